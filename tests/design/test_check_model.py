"""Every built-in model passes `ja.check_model`."""

import numpy as np
import pytest

import jaxalt as ja
from jaxalt.degradation.model import KINDS
from jaxalt.life.distributions import DISTRIBUTIONS
from tests.degradation import samples as degradation
from tests.design.criteria.test_hessian_against_scores import FAMILIES, LOCATION, STEPS
from tests.life.test_survival import OWN

CONSTANT = ja.Plan(ja.Group({"kv": 36}, end=2400), ja.Group({"kv": 40}, end=2400))

pytestmark = pytest.mark.slow


def assert_passes(model, theta, plan):
    table = ja.check_model(model, theta, plan)
    assert len(table) == 5 and np.all(table["error"] <= table["allowed"])


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
def test_every_law(dist):
    model = ja.Model(dist, "log(kv)")
    shapes = [0.7 if name == "sigma" else 1.4 for name in model.names[2:]]
    theta = [20_000, -5000, 400] if DISTRIBUTIONS[dist].is_plain else LOCATION + shapes
    assert_passes(model, theta, CONSTANT)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_of_life_models(family):
    stepped = ja.Plan(ja.Group({"kv": STEPS}, end=2400))
    assert_passes(*FAMILIES[family](), stepped if family == "tampered" else CONSTANT)


def test_a_survival_function():
    assert_passes(OWN, [*LOCATION, 0.7], CONSTANT)


def test_steps_with_inspections():
    plan = ja.Plan(ja.Group({"kv": STEPS}, end=2400, inspect=[900, 2000, 2200]))
    assert_passes(ja.Model("weibull", "log(kv)"), [*LOCATION, 0.7], plan)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_degradation(kind):
    model = degradation.model(kind)
    scatter = {"start": 0.5, "sd_start": 0.2, "sd_rate": 0.25, "sigma": 0.3}
    theta = [degradation.INTERCEPT, degradation.ENERGY, *map(scatter.get, model.names[2:])]
    groups = (ja.Group({"temp": temp}, measure=[0, 400, 1000]) for temp in (80, 120))
    assert_passes(model, theta, ja.Plan(*groups))
