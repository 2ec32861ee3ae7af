"""Exposure that is known in closed form at every age, at constant stress."""

import functools

import jax.numpy as jnp

from jaxalt.experiment.conditions import Conditions
from jaxalt.exposure.rate import ExposureRate
from jaxalt.exposure.spans import ClosedReading
from jaxalt.formulas.relation import AGE
from jaxalt.model.matching.stresses import pick
from jaxalt.numerics.pytree import Array, constant
from jaxalt.numerics.solvers.roots import solve_increasing

# Ages are followed between the negative of this log and itself: from 1e-100 to 1e100.
LOG_OLDEST = 230.0
# An exposure that levels off has stopped growing once its log is this near its last value.
_LEVEL = 1e-12


def reading(rate: ExposureRate, conditions: Conditions, time: Array) -> ClosedReading:
    return ClosedReading(rate.features(pick(rate.inputs, conditions) | {AGE: time}))


def log_exposure(rate: ExposureRate, theta: Array, conditions: Conditions, time: Array) -> Array:
    return reading(rate, conditions, time).log_exposure(
        functools.partial(rate.log_rate, theta), None
    )


def log_last_exposure(rate: ExposureRate, theta: Array, conditions: Conditions) -> Array:
    """Infinite if it has overflowed by then."""
    last = log_exposure(rate, theta, conditions, jnp.exp(LOG_OLDEST))
    return jnp.where(jnp.isnan(last), jnp.inf, last)


def log_time_at(rate: ExposureRate, theta: Array, conditions: Conditions, log_w: Array) -> Array:
    """When the log exposure reaches `log_w`, or else stops growing. It has no derivatives."""
    rate, theta, conditions, log_w = constant((rate, theta, conditions, log_w))
    target = jnp.minimum(log_w, log_last_exposure(rate, theta, conditions) - _LEVEL)
    reach = jnp.full(jnp.shape(target), LOG_OLDEST)
    return solve_increasing(
        lambda log_time: log_exposure(rate, theta, conditions, jnp.exp(log_time)) - target,
        -reach,
        reach,
    )
