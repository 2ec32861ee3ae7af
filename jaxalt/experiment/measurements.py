"""Readings of a response that degrades, as arrays."""

from typing import Any, Self

import numpy as np

from jaxalt.errors import printable
from jaxalt.experiment.data import Data, Observations
from jaxalt.numerics.pytree import Array, host_only, is_concrete, pytree, replace, static

# The response is at least, exactly, or at most the value that was read.
AT_LEAST, EXACT, AT_MOST = 1, 0, -1


@pytree
class Measurements(Observations):
    """What `ja.read_measurements` returns: a row for each reading, in order of unit and time.

    `time` and `response` are arrays. `censoring` is 0 for an exact reading, 1 if the response is
    at least that, and -1 if at most. `unit` is each row's position in `unit_names`, or None.
    `columns` holds the stresses, and `notes` says how the source was read.

    >>> data = ja.read_measurements({"unit": 7, "time": [0, 10], "response": [5.0, 4.5]})
    >>> data.describe()
    '2 readings of 1 unit'
    """

    rows: Data  # each reading's time and stresses, as those of a survivor
    response: Array
    censoring: Array
    unit: Array | None
    units: int = static()
    unit_names: tuple[str, ...] = host_only(default=())

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def time(self) -> Array:
        return self.rows.lower

    @property
    def columns(self) -> dict[str, Array]:
        return self.rows.columns

    @property
    def notes(self) -> tuple[str, ...]:
        return self.rows.notes

    @property
    def source(self) -> str:
        return self.rows.source

    @property
    def time_unit(self) -> str:
        return self.rows.time_unit

    @property
    def censored(self) -> int:
        """How many readings are only bounds."""
        return int(np.count_nonzero(self.censoring))

    def describe(self) -> str:
        """One line that says how many readings and units were read."""
        units = "" if self.unit is None else f" of {self.units} unit{'s' * (self.units > 1)}"
        censored = f", {self.censored} of them censored" if self.censored else ""
        return f"{len(self)} readings{units}{censored}"

    def _with_rows(self, rows: Data) -> Self:
        return replace(self, rows=rows)

    def _counts(self) -> dict[str, Any]:
        return {"readings": len(self), "units": self.units, "censored": self.censored}

    def _stored(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("response", "censoring", "unit", "unit_names")}
        return own | {"rows": self.rows._stored()}

    def _place(self, row: int) -> str:
        """A reading, as the user would find it."""
        unit = "" if self.unit is None else f", unit {self.unit_names[self.unit[row]]}"
        return f"Row {self.rows.row_number(row)}{unit}, time {self.time[row]:g}"

    def __repr__(self) -> str:
        if not is_concrete(self) or np.ndim(self.response) != 1:
            return f"Measurements(shape={np.shape(self.response)})"
        profiles = self.rows.profiles
        stresses = ", ".join([*self.columns, *(profiles.levels if profiles else ())]) or "none"
        head = f"Measurements: {self.describe()}. Columns: {stresses}."
        return printable("\n".join([head, *self.notes]))
