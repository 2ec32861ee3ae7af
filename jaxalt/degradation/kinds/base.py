"""What a kind of degradation test must say, and the readings that it is given."""

import abc
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from jaxalt.degradation.exposure import Exposure
from jaxalt.model.base import Theta
from jaxalt.numerics.pytree import Array, pytree, static


class Change(NamedTuple):
    """The mean change since time 0, and the clock by which a process's variance grows."""

    mean: Array
    clock: Array


@pytree
class Readings:
    """Measurements matched to a model. Arrays are [row], in order of unit and time."""

    exposure: Exposure
    point: Array  # each row's position in `exposure`
    value: Array  # the response or its log; for a process, its gain since the row before
    is_counted: Array  # False for padding, and for a reading that is conditioned on
    censoring: Array | None
    log_jacobian: Array  # takes each row's density to the response's own units
    unit: Array
    units: int = static()  # with any padding
    fineness: int = static(default=0)  # of an integral over a unit's own rate


class Kind(abc.ABC):
    """How readings scatter about the mean path. `sign` is -1 if the response falls, else 1."""

    sign: int
    names: ClassVar[tuple[str, ...]]
    is_process: ClassVar[bool] = False
    is_monotone: ClassVar[bool] = False
    measures_once: ClassVar[bool] = False

    @abc.abstractmethod
    def logliks(self, theta: Theta, change: Change, readings: Readings) -> Array:
        """[unit], from the `change` on each row."""

    def summary(self, readings: Readings) -> Any:
        """Sufficient statistics, for units that were all read at the same times."""
        raise NotImplementedError

    def summarised_logliks(
        self, theta: Theta, changes: Sequence[Change], summaries: Sequence[Any]
    ) -> Array:
        """Independent parts of the log-likelihood, from each group's change and `summary`."""
        raise NotImplementedError

    @abc.abstractmethod
    def expected(
        self, theta: Theta, truth: Theta, change: Change, true: Change, resolution: int
    ) -> tuple[Array, Array]:
        """One unit's expected log-likelihood and its error, from the change at each time."""

    @abc.abstractmethod
    def draw(self, theta: Theta, change: Change, readings: Readings, key: Array) -> Array:
        """A new `readings.value`."""

    @abc.abstractmethod
    def log_tails(self, theta: Theta, mean: Array, gap: Array) -> tuple[Array, Array]:
        """The logs of the shares that have and have not crossed the `gap`, at a mean change."""

    def has_no_scatter(self, theta: Theta) -> Array:
        """Whether all units follow one path, and so cross the threshold at one time."""
        return False

    @abc.abstractmethod
    def spreads(self, change: Change, readings: Readings, start: Array) -> Theta:
        """Generous starting values for the parameters of the scatter."""
