import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxalt as ja
from jaxalt.report import plot
from jaxalt.report.plot.canvas import thin
from tests.report.drawn import artist, is_straight, points

USE = {"temp_c": 130}
ARRHENIUS = ja.Model("weibull", "arrhenius_c(temp_c)")


def mu(fit, temp_c):
    return fit.theta[0] + fit.theta[1] * 11604.518 / (np.asarray(temp_c) + 273.15)


def life(fit, p, temp_c):
    return stats.weibull_min.ppf(p, 1 / fit.theta[2], scale=np.exp(mu(fit, temp_c)))


def test_points_are_the_middles_of_each_levels_jumps(insulation, ax):
    assert plot.probability(insulation, USE, ax=ax) is ax
    time, p = points(ax, "170")
    assert_allclose(time, [1764, 2772, 3444, 3542, 3780, 4860, 5196])
    assert_allclose(p, (np.arange(7) + 0.5) / 10)
    assert_allclose(points(ax, "190"), [[408, 1344, 1440], [0.1, 0.3, 0.45]])


def test_lines_and_band_are_the_fits_and_straight_on_the_paper(insulation, ax):
    plot.probability(insulation, USE, level=0.9, ax=ax)
    for label, temp_c in (("In use", 130), ("150 (no failures)", 150)):
        time, p = points(ax, label)
        assert_allclose(time, life(insulation, p, temp_c), rtol=1e-5)
        assert is_straight(ax, time, p)
    edge = artist(ax, "90% Wald").get_paths()[0].vertices
    lowest = edge[edge[:, 1] == p[0], 0]
    limits = insulation.quantile(p[0], USE, 0.9)
    assert_allclose([lowest.min(), lowest.max()], [limits.lower, limits.upper], rtol=1e-5)


def test_legend_lies_outside_the_axes(insulation, ax):
    plot.probability(insulation, USE, ax=ax).figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert ax.bbox.x1 <= box.x0 and box.x1 <= ax.figure.bbox.x1


def test_pooled_points_are_carried_to_use(insulation, ax):
    data = insulation.data
    carried = data.lower * np.exp(mu(insulation, 130) - mu(insulation, data.columns["temp_c"]))
    plot.probability(insulation, USE, pooled=True, ax=ax)
    assert_allclose(points(ax, "Kaplan-Meier")[0], np.unique(carried[data.upper < np.inf]))


def test_readouts_are_drawn_at_the_ends_of_their_intervals(ax):
    rows = [(0, 100, 1, 150), (100, 300, 3, 150), (300, None, 6, 150)]
    rows += [(0, 100, 5, 200), (100, 300, 4, 200), (300, None, 1, 200)]
    columns = zip(
        ["lower", "upper", "count", "temp_c"], map(list, zip(*rows, strict=True)), strict=True
    )
    fit = ja.fit(ARRHENIUS, ja.read(dict(columns)))
    plot.probability(fit, ax=ax)
    assert_allclose(points(ax, "150"), [[100, 300], [0.1, 0.4]])
    assert_allclose(points(ax, "200"), [[100, 300], [0.5, 0.9]])
    ax.clear()
    plot.life_stress(fit, ax=ax)
    assert_allclose(points(ax, "Failed earlier"), [[150, 200], [100, 100]])
    segments = artist(ax, "Failed in an interval").get_segments()
    assert_allclose(segments, [[[150, 100], [150, 300]], [[200, 100], [200, 300]]])


def test_late_entry_borrows_the_unseen_share_from_the_fit(ax):
    data = ja.read({"time": [6, 7, 9, 14], "entry": [5, 5, 5, 5]})
    fit = ja.fit(ja.Model("exponential"), data)
    unseen = 1 - np.exp(-5 / 4)
    plot.probability(fit, ax=ax)
    expected = unseen + (1 - unseen) * (np.arange(4) + 0.5) / 4
    assert_allclose(points(ax, "Kaplan-Meier"), [[6, 7, 9, 14], expected], rtol=1e-5)


def test_life_against_stress_is_straight_on_the_arrhenius_scale(insulation, ax):
    plot.life_stress(insulation, USE, quantiles=[0.01, 0.5], ax=ax)
    for label, p in (("1% failed", 0.01), ("50% failed", 0.5)):
        temp_c, time = points(ax, label)
        assert_allclose(temp_c[[0, -1]], [130, 220])
        assert_allclose(time, life(insulation, p, temp_c), rtol=1e-5)
        assert is_straight(ax, temp_c, time)
    assert_allclose(points(ax, "Still working"), [[150, 170, 190, 220], [8064, 5448, 1680, 528]])
    assert ax.get_xlim()[0] < 130 < 220 < ax.get_xlim()[1]


def test_other_stresses_and_categories_are_held_at_use(ax):
    kv, maker = np.tile([10, 20, 40], 4), np.repeat(["a", "b"], 6)
    time = np.random.default_rng(0).weibull(2, 12) * 1e4 / kv
    data = ja.read({"time": time, "kv": kv, "maker": maker})
    fit = ja.fit(ja.Model("exponential", "C(maker) + log(kv)"), data)
    plot.life_stress(fit, {"kv": 5, "maker": "b"}, ax=ax)
    carried = time * np.exp(fit.theta[1] * (maker == "a"))
    assert_allclose(np.sort(points(ax, "Failed")[1]), np.sort(carried))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("kv (log scale)", "Time, carried to maker = b")
    ax.clear()
    plot.life_stress(fit, {"kv": 5, "maker": "b"}, stress="maker", ax=ax)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["a", "b"]
    median = np.exp(fit.theta[0] + fit.theta[1] * np.arange(2) + fit.theta[2] * np.log(5)) * np.log(
        2
    )
    assert_allclose(points(ax, "50% failed")[1], median, rtol=1e-5)


def test_residuals_are_standardised_log_times(insulation, ax):
    data = insulation.data
    failed = data.take(data.upper < np.inf)
    z = (np.log(failed.upper) - mu(insulation, failed.columns["temp_c"])) / insulation.theta[2]
    plot.residual_probability(insulation, ax=ax)
    assert_allclose(points(ax, "Kaplan-Meier")[0], np.unique(z))
    ax.clear()
    x, y = points(plot.residuals(insulation, ax=ax), "Failed")
    assert_allclose(np.unique(y), np.unique(z))
    assert_allclose(np.unique(x), np.exp(mu(insulation, [220, 190, 170])))
    ax.clear()
    assert set(points(plot.residuals(insulation, "temp_c", ax=ax), "Failed")[0]) == {170, 190, 220}


def test_profile_likelihood_meets_its_threshold_at_the_limits(insulation, ax):
    plot.profile_likelihood(insulation, ja.Quantile(0.1, USE), ax=ax)
    (time, deviance), (ends, height) = points(ax, "Profile"), points(ax, "Limits")
    assert_allclose(height, stats.chi2.ppf(0.95, 1))
    assert_allclose(np.interp(ends, time, deviance), height, rtol=0.01)
    assert_allclose(time[np.argmin(deviance)], life(insulation, 0.1, 130))


def exposure(fit, row, time):
    """Nelson's sum over the steps of one cable's profile."""
    data = fit.data
    start, kv = (a[data.profile[row]] for a in (data.profiles.start, data.profiles.levels["kv"]))
    held = np.diff(np.minimum(np.append(start, np.inf), time))
    rate = np.exp(-fit.theta[0]) * (1000 * kv / data.columns["mils"][row]) ** -fit.theta[1]
    return held @ rate


def test_step_stress_is_carried_to_use_or_shown_by_profile(cable, ax):
    data = cable.data
    worn = np.unique(
        [exposure(cable, i, data.upper[i]) for i in np.flatnonzero(data.upper < np.inf)]
    )
    plot.probability(cable, {"kv": 12, "mils": 30}, ax=ax)
    scale = np.exp(cable.theta[0]) * 400 ** cable.theta[1]
    assert_allclose(points(ax, "Kaplan-Meier")[0], worn * scale)
    ax.clear()
    plot.probability(cable, pooled=False, ax=ax)
    time, p = points(ax, "hold60, 28 (no failures)")
    row = np.flatnonzero(data.columns["mils"] == 28)[0]
    assert_allclose(
        p[-1], -np.expm1(-(exposure(cable, row, time[-1]) ** (1 / cable.theta[2]))), 1e-5
    )


def test_a_failure_at_a_change_is_drawn_on_the_earlier_step(ax):
    profile = {"start": [0, 10, 20], "kv": [1, 2, 4], "shape": ["step", "ramp", "step"]}
    plot.stress_profile(
        ja.read({"time": [10, 15, 30], "failed": [1, 1, 0]}, profile=profile), ax=ax
    )
    assert_allclose(points(ax, "Failed"), [[10, 15], [1, 3]])
    assert_allclose(points(ax, "Still working"), [[30], [4]])
    assert_allclose(points(ax, "Profile"), [[0, 10, 10, 20, 20, 30], [1, 1, 2, 4, 4, 4]])


def test_a_long_log_is_thinned_but_keeps_its_spike(ax):
    kv = np.where(np.arange(50_000) == 31_415, 99.0, 20.0)
    data = ja.read({"time": [50_000]}, profile={"start": np.arange(50_000), "kv": kv})
    level = points(plot.stress_profile(data, ax=ax), "Profile")[1]
    assert len(level) < 5000 and level.max() == 99


def test_thinning_keeps_an_outlier():
    x, y = np.random.default_rng(0).normal(size=(2, 200_000))
    y[777] = 30
    kept = thin(x, y)
    assert len(kept) <= 1500 and 777 in kept


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda fit: plot.probability(fit.data), "result of ja.fit"),
        (lambda fit: plot.probability(fit, {"temp_c": [100, 130]}), "one set of conditions"),
        (lambda fit: plot.life_stress(fit, stress="temp"), "Did you mean 'temp_c'"),
        (lambda fit: plot.residuals(fit, "batch"), "Unknown column"),
        (plot.stress_profile, "no stress profile"),
    ],
)
def test_a_wrong_request_is_named(insulation, draw, message):
    with pytest.raises(ja.InputError, match=message):
        draw(insulation)


def test_matplotlib_is_imported_only_to_draw():
    code = "import sys, jaxalt.report.pages; assert 'matplotlib' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
