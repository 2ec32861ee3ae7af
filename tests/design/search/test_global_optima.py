"""Problems with several local minima, and patterns with many variables."""

import itertools

import jax.numpy as jnp
import numpy as np
import pytest

import jaxalt as ja
from tests import independent
from tests.problems import B10, DIODE, DIODE_MEAN, DIODE_THETA, POWER, POWER_THETA, one_group

KV = {"kv": (20, 40)}
TEN_LOOKS = np.arange(100, 1001, 100)
AT_LOOKS = {"steps": 3, "order": "any", "inspect": 50, "change_at_inspection": True}


def by_scipy(plan, theta, p=0.1):
    matrix = 0
    for share, group in zip(plan.shares, plan.groups, strict=True):
        kv, looks = group.stress["kv"], group.inspect
        if looks is not None and not looks.ndim:
            looks = np.arange(looks, group.end + 1, looks)
        looks = None if looks is None else list(looks)
        breaks = [time for time in kv._break_times() if 0 < time < group.end]
        terms = lambda t, kv=kv: [1, np.log(kv(t))]  # noqa: E731
        matrix += share * independent.information(
            "weibull", np.asarray(theta), terms, float(group.end), breaks, looks
        )
    return independent.quantile_variance("weibull", matrix, [1, np.log(20)], p)


@pytest.mark.slow
@pytest.mark.heavy_search
@pytest.mark.parametrize(
    ("options", "theta", "p", "least"),
    [
        ({}, [84.716, -21.631, 1.242], 0.5, 290.962),
        ({"inspect": TEN_LOOKS}, [81.128, -20.514, 1.152], 0.1, 348.260),
        (AT_LOOKS, [26.779, -5.68, 0.499], 0.5, 16.693),
        (AT_LOOKS, [51.92666915795333, -12.447833205811783, 0.47613887091956897], 0.1, 122.078),
    ],
)
def test_default_settings_find_the_least_of_several_minima(options, theta, p, least):
    pattern = ja.patterns.steps(KV, end=1000, **options)
    best = ja.optimize(POWER, theta, pattern, ja.Quantile(p, at={"kv": 20}))
    assert best.confirmed and round(float(best.value), 3) <= least
    assert best.value == pytest.approx(by_scipy(best.plan, theta, p), rel=1e-6)
    assert "second search" in str(best) and best.to_dict()["confirmed"]


def test_a_small_lattice_is_searched_in_full_and_one_start_confirms_nothing():
    def scrambled(x):
        change = 100 + 13 * ((37 * x["a"] + 91 * x["b"]) % 211)
        return ja.Plan(ja.Group({"x": ja.Steps([0, 1], [change])}))

    problem = (DIODE, DIODE_THETA, scrambled, DIODE_MEAN)
    options = {"bounds": {"a": (0, 13), "b": (0, 13)}, "integer": ["a", "b"]}
    changes = [
        100 + 13 * ((37 * a + 91 * b) % 211) for a, b in itertools.product(range(14), repeat=2)
    ]
    alive = np.exp(-np.array(changes) / 1300)
    best = ja.optimize(*problem, **options)
    assert best.value == pytest.approx(np.min(2.5**2 / (1 - alive) + 1.5**2 / alive), rel=1e-9)
    lone = ja.optimize(*problem, **options, start={"a": 0, "b": 0})
    assert best.confirmed and not lone.confirmed and "may exist" in str(lone)


@pytest.mark.slow
def test_an_array_variable_is_the_same_as_its_elements():
    def levels(x):
        return ja.Plan(*(ja.Group({"kv": kv}, end=2400) for kv in x["kv"]))

    best = ja.optimize(POWER, POWER_THETA, levels, B10, bounds={"kv": ([20, 36], 40)})
    grid = np.column_stack([np.linspace(25, 38, 131), np.full(131, 40)])
    named = lambda x: levels({"kv": [x["low"], 40]})  # noqa: E731
    values = ja.sweep(POWER, POWER_THETA, named, B10, {"low": grid[:, 0]})
    np.testing.assert_allclose(best.x["kv"], grid[values.argmin()], atol=0.1)
    assert best.value <= values.min() and best.active == {"kv[1]": "upper"}
    assert ja.sensitivity(best).x["kv[1]"]["upper bound of kv[1]"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [
        (([1, 2], [3, 4, 5]), "do not broadcast"),
        (([1, 5], [3, 4]), "wrong way round: 5 > 4"),
        ((np.zeros(3000), 1), "can move 2,000 numbers"),
    ],
)
def test_bad_bounds_of_an_array_are_named(bounds, cause):
    with pytest.raises(ja.InputError, match=cause):
        ja.optimize(POWER, POWER_THETA, lambda x: one_group(x["kv"][0]), B10, bounds={"kv": bounds})


@pytest.mark.slow
@pytest.mark.heavy_search
def test_a_spline_of_200_knots_comes_near_the_free_form_plan():
    def spline(x):
        return one_group(ja.Polyline(jnp.linspace(0, 2400, 200), x["kv"]))

    bounds = {"kv": (np.full(200, 20.0), 40.0)}
    best = ja.optimize(POWER, POWER_THETA, spline, B10, bounds=bounds)
    assert best.x["kv"].shape == (200,) and best.value / 0.25 < 78.73 * 1.02


@pytest.mark.slow
@pytest.mark.heavy_search
def test_free_paths_for_two_groups_beat_two_constant_levels():
    best = ja.optimize_profile(POWER, POWER_THETA, B10, stress=KV, end=2400, groups=2, segments=4)
    assert best.converged and best.value / 0.25 <= 43.958
    assert best.value == pytest.approx(by_scipy(best.plan, POWER_THETA), rel=1e-6)


@pytest.mark.slow
@pytest.mark.heavy_search
def test_a_free_path_keeps_its_constraints():
    limits = [ja.MinDwell(400), ja.OrderedSteps("kv"), ja.StressRange("kv", 25, 39)]
    best = ja.optimize_profile(
        POWER, POWER_THETA, B10, stress=KV, end=2400, constraints=limits, segments=3
    )
    steps = best.plan.groups[0].stress["kv"]
    assert best.converged and np.diff([0, *steps.changes, 2400]).min() > 400 - 1e-3
    assert np.all(np.diff([25, *steps.levels, 39]) > -1e-6)
    rival = one_group(ja.Steps([28, 39], [2000]))
    assert best.value <= by_scipy(rival, POWER_THETA)


@pytest.mark.slow
@pytest.mark.heavy_search
def test_a_free_path_converges_with_inspections():
    theta = [81.128, -20.514, 1.152]
    best = ja.optimize_profile(
        POWER, theta, B10, stress=KV, end=1000, inspect=TEN_LOOKS, segments=5
    )
    assert best.converged and best.value <= 348.260  # the best of two steps
    assert best.value == pytest.approx(by_scipy(best.plan, theta), rel=1e-6)


@pytest.mark.slow
@pytest.mark.heavy_search
def test_inspected_steps_need_no_finer_search():
    pattern = ja.patterns.steps(KV, end=1000, **AT_LOOKS)
    best = ja.optimize(POWER, [67.704, -17.013, 0.2655], pattern, B10)
    assert best.confirmed and best._solution.worst_error == 0


@pytest.mark.parametrize("starts", [None, 1])
@pytest.mark.parametrize("lucky", [1, 2, 388, 700, 701])
def test_whole_numbers_alone_are_all_tried(lucky, starts):
    """One of them has a far longer test, and nothing near it hints at that."""

    def pattern(x):
        end = jnp.where(x["k"] == lucky * 1.0, 1000.0, 100 + x["k"] / 100)
        return ja.Plan(*(ja.Group({"kv": kv}, end=end) for kv in (30, 40)))

    options = {"bounds": {"k": (1, 701)}, "integer": ["k"], "starts": starts}
    assert ja.optimize(POWER, POWER_THETA, pattern, B10, **options).x["k"] == lucky
