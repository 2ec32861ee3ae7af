"""A log-likelihood and a way to draw are all that a model needs."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxalt as ja
from tests.model.test_abstract_model import (
    THETA,
    TIMES,
    manual,  # noqa: F401
    rate_in_use,
    slope_variance,
    split,
)

ENDING = ja.Plan(ja.Group({}, end=1.0))


class Lives(ja.AbstractModel):
    """Exponential lives, censored at the group's end. Its helpers have names that were taken."""

    space = ja.ParameterSpace({"rate": 1.0}, positive=["rate"])

    def _loglik(self, theta, observed):
        return observed["failed"] * jnp.log(theta["rate"]) - self._likelihood(theta, observed)

    def _likelihood(self, theta, observed):
        return theta["rate"] * self._inputs(observed)

    def _inputs(self, observed):
        return observed["time"]

    def unit_logliks(self, theta, observed):
        return self._loglik(theta, observed)

    def draw(self, theta, group, n, key):
        life = jax.random.exponential(key, (n,)) / theta["rate"]
        return {"time": jnp.minimum(life, group.end), "failed": life < group.end}

    def log_reliability(self, theta, time, at):
        return -theta["rate"] * time


class Uncensored(Lives):
    def unit_logliks(self, theta, observed):
        return jnp.log(theta["rate"]) - theta["rate"] * observed["time"]

    def draw(self, theta, group, n, key):
        return {"time": jax.random.exponential(key, (n,)) / theta["rate"]}


def test_the_base_class_leaves_private_names_to_its_users():
    private = [name for name in vars(ja.AbstractModel) if name[0] == "_" and name[1] != "_"]
    assert len(private) <= 3
    rows = {"time": np.array([1.0, 2, 5]), "failed": np.array([1.0, 1, 0])}
    assert jax.jit(Lives().loglik)(np.array([0.5]), rows) == pytest.approx(2 * np.log(0.5) - 4)
    assert ja.fit(Lives(), rows).theta[0] == pytest.approx(2 / 8)


def test_it_takes_the_data_of_ja_read_and_has_a_report(tmp_path):
    data = ja.read({"time": [1, 2, "5+"], "count": [1, 3, 2]})
    fit = ja.fit(Lives(), data)
    assert fit.theta[0] == pytest.approx(4 / 17) and fit.to_dict()["failures"] == 4
    assert fit.loglik == pytest.approx(float(Lives().loglik(fit.theta, data)))
    np.testing.assert_allclose(fit.influence("rate"), np.array([13, 9, -20]) / 17**2)
    ja.write_report(fit, tmp_path / "fit.html", check=True)
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert "time to 10% failed" in page and "6 units: 4 failed" in page and page.count("<img") == 3


def test_data_that_it_does_not_read_are_refused():
    for rows, cause in [
        ({"time": [1, 2, "5+"]}, "survivors"),
        ({"lower": [1, 2], "upper": [1, 3]}, "between inspections"),
        ({"time": [1, 2], "entry": [0, 1]}, "late entries"),
        ({"time": [1, 2], "count": [3e6, 1]}, "several units"),
    ]:
        with pytest.raises(ja.InputError, match=cause):
            ja.fit(Uncensored(), ja.read(rows))


def test_a_part_of_a_group_that_it_does_not_read_is_refused(manual):  # noqa: F811
    def first(theta):
        return theta[0]

    for model, theta, group, part in [
        (Uncensored(), [1.0], ja.Group({}, end=1), "end"),
        (Lives(), [1.0], ja.Group({}, inspect=[1, 2]), "inspect"),
        (manual, THETA, ja.Group({"x": 0}, inspect=TIMES, end=2), "end"),
        (manual, THETA, ja.Group({"x": 0}, inspect=TIMES, end=np.inf), None),
        (manual, THETA, ja.Group({"x": 0}, inspect=TIMES, end=3), None),
    ]:
        if part is None:
            assert ja.information(model, theta, ja.Plan(group))[0, 0] > 0
            continue
        with pytest.raises(ja.InputError, match=f"never reads group.{part}"):
            ja.variance(model, theta, ja.Plan(group), first)
        with pytest.raises(ja.InputError, match=f"never reads group.{part}"):
            ja.simulate(model, theta, ja.Plan(group), first, n=10, reps=2, seed=0)


def test_information_from_draws_has_an_honest_error():
    """With censoring at 1, it is (1 - exp(-rate)) / rate²."""
    model = Lives()
    assert (model.tolerance, ja.Model("weibull").tolerance) == (0.02, 1e-6)
    for rate in (0.01, 0.2, 1.0, 3.0):
        found = ja.assess(model, [rate], ENDING, lambda theta: theta[0])
        failing = 1 - np.exp(-rate)
        assert abs(found.value * failing / rate**2 - 1) < 3 * found.error <= 3 * model.tolerance
        units = 2**16 if rate > 0.1 else 2**19
        assert found.error == pytest.approx(np.sqrt((1 - failing) / failing / units), rel=0.35)
    mean, se = model.expect({"rate": 1.0}, {"rate": 1.0}, ENDING.groups[0], 1)
    assert abs(mean + 1 - np.exp(-1)) < 3 * se < 0.01
    hessian = jax.hessian(lambda t: ja.expected_loglik(model, t, ENDING, truth=[1.0]))(np.ones(1))
    np.testing.assert_allclose(ja.information(model, [1.0], ENDING), -hessian, rtol=1e-12)


def test_a_tolerance_that_draws_cannot_meet_is_refused():
    model = Lives()
    model.tolerance = 1e-5
    with pytest.raises(ja.AccuracyError, match="comes from draws"):
        ja.variance(model, [1.0], ENDING, lambda theta: theta[0], resolution=1)


@pytest.fixture(scope="module")
def drawn(manual):  # noqa: F811
    class Drawn(type(manual)):
        expect = ja.AbstractModel.expect

    return Drawn()


@pytest.mark.slow
@pytest.mark.heavy_search
def test_the_manuals_model_without_expect_has_its_closed_form_optimum(drawn):
    best = ja.optimize(drawn, THETA, split, rate_in_use, bounds={"low": (0, 1)})
    error = float(ja.assess(drawn, THETA, best.plan, rate_in_use).error)
    assert 0 < error < drawn.tolerance
    wanted = [0.75, 4 * slope_variance(*THETA[2:])]
    np.testing.assert_allclose([best.x["low"], best.value], wanted, rtol=error)
    of_sigma = ja.assess(drawn, THETA, best.plan, lambda theta: theta[3])
    assert of_sigma.value == pytest.approx(THETA[3] ** 2 / 4, rel=2 * float(of_sigma.error))
    assert len(ja.check_model(drawn, THETA, best.plan)) == 3


@pytest.mark.slow
def test_a_search_warns_where_the_draws_jump():
    def ending(x):
        return ja.Plan(ja.Group({}, end=x["end"]))

    def sharing(x):
        return ja.Plan(ja.Group({}, end=1, share=x["share"]), ja.Group({}, end=2, share=0.5))

    given = (Lives(), [1.0])
    with pytest.warns(ja.JaxaltWarning, match="jump with end"):
        ja.optimize(*given, ending, lambda theta: theta[0], bounds={"end": (0.5, 2)})
    best = ja.optimize(*given, sharing, lambda theta: theta[0], bounds={"share": (0.1, 1)})
    assert best.x["share"] == 0.1
    with pytest.warns(ja.JaxaltWarning, match="jump with rate"):
        ja.sensitivity(best)


class Exact(Lives):
    def expect(self, theta, truth, group, resolution):
        failing = -jnp.expm1(-truth["rate"] * group.end)
        return failing * (jnp.log(theta["rate"]) - theta["rate"] / truth["rate"])


class Unnormalised(Exact):
    def expect(self, theta, truth, group, resolution):
        return super().expect(theta, truth, group, resolution) + 0.1 * theta["rate"]


class Doubled(Exact):
    def expect(self, theta, truth, group, resolution):
        return 2 * super().expect(theta, truth, group, resolution)


class Stopped(Exact):
    def expect(self, theta, truth, group, resolution):
        return super().expect(theta, jax.lax.stop_gradient(truth), group, resolution)


class WronglyDrawn(Exact):
    def draw(self, theta, group, n, key):
        return super().draw({"rate": 1.1 * theta["rate"]}, group, n, key)


class Blind(Exact):
    variables = ("kv",)


def test_check_model_passes_a_right_model():
    table = ja.check_model(Exact(), [0.7], ENDING)
    assert len(table) == 5 and np.all(table["error"] <= table["allowed"])


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (Unnormalised(), "mean score under `expect`"),
        (Doubled(), "`expect` with `draw`"),
        (Stopped(), "finite differences.*wrong in rate"),
        (WronglyDrawn(), "mean score under `draw`"),
        (Blind(), "ignores kv"),
        (Lives(), r"jump with rate, plan.groups\[0\].end"),
    ],
    ids=repr,
)
def test_check_model_names_what_disagrees(model, cause):
    plan = ja.Plan(ja.Group(dict.fromkeys(model.variables, 30.0), end=1.0))
    with pytest.raises(ja.InputError, match=cause):
        ja.check_model(model, [0.7], plan)
