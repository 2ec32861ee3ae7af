"""Degradation plans: optima, closed forms, simulation, and the engine's other tools."""

import jax
import numpy as np
import pytest

import jaxalt as ja
from jaxalt.model.parts import Planning
from jaxalt.model.repeats import DrawnUnits
from tests.degradation import samples
from tests.degradation.samples import ENERGY, INTERCEPT, THRESHOLD, TIMES, USE

slow = pytest.mark.slow
BOND = ja.Degradation(
    "destructive", "arrhenius_c(temp_c)", threshold=40, falling=True, response="log", power=0.5
)
BOND_THETA = [-41.15125669291383, 1.2728, 4.471, 0.158]
BOND_GOAL = ja.Quantile(0.01, at={"temp_c": 25})
THREE_POINT = ja.patterns.three_point({"temp_c": (50, 70)}, end=16)
GOAL = ja.Quantile(0.1, at=USE)
SCATTER = {"destructive": [0, 0.3], "repeated": [0, 0.2, 0.25, 0.1]}


def theta_of(kind):
    return [INTERCEPT, ENERGY, *SCATTER.get(kind, [0.3])]


def two_levels(measure=TIMES):
    return ja.Plan(*(ja.Group({"temp": temp}, measure=measure) for temp in (80, 120)))


@pytest.fixture(scope="module")
def best():
    return ja.optimize(BOND, BOND_THETA, THREE_POINT, BOND_GOAL)


@slow
def test_the_bond_b_optimum(best):
    np.testing.assert_allclose([best.value, best.x["temp_c_low"]], [9.58292, 54.763], rtol=1e-5)
    np.testing.assert_allclose(best.plan.shares, [0.20374, 0.63466, 0.16160], atol=1e-4)


@slow
def test_the_equivalence_check_ranges_over_time_too(best):
    def check(plan):
        return ja.equivalence(BOND, BOND_THETA, plan, BOND_GOAL, stress={"temp_c": (50, 70)})

    assert check(best.plan).efficiency > 0.9999
    early = ja.Plan(*(ja.Group(**vars(g) | {"measure": g.measure / 2}) for g in best.plan.groups))
    found = ja.equivalence(
        BOND, BOND_THETA, early, BOND_GOAL, stress={"temp_c": (50, 70), "measure": (0, 16)}
    )
    assert found.best_addition["measure"] == 16
    assert found.efficiency < best.value / ja.variance(BOND, BOND_THETA, early, BOND_GOAL) < 0.9


@slow
def test_sensitivity_and_sweeps_agree_with_the_variance(best):
    x = {name: float(value) for name, value in best.x.items()}

    def variance(theta=BOND_THETA, **moved):
        return float(ja.variance(BOND, theta, THREE_POINT(x | moved), BOND_GOAL))

    swept = ja.sweep(BOND, BOND_THETA, THREE_POINT, BOND_GOAL, x | {"temp_c_low": [52.0, 60.0]})
    np.testing.assert_allclose(swept, [variance(temp_c_low=52), variance(temp_c_low=60)], 1e-9)
    up, down = (variance([*BOND_THETA[:3], 0.158 * (1 + h)]) for h in (1e-4, -1e-4))
    found = ja.sensitivity(best).elasticities["sigma"]
    np.testing.assert_allclose(found, np.log(up / down) / 2e-4, rtol=1e-4)


@slow
def test_a_repeated_plan_goes_to_the_linear_mixed_model_as_sd_rate_goes_to_0():
    plan = two_levels()
    theta = [INTERCEPT, ENERGY, 0, 0.2, 1e-4, 0.1]
    found = ja.information(samples.model("repeated"), theta, plan)
    inverse = np.linalg.inv(0.1**2 * np.eye(len(TIMES)) + 0.2**2)
    expected = np.zeros((3, 3))
    for temp in (80, 120):
        mean = TIMES * np.exp(-samples.mu(temp))
        slopes = np.column_stack([-mean, -mean * 11604.518 / (temp + 273.15), np.ones_like(mean)])
        expected += slopes.T @ inverse @ slopes / 2
    np.testing.assert_allclose(found[:3, :3], expected, rtol=1e-4)


@slow
@pytest.mark.heavy_batch
@pytest.mark.parametrize("kind", ["destructive", "repeated", "wiener", "inverse_gaussian"])
def test_simulation_agrees_with_the_variance(kind):
    problem = (samples.model(kind), theta_of(kind), two_levels(), GOAL)
    reps = 2000
    tests = ja.simulate(*problem, n=1200 if kind == "destructive" else 120, reps=reps, seed=0)
    assert tests.converged.all()
    np.testing.assert_allclose(tests.variance, ja.variance(*problem), rtol=3 * np.sqrt(2 / reps))


@pytest.mark.parametrize("kind", ["repeated", "wiener", "gamma", "inverse_gaussian"])
@slow
def test_a_simulated_test_has_the_likelihood_of_its_readings(kind):
    model = samples.model(kind, threshold=-THRESHOLD, falling=True)
    theta = np.array(theta_of(kind))
    simulator = Planning.of(model).simulator(theta, two_levels(), (4, 5), model)

    @jax.jit
    def rises(key):
        both = (simulator.likelihood(key), DrawnUnits.likelihood(simulator, key))
        return [each(theta) - each(1.02 * theta + 0.001) for each in both]

    np.testing.assert_allclose(*rises(jax.random.key(0)), rtol=1e-9)


def test_simulation_under_another_model_is_refused():
    problem = (samples.model("wiener"), theta_of("wiener"), two_levels(), GOAL)
    with pytest.raises(ja.InputError, match="life model"):
        ja.simulate(*problem, n=10, reps=5, seed=0, assumed=samples.model("gamma"))


@slow
def test_a_stepped_process_has_the_information_of_its_increments():
    plan = ja.Plan(ja.Group({"temp": ja.Steps([80, 120], [700])}, measure=TIMES))
    theta = np.array(theta_of("wiener"))

    def steps(b):
        rates = np.exp(-b[0] - b[1] * 11604.518 / np.array([353.15, 393.15]))
        return np.diff(rates[0] * np.minimum(TIMES, 700) + rates[1] * np.maximum(TIMES - 700, 0))

    mean = steps(theta)
    slopes = np.array([steps(theta + 1e-30j * np.eye(3)[k]).imag * 1e30 for k in range(3)])
    of_log_variance = slopes / mean + np.array([0, 0, 2 / 0.3])[:, None]
    expected = slopes / (0.09 * mean) @ slopes.T + of_log_variance @ of_log_variance.T / 2
    np.testing.assert_allclose(ja.information(samples.model("wiener"), theta, plan), expected, 1e-5)


@pytest.mark.parametrize(("kind", "cost"), [("destructive", 10 + 2 + 5), ("wiener", 10 + 12 + 10)])
def test_a_budget_pays_for_each_reading_and_for_the_time_to_the_last(kind, cost):
    budget = ja.WithinBudget(GOAL, 1000, per_unit=10, per_measurement=2, per_unit_hour=0.01)
    found = budget.units(samples.model(kind), theta_of(kind), two_levels())
    np.testing.assert_allclose(found, 1000 / cost)


def test_planning_values_give_back_the_guessed_responses():
    guesses = [(58, {"temp_c": 50}), (19, {"temp_c": 70})]
    theta = ja.planning_values(BOND, guesses, time=16, sigma=0.158, parameters={"start": 87.4})
    rates = np.exp(-theta[0] - theta[1] * 11604.518 / np.array([323.15, 343.15]))
    np.testing.assert_allclose(np.exp(theta[2] - np.sqrt(16 * rates)), [58, 19], rtol=1e-5)


def test_chosen_times_keep_their_gap():
    steps = ja.patterns.steps({"temp": (80, 120)}, end=100)
    pattern = ja.patterns.with_measurements(steps, 3, baseline=True, min_gap=10)
    x = dict.fromkeys(pattern.bounds, 0.5) | {"temp_1": 90, "measure_share_2": 0.0}
    unaged, aged = pattern(x).groups
    np.testing.assert_allclose([*unaged.measure, *aged.measure], [0, 45, 55, 100])


@pytest.mark.parametrize(
    ("model", "plan", "message"),
    [
        (samples.model("wiener"), ja.Plan(ja.Group({"temp": 80}, end=9)), "times of measurement"),
        (samples.model("wiener"), two_levels([100]), "at least two times"),
        (samples.model("wiener"), two_levels([0, 5, 5]), "only once at a time"),
        (ja.Model("weibull", samples.FORMULA), two_levels(), "is for a ja.Degradation"),
    ],
)
def test_a_plan_that_does_not_suit_its_model_is_refused(model, plan, message):
    with pytest.raises(ja.InputError, match=message):
        ja.variance(model, theta_of("wiener"), plan, GOAL)


def test_a_life_test_has_no_cost_of_measurement():
    budget = ja.WithinBudget(GOAL, 1000, per_unit=10, per_measurement=2)
    plan = ja.Plan(ja.Group({"temp": 80}, end=9))
    with pytest.raises(ja.InputError, match="per_measurement is for a degradation test"):
        budget.units(ja.Model("weibull", samples.FORMULA), theta_of("wiener"), plan)


@slow
@pytest.mark.parametrize("kind", ["destructive", "repeated", "gamma"])
def test_a_plan_lowers_for_cuda(kind):
    def variance(theta):
        return ja.variance(samples.model(kind, threshold=THRESHOLD), theta, two_levels(), GOAL)

    traced = jax.jit(variance).trace(np.array(theta_of(kind)))
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()
