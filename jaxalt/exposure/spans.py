"""Cumulative exposure, w(t) = ∫ exp(-mu(stress(u))) du, in log space (Nelson, 1980).

What does not depend on theta is worked out once and held in these records, so that a solver's
loop repeats only the rest.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxalt.numerics.logspace import log_add, log_mean, log_running_totals, preceding
from jaxalt.numerics.pytree import Array, pytree

# From a relation's features to -mu.
LogRate = Callable[[Any], Array]


@pytree
class Spans:
    """Stretches of time, each with quadrature nodes on a last axis and weights that sum to 1."""

    features: Any  # each broadcasts to [..., node]
    weights: Array  # [..., node]
    length: Array  # [...]

    def log_rates(self, log_rate: LogRate) -> Array:
        shape = (*self.length.shape, self.weights.shape[-1])
        return jnp.broadcast_to(log_rate(self.features), shape)

    def log_mean_rate(self, log_rate: LogRate) -> Array:
        return log_mean(self.log_rates(log_rate), self.weights)

    def log_totals(self, log_rate: LogRate) -> Array:
        """log w at the start of each span, for spans that follow one another on the first axis."""
        return preceding(log_running_totals(self.log_mean_rate(log_rate), self.length), -jnp.inf)

    @property
    def middle(self) -> Any:
        """The features at each span's middle node."""
        shape = (*self.length.shape, self.weights.shape[-1])
        return jax.tree.map(
            lambda f: jnp.broadcast_to(f, shape)[..., shape[-1] // 2], self.features
        )


@pytree
class SteadyReading:
    """Times on test at a constant stress."""

    features: Any
    log_time: Array

    def log_exposure(self, log_rate: LogRate, totals: None) -> Array:
        return self.log_time + log_rate(self.features)


class Cumulative(NamedTuple):
    """Asks a rate that has a closed form for log w at these features' age, and not log dw/dt."""

    features: Any


@pytree
class ClosedReading:
    """Times on test at a constant stress, under such a rate. The features hold the times."""

    features: Any

    def log_exposure(self, log_rate: LogRate, totals: None) -> Array:
        return log_rate(Cumulative(self.features))


@pytree
class VaryingReading:
    """Times on test under a varying stress: whole spans up to `position`, and part of one more."""

    features: Any  # at the time itself
    position: Array
    part: Spans
    # If the spans are another unit's, whose rate is in proportion: its features at the same time.
    reference: Any = None

    def log_exposure(self, log_rate: LogRate, totals: Array) -> Array:
        before = totals.ravel()[self.position]
        log_w = log_add(before, self.part.log_mean_rate(log_rate), self.part.length)
        if self.reference is None:
            return log_w
        return log_w + (log_rate(self.features) - log_rate(self.reference))


Reading = SteadyReading | ClosedReading | VaryingReading
