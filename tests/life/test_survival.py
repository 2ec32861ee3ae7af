"""`ja.Survival`, against the built-in models that it can be made to equal."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxalt as ja
from tests.life import samples
from tests.life.samples import KV, POWER, USE
from tests.problems import B10, POWER_THETA, TWO_LEVEL_BOUNDS, one_group, two_levels


def log_logistic(t, stress, a=30.0, b=-7.0, sigma=1.0):
    return -jnp.logaddexp(0.0, (jnp.log(t) - a - b * jnp.log(stress["kv"])) / sigma)


def cured(t, stress, a=30.0, b=-7.0, sigma=1.0, p=0.5):
    hazard = jnp.exp((jnp.log(t) - a - b * jnp.log(stress["kv"])) / sigma)
    return jnp.log1p(p * jnp.expm1(-hazard))


def above_limit(t, stress, mu=7.0, sigma=1.0, limit=28.0, spread=4.0):
    """The share that can fail rises with the stress, and is 0 below `limit`."""
    share = -jnp.expm1(-jnp.maximum(stress["kv"] - limit, 0.0) / spread)
    return jnp.log1p(-share * jax.nn.sigmoid((jnp.log(t) - mu) / sigma))


OWN = ja.Survival(log_logistic, positive=["sigma"])
BUILT_IN = ja.Model("loglogistic", POWER)
CURED = ja.Survival(cured, positive=["sigma"], ranges={"p": (0, 1)})
LIMITED = ja.Model("weibull", POWER, limited=True)
PLAN = two_levels({"low": 32, "share": 0.7})


@functools.cache
def every_kind_of_row():
    life = samples.weibull_lives(0)
    kind = np.arange(len(KV)) % 4
    lower = np.where(kind == 1, np.floor(life / 300) * 300, life)
    upper = np.where(kind == 1, lower + 300, life)
    rows = {"lower": np.minimum(lower, 2100), "upper": np.where(life < 2100, upper, np.inf)}
    entry = np.where(kind == 2, np.minimum(life / 3, 500), 0.0)
    return ja.read(rows | {"entry": entry, "count": 1 + (kind == 3), "kv": KV})


@functools.cache
def fits():
    return [ja.fit(model, every_kind_of_row()) for model in (OWN, BUILT_IN)]


def assert_same(ask, pair, rtol=1e-6):
    found, wanted = (np.hstack([np.ravel(a) for a in jax.tree.leaves(ask(each))]) for each in pair)
    np.testing.assert_allclose(found, wanted, rtol=rtol)


def test_a_fit_to_every_kind_of_row_is_the_built_in_one():
    assert_same(lambda fit: (fit.theta, fit.cov, fit.loglik), fits())
    assert_same(lambda fit: fit.quantile([0.01, 0.5], {"kv": np.array([20, 25])}), fits())


@pytest.mark.slow
@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.quantile(0.1, USE, method="lr"),
        lambda fit: fit.reliability(9000, USE, method="lr"),
        lambda fit: fit.reliability(9000, USE, given=4000),
        lambda fit: fit.hazard(9000, USE),
        lambda fit: fit.mean_life(USE),
        lambda fit: fit.stress_for(9000),
        lambda fit: fit.quantile(0.1, USE, method="bootstrap", reps=100),
        lambda fit: fit.influence(),
    ],
)
def test_its_answers_are_the_built_in_ones(ask):
    assert_same(ask, fits(), 1e-5)


WATCHES = {
    "watched": {},
    "to the last failure": {"end": np.inf},
    "inspected": {"inspect": 200},
    "stopped": {"stop_at_failed": 0.6},
    "thinned": {"remove": ([500], [0.3])},
}


def plan_with(**watch):
    return ja.Plan(*(ja.Group({"kv": kv}, **{"end": 2400} | watch) for kv in (32, 40)))


@pytest.mark.parametrize(
    "watch", ["watched", *(pytest.param(w, marks=pytest.mark.slow) for w in list(WATCHES)[1:])]
)
def test_a_plan_has_the_built_in_variance(watch):
    plan = plan_with(**WATCHES[watch])
    assert_same(lambda model: ja.variance(model, POWER_THETA, plan, B10), (OWN, BUILT_IN))


@pytest.mark.slow
def test_optima_sweeps_sensitivities_and_the_hessian_are_the_built_in_ones():
    def results(model):
        best = ja.optimize(model, POWER_THETA, two_levels, B10, bounds=TWO_LEVEL_BOUNDS)
        grid = {"low": [28.0, 36.0], "share": 0.6}
        return (
            best.value,
            best.x,
            ja.sweep(model, POWER_THETA, two_levels, B10, grid),
            list(ja.sensitivity(best).value.values()),
            ja.information(model, POWER_THETA, PLAN),
            ja.expected_failures(model, POWER_THETA, PLAN, n=100)["failures"],
        )

    assert_same(results, (OWN, BUILT_IN), 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("watch", ["watched", "inspected", "stopped"])
def test_a_seed_gives_the_built_in_simulation(watch):
    plan = plan_with(**WATCHES[watch])

    def estimates(model):
        return ja.simulate(model, POWER_THETA, plan, B10, n=60, reps=8, seed=0).estimates

    assert_same(estimates, (OWN, BUILT_IN))


@pytest.mark.slow
def test_it_may_be_the_truth_or_the_wrong_model():
    weibull = ja.Model("weibull", POWER)

    def errors(model):
        pairs = ((model, weibull), (weibull, model))
        found = (ja.misspecification(a, POWER_THETA, PLAN, B10, assumed=b) for a, b in pairs)
        return [(each.bias, each.variance) for each in found]

    assert_same(errors, (OWN, BUILT_IN), 1e-5)


@pytest.mark.slow
def test_it_may_be_one_of_competing_modes():
    data = ja.read(samples.two_modes())
    systems = [ja.Competing({"wear": model, "arc": BUILT_IN}) for model in (OWN, BUILT_IN)]
    pair = [ja.fit(system, data) for system in systems]
    with pytest.warns(ja.JaxaltWarning, match="dominates"):
        assert_same(lambda fit: (fit.theta, fit.quantile(0.1, USE)), pair, 1e-5)
    assert_same(lambda fit: ja.variance(fit.model, fit.theta, PLAN, B10), pair, 1e-5)


@pytest.mark.slow
def test_survival_need_not_fall_to_zero():
    pair = [ja.fit(CURED, samples.fitted("limited").data), samples.fitted("limited")]
    assert_same(lambda fit: (fit.theta, fit.cov, fit.quantile(0.1, USE)), pair)
    assert_same(lambda fit: fit.quantile([0.1, 0.33], USE, method="lr"), pair, 1e-5)
    with pytest.raises(ja.EstimationError, match="no time by which 90% have"):
        pair[0].quantile(0.9, USE)
    with pytest.raises(ja.EstimationError, match="mean is infinite"):
        pair[0].mean_life(USE)
    theta = [*POWER_THETA, 0.6]
    for watch in ({}, {"end": np.inf}, {"end": np.inf, "inspect": 200}):
        plan = plan_with(**watch)
        assert_same(lambda model, p=plan: ja.variance(model, theta, p, B10), (CURED, LIMITED))

    def estimates(end):
        plan = plan_with(end=end)
        return lambda model: ja.simulate(model, theta, plan, B10, n=80, reps=8, seed=0).estimates

    assert_same(estimates(5000), (CURED, LIMITED))
    # An open test of a function's survivors ends where rounding leaves S flat, which is sooner.
    assert_same(estimates(np.inf), (CURED, LIMITED), 1e-5)


@pytest.mark.slow
def test_the_share_that_fails_may_depend_on_the_stress(tmp_path):
    rng = np.random.default_rng(0)
    kv = np.repeat([29.0, 31, 35, 45], 60)
    can_fail = rng.random(len(kv)) < 1 - np.exp(-(kv - 27) / 5)
    life = np.where(can_fail, np.exp(7 + 0.4 * rng.logistic(size=len(kv))), np.inf)
    data = ja.read({"time": np.minimum(life, 9000), "status": life < 9000, "kv": kv})
    fit = ja.fit(ja.Survival(above_limit, positive=["sigma", "spread"]), data)
    mu, sigma, limit, spread = fit.theta
    share = 1 - np.exp(-(30 - limit) / spread)
    time = np.exp(mu) * (0.1 / (share - 0.1)) ** sigma
    assert fit.quantile(0.1, {"kv": 30}).estimate == pytest.approx(time, rel=1e-9)
    assert fit.reliability(1e9, {"kv": 10}).lower == 1
    assert fit.quantile(0.1, {"kv": 10}).estimate == np.inf
    lines = ja.plot.probability(fit, {"kv": 30}).get_lines()
    in_use = next(line for line in lines if line.get_label().startswith("In use"))
    assert in_use.get_ydata()[-1] == pytest.approx(share, rel=1e-3)
    ja.write_report(fit, tmp_path / "fit.html", at={"kv": 30}, check=True)
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert page.count("<img") == 6 and "Fitted life at each level" in page


def test_what_it_cannot_do_is_refused_by_name():
    def not_logged(t, stress, rate=1e-3):
        return jnp.exp(-rate * t)

    def guaranteed(t, stress, rate=1e-3):
        return -rate * jnp.maximum(t - 50, 0.0)

    data = ja.read({"time": [20, 300, 900]})
    for call, cause in [
        (lambda: ja.variance(OWN, POWER_THETA, one_group(ja.Ramp(1, 1)), B10), "ja.Hazard"),
        (lambda: ja.fit(ja.Survival(not_logged), data), "not finite"),
        (lambda: ja.fit(ja.Survival(guaranteed), data), "Row 1 is a failure at a time when"),
        (lambda: ja.Survival(lambda t: -t), "starting value"),
    ]:
        with pytest.raises(ja.InputError, match=cause):
            call()
