"""The one way that the package compiles a function."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from jaxalt.errors import InputError
from jaxalt.numerics import jax_internals
from jaxalt.numerics.compiling import code_memory
from jaxalt.numerics.compiling.cache import folder_in_use
from jaxalt.numerics.pytree import is_concrete

P = ParamSpec("P")
R = TypeVar("R")


def require_x64() -> None:
    """Refuse to compute in float32, which would give plausible wrong answers."""
    if not jax.enable_x64.value:
        raise InputError(
            "JAX's 64-bit mode is off, and jaxalt needs it. Turn it back on with "
            'jax.config.update("jax_enable_x64", True).'
        )


def is_outermost(inputs: Any) -> bool:
    """Whether a call would run at once. Only then can the host look at its result."""
    return is_concrete(inputs) and is_concrete(jax.device_put(np.False_))


def jit(function: Callable[P, R], **options: Any) -> Callable[P, R]:
    """`jax.jit`, behind the check for 64-bit mode, and tuned and cached where that is allowed."""

    @functools.wraps(function)
    def traced(*args: Any, **kwargs: Any) -> R:
        code_memory.note_new_program()
        return function(*args, **kwargs)

    plain = jax.jit(traced, **options)

    @functools.cache
    def tuned(*compiler_options: tuple[str, Any]) -> Callable[..., R]:
        return jax.jit(traced, **options, compiler_options=dict(compiler_options))

    @functools.cache
    def kept() -> Any:
        from jaxalt.numerics.compiling.lowered import KeptKernel

        return KeptKernel(traced, options.get("static_argnames", ()), function)

    def run_outermost(args: Any, kwargs: Any) -> R:
        compiler_options = jax_internals.cpu_options() if jax.default_backend() == "cpu" else []
        if (folder := folder_in_use()) and jax.device_count() == 1:
            found, leaves = kept().find(folder, args, kwargs)
            if found:
                flat, result = found
                return jax.tree.unflatten(result, _compiled(flat, *compiler_options)(*leaves))
        return tuned(*compiler_options)(*args, **kwargs)

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> R:
        require_x64()
        # JAX allows compiler options on the outermost call only.
        while is_outermost((args, kwargs)):
            code_memory.make_room()
            try:
                return run_outermost(args, kwargs)
            except jax.errors.JaxRuntimeError as error:
                if not jax_internals.drop_refused_option(error):
                    raise
        return plain(*args, **kwargs)

    return call


@functools.cache
def _compiled(flat: Callable[..., Any], *compiler_options: tuple[str, Any]) -> Callable[..., Any]:
    code_memory.note_new_program()
    return jax.jit(flat, compiler_options=dict(compiler_options))


def kernel(*static: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """A decorator for `jit` with these static arguments."""
    return functools.partial(jit, static_argnames=static)
