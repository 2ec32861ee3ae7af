"""A model joined to its data, as the solvers see it, and the search that serves any model."""

import abc
from typing import Any, Protocol

import jax
import jax.numpy as jnp
from jax import lax

from jaxalt.errors import InputError
from jaxalt.model.coordinates import Coordinates, Estimate, maximise_from
from jaxalt.model.plateau import is_peak
from jaxalt.model.space import ParameterSpace
from jaxalt.numerics.arrays import Flag, Matrix, Scalar, Vector
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.linalg import whiten_indefinite
from jaxalt.numerics.pytree import Array, pytree
from jaxalt.numerics.solvers import newton
from jaxalt.numerics.status import Status

_MOST_RESCALINGS = 6


class Likelihood(abc.ABC):
    """The log-likelihood of some data as a function of theta. Each kind is a pytree."""

    @property
    @abc.abstractmethod
    def space(self) -> ParameterSpace: ...

    @abc.abstractmethod
    def __call__(self, theta: Vector) -> Scalar: ...

    @abc.abstractmethod
    def scores(self, theta: Vector) -> Array:
        """The gradient of one unit's log-likelihood, as [row, parameter]."""

    def prepared(self) -> "Likelihood":
        """With all that does not depend on theta worked out, so that no loop repeats it."""
        return self

    def is_valid(self) -> Flag:
        """Whether the data pass the checks that could not be made while they were traced."""
        return jnp.asarray(True)

    def basis(self, theta: Vector, free: Array) -> Matrix:
        """Rows that move the free parameters independently, at about unit scale.

        By default they whiten the curvature at `theta`, with any negative pivot made positive.
        """
        space = self.space
        origin = space._solver_scale.forward(theta)
        here = newton.expand(lambda point: self(space._from_solver(point)), origin)
        curvature = jnp.where(free[:, None] & free[None], -here.hessian, 0.0)
        if space._is_closed.any():
            # On a boundary there may be a slope and no curvature, or no derivatives at all.
            own = jnp.abs(jnp.diagonal(curvature)) + here.gradient**2
            is_closed = space._is_closed[:, None] | space._is_closed[None]
            curvature = jnp.where(is_closed, jnp.diag(own), curvature)
        return whiten_indefinite(curvature) * free[:, None]

    def search(self, start: Coordinates) -> Estimate:
        """The maximum, by Newton's method, in coordinates that are made afresh where it stops.

        Those made at a poor start may be badly scaled at the maximum, so it counts as found only
        when a second run, from there, agrees.
        """
        space = self.space

        def run(state: tuple[Estimate, Array]) -> tuple[Estimate, Array]:
            last, count = state
            basis = self.basis(last.coordinates.inside(space).centre(space), start.free)
            coordinates = Coordinates(last.coordinates.origin, basis)
            return maximise_from(space, self, coordinates, confirm=True), count + 1

        def goes_on(state: tuple[Estimate, Array]) -> Array:
            last, count = state
            is_over = (last.status == Status.OK) | (last.status == Status.INVALID)
            return (count < 2) | (~is_over & (count < _MOST_RESCALINGS))

        zeros = jnp.zeros_like(start.origin)
        blank = Estimate(
            theta=zeros,
            cov=jnp.diag(zeros),
            loglik=jnp.asarray(0.0),
            status=jnp.asarray(0),
            coordinates=start,
            step=zeros,
        )
        found, _ = lax.while_loop(goes_on, run, (blank, jnp.asarray(0)))
        # Only a start at which the likelihood is not finite is bad input. Later, theta has run off.
        has_run_off = (found.status == Status.INVALID) & jnp.any(
            found.coordinates.origin != start.origin
        )
        status = jnp.where(has_run_off, Status.NO_MAXIMUM, found.status)
        return self.unless_level(found._replace(status=status))

    def unless_level(self, found: Estimate) -> Estimate:
        """`found`, marked as no maximum if it lies on a plateau or a slope that levels off."""
        is_level = (found.status == Status.OK) & ~is_peak(self.space, self, found)
        return found._replace(status=jnp.where(is_level, Status.NO_MAXIMUM, found.status))


class HasUnits(Protocol):
    """What `OfUnits` needs of a model."""

    @property
    def space(self) -> ParameterSpace: ...

    def unit_logliks(self, theta: dict[str, Array], observed: Any) -> Array: ...


@pytree
class OfUnits(Likelihood):
    """The sum over independent units, for any model."""

    model: HasUnits
    parts: tuple[Any, ...]  # observations; a simulated test has one for each group
    weights: Array | None = None  # [unit]

    @property
    def space(self) -> ParameterSpace:
        return self.model.space

    def by_unit(self, theta: Vector) -> Array:
        named = self.space.named(theta)
        each = [jnp.asarray(self.model.unit_logliks(named, part), float) for part in self.parts]
        if any(values.ndim != 1 for values in each):
            raise InputError(
                f"unit_logliks of {self.model!r} must give one number for each independent unit, "
                f"but its result has shape {each[0].shape}."
            )
        return jnp.concatenate(each)

    def __call__(self, theta: Vector) -> Scalar:
        values = self.by_unit(theta)
        return jnp.sum(values if self.weights is None else self.weights * values)

    def scores(self, theta: Vector) -> Array:
        return jax.jacfwd(self.by_unit)(theta)


@kernel()
def loglik_at(likelihood: Likelihood, theta: Vector) -> Scalar:
    """Compiled for a call from the host. NaN if the data are not valid."""
    likelihood = likelihood.prepared()
    return likelihood(theta) + jnp.where(likelihood.is_valid(), 0.0, jnp.nan)
