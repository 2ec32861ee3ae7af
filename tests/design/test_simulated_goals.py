"""What `ja.simulate` does with a goal that is built on another."""

import jax
import numpy as np
import pytest
from scipy import special

import jaxalt as ja
from tests.problems import B10, POWER, POWER_THETA, one_group, two_levels

EXPONENTIAL = ja.Model("exponential")
CENSORED = ja.Plan(ja.Group({}, end=1.0))
MEAN = ja.MeanLife()
AVERAGE = ja.Average(MEAN, [[-1.0], [1.0], [9.0]], weights=[1, 3, 0])


def simulated(goal, theta=0.0, plan=CENSORED, n=400, reps=4000):
    return ja.simulate(EXPONENTIAL, [theta], plan, goal, n=n, reps=reps, seed=0)


def test_an_average_has_the_mean_of_the_variances_at_its_draws():
    tests = simulated(AVERAGE)
    # For censored exponential lives, n times the variance is 1 / P(failure).
    wanted = np.average(1 / -np.expm1(-np.exp([1.0, -1.0])), weights=[1, 3])
    assert tests.variance == pytest.approx(wanted, rel=0.07)
    assert tests.coverage == pytest.approx(0.95, abs=0.012)
    assert {*tests.truth} == {-1, 1}
    assert np.mean(tests.truth == 1) == pytest.approx(0.75, abs=0.025)
    assert tests.to_dict()["truth"] == pytest.approx(0.5, abs=0.05)


def test_the_bias_under_an_average_is_against_each_tests_own_truth():
    tests = simulated(AVERAGE, plan=ja.Plan(ja.Group({})), n=5, reps=40_000)
    assert tests.bias == pytest.approx(special.digamma(5) - np.log(5), abs=0.008)
    assert tests.variance == pytest.approx(5 * special.polygamma(1, 5), rel=0.03)


def test_the_plot_of_an_average_shows_the_errors_and_not_the_spread_of_the_draws():
    low, high = ja.plot.simulation(simulated(AVERAGE)).get_xlim()
    assert 0 < low < 0.5 < high < 1


def test_a_review_simulates_at_the_draws():
    found = ja.review(EXPONENTIAL, [0.0], CENSORED, AVERAGE, n=400, reps=50)
    np.testing.assert_array_equal(found.simulation.estimates, simulated(AVERAGE).estimates[:50])


def test_an_average_is_simulated_under_jit_but_not_differentiated():
    def variance(draws):
        return simulated(ja.Average(MEAN, draws), reps=20).variance

    draws = np.array([[-1.0], [1.0]])
    assert jax.jit(variance)(draws) == pytest.approx(variance(draws), rel=1e-6)
    with pytest.raises(ja.InputError, match="cannot be differentiated"):
        jax.grad(variance)(draws)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plan", "assumed"),
    [
        (one_group(ja.Ramp(13.9, 0.0189, cap=40)), None),
        (two_levels({"low": 32, "share": 0.7}), ja.Model("lognormal", "log(kv)")),
    ],
    ids=["ramp", "wrong law"],
)
def test_each_test_of_an_average_is_the_plain_test_at_its_draw(plan, assumed):
    def run(theta, goal):
        return ja.simulate(POWER, theta, plan, goal, n=200, reps=12, seed=4, assumed=assumed)

    draws = POWER_THETA + np.array([[-0.2, 0, 0], [0.1, 0, 0.1]])
    tests = run(POWER_THETA, ja.Average(B10, draws))
    plain = [run(draw, B10) for draw in draws]
    is_first = np.isclose(tests.truth, plain[0].truth)
    assert 0 < is_first.sum() < 12
    wanted = np.where(is_first, plain[0].estimates, plain[1].estimates)
    np.testing.assert_allclose(tests.estimates, wanted, rtol=1e-5)


def test_a_worst_case_is_not_passed_over_in_silence():
    with pytest.warns(ja.JaxaltWarning, match="ja.WorstCase judges a plan at the worst"):
        tests = simulated(ja.WorstCase(MEAN, {"intercept": (0, 1)}), reps=20)
    np.testing.assert_array_equal(tests.estimates, simulated(MEAN, reps=20).estimates)


def test_either_damage_is_not_passed_over_in_silence():
    plan = two_levels({"low": 32, "share": 0.7})
    with pytest.warns(ja.JaxaltWarning, match="ja.EitherDamage judges a plan under the worse"):
        ja.simulate(POWER, POWER_THETA, plan, ja.EitherDamage(B10), n=40, reps=10, seed=7)


def test_a_budget_that_buys_other_units_is_warned_of():
    simulated(ja.WithinBudget(MEAN, 800, per_unit=2), reps=20)
    with pytest.warns(ja.JaxaltWarning, match="pays for 50 units.*n = 400"):
        simulated(ja.WithinBudget(MEAN, 100, per_unit=2), reps=20)
