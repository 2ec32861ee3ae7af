"""Derivatives of a solution, from the equations that it solves.

Derivatives through a solver's loop raise or are wrong. Every solver here therefore runs without
them, and its answer gets them back from the implicit function theorem. The rules are traced only
when a derivative is asked for, and apply to themselves, so every order is exact.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.jax_internals import is_zero_tangent
from jaxalt.numerics.pytree import Array

Function = Callable[[Array, Any], Any]

# Curvature under this share of the largest marks a redundant variable, which is held still.
_REDUNDANT = 1e-11
# Up to this many inputs, one forward Jacobian in all of them compiles faster than a transpose.
_MOST_TABULATED = 64


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def root(residual: Function, solution: Array, problem: Any) -> Array:
    """`solution`, a vector with residual(solution, problem) = 0, as a function of `problem`.

    `residual` must take every traced value through `problem`, not from its closure.
    """
    return solution


@kernel("residual", "moving")
def _jacobians(
    residual: Function, moving: tuple[int, ...], solution: Array, problem: Any
) -> tuple[Array, list[Array]]:
    """Minus the inverse Jacobian in the solution, and the Jacobian in some of the leaves."""
    of_moving, values = of_leaves(residual, problem, moving)
    own, others = jax.jacfwd(of_moving, (0, 1))(solution, values)
    # Rows are equilibrated, so that the pseudo-inverse's cut-off does not depend on units.
    row_scales = lax.stop_gradient(jnp.max(jnp.abs(own), axis=1))
    row_scales = jnp.where(row_scales > _REDUNDANT * jnp.max(row_scales), row_scales, jnp.inf)
    return -jnp.linalg.pinv(own / row_scales[:, None], rtol=_REDUNDANT) / row_scales[None], others


def of_leaves(residual: Function, problem: Any, moving: tuple[int, ...]) -> tuple[Function, Any]:
    """`residual` as a function of the `moving` leaves of `problem` alone, and those leaves."""
    leaves, structure = jax.tree.flatten(problem)

    def function(solution: Array, values: list[Array]) -> Array:
        changed = dict(enumerate(leaves)) | dict(zip(moving, values, strict=True))
        return residual(solution, jax.tree.unflatten(structure, changed.values()))

    return function, [leaves[i] for i in moving]


def _root_jvp(residual: Function, primals: Any, tangents: Any) -> tuple[Array, Array]:
    """d solution = -(∂ residual / ∂ solution)⁻¹ · (∂ residual / ∂ problem) · d problem."""
    solution = root(residual, *primals)
    problem = primals[1]
    leaves = jax.tree.leaves(tangents[1])
    moving = tuple(i for i, change in enumerate(leaves) if not is_zero_tangent(change))
    changes = [leaves[i] for i in moving]
    if sum(change.size for change in changes) <= _MOST_TABULATED:
        inverse, slopes = _jacobians(residual, moving, solution, problem)
        terms = (jnp.tensordot(s, c, c.ndim) for s, c in zip(slopes, changes, strict=True))
        return solution, inverse @ sum(terms, jnp.zeros_like(solution))
    function, values = of_leaves(residual, problem, moving)
    _, residual_change = jax.jvp(functools.partial(function, solution), (values,), (changes,))
    return solution, _jacobians(residual, (), solution, problem)[0] @ residual_change


root.defjvp(_root_jvp, symbolic_zeros=True)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def known(function: Function, value: Any, solution: Array, problem: Any) -> Any:
    """`value`, which the solver already found for function(solution, problem).

    It has that call's derivatives, without the cost of compiling the call a second time.
    """
    return value


@known.defjvp
def _known_jvp(function: Function, primals: Any, tangents: Any) -> tuple[Any, Any]:
    return known(function, *primals), jax.jvp(function, primals[1:], tangents[1:])[1]
