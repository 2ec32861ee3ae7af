"""Stresses that vary in time."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import Checked, Requirement, finite, floats
from jaxalt.errors import InputError
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.pytree import Array, assign, namespace, pytree, static


class Stress(Checked, abc.ABC):
    """A function of time that is smooth between its breaks. Call it for the level at a time."""

    _is_flat: ClassVar[bool] = False  # constant between breaks
    _is_monotone: ClassVar[bool] = True  # between breaks
    # What a table said of a stress that was read from it. Kernels see neither.
    _time_unit = ""
    _logged_until = np.inf  # the end of its last row

    @abc.abstractmethod
    def _break_times(self) -> Array:
        """In rising order. A break that never comes is infinite."""

    @abc.abstractmethod
    def _level(self, segment: Array, time: Array, share: Array = 0.5) -> Array:
        """The stress after `segment` breaks.

        An empty segment has levels too, `share` of the way along it. Derivatives need them.
        """

    def __call__(self, time: Any) -> Array:
        time = floats(time, "The time")
        xp = namespace(self, time)
        return self._level(xp.searchsorted(self._break_times(), time), time)


def _in_order(times: Array, what: str) -> list[Requirement]:
    earlier = times[..., :-1]
    later = times[..., 1:]
    return [
        (times >= 0, f"{what} cannot be negative or missing, but one is {{}}.", times),
        (later >= earlier, f"{what} are out of order: {{}} comes after {{}}.", later, earlier),
    ]


def _vector(values: Any, what: str) -> Array:
    array = floats(values, what)
    return floats(array.reshape(1) if array.ndim == 0 else array, what, 1)


@pytree
class Steps(Stress):
    """`levels[0]` up to and including `changes[0]`, then `levels[1]`, and so on.

    In a plan, `at_failed` may take the place of `changes`: the stress then changes when each of
    these shares of the group has failed.

    >>> ja.Steps([30, 40], [1800])([1800, 1801])
    array([30., 40.])
    """

    _is_flat: ClassVar[bool] = True
    levels: Array
    changes: Array | None
    at_failed: Array | None
    time_unit: str | None = static(default=None)  # from `ja.read_stress`

    def __init__(self, levels: Any, changes: Any = None, *, at_failed: Any = None) -> None:
        if (changes is None) == (at_failed is None):
            raise InputError("Steps need either the times of their `changes`, or `at_failed`.")
        given = (
            _vector(changes, "changes") if at_failed is None else _vector(at_failed, "at_failed")
        )
        assign(self, levels=_vector(levels, "levels"), changes=None, at_failed=None)
        assign(self, **{"changes" if at_failed is None else "at_failed": given})
        if len(self.levels) != len(given) + 1:
            raise InputError(
                f"Steps need one change fewer than levels, but there are {len(self.levels)} "
                f"levels and {len(given)} changes."
            )
        self._check()

    def _requirements(self) -> list[Requirement]:
        levels = (finite(self.levels), "A step's level must be finite, not {}.", self.levels)
        if (shares := self.at_failed) is None:
            return [levels, *_in_order(self.changes, "The changes")]
        message = "A share in at_failed must lie between 0 and 1, not {}."
        is_share = (shares > 0) & (shares < 1)
        return [levels, (is_share, message, shares), *_in_order(shares, "The shares in at_failed")]

    def _break_times(self) -> Array:
        if self.changes is None:
            raise InputError(
                "Steps with at_failed change when units fail, so they have no times of their own. "
                "They are for a group of a plan."
            )
        return self.changes

    def _level(self, segment: Array, time: Array, share: Array = 0.5) -> Array:
        return namespace(self, segment).asarray(self.levels)[segment]


@pytree
class Ramp(Stress):
    """min(start + rate·t, cap). A falling ramp stops at a `cap` that lies below its start.

    >>> ja.Ramp(10, 0.02, cap=40)([500, 2000])
    array([20., 40.])
    """

    start: Array
    rate: Array
    cap: Array

    def __init__(self, start: Any, rate: Any, cap: Any = np.inf) -> None:
        given = {"start": start, "rate": rate, "cap": cap}
        assign(self, **{name: floats(v, f"A ramp's {name}", 0) for name, v in given.items()})
        self._check()

    def _requirements(self) -> list[Requirement]:
        start = self.start
        rate = self.rate
        cap = self.cap
        reachable = (cap >= start) | ((rate <= 0) & (cap < start))
        return [
            (finite(start), "A ramp's start must be finite, not {}.", start),
            (finite(rate), "A ramp's rate must be finite, not {}.", rate),
            (reachable, "A ramp that starts at {} cannot rise to a cap of {}.", start, cap),
        ]

    def _stops(self) -> Array:
        """Whether the ramp ever reaches its cap."""
        return finite(self.cap) & ((self.rate > 0) | ((self.rate < 0) & (self.cap < self.start)))

    def _break_times(self) -> Array:
        xp = namespace(self)
        stops = self._stops()
        time = (xp.where(stops, self.cap, 0.0) - self.start) / xp.where(stops, self.rate, 1.0)
        return xp.where(stops, time, np.inf)[None]

    def _level(self, segment: Array, time: Array, share: Array = 0.5) -> Array:
        return namespace(self, time).where(segment > 0, self.cap, self.start + self.rate * time)


@pytree
class Polyline(Stress):
    """Straight lines through (times, levels), from time 0, then the last level held.

    Two equal times make a jump.

    >>> ja.Polyline([0, 100, 300], [20, 30, 30])(50)
    np.float64(25.0)
    """

    times: Array
    levels: Array
    time_unit: str | None = static(default=None)  # from `ja.read_stress`

    def __init__(self, times: Any, levels: Any) -> None:
        assign(self, times=_vector(times, "times"), levels=_vector(levels, "levels"))
        if not 0 < len(self.times) == len(self.levels):
            raise InputError(
                f"A polyline needs a level for each time, but has {len(self.times)} times "
                f"and {len(self.levels)} levels."
            )
        self._check()

    def _requirements(self) -> list[Requirement]:
        return [
            (self.times[0] == 0, "A polyline must begin at time 0, not {}.", self.times[0]),
            (finite(self.times), "A polyline's times must be finite, not {}.", self.times),
            (finite(self.levels), "A polyline's levels must be finite, not {}.", self.levels),
            *_in_order(self.times, "A polyline's times"),
        ]

    def _break_times(self) -> Array:
        return self.times[1:]

    def _level(self, segment: Array, time: Array, share: Array = 0.5) -> Array:
        xp = namespace(self, time)
        times = xp.asarray(self.times)
        levels = xp.asarray(self.levels)
        following = xp.minimum(segment + 1, len(times) - 1)
        length = times[following] - times[segment]
        share = xp.where(
            length > 0, (time - times[segment]) / xp.where(length > 0, length, 1), share
        )
        return levels[segment] + share * (levels[following] - levels[segment])


@pytree
class Curve(Stress):
    """Any JAX function of time that is smooth between `breaks`. It may use design variables.

    >>> ja.Curve(lambda t: 30 + 6 * jnp.sin(2 * jnp.pi * t / 600))(150)
    Array(36., dtype=float64)
    """

    _is_monotone: ClassVar[bool] = False
    fn: Closure
    breaks: Array

    def __init__(self, fn: Callable[[Array], Array], breaks: Any = ()) -> None:
        if not callable(fn):
            raise InputError(f"A curve needs a function of time, not {fn!r}.")
        traced = Closure.trace(lambda t: jnp.asarray(fn(t), float), np.zeros(()), what="A curve")
        if np.shape(traced.shapes) != ():
            raise InputError("A curve's function must return one number for one time.")
        assign(self, fn=traced, breaks=_vector(breaks, "breaks"))
        self._check()

    def _requirements(self) -> list[Requirement]:
        return _in_order(self.breaks, "A curve's breaks")

    def _break_times(self) -> Array:
        return self.breaks

    def _level(self, segment: Array, time: Array, share: Array = 0.5) -> Array:
        return jax.vmap(self.fn)(jnp.ravel(time)).reshape(jnp.shape(time))
