"""A model joined to its data, as the solvers see it, and the search that serves any model."""

import abc
from typing import Any, Protocol

import jax
import jax.numpy as jnp
from jax import lax

from jaxalt.errors import InputError
from jaxalt.model.coordinates import Coordinates, Estimate, maximise_from
from jaxalt.model.space import ParameterSpace
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.linalg import whiten_indefinite
from jaxalt.numerics.pytree import Array, pytree
from jaxalt.numerics.solvers import newton
from jaxalt.numerics.status import Status

_MOST_RESCALINGS = 6
# One standard error from a maximum, the log-likelihood has fallen by about 1/2. If it has not
# fallen by this much, the point lies on an asymptote.
_LEAST_FALL = 1e-4


class Likelihood(abc.ABC):
    """The log-likelihood of some data as a function of theta. Each kind is a pytree."""

    @property
    @abc.abstractmethod
    def space(self) -> ParameterSpace: ...

    @abc.abstractmethod
    def __call__(self, theta: Array) -> Array: ...

    @abc.abstractmethod
    def scores(self, theta: Array) -> Array:
        """The gradient of one unit's log-likelihood, as [row, parameter]."""

    def prepared(self) -> "Likelihood":
        """With all that does not depend on theta worked out, so that no loop repeats it."""
        return self

    def is_valid(self) -> Array:
        """Whether the data pass the checks that could not be made while they were traced."""
        return jnp.asarray(True)

    def basis(self, theta: Array, free: Array) -> Array:
        """Rows that move the free, unconstrained parameters independently, at about unit scale.

        By default they whiten the curvature at `theta`, with any negative pivot made positive.
        """
        space = self.space
        origin = space.unconstrained(theta)
        hessian = newton.expand(lambda point: self(space.constrained(point)), origin).hessian
        curvature = jnp.where(free[:, None] & free[None], -hessian, 0.0)
        return whiten_indefinite(curvature) * free[:, None]

    def search(self, start: Coordinates) -> Estimate:
        """The maximum, by Newton's method, in coordinates that are made afresh where it stops.

        Those made at a poor start may be badly scaled at the maximum, so it counts as found only
        when a second run, from there, agrees.
        """
        space = self.space

        def run(state: tuple[Estimate, Array]) -> tuple[Estimate, Array]:
            last, count = state
            origin = last.coordinates.origin
            basis = self.basis(space.constrained(origin), start.free)
            return maximise_from(space, self, Coordinates(origin, basis), confirm=True), count + 1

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
        """`found`, marked as no maximum if it lies on a slope that levels off."""
        is_level = (found.status == Status.OK) & ~self._falls_away(found)
        return found._replace(status=jnp.where(is_level, Status.NO_MAXIMUM, found.status))

    def _falls_away(self, found: Estimate) -> Array:
        """Whether the likelihood falls on both sides, along each parameter's profile."""
        space = self.space
        slopes = space._slopes(found.theta)
        cov = found.cov / (slopes[:, None] * slopes[None])
        free = found.coordinates.free
        # Row i moves parameter i by one standard error, and the others by regression on it.
        moves = cov / jnp.sqrt(jnp.where(free, jnp.diagonal(cov), 1.0))[:, None]
        points = found.coordinates.origin[None] + jnp.concatenate([moves, -moves])
        logliks = lax.map(lambda point: self(space.constrained(point)), points)
        return ~jnp.any((logliks > found.loglik - _LEAST_FALL) & jnp.tile(free, 2))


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

    def by_unit(self, theta: Array) -> Array:
        named = self.space.named(theta)
        each = [jnp.asarray(self.model.unit_logliks(named, part), float) for part in self.parts]
        if any(values.ndim != 1 for values in each):
            raise InputError(
                f"unit_logliks of {self.model!r} must give one number for each independent unit, "
                f"but its result has shape {each[0].shape}."
            )
        return jnp.concatenate(each)

    def __call__(self, theta: Array) -> Array:
        values = self.by_unit(theta)
        return jnp.sum(values if self.weights is None else self.weights * values)

    def scores(self, theta: Array) -> Array:
        return jax.jacfwd(self.by_unit)(theta)


@kernel()
def loglik_at(likelihood: Likelihood, theta: Array) -> Array:
    """Compiled for a call from the host. NaN if the data are not valid."""
    likelihood = likelihood.prepared()
    return likelihood(theta) + jnp.where(likelihood.is_valid(), 0.0, jnp.nan)
