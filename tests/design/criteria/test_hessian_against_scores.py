"""Minus the Hessian of the expected log-likelihood is the score form, for every life model.

A model compiles once for all the kinds of observation: each is a group of one plan, and the
shares, which are only numbers, pick one at a time.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxalt as ja
from jaxalt.life.distributions import DISTRIBUTIONS
from tests.life.test_survival import OWN as SURVIVAL

STEPS = ja.Steps([32, 40], [2000])
RAMP = ja.Ramp(24, 0.01, cap=40)
INSPECTIONS = [900, 1500, 2100]
LOCATION = [40.5, -9.0]
# The shares of the watched, the inspected and the ramped group, and where the first one stops.
OBSERVATIONS = {
    "exact": ([1, 0, 0], 0.999),
    "stopped by failures": ([1, 0, 0], 0.02),
    "inspected": ([0, 1, 0], 0.999),
    "ramped": ([0, 0, 1], 0.999),
}


def plans(is_steady):
    kv = 38 if is_steady else STEPS
    for kind, (shares, stop) in OBSERVATIONS.items():
        groups = [
            ja.Group({"kv": kv}, end=2400, share=shares[0], stop_at_failed=stop),
            ja.Group({"kv": kv}, end=2400, share=shares[1], inspect=INSPECTIONS),
            ja.Group({"kv": RAMP}, end=2400, share=shares[2]),
        ]
        if not is_steady:
            yield kind, ja.Plan(*groups)
        elif kind != "ramped":
            yield kind, ja.Plan(*groups[:2])


def assert_forms_agree(model, truth, is_steady=False):
    truth = np.array(truth, float)
    hessian = jax.jit(jax.hessian(lambda t, plan: ja.expected_loglik(model, t, plan, truth=truth)))
    found_for = {}
    for kind, plan in plans(is_steady):
        information = np.asarray(ja.information(model, truth, plan, form="scores"))
        # On a unit diagonal, since an element off it may be 0.
        scale = np.sqrt(np.outer(information.diagonal(), information.diagonal()))
        found = -np.asarray(hessian(truth, plan))
        np.testing.assert_allclose(
            found / scale, information / scale, rtol=0, atol=1e-6, equal_nan=False, err_msg=kind
        )
        found_for[kind] = information
    assert not np.allclose(found_for["stopped by failures"], found_for["exact"], rtol=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("dist", DISTRIBUTIONS)
def test_every_law(dist):
    model = ja.Model(dist, "log(kv)")
    if DISTRIBUTIONS[dist].is_plain:
        assert_forms_agree(model, [20_000, -5000, 400], is_steady=True)
    else:
        shapes = [0.7 if name == "sigma" else 1.4 for name in model.names[2:]]
        assert_forms_agree(model, LOCATION + shapes)


def background_and_wear(t, stress, background=-9.0, intercept=40.5, slope=-9.0, shape=2.0):
    log_life = intercept + slope * jnp.log(stress["kv"])
    wear = jnp.log(shape / t) + shape * (jnp.log(t) - log_life)
    return jnp.logaddexp(background, wear)


FAMILIES = {
    "hazard": lambda: (ja.Hazard(background_and_wear, positive=["shape"]), [-9, *LOCATION, 2]),
    "limited": lambda: (ja.Model("weibull", "log(kv)", limited=True), [*LOCATION, 0.7, 0.6]),
    "tampered": lambda: (ja.Model("lognormal", "log(kv)", damage="hazard"), [*LOCATION, 0.7]),
    "competing": lambda: (
        ja.Competing(
            {"wear": ja.Model("weibull", "log(kv)"), "shock": ja.Model("lognormal", "log(kv)")}
        ),
        [*LOCATION, 0.5, 22.5, -4, 1.1],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family(family):
    assert_forms_agree(*FAMILIES[family]())


@pytest.mark.slow
def test_a_survival_function():
    assert_forms_agree(SURVIVAL, [*LOCATION, 0.7], is_steady=True)


class Doubled(ja.Model):
    def expect(self, theta, truth, group, resolution):
        value, error = super().expect(theta, truth, group, resolution)
        return 2 * value, error


def test_the_information_is_the_hessian_unless_the_scores_are_asked_for():
    given = (Doubled("exponential", "x"), [5, -1], ja.Plan(ja.Group({"x": 0}), ja.Group({"x": 1})))
    wanted = np.array([[1, 0.5], [0.5, 0.5]])
    np.testing.assert_allclose(ja.information(*given), 2 * wanted, rtol=1e-9)
    np.testing.assert_allclose(ja.information(*given, form="scores"), wanted, rtol=1e-9)
    with pytest.raises(ja.InputError, match="Unknown form"):
        ja.information(*given, form="observed")


@pytest.mark.slow
def test_a_sigma_that_depends_on_stress():
    model = ja.Model("weibull", "log(kv)", sigma="log(kv)")
    assert_forms_agree(model, [*LOCATION, 3.2, -1.0], is_steady=True)
