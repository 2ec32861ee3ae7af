"""Telling a peak of the likelihood from a plateau, on which Newton's method also comes to rest."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.model.coordinates import Estimate
from jaxalt.model.space import ParameterSpace
from jaxalt.numerics.arrays import Flag, Mask, Matrix, Scalar, Vector

# One standard error from a maximum, the log-likelihood has fallen by about 1/2. If it has not
# fallen by this much, the point lies on an asymptote.
_LEAST_FALL = 1e-4
# This many standard errors from a true maximum, the likelihood is the parabola that its Hessian
# says, to within the factor that follows. On a plateau the standard errors are so large that it is
# nothing like it. Much nearer, the fall would be lost in rounding.
_NEAR = 1e-3
_MOST_MISMATCH = 4.0


def is_peak(space: ParameterSpace, loglik: Callable[[Vector], Scalar], found: Estimate) -> Flag:
    """Whether the likelihood falls as its standard errors say, along each parameter's profile."""
    moves, is_probed = _profiles(space, found)
    # The centre, then [near or far, side, parameter].
    offsets = np.multiply.outer([_NEAR, 1.0], [1, -1])[..., None, None] * moves[None, None]
    offsets = jnp.concatenate([jnp.zeros_like(moves[:1]), offsets.reshape(-1, len(moves))])
    points = space._solver_scale.inverse(found.coordinates.inside(space).origin[None] + offsets)
    logliks = lax.map(loglik, space._clipped(points))
    near, far = (logliks[0] - logliks[1:]).reshape(2, 2, -1)
    low, high = np.transpose(space._boundaries)
    is_past = jnp.any((points[1:] < low) | (points[1:] > high), axis=1)
    is_near_past, is_far_past = is_past.reshape(2, 2, -1)

    levels_off = jnp.any((far < _LEAST_FALL) & ~is_far_past, axis=0)
    fall = jnp.sum(near, axis=0)  # over both sides, so that any slope cancels
    noise = 1e-9 + 1e-13 * jnp.abs(found.loglik)
    is_parabola = (fall > _NEAR**2 / _MOST_MISMATCH - noise) & (
        fall < _NEAR**2 * _MOST_MISMATCH + noise
    )
    is_parabola |= jnp.any(is_near_past, axis=0)
    return jnp.all(~is_probed | (is_parabola & ~levels_off))


def _profiles(space: ParameterSpace, found: Estimate) -> tuple[Matrix, Mask]:
    """Row i moves parameter i by one standard error, and the others by regression on it.

    A parameter that is fixed, or on its boundary, stays where it is. The second result is true for
    the others.
    """
    slopes = space._solver_scale.slopes(found.theta)
    cov = found.cov / (slopes[:, None] * slopes[None])
    is_probed = found.coordinates.free
    if space._is_closed.any():
        is_held = is_probed & space._on_boundary(found.theta)
        variances = jnp.where(is_held, jnp.diagonal(cov), jnp.inf)
        cov -= (cov / variances[None]) @ cov
        is_probed &= ~is_held
        cov = jnp.where(is_probed[:, None] & is_probed[None], cov, 0.0)
    return cov / jnp.sqrt(jnp.where(is_probed, jnp.diagonal(cov), 1.0))[:, None], is_probed
