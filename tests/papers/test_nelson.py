import numpy as np
import pytest

import jaxalt as ja
from jaxalt.papers import nelson
from jaxalt.papers.reproduction.nelson import MODEL, specimens

PRINTED = (1616.4, 19.937, 0.75597)


@pytest.fixture(scope="module")
def cable():
    return ja.fit(MODEL, ja.example("cable"))


def test_the_engine_has_the_likelihood_of_the_recursion(cable):
    rng, units = np.random.default_rng(0), specimens(cable.data)
    for v0, p, beta in rng.uniform([1400, 5, 0.3], [2500, 30, 2], (10, 3)):
        engine = MODEL.loglik([p * np.log(v0), -p, 1 / beta], cable.data)
        assert engine == pytest.approx(nelson.loglik((v0, p, beta), units), rel=1e-11)


def test_the_engine_fails_as_many_under_any_steps(cable):
    rng, parameters = np.random.default_rng(1), nelson.from_theta(cable.theta, cable.cov).parameters
    for _ in range(10):
        stresses, changes = rng.uniform(800, 1200, 3), np.sort(rng.uniform(0, 900, 2))
        time = rng.uniform(1, 1200)
        at = {"kv": ja.Steps(stresses * 0.03, changes), "mils": 30}
        closed = nelson.failure_probability(parameters, time, stresses, changes)
        assert 1 - cable.reliability(time, at=at).estimate == pytest.approx(closed, rel=1e-9)


def test_a_failure_at_a_change_belongs_to_the_earlier_step():
    stepped, steady = nelson.Specimen(60, True, [900, 1200], [60]), nelson.Specimen(60, True, 900)
    assert nelson.loglik(PRINTED, [stepped]) == nelson.loglik(PRINTED, [steady])


def test_a_fractile_inverts_the_size_effect():
    fractions = np.array([1e-6, 0.01, 0.9])
    lives = nelson.fractile(PRINTED, fractions, 700, size=40)
    least, most = nelson.size_bounds(PRINTED, lives, 700, size=40)
    np.testing.assert_allclose(most, fractions, rtol=1e-12)
    np.testing.assert_allclose(1 - (1 - least) ** 40, most, rtol=1e-7)


def test_limits_for_a_larger_unit_are_those_of_a_lower_fractile(cable):
    engine = cable.quantile(1 - 0.9 ** (1 / 25), at={"kv": 18, "mils": 30}, level=0.9)
    estimates = nelson.from_theta(cable.theta, cable.cov)
    closed = nelson.fractile_limits(estimates, 0.1, 600, size=25, level=0.9)
    np.testing.assert_allclose([engine.estimate, engine.lower, engine.upper], closed, rtol=1e-9)


def test_the_amended_table_gives_the_printed_fit():
    units = specimens(ja.example("cable_amended"))
    found = nelson.fit(units)
    assert 0 < found.loglik - nelson.loglik(PRINTED, units) < 1e-6
    table = [27566, -1145.7, 41.572, 49.004, -1.7561, 0.086575]
    np.testing.assert_allclose(found.cov[np.triu_indices(3)], table, rtol=0.015)


def test_table_4_2_follows_from_its_summary():
    cov = [[200957, -901.11, 61.017], [-901.11, 4.1599, -0.27439], [61.017, -0.27439, 0.047608]]
    cable = nelson.Estimates([3056.3, 9.6015, 0.9691], cov)
    printed = [[2177.6, 5.6, 0.54], [3934.9, 13.6, 1.40]]
    np.testing.assert_allclose(nelson.parameter_limits(cable)[1:], printed, rtol=3e-3)
    life, lower, _ = nelson.fractile_limits(cable, 0.01, 400)
    np.testing.assert_allclose([life, lower], [2.62e6, 2.96e4], rtol=3e-3)


@pytest.mark.parametrize(
    "rows",
    [
        [(5, False, 100), (9, False, 200)],
        [(5, True, 100), (9, True, 100), (12, True, 100)],
        [(5, True, 200), (9, True, 200), (12, False, 100)],
        [(5, True, 100), (9, True, 100), (70, True, 200), (95, True, 200)],
    ],
    ids=["no failures", "one stress", "failures at one stress", "life rises with stress"],
)
def test_data_with_no_estimate_are_refused(rows):
    with pytest.raises(ja.EstimationError):
        nelson.fit(nelson.Specimen(*row) for row in rows)
