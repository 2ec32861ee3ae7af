"""A stress that is written once, on the first row of its group."""

import re
from collections.abc import Collection

import numpy as np

from jaxalt.experiment.data import Doubt
from jaxalt.files.cells.column import Column
from jaxalt.files.cells.options import shown
from jaxalt.files.cells.raw_table import Table
from jaxalt.formulas.headers import simplify

# Under these, an empty cell says something of its own.
_OF_ONE_UNIT = re.compile(
    r"mode|cause|mechanism|ursache|note|remark|comment|[cz]ens|fail|ausf|reject|defect|susp|flag"
)


# A word or a small whole number may say how one unit failed, whatever its header.
_CODE = re.compile(r"1?\d(?:[.,]0*)?|[^-+.,\d].*")


def fill_down(table: Table, with_role: Collection[int], first_time: int) -> None:
    """Repeat such values, in the columns that have no role. A frame's NaN stays missing."""
    if table.row_numbers is None:
        return
    for position, column in enumerate(table.columns):
        if position in with_role or not _heads_groups(column, is_leading=position < first_time):
            continue
        if _holds_recurring_codes(column, table):
            continue
        table.columns[position] = _filled_down(column)
        action = f"Gave the empty cells of {shown(column.name)} the value above them"
        table.note_rows(action, table.row_numbers[~column.filled()])
        message = (
            f"{table.source}: the empty cells of {shown(column.name)} were given the value above "
            "them, as for a stress. To use it as the mode of failure, head it 'mode', so that they "
            "are masked failures, or fill them in."
        )
        table.doubts.append(Doubt(message, if_mode=column.name))


def _filled_down(column: Column) -> Column:
    return column.take(np.maximum.accumulate(np.where(column.filled(), np.arange(len(column)), 0)))


def _holds_recurring_codes(column: Column, table: Table) -> bool:
    """Whether a code comes again where nothing else makes a new group, as a failure mode does."""
    filled = column.filled()
    if not all(map(_CODE.fullmatch, column.take(filled).as_text().words[1:])):
        return False
    conditions = []  # the columns that keep one value within each of the supposed groups
    for other in table.columns:
        cells = _filled_down(other).as_text().index
        assert cells is not None
        if np.all((cells[1:] == cells[:-1]) | filled[1:]):
            conditions.append(cells[filled])
    return len(np.unique(np.column_stack(conditions), axis=0)) < filled.sum()


def _heads_groups(column: Column, is_leading: bool) -> bool:
    """Tell headings from a column in which a few values are missing."""
    filled = column.filled()
    if not filled[0] or filled.mean() > 0.6 or _OF_ONE_UNIT.search(simplify(column.name)):
        return False
    alone = np.flatnonzero(filled[:-1] & filled[1:])  # groups of one row
    if any(column.cell(row) == column.cell(row + 1) for row in alone[:100]):
        return False
    if is_leading:
        return len(alone) <= filled.sum() / 3
    # To the right of the times, words are remarks, and a 1 here and there is a flag.
    cells = column.take(filled).as_text().words[1:]
    is_level = all(re.match(r"[-+.,]?\d", cell) for cell in cells) and not {*cells} <= {"0", "1"}
    return is_level and not len(alone) and len(column) > 2
