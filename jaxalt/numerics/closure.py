"""A user's function as a pytree.

Keying compiled code on a function's identity compiles again for every new lambda, gives stale
answers when a global changes, and hides the numbers that the function closes over from `grad`.
So the function is traced, its numbers become leaves, and what is left is compared by structure.
"""

from collections.abc import Callable, Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from jaxalt.errors import InputError
from jaxalt.numerics.kernel import require_x64
from jaxalt.numerics.pytree import Array, pytree, static


class _Program:
    """A jaxpr that equals any other with the same operations."""

    def __init__(self, jaxpr: core.Jaxpr, result: Any) -> None:
        self.jaxpr, self.result = jaxpr, result
        self._key = (_fingerprint(jaxpr), result)
        self._hash = hash(self._key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Program) and self._key == other._key


@pytree
class Closure:
    """A traced function, to be called with arguments shaped as in `trace`."""

    numbers: tuple[Array, ...]
    program: _Program = static()

    @staticmethod
    def trace(function: Callable[..., Any], *examples: Any, what: str) -> "Closure":
        """Trace `function` on arguments like `examples`. `what` names it in errors."""
        require_x64()
        if not callable(function):
            raise InputError(f"{what} must be a function, not {function!r}.")
        try:
            # The fresh lambda keeps JAX from answering with an earlier trace.
            closed, result = jax.make_jaxpr(lambda *a: function(*a), return_shape=True)(*examples)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise InputError(
                f"{what} must be a JAX function: use jax.numpy in place of math or numpy and "
                "jnp.where in place of `if`, and let no argument decide an array's length. "
                f"JAX said: {str(error).splitlines()[0]}"
            ) from error
        jaxpr, literals = _lift_literals(closed.jaxpr)
        return Closure((*closed.consts, *literals), _Program(jaxpr, jax.tree.structure(result)))

    def __call__(self, *args: Any) -> Any:
        jaxpr = self.program.jaxpr
        inputs = zip(
            (*self.numbers, *jax.tree.leaves(args)), (*jaxpr.constvars, *jaxpr.invars), strict=True
        )
        values = [jnp.asarray(value, var.aval.dtype) for value, var in inputs]  # type: ignore[attr-defined]
        split = len(self.numbers)
        outputs = jax.core.eval_jaxpr(jaxpr, values[:split], *values[split:])
        return jax.tree.unflatten(self.program.result, outputs)

    @property
    def shapes(self) -> Any:
        """The result, with an array of zeros for each leaf."""
        zeros = [np.zeros(var.aval.shape) for var in self.program.jaxpr.outvars]  # type: ignore[attr-defined]
        return jax.tree.unflatten(self.program.result, zeros)

    @property
    def ignored(self) -> list[bool]:
        """For each leaf of the arguments, whether the function never reads it."""
        jaxpr = self.program.jaxpr
        read = {id(atom) for eqn in jaxpr.eqns for atom in eqn.invars} | {*map(id, jaxpr.outvars)}
        return [id(var) not in read for var in jaxpr.invars]

    def __repr__(self) -> str:
        return "<function>"


def _lift_literals(jaxpr: core.Jaxpr) -> tuple[core.Jaxpr, list[np.ndarray]]:
    variables: list[core.Var] = []
    values: list[np.ndarray] = []

    def lift(atom: Any) -> Any:
        if not isinstance(atom, core.Literal) or atom.aval.dtype != np.float64:  # type: ignore[attr-defined]
            return atom
        variables.append(core.Var(atom.aval))
        values.append(np.array(atom.val, np.float64))
        return variables[-1]

    equations = [eqn.replace(invars=[lift(atom) for atom in eqn.invars]) for eqn in jaxpr.eqns]
    outputs = [lift(atom) for atom in jaxpr.outvars]
    constants = [*jaxpr.constvars, *variables]
    return jaxpr.replace(constvars=constants, eqns=equations, outvars=outputs), values


def _fingerprint(item: Any) -> Hashable:
    if isinstance(item, core.ClosedJaxpr):
        return _fingerprint(item.jaxpr), _fingerprint(item.consts)
    if isinstance(item, core.Jaxpr):
        return _fingerprint_jaxpr(item)
    if isinstance(item, tuple | list):
        return tuple(map(_fingerprint, item))
    if isinstance(item, np.ndarray | jax.Array) and not isinstance(item, jax.core.Tracer):
        return item.shape, str(item.dtype), np.asarray(item).tobytes()
    if hasattr(item, "call_wrapped"):
        # A custom derivative rule is a new object at each trace, so go by where it was written.
        return item.debug_info.func_src_info
    try:
        hash(item)
    except TypeError:
        return id(item)
    return item


def _fingerprint_jaxpr(jaxpr: core.Jaxpr) -> Hashable:
    positions: dict[core.Var, int] = {}

    def name(atom: Any) -> Hashable:
        if isinstance(atom, core.Literal):
            return _fingerprint(np.asarray(atom.val))
        return positions.setdefault(atom, len(positions))

    inputs = tuple((name(var), var.aval) for var in (*jaxpr.constvars, *jaxpr.invars))
    body = tuple(
        (
            eqn.primitive,
            tuple(map(name, (*eqn.invars, *eqn.outvars))),
            tuple((key, _fingerprint(value)) for key, value in eqn.params.items()),
        )
        for eqn in jaxpr.eqns
    )
    return inputs, body, tuple(map(name, jaxpr.outvars))
