"""From any source to a table."""

import os
from collections import Counter
from typing import Any

from jaxalt import guard
from jaxalt.errors import InputError
from jaxalt.files.cells.column import Column
from jaxalt.files.cells.options import Format, shown
from jaxalt.files.cells.raw_table import Table
from jaxalt.files.cells.roles import Roles
from jaxalt.files.formats import delimited, frames
from jaxalt.files.formats.decode import decode, read_bytes
from jaxalt.files.formats.join_sheets import join_sheets

# A zip archive, as xlsx and ods are, and a compound file, as xls is.
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def load(source: Any, label: str, roles: Roles, file_format: Format) -> Table:
    """The table in `source`. `label` names a source with no path."""
    if isinstance(source, str | os.PathLike):
        table = _load_file(os.path.expanduser(os.fsdecode(source)), roles, file_format)
    else:
        columns = frames.to_columns(frames.named_values(source, label))
        table = Table(label.capitalize(), columns, decimal=file_format.decimal)
    check_distinct(table.source, table.headers)
    return table


def assign_roles(table: Table, roles: Roles) -> dict[str, int]:
    """The column of each role."""
    check_distinct(table.source, table.headers)
    positions = roles.assign(table.source, table.headers)
    if not len(table):
        raise InputError(f"{table.source} has headers but no rows. Add the rows below them.")
    return positions


def by_role(table: Table, positions: dict[str, int]) -> tuple[dict[str, Column], list[Column]]:
    """The columns that have a role, and the others."""
    columns = {role: table.columns[position] for role, position in positions.items()}
    return columns, [c for at, c in enumerate(table.columns) if at not in positions.values()]


def check_distinct(source: str, headers: list[str]) -> None:
    """Refuse a header that is used twice."""
    header, uses = Counter(headers).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{source} has {uses} columns headed {shown(header)}. Rename all but one.")


def _load_file(path: str, roles: Roles, file_format: Format) -> Table:
    raw = read_bytes(path)
    guard.note_input(path)
    table = Table(path, [], decimal=file_format.decimal)
    if raw.startswith(_WORKBOOKS):
        from jaxalt.files.formats.workbook import read_sheets

        sheets = read_sheets(raw, file_format.sheet, table, roles)
        if roles.across and len(sheets) > 1:
            return join_sheets(path, sheets, roles.across)
        return next(iter(sheets.values()))
    if file_format.sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {file_format.sheet!r}.")
    table.row_word = "line"
    table.delimiter = file_format.delimiter
    text = decode(raw, file_format.encoding, table)
    del raw  # a large file need not be held twice while it is split
    delimited.split(text, table, roles)
    return table
