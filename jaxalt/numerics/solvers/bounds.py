"""Bounds on the variables of Newton's method: which are held there, and how far a step may go."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxalt.numerics.arrays import Flag, Mask, Matrix, Scalar, Vector
from jaxalt.numerics.linalg import matmul

# In variables of about unit scale, the search keeps this far from a bound, and takes the last of
# the way by Taylor's series. A function such as log(1 + v·x) / v is undefined at v = 0, and its
# second derivative has no digits left by v = 1e-8. And one that is even in v, as a likelihood is in
# an sd, has a slope here that says which way it goes, and none at 0.
_MARGIN = 1e-4
_ROUNDING = 1e-9
_LEAST_STEEPNESS = 1e-6


class Local(NamedTuple):
    """A function's value and derivatives at a point."""

    value: Scalar
    gradient: Vector
    hessian: Matrix

    def after(self, move: Vector) -> "Local":
        """The same at a point nearby, by Taylor's series."""
        change = matmul(self.hessian, move)
        value = self.value + jnp.sum(move * (self.gradient + change / 2))
        return Local(value, self.gradient + change, self.hessian)

    def holding(self, held: Mask) -> "Local":
        """With a peak at the point itself in each variable that is `held`."""
        hessian = jnp.where(held[:, None] | held[None], -jnp.eye(len(held)), self.hessian)
        return Local(self.value, jnp.where(held, 0.0, self.gradient), hessian)


class Bounds(NamedTuple):
    """One bound on each variable, or none."""

    position: Vector  # [variable]; 0 where there is no bound
    inwards: Vector  # [variable]: 1 for a lower bound, -1 for an upper one, and 0 for none

    def distance(self, x: Vector) -> Vector:
        """Negative past the bound, and infinite where there is none."""
        return jnp.where(self.inwards == 0, jnp.inf, self.inwards * (x - self.position))

    def touches(self, x: Vector) -> Mask:
        """Which variables are as near their bounds as the search goes."""
        return self.distance(x) < _MARGIN + _ROUNDING

    def inside(self, x: Vector) -> Vector:
        """The nearest point at which a function may be evaluated."""
        return jnp.where(self.touches(x), self.position + _MARGIN * self.inwards, x)

    def longest_share(self, x: Vector, step: Vector) -> Scalar:
        """How much of `step` takes the first variable up to its bound."""
        approach = -self.inwards * step
        is_blocked = (approach > 0) & ~self.touches(x)
        return jnp.min(jnp.where(is_blocked, (self.distance(x) - _MARGIN) / approach, jnp.inf))


def inverse_at_bounds(here: Local, held: Mask, inverse: Matrix) -> tuple[Matrix, Flag]:
    """A stand-in for the inverse of minus the Hessian, at a maximum where some variables are held.

    `inverse` is that of the other variables alone. The Hessian of them all may be indefinite, since
    the function has a slope in those that are held. So each gets the variance of a parabola that
    falls by 2 where its profile does, which is exact if that has no slope. The others follow it by
    regression. Also returns whether every such profile does fall.
    """
    inverse = jnp.where(held[:, None] | held[None], 0.0, inverse)
    along_profiles = jnp.eye(len(held)) + matmul(inverse, here.hessian)  # [variable, profile]
    along_profiles = jnp.where(held[None], along_profiles, 0.0)
    curvature = -jnp.sum(along_profiles * matmul(here.hessian, along_profiles), axis=0)
    slope = jnp.abs(here.gradient)
    steepness = slope + jnp.sqrt(jnp.where(held, slope**2 + 4 * jnp.maximum(curvature, 0.0), 1.0))
    spread = along_profiles * (2 / steepness)[None]
    return inverse + matmul(spread, spread.T), jnp.all(steepness > _LEAST_STEEPNESS)
