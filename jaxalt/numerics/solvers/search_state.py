"""What a global search is asked to do, what it has found, and how its points are ranked."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxalt.numerics.pytree import Array
from jaxalt.numerics.solvers.local_search import FEASIBLE, Descent, Point

_TINY = 1e-100


class Effort(NamedTuple):
    """Numbers, not shapes, so that a search of any length shares one compilation."""

    screened: Array  # how many of a round's points to look at; the rest are padding
    starts: Array  # full descents, in two rounds together
    most_steps: Array  # of each
    rounds: Array = 1  # at most
    trials: Array = 0  # short descents in a round, beside one for each cell
    trial_steps: Array = 0


class Found(NamedTuple):
    best: Descent
    # The largest value at the end of each start; infinite if it is not feasible. Later rounds take
    # the places of the first two, where they do better.
    finishes: Array
    extras: Any  # the largest of each extra, over the screened points and the finishes
    is_confirmed: Array  # a second round found the best value

    @property
    def value(self) -> Array:
        return expand(jnp.max(self.best.point.values))


def compress(values: Array) -> Array:
    """A rising function, the log but for a constant, that admits zero and negative values.

    Searching on it makes every tolerance relative.
    """
    return jnp.sign(values) * (jnp.log(jnp.abs(values) + _TINY) - np.log(_TINY))


def expand(compressed: Array) -> Array:
    """The inverse of `compress`."""
    return jnp.sign(compressed) * (jnp.exp(jnp.abs(compressed) + np.log(_TINY)) - _TINY)


def rank(found: Descent) -> Array:
    """Lower is better: feasible points by their value, and then the others by their violation."""
    point = found.point
    key = jnp.where(point.violation > 10 * FEASIBLE, 1e4 + point.violation, jnp.max(point.values))
    return jnp.where(jnp.isfinite(point.merit), key - 1e-8 * found.converged, jnp.inf)


class Queue(NamedTuple):
    """Points to descend from, the least merit first."""

    points: Array  # [point, variable]
    merits: Array

    def put(self, where: Array, point: Point) -> "Queue":
        return Queue(
            jnp.where(where[:, None], point.x[None], self.points),
            jnp.where(where, point.merit, self.merits),
        )
