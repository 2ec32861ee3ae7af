"""A model's parameters: their names, ranges and starting values."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import finite, floats, require
from jaxalt.errors import InputError, unknown
from jaxalt.model.transform import Transform
from jaxalt.numerics.pytree import Array, assign, is_concrete, namespace, pytree, replace, static

Range = tuple[float, float]

_REAL = (-math.inf, math.inf)
_POSITIVE = (0.0, math.inf)
# Boundaries: the ends of its range on which an estimate may lie. The other end is infinite.
AT_LEAST_ZERO = (0.0, math.inf)
AT_MOST_ONE = (-math.inf, 1.0)


@pytree
class ParameterSpace:
    """The `names` of theta's elements, their `ranges`, and the values to `start` a fit from.

    Args:
        start: a starting value for each parameter, by name, in the order of theta.
        positive: the names of those that are above 0.
        nonnegative: the names of those that may also be exactly 0, as a variance may.
        ranges: (low, high) for any other that is bounded. Either end may be infinite.

    Solvers and Wald limits work on the log of the distance from a single open bound, and on the
    logit between two, so neither leaves the range. A `nonnegative` parameter stays on its own
    scale, where a fit can reach 0 and leave it again.

    >>> space = ja.ParameterSpace({"a": 0.0, "sd": 1.0}, positive=["sd"])
    >>> space.names, space.unconstrained(np.array([2.0, 1.0]))
    (('a', 'sd'), array([2., 0.]))
    """

    start: Array  # [parameter]
    names: tuple[str, ...] = static()
    ranges: tuple[Range, ...] = static()
    _boundaries: tuple[Range, ...] = static()

    def __init__(
        self,
        start: Mapping[str, Any],
        *,
        positive: Iterable[str] = (),
        nonnegative: Iterable[str] = (),
        ranges: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        if not isinstance(start, Mapping) or not start:
            raise InputError(f"Give each parameter a starting value, by name, not {start!r}.")
        declared = {
            "positive": dict.fromkeys(_listed(positive), _POSITIVE),
            "nonnegative": dict.fromkeys(_listed(nonnegative), _POSITIVE),
            "ranges": {name: _checked_range(name, ends) for name, ends in (ranges or {}).items()},
        }
        bounded: dict[str, Range] = {}
        for keyword, own in declared.items():
            for name in own:
                if name not in start:
                    raise unknown("parameter", name, start)
                if name in bounded:
                    first = next(each for each in declared if name in declared[each])
                    raise InputError(f"{name!r} is in both `{first}` and `{keyword}`. Keep one.")
            bounded |= own
        boundaries = dict.fromkeys(declared["nonnegative"], AT_LEAST_ZERO)
        values = [floats(value, f"The start of {name}", 0) for name, value in start.items()]
        assign(
            self,
            start=namespace(values).stack(values),
            names=tuple(start),
            ranges=tuple(bounded.get(name, _REAL) for name in start),
            _boundaries=tuple(boundaries.get(name, _REAL) for name in start),
        )
        self._check(self.start)

    def index(self, name: str) -> int:
        """Where a parameter stands in theta."""
        if name not in self.names:
            raise unknown("parameter", name, self.names)
        return self.names.index(name)

    def named(self, theta: Array) -> dict[str, Array]:
        """The elements of `theta`, by name."""
        return {name: theta[..., i] for i, name in enumerate(self.names)}

    def vector(self, theta: Any, *, batched: bool = False) -> Array:
        """`theta` as a checked array. It may be a list, a dict by name, or a fit.

        If `batched`, it may have leading axes, and only its shape is checked.
        """
        if hasattr(theta, "loglik") and hasattr(theta, "theta"):
            theta = dict(zip(theta.names, theta.theta, strict=True))
        if isinstance(theta, Mapping):
            if set(theta) != set(self.names):
                raise InputError(f"theta has {list(theta)}, but needs {list(self.names)}.")
            values = [floats(theta[name], f"The value of {name}") for name in self.names]
            xp = namespace(values)
            theta = xp.stack(xp.broadcast_arrays(*values), axis=-1)
        theta = floats(theta, "theta")
        if theta.shape[-1:] != (len(self.names),) or (theta.ndim > 1 and not batched):
            raise InputError(
                f"theta has shape {theta.shape}, but this model has {len(self.names)} "
                f"parameters: {', '.join(self.names)}."
            )
        if not batched:
            self._check(theta)
        return theta

    def unconstrained(self, theta: Array) -> Array:
        """`theta` on the whole line: log(theta - low) - log(high - theta), where those exist.

        A `nonnegative` parameter stays as it is.
        """
        return self._wald_scale.forward(theta)

    def constrained(self, free: Array) -> Array:
        """The inverse of `unconstrained`. A `nonnegative` parameter is reflected at 0."""
        theta = self._wald_scale.inverse(free)
        is_reflected = np.array(self.ranges)[:, 0] == np.array(self._boundaries)[:, 0]
        is_reflected &= self._is_closed
        if not is_reflected.any():
            return theta
        return namespace(theta).where(is_reflected & (theta < 0), -theta, theta)

    # Ranges and boundaries.

    @property
    def _is_closed(self) -> np.ndarray:
        """Which parameters have a boundary."""
        return np.isfinite(self._boundaries).any(axis=1)

    def _on_boundary(self, theta: Array) -> Array:
        low, high = np.transpose(self._boundaries)
        return self._is_closed & ((theta == low) | (theta == high))

    def _clipped(self, theta: Array) -> Array:
        """With whatever lies past a boundary moved onto it."""
        if not self._is_closed.any():
            return theta
        low, high = np.transpose(self._boundaries)
        xp = namespace(theta)
        # Not `clip`, which halves the derivative of an element that is on the boundary.
        return xp.where(theta < low, low, xp.where(theta > high, high, theta))

    def _is_in_range(self, theta: Array) -> Array:
        low, high = np.transpose(self.ranges)
        is_inside = (theta > low) & (theta < high)
        return is_inside | self._on_boundary(theta) if self._is_closed.any() else is_inside

    def _contains(self, theta: Array) -> Array:
        """Whether every element is within its range, and so finite."""
        return jnp.all(self._is_in_range(theta))

    def _check(self, theta: Array) -> None:
        """Refuse a concrete `theta`, with any leading axes, that is out of range."""
        if not is_concrete(theta):
            return
        theta = np.asarray(theta)
        require(finite(theta), "theta must be finite, but holds {}.", theta)
        is_in_range = self._is_in_range(theta)
        if is_in_range.all():
            return
        for i, name in enumerate(self.names):
            wanted = _in_words(self.ranges[i], self._boundaries[i])
            require(is_in_range[..., i], f"{name} must be {wanted}, not {{}}.", theta[..., i])

    # The two scales. They differ only for a share that may be 1.

    @property
    def _solver_scale(self) -> Transform:
        """Open ends go to infinity. A boundary stays within reach, as a bound on the solver."""
        is_boundary = np.isfinite(self._boundaries)
        return Transform.of(np.where(is_boundary, _REAL, self.ranges))

    @property
    def _wald_scale(self) -> Transform:
        is_linear = self._is_closed & ~np.isfinite(self.ranges).all(axis=1)
        return Transform.of(np.where(is_linear[:, None], _REAL, self.ranges))

    def _slopes(self, theta: Array) -> Array:
        """The derivative of each element of `theta` in its unconstrained value."""
        return self._wald_scale.slopes(theta)

    def _wald_limits(self, theta: Array, margin: Array) -> tuple[Array, Array]:
        """theta ± margin, taken on a scale that keeps them in range."""
        xp = namespace(theta, margin)
        on_boundary = self._on_boundary(theta)
        scale = self._wald_scale
        # The logit of a share is infinite on its boundary, so there the limits are linear.
        inside = xp.where(on_boundary, 0.5, theta)
        centre = scale.forward(inside)
        scaled_margin = margin / scale.slopes(inside)
        low, high = np.transpose(self.ranges)

        def limit(sign: int) -> Array:
            with np.errstate(over="ignore"):
                curved = scale.inverse(centre + sign * scaled_margin)
            linear = xp.clip(theta + sign * margin, low, high)
            return self._clipped(xp.where(on_boundary, linear, curved))

        return limit(-1), limit(1)

    def _from_solver(self, values: Array) -> Array:
        """theta, from values on the solver's scale that may lie past a boundary."""
        with np.errstate(over="ignore"):
            return self._clipped(self._solver_scale.inverse(values))

    def _constrained_one(self, name: str, values: Array) -> Array:
        """`_from_solver`, for any array of values of one parameter."""
        values = namespace(values).asarray(values)
        return self._alone(name)._from_solver(values[..., None])[..., 0][()]

    def _unconstrained_one(self, name: str, value: float) -> float:
        return float(self._alone(name)._solver_scale.forward(np.array([value]))[0])

    # Parts and wholes.

    def _mask(self, *names: str) -> np.ndarray:
        """True for the parameters with these names."""
        return np.array([name in names for name in self.names])

    def _alone(self, name: str) -> "ParameterSpace":
        i = self.index(name)
        return replace(
            self, names=(name,), ranges=(self.ranges[i],), _boundaries=(self._boundaries[i],)
        )

    def _with_boundary(self, boundary: Range, *names: str) -> "ParameterSpace":
        """With another boundary for these parameters, and the same ranges."""
        pairs = zip(self.names, self._boundaries, strict=True)
        return replace(self, _boundaries=tuple(boundary if n in names else b for n, b in pairs))


def joined(spaces: Iterable[ParameterSpace], names: Iterable[str]) -> ParameterSpace:
    """The spaces one after another, under these names."""
    spaces = list(spaces)
    starts = [space.start for space in spaces]
    return replace(
        spaces[0],
        start=namespace(starts).concatenate(starts),
        names=tuple(names),
        ranges=tuple(ends for space in spaces for ends in space.ranges),
        _boundaries=tuple(ends for space in spaces for ends in space._boundaries),
    )


def _listed(names: Iterable[str]) -> Iterable[str]:
    return [names] if isinstance(names, str) else names


def _in_words(ends: Range, boundary: Range) -> str:
    if boundary == AT_LEAST_ZERO:
        return "at least 0"
    if boundary == AT_MOST_ONE:
        return f"above {ends[0]:g} and at most 1"
    return "positive" if ends == _POSITIVE else "between {:g} and {:g}".format(*ends)


def _checked_range(name: str, given: Any) -> Range:
    ends = floats(given, f"The range of {name}", 1)
    if not is_concrete(ends) or len(ends) != 2 or not ends[0] < ends[1]:
        raise InputError(f"The range of {name} must be two numbers, low < high, not {given!r}.")
    return float(ends[0]), float(ends[1])
