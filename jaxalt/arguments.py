"""Turning what users pass into float64, with errors that name the value."""

import numbers
import reprlib
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxalt.errors import InputError
from jaxalt.numerics.pytree import Array, is_concrete


def floats(value: Any, what: str, ndim: int | None = None) -> Array:
    """`value` as a float64 array with `ndim` axes: NumPy's if it is concrete, else JAX's."""
    try:
        if value is None or isinstance(value, str | bytes):
            raise TypeError
        array: Array = np.array(value, float) if is_concrete(value) else jnp.asarray(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numeric, not {reprlib.repr(value)}.") from None
    if ndim is not None and array.ndim != ndim:
        wanted = ("one number", "a list of numbers", "a matrix")[ndim]
        raise InputError(f"{what} must be {wanted}, but has shape {array.shape}.")
    return array


def require(holds: Array, message: str, *values: Array) -> None:
    """Raise `message`, with its last {}s filled by `values` where `holds` first fails.

    Tracers pass. Any other braces, as in a user's own names, stay as they are.
    """
    if not is_concrete(holds, values) or np.all(holds):
        return
    holds, *arrays = np.broadcast_arrays(holds, *values)
    first = np.argmin(holds)  # the first False
    shown = [*(f"{array.flat[first]:.10g}" for array in arrays), ""]
    parts = zip(message.rsplit("{}", len(arrays)), shown, strict=True)
    raise InputError("".join(text + value for text, value in parts))


# The arguments of `require`: what must hold, the message, and the values that it shows.
Requirement = tuple[Any, ...]


class Checked:
    """A record whose requirements raise on the host, and become a flag under a transformation."""

    def _requirements(self) -> list[Requirement]:
        """The arguments of `require` for each thing that must hold."""
        return []

    def _check(self) -> None:
        for requirement in self._requirements():
            require(*requirement)

    def _is_valid(self) -> Array:
        flag: Array = True
        for holds, *_ in self._requirements():
            flag = flag & jnp.all(holds)
        return flag


def finite(value: Array) -> Array:
    """`isfinite` for NumPy and JAX alike."""
    return abs(value) < np.inf


def probability(value: Any, what: str, ndim: int | None = None) -> Array:
    """A number strictly between 0 and 1."""
    array = floats(value, what, ndim)
    require((array > 0) & (array < 1), f"{what} must lie between 0 and 1, not {{}}.", array)
    return array


def positive(value: Any, what: str, ndim: int | None = None) -> Array:
    """A finite number above 0."""
    array = floats(value, what, ndim)
    require((array > 0) & finite(array), f"{what} must be positive and finite, not {{}}.", array)
    return array


def whole(value: Any, what: str, least: int = 1, most: float = np.inf) -> int:
    """A whole number from `least` to `most`."""
    is_scalar = getattr(value, "ndim", None) == 0 and jnp.issubdtype(value.dtype, jnp.number)
    number = value.item() if is_scalar and is_concrete(value) else value
    is_number = isinstance(number, numbers.Real) and not isinstance(number, bool)
    if not (is_number and number % 1 == 0 and number >= least):
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    if number > most:
        raise InputError(f"{what} can be at most {most:,}, not {int(number):,}.")
    return int(number)


def interval(given: Any, name: str) -> Array:
    """A checked pair (low, high)."""
    ends = floats(given, f"The bounds of {name}")
    if ends.shape != (2,):
        raise InputError(f"The bounds of {name} must be a pair (low, high), not {given!r}.")
    return ordered(ends, name)


def ordered(ends: Array, name: str) -> Array:
    """Checked bounds, with (low, high) on the first axis."""
    low, high = ends
    message = f"The bounds of {name} must be finite, not {{}} and {{}}."
    require(finite(low) & finite(high), message, low, high)
    require(low <= high, f"The bounds of {name} are the wrong way round: {{}} > {{}}.", low, high)
    return ends
