"""Models that are not life models, against their closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special, stats

import jaxalt as ja
from tests.compiles import nothing_compiles
from tests.manual import blocks
from tests.problems import POWER, POWER_THETA, one_group
from tests.test_docs import ROOT

TIMES = np.array([1.0, 2, 3])
THETA = np.array([1.0, 2.0, 0.7, 0.3])


@pytest.fixture(scope="module")
def manual():
    """The manual's linear mixed model, without the lines that use it."""
    (block,) = (b for b in blocks(ROOT / "docs/extending.md", "python") if "class Drift" in b)
    names = {"ja": ja, "jnp": jnp}
    exec(block[: block.index("drift = Drift()")], names)
    return names["Drift"]()


def split(x):
    return ja.Plan(
        ja.Group({"x": 0}, share=x["low"], inspect=TIMES),
        ja.Group({"x": 1}, share=1 - x["low"], inspect=TIMES),
    )


def rate_in_use(theta):
    return theta[0] - 0.5 * theta[1]


def slope_variance(sd_unit, sigma):
    """Of one unit's slope, by generalised least squares."""
    shrink = sd_unit**2 / (sigma**2 + 3 * sd_unit**2)
    return sigma**2 / (TIMES @ TIMES - shrink * TIMES.sum() ** 2)


def test_the_information_is_the_closed_form(manual):
    sd_unit, sigma = THETA[2:]
    total = sigma**2 + 3 * sd_unit**2
    wanted = np.zeros((4, 4))
    wanted[:2, :2] = np.array([[1, 0.4], [0.4, 0.4]]) / slope_variance(sd_unit, sigma)
    wanted[2:, 2:] = 2 * np.outer(*[[3 * sd_unit, sigma]] * 2) / total**2 + np.diag(
        [0, 4 / sigma**2]
    )
    found = ja.information(manual, THETA, split({"low": 0.6}))
    np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=1e-11)
    with pytest.raises(ja.EstimationError, match="singular"):
        ja.variance(manual, THETA, split({"low": 0.0}), rate_in_use)


@pytest.mark.slow
def test_its_optimum_sweep_sensitivity_and_review_are_the_closed_forms(manual):
    best = ja.optimize(manual, THETA, split, rate_in_use, bounds={"low": (0, 1)})
    each = slope_variance(*THETA[2:])
    np.testing.assert_allclose([best.x["low"], best.value], [0.75, 4 * each], rtol=1e-7)
    shares = np.array([0.2, 0.5])
    swept = ja.sweep(manual, THETA, split, rate_in_use, {"low": shares})
    np.testing.assert_allclose(swept, each * (2.25 / shares + 0.25 / (1 - shares)), rtol=1e-9)
    slope = jax.grad(slope_variance, 1)(*THETA[2:])
    assert ja.sensitivity(best).value["sigma"] == pytest.approx(4 * float(slope), rel=1e-6)
    review = ja.review(manual, THETA, best, rate_in_use, n=40)
    assert review.counts == (30, 10) and review.to_dict()["failures"] is None
    assert review.precision.rows[0]["se"] == pytest.approx(np.sqrt(4 * each / 40))


@pytest.mark.slow
def test_its_simulation_has_that_variance(manual):
    tests = ja.simulate(manual, THETA, split({"low": 0.75}), rate_in_use, n=100, reps=1500, seed=1)
    assert tests.no_estimate == 0
    assert tests.variance == pytest.approx(4 * slope_variance(*THETA[2:]), rel=0.1)
    assert tests.coverage == pytest.approx(0.95, abs=0.02)


def test_its_fit_is_generalised_least_squares_at_any_scale(manual):
    rng = np.random.default_rng(0)
    x = np.repeat([0.0, 1.0], 15)
    noise = 0.7 * rng.normal(size=(30, 1)) + 0.3 * rng.normal(size=(30, 3))
    readings = np.outer(1 + 2 * x, TIMES) + noise

    def profiled(log_ratio):
        inverse = np.linalg.inv(np.exp(2 * log_ratio) + np.eye(3))
        slopes = readings @ inverse @ TIMES / (TIMES @ inverse @ TIMES)
        rate, top = slopes[:15].mean(), slopes[15:].mean()
        left = readings - np.outer(rate + (top - rate) * x, TIMES)
        sigma = np.sqrt(np.sum(left @ inverse * left) / 90)
        deviance = 180 * np.log(sigma) - 30 * np.linalg.slogdet(inverse)[1]
        return deviance, [rate, top - rate, np.exp(log_ratio) * sigma, sigma]

    _, wanted = profiled(optimize.minimize_scalar(lambda r: profiled(r)[0], tol=1e-12).x)
    for scale in (1.0, 1e-5, 1e6):
        fit = ja.fit(manual, {"x": x, "times": TIMES, "readings": scale * readings})
        np.testing.assert_allclose(fit.theta / scale, wanted, rtol=1e-6)


class Shots(ja.AbstractModel):
    """Each unit fails or not, with the chance `p` times the attribute `scale`."""

    space = ja.ParameterSpace({"p": 0.5}, ranges={"p": (0, 1)})

    def __init__(self, scale=1.0):
        self.scale = scale

    def unit_logliks(self, theta, observed):
        chance = self.scale * SETTINGS["factor"] * theta["p"]
        return jnp.where(observed["failed"] > 0, jnp.log(chance), jnp.log1p(-chance))


SETTINGS = {"factor": 1.0}
SHOTS = {"failed": [1] * 12 + [0] * 48}


def test_all_three_limits_on_a_parameter_between_two_bounds():
    fit = ja.fit(Shots(), SHOTS)
    np.testing.assert_allclose([fit.theta[0], fit.se[0]], [0.2, np.sqrt(0.16 / 60)], rtol=1e-7)
    wald, ratio, boot = (fit.limits("p", method=m) for m in ("wald", "lr", "bootstrap"))
    margin = stats.norm.ppf(0.975) / np.sqrt(60 * 0.16) * np.array([-1, 1])
    wanted = special.expit(special.logit(0.2) + margin)
    np.testing.assert_allclose([wald.lower, wald.upper], wanted, rtol=1e-7)
    assert fit.parameters().rows[0]["lower"] == pytest.approx(wanted[0])
    fall = stats.binom.logpmf(12, 60, 0.2) - stats.binom.logpmf(12, 60, [ratio.lower, ratio.upper])
    np.testing.assert_allclose(2 * fall, stats.chi2.ppf(0.95, 1), rtol=1e-6)
    np.testing.assert_allclose([boot.lower, boot.upper], wanted, rtol=0.2)
    np.testing.assert_allclose(fit.influence("p")[[0, -1]], [0.8 / 60, -0.2 / 60], rtol=1e-6)
    assert "Shots()" in repr(fit) and fit.to_dict()["model"] == "Shots()"


def test_attributes_are_traced_and_globals_are_never_stale(monkeypatch):
    ja.fit(Shots(), SHOTS)
    with nothing_compiles():
        assert ja.fit(Shots(0.5), SHOTS).theta[0] == pytest.approx(0.4)
    assert jax.grad(lambda scale: ja.fit(Shots(scale), SHOTS).theta[0])(0.5) == pytest.approx(-0.8)
    monkeypatch.setitem(SETTINGS, "factor", 0.25)
    assert ja.fit(Shots(), SHOTS).theta[0] == pytest.approx(0.8)


def test_a_likelihood_that_levels_off_has_no_estimate():
    with pytest.raises(ja.EstimationError, match="as p falls"):
        ja.fit(Shots(), {"failed": [0] * 20})


@pytest.mark.parametrize(
    "ends", [(-np.inf, np.inf), (0, np.inf), (2, np.inf), (-np.inf, 5), (-1, 4)], ids=str
)
def test_every_kind_of_range_maps_to_the_whole_line_and_back(ends):
    space = ja.ParameterSpace({"a": 3.0, "b": 1.0}, ranges={"a": ends}, positive=["b"])
    free = space.unconstrained(space.start)
    np.testing.assert_allclose(space.constrained(free), [3, 1])
    slopes = np.diagonal(jax.jacfwd(space.constrained)(free))
    np.testing.assert_allclose(space._slopes(space.start), slopes)
    assert slopes[0] > 0 and ends[0] < space.constrained(np.array([-20.0, 0]))[0] < ends[1]


class Plain(ja.AbstractModel):
    """The built-in life model, through the public methods alone."""

    space = POWER.space
    variables = POWER.variables
    takes_varying_stress = True

    def observe(self, data):
        return POWER.observe(data)

    def unit_logliks(self, theta, observed):
        return POWER.unit_logliks(theta, observed)

    def expect(self, theta, truth, group, resolution):
        return POWER.expect(theta, truth, group, resolution)

    def draw(self, theta, group, n, key):
        return POWER.draw(theta, group, n, key)

    def log_reliability(self, theta, time, at):
        return POWER.log_reliability(theta, time, at)


@pytest.mark.slow
def test_the_default_routes_agree_with_the_life_models_own():
    data = ja.read({"time": [900, 1500, 2100, "2400+", 120, 260, 480], "kv": [32] * 4 + [40] * 3})
    fits = [ja.fit(model, data) for model in (Plain(), POWER)]
    np.testing.assert_allclose(*(fit.cov for fit in fits), rtol=1e-5)
    for ask in (lambda f: f.quantile([0.01, 0.5], {"kv": 30}), lambda f: f.mean_life({"kv": 30})):
        np.testing.assert_allclose(*(jax.tree.leaves(ask(fit)) for fit in fits), rtol=1e-5)
    plan, goal = one_group(ja.Steps([32, 40], [2000])), ja.Quantile(0.1, at={"kv": 20})
    found, wanted = (ja.variance(model, POWER_THETA, plan, goal) for model in (Plain(), POWER))
    np.testing.assert_allclose(found, wanted, rtol=1e-6)
    tests = ja.simulate(Plain(), POWER_THETA, plan, goal, n=300, reps=100, seed=0)
    assert 300 * np.median(tests.se**2) == pytest.approx(float(wanted), rel=0.1)


class Bare(ja.AbstractModel):
    def unit_logliks(self, theta, observed):
        return 0.0


def test_what_a_model_lacks_is_named(manual):
    plan, fit = split({"low": 0.5}), ja.fit(Shots(), SHOTS)
    stepped = ja.Plan(ja.Group({"x": ja.Steps([0, 1], [2])}, inspect=TIMES))
    for call, cause in [
        (lambda: ja.fit(Bare(), {}), "`space`"),
        (lambda: ja.information(Shots(), [0.2], ja.Plan(ja.Group({}))), "`expect`"),
        (lambda: fit.quantile(0.1), "`log_reliability`"),
        (fit.residuals, "life models"),
        (lambda: ja.plot.probability(fit), "not a life model"),
        (lambda: ja.information(manual, THETA, stepped), "takes_varying_stress"),
        (lambda: ja.expected_failures(manual, THETA, plan, n=10), "life models"),
        (lambda: ja.information(manual, THETA, plan.after(fit, n=5)), "does not apply"),
    ]:
        with pytest.raises(ja.InputError, match=cause):
            call()
