"""The one way that the package compiles a function."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax

from jaxalt.errors import InputError

P = ParamSpec("P")
R = TypeVar("R")


def require_x64() -> None:
    """Refuse to compute in float32, which would give plausible wrong answers."""
    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise InputError(
            "JAX's 64-bit mode is off, and jaxalt needs it. Turn it back on with "
            'jax.config.update("jax_enable_x64", True).'
        )


def kernel(*static: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """`jax.jit` with these static arguments, behind the check for 64-bit mode."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        compiled = jax.jit(function, static_argnames=static)

        @functools.wraps(function)
        def call(*args: Any, **kwargs: Any) -> R:
            require_x64()
            return compiled(*args, **kwargs)

        return call

    return decorate
