"""Life from a survival function."""

import dataclasses
import functools
import math
from typing import Any

import jax
import jax.numpy as jnp

from jaxalt.experiment.conditions import Conditions
from jaxalt.exposure import closed
from jaxalt.exposure.spans import Cumulative
from jaxalt.life.cores.hazard import HazardCore
from jaxalt.model.matching.inputs import Inputs
from jaxalt.numerics.pytree import Array, pytree

# A cumulative hazard, or a hazard times the age, counts as none under this. The third derivative
# of its log is still finite.
_LEAST = 1e-100
LOG_LEAST = math.log(_LEAST)
_ROUNDING = 1e-9  # by which log S may be above 0


@pytree
class SurvivalCore(HazardCore):
    """The cumulative hazard is minus the user's log S, and the hazard is its derivative."""

    @functools.cached_property
    def inputs(self) -> Inputs:
        reason = (
            "{} varies in time, but a ja.Survival is for constant stress: it does not say what a "
            "change does. Write the model as a ja.Hazard."
        )
        return dataclasses.replace(
            super().inputs, has_closed_form=True, steady=self.function.variables, why_steady=reason
        )

    def log_rate(self, theta: Array, features: Any) -> Array:
        if isinstance(features, Cumulative):
            return _log_or_least(-self.function.predict(theta, features.features))
        age, *stresses = jnp.broadcast_arrays(*(jnp.asarray(each, float) for each in features))
        _, slope = jax.jvp(lambda t: self.function.predict(theta, (t, *stresses)), (age,), (age,))
        return _log_or_least(-slope) - jnp.log(age)

    def standardised(self, theta: Array, z: Array) -> Array:
        return jnp.where(z <= LOG_LEAST, -jnp.inf, z)

    def share_failing(self, theta: Array, conditions: Conditions) -> Array:
        if self.inputs.variables and not conditions:
            return 1.0
        log_hazard = self.standardised(theta, closed.log_last_exposure(self, theta, conditions))
        # Capped, so that the derivative is 0 and not NaN where all units fail.
        return -jnp.expm1(-jnp.exp(jnp.where(log_hazard > 5, 5.0, log_hazard)))


def _log_or_least(value: Array) -> Array:
    """NaN if `value` is clearly negative, as when S rises or is given in place of its log."""
    is_none = (value <= _LEAST) & (value > -_ROUNDING)
    return jnp.where(is_none, LOG_LEAST, jnp.log(jnp.where(is_none, 1.0, value)))
