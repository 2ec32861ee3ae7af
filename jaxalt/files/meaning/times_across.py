"""The times that head the columns of a wide table, such as `Day 0`, `Week 1` and `Month 3`."""

from collections.abc import Mapping

import numpy as np

from jaxalt.errors import InputError
from jaxalt.experiment.time_units import bare_multiplier, ratio
from jaxalt.files.cells.numerals import marks_in, parse
from jaxalt.files.cells.options import listed, option, shown
from jaxalt.files.cells.raw_table import Table


def read_times_across(table: Table, times: Mapping[int, tuple[str, str]]) -> tuple[np.ndarray, str]:
    """The times, all in one unit, and that unit. `times` has each column's digits and unit."""
    headers = [table.columns[at].name for at in times]
    digits = [number for number, _ in times.values()]
    factors, unit = _to_smallest(table, headers, [unit for _, unit in times.values()])
    readings = {
        mark: factors * np.array([parse(number, mark) for number in digits])
        for mark in table.decimal or ".,"
    }
    values = _choose(table, headers, readings)
    if np.any(factors != 1):
        at = int(np.argmax(factors))
        table.notes.append(
            f"Converted the times in the headers to {unit or 'plain numbers'}: "
            f"{shown(headers[at])} is {values[at]:g}."
        )
    return values, unit


def _to_smallest(table: Table, headers: list[str], units: list[str]) -> tuple[np.ndarray, str]:
    """The factor for each header that gives its time in the smallest of the units."""
    # The "k" of "2k" is part of the number.
    factors = np.array([bare_multiplier(unit) or 1.0 for unit in units])
    header_of = {
        unit: header
        for unit, header in zip(units, headers, strict=True)
        if bare_multiplier(unit) is None
    }
    if len(header_of) < 2:
        return factors, next(iter(header_of), "")
    first = next(iter(header_of))
    sizes = {unit: size for unit in header_of if (size := ratio(unit, first))}
    bare = [
        header
        for header, unit in zip(headers, units, strict=True)
        if unit not in header_of and any(digit in header for digit in "123456789")
    ]
    if bare or len(sizes) < len(header_of):
        raise InputError(
            f"{table.source}: the headers {listed([*header_of.values(), *bare])} give times in "
            "units that cannot be converted into each other. Give them all the same unit."
        )
    smallest = min(sizes, key=sizes.__getitem__)
    return np.array([ratio(unit, smallest) or 1.0 for unit in units]), smallest


def _choose(table: Table, headers: list[str], readings: dict[str, np.ndarray]) -> np.ndarray:
    """The reading under one decimal mark. Times rise, so after 500, `1,000` is a thousand."""
    whole = {mark: times for mark, times in readings.items() if np.isfinite(times).all()}
    rising = {mark: times for mark, times in whole.items() if np.all(np.diff(times) > 0)}
    left = rising or whole
    if len(left) == 2 and not np.array_equal(left["."], left[","]):
        marks = set(marks_in(table))
        if not marks and table.delimiter != ";" and not any("," in header for header in headers):
            marks = {"."}
        left = {mark: left[mark] for mark in marks} if len(marks) == 1 else {}
    if not left:
        raise InputError(
            f"{table.source}: the times in the headers {listed(headers)} do not show one decimal "
            f"mark. Write them without thousands, or give {option('decimal', '.')} or "
            f"{option('decimal', ',')}."
        )
    return next(iter(left.values()))
