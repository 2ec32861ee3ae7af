"""A fit meets a profile of use, or another fit, in another unit of time."""

import json
import shlex

import jax
import numpy as np
import pytest

import jaxalt as ja
from jaxalt.analysis.pooling import pool
from jaxalt.cli import main
from tests.compiles import nothing_compiles

MODEL = ja.Model("weibull", "arrhenius_c(temp_c)")
DAYS = {"Start (days)": [0, 365], "temp_c": [100, 150]}
CONVERTED = "Converted the times of the profile of use"


def class_b(header="Hours", hours=1.0):
    data = ja.example("class_b_insulation")
    status = np.where(np.isfinite(data.upper), "failed", "censored")
    return ja.read({header: data.lower / hours, "status": status, "n": data.count} | data.columns)


@pytest.fixture(scope="module")
def fit():
    return ja.fit(MODEL, class_b())


def reliability(theta, hours_at):
    """By cumulative exposure, for the hours spent at each temperature."""
    intercept, energy, sigma = theta
    lives = np.exp(intercept + energy * 11604.518 / (np.array(list(hours_at)) + 273.15))
    return np.exp(-(np.sum(list(hours_at.values()) / lives) ** (1 / sigma)))


@pytest.mark.parametrize(
    ("header", "change"),
    [("Start (days)", 365), ("Start (yr)", 1), ("Time (khrs)", 8.76), ("Minutes", 525_600)],
)
def test_a_profile_of_use_is_converted(fit, header, change):
    use = ja.read_stress({header: [0, change], "temp_c": [100, 150]})
    with pytest.warns(ja.JaxaltWarning, match=CONVERTED):
        found = fit.reliability(10_000, use).estimate
    assert found == pytest.approx(reliability(fit.theta, {100: 8760, 150: 1240}), rel=1e-7)
    assert found == pytest.approx(0.99892, abs=5e-6)


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit, at: fit.quantile(0.1, at).lower,
        lambda fit, at: fit.hazard(10_000, at).estimate,
        lambda fit, at: fit.limits(ja.Quantile(0.1, at)).estimate,
        lambda fit, at: fit.acceleration_factor({"temp_c": 200}, at).estimate,
        lambda fit, at: ja.compare(fit, fit).difference(ja.Quantile(0.1, at)).upper,
    ],
)
def test_every_answer_converts_and_compiles_nothing_more(fit, ask):
    expected = ask(fit, {"temp_c": ja.Steps([100, 150], [8760])})
    with nothing_compiles(), pytest.warns(ja.JaxaltWarning, match=CONVERTED):
        assert ask(fit, ja.read_stress(DAYS)) == pytest.approx(expected, rel=1e-12)


def test_a_ramp_is_converted(fit):
    use = ja.read_stress(DAYS | {"shape": "ramp"})
    expected = fit.reliability(10_000, {"temp_c": ja.Polyline([0, 8760], [100, 150])}).estimate
    with pytest.warns(ja.JaxaltWarning, match=CONVERTED):
        assert fit.reliability(10_000, use).estimate == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("period", [7, "1 wk", "168 h"])
def test_a_period_is_in_the_unit_of_its_profile(fit, period):
    week = ja.Cycle(ja.read_stress({"Days": [0, 5], "temp_c": [150, 100]}), period)
    with pytest.warns(ja.JaxaltWarning, match="period is 7 in days, so 168 in h"):
        found = fit.reliability(16_800, week)
    assert found.estimate == pytest.approx(reliability(fit.theta, {150: 12_000, 100: 4800}))
    assert "repeated every 168" in str(found)


def test_the_unit_comes_through_jit_vmap_and_grad(fit):
    def answer(t, at):
        return fit.reliability(t, at).estimate

    def exact(t):
        return reliability(fit.theta, {100: 8760, 150: t - 8760})

    times = np.array([9000.0, 10_000.0])
    both = jax.jit(jax.vmap(jax.value_and_grad(answer), (0, None)))
    with pytest.warns(ja.JaxaltWarning, match=CONVERTED):
        values, slopes = both(times, ja.read_stress(DAYS))
    np.testing.assert_allclose(values, [exact(t) for t in times], rtol=1e-7)
    np.testing.assert_allclose(slopes, [exact(t + 0.5) - exact(t - 0.5) for t in times], rtol=1e-4)


def test_a_fit_that_has_no_unit_says_so(fit):
    use = ja.read_stress(DAYS)
    with pytest.warns(ja.JaxaltWarning, match="the data name no unit"):
        ja.fit(MODEL, class_b("time")).reliability(100, use)
    with pytest.warns(ja.JaxaltWarning, match="the data name no unit"):
        jax.eval_shape(lambda fit: fit.reliability(100, use).estimate, fit)


def test_a_bare_theta_takes_a_profile_in_the_unit_asked_for(fit):
    expected = MODEL.log_reliability(fit.theta, 10_000, {"temp_c": ja.Steps([100, 150], [8760])})
    with nothing_compiles():
        found = MODEL.log_reliability(fit.theta, 10_000, ja.read_stress(DAYS, time_unit="hours"))
    assert found == expected


def test_what_does_not_convert_is_refused(fit):
    with pytest.raises(ja.InputError, match="in cycles in the profile of use, but in h"):
        fit.reliability(100, ja.read_stress({"Cycles": [0, 5], "temp_c": [100, 150]}))
    with pytest.raises(ja.InputError, match="given in °F, but was in °C"):
        ja.fit(
            ja.Model("weibull", "arrhenius_c(temp)"),
            ja.read({"time": [9, 8, 3, 2], "temp": [50, 50, 80, 80]}),
        ).reliability(1, ja.read_stress({"start": [0, 5], "Temp (°F)": [100, 150]}))
    with pytest.raises(ja.InputError, match="same unit"):
        ja.Group(ja.read_stress(DAYS) | ja.read_stress({"Hours": [0, 5], "kv": [1, 2]}))
    with pytest.raises(ja.InputError, match="the profile names no unit"):
        ja.Cycle({"temp_c": ja.Steps([150, 100], [8])}, "1 day")


@pytest.mark.parametrize(
    "table", [{"Duration (h)": [6000, 2000]}, {"start": [0, 6000], "end": [6000, 8000]}]
)
def test_an_answer_beyond_the_end_of_a_profile_is_warned_of(fit, table):
    use = ja.read_stress(table | {"temp_c": [100, 150]})
    fit.reliability(8000, use)
    fit.reliability(80_000, ja.Cycle(use, 8000))
    for ask in (lambda: fit.reliability(80_000, use), lambda: fit.quantile(0.5, use)):
        with pytest.warns(ja.JaxaltWarning, match="ends at time 8000.*--period"):
            ask()


def test_fits_in_two_units_are_compared_in_one(fit):
    in_days = ja.fit(MODEL, class_b("Days", 24))
    with pytest.warns(ja.JaxaltWarning, match="second fit from days to h"):
        same = ja.compare(fit, in_days)
    assert same.test.statistic == pytest.approx(0, abs=1e-6)
    assert same.difference("intercept").estimate == pytest.approx(0, abs=1e-6)
    with pytest.warns(ja.JaxaltWarning, match="from days to h"):
        both = pool(["temp_c"], [fit.data, in_days.data])
    np.testing.assert_allclose(both.lower, np.tile(fit.data.lower, 2))
    assert both.time_unit == "h"
    with pytest.raises(ja.InputError, match="same unit"):
        ja.likelihood_ratio(fit, in_days, df=1)
    with pytest.raises(ja.InputError, match="same unit"):
        ja.compare(fit, in_days, pooled=-300)


def test_a_saved_fit_keeps_its_multiplier(fit, tmp_path, capsys, saved):
    path = str(tmp_path / "fit.json")
    ja.fit(MODEL, class_b("Hours (x1000)", 1000)).save(path)
    use = saved("Duration (days),temp_c\n5,150\n2,100\n")
    asked = ["--use-profile", str(use), "--period", "7", "--time", "16.8", "--json"]
    assert main(["predict", path, *asked]) == 0
    found = json.loads(capsys.readouterr().out)
    expected = reliability(fit.theta, {150: 12_000, 100: 4800})
    assert found["answers"][0]["estimate"] == pytest.approx(expected, rel=1e-6)
    assert len(found["warnings"]) == 1 and "from days to 1000 h" in found["warnings"][0]


def test_the_advice_on_a_profile_of_use_can_be_followed(fit, tmp_path, capsys, saved):
    fit.save(tmp_path / "fit.json")
    use = saved("hours,temp_c\n6000,100\n2000,150\n")
    words = ["predict", str(tmp_path / "fit.json"), "--use-profile", str(use), "--time", "8000"]
    assert main(words) == 2
    advice = capsys.readouterr().err.rpartition("(")[2].partition(")")[0]
    assert main([*words, *shlex.split(advice), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["answers"][0]["estimate"]
    assert found == pytest.approx(reliability(fit.theta, {100: 6000, 150: 2000}), rel=1e-7)


def test_a_demonstration_converts_its_profile_of_use():
    """The shape is 2, and life is 1 / kv."""
    model = ja.Model("weibull", "log(kv)")
    known = {"shape": 2, "log(kv)": -1}
    use = ja.read_stress({"Days": [0, 1], "kv": [1, 2]})
    data = ja.read({"Hours": 100, "status": "censored", "count": 10, "kv": 3})
    shown = ja.demonstrated(model, data, fixed=known, level=-np.expm1(-1))
    with pytest.warns(ja.JaxaltWarning, match=CONVERTED):
        assert shown.reliability(48, use).lower == pytest.approx(np.exp(-(72**2) / (10 * 300**2)))
    plan = ja.Plan(ja.Group(ja.read_stress({"Hours": [0, 5], "kv": [1, 1]}), end=24))
    with pytest.warns(ja.JaxaltWarning, match=CONVERTED):
        n = ja.demonstration_size(model, plan, fixed=known, reliability=0.9, time=48, at=use)
    assert n == np.ceil(np.log(0.05) / np.log(0.9) * (72 / 24) ** 2)


@pytest.mark.parametrize("end", [5e-324, 1e-305, 1e-300, 1e-290, 1e-100, 1e-20])
def test_a_demonstration_too_short_to_show_anything(end):
    plan = ja.Plan(ja.Group({}, end=end))
    with pytest.raises(ja.EstimationError, match="Test for longer"):
        ja.demonstration_size(ja.Model("exponential"), plan, reliability=0.9, time=100)


def test_other_extremes_of_a_demonstration(capsys):
    data = ja.read({"time": 5, "status": "censored", "count": 10})
    shown = ja.demonstrated(ja.Model("exponential"), data, level=1e-300)
    assert shown.mean_life().lower == pytest.approx(50 / 1e-300)
    words = ["demonstrate", "--duration", "5", "--dist", "exponential", "--units", "9" * 400]
    assert main(words) == 2 and "--units" in capsys.readouterr().err


@pytest.mark.parametrize(
    "header", ["Hours (x1000)", "Hours (thousands)", "Hours (000s)", "Time (1e3 h)", "khrs"]
)
def test_fit_counts_the_multiplier(header, saved, capsys):
    path = saved(f"{header},status,count,temp\n1,S,231,125\n")
    flags = "--dist exponential --formula arrhenius_c(temp) --fix activation_energy=0.7"
    assert (
        main(["demonstrate", str(path), *f"{flags} --at temp=55 --level 0.6 --json".split()]) == 0
    )
    rate = json.loads(capsys.readouterr().out)["answers"][1]
    assert rate["quantity"] == "FIT at 1" and rate["upper"] == pytest.approx(51.086, abs=5e-4)


def test_new_readings_meet_the_units_of_the_fit():
    def readings(clock, hours, temp="Temp (°C)", level=80):
        rows = {clock: np.array([0, 24, 48, 72]) / hours, "response": [0, 0.99, 2.01, 3]}
        return ja.read_measurements(rows | {"unit": "A", temp: level})

    model = ja.Degradation("wiener", "arrhenius_c(temp)", threshold=10)
    fit = ja.fit(model, readings("Hours", 1), fixed={"arrhenius_c(temp)": 0.7})
    with pytest.warns(ja.JaxaltWarning, match="new readings from days to h"):
        left = ja.remaining_life(fit, readings("Days", 24), at={"temp": 80})
    assert left.estimate == pytest.approx(7 * 24, rel=1e-3) and "from time 72" in str(left)
    for temp, level in (("Temp (K)", 353.15), ("temp", 353.15), ("temp", "176 °F")):
        with pytest.raises(ja.InputError, match=r"kelvin|°F"):
            ja.remaining_life(fit, readings("Hours", 1, temp, level), at={"temp": 80})


def test_modes_are_compared_under_the_converted_profile():
    data = {"Hours": [2, 3, 5, 7, 8, 9], "mode": ["shock"] * 2 + ["wear"] * 4, "kv": 1}
    formulas = {"shock": "1", "wear": "offset(-log(kv))"}
    model = ja.Competing({name: ja.Model("exponential", f) for name, f in formulas.items()})
    fit = ja.fit(model, ja.read(data))
    expected = ja.compare_modes(fit, {"kv": ja.Steps([1, 3], [0.25])})["share_in_use"]
    with pytest.warns(ja.JaxaltWarning, match=CONVERTED):
        found = ja.compare_modes(fit, ja.read_stress({"Minutes": [0, 15], "kv": [1, 3]}))
    np.testing.assert_allclose(found["share_in_use"], expected)


def test_a_plan_refuses_a_goal_or_a_label_in_another_unit(fit):
    plan = ja.Plan(ja.Group(ja.read_stress({"Hours": [0, 500], "temp_c": [170, 220]}), end=1000))
    with pytest.raises(ja.InputError, match="in days in a profile, but in h"):
        ja.variance(MODEL, fit.theta, plan, ja.Quantile(0.1, ja.read_stress(DAYS)))
    with pytest.raises(ja.InputError, match="in h in a profile, but in days"):
        ja.review(MODEL, fit.theta, plan, ja.Quantile(0.1, {"temp_c": 130}), n=40, time_unit="days")
