"""Times in several columns: one for each level of a stress, or failures beside survivors."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from jaxalt.errors import InputError
from jaxalt.files.cells.column import Column
from jaxalt.files.cells.levels import level_columns, level_of
from jaxalt.files.cells.numerals import NO_NUMBER
from jaxalt.files.cells.options import column_option, listed, option, shown
from jaxalt.files.cells.patterns import rough_floats
from jaxalt.files.cells.raw_table import Table
from jaxalt.files.cells.roles import Roles
from jaxalt.files.cells.units import common_unit, with_unit
from jaxalt.formulas.headers import find

_LEVEL = re.compile(r"[\d.,]+( ?[^\W\d_]{1,2}(?![^\W_]))?")


def stack_levels(table: Table, roles: Roles, stress: str) -> None:
    """Put the columns of the levels end to end, with a new column for the stress."""
    positions = level_columns(table.headers)
    if not positions:
        raise InputError(
            f"{table.source}: {option('across', stress)} needs two or more columns or sheets "
            f"named by their levels, such as 85C and 105C. Its headers are {listed(table.headers)}."
        )
    if find(stress, table.headers):
        raise InputError(f"{table.source} has a column {shown(stress)} already. Leave out across.")
    by_role: dict[str, list[Column]] = defaultdict(list)
    levels = {}
    for position in positions:
        column = table.columns[position]
        level = level_of(column.name)
        assert level is not None
        levels[column.name] = level
        by_role[_role_beside_level(roles, level.words.removesuffix(f"_{level.unit}"))].append(
            column
        )
    times = by_role.get("time", [])
    values = [levels[column.name].value for column in times]
    if len({levels[column.name].words for column in times}) != 1 or any(
        [levels[column.name].value for column in columns] != values for columns in by_role.values()
    ):
        raise InputError(
            f"{table.source}: the headers {listed(levels)} do not name their levels alike. Give "
            "each the same words and unit, and a status or count to every level or to none."
        )
    table.units[stress] = levels[times[0].name].unit
    # A round level, as in "Hours (100)", is no multiplier, and "30 m" is no unit of time.
    headers = (with_unit(table, column.name) for column in times)
    table.units["time"] = common_unit((_LEVEL.sub("", h, count=1) for h in headers), table.source)
    table.notes.append(f"Read {listed(c.name for c in times)} as times at levels of {stress}.")
    added = Column(stress, np.repeat(values, len(table)))
    _stack(table, by_role, added)


def stack_lists(table: Table, roles: Roles) -> bool:
    """Put a list of survivors below the list of failures, if the table is two such lists."""
    positions = roles.two_lists(table.headers)
    if not positions:
        return False
    failures, survivors = (table.columns[position] for position in positions)
    if not roles.named.get("survivors"):
        if not _are_both_times(table, failures, survivors):
            return False
        if failures.filled().all() and survivors.filled().all():
            confirm = column_option(failures=failures.name, survivors=survivors.name)
            table.caution(
                f"{table.source}: every row has both {shown(failures.name)} and "
                f"{shown(survivors.name)}, and was read as two units. To confirm that, pass "
                f"{confirm}. If a row is one unit, give it one time and a status."
            )
    headers = (with_unit(table, column.name) for column in (failures, survivors))
    table.units["time"] = common_unit(headers, table.source)
    table.notes.append(
        f"Read {shown(failures.name)} as the times of failures, and {shown(survivors.name)} as "
        "those of survivors."
    )
    status = Column.of_words("status", np.repeat([0, 1], len(table)), ["failed", "censored"])
    _stack(table, {"time": [failures, survivors]}, status)
    return True


def _role_beside_level(roles: Roles, words: str) -> str:
    """Minitab keeps `Cens80` beside `Temp80`."""
    if not words.startswith("fail"):
        for role in ("status", "count"):
            if roles.match_rank(role, words) is not None and words != "n":
                return role
    return "time"


def _are_both_times(table: Table, failures: Column, survivors: Column) -> bool:
    """Under `Censored` there may as well be flags, codes or counts."""
    failed, survived = (rough_floats(table, c)[_has_cell(c)] for c in (failures, survivors))
    if not len(survived) or not len(failed):
        return bool(len(survived) or len(failed))
    is_ragged = not np.array_equal(_has_cell(failures), _has_cell(survivors))
    if np.isnan(survived).all() or np.nanmin(survived) <= 0 or np.isin(survived, (1, 2, 3)).all():
        return False
    return is_ragged or bool(np.nanmax(survived) >= np.fmin.reduce(failed))


def _has_cell(column: Column) -> np.ndarray:
    return column.filled() & ~column.has_word(lambda word: word.lower() in NO_NUMBER)


def _stack(table: Table, stacks: dict[str, list[Column]], added: Column) -> None:
    """Join each stack under its role, repeat the other columns, and drop the rows with no time."""
    joined = {role: replace(Column.join(parts), name=role) for role, parts in stacks.items()}
    stacked = {column.name for parts in stacks.values() for column in parts}
    keep = _has_cell(joined["time"])
    if "status" in joined:
        keep |= _has_cell(joined["status"])
    table.keep_rows(np.tile(np.arange(len(table)), len(stacks["time"])))
    by_list = keep.reshape(len(stacks["time"]), -1)
    has_more_below = np.logical_or.accumulate(by_list[:, ::-1], axis=1)[:, ::-1]
    if gaps := int(np.sum(has_more_below & ~by_list)):
        table.notes.append(f"Skipped the cells with no time that lie above others ({gaps:,}).")
    table.columns = [*joined.values(), added, *(c for c in table.columns if c.name not in stacked)]
    table.keep_rows(keep)
