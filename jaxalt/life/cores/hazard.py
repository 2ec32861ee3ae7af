"""Life from a hazard that changes with age."""

import functools
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp

from jaxalt.formulas.relation import Relation
from jaxalt.life.cores.base import LifeCore
from jaxalt.model.laws.built_in import SMALLEST_EXTREME
from jaxalt.model.matching.inputs import Inputs
from jaxalt.model.space import ParameterSpace
from jaxalt.numerics.pytree import Array, pytree


class HazardRate(LifeCore):
    """The cumulative hazard is an exposure, at which life is unit exponential."""

    law = SMALLEST_EXTREME

    def sigma(self, theta: Array, features: tuple[Array, ...]) -> Array:
        return jnp.asarray(1.0)


@pytree
class HazardCore(HazardRate):
    """A user's own hazard."""

    function: Relation  # of the age and the stresses
    parameters: ParameterSpace

    @property
    def space(self) -> ParameterSpace:
        return self.parameters

    @functools.cached_property
    def inputs(self) -> Inputs:
        return Inputs(self.function.text, (self.function,), reads_age=True)

    def features(self, values: Mapping[str, Array]) -> Any:
        return self.function.features(values)

    def log_rate(self, theta: Array, features: Any) -> Array:
        return self.function.predict(theta, features)
