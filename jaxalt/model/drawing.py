"""An expectation as a mean over draws, with fixed random numbers.

The numbers are the same at every theta and for every plan, so the mean is a smooth function
wherever the draws are.
"""

from typing import Any

import jax
import jax.numpy as jnp

from jaxalt.experiment.plan import Group
from jaxalt.model.repeats import CanDraw
from jaxalt.model.resolution import ADAPTIVE
from jaxalt.numerics.arrays import Scalar

TOLERANCE = 0.02  # relative, of any variance
_UNITS_IN_A_BATCH = 2048
# At the lowest resolution. That leaves about 1% of error in the variance of a scale parameter.
_BATCHES = 32
_MORE_AT_EACH_RESOLUTION = 8


def batch_keys(resolution: int) -> jax.Array:
    count = _BATCHES * _MORE_AT_EACH_RESOLUTION ** max(resolution - ADAPTIVE, 0)
    return jax.random.split(jax.random.key(0), count)


def batch_mean(
    model: CanDraw, theta: dict[str, Any], truth: dict[str, Any], group: Group, key: jax.Array
) -> Scalar:
    drawn = model.draw(truth, group, _UNITS_IN_A_BATCH, key)
    return jnp.sum(model.unit_logliks(theta, drawn)) / _UNITS_IN_A_BATCH


def mean_over_draws(
    model: CanDraw, theta: dict[str, Any], truth: dict[str, Any], group: Group, resolution: int
) -> tuple[Scalar, Scalar]:
    """One unit's mean log-likelihood, and its standard error."""
    means = jax.lax.map(
        jax.checkpoint(lambda key: batch_mean(model, theta, truth, group, key)),
        batch_keys(resolution),
    )
    spread = jnp.std(jax.lax.stop_gradient(means), ddof=1)
    return jnp.mean(means), spread / len(means) ** 0.5
