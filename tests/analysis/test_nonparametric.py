import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxalt as ja
from jaxalt.analysis import nonparametric as module
from jaxalt.analysis.nonparametric import nonparametric

INF = np.inf
READOUTS = {
    "lower": [0, 1, 2.5, 3.2, 4.5, 5.5, 3, 6.5, 7.5, 0],
    "upper": [2, 4, 5, 3.2, 7, INF, 6, 9, INF, 5.2],
    "count": [3, 2, 4, 1, 3, 5, 2, 2, 3, 1],
}


def of(**columns):
    return nonparametric(ja.read(columns))


def failed_by(found, time):
    return np.append(0, found.failed)[np.searchsorted(found.upper, time, "right")]


def test_kaplan_meier_agrees_with_scipy_where_failures_and_survivors_tie():
    rng = np.random.default_rng(0)
    time, failed = rng.integers(1, 30, 400), rng.random(400) < 0.6
    found = of(time=time, failed=failed * 1)
    expected = stats.ecdf(stats.CensoredData.right_censored(time, ~failed)).cdf
    assert found.method == "Kaplan-Meier"
    assert_allclose(failed_by(found, np.arange(31)), expected.evaluate(np.arange(31)), atol=1e-12)


def test_counts_and_late_entry_agree_with_survfit():
    found = of(
        entry=[0, 0, 0, 2, 3, 3, 5, 6, 1, 7],
        time=[3, 5, 5, 6, 8, 9, 9, 12, 4, 14],
        failed=[1, 1, 0, 1, 1, 0, 1, 1, 0, 0],
        count=[2, 1, 3, 1, 4, 2, 1, 2, 5, 1],
    )
    survival = [0.83333333, 0.75757576, 0.66287879, 0.39772727, 0.33143939, 0.11047980]
    assert_allclose([found.lower, found.upper], [[3, 5, 6, 8, 9, 12]] * 2)
    assert_allclose(1 - found.failed, survival, atol=1e-8)


def test_turnbull_agrees_with_survfit():
    found = of(**READOUTS)
    assert (found.method, found.converged) == ("Turnbull", True)
    assert_allclose((found.lower + found.upper) / 2, [1.5, 3.2, 4.75, 5.75, 6.75, 8.25])
    # survfit stops its EM early, so its figures hold to about 1e-4.
    assert_allclose(found.failed, [0.157918, 0.381783, 0.566839, 0.579097, 0.690890, 1], atol=2e-4)


def test_overlapping_intervals_by_hand():
    # p·1·(1 - p)³ is greatest at p = 1/4.
    found = of(lower=[0, 1, 3], upper=[2, 4, 5], count=[1, 7, 3])
    assert_allclose([found.lower, found.upper, found.failed], [[1, 3], [2, 4], [0.25, 1]])


def test_one_shot_data_give_the_isotonic_regression():
    rng = np.random.default_rng(1)
    time, units = np.arange(1.0, 41), rng.integers(2, 9, 40)
    failed = rng.binomial(units, time / 50)
    count = np.append(failed, units - failed)
    rows = {
        "lower": np.append(0 * time, time),
        "upper": np.append(time, time + INF),
        "count": count,
    }
    found = of(**{name: column[count > 0] for name, column in rows.items()})
    expected = optimize.isotonic_regression(failed / units, weights=units).x
    assert_allclose(failed_by(found, time), expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_no_general_search_beats_turnbull_with_late_entry(seed):
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, 4, 60) * (rng.random(60) < 0.6)
    lower = entry + rng.integers(0, 4, 60)
    upper = np.where(rng.random(60) < 0.8, lower + rng.integers(1, 4, 60), INF)
    found = module.estimate(lower * 1.0, upper, np.ones(60), entry * 1.0)

    def loglik(survival):
        at_upper = np.append(survival, 0)[np.minimum(upper, 10).astype(int)]
        return np.log((survival[lower] - at_upper + 1e-300) / survival[entry]).sum()

    def loss(log_hazard):
        return -loglik(np.exp(-np.append(0, np.cumsum(np.exp(log_hazard)))))

    best = optimize.minimize(loss, np.full(9, -1.0), bounds=[(-20, 3)] * 9)
    assert loglik(1 - failed_by(found, np.arange(10))) == pytest.approx(-best.fun, abs=1e-3)


def test_a_few_failures_among_millions_keep_their_digits():
    found = of(lower=[0, 0, 10, 20], upper=[10, 20, 20, INF], count=[1, 4, 3, 10**9])
    assert_allclose(found.failed, np.array([2, 8]) / (10**9 + 8), rtol=1e-6)


def test_a_million_one_shot_rows_converge():
    rng = np.random.default_rng(2)
    life, seen = rng.random((2, 10**6))
    lower, upper = np.where(life < seen, 0, seen), np.where(life < seen, seen, INF)
    found = module.estimate(lower, upper, np.ones(10**6), np.zeros(10**6))
    assert found.converged
    assert_allclose(found.failed, found.upper, atol=0.03)


def test_no_failures_give_an_empty_estimate():
    assert of(time=[5, 9], failed=[0, 0]).to_dict()["failed"] == []


def test_a_gap_in_observation_is_reported():
    with pytest.warns(ja.JaxaltWarning, match="reaches 1 early"):
        found = of(entry=[1, 5, 5], time=[2, 6, 7])
    assert (found.failed.tolist(), found.start) == ([1.0], 1.0)


def test_a_search_that_stops_early_is_reported(monkeypatch):
    monkeypatch.setattr(module, "_MOST_ROUNDS", 1)
    with pytest.warns(ja.JaxaltWarning, match="did not converge"):
        assert not of(**READOUTS).converged
