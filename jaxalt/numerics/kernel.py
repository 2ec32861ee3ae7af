"""The one way that the package compiles a function."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from jaxalt.errors import InputError
from jaxalt.numerics.pytree import is_concrete

P = ParamSpec("P")
R = TypeVar("R")

# XLA's defaults suit a few large operations. Ours are many and small: with these options they
# compile in half the time, and their sums run faster.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
}


def require_x64() -> None:
    """Refuse to compute in float32, which would give plausible wrong answers."""
    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise InputError(
            "JAX's 64-bit mode is off, and jaxalt needs it. Turn it back on with "
            'jax.config.update("jax_enable_x64", True).'
        )


def is_outermost(inputs: Any) -> bool:
    """Whether a call would run at once. Only then can the host look at its result."""
    return is_concrete(inputs) and is_concrete(jax.device_put(np.False_))


def jit(function: Callable[P, R], **options: Any) -> Callable[P, R]:
    """`jax.jit`, behind the check for 64-bit mode, and tuned where that is allowed."""
    plain = jax.jit(function, **options)
    tuned = jax.jit(function, **options, compiler_options=dict(_CPU_OPTIONS))

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> R:
        require_x64()
        # JAX allows compiler options on the outermost call only.
        if _CPU_OPTIONS and jax.default_backend() == "cpu" and is_outermost((args, kwargs)):
            try:
                return tuned(*args, **kwargs)
            except jax.errors.JaxRuntimeError as error:
                # Another version of XLA may not know an option. None of them changes a result.
                if not any(name in str(error) for name in _CPU_OPTIONS):
                    raise
                _CPU_OPTIONS.clear()
        return plain(*args, **kwargs)

    return call


def kernel(*static: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """A decorator for `jit` with these static arguments."""
    return functools.partial(jit, static_argnames=static)
