"""Observations of a life test, as arrays."""

import abc
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from jaxalt.errors import printable
from jaxalt.experiment.stress import Polyline, Steps, Stress
from jaxalt.numerics.pytree import Array, host_only, is_concrete, namespace, pytree, replace, static


@pytree
class Profiles:
    """Logged stress profiles, one a row, padded to a common length.

    Segment s of profile p covers (start[p, s], start[p, s + 1]]. Padding starts at infinity and
    repeats the last levels, so the last real segment runs on.
    """

    start: Array  # [profile, segment]
    levels: dict[str, Array]  # [profile, segment]
    ramp: Array | None  # True where a segment runs linearly to the next; None if none does
    names: tuple[str, ...] = host_only(default=())
    time_unit: str = host_only(default="")
    until: tuple[float, ...] = host_only(default=())  # when each one's last row ends, if it says

    @staticmethod
    def stack(
        names: Sequence[str],
        starts: Sequence[np.ndarray],
        levels: Mapping[str, Sequence[np.ndarray]],
        ramps: Sequence[np.ndarray],
    ) -> "Profiles":
        """Join one array for each profile. Starts must rise from 0; last rows must be steps."""
        width = max(len(start) for start in starts)

        def pad(rows: Sequence[np.ndarray], fill: float | None) -> np.ndarray:
            table = np.empty((len(rows), width))
            for target, row in zip(table, rows, strict=True):
                target[: len(row)] = row
                target[len(row) :] = row[-1] if fill is None else fill
            return table

        ramp = pad(ramps, 0.0) > 0
        return Profiles(
            start=pad(starts, np.inf),
            levels={name: pad(rows, None) for name, rows in levels.items()},
            ramp=ramp if ramp.any() else None,
            names=tuple(names),
        )

    def stresses(self, index: int) -> dict[str, Stress]:
        """One profile, as steps or a polyline for each stress."""
        until = self.until[index] if self.until else np.inf
        return {
            name: replace(stress, time_unit=self.time_unit or None, _logged_until=until)
            for name, stress in self._bare_stresses(index).items()
        }

    def _bare_stresses(self, index: int) -> dict[str, Stress]:
        real = np.isfinite(self.start[index])
        start = self.start[index, real]
        levels = {name: table[index, real] for name, table in self.levels.items()}
        if self.ramp is None or not self.ramp[index, real][:-1].any():
            return {name: Steps(level, start[1:]) for name, level in levels.items()}
        # A step needs a second point, at its end, for the jump that follows it.
        copies = np.append(np.where(self.ramp[index, real][:-1], 1, 2), 1)
        row = np.repeat(np.arange(len(start)), copies)
        times = start[row + (np.diff(row, prepend=-1) == 0)]
        return {name: Polyline(times, level[row]) for name, level in levels.items()}


class Doubt(NamedTuple):
    """A way in which a table may have been misread. Only the model can settle it."""

    message: str
    unless_used: tuple[str, ...] = ()  # a warning, unless the model reads one of these columns
    if_used: str = ""  # or else an error, if the model reads this one
    if_mode: str = ""  # or else an error, if the model takes this one for the mode of failure


class Observations(abc.ABC):
    """What every kind of data that is read from a table can say of itself."""

    rows: "Data"  # the times and stresses, with the table's `notes`, `source` and `time_unit`

    @abc.abstractmethod
    def describe(self) -> str:
        """One line that says what was read."""

    @abc.abstractmethod
    def _with_rows(self, rows: "Data") -> Self: ...

    @abc.abstractmethod
    def _counts(self) -> dict[str, Any]:
        """What results say of them in JSON."""

    @abc.abstractmethod
    def _stored(self) -> dict[str, Any]:
        """As a saved fit holds them."""


def rows_of(data: object) -> "Data | None":
    """None for the data of a user's own model that come in another form."""
    return data.rows if isinstance(data, Observations) else None


@pytree
class Data(Observations):
    """The observations of one test, as `ja.read` returns them. A pytree, so `jit` takes it.

    Each row says that `count` units failed in (`lower`, `upper`]. Equal limits are an exact
    failure, an infinite `upper` is a survivor, and a `lower` of 0 is a failure before `upper`.
    `entry` is the age at which observation began, or None.

    `columns` holds stresses and properties of the units as floats, NaN where missing. A column
    of text holds positions in its sorted labels, which `labels` lists.

    >>> data = ja.read({"time": [5, 8, 9], "status": ["failed", "failed", "censored"]})
    >>> data.units, data.failures
    (3, 2)
    """

    lower: Array
    upper: Array
    count: Array
    entry: Array | None
    columns: dict[str, Array]
    profiles: Profiles | None = None
    profile: Array | None = None  # each row's position in `profiles`
    labels: tuple[tuple[str, tuple[str, ...]], ...] = static(default=())
    row_numbers: Array | None = host_only(default=None)  # where each row stood in its source
    notes: tuple[str, ...] = host_only(default=())  # how the source was read, a sentence each
    source: str = host_only(default="")  # the name of the file, if there was one
    time_unit: str = host_only(default="")  # as the header of the times gives it, such as "h"
    _doubts: tuple[Doubt, ...] = host_only(default=())
    _stress_units: tuple[tuple[str, str], ...] = host_only(default=())  # given outside the headers

    def __len__(self) -> int:
        return self.lower.shape[-1]

    @property
    def units(self) -> Array:
        """The number of units, Σ count."""
        return _whole(self.count.sum(axis=-1))

    @property
    def failures(self) -> Array:
        """The units known to have failed, exactly or not: Σ count where `upper` is finite."""
        xp = namespace(self)
        return _whole(xp.sum(self.count, axis=-1, where=xp.isfinite(self.upper)))

    @property
    def censored(self) -> Array:
        """The units that were still working when last seen: units - failures."""
        return self.units - self.failures

    def row_number(self, index: int) -> int:
        """The number by which a user would find this row in its source."""
        return index + 1 if self.row_numbers is None else int(self.row_numbers[index])

    def take(self, rows: Array) -> "Data":
        """The rows picked by an array of positions or a mask.

        >>> data = ja.example("class_b_insulation")
        >>> data.take(data.columns["temp_c"] > 200).units
        10
        """

        def pick(column: Array | None) -> Array | None:
            return None if column is None else column[rows]

        by_row = ("lower", "upper", "count", "entry", "profile", "row_numbers")
        return replace(
            self,
            columns={name: column[rows] for name, column in self.columns.items()},
            **{name: pick(getattr(self, name)) for name in by_row},
        )

    def describe(self) -> str:
        """One line that says how many units were read as failed and as censored.

        >>> ja.read({"time": [5, "9+"]}).describe()
        '2 units: 1 failed, 1 censored'
        """
        exact = _whole(np.sum(self.count, where=np.asarray(self.lower == self.upper)))
        between = self.failures - exact
        detail = f" ({between} of them between inspections)" if between else ""
        return f"{self.units} units: {self.failures} failed{detail}, {self.censored} censored"

    @property
    def rows(self) -> "Data":  # type: ignore[override]
        return self

    def _with_rows(self, rows: "Data") -> "Data":
        return rows

    def _counts(self) -> dict[str, Any]:
        return {"units": self.units, "failures": self.failures, "censored": self.censored}

    def _stored(self) -> dict[str, Any]:
        keys = ("lower", "upper", "count", "entry", "columns", "profile", "row_numbers")
        profiles = self.profiles and {
            key: getattr(self.profiles, key) for key in ("names", "start", "levels", "ramp")
        }
        return {key: getattr(self, key) for key in ("source", "time_unit", "notes", *keys)} | {
            "labels": dict(self.labels),
            "profiles": profiles,
            "stress_units": dict(self._stress_units),
            "doubts": [doubt._asdict() for doubt in self._doubts if not doubt.if_mode],
        }

    def __repr__(self) -> str:
        if not is_concrete(self) or np.ndim(self.lower) != 1:
            return f"Data(shape={np.shape(self.lower)})"
        stresses = [*self.columns, *(self.profiles.levels if self.profiles else ())]
        head = f"Data: {self.describe()}. Columns: {', '.join(stresses) or 'none'}."
        return printable("\n".join([head, *self.notes]))


def _whole(total: Array) -> Array:
    is_whole = is_concrete(total) and np.ndim(total) == 0 and float(total).is_integer()
    return int(total) if is_whole else total


def last_times(rows: Any) -> Array:
    """When each row was last seen: at its failure, at the end of its interval, or still working."""
    return namespace(rows.lower, rows.upper).where(rows.upper < np.inf, rows.upper, rows.lower)
