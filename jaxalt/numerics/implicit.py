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

from jaxalt.numerics.pytree import Array, is_concrete

Function = Callable[[Array, Any], Any]

# Curvature under this share of the largest marks a redundant variable, which is held still.
_REDUNDANT = 1e-11


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def root(residual: Function, solution: Array, problem: Any) -> Array:
    """`solution`, a vector with residual(solution, problem) = 0, as a function of `problem`.

    `residual` must take every traced value through `problem`, not from its closure.
    """
    return solution


@root.defjvp
def _root_jvp(residual: Function, primals: Any, tangents: Any) -> tuple[Array, Array]:
    problem = primals[1]
    solution = root(residual, *primals)
    # One trace of the residual serves both derivatives.
    traced = jax.jit(residual)
    jacobian = jax.jacfwd(traced)(solution, problem)
    _, push = jax.jvp(lambda p: traced(solution, p), (problem,), (tangents[1],))
    rows = lax.stop_gradient(jnp.max(jnp.abs(jacobian), axis=1))
    rows = jnp.where(rows > _REDUNDANT * jnp.max(rows), rows, jnp.inf)
    inverse = jnp.linalg.pinv(jacobian / rows[:, None], rtol=_REDUNDANT)
    return solution, -inverse @ (push / rows)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def known(function: Function, value: Any, solution: Array, problem: Any) -> Any:
    """`value`, which the solver already found for function(solution, problem).

    It has that call's derivatives, without the cost of compiling the call a second time.
    """
    return value


@known.defjvp
def _known_jvp(function: Function, primals: Any, tangents: Any) -> tuple[Any, Any]:
    return known(function, *primals), jax.jvp(function, primals[1:], tangents[1:])[1]


def constant(tree: Any) -> Any:
    """The tree without derivatives, for a solver to work on."""
    return jax.tree.map(lambda leaf: leaf if is_concrete(leaf) else lax.stop_gradient(leaf), tree)
