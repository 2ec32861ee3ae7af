import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import jaxalt as ja
from jaxalt.life.fitting.censoring_scheme import infer_cohorts
from tests import independent

USE = {"temp_c": 130}
EXPONENTIAL = ja.Model("exponential")


@pytest.fixture(scope="module")
def fit():
    return ja.fit(ja.Model("weibull", "arrhenius_c(temp_c)"), ja.example("class_b_insulation"))


def ends(limits):
    return np.array([limits.lower, limits.upper])


def mu(theta, temp):
    return theta[0] + theta[1] * 11604.518 / (temp + 273.15)


@pytest.mark.parametrize("method", ["wald", "lr"])
def test_reliability_and_quantile_are_inverse(fit, method):
    life = fit.quantile(0.1, at=USE, method=method)
    share = fit.reliability([life.estimate, life.lower], at=USE, method=method)
    np.testing.assert_allclose(share.estimate[0], 0.9, rtol=1e-12)
    assert share.lower[0] < 0.9 < share.upper[0]
    if method == "lr":
        np.testing.assert_allclose(share.lower[1], 0.9, rtol=1e-6)


def test_limits_on_a_probability_stay_within_zero_and_one(fit):
    share = fit.reliability([0, 5e4, 1e9], at=USE, level=0.9999)
    assert share.lower[0] == 1
    assert np.all((share.lower >= 0) & (share.lower <= share.upper) & (share.upper <= 1))


def test_a_one_sided_limit_is_the_two_sided_one_at_twice_the_tail(fit):
    for ask, end in [(fit.quantile, np.inf), (lambda p, **o: fit.reliability(1e4, **o), 1.0)]:
        one, two = ask(0.1, at=USE, side="lower"), ask(0.1, at=USE, level=0.9)
        np.testing.assert_allclose(ends(one), [two.lower, end])


def test_a_fit_survives_pickling(fit):
    again = pickle.loads(pickle.dumps(fit))
    assert again.model == fit.model
    assert again.quantile(0.1, at=USE).upper == fit.quantile(0.1, at=USE).upper


def test_mean_life_and_acceleration_factor(fit):
    mean = np.exp(mu(fit.theta, 130)) * special.gamma(1 + fit.theta[2])
    np.testing.assert_allclose(fit.mean_life(at=USE).estimate, mean, rtol=1e-12)
    gap = 11604.518 * (1 / 403.15 - 1 / 473.15)
    factor = fit.acceleration_factor({"temp_c": 200}, at=USE)
    energy = fit.limits("arrhenius_c(temp_c)")
    np.testing.assert_allclose(ends(factor), np.exp(gap * ends(energy)), rtol=1e-9)
    np.testing.assert_allclose(ends(fit.limits(lambda t: gap * t[1])), gap * ends(energy))


def test_parameters_are_shown_as_engineers_know_them(fit):
    rows = {row["parameter"]: row for row in fit.parameters().rows}
    assert rows["activation energy of temp_c (eV)"]["estimate"] == fit.theta[1]
    assert rows["shape (1 / sigma)"]["upper"] == pytest.approx(1 / fit.limits("sigma").lower)
    assert "40 units: 17 failed, 23 censored" in repr(fit)


def test_ratio_limits_and_the_profile_agree_with_refits(fit):
    def deviance(energy):
        held = ja.fit(fit.model, fit.data, fixed={"arrhenius_c(temp_c)": energy})
        return 2 * (fit.loglik - held.loglik)

    limits = fit.limits("arrhenius_c(temp_c)", method="lr")
    np.testing.assert_allclose([*map(deviance, ends(limits))], stats.chi2.ppf(0.95, 1), rtol=1e-6)
    curve = fit.profile_likelihood("arrhenius_c(temp_c)", points=5)
    np.testing.assert_allclose(curve["deviance"], [*map(deviance, curve["value"])], atol=1e-7)


@pytest.mark.slow
def test_a_ratio_limit_that_does_not_exist_is_infinite():
    # One-shot data that hardly show a trend in time: sigma has no upper limit.
    rows = {"lower": [0, 1, 0, 2], "upper": [1, np.inf, 2, np.inf], "count": [3, 7, 4, 6]}
    fit = ja.fit(ja.Model("weibull"), ja.read(rows))
    sigma = fit.limits("sigma", method="lr")
    assert 0 < sigma.lower < sigma.estimate and sigma.upper == np.inf
    assert fit.quantile(0.01, method="lr").lower == 0


def test_a_mean_that_does_not_exist_is_said_so():
    times = np.exp(stats.logistic.ppf(np.arange(1, 12) / 12))
    heavy, border = (ja.fit(ja.Model("loglogistic"), ja.read({"time": times**k})) for k in (3, 1))
    with pytest.raises(ja.EstimationError, match="mean is infinite"):
        heavy.mean_life()
    assert border.mean_life(method="lr").upper == np.inf


USES = {
    "steps": (
        ja.Steps([130, 170, 150], [8000, 9000]),
        lambda t: [130, 170, 150][int(t > 8000) + int(t > 9000)],
    ),
    "ramp": (ja.Ramp(100, 0.005, cap=180), lambda t: min(100 + 0.005 * t, 180)),
    "curve": (
        ja.Curve(lambda t: 140 + 20 * jnp.sin(t / 2000)),
        lambda t: 140 + 20 * np.sin(t / 2000),
    ),
}


@pytest.mark.parametrize("name", list(USES))
@pytest.mark.slow
def test_life_under_a_varying_stress_in_use(fit, name):
    (stress, temp), breaks = USES[name], (8000, 9000, 16000)

    def survival(time, theta=fit.theta):
        w = independent.exposure(lambda t: mu(theta, temp(t)), time, breaks)
        return np.exp(-(w ** (1 / theta[2])))

    def past_limit(time, z):
        def standardised(theta):
            return np.log(-np.log(survival(time, theta)))

        slope = independent.gradient(standardised, fit.theta, 1e-6)
        return standardised(fit.theta) + z * np.sqrt(slope @ fit.cov @ slope) - np.log(-np.log(0.9))

    at = {"temp_c": stress}
    wanted = [optimize.brentq(past_limit, 1e3, 3e4, z, 1e-4) for z in (1.959963985, -1.959963985)]
    np.testing.assert_allclose(ends(fit.quantile(0.1, at=at)), wanted, rtol=1e-5)
    np.testing.assert_allclose(fit.reliability(12_000, at=at).estimate, survival(12_000), rtol=1e-9)
    if name != "curve":
        mean = integrate.quad(survival, 0, 1e5, points=breaks, epsrel=1e-10)[0]
        np.testing.assert_allclose(fit.mean_life(at=at).estimate, mean, rtol=1e-8)


def test_wald_limits_on_a_quantile_just_after_a_step_are_not_those_of_the_step(fit):
    """The quantile hardly moves while it stays in the harsh step, but it may come before that."""
    mild = fit.quantile(0.1, at=USE)
    at = {"temp_c": ja.Steps([130, 200], [0.98 * mild.estimate])}
    life = fit.quantile(0.1, at=at)
    assert life.estimate < mild.estimate and life.lower < 0.7 * life.estimate
    assert fit.reliability(life.lower, at=USE).lower == pytest.approx(0.9, rel=1e-8)
    assert fit.reliability(life.upper, at=at).upper == pytest.approx(0.9, rel=1e-8)


def test_ratio_limits_under_a_varying_stress_invert_those_of_reliability(fit):
    at = {"temp_c": USES["steps"][0]}
    life = fit.quantile(0.1, at=at, method="lr")
    share = [fit.reliability(time, at=at, method="lr") for time in ends(life)]
    np.testing.assert_allclose([share[0].lower, share[1].upper], 0.9, rtol=1e-5)


@pytest.mark.parametrize("period", [24.0, 9000.0])
def test_a_cycle_is_its_steps_repeated(fit, period):
    cycle = ja.Cycle({"temp_c": ja.Steps([170, 120], [period / 3])}, period)
    changes = (np.arange(int(2e5 / period))[:, None] + [0, 1 / 3]).ravel() * period
    rates = np.exp(-mu(fit.theta, np.resize([170, 120], len(changes) - 1)))
    exposure, time = (
        np.append(0, np.cumsum(rates * np.diff(changes))),
        np.linspace(0, 1.5e5, 3_000_001),
    )
    survival = np.exp(-(np.interp(time, changes, exposure) ** (1 / fit.theta[2])))
    b10 = np.interp((-np.log(0.9)) ** fit.theta[2], exposure, changes)
    np.testing.assert_allclose(fit.quantile(0.1, at=cycle).estimate, b10, rtol=1e-9)
    np.testing.assert_allclose(fit.reliability(b10, at=cycle).estimate, 0.9, rtol=1e-9)
    np.testing.assert_allclose(fit.mean_life(at=cycle).estimate, np.trapezoid(survival, time), 1e-7)


def test_bootstrap_limits_on_an_exponential_mean_are_the_exact_ones():
    times = np.random.default_rng(0).exponential(50, 8)
    found = ja.fit(EXPONENTIAL, ja.read({"time": times})).mean_life(method="bootstrap", reps=20_000)
    np.testing.assert_allclose(
        ends(found), 2 * times.sum() / stats.chi2.isf([0.025, 0.975], 16), 0.02
    )


def _large_tests():
    rng = np.random.default_rng(1)
    life = 100 * rng.exponential(size=250)
    edges, entry = np.array([0, 40, 90, 150, np.inf]), rng.uniform(0, 50, 250)
    stop = rng.uniform(20, 300, 250)
    yield pytest.param(
        {"time": np.minimum(life, stop), "status": life < stop}, None, id="withdrawals"
    )
    yield pytest.param({"time": entry + life, "entry": entry}, None, id="late entry")
    readouts = {"lower": edges[:-1], "upper": edges[1:], "count": -np.diff(np.exp(-edges / 100))}
    yield pytest.param(readouts | {"count": np.round(readouts["count"] * 4e6)}, None, id="millions")
    once = {"lower": [0, 20, 0, 300], "upper": [20, np.inf, 300, np.inf]}
    yield pytest.param(once | {"count": [180, 820, 950, 50]}, None, id="one shot")
    profile = {"start": [0, 30, 80], "x": [0, 0, 1], "shape": ["step", "ramp", "step"]}
    yield pytest.param(
        {"time": np.minimum(life, 150), "status": life < 150},
        profile,
        id="profile",
        marks=pytest.mark.heavy_batch,
    )


@pytest.mark.parametrize(("rows", "profile"), list(_large_tests()))
@pytest.mark.slow
def test_with_many_failures_the_bootstrap_agrees_with_wald(rows, profile):
    model, at = (ja.Model("exponential", "x"), {"x": 0}) if profile else (EXPONENTIAL, {})
    fit = ja.fit(model, ja.read(rows, profile=profile))
    wald, boot = (np.log(ends(fit.mean_life(at, method=m))) for m in ("wald", "bootstrap"))
    np.testing.assert_allclose(boot, wald, rtol=0, atol=0.07 * np.diff(wald)[0])


def test_the_bootstrap_repeats_the_way_that_each_cell_was_watched(fit):
    cohorts = infer_cohorts(fit._observed, np.random.default_rng(0))
    assert cohorts.units.tolist() == [10] * 4 and cohorts.timed.all()
    assert sorted(cohorts.edges[:, -1]) == [528, 1680, 5448, 8064]


def test_bootstrap_repeats_without_an_estimate_are_counted_aloud():
    data = ja.read({"time": [3, 9, 10], "status": [1, 1, 0], "count": [1, 1, 20]})
    with pytest.warns(ja.JaxaltWarning, match=r"\d+ of 400 bootstrap repeats"):
        ja.fit(EXPONENTIAL, data).mean_life(method="bootstrap", reps=400)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"p": 10}, "between 0 and 1, not 10"),
        ({"level": 95}, "between 0 and 1, not 95"),
        ({"method": "profile"}, "Unknown method"),
        ({"at": {}}, "No value is given for 'temp_c'"),
        ({"at": USE | {"kv": 3}}, "Unknown stress 'kv'"),
        ({"at": {"temp_c": -300}}, "undefined at temp_c = -300"),
        ({"at": {"temp_c": "hot"}}, "must be a number"),
    ],
)
def test_a_bad_question_names_the_value(fit, options, cause):
    with pytest.raises(ja.InputError, match=cause):
        fit.quantile(**{"p": 0.1, "at": USE, **options})
