"""Reading the parts of a saved fit, with errors that name the key."""

import dataclasses
import reprlib
from typing import Any

import numpy as np

from jaxalt.errors import InputError
from jaxalt.experiment.data import Data, Doubt, Profiles
from jaxalt.experiment.measurements import Measurements

_KINDS: dict[type, str] = {dict: "an object", list: "a list", str: "text"}


@dataclasses.dataclass(frozen=True)
class Stored:
    """A JSON object, and where it stands in its file."""

    content: dict[str, Any]
    place: str = ""

    def wrong(self, key: str, wanted: str) -> InputError:
        if key not in self.content:
            return InputError(f"{self.place}{key} is missing.")
        found = reprlib.repr(self.content[key])
        return InputError(f"{self.place}{key} must be {wanted}, not {found}.")

    def has(self, key: str) -> bool:
        return self.content.get(key) is not None

    def get(self, key: str, kind: type) -> Any:
        if not isinstance(self.content.get(key), kind):
            raise self.wrong(key, _KINDS[kind])
        return self.content[key]

    def part(self, key: str) -> "Stored":
        return Stored(self.get(key, dict), f"{self.place}{key}.")

    def parts(self, key: str) -> list["Stored"]:
        if not all(isinstance(item, dict) for item in self.get(key, list)):
            raise self.wrong(key, "a list of objects")
        return [Stored(item, f"{self.place}{key}.") for item in self.content[key]]

    def texts(self, key: str) -> tuple[str, ...]:
        if not all(isinstance(item, str) for item in self.get(key, list)):
            raise self.wrong(key, "a list of texts")
        return tuple(self.content[key])

    def numbers(self, key: str, shape: tuple[int, ...], null: float | None = None) -> np.ndarray:
        """An array of this `shape`, where -1 is any length. `null` is what a null stands for."""
        sizes = " by ".join("some" if size < 0 else str(size) for size in shape)
        wrong = self.wrong(key, f"{sizes} numbers" if shape else "a number")
        try:
            cells = np.array(self.content[key], object)
            array = cells.astype(float)
        except (KeyError, TypeError, ValueError, OverflowError):
            raise wrong from None
        fits = array.ndim == len(shape) and all(
            size == wanted or wanted < 0 < size
            for size, wanted in zip(array.shape, shape, strict=True)
        )
        if not fits or any(isinstance(cell, str) for cell in cells.flat):
            raise wrong
        if null is None and not np.isfinite(array).all():
            raise wrong
        return array if null is None else np.where(np.isnan(array), null, array)

    def positions(self, key: str, rows: int, count: int, null: float | None = None) -> np.ndarray:
        """For each row, a position among `count` things."""
        array = self.numbers(key, (rows,), null)
        given = array[~np.isnan(array)]
        if not np.all((given >= 0) & (given < count) & (given == np.round(given))):
            raise self.wrong(key, f"whole numbers from 0 to {count - 1}")
        return array


def restored_data(stored: Stored) -> Data:
    lower = stored.numbers("lower", (-1,))
    rows = len(lower)
    columns = stored.part("columns")
    labels = {name: stored.part("labels").texts(name) for name in stored.get("labels", dict)}
    for name, known in labels.items():
        columns.positions(name, rows, len(known), np.nan)
    profiles = _profiles(stored.part("profiles")) if stored.has("profiles") else None
    profile = None
    if profiles is not None:
        profile = stored.positions("profile", rows, len(profiles.start)).astype(int)
    row_numbers = None
    if stored.has("row_numbers"):
        row_numbers = stored.positions("row_numbers", rows, 2**53).astype(int)
    return Data(
        lower=lower,
        upper=stored.numbers("upper", (rows,), np.inf),
        count=stored.numbers("count", (rows,)),
        entry=stored.numbers("entry", (rows,)) if stored.has("entry") else None,
        columns={name: columns.numbers(name, (rows,), np.nan) for name in columns.content},
        profiles=profiles,
        profile=profile,
        labels=tuple(labels.items()),
        row_numbers=row_numbers,
        notes=stored.texts("notes"),
        source=stored.get("source", str),
        time_unit=stored.get("time_unit", str),
        _doubts=_doubts(stored),
        _stress_units=_stress_units(stored),
    )


def _doubts(stored: Stored) -> tuple[Doubt, ...]:
    if not stored.has("doubts"):  # as in the files of release 0.2.0
        return ()
    return tuple(
        Doubt(each.get("message", str), each.texts("unless_used"), each.get("if_used", str))
        for each in stored.parts("doubts")
    )


def _stress_units(stored: Stored) -> tuple[tuple[str, str], ...]:
    if not stored.has("stress_units"):  # likewise
        return ()
    units = stored.part("stress_units")
    return tuple((name, units.get(name, str)) for name in units.content)


def restored_measurements(stored: Stored) -> Measurements:
    rows = restored_data(stored.part("rows"))
    names = stored.texts("unit_names")
    unit = stored.positions("unit", len(rows), len(names)).astype(int) if names else None
    if unit is not None and np.any(np.lexsort([rows.lower, unit]) != np.arange(len(rows))):
        raise stored.wrong("unit", "in order, as must each unit's times")
    censoring = stored.numbers("censoring", (len(rows),))
    if not np.isin(censoring, (-1, 0, 1)).all():
        raise stored.wrong("censoring", "-1, 0 or 1 for each row")
    return Measurements(
        rows=rows,
        response=stored.numbers("response", (len(rows),)),
        censoring=censoring.astype(int),
        unit=unit,
        units=len(names) or len(rows),
        unit_names=names,
    )


def _profiles(stored: Stored) -> Profiles:
    start = stored.numbers("start", (-1, -1), np.inf)
    if np.any(start[:, 0] != 0) or np.any(start[:, 1:] < start[:, :-1]):
        raise stored.wrong("start", "times that rise from 0")
    levels = stored.part("levels")
    return Profiles(
        start=start,
        levels={name: levels.numbers(name, start.shape, np.nan) for name in levels.content},
        ramp=stored.numbers("ramp", start.shape) > 0 if stored.has("ramp") else None,
        names=stored.texts("names"),
    )
