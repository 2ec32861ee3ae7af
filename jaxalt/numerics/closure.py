"""A user's function as a pytree, known by what it computes.

Keying compiled code on a function's identity compiles again for every new lambda, gives stale
answers when a global changes, and hides the numbers that the function closes over from `grad`.
So the function is traced, its numbers become leaves, and what is left is compared by structure.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from jaxalt.errors import InputError
from jaxalt.numerics.compiling.kernel import require_x64
from jaxalt.numerics.jax_internals import Program
from jaxalt.numerics.pytree import Array, pytree, static


@pytree
class Closure:
    """A traced function, to be called with arguments shaped as in `trace`."""

    numbers: tuple[Array, ...]
    program: Program = static()

    @staticmethod
    def trace(function: Callable[..., Any], *examples: Any, what: str) -> "Closure":
        """Trace `function` on arguments like `examples`. `what` names it in errors."""
        require_x64()
        if not callable(function):
            raise InputError(f"{what} must be a function, not {function!r}.")
        try:
            program, numbers = Program.trace(function, *examples)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise InputError(
                f"{what} must be a JAX function: use jax.numpy in place of math or numpy and "
                "jnp.where in place of `if`, and let no argument decide an array's length. "
                f"JAX said: {str(error).splitlines()[0]}"
            ) from error
        return Closure(numbers, program)

    def __call__(self, *args: Any) -> Any:
        return self.program.run(self.numbers, jax.tree.leaves(args))

    def each(self, elements: Any, *shared: Any) -> Array:
        """A function that was traced on single numbers, over `elements` that broadcast together."""
        leaves, structure = jax.tree.flatten(elements)
        shape = jnp.broadcast_shapes(*map(jnp.shape, leaves))
        if not shape:
            return jnp.asarray(self(elements, *shared))
        flat = jax.tree.unflatten(structure, [jnp.broadcast_to(a, shape).ravel() for a in leaves])
        return jax.vmap(lambda element: self(element, *shared))(flat).reshape(shape)

    @property
    def shapes(self) -> Any:
        """The result, with an array of zeros for each leaf."""
        return self.program.blank_result

    @property
    def ignored(self) -> list[bool]:
        """For each leaf of the arguments, whether the function never reads it."""
        return self.program.ignored

    def __repr__(self) -> str:
        return "<function>"
