"""Reading the observations of a test, and its stress profiles."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from jaxalt.errors import InputError, warn
from jaxalt.experiment.data import Data, Profiles
from jaxalt.files.cells.options import Format, column_option, listed, shown
from jaxalt.files.cells.raw_table import Table
from jaxalt.files.cells.roles import FALLBACK, Roles
from jaxalt.files.cells.status_words import SKIP
from jaxalt.files.cells.units import common_unit, stated_units, with_unit
from jaxalt.files.doubts.false_ages import clock_doubts, end_doubts
from jaxalt.files.doubts.unused_columns import column_doubts
from jaxalt.files.formats.load import by_role, load
from jaxalt.files.layouts.rearrange import rearrange
from jaxalt.files.meaning.end import parse_end
from jaxalt.files.meaning.profiles import ProfileTable, load_profiles, match_units
from jaxalt.files.meaning.status_codes import parse_codes
from jaxalt.files.meaning.stress_columns import read_stresses
from jaxalt.files.meaning.times import read_count, read_entry, read_limits
from jaxalt.files.meaning.traced import holds_tracers, read_traced

_RESHAPING = {"tested", "failures", "survivors"}


def read(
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
) -> Data:
    """Read the observations of a life test.

    The table has `time` and optionally `status`, or `lower` and `upper`; optionally `count`,
    `entry` and `profile`; and any stresses. Common headers such as Hours, Event and Qty are
    recognised. The result's `notes` say how the source was read. Anything wrong or ambiguous
    raises `InputError`, except in traced arrays, whose values are not checked.

    Args:
        source: the path of a text file or workbook, a pandas or Polars frame, or a dict of arrays
            and single values. A `Data` is returned as it is.
        profile: the table of time-varying stresses, in any of the same forms.
        columns: the header for each role, as in `{"time": "Hours"}`. None for a header says that
            no column has the role. `tested` and `failures` make a readout table, `failures` and
            `survivors` two lists of times, and `duration` a profile of the steps' lengths.
        codes: the meaning of each status value: "failed", "censored", "left" or "interval";
            or "skip", to leave those rows out.
        end: the time at which the test stopped. A time at or past it is a survivor there, and so
            is a survivor whose time is 0 or empty.
        across: the stress of which each column, or each sheet, is a level, such as `85C`.
        sheet: the name of the sheet that holds the data, or its number from 1.
        encoding: of text files, such as "cp1251".
        delimiter: of text files: one character, or "tab" or "space".
        decimal: the decimal mark, "." or ",".

    >>> data = ja.read({"Hours": [410, 780, "1000+"], "Qty": [1, 2, 7], "Temp (°C)": 85})
    >>> data.describe()
    '10 units: 3 failed, 7 censored'
    >>> ja.read({"time": [5, 9], "status": [2, 1]}, codes={2: "failed", 1: "censored"}).upper
    array([ 5., inf])
    """
    if isinstance(source, Data):
        options = (profile, end, across, sheet, encoding, delimiter, decimal)
        if columns or codes or any(value is not None for value in options):
            raise InputError(
                "These data have been read already. Pass the profile and any other options "
                "together with the original file, frame or dict."
            )
        return source
    file_format = Format(sheet=sheet, encoding=encoding, delimiter=delimiter, decimal=decimal)
    roles, profile_roles = Roles.split(columns)
    meanings = parse_codes(codes)
    end = parse_end(end)
    if across is not None:
        if not isinstance(across, str) or not across.strip():
            raise InputError(f"across must name a stress, such as 'temp', not {across!r}.")
        roles = replace(roles, across=across.strip())
    profile_table = None
    if profile is not None:
        # `sheet` names the sheet of the data alone.
        profile_table = load_profile_table(profile, profile_roles, replace(file_format, sheet=None))
    if holds_tracers(source):
        if end or across or SKIP in meanings.values() or _RESHAPING & roles.named.keys():
            raise InputError(
                "Traced arrays cannot be read with end, across, a code to skip, readouts or two "
                "lists. Give 'lower', 'upper' and 'count' as they are to be fitted."
            )
        data, warnings = read_traced(source, roles, meanings, profile_table)
    else:
        table = load(source, "the data", roles, file_format)
        positions = rearrange(table, roles, meanings, has_end=end is not None)
        meanings = {code: meaning for code, meaning in meanings.items() if meaning != SKIP}
        data = _interpret(table, positions, roles, meanings, profile_table, end)
        if isinstance(source, str | os.PathLike):
            data = replace(data, source=os.path.basename(os.fsdecode(source)))
        warnings = table.warnings
    if profile_table:
        warnings = [*warnings, *profile_table.warnings]
    for message in warnings:
        warn(message)
    return data


def read_profiles(
    source: Any,
    *,
    columns: Mapping[str, str | None] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Profiles:
    """Read a table of stress profiles by itself. Sources and options are as for `read`.

    The table has `start`, a column for each stress, and optionally `profile` and `shape`.
    """
    _, roles = Roles.split(columns)
    file_format = Format(sheet=sheet, encoding=encoding, delimiter=delimiter, decimal=decimal)
    profile_table = load_profile_table(source, roles, file_format)
    for message in profile_table.warnings:
        warn(message)
    return profile_table.profiles


def load_profile_table(source: Any, roles: Roles, file_format: Format) -> ProfileTable:
    if holds_tracers(source):
        raise InputError(
            "A profile table cannot hold traced values. Pass it as NumPy arrays or lists from "
            "outside the transformed function."
        )
    return load_profiles(source, roles, file_format)


def _interpret(
    table: Table,
    positions: dict[str, int],
    roles: Roles,
    codes: Mapping[str, int],
    profile_table: ProfileTable | None,
    end: float | None,
) -> Data:
    """The observations in a table. `positions` gives the column of each role."""
    columns, others = by_role(table, positions)
    if codes and "status" not in columns:
        raise InputError(
            f"Codes were given, but {table.source} has no status column among "
            f"{listed(table.headers)}. Name it with {column_option(status='HEADER')}."
        )
    clocks = ("time", "lower", "upper", "entry", "readout")
    times = [with_unit(table, columns[role].name) for role in clocks if role in columns]
    times += stated_units(table, times, others)
    time_unit = common_unit(times, table.source)
    if profile_table:
        time_unit = profile_table.shared_unit(times, table.source)
        for column in others:
            if profile_table.gives(column.name):
                table.notes.append(f"Took {shown(column.name)} from the profile, not the data.")
        others = [column for column in others if not profile_table.gives(column.name)]

    lower, upper = read_limits(table, columns, codes, end)
    count = read_count(table, columns.get("count"))
    entry = read_entry(table, columns, lower, upper)
    position = match_units(
        table, columns.get("profile"), profile_table.profiles if profile_table else None
    )
    values, labels = read_stresses(table, others)

    data = Data(
        lower=lower,
        upper=upper,
        count=count,
        entry=entry,
        columns=values,
        profiles=profile_table.profiles if profile_table else None,
        profile=position,
        labels=labels,
        row_numbers=table.frame_rows if table.row_numbers is None else table.row_numbers,
        notes=(*table.notes, *(profile_table.notes if profile_table else ())),
        time_unit=time_unit,
        _stress_units=tuple((name, table.units[name]) for name in values if name in table.units),
    )
    settled = columns.keys() | roles.named.keys()
    if "tested" in columns:
        settled.add("status")
    doubts = [*table.doubts, *column_doubts(table, others, data, settled)]
    if end is None:
        # The ties of a readout table are explained by the doubt that it is one.
        readouts = next((doubt.unless_used[1:] for doubt in table.doubts), ())
        for doubt in end_doubts(table.source, data, has_status="status" in settled):
            doubts.append(doubt._replace(unless_used=readouts))
    if "lower" in columns and roles.match_rank("lower", columns["lower"].name) == FALLBACK:
        doubts += clock_doubts(table.source, columns["lower"].name, columns["upper"].name, data)
    return replace(data, _doubts=tuple(doubts))
