"""Wald and bootstrap limits on a quantile, where the stress in use varies.

Such a quantile's slope in theta changes at each step of the stress, so its standard error may say
little. The share failed by a given time has no such kinks. So the limits are the times at which
the limits on that share cross p.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.analysis.fitted import Fitted
from jaxalt.analysis.limits.wald import delta_method
from jaxalt.errors import AccuracyError
from jaxalt.experiment.conditions import varying
from jaxalt.experiment.use import conditions_of
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Life, mode_of
from jaxalt.model.quantities import Quantile, StandardisedTime
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, constant, is_concrete, replace, to_host
from jaxalt.numerics.solvers import implicit
from jaxalt.numerics.status import nan_unless

# Distances from the estimate, in log time.
_FIRST_DISTANCE = 0.05
_FARTHEST = 100.0  # beyond which a limit is taken not to exist
_TOLERANCE = 1e-11


def crossing_times(
    fit: Fitted, quantile: Quantile, log_time: Array, below: Array, above: Array
) -> Array:
    """The lower and upper limits on `log_time`, stacked.

    The limits on the standardised time lie `below` and `above` standard errors from it.
    """
    found = to_host(_both_sides(fit.model, quantile, fit.theta, fit.cov, log_time, below, above))
    if is_concrete(found) and np.isnan(found).any():
        raise AccuracyError(
            "A limit on life lies beyond the times at which this varying stress can be followed. "
            'Give a repeating stress as ja.Cycle(stress, period), or use method="lr".'
        )
    return found


class _Band(NamedTuple):
    """One limit on the share failed, as a curve in time."""

    model: AbstractModel
    quantile: Quantile  # with one p
    theta: Array
    cov: Array
    multiple: Array  # of the standard error; positive for the limit that is crossed early


def _excess(log_time: Array, band: _Band) -> Array:
    """How far that limit is above p, on the standardised scale."""
    quantile = band.quantile
    share = StandardisedTime(1.0, quantile.at, mode=quantile.mode)
    z, se = delta_method(band.model, replace(share, t=jnp.exp(log_time)), band.theta, band.cov)
    law = Life.of(mode_of(band.model, quantile.mode)).standard_law
    return jnp.where(jnp.isinf(z), z, z + band.multiple * se - law.quantile(quantile.p))


@kernel()
def _both_sides(
    model: AbstractModel,
    quantile: Quantile,
    theta: Array,
    cov: Array,
    log_time: Array,
    below: Array,
    above: Array,
) -> Array:
    def one(p: Array, log_time: Array, multiple: Array, way: Array) -> Array:
        band = _Band(model, replace(quantile, p=p), theta, cov, multiple)
        found = _crossing(constant(band), constant(log_time), way)
        exists = jnp.isfinite(found)
        solution = jnp.where(exists, found, constant(log_time))[None]
        return jnp.where(exists, implicit.root(_excess, solution, band)[0], found)

    ones = jnp.ones_like(log_time)
    arguments = jnp.broadcast_arrays(
        (quantile.p * ones)[None],
        log_time[None],
        jnp.stack([above * ones, -below * ones]),
        jnp.stack([-ones, ones]),
    )
    return jax.vmap(one)(*map(jnp.ravel, arguments)).reshape(arguments[0].shape)


def _crossing(band: _Band, log_time: Array, way: Array) -> Array:
    """The crossing that is farthest from `log_time`: earlier if `way` is -1, and later if 1."""
    # A limit on the share can turn back at a step in stress, and so cross p more than once.
    stresses = varying(conditions_of(band.quantile.at)).values()
    breaks = jnp.log(jnp.concatenate([jnp.ones(1), *(s._break_times() for s in stresses)]))
    distances = way * (breaks.at[0].set(log_time) - log_time)
    distances = jnp.where((distances > 0) & (distances < _FARTHEST), distances, 0.0)
    is_inside = way * _excess(log_time + way * distances, band) < 0
    start = jnp.max(jnp.where(is_inside, distances, 0.0))

    def narrow(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        """Double the distance until it is outside the limit, and then bisect."""
        inside, outside, is_defined = state
        trial = jnp.minimum(2 * inside - start + _FIRST_DISTANCE, (inside + outside) / 2)
        excess = way * _excess(log_time + way * trial, band)
        return (
            jnp.where(excess < 0, trial, inside),
            jnp.where(excess < 0, outside, trial),
            jnp.where(excess < 0, is_defined, ~jnp.isnan(excess)),
        )

    def goes_on(state: tuple[Array, Array, Array]) -> Array:
        inside, outside, _ = state
        return (outside - inside > _TOLERANCE) & (inside < _FARTHEST)

    inside, _, is_defined = lax.while_loop(goes_on, narrow, (start, jnp.inf, True))
    return nan_unless(is_defined, log_time + way * jnp.where(inside < _FARTHEST, inside, jnp.inf))
