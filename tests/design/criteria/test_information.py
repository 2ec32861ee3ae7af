import itertools

import chex
import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

import jaxalt as ja
from benchmarks import exact_ramp
from tests import independent
from tests.compiles import assert_reuses_kernels, nothing_compiles
from tests.problems import B10, DIODE, DIODE_MEAN, DIODE_THETA, POWER, POWER_THETA, one_group, ramp
from tests.reference import cases, planning_problem


@pytest.mark.parametrize("case", cases("plans.json"))
@pytest.mark.slow
def test_reference_plan_at_the_resolution_that_jit_gets(case):
    found = ja.variance(*planning_problem(case), resolution=1)
    np.testing.assert_allclose(found, case["variance"], rtol=1e-6)


def ramp_path(start, rate):
    return ja.Ramp(start, rate, cap=40), lambda t: min(start + rate * t, 40), [(40 - start) / rate]


def step_path(levels, changes):
    return ja.Steps(levels, changes), lambda t: levels[np.searchsorted(changes, t)], changes


def sine_path(period, mean=30.0, amplitude=6.0):
    curve = ja.Curve(lambda t: mean + amplitude * jnp.sin(2 * jnp.pi * t / period))
    return (
        curve,
        lambda t: mean + amplitude * np.sin(2 * np.pi * t / period),
        np.arange(0, 2400, period),
    )


AWKWARD = {
    "wide life on a ramp from zero": (ramp_path(0, 0.03), 9, 3.0, None),
    "narrow life on a ramp": (ramp_path(14, 0.02), 9, 0.03, None),
    "a root of the stress, from zero": (ramp_path(0, 0.1), 0.4, 1.0, None),
    "a steep ramp": (ramp_path(5, 0.02), 40, 1.0, None),
    "a ramp down to zero": (
        (ja.Ramp(40, -1 / 60), lambda t: max(40 - t / 60, 1e-9), []),
        0.7,
        1,
        None,
    ),
    "a brief first step": (step_path([40, 25, 40], [1e-3, 2000]), 9, 4.0, None),
    "a step that few outlive": (step_path([40, 30, 20], [1500, 1700]), 9, 0.5, None),
    "forty cycles": (sine_path(60.0), 9, 0.5, None),
    "a deep swing": (sine_path(900.0, 22.0, 21.0), 9, 0.2, None),
    "an inspected ramp": (ramp_path(0, 0.02), 9, 0.5, [900.0, 1500.0, 1900.0, 2000.0, 2100.0]),
}


@pytest.mark.parametrize("name", list(AWKWARD))
@pytest.mark.slow
def test_awkward_plan_against_an_ode_of_analytic_scores(name):
    (stress, kv, breaks), power, sigma, inspect = AWKWARD[name]
    theta = [6 + power * np.log(40), -power, sigma]
    terms = lambda t: [1, np.log(kv(t) / 35)]  # noqa: E731
    centred = [theta[0] - power * np.log(35), *theta[1:]]
    matrix = independent.information("weibull", centred, terms, 2400, breaks, inspect)
    wanted = independent.quantile_variance("weibull", matrix, [1, np.log(20 / 35)], 0.1)
    found = ja.variance(POWER, theta, one_group(stress, inspect=inspect), B10, resolution=1)
    np.testing.assert_allclose(found, wanted, rtol=1e-7)


def test_a_nearly_singular_ramp_against_forty_digits():
    """Its information has a condition number of 1e13, which float64 sums could not check."""

    def log_exposure(t, a, b):
        return mpmath.log(((8 + 0.011 * t) ** (1 - b) - 8 ** (1 - b)) / (0.011 * (1 - b))) - a

    def log_survival(t, a, b, sigma):
        return -mpmath.exp(log_exposure(t, a, b) / sigma)

    def log_density(t, a, b, sigma):
        log_rate = -a - b * mpmath.log(8 + 0.011 * t) - mpmath.log(sigma)
        return log_rate + (1 / sigma - 1) * log_exposure(t, a, b) + log_survival(t, a, b, sigma)

    def outer(function, t):
        orders = np.eye(3, dtype=int).tolist()
        score = mpmath.matrix([mpmath.diff(lambda *p: function(t, *p), theta, n) for n in orders])
        return score * score.T * mpmath.exp(function(t, *theta))

    with mpmath.workdps(40):
        theta = [*map(mpmath.mpf, POWER_THETA)]
        rule = mpmath.calculus.quadrature.GaussLegendre(mpmath.mp).calc_nodes(4, 140)
        matrix = outer(log_survival, mpmath.mpf(2400))
        edges = [0, 1e-2, 1, 30, 200, 700, 1500, 2400]
        for low, high in itertools.pairwise(map(mpmath.mpf, edges)):
            for x, weight in rule:
                matrix += (
                    outer(log_density, low + (high - low) * (x + 1) / 2) * weight * (high - low) / 2
                )
        slope = mpmath.matrix([1, np.log(20), np.log(-np.log(0.9))])
        wanted = float((slope.T * mpmath.lu_solve(matrix, slope))[0])
    found = ja.variance(POWER, POWER_THETA, one_group(ja.Ramp(8, 0.011, cap=40)), B10, resolution=1)
    np.testing.assert_allclose(found, wanted, rtol=1e-7)
    reference = exact_ramp.variances("weibull", np.array([POWER_THETA]), [8], [0.011])
    np.testing.assert_allclose(reference, wanted, rtol=1e-9)


def test_information_is_the_plain_hessian_of_the_expected_loglik():
    plan = one_group(ja.Ramp(13.9, 0.0189, cap=40))
    hessian = jax.jit(jax.hessian(lambda t: ja.expected_loglik(POWER, t, plan, truth=POWER_THETA)))
    np.testing.assert_allclose(
        ja.information(POWER, POWER_THETA, plan), -hessian(POWER_THETA), rtol=1e-8
    )


def test_a_complete_sample_has_the_textbook_information_with_sigma_varying():
    model = ja.Model("lognormal", "x", sigma="x")
    plan = ja.Plan(ja.Group({"x": 0.0}), ja.Group({"x": 2.0}, share=3))
    outer = [share * np.outer([1, x], [1, x]) for share, x in [(0.25, 0), (0.75, 2)]]
    wanted = np.zeros((4, 4))
    wanted[:2, :2] = outer[0] / np.exp(-1) ** 2 + outer[1] / np.exp(-0.4) ** 2
    wanted[2:, 2:] = 2 * sum(outer)
    np.testing.assert_allclose(ja.information(model, [3, -1, -1, 0.3], plan), wanted, atol=1e-10)


@pytest.mark.parametrize(("interval", "end"), [(0.01, 1440), (0.05, np.inf)])
@pytest.mark.slow
def test_very_frequent_inspection_tends_to_continuous_observation(interval, end):
    def value(inspect):
        plan = ja.Plan(ja.Group({"x": ja.Steps([0, 1], [1020])}, end=end, inspect=inspect))
        return ja.variance(DIODE, DIODE_THETA, plan, DIODE_MEAN)

    np.testing.assert_allclose(value(interval), value(None), rtol=1e-6)


def test_inspecting_a_heavy_tail_for_ever():
    model, times = ja.Model("loglogistic"), np.arange(2_000_001.0)
    z = (np.log(times[1:]) - 1) / 0.8
    law = independent.LAWS["loglogistic"]
    slopes = np.diff(law.pdf(z) * [np.ones_like(z), z] / 0.8, prepend=0, append=0)
    wanted = slopes / -np.diff(law.sf(z), prepend=1, append=0) @ slopes.T
    found = ja.information(model, [1, 0.8], ja.Plan(ja.Group({}, inspect=1.0)), resolution=1)
    np.testing.assert_allclose(found, wanted, rtol=1e-6, atol=1e-7)


def test_categories_take_their_levels_from_the_plan():
    model = ja.Model("exponential", "C(maker)")
    plan = ja.Plan(ja.Group({"maker": "new"}, share=3), ja.Group({"maker": "old"}))
    found = ja.variance(model, [1, 2], plan, ja.MeanLife(at={"maker": "old"}))
    np.testing.assert_allclose(found, 4)


SINGULAR = {
    "a ramp from zero that never reaches its cap": (ja.Ramp(0, 0.015, cap=40), 0.5),
    "the same, with a wide life": (ja.Ramp(0, 0.015, cap=40), 2.5),
    "one level": (ja.Steps([35, 35], [1000]), 0.5),
    "a change after the end": (ja.Steps([35, 40], [3000]), 0.5),
    "no failures": (ja.Steps([1e-9, 2e-9], [1000]), 0.5),
}


@pytest.mark.parametrize("name", list(SINGULAR))
def test_a_singular_plan_is_never_given_a_variance(name):
    stress, sigma = SINGULAR[name]
    theta = [*POWER_THETA[:2], sigma]
    with pytest.raises(ja.EstimationError, match="singular"):
        ja.variance(POWER, theta, one_group(stress), B10)
    assert not np.isfinite(ja.assess(POWER, theta, one_group(stress), B10, resolution=1).value)


def test_accuracy_out_of_reach_is_said():
    plan = one_group(sine_path(0.001)[0])
    assert np.isnan(ja.assess(POWER, POWER_THETA, plan, B10, resolution=1).value)
    with pytest.raises(ja.AccuracyError, match="relative error"):
        ja.variance(POWER, POWER_THETA, plan, B10, resolution=1)


def test_an_undeclared_jump_is_found_and_gives_the_value_of_the_step():
    curve = ja.Curve(lambda t: jnp.where(t < 1234.5, 31.0, 40.0))
    values = [
        ja.variance(POWER, POWER_THETA, one_group(s), B10)
        for s in (curve, ja.Steps([31, 40], [1234.5]))
    ]
    np.testing.assert_allclose(*values, rtol=1e-7)


def of_ramp(v):
    return ja.variance(POWER, v[:3], one_group(ja.Ramp(v[3], v[4], cap=v[5]), end=v[6]), B10)


def of_steps(v):
    return ja.variance(POWER, v[:3], one_group(ja.Steps(v[3:6], v[6:8]), end=v[8]), B10)


def of_inspected(v):
    plan = one_group(ja.Steps(v[3:5], v[5:6]), end=v[6], inspect=v[7])
    return ja.variance(POWER, v[:3], plan, B10)


def differences(function, v, one_sided):
    """Central differences, but second-order forward ones in the entries that cannot fall."""
    slopes = []
    for i, h in enumerate(np.diag(1e-5 * np.maximum(np.abs(v), 1e-2))):
        if i in one_sided:
            h = np.eye(len(v))[i] * 1e-3
            change = 4 * function(v + h) - function(v + 2 * h) - 3 * function(v)
        else:
            change = function(v + h) - function(v - h)
        slopes.append(change / (2 * h.sum()))
    return np.array(slopes)


@pytest.mark.parametrize(
    ("function", "points"),
    [
        (of_ramp, [([13.9, 0.02, 40, 1700], {}), ([0, 0.024, 40, 2100], {3})]),
        (of_steps, [([30, 36, 40, 900, 2000, 2400], {}), ([31, 36, 40, 0, 2000, 2400], {6})]),
        (of_inspected, [([31, 40, 1900, 2350, 260], {})]),
    ],
)
@pytest.mark.slow
def test_gradients_agree_with_differences(function, points):
    for numbers, one_sided in points:
        v = np.array([*POWER_THETA, *numbers])
        np.testing.assert_allclose(
            jax.grad(function)(v), differences(function, v, one_sided), rtol=2e-5, atol=1e-7
        )


@pytest.mark.slow
def test_gradient_at_a_jump_that_opens_into_a_ramp():
    def value(length):
        path = ja.Polyline([0, 1900, 1900 + length], [30, 30, 40])
        return ja.variance(POWER, POWER_THETA, one_group(path), B10)

    wanted = (4 * value(1e-2) - value(2e-2) - 3 * value(0.0)) / 2e-2
    np.testing.assert_allclose(jax.jit(jax.jacfwd(value))(0.0), wanted, rtol=1e-5)


def test_gradient_at_a_middle_step_of_no_length():
    v, h = np.array([*POWER_THETA, 30, 36, 40, 2000, 2000, 2400]), np.eye(9) * 1e-3
    slope = jax.grad(of_steps)(v)
    later = (4 * of_steps(v + h[7]) - of_steps(v + 2 * h[7]) - 3 * of_steps(v)) / 2e-3
    earlier = (3 * of_steps(v) - 4 * of_steps(v - h[6]) + of_steps(v - 2 * h[6])) / 2e-3
    np.testing.assert_allclose(slope[6:8], [earlier, later], rtol=1e-6)
    assert slope[4] == pytest.approx(0, abs=1e-10)


class TestTransformations(chex.TestCase):
    points = np.array([[*POWER_THETA, 13.9, 0.02, 40, 2400], [38, -8.7, 0.8, 0, 0.03, 41, np.inf]])

    @chex.variants(with_jit=True, without_jit=True)
    @pytest.mark.slow
    def test_batched_equals_looped_and_new_numbers_trace_nothing(self):
        batched = self.variant(jax.vmap(of_ramp))
        for points in (self.points, self.points * 1.01):
            chex.assert_trees_all_close(
                batched(points), np.array([*map(of_ramp, points)]), rtol=1e-9
            )

        def of_another_ramp(v):
            plan = one_group(ja.Ramp(v[3], v[4], cap=42), end=2000)
            return ja.variance(POWER, v[:3], plan, ja.Quantile(0.2, at={"kv": 21}))

        assert_reuses_kernels(jax.vmap(of_another_ramp), self.points)

    def test_in_a_batch_nothing_raises_and_each_plan_has_its_status(self):
        def assess(changes):
            return ja.assess(POWER, POWER_THETA, one_group(ja.Steps([30, 35, 40], changes)), B10)

        found = jax.vmap(assess)(np.array([[900.0, 2000], [2000, 900], [2500, 2600]]))
        assert found.status.tolist() == [ja.Status.OK, ja.Status.INVALID, ja.Status.SINGULAR]
        assert np.isnan(found.value[1]) and found.value[2] == np.inf

    def test_new_numbers_and_a_new_lambda_compile_nothing(self):
        ja.variance(POWER, POWER_THETA, one_group(sine_path(600.0)[0]), B10)
        plan = one_group(sine_path(500.0, 31.0, 5.0)[0], end=2000)
        with nothing_compiles():
            ja.variance(
                ja.Model("weibull", "log(kv)"), [38, -8.7, 0.8], plan, ja.Quantile(0.2, {"kv": 22})
            )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: one_group(ja.Steps([1, 2, 3], [50, 20])), "20 comes after 50"),
        (lambda: one_group(ja.Steps([1, 2], [-5])), "-5"),
        (lambda: one_group(ja.Steps([1, 2], [5, 6])), "2 levels and 2 changes"),
        (lambda: one_group(30, end=-7), "-7"),
        (lambda: one_group(30, share=-2), "-2"),
        (lambda: one_group(30, inspect=[5, 3]), "3 after 5"),
        (lambda: one_group(30, inspect=0), "interval must be positive"),
        (lambda: one_group(np.nan), "kv must be finite"),
        (lambda: ja.Group({"V_{in}{}": np.inf}), r"V_\{in\}\{\} must be finite, not inf"),
        (lambda: one_group(-3), "undefined at kv = -3"),
        (lambda: one_group(ja.Ramp(40, -0.02)), r"log\(kv\) is undefined at kv = -"),
        (lambda: one_group(ja.Ramp(50, 1, cap=40)), "starts at 50"),
        (lambda: one_group(lambda t: t), "ja.Curve"),
        (lambda: one_group(ja.Curve(lambda t: 30 if t < 5 else 40)), "jnp.where"),
        (lambda: ja.Plan(ja.Group({"kw": 30})), "'kw'.*'kv'"),
        (lambda: ja.Group({"kv": 30}), "ja.Plan"),
    ],
)
def test_bad_input_names_the_value(make, cause):
    with pytest.raises(ja.InputError, match=cause):
        ja.variance(POWER, POWER_THETA, make(), B10)


@pytest.mark.parametrize(("theta", "cause"), [([1, 2], "3 parameters"), ([1, 2, -0.5], "-0.5")])
def test_bad_theta_is_named(theta, cause):
    with pytest.raises(ja.InputError, match=cause):
        ja.information(POWER, theta, one_group(30))


def test_sigma_cannot_follow_a_stress_that_varies():
    model, theta = ja.Model("weibull", "log(kv)", sigma="kv"), [39, -9, 0, 0]
    with pytest.raises(ja.InputError, match="sigma depends on kv, which varies"):
        ja.information(model, theta, one_group(ja.Steps([30, 40], [900])))
    with pytest.raises(ja.InputError, match="sigma depends on kv, which varies"):
        model.loglik(theta, ja.example("cable"))


@pytest.mark.slow
@pytest.mark.parametrize("resolution", [None, 1])
@pytest.mark.parametrize(
    ("law", "power", "log_life", "log_sigma", "start", "rate"),
    [
        ("weibull", 1.637963, 3.917838, -0.442672, 0.0, 0.0392958),
        ("loglogistic", 15.240557, 3.635053, 0.142995, 1.395556, 0.00520587),
        ("loglogistic", 17.221196, 6.162240, 0.076805, 3.197283, 0.00777491),
    ],
)
def test_noise_in_the_scores_does_not_pass_for_information(
    law, power, log_life, log_sigma, start, rate, resolution
):
    """Unless a mesh is refined against that noise, these are off by 2e-6 to 6e-5."""
    theta = np.array([[log_life + power * np.log(40), -power, np.exp(log_sigma)]])
    x = {"start": np.array([start]), "rate": np.array([rate])}
    found = ja.sweep(ja.Model(law, "log(kv)"), theta, ramp, B10, x, resolution=resolution)
    np.testing.assert_allclose(found, exact_ramp.variances(law, theta, **x), rtol=1e-6)


@pytest.mark.slow
def test_a_ramp_that_is_singular_to_rounding_gets_no_finite_variance():
    """Its pivots are all rounding, and so as often negative as positive."""
    theta = np.array([[51.95, -12.881, 0.21232]] * 40)
    x = {"start": np.linspace(2, 4.3, 40), "rate": np.full(40, 0.012838)}
    with pytest.warns(ja.JaxaltWarning, match="40 of 40 points are infinite"):
        assert np.isinf(ja.sweep(ja.Model("frechet", "log(kv)"), theta, ramp, B10, x)).all()
