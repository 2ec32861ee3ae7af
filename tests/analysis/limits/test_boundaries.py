"""Estimates on a boundary, plateaus, and answers that are exactly 0 or 1."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxalt as ja
from jaxalt.analysis.limits.wald import Request
from jaxalt.report.plot import curves
from tests import frailty
from tests.life.samples import KV, POWER, USE, censored, fitted, weibull_lives

SEEDS_AT_ZERO = [seed for seed in range(12) if frailty.truth(seed)["theta"][1] == 0]


def ends(limits):
    return np.array([limits.lower, limits.upper])


def highest(function, start, bounds=None):
    """SciPy's maximum, restarted once since the simplex can stall."""
    options = {"xatol": 1e-9, "fatol": 1e-11, "maxfev": 20_000}
    for _ in range(2):
        found = optimize.minimize(
            lambda x: -function(x), start, method="Nelder-Mead", bounds=bounds, options=options
        )
        start = found.x
    return -found.fun


@pytest.mark.parametrize(("seed", "upper"), [(88, 1.760), (23, 1.742)])
def test_a_profile_leaves_the_boundary_again(seed, upper):
    fit = ja.fit(frailty.NONNEGATIVE, frailty.data(seed))
    assert fit.limits("rate", method="lr").upper == pytest.approx(upper, abs=5e-4)


@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 200), marks=pytest.mark.slow)])
def test_frailty_limits_are_right_or_for_a_positive_variance_refused(seeds):
    for seed in seeds:
        truth = frailty.truth(seed)
        fits = [ja.fit(frailty.NONNEGATIVE, frailty.data(seed))]
        if truth["theta"][1] == 0:
            assert fits[0].theta[1] == 0
            with pytest.raises(ja.EstimationError, match=r"as v falls.*`nonnegative`"):
                ja.fit(frailty.POSITIVE, frailty.data(seed))
        else:
            fits.append(ja.fit(frailty.POSITIVE, frailty.data(seed)))
        for fit in fits:
            assert fit.loglik == pytest.approx(truth["loglik"], abs=1e-8)
            np.testing.assert_allclose(fit.theta, truth["theta"], atol=1e-6)
            for name in ("rate", "v"):
                np.testing.assert_allclose(ends(fit.limits(name, method="lr")), truth[name], 1e-5)


def test_a_fit_may_start_on_the_boundary():
    model = frailty.Frailty(0.0, positive=["rate"], nonnegative=["v"])
    for seed in range(6):
        found = ja.fit(model, frailty.data(seed)).theta
        np.testing.assert_allclose(found, frailty.truth(seed)["theta"], atol=1e-6)


def test_an_estimate_of_zero_has_a_note_and_an_upper_limit_by_each_method():
    seed = SEEDS_AT_ZERO[0]
    fit = ja.fit(frailty.NONNEGATIVE, frailty.data(seed))
    assert "highest at v = 0" in str(fit)
    upper = frailty.truth(seed)["v"][1]
    for method in ("wald", "bootstrap"):
        limits = fit.limits("v", method=method, reps=200)
        assert limits.lower == 0 and upper / 3 < limits.upper < 3 * upper
    # It has no slope there, but is not known exactly.
    square = fit.limits(lambda theta: theta[1] ** 2, method="lr")
    np.testing.assert_allclose(ends(square), [0, upper**2], rtol=1e-5)
    curve = fit.profile_likelihood("v", level=0.95, points=7)
    assert curve["value"][0] == 0 and np.all(np.diff(curve["deviance"]) > 0)


def test_on_the_boundary_a_fit_has_the_derivatives_of_the_simpler_model():
    times = frailty.data(SEEDS_AT_ZERO[0])["times"]
    slopes = jax.jacfwd(lambda k: ja.fit(frailty.NONNEGATIVE, {"times": k * times}).theta)(1.0)
    np.testing.assert_allclose(slopes, [-1 / times.mean(), 0], rtol=1e-6, atol=1e-12)


def test_a_parameter_may_be_fixed_on_its_boundary_but_not_past_it():
    data = fitted("limited").data
    fit = ja.fit(ja.Model("weibull", POWER, limited=True), data, fixed={"p": 1})
    assert fit.loglik == pytest.approx(ja.fit(ja.Model("weibull", POWER), data).loglik, abs=1e-8)
    with pytest.raises(ja.InputError, match=r"v must be at least 0, not -0\.1"):
        ja.fit(frailty.NONNEGATIVE, frailty.data(0), fixed={"v": -0.1})
    with pytest.raises(ja.InputError, match="both `positive` and `nonnegative`"):
        ja.ParameterSpace({"v": 1.0}, positive=["v"], nonnegative=["v"])


class Lots(ja.AbstractModel):
    """The one-way random effects model, which is even in its sd."""

    space = ja.ParameterSpace(
        {"mean": 0.0, "sd": 0.0, "sigma": 1.0}, nonnegative=["sd"], positive=["sigma"]
    )

    def unit_logliks(self, theta, observed):
        cov = theta["sd"] ** 2 + theta["sigma"] ** 2 * jnp.eye(4)
        return jax.scipy.stats.multivariate_normal.logpdf(
            observed["y"], jnp.full(4, theta["mean"]), cov
        )

    def draw(self, theta, group, n, key):
        effects, errors = jnp.split(jax.random.normal(key, (n, 5)), [1], axis=1)
        return {"y": theta["mean"] + theta["sd"] * effects + theta["sigma"] * errors}


def test_an_sd_leaves_zero_where_it_has_no_slope():
    found = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        y = 0.3 * rng.normal(size=(10, 1)) + rng.normal(size=(10, 4))
        variance = np.var(y.mean(axis=1)) - np.var(y, axis=1, ddof=1).mean() / 4
        found.append(ja.fit(Lots(), {"y": y}).theta[1])
        assert found[-1] == pytest.approx(np.sqrt(max(variance, 0)), rel=1e-6, abs=0)
    assert 3 < np.count_nonzero(found) < 17


@pytest.mark.parametrize("sd", [0.0, 0.3])
def test_simulated_tests_reach_the_boundary_as_often_as_theory_says(sd):
    plan = ja.Plan(ja.Group({}))
    tests = ja.simulate(Lots(), [0, sd, 1], plan, lambda t: t[0], n=10, reps=1000, seed=0)
    assert tests.no_estimate == 0 and np.all(tests.theta[:, 1] >= 0)
    chance = stats.f.cdf(10 / 9 / (1 + 4 * sd**2), 9, 30)
    assert np.mean(tests.theta[:, 1] == 0) == pytest.approx(chance, abs=0.05)


def limited_loglik(rows, intercept, slope, sigma, p):
    life = stats.weibull_min(1 / sigma, scale=np.exp(intercept + slope * np.log(KV)))
    failed = rows["status"] == "failed"
    each = np.where(failed, p * life.pdf(rows["time"]), 1 - p + p * life.sf(rows["time"]))
    return np.log(np.maximum(each, 1e-300)).sum()


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))]
)
def test_a_limited_populations_profile_may_run_along_p_of_one(seed):
    can_fail = np.random.default_rng(100 + seed).random(len(KV)) < 0.95
    rows = censored(np.where(can_fail, weibull_lives(seed), np.inf), 2000)
    fit = ja.fit(ja.Model("weibull", POWER, limited=True), ja.read(rows))
    assert limited_loglik(rows, *fit.theta) == pytest.approx(fit.loglik, abs=1e-7)
    assert ("ordinary fit" in str(fit)) == (fit.theta[3] == 1)
    for intercept in ends(fit.limits("intercept", method="lr")):
        slope = fit.theta[1] - (intercept - fit.theta[0]) / np.log(35)
        top = max(
            highest(
                lambda x, intercept=intercept: limited_loglik(rows, intercept, *x),
                [slope, fit.theta[2], p],
                [(None, None), (0.05, 5), (0.05, 1)],
            )
            for p in (0.9, 1.0)
        )
        assert 2 * (fit.loglik - top) == pytest.approx(frailty.CUT, abs=1e-4)
    assert (fit.limits("p", method="lr").upper == 1) == (
        2 * (fit.loglik - ja.fit(ja.Model("weibull", POWER), fit.data).loglik) < frailty.CUT
    )


def with_background(t, stress, a=28.0, b=-6.0, sigma=0.6, background=1e-4):
    wear = jnp.exp((jnp.log(t) - a - b * jnp.log(stress["kv"])) / sigma) / (sigma * t)
    return jnp.log(wear + background)


@pytest.mark.slow
def test_a_background_rate_may_be_estimated_as_zero():
    model = ja.Hazard(with_background, positive=["sigma"], nonnegative=["background"])
    backgrounds = []
    for seed in range(8):
        rows = censored(weibull_lives(seed), 2000)

        def loglik(x, rows=rows):
            mu, slope, sigma, background = x * [1, 1, 1, 1e-4]
            time = rows["time"]
            wear = (time / np.exp(mu + slope * np.log(KV / 35))) ** (1 / sigma)
            rate = np.log(wear / (sigma * time) + background)
            return np.sum((rows["status"] == "failed") * rate - wear - background * time)

        fit = ja.fit(model, ja.read(rows))
        bounds = [(None, None), (None, None), (0.05, 5), (0, None)]
        top = max(highest(loglik, [7, -6, 0.5, start], bounds) for start in (0.0, 0.5))
        assert fit.loglik == pytest.approx(top, abs=1e-6)
        backgrounds.append(fit.theta[3])
    assert 0 in backgrounds and max(backgrounds) > 0


def test_a_laws_own_parameter_may_be_nonnegative():
    """A normal law with a share of outliers, fitted to a sample with light tails."""
    norm = jax.scipy.stats.norm

    def mixed(function, wide):
        return lambda z, odds: jnp.log((function(z) + odds * wide(z)) / (1 + odds))

    law = ja.Law(
        "contaminated",
        mixed(norm.pdf, lambda z: norm.pdf(z / 3) / 3),
        mixed(norm.cdf, lambda z: norm.cdf(z / 3)),
        mixed(lambda z: norm.cdf(-z), lambda z: norm.cdf(-z / 3)),
        parameters={"odds": 0.1},
        nonnegative=["odds"],
    )
    logs = np.linspace(4, 6, 30)
    fit = ja.fit(ja.Model(law), ja.read({"time": np.exp(logs)}))
    np.testing.assert_allclose(fit.theta, [logs.mean(), logs.std(), 0], rtol=1e-6)


@pytest.fixture(scope="module")
def alike():
    """Each unit has the same errors in another order, so they differ less than chance allows."""
    time = np.arange(0.0, 700, 100)
    errors = 0.1 * np.array([1, -2, 1, 0, 1, -2, 1])
    units = np.arange(6)[:, None]
    temp = np.where(units < 3, 80.0, 100.0)
    response = time * np.where(units < 3, 0.01, 0.03) + errors * (-1.0) ** units * (1 + units / 9)
    columns = {"unit": units, "time": time, "temp": temp, "response": response}
    rows = {name: np.broadcast_to(each, (6, 7)).ravel() for name, each in columns.items()}
    model = ja.Degradation("repeated", "temp", threshold=30)
    return ja.fit(model, ja.read_measurements(rows))


@pytest.mark.slow
def test_with_no_scatter_life_is_when_the_common_path_crosses(alike):
    assert alike.theta[3] == alike.theta[4] == 0
    life = alike.quantile([0.1, 0.5], {"temp": 80})
    np.testing.assert_allclose(life.estimate, 3000, rtol=1e-6)
    assert np.all((life.lower < 2990) & (life.upper > 3010))
    assert alike.mean_life({"temp": 80}).estimate == pytest.approx(3000, rel=1e-6)
    share = alike.reliability([1000, 2995, 3005, 9000], {"temp": 80})
    assert share.estimate.tolist() == [1, 1, 0, 0]
    assert share.lower.tolist() == [1, 0, 0, 0] and share.upper.tolist() == [1, 1, 1, 0]
    first, last = curves.reliability(alike, {"temp": 80}, Request()).get_xlim()
    assert first < life.lower[0] and life.upper[0] < last


@pytest.mark.slow
@pytest.mark.heavy_search
def test_with_no_scatter_ratio_limits_on_life_and_reliability_agree(alike):
    lower = alike.quantile(0.01, {"temp": 80}, method="lr", side="lower").lower
    assert lower < alike.quantile(0.5, {"temp": 80}, method="lr", side="lower").lower < 3000
    share = alike.reliability(lower, {"temp": 80}, method="lr", side="lower")
    assert (share.estimate, share.lower) == pytest.approx((1, 0.99), abs=1e-5)


@pytest.mark.slow
def test_a_flat_path_is_not_a_maximum(shared):
    data = ja.read_measurements(shared / "data/more/layouts/flat_path_as_a_fit_a.csv")
    fit = ja.fit(
        ja.Degradation("destructive", "arrhenius_c(Temp)", threshold=0.03, power=None), data
    )
    assert fit.loglik == pytest.approx(148.787099, abs=1e-5)


class Plateau(ja.AbstractModel):
    space = ja.ParameterSpace({"level": 0.0, "log_slope": 0.0})

    def unit_logliks(self, theta, observed):
        mean = theta["level"] + jnp.exp(theta["log_slope"]) * observed["x"]
        return -((observed["y"] - mean) ** 2) / 2


def test_a_slope_that_sinks_to_zero_on_the_log_scale_is_no_estimate():
    with pytest.raises(ja.EstimationError, match="log_slope falls"):
        ja.fit(Plateau(), {"x": [0, 1, 2, 3], "y": [3, 2.5, 1, 0]})


def threshold(stress, a=12.0, power=3.0, limit=5.0):
    return a - power * jnp.log(stress["kv"] - limit)


@pytest.fixture(scope="module")
def with_threshold():
    kv = np.repeat([12.0, 15, 20, 30, 40], 30)
    time = np.exp(12 - 3 * np.log(kv - 8)) * np.random.default_rng(0).weibull(2, 150)
    return ja.fit(ja.Model("weibull", threshold), ja.read({"time": time, "kv": kv}))


def test_far_below_a_threshold_nothing_fails(with_threshold):
    fit, at = with_threshold, {"kv": np.array([3.0, 10.0])}
    for answer, exact in [
        (fit.reliability(1e4, at), 1),
        (fit.reliability(1e4, at, given=10), 1),
        (fit.hazard(1e4, at), 0),
        (fit.quantile(0.1, at), np.inf),
        (fit.mean_life(at), np.inf),
    ]:
        assert answer.estimate[0] == answer.lower[0] == answer.upper[0] == exact
        assert answer.lower[1] < answer.estimate[1] < answer.upper[1]


@pytest.mark.slow
def test_just_below_a_threshold_the_limits_allow_for_its_error(with_threshold):
    fit = with_threshold
    kv = fit.theta[2] - 0.2
    at = {"kv": np.array([3.0, kv])}
    life = fit.quantile(0.1, at, method="lr")
    assert life.lower[0] == life.estimate[1] == np.inf

    def loglik(x):
        power, limit, sigma = x
        a = np.log(life.lower[1]) - sigma * np.log(-np.log(0.9)) + power * np.log(kv - limit)
        scale = np.exp(a - power * np.log(fit.data.columns["kv"] - limit))
        return stats.weibull_min.logpdf(fit.data.lower, 1 / sigma, scale=scale).sum()

    top = highest(loglik, [3.3, 6.8, 0.5], [(0, 9), (0, kv - 1e-6), (0.1, 2)])
    assert 2 * (fit.loglik - top) == pytest.approx(frailty.CUT, abs=1e-4)
    share = fit.reliability(life.lower[1], at, method="lr")
    np.testing.assert_allclose([share.estimate, share.lower], [[1, 1], [1, 0.9]], rtol=1e-5)
    assert 0 < fit.reliability(life.lower[1], at).lower[1] < 1


def test_a_relation_that_is_only_undefined_gives_no_answer():
    def root(stress, a=9.0, b=0.5):
        return a - b * jnp.sqrt(stress["kv"] - 25)

    fit = ja.fit(ja.Model("weibull", root), fitted("gamma").data)
    with pytest.raises(ja.EstimationError, match="not finite"):
        fit.reliability(1e4, USE)


def test_a_limited_populations_hazard_is_zero_far_out():
    found = fitted("limited").hazard([1e5, 1e9, 1e200], USE)
    assert found.estimate[0] > 0 and found.estimate[1:].tolist() == [0, 0]
    assert np.all((found.lower <= found.estimate) & (found.estimate <= found.upper))
