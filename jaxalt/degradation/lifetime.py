"""Life in use: the time at which the response crosses its threshold."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.degradation.core import DegradationCore
from jaxalt.experiment.conditions import varying
from jaxalt.experiment.use import At, Cycle, conditions_of, is_steady
from jaxalt.life.use.exposure import location, log_exposure, log_time
from jaxalt.life.use.mean_life import integrate_between
from jaxalt.model.base import Theta
from jaxalt.model.laws.built_in import normal_logsf, normal_tail
from jaxalt.model.lifetime import Lifetime
from jaxalt.numerics.pytree import Array, constant
from jaxalt.numerics.solvers.roots import polish, solve_increasing
from jaxalt.numerics.status import nan_unless

# The mean change is sought within this factor of the gap, in its log.
_LOG_REACH = 25.0


def log_change_at(
    log_odds: Callable[[Array, Any], Array], given: Any, target: Array, gap: Array
) -> Array:
    """The log of the mean change at which `log_odds(change, given)` of failure reach `target`.

    Minus infinity if they are past it from the start.
    """

    def miss(log_change: Array, given: Any, target: Array, gap: Array) -> Array:
        found = jnp.arcsinh(log_odds(gap * jnp.exp(log_change), given))
        # A tail that overflows is far out on the side of the change.
        return jnp.where(jnp.isnan(found), jnp.sign(log_change) * 1e3, found) - jnp.arcsinh(target)

    still = constant((given, target, gap))
    shape = jax.eval_shape(lambda: miss(jnp.zeros(jnp.shape(target)), *still)).shape
    reach = jnp.full(shape, _LOG_REACH)
    rough = solve_increasing(lambda u: miss(u, *still), -reach, reach)
    is_past = rough < 1e-6 - _LOG_REACH
    rough = jnp.where(is_past, 0.0, rough)
    # Where there is no root, the stand-in is made one, so that no derivative overflows.
    left = miss(rough, *still)
    found = polish(lambda u: miss(u, given, target, gap) - jnp.where(is_past, left, 0.0), rough)
    found = nan_unless(jnp.abs(left) < 1e-6, found) + jnp.log(gap)
    return jnp.where(is_past, -jnp.inf, found)


def time_to(core: DegradationCore, theta: Theta, at: At, log_w: Array, smoothed: bool) -> Array:
    """The log time at which a log exposure is reached. That may be infinite."""
    is_finite = jnp.abs(log_w) < jnp.inf
    within = jnp.where(is_finite, log_w, 0.0)
    return jnp.where(
        is_finite, log_time(core.rate, core.coefficients(theta), at, within, smoothed), log_w
    )


def in_use(core: DegradationCore, theta: Theta, at: At) -> Theta:
    """theta, with sigma² as the variance for a unit of mean change at these conditions."""
    if not core.has_own_clock:
        return theta
    mu = location(core.rate, core.coefficients(theta), at)
    return theta | {"sigma": theta["sigma"] * core.path.change(theta, mu / 2)}


def _log_odds(change: Array, given: tuple[DegradationCore, Theta]) -> Array:
    core, theta = given
    failed, working = core.kind.log_tails(theta, change, core.gap(theta))
    return failed - working


def _normal_score(log_odds: Array) -> Array:
    """The z with Φ(z) at these odds. It is solved in the smaller tail, so that none underflows."""
    sign = jnp.where(log_odds > 0, 1.0, -1.0)
    log_tail = jax.nn.log_sigmoid(-sign * log_odds)
    target = constant(log_tail)

    def newton(step: Array, z: Array) -> Array:
        value, hazard, *_ = normal_tail(z)
        return z + (value - target) / hazard

    # From above the root, the steps on this concave function never overshoot.
    rough = jax.lax.fori_loop(0, 5, newton, jnp.sqrt(-2 * target))
    return sign * polish(lambda z: normal_logsf(z) - log_tail, rough)


@dataclasses.dataclass(frozen=True)
class CrossingTime(Lifetime):
    """Its standard law is the normal, on whose scale the share crossed is near linear in theta."""

    core: DegradationCore
    theta: Theta
    at: At

    def change(self, time: Array) -> Array:
        log_w = log_exposure(self.core.rate, self.core.coefficients(self.theta), self.at, time)
        return self.core.path.change(self.theta, log_w)

    @property
    def _given(self) -> tuple[DegradationCore, Theta]:
        return self.core, in_use(self.core, self.theta, self.at)

    def standardised(self, time: Array) -> Array:
        z = _normal_score(self.log_odds(time))
        has_crossed = self.change(time) >= self.core.gap(self.theta)
        certain = jnp.where(has_crossed, jnp.inf, -jnp.inf)
        return jnp.where(self.core.kind.has_no_scatter(self.theta), certain, z)

    def log_odds(self, time: Array) -> Array:
        """Of having crossed."""
        gap = self.core.gap(self.theta)
        change = jnp.clip(self.change(time), gap * 1e-30, gap * 1e30)
        return nan_unless(gap > 0, _log_odds(change, self._given))

    def log_quantile(self, p: Array, smoothed: bool = False) -> Array:
        target = jnp.log(p) - jnp.log1p(-p)
        log_change = log_change_at(_log_odds, self._given, target, self.core.gap(self.theta))
        is_past = log_change == -jnp.inf
        log_w = self.core.path.log_exposure(self.theta, jnp.where(is_past, -1.0, log_change))
        return time_to(
            self.core, self.theta, self.at, jnp.where(is_past, -jnp.inf, log_w), smoothed
        )

    def share_failing(self) -> Array:
        if (ceiling := self.core.path.ceiling(self.theta)) is None:
            return 1.0
        most = jnp.minimum(ceiling, self.core.gap(self.theta) * 1e10)
        return jax.nn.sigmoid(_log_odds(most, (self.core, self.theta)))

    def location(self) -> Array:
        if is_steady(self.at):
            return location(self.core.rate, self.core.coefficients(self.theta), self.at)
        return super().location()

    def log_mean(self) -> Array:
        shape = jax.eval_shape(self.change, 1.0).shape
        if not shape:
            return self._log_mean_at(self.at)
        flat = jax.tree.map(lambda a: jnp.broadcast_to(a, shape).ravel(), self.at)
        return jax.vmap(self._log_mean_at)(flat).reshape(shape)

    def _log_mean_at(self, at: At) -> Array:
        """The area under survival, with panels between quantiles."""
        life = dataclasses.replace(self, at=at)
        still = CrossingTime(*constant((self.core, self.theta, at)))
        marks = jnp.exp(still.log_quantile(1 / (1 + np.exp(-np.arange(-24.0, 33, 2)))))
        is_endless = marks[-1] == jnp.inf
        last = jnp.where(is_endless, 1.0, marks[-1])
        moving = {} if isinstance(at, Cycle) else varying(conditions_of(at))
        early = last * 10.0 ** -np.arange(1, 13)
        edges = jnp.concatenate(
            [marks, early, jnp.zeros(1), *(s._break_times() for s in moving.values())]
        )
        area = integrate_between(
            lambda time: jax.nn.sigmoid(-life.log_odds(time)), jnp.minimum(edges, last)
        )
        is_complete = last * jax.nn.sigmoid(-still.log_odds(last)) < 1e-7 * area
        return jnp.where(is_endless, jnp.inf, nan_unless(is_complete, jnp.log(area)))
