"""The life in use of a system that fails by the first of its modes."""

import dataclasses
import functools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.experiment.conditions import varying
from jaxalt.experiment.use import At, Cycle
from jaxalt.life.cores.base import LifeCore
from jaxalt.life.use.lifetime import LifeInUse
from jaxalt.life.use.mean_life import integrate_between
from jaxalt.model.lifetime import Lifetime
from jaxalt.numerics.pytree import Array, constant
from jaxalt.numerics.solvers.roots import polish, solve_increasing
from jaxalt.numerics.status import nan_unless


@dataclasses.dataclass(frozen=True)
class SystemLife(Lifetime):
    """Its standard law is Weibull's, so z is the log of the cumulative hazard."""

    modes: Sequence[LifeInUse]

    @property
    def _core(self) -> LifeCore:
        """The modes share their clock."""
        return self.modes[0].core

    def hazards(self, time: Array, smoothed: bool = False) -> Array:
        """Each mode's cumulative hazard, on a new first axis."""
        found = (-mode.log_survival(time, smoothed) for mode in self.modes)
        return jnp.stack(jnp.broadcast_arrays(*found))

    def log_survival(self, time: Array) -> Array:
        return -self.hazards(time).sum(axis=0)

    def standardised(self, time: Array) -> Array:
        return jnp.log(-self.log_survival(time))

    def log_quantile(self, p: Array, smoothed: bool = False) -> Array:
        share = self.share_failing()
        exists = p < share
        p = jnp.where(exists, p, share / 2)

        def miss(clock: Array, life: SystemLife = self, smoothed: bool = smoothed) -> Array:
            total = life.hazards(self._core.time_of(clock), smoothed).sum(axis=0)
            return jnp.log(total) - jnp.log(-jnp.log1p(-p))

        still = self._without_derivatives()
        # Some mode alone has taken p / (number of modes) by then, and none has yet taken p.
        low = still._earliest(lax.stop_gradient(p) / len(self.modes) * (1 - 1e-6))
        high = jnp.minimum(still._earliest(lax.stop_gradient(p)), still._latest())
        rough = solve_increasing(lambda clock: miss(clock, still, False), low, high)
        found = nan_unless(jnp.abs(miss(rough, still, False)) < 1e-6, polish(miss, rough))
        return jnp.where(exists, found, jnp.inf)

    def log_mean(self) -> Array:
        """The area under survival, with panels between the quantiles of every mode."""
        shape = jax.eval_shape(self.log_survival, 1.0).shape
        if all(mode.core.is_limited for mode in self.modes):
            return jnp.full(shape, jnp.inf)
        at = self.modes[0].at
        if not shape:
            return self._log_mean_at(at)
        flat = jax.tree.map(lambda a: jnp.broadcast_to(a, shape).ravel(), at)
        return jax.vmap(self._log_mean_at)(flat).reshape(shape)

    def share_failing(self) -> Array:
        return 1 - math.prod(1 - mode.share_failing() for mode in self.modes)

    def _log_mean_at(self, at: At) -> Array:
        life = SystemLife([dataclasses.replace(mode, at=at) for mode in self.modes])
        still = life._without_derivatives()
        shares = 1 / (1 + np.exp(-np.arange(-32.0, 35, 2)))
        marks = jnp.stack(
            [m.log_quantile(shares * m.core.susceptible(m.theta)) for m in still.modes]
        )
        marks = self._core.time_of(marks)  # [mode, share]
        is_certain = np.array([not mode.core.is_limited for mode in self.modes])
        last = jnp.min(jnp.where(is_certain, marks[:, -1], jnp.inf))
        first = jnp.min(marks) if self._core.is_plain else 0.0
        breaks = [] if isinstance(at, Cycle) else [s._break_times() for s in varying(at).values()]
        edges = jnp.clip(jnp.concatenate([marks.ravel(), jnp.zeros(1), *breaks]), first, last)
        area = integrate_between(lambda t: jnp.exp(life.log_survival(first + t)), edges - first)
        is_complete = (last - first) * jnp.exp(still.log_survival(last)) < 1e-7 * area
        return nan_unless(is_complete, self._core.clock(first + area))

    def _without_derivatives(self) -> "SystemLife":
        return SystemLife(
            [LifeInUse(*constant((m.core, m.theta, m.at, m.standard_law))) for m in self.modes]
        )

    def _earliest(self, p: Array) -> Array:
        return functools.reduce(jnp.minimum, (mode.log_quantile(p) for mode in self.modes))

    def _latest(self) -> Array:
        """When every limited mode is spent. Only if all are limited may none reach a share."""
        if not all(mode.core.is_limited for mode in self.modes):
            return jnp.inf
        ends = (m.log_quantile(m.core.susceptible(m.theta) * (1 - 1e-12)) for m in self.modes)
        return functools.reduce(jnp.maximum, ends)
