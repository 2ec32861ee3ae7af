"""Reading the measurements of a degradation test."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxalt.arguments import positive
from jaxalt.errors import InputError, unknown, warn
from jaxalt.experiment.data import Data
from jaxalt.experiment.measurements import AT_LEAST, AT_MOST, EXACT, Measurements
from jaxalt.files.cells.column import Column
from jaxalt.files.cells.measurement_roles import MeasurementRoles
from jaxalt.files.cells.numerals import NO_NUMBER, required_floats
from jaxalt.files.cells.options import Format, as_mapping, code_option, column_option, listed, shown
from jaxalt.files.cells.raw_table import Table
from jaxalt.files.cells.roles import DATA_ROLES, describe
from jaxalt.files.cells.status_words import status_key
from jaxalt.files.cells.units import common_unit, stated_units, with_unit
from jaxalt.files.formats.load import assign_roles, by_role, load
from jaxalt.files.layouts.blanks_below import fill_down
from jaxalt.files.layouts.wide_readings import to_long
from jaxalt.files.meaning.profiles import ProfileTable, match_units, profile_id
from jaxalt.files.meaning.stress_columns import as_numbers, read_stresses
from jaxalt.files.read import load_profile_table
from jaxalt.numerics.pytree import is_concrete

_SKIP = 2
_MEANINGS = {"exact": EXACT, "right": AT_LEAST, "left": AT_MOST, "skip": _SKIP}
_WORDS = {
    **dict.fromkeys(("", "exact", "observed", "measured", "uncensored", "none"), EXACT),
    **dict.fromkeys(("right", "rightcensored", "atleast", ">", ">=", "≥"), AT_LEAST),
    **dict.fromkeys(("left", "leftcensored", "atmost", "<", "<=", "≤"), AT_MOST),
}
_COUNT = re.compile("|".join([*DATA_ROLES["count"][:3], "freq(?:uency)?"]), re.IGNORECASE)
_DEGREES = re.compile(r"(-?\d+(?:[.,]\d+)?)([CFK])")


def read_measurements(
    source: Any,
    *,
    profile: Any = None,
    columns: Mapping[str, str | None] | None = None,
    codes: Mapping[Any, str] | None = None,
    end: float | None = None,
    across: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Measurements:
    """Read the measurements of a degradation test. Sources and options are as for `ja.read`.

    A long table has `time` and `response`; optionally `unit`, `status` and `profile`; and any
    stresses. A wide one has a column for each unit beside the times, or for each time beside the
    units. An empty response is a reading that was not made.

    A status is "exact", "right" if the response is at least that, or "left" if at most. `codes`
    gives one of those, or "skip", for any other value. A response may also be written ">90".
    Readings after `end` are left out, with a note.

    >>> ja.read_measurements({"hours": [0, 50], "UN1": [0, 1.5], "UN2": [0, 1.2]}).describe()
    '4 readings of 2 units'
    """
    if isinstance(source, Measurements):
        options = (profile, columns, codes, end, across, sheet, encoding, delimiter, decimal)
        if any(value is not None for value in options):
            raise InputError("These measurements have been read already, so they take no options.")
        return source
    if isinstance(source, Mapping) and not is_concrete(source.get("response")):
        traced = source["response"]
        # Each row's position stands in for its response, and shows where the row went.
        found = read_measurements(
            {**source, "response": np.arange(len(traced))},
            profile=profile,
            columns=columns,
            codes=codes,
            end=end,
        )
        return replace(found, response=traced[found.response.astype(int)])
    file_format = Format(sheet=sheet, encoding=encoding, delimiter=delimiter, decimal=decimal)
    if across is not None and (not isinstance(across, str) or not across.strip()):
        raise InputError(f"across must name a stress, such as 'temp', not {across!r}.")
    roles, profile_roles = MeasurementRoles.of(columns, across)
    profiles = None
    if profile is not None:
        profiles = load_profile_table(profile, profile_roles, replace(file_format, sheet=None))
    table = load(source, "the data", roles, file_format)
    positions = _rearrange(table, roles)
    data = _interpret(table, positions, _meanings(codes), profiles, end)
    for message in (*table.warnings, *(profiles.warnings if profiles else ())):
        warn(message)
    name = os.path.basename(os.fsdecode(source)) if isinstance(source, str | os.PathLike) else ""
    return replace(data, rows=replace(data.rows, source=name))


def _meanings(codes: Any) -> dict[str, int]:
    found = {}
    for value, meaning in as_mapping("codes", codes, '{1: "right"}').items():
        if not isinstance(meaning, str) or meaning not in _MEANINGS:
            raise unknown("meaning of a code", meaning, _MEANINGS)
        found[status_key(value)] = _MEANINGS[meaning]
    return found


def _rearrange(table: Table, roles: MeasurementRoles) -> dict[str, int]:
    """Make the table long, in place, and give the column of each role."""
    if len(table):
        found = roles.matches(table.headers)
        times = roles.time_columns(table.headers)
        is_read = {
            *times,
            *(at for r in ("response", "status") if r in found for at in found[r].columns),
        }
        is_read |= {at for at, header in enumerate(table.headers) if re.search(r"\d$", header)}
        fill_down(table, is_read, min(times, default=0))
        if (
            "unit" in found
            and "time" in found
            and "response" not in found
            and "unit" not in roles.named
        ):
            # Beside a column for each unit, one such as "Sample" can only name a group of them.
            without = replace(roles, named={**roles.named, "unit": None})
            roles = roles if (wide := to_long(table, without)) is without else wide
        else:
            roles = to_long(table, roles)
    if "time" not in roles.matches(table.headers):
        raise InputError(
            f"{table.source} needs a column 'time', or a column for each time. Its headers are "
            f"{listed(table.headers)}. Rename one, or pass {column_option(time='HEADER')}."
        )
    positions = assign_roles(table, roles)
    if "response" not in positions:
        positions["response"] = _only_response(table, positions)
    table.notes += describe(table.headers, positions)
    return positions


def _only_response(table: Table, positions: dict[str, int]) -> int:
    """The one column that is left. Among several, the message names the likeliest."""
    free = [at for at in range(len(table.columns)) if at not in positions.values()]
    if len(free) == 1:
        return free[0]
    texts = {at: table.columns[at].as_text() for at in free}
    numeric = [at for at in free if as_numbers(table, table.columns[at]) is not None]
    advice = {"response": "HEADER"}
    if numeric:
        likeliest = max(numeric, key=lambda at: len(texts[at].words))
        advice["response"] = table.headers[likeliest]
        time = table.columns[positions["time"]].as_text().index
        for at in (at for at in free if at != likeliest and "unit" not in positions):
            pairs = set(zip(np.asarray(time).flat, np.asarray(texts[at].index).flat, strict=False))
            if len(pairs) == len(table) > len(texts[at].words):
                advice.setdefault("unit", table.headers[at])
    raise InputError(
        f"{table.source} does not say which column is the response. Its headers are "
        f"{listed(table.headers)}. Head one 'response', or pass {column_option(**advice)}."
    )


def _censoring(table: Table, columns: dict[str, Column], codes: dict[str, int]) -> np.ndarray:
    response = columns["response"]
    at_least = response.has_word(lambda word: word.startswith((">", "≥")) or word.endswith("+"))
    marked = np.select(
        [at_least, response.has_word(lambda word: word[0] in "<≤")], [AT_LEAST, AT_MOST]
    )
    if "status" not in columns:
        if codes:
            advice = f"Name it with {column_option(status='HEADER')}."
            raise InputError(f"Codes were given, but {table.source} has no status column. {advice}")
        return marked
    status = columns["status"].as_text()
    known = _WORDS | codes
    stated = status.per_row(
        np.array([known.get(status_key(word), np.nan) for word in status.words])
    )
    if np.isnan(stated).any():
        word = status.cell(int(np.argmax(np.isnan(stated))))
        table.refuse(
            np.isnan(stated),
            [status],
            "A status is exact, right (the response is at least this) or left (at most). Say which "
            f"it means, or skip, with {code_option({word: 'MEANING'})}.",
        )
    table.refuse(marked * stated == -1, [response, status], "Those contradict each other.")
    return np.where(stated == EXACT, marked, stated).astype(int)


def _units(table: Table, column: Column | None) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """Each row's unit, numbered in order of appearance, and their names."""
    if column is None:
        return None, ()
    text = column.as_text()
    ids = np.array([profile_id(word) for word in text.words])
    names, of_word = np.unique(ids, return_inverse=True)
    table.refuse(text.per_row(ids == ""), [column], "Name the unit on every row.")
    used, first, unit = np.unique(text.per_row(of_word), return_index=True, return_inverse=True)
    order = np.argsort(first)
    return np.argsort(order)[unit], tuple(names[used[order]].tolist())


def _without_degrees(table: Table, column: Column) -> Column:
    """A level such as 65C, as its number."""
    found = [_DEGREES.fullmatch(word) for word in column.words[1:]]
    if (
        not found
        or not all(found)
        or column.numbers is not None
        or len({m[2] for m in found if m}) > 1
    ):
        return column
    return replace(column, words=["", *(f"{match[1]} {match[2]}" for match in found if match)])


def _interpret(
    table: Table,
    positions: dict[str, int],
    codes: dict[str, int],
    profiles: ProfileTable | None,
    end: Any,
) -> Measurements:
    columns, _ = by_role(table, positions)
    response = columns["response"]
    is_made = response.has_number() | response.has_word(lambda word: word.lower() not in NO_NUMBER)
    is_skipped = _censoring(table, columns, codes) == _SKIP
    for rows, why in ((~is_made, "with no response"), (is_made & is_skipped, "by their status")):
        if rows.any():
            first = table.place(int(np.argmax(rows))).removeprefix(f"{table.source}, ")
            table.notes.append(f"Left out {rows.sum():,} readings {why}, the first on {first}.")
    if not np.any(is_made & ~is_skipped):
        raise InputError(f"{table.source} has no readings in {shown(response.name)}.")
    table.keep_rows(np.flatnonzero(is_made & ~is_skipped))

    columns, others = by_role(table, positions)
    advice = "Give the time since the test began, as a plain number."
    time = required_floats(table, columns["time"], advice)
    table.refuse(~np.isfinite(time) | (time < 0), [columns["time"]], advice)
    if end is not None and np.any(is_late := time > positive(end, "The end", 0)):
        if is_late.all():
            raise InputError(f"Every reading in {table.source} is after the end, {end:g}.")
        table.notes.append(f"Left out {is_late.sum():,} readings after the end, {end:g}.")
        table.keep_rows(np.flatnonzero(~is_late))
        time = time[~is_late]
        columns, others = by_role(table, positions)
    response = columns["response"]
    bare = [word.removesuffix("+").lstrip("<>≥≤= ").strip() for word in response.words]
    values = required_floats(table, response, "Correct the reading, or leave the cell empty.", bare)
    table.refuse(~np.isfinite(values), [response], "A response must be a finite number.")
    clocks = [with_unit(table, columns["time"].name)]
    clocks += stated_units(table, clocks, others)
    # A column `unit` may hold h and days, but D and H are specimens.
    if "unit" in columns and not "".join(columns["unit"].words).isupper():
        clocks += stated_units(table, clocks, [columns["unit"]])
    time_unit = common_unit(clocks, table.source)
    if profiles:
        time_unit = profiles.shared_unit(clocks, table.source)
        for column in (column for column in others if profiles.gives(column.name)):
            table.notes.append(f"Took {shown(column.name)} from the profile, not the data.")
        others = [column for column in others if not profiles.gives(column.name)]
    stresses, labels = read_stresses(table, [_without_degrees(table, column) for column in others])
    for name, levels in stresses.items():
        if _COUNT.fullmatch(name) and np.any(levels != 1):
            table.warnings.append(
                f"Each row of {table.source} is one reading, whatever {shown(name)} says. If it "
                "counts units, give each of them a row."
            )
    logged = profiles.profiles if profiles else None
    profile = match_units(table, columns.get("profile"), logged)
    unit, names = _units(table, columns.get("unit"))
    rows = Data(
        lower=time,
        upper=np.full(len(time), np.inf),
        count=np.ones(len(time)),
        entry=None,
        columns=stresses,
        profiles=logged,
        profile=profile,
        labels=labels,
        row_numbers=table.frame_rows if table.row_numbers is None else table.row_numbers,
        notes=(*table.notes, *(profiles.notes if profiles else ())),
        time_unit=time_unit,
        _stress_units=tuple((name, table.units[name]) for name in stresses if name in table.units),
    )
    order = np.arange(len(time)) if unit is None else np.lexsort([time, unit])
    return Measurements(
        rows=rows.take(order),
        response=values[order],
        censoring=_censoring(table, columns, codes)[order],
        unit=None if unit is None else unit[order],
        units=len(names) or len(time),
        unit_names=names,
    )
