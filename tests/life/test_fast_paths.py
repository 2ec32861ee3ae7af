"""Each quicker arrangement of the work, against the plain one or an independent route."""

import jax
import numpy as np
import pytest

import jaxalt as ja
from jaxalt.formulas.formula import Formula
from jaxalt.life.fitting.likelihood import LifeLikelihood
from jaxalt.model.parts import Planning
from jaxalt.numerics.solvers import newton
from tests import independent
from tests.problems import B10, POWER, POWER_THETA, ramp


@pytest.mark.parametrize(
    ("formula", "separates"),
    [
        ("log(kv) + log(mils)", True),
        ("log(1000*kv/mils)", True),
        ("I(kv - mils) + C(lot) + offset(log(mils))", True),
        ("log(kv)*log(mils)", False),
        ("log(kv + mils)", False),
        ("I(kv/mils)", False),
        ("log(kv):C(lot)", False),
        ("I(log(kv/mils)**2)", False),
        ("offset(kv*mils)", False),
    ],
)
def test_which_formulas_let_units_share_an_exposure(formula, separates):
    assert Formula.parse(formula).separates({"kv"}) == separates


@pytest.mark.parametrize("formula", ["log(kv) + log(mils)", "log(kv) + log(kv):log(mils)"])
def test_units_of_their_own_thickness_on_one_profile(formula):
    start, kv = np.array([0.0, 30, 70]), np.array([20.0, 26, 33])
    rows = {
        "lower": [20.0, 50, 60, 90],
        "upper": [20.0, 50, 80, np.inf],
        "mils": [28.0, 29, 31, 33],
    }
    logged = np.arange(0, 100, 0.125)
    log = {"start": logged, "kv": kv[np.searchsorted(start, logged, "right") - 1]}
    data = ja.read(rows, profile=log)
    assert ja.Model("weibull", formula).observe(data).histories.is_shared == (":" not in formula)
    theta = [13.0, -3.0, 0.2, 0.7]

    def mu(mils):
        def at(time):
            log_kv = np.log(kv[np.searchsorted(start, time, "right") - 1])
            return (
                theta[0] + theta[1] * log_kv + theta[2] * np.log(mils) * log_kv ** (":" in formula)
            )

        return at

    wanted = sum(
        independent.row_loglik("weibull", mu(mils), theta[3], lower, upper, breaks=start[1:])
        for lower, upper, mils in zip(*rows.values(), strict=True)
    )
    assert ja.Model("weibull", formula).loglik(theta, data) == pytest.approx(wanted, rel=1e-9)


def test_many_categories_each_get_their_own_mean():
    rng = np.random.default_rng(0)
    lot = np.repeat(np.arange(20), 5)
    time = rng.exponential(1 + lot)
    fit = ja.fit(ja.Model("exponential", "C(lot)"), ja.read({"time": time, "lot": lot}))
    means = time.reshape(20, 5).mean(axis=1)
    np.testing.assert_allclose(np.exp(fit.theta[0] + np.append(0, fit.theta[1:])), means, 1e-8)
    assert fit.mean_life(at={"lot": 7}).estimate == pytest.approx(means[7], rel=1e-8)


def test_stacks_of_groups_and_single_ones_add_up():
    stresses = [30, 35, ja.Steps([25, 40], [900]), ja.Steps([38, 28], [300]), 40]
    groups = [ja.Group({"kv": kv}, share=i + 1, end=2400) for i, kv in enumerate(stresses)]
    groups.append(ja.Group({"kv": 33}, share=6, end=2400, inspect=[800, 1600]))
    plan = ja.Plan(*groups)
    wanted = 0
    for share, group in zip(plan.shares, groups, strict=True):
        kv = group.stress["kv"]
        terms = lambda t, kv=kv: [1, np.log(kv(t) if callable(kv) else kv)]  # noqa: E731
        looks = None if group.inspect is None else [800, 1600, 2400]
        breaks = getattr(kv, "changes", ())
        wanted += share * independent.information(
            "weibull", POWER_THETA, terms, 2400, breaks, looks
        )
    np.testing.assert_allclose(ja.information(POWER, POWER_THETA, plan), wanted, rtol=1e-7)


@pytest.mark.slow
def test_a_refit_has_the_plain_likelihoods_gradient_and_hessian():
    model = ja.Model("lognormal", "log(kv) + temp + rh")
    theta = np.array([40.2, -9, -0.02, 0.01, 0.5])
    stress = {"kv": ja.Ramp(20, 0.01, cap=40), "temp": ja.Steps([40, 80], [1500]), "rh": 50}
    plan = ja.Plan(ja.Group(stress, end=2400), ja.Group(stress | {"rh": 80}, end=2400, inspect=200))

    @jax.jit
    def both(simulator):
        quick = simulator.prepared(1)[0].likelihood(jax.random.key(0))
        assert quick.moving == (1, 2)
        plain = LifeLikelihood(quick.core, None, quick.samples)
        return [newton.expand(each, 1.01 * theta) for each in (quick, plain)]

    for found, wanted in zip(
        *both(Planning.of(model).simulator(theta, plan, (20, 20), model)), strict=True
    ):
        np.testing.assert_allclose(found, wanted, rtol=1e-9)


@pytest.mark.slow
def test_nearly_singular_ramps_are_not_passed_on_a_fixed_mesh():
    rng = np.random.default_rng(0)
    x = {"start": rng.uniform(0, 3, 300), "rate": rng.uniform(0.025, 0.035, 300)}
    theta = [3.435 + 5.474 * np.log(40), -5.474, np.exp(-0.334)]
    plain, fine = (ja.sweep(POWER, theta, ramp, B10, x, resolution=r) for r in (None, 1))
    np.testing.assert_allclose(plain, fine, rtol=1e-6)


@pytest.mark.slow
def test_a_shared_exposure_gives_the_same_fit_and_limits(monkeypatch):
    def answers():
        fit = ja.fit(ja.Model("weibull", "log(1000*kv/mils)"), ja.example("cable"))
        asked = {"p": 0.5, "at": {"kv": 30, "mils": 30}, "reps": 99}
        limits = [fit.quantile(**asked, method=method).lower for method in ("lr", "bootstrap")]
        return fit._observed.histories.is_shared, np.append(fit.theta, np.log(limits))

    was_shared, wanted = answers()
    monkeypatch.setattr("jaxalt.life.fitting.observed._FEW_SEGMENTS", 0)
    is_shared, found = answers()
    assert is_shared and not was_shared
    np.testing.assert_allclose(found, wanted, rtol=1e-5)
