"""Maximum likelihood as a pure function: nothing is raised, and the result has derivatives."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxalt.model.coordinates import Coordinates, Estimate
from jaxalt.model.likelihood import Likelihood, loglik_at
from jaxalt.model.space import ParameterSpace
from jaxalt.numerics.arrays import Flag, Mask, Matrix, Scalar, Vector
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.linalg import invert
from jaxalt.numerics.pytree import Array, constant, is_concrete, replace, select, to_host
from jaxalt.numerics.solvers import implicit, newton
from jaxalt.numerics.solvers.bounds import Local, inverse_at_bounds
from jaxalt.numerics.status import Status, nan_unless

_ACCURACY = 1e-7  # of a log-likelihood that is found by quadrature
_SUNK = 10.0  # how far the log of a parameter has fallen from its start


class _Problem(NamedTuple):
    likelihood: Likelihood
    coordinates: Coordinates
    held: Mask | None  # which parameters lie on a boundary, if any can


def _expansion(u: Vector, problem: _Problem) -> Local:
    likelihood = problem.likelihood.prepared()
    objective = functools.partial(problem.coordinates.objective, likelihood.space, likelihood)
    bounds = constant(problem.coordinates).bounds(likelihood.space)
    if bounds is None:
        return newton.expand(objective, u)
    inside = bounds.inside(u)
    return newton.expand(objective, inside).after(u - inside)


def _score(u: Vector, problem: _Problem) -> Vector:
    """Zero at the estimate. A small change in the data leaves a parameter on its boundary."""
    gradient = _expansion(u, problem).gradient
    return gradient if problem.held is None else jnp.where(problem.held, u, gradient)


def _summary(u: Vector, problem: _Problem) -> tuple[Vector, Matrix, Scalar]:
    """theta, its covariance and the log-likelihood."""
    space = problem.likelihood.space
    here = _expansion(u, problem)
    theta = problem.coordinates.theta(space, u)
    if problem.held is None:
        inverse, _ = invert(-here.hessian)
    else:
        of_others, _ = invert(-here.holding(problem.held).hessian)
        inverse, _ = inverse_at_bounds(here, problem.held, of_others)
    return theta, problem.coordinates.covariance(space, theta, inverse), here.value


@kernel()
def maximum_likelihood(likelihood: Likelihood, given: Array, free: Array) -> Estimate:
    """Fit the `free` parameters. `given` holds the others, and the starting values."""
    space = likelihood.space
    origin = space._solver_scale.forward(given)
    without_derivatives = constant(likelihood).prepared()
    found = without_derivatives.search(
        Coordinates(constant(origin), without_derivatives.basis(constant(given), free))
    )
    status = jnp.where(without_derivatives.is_valid(), found.status, Status.INVALID)

    # The search ran without derivatives. The score equations give them back.
    at_estimate = jnp.where(free, found.coordinates.origin, origin)
    held = free & space._on_boundary(found.theta) if space._is_closed.any() else None
    problem = _Problem(likelihood, replace(found.coordinates, origin=at_estimate), held)
    u = implicit.root(_score, jnp.zeros_like(origin), problem)
    summary = implicit.known(_summary, (found.theta, found.cov, found.loglik), u, problem)
    theta, cov, loglik = select(status == Status.OK, summary, (jnp.nan,) * 3)
    return Estimate(theta, cov, loglik, status, found.coordinates, found.step)


def how_to_fix(name: str) -> str:
    return f"fix it with fixed={{{name!r}: value}} (--fix on the command line)"


def describe_runaway(
    space: ParameterSpace, suspects: np.ndarray, found: Estimate, hint: str = ""
) -> str:
    """Which of the `suspects`, a mask, runs off fastest where there is no maximum."""
    basis = np.asarray(found.coordinates.basis)
    heading = basis.T @ found.step
    speed = np.abs(heading) / np.maximum(np.abs(np.diagonal(basis)), 1e-300)
    # Once a parameter has sunk to the end of its range, its steps are only rounding.
    travelled = np.asarray(found.coordinates.origin) - space._solver_scale.forward(space.start)
    has_sunk = space._solver_scale.has_low & (travelled < -_SUNK)
    index = int(np.argmax(np.where(suspects, np.nan_to_num(speed), -1.0)))
    name = space.names[index]
    way = "grows" if heading[index] > 0 and not has_sunk[index] else "falls"
    if way == "falls" and space.ranges[index] == (0.0, np.inf) and name != "sigma":
        hint += f" If {name} is a parameter of your own that may be 0, declare it `nonnegative`."
    return (
        f"the likelihood is level or keeps rising as {name} {way}, so no finite, unique maximum "
        f"was found. Simplify the model, or if you know {name}, {how_to_fix(name)}.{hint}"
    )


def confirmed_estimate(
    ladder: Sequence[Likelihood], given: Array, free: Array, failure: Exception
) -> tuple[int, Estimate]:
    """The fit by the first quadrature rule in `ladder` that the next confirms, and its position.

    Under `jit` or `vmap` only the first is tried, and the status tells.
    """
    for rung, (coarse, fine) in enumerate(itertools.pairwise(ladder)):
        found = to_host(maximum_likelihood(coarse, given, free))
        if is_concrete(found.status) and found.status != Status.OK:
            return rung, found
        agrees = _is_confirmed(fine, found.theta, found.loglik)
        if not is_concrete(agrees):
            return rung, _marked_inaccurate(found, (found.status == Status.OK) & ~agrees)
        if agrees:
            return rung, found
    raise failure


def confirmed_loglik(ladder: Sequence[Likelihood], theta: Vector, failure: Exception) -> Array:
    """As `confirmed_estimate`, for the value at `theta`. If traced and not confirmed, NaN."""
    for coarse, fine in itertools.pairwise(ladder):
        value = loglik_at(coarse, theta)
        agrees = _is_confirmed(fine, theta, value)
        if not is_concrete(agrees):
            return nan_unless(agrees, value)
        if agrees or not np.isfinite(constant(value)):
            return value
    raise failure


def _is_confirmed(fine: Likelihood, theta: Vector, loglik: Scalar) -> Array:
    fine, theta, loglik = to_host(constant((fine, theta, loglik)))
    return abs(to_host(loglik_at(fine, theta)) - loglik) <= _ACCURACY + 1e-10 * abs(loglik)


def _marked_inaccurate(found: Estimate, is_off: Flag) -> Estimate:
    theta, cov, loglik = (nan_unless(~is_off, a) for a in (found.theta, found.cov, found.loglik))
    status = jnp.where(is_off, Status.INACCURATE, found.status)
    return found._replace(theta=theta, cov=cov, loglik=loglik, status=status)
