"""A life model's distribution at the conditions of use, as the engine asks for it."""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxalt.experiment.use import At, conditions_of, is_steady
from jaxalt.life.cores.base import LifeCore
from jaxalt.life.distributions import MEAN_OF_Z
from jaxalt.life.use.exposure import (
    has_constant_rate,
    location,
    log_exposure,
    log_time,
    sigma_in_use,
)
from jaxalt.life.use.mean_life import log_mean_life
from jaxalt.model.laws.law import Law, on_scale_of
from jaxalt.model.lifetime import Lifetime
from jaxalt.numerics.pytree import Array


@dataclasses.dataclass(frozen=True)
class LifeInUse(Lifetime):
    core: LifeCore
    theta: Array
    at: At
    standard_law: Law  # the model's, which is not the core's under the tampered failure rate

    def log_quantile(self, p: Array, smoothed: bool = False) -> Array:
        def at_one_use(at: At, p: Array) -> Array:
            z = self.core.z_at(self.theta, p)
            is_never = z == jnp.inf if self.core.is_limited else False
            log_w = sigma_in_use(self.core, self.theta, at) * jnp.where(is_never, 0.0, z)
            return jnp.where(
                is_never, jnp.inf, log_time(self.core, self.theta, at, log_w, smoothed)
            )

        return self._over_uses(at_one_use, p)

    def _own_z(self, time: Array, smoothed: bool = False) -> Array:
        def at_one_use(at: At, time: Array) -> Array:
            sigma = sigma_in_use(self.core, self.theta, at)
            return log_exposure(self.core, self.theta, at, time, smoothed) / sigma

        return self._over_uses(at_one_use, time)

    def standardised(self, time: Array) -> Array:
        if self.core.standard_law is not self.standard_law:
            return on_scale_of(self.standard_law, self.log_survival(time))
        return self.core.standardised(self.theta, self._own_z(time))

    def log_survival(self, time: Array, smoothed: bool = False) -> Array:
        """If `smoothed`, its derivative in time follows the trend of a stress that swings."""
        susceptible = self.core.law_at(self.theta).logsf(self._own_z(time, smoothed))
        return self.core.log_survival(self.theta, susceptible)

    def log_mean(self) -> Array:
        if self.core.is_limited:
            return jnp.full_like(self._own_z(jnp.asarray(1.0)), jnp.inf)
        if self.core.is_plain:
            sigma = sigma_in_use(self.core, self.theta, self.at)
            return self.location() + sigma * MEAN_OF_Z[self.core.law]
        found = self._over_uses(functools.partial(log_mean_life, self.core, self.theta))
        if not self.core.inputs.has_closed_form:
            return found
        return jnp.where(self.share_failing() < 1, jnp.inf, found)

    def share_failing(self) -> Array:
        return self.core.share_failing(self.theta, conditions_of(self.at))

    def location(self) -> Array:
        if has_constant_rate(self.core, self.at):
            return location(self.core, self.theta, self.at)
        return super().location()

    def _over_uses(self, function: Callable[..., Array], *arguments: Array) -> Array:
        """A closed form broadcasts over arrays of stresses. An integral is for one at a time."""
        leaves = jax.tree.leaves(self.at)
        is_closed = has_constant_rate(self.core, self.at)
        if is_closed or not is_steady(self.at) or not any(map(jnp.ndim, leaves)):
            return function(self.at, *arguments)
        shape = jnp.broadcast_shapes(*map(jnp.shape, (*leaves, *arguments)))
        flat = jax.tree.map(lambda a: jnp.broadcast_to(a, shape).ravel(), (self.at, *arguments))
        return jax.vmap(function)(*flat).reshape(shape)
