"""The exposure at the times of the readings, as they were logged or are planned.

It is the life family's, with the rate exp(-mu) of exponential life.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.experiment.plan import Group, reading_times
from jaxalt.exposure.planned import ExposureCurve
from jaxalt.exposure.segments import Pieces
from jaxalt.exposure.spans import Reading, Spans
from jaxalt.life.cores.base import LifeCore
from jaxalt.life.fitting.observed import Observed
from jaxalt.life.fitting.prepare import build
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, constant, pytree

# An exposure this far below the last, in its log, need not be resolved to its own size.
_LOG_NEGLIGIBLE = 25.0


@pytree
class Exposure:
    """All of log w at some points that does not depend on theta."""

    reading: Reading
    spans: Spans | None
    time: Array  # [point]; a later time stands in for 0
    has_begun: Array  # [point]: whether the time is after 0

    def log_w(self, rate: LifeCore, coefficients: Array) -> Array:
        log_rate = functools.partial(rate.log_rate, coefficients)
        totals = None if self.spans is None else self.spans.log_totals(log_rate)
        return jnp.broadcast_to(self.reading.log_exposure(log_rate, totals), self.time.shape)


def _after_zero(time: Array) -> Array:
    latest = lax.stop_gradient(jnp.max(time))
    return jnp.where(time > 0, time, jnp.where(latest > 0, latest, 1.0))


@kernel()
def recorded(rate: LifeCore, points: Observed) -> Exposure:
    time = _after_zero(points.lower)
    sample = build(rate, points.surviving(time))
    return Exposure(sample.rows.time, sample.spans, time, points.lower > 0)


def planned(
    rate: LifeCore, coefficients: Array, group: Group, resolution: int
) -> tuple[Exposure, Array]:
    """At each of a group's times of measurement, and its relative error."""
    time = _after_zero(jnp.asarray(group.measure))
    pieces = Pieces.cut(group.stress, lax.stop_gradient(jnp.max(time)))
    still = constant(pieces)
    middles = still.log_rate(
        *constant((rate, coefficients)), np.arange(len(still.start)), still.length / 2
    )
    floor = jnp.max(middles) + jnp.log(still.end) - _LOG_NEGLIGIBLE
    curve = ExposureCurve.resolve(rate, coefficients, pieces, floor, resolution)
    spans = None if curve.is_steady else curve.spans(rate)
    return Exposure(curve.read(rate, time), spans, time, reading_times(group) > 0), curve.error
