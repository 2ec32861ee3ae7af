"""The life that is left to one unit, given its own readings."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.degradation.core import DegradationCore
from jaxalt.degradation.kinds.base import Readings
from jaxalt.degradation.kinds.repeated import Repeated, Sums, hermite
from jaxalt.degradation.lifetime import in_use, log_change_at, time_to
from jaxalt.degradation.model import core_in
from jaxalt.experiment.use import At
from jaxalt.model.base import AbstractModel, Theta
from jaxalt.model.laws.built_in import normal_logsf
from jaxalt.model.parts import Life
from jaxalt.model.quantities import Quantity
from jaxalt.numerics.logspace import log1mexp
from jaxalt.numerics.pytree import Array, pytree
from jaxalt.numerics.quadrature import gauss

_WIDTHS = 12.0  # of the peak in V, beyond which a unit's posterior holds nothing


def _of_process(further: Array, given: tuple[DegradationCore, Theta, Array]) -> Array:
    core, theta, gap = given
    failed, working = core.kind.log_tails(theta, further, gap)
    return failed - working


def chance_not_crossed(core: DegradationCore, theta: Theta, unit: Readings, mean: Array) -> Array:
    """That a unit's own path is short of the threshold at a `mean` change, given its readings.

    The path there is level + rate·lever + sd·E, for a standard normal E. Whichever of E and the
    rate spreads it less is integrated by quadrature, and the other by its distribution function.
    """
    assert isinstance(core.kind, Repeated)
    sums = Sums.of(theta, unit)
    gain = core.kind.gain(theta, unit)
    change = core.change_on_rows(theta, unit).mean
    evidence = jax.tree.map(lambda a: jnp.ravel(a)[0], sums.evidence(gain, change))
    evidence = evidence._replace(sd_rate=jnp.abs(evidence.sd_rate) + 1e-12)
    shrink = (theta["sd_start"] ** 2 / sums.variance_of_sum)[0]
    room = core.gap(theta) - shrink * sums.total(gain)[0]
    lever = mean - shrink * sums.total(change)[0]
    sd = theta["sigma"] * jnp.sqrt(shrink + 1e-24)
    centre, width = evidence.mode()
    peak = lax.stop_gradient(evidence.log_density(centre))
    rule = gauss(64)
    low = centre - _WIDTHS * width

    def posterior(high: Array) -> tuple[Array, Array]:
        """Nodes from `low` to each `high` on a last axis, and their unnormalised weights."""
        length = (high - low)[..., None]
        shape = (*length.shape[:-1], len(rule.nodes))
        v = low + length * np.broadcast_to(rule.nodes, shape)
        return v, length * np.broadcast_to(rule.weights, shape) * jnp.exp(
            evidence.log_density(v) - peak
        )

    v, weights = posterior(centre + _WIDTHS * width)
    flat = jnp.ravel(lever)[:, None]
    z = (flat * jnp.exp(evidence.sd_rate * v)[None] - room) / sd
    over_rate = jnp.exp(normal_logsf(jnp.clip(z, -30, 30))) @ weights
    e, of_e = hermite(24)
    most = jnp.log(jnp.maximum((room - sd * e)[None] / flat, 1e-30)) / evidence.sd_rate
    over_noise = posterior(jnp.clip(most, low, centre + _WIDTHS * width))[1].sum(axis=-1) @ of_e
    by_rate = flat[:, 0] * jnp.exp(evidence.sd_rate * centre) * evidence.sd_rate * width
    return (jnp.where(by_rate < sd, over_rate, over_noise) / weights.sum()).reshape(jnp.shape(mean))


def _of_repeated(further: Array, given: tuple[DegradationCore, Theta, Readings, Array]) -> Array:
    core, theta, unit, now = given
    later, at_present = (chance_not_crossed(core, theta, unit, m) for m in (now + further, now))
    working = jnp.log(jnp.clip(later / at_present, 1e-300, 1 - 1e-16))
    return log1mexp(working) - working


@pytree
class RemainingLife(Quantity):
    """The log of the further time at `at` within which a unit fails with chance `p`."""

    p: Array
    at: At
    unit: Readings  # of the one unit
    last: Array  # its last y

    def value(self, model: AbstractModel, theta: Array) -> Array:
        core = core_in(model)
        named = core.space.named(theta)
        Life.of(model).at(theta, self.at)  # refuses a use that does not suit the model
        last_point = self.unit.point[-1]
        log_w = self.unit.exposure.log_w(core.rate, core.coefficients(named))[last_point]
        log_w = jnp.where(self.unit.exposure.has_begun[last_point], log_w, -math.inf)
        now = core.change(named, self.unit.exposure).mean[last_point]
        target = jnp.log(self.p) - jnp.log1p(-self.p)
        if core.kind.is_process:
            gap = core.kind.sign * (core.scaled(core.threshold) - self.last)
            given: Any = (core, in_use(core, named, self.at), gap)
            log_further = log_change_at(_of_process, given, target, gap)
        else:
            given = (core, named, self.unit, now)
            log_further = log_change_at(_of_repeated, given, target, core.gap(named))
        reached = core.path.log_exposure(named, jnp.log(now + jnp.exp(log_further)))
        return time_to(core, named, self.at, reached + jnp.log1p(-jnp.exp(log_w - reached)), True)
