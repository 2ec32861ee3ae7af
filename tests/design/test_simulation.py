import numpy as np
import pytest
from scipy import optimize, special

import jaxalt as ja
from tests.compiles import nothing_compiles
from tests.problems import B10, POWER, POWER_THETA, one_group, two_levels

PLAN = two_levels({"low": 32, "share": 0.7})
LINE, CURVED = ja.Model("exponential", "x"), ja.Model("exponential", "x + I(x**2)")


def test_exponential_estimates_have_their_exact_distribution():
    tests = ja.simulate(
        ja.Model("exponential"),
        [3.0],
        ja.Plan(ja.Group({})),
        ja.MeanLife(),
        n=5,
        reps=40_000,
        seed=2,
    )
    assert tests.bias == pytest.approx(special.digamma(5) - np.log(5), abs=0.008)
    assert tests.variance == pytest.approx(5 * special.polygamma(1, 5), rel=0.03)
    covered = np.diff(special.gammainc(5, 5 * np.exp(np.array([-1, 1]) * 1.959964 / np.sqrt(5))))[0]
    assert tests.coverage == pytest.approx(covered, abs=0.005)


def test_tests_without_an_estimate_are_counted():
    plan = two_levels({"low": 28, "share": 0.5})
    with pytest.warns(ja.JaxaltWarning, match=r"\d\d% of the simulated tests gave no estimate"):
        tests = ja.simulate(POWER, POWER_THETA, plan, B10, n=40, reps=3000, seed=0)
    assert "may flatter the plan" in " ".join(str(tests).split())
    none_at_low = np.exp(-20 * (2400 / np.exp(POWER_THETA[0] - 9 * np.log(28))) ** 2)
    assert tests.no_estimate == pytest.approx(none_at_low, abs=0.03)
    assert np.array_equal(np.isnan(tests.estimates), ~tests.converged)


def test_a_test_depends_on_its_seed_and_number_alone():
    def estimates(plan, theta, reps, seed):
        return ja.simulate(POWER, theta, plan, B10, n=40, reps=reps, seed=seed).estimates

    long = estimates(PLAN, POWER_THETA, 1500, 7)
    with nothing_compiles():
        np.testing.assert_array_equal(estimates(PLAN, POWER_THETA, 10, 7), long[:10])
        assert not np.any(estimates(PLAN, POWER_THETA, 10, 8) == long[:10])
        estimates(two_levels({"low": 33, "share": 0.5}), POWER_THETA * 1.01, 10, 7)


@pytest.mark.parametrize("inspect", [400, [700, 1500, 1900, 2050]])
@pytest.mark.heavy_batch
@pytest.mark.slow
def test_inspections_are_simulated(inspect):
    plan = one_group(ja.Steps([31, 40], [1900]), inspect=inspect)
    tests = ja.simulate(POWER, POWER_THETA, plan, B10, n=4000, reps=500, seed=3)
    wanted = float(ja.variance(POWER, POWER_THETA, plan, B10))
    assert 4000 * np.median(tests.se**2) == pytest.approx(wanted, rel=0.05)
    assert tests.variance == pytest.approx(wanted, rel=0.2)


def test_the_bias_of_a_straight_line_is_choi_and_yums():
    for share, curvature in [(0.74, 0.2), (0.3, -1.0)]:
        plan = ja.Plan(ja.Group({"x": -1.0}, share=share), ja.Group({"x": 1.0}, share=1 - share))
        found = ja.misspecification(
            CURVED, [4, -1, curvature], plan, ja.MeanLife({"x": -2.0}), assumed=LINE
        )
        np.testing.assert_allclose(found.bias, -3 * curvature, rtol=1e-9)
        np.testing.assert_allclose(found.variance, 2.25 / share + 0.25 / (1 - share), rtol=1e-9)


@pytest.mark.heavy_batch
@pytest.mark.slow
def test_bias_and_variance_under_a_wrong_law_and_relation_agree_with_simulation():
    truth, theta = ja.Model("lognormal", "log(kv) + I(log(kv/40)**2)"), [*POWER_THETA[:2], 6, 0.6]
    plan = ja.Plan(*(ja.Group({"kv": kv}, end=2400) for kv in (33, 36, 40)))
    found = ja.misspecification(truth, theta, plan, B10, assumed=POWER)
    tests = ja.simulate(truth, theta, plan, B10, assumed=POWER, n=3000, reps=2000, seed=0)
    assert abs(found.bias) > 0.5
    assert tests.bias == pytest.approx(
        found.bias, abs=4 * np.sqrt(found.variance / 3000 / 2000) + 2e-3
    )
    assert tests.variance == pytest.approx(found.variance, rel=0.1)


@pytest.mark.slow
def test_the_plan_of_least_mean_squared_error():
    def pattern(x):
        return ja.Plan(
            ja.Group({"x": -1.0}, share=x["p"]), ja.Group({"x": x["top"]}, share=1 - x["p"])
        )

    def wanted(top):
        xi = 1 / (top + 1)
        return (0.1 * (top + 2)) ** 2 + (1 + 2 * xi) ** 2 / 50

    goal = ja.MeanSquaredError(ja.MeanLife({"x": -2.0}), assumed=LINE, n=50)
    best = ja.optimize(
        CURVED, [4, -1, 0.1], pattern, goal, bounds={"p": (0.1, 0.9), "top": (-0.5, 3)}
    )
    least = optimize.minimize_scalar(wanted, bounds=(-0.5, 3), options={"xatol": 1e-10})
    np.testing.assert_allclose([best.x["top"], best.value], [least.x, least.fun], rtol=1e-6)
