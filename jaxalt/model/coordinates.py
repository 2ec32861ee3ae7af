"""The coordinates in which a likelihood is maximised, and one run of Newton's method in them."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxalt.model.space import ParameterSpace
from jaxalt.numerics.linalg import matmul
from jaxalt.numerics.pytree import Array, pytree
from jaxalt.numerics.solvers import newton
from jaxalt.numerics.solvers.bounds import Bounds


@pytree
class Coordinates:
    """origin + u·basis is theta on the solver's scale, for variables u of about unit scale."""

    origin: Array  # [parameter]
    basis: Array  # [coordinate, parameter]; a row is zero if its parameter is fixed

    @staticmethod
    def at(space: ParameterSpace, theta: Array, basis: Array) -> "Coordinates":
        return Coordinates(space._solver_scale.forward(theta), basis)

    def centre(self, space: ParameterSpace) -> Array:
        """theta at the origin."""
        return space._from_solver(self.origin)

    @property
    def free(self) -> Array:
        """Which parameters move."""
        return jnp.diagonal(self.basis) != 0

    def theta(self, space: ParameterSpace, u: Array) -> Array:
        return self.moved(u).centre(space)

    def objective(
        self, space: ParameterSpace, function: Callable[[Array], Array], u: Array
    ) -> Array:
        """`function` of theta, plus a peak at zero in each coordinate that moves nothing."""
        idle = jnp.where(self.free, 0.0, u)
        return function(self.theta(space, u)) - jnp.sum(idle**2) / 2

    def covariance(self, space: ParameterSpace, theta: Array, inverse: Array) -> Array:
        """On theta's own scale, from the `inverse` of minus the Hessian in u."""
        rows = self.basis * space._solver_scale.slopes(theta)[None]
        product = matmul(rows.T, matmul(inverse, rows))
        return (product + product.T) / 2

    def moved(self, u: Array) -> "Coordinates":
        """With the origin at `u`."""
        return Coordinates(self.origin + matmul(self.basis.T, u), self.basis)

    def separated(self, space: ParameterSpace) -> "Coordinates":
        """With each parameter that has a boundary moved by its own coordinate alone."""
        if not space._is_closed.any():
            return self
        is_shared = space._is_closed[None] & ~np.eye(len(self.origin), dtype=bool)
        return Coordinates(self.origin, jnp.where(is_shared, 0.0, self.basis))

    def bounds(self, space: ParameterSpace) -> Bounds | None:
        """The boundaries of the free parameters as bounds on u, once they are `separated`."""
        if not space._is_closed.any():
            return None
        position, ways = _boundaries(space)
        inwards = jnp.where(self.free, ways, 0.0)
        unit = jnp.where(self.free, jnp.diagonal(self.basis), 1.0)
        return Bounds(jnp.where(inwards == 0, 0.0, (position - self.origin) / unit), inwards)

    def arrived(self, space: ParameterSpace, u: Array) -> "Coordinates":
        """`moved`, with no rounding in a parameter that has come to its boundary."""
        moved = self.moved(u)
        if (bounds := self.bounds(space)) is None:
            return moved
        position, _ = _boundaries(space)
        return Coordinates(jnp.where(bounds.touches(u), position, moved.origin), self.basis)

    def inside(self, space: ParameterSpace) -> "Coordinates":
        """With the origin as far within any boundary as the solver keeps."""
        separated = self.separated(space)
        if (bounds := separated.bounds(space)) is None:
            return self
        return separated.moved(bounds.inside(jnp.zeros_like(self.origin)))


def _boundaries(space: ParameterSpace) -> tuple[np.ndarray, np.ndarray]:
    """Each parameter's boundary on the solver's scale, and the way inwards: 1, -1, or 0 if none."""
    low, high = np.transpose(space._boundaries)
    inwards = np.isfinite(low) * 1.0 - np.isfinite(high)
    scale = space._solver_scale
    anywhere = scale.inverse(np.zeros(len(low)))
    return scale.forward(np.select([inwards > 0, inwards < 0], [low, high], anywhere)), inwards


class Estimate(NamedTuple):
    theta: Array  # [parameter]
    cov: Array  # [parameter, parameter]
    loglik: Array
    status: Array
    coordinates: Coordinates  # with their origin at the estimate
    step: Array  # the next in u; without a maximum, the way in which the parameters run off


def maximise_from(
    space: ParameterSpace,
    function: Callable[[Array], Array],
    coordinates: Coordinates,
    most_steps: Array = 300,
    confirm: bool = False,
) -> Estimate:
    """Maximise a function of theta from the origin. `confirm` is as for `newton.maximise`."""
    coordinates = coordinates.separated(space)
    objective = functools.partial(coordinates.objective, space, function)
    maximum = newton.maximise(
        functools.partial(newton.expand, objective),
        jnp.zeros_like(coordinates.origin),
        most_steps,
        confirm,
        coordinates.bounds(space),
    )
    arrived = coordinates.arrived(space, maximum.x)
    theta = arrived.centre(space)
    cov = coordinates.covariance(space, theta, maximum.inverse)
    return Estimate(
        theta=theta,
        cov=cov,
        loglik=maximum.value,
        status=maximum.status,
        coordinates=arrived,
        step=maximum.step,
    )
