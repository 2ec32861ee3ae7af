"""The mathematics of a degradation model: a rate of exposure, a mean path and its scatter."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.degradation.exposure import Exposure, planned
from jaxalt.degradation.kinds.base import Change, Kind, Readings
from jaxalt.degradation.kinds.process import Wiener, is_increment
from jaxalt.degradation.path import Path, PowerPath
from jaxalt.errors import InputError
from jaxalt.experiment.plan import Group
from jaxalt.life.cores.location_scale import LocationScale
from jaxalt.life.distributions import MEAN_OF_Z
from jaxalt.model.base import Theta
from jaxalt.model.resolution import ACCURACY
from jaxalt.model.space import AT_LEAST_ZERO, ParameterSpace
from jaxalt.numerics.pytree import Array, namespace, pytree, replace, static
from jaxalt.numerics.status import nan_unless


@pytree
class DegradationCore:
    """y is the response or its log, and the mean change in y is path(w)."""

    rate: LocationScale
    path: Path
    kind: Kind
    threshold: Array  # in the response's own units
    initial: Array  # where a process starts in use
    is_logged: bool = static()

    @functools.cached_property
    def space(self) -> ParameterSpace:
        own = self.rate.space
        names = (*own.names, *self.kind.names, *self.path.start)
        if len({*names}) < len(names):
            raise InputError(f"Two parameters share a name in {names}. Rename one.")
        start = own.named(own.start) | dict.fromkeys(self.kind.names, 1.0) | self.path.start
        is_power = isinstance(self.path, PowerPath) and self.path.known is None
        space = ParameterSpace(start, positive=["sigma", *["power"] * is_power])
        # A likelihood is even in an sd, so a negative one that a sampler tries is not refused.
        return space._with_boundary(AT_LEAST_ZERO, "sd_start", "sd_rate")

    @property
    def has_own_clock(self) -> bool:
        """Whether the variance grows with a power of time, whatever the stress."""
        return isinstance(self.kind, Wiener) and self.kind.is_timed

    def scaled(self, response: Array) -> Array:
        return namespace(response).log(response) if self.is_logged else response

    def unscaled(self, y: Array) -> Array:
        return namespace(y).exp(y) if self.is_logged else y

    def coefficients(self, theta: Theta) -> Array:
        return jnp.stack([theta[name] for name in self.rate.space.names])

    def start(self, theta: Theta) -> Array:
        """The typical y at time 0."""
        return self.scaled(self.initial) if self.kind.is_process else theta["start"]

    def gap(self, theta: Theta) -> Array:
        """How far y must move for a typical unit to fail."""
        return self.kind.sign * (self.scaled(self.threshold) - self.start(theta))

    def change(self, theta: Theta, exposure: Exposure) -> Change:
        log_w = exposure.log_w(self.rate, self.coefficients(theta))
        mean = clock = self.path.change(theta, log_w)
        if self.has_own_clock:
            clock = self.path.change(theta, jnp.log(exposure.time))
        return Change(*(jnp.where(exposure.has_begun, a, 0.0) for a in (mean, clock)))

    def change_on_rows(self, theta: Theta, readings: Readings) -> Change:
        return Change(*(a[readings.point] for a in self.change(theta, readings.exposure)))

    def unit_logliks(self, theta: Theta, readings: Readings) -> Array:
        found = self.kind.logliks(theta, self.change_on_rows(theta, readings), readings)
        return found + jax.ops.segment_sum(readings.log_jacobian, readings.unit, readings.units)

    def expected(
        self, theta: Theta, truth: Theta, group: Group, resolution: int
    ) -> tuple[Array, Array]:
        exposure, error = planned(self.rate, self.coefficients(truth), group, resolution)
        true = self.change(truth, exposure)
        value, own = self.kind.expected(
            theta, truth, self.change(theta, exposure), true, resolution
        )
        if self.is_logged:
            value -= self._mean_total(truth, true)
        return value, error + own

    def _mean_total(self, truth: Theta, true: Change) -> Array:
        """The expected sum of one unit's counted y, which is minus its log Jacobian."""
        rate = jnp.exp(truth["sd_rate"] ** 2 / 2) if "sd_rate" in self.kind.names else 1.0
        y = self.start(truth) + self.kind.sign * rate * true.mean
        if self.kind.measures_once:
            return jnp.mean(y) + truth["sigma"] * MEAN_OF_Z[self.kind.law]  # type: ignore[attr-defined]
        return jnp.sum(y, where=is_increment(true.clock) if self.kind.is_process else None)

    def redrawn(self, theta: Theta, readings: Readings, key: Array) -> Readings:
        """The same units and times, with new responses. The Jacobian plays no part in a fit."""
        value = self.kind.draw(theta, self.change_on_rows(theta, readings), readings, key)
        return replace(readings, value=value, log_jacobian=np.zeros(len(readings.unit)))

    def drawn(self, theta: Theta, group: Group, n: int, key: Array) -> Readings:
        """`n` units of a planned group. A destructive test deals them out among the times."""
        exposure, error = planned(self.rate, self.coefficients(theta), group, resolution=2)
        times = len(exposure.time)
        rows = np.arange(n if self.kind.measures_once else n * times)
        counted: Array = np.ones(len(rows), bool)
        if self.kind.is_process:
            counted = is_increment(jnp.asarray(group.measure))[rows % times]
        blank = Readings(
            exposure=exposure,
            point=rows % times,
            value=np.zeros(len(rows)),
            is_counted=counted,
            censoring=None,
            log_jacobian=None,
            unit=rows if self.kind.measures_once else rows // times,
            units=n,
            fineness=0,
        )
        readings = self.redrawn(theta, blank, key)
        return replace(readings, value=nan_unless(error <= ACCURACY, readings.value))
