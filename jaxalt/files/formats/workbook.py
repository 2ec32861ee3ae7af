"""Reading an xlsx, xls or ods workbook into a table."""

import io
import zipfile
import zlib
from dataclasses import dataclass, replace
from typing import Any
from xml.etree import ElementTree
from xml.parsers.expat import ExpatError

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from jaxalt.errors import InputError, unknown
from jaxalt.files.cells import size_caps
from jaxalt.files.cells.column import Column, spell_cell
from jaxalt.files.cells.levels import across_advice, level_columns
from jaxalt.files.cells.options import listed, option, shown
from jaxalt.files.cells.raw_table import Table
from jaxalt.files.cells.roles import TIMES, WEAK, Roles
from jaxalt.files.formats.find_header import Header, find_header, no_header, rows_above
from jaxalt.files.formats.non_data_rows import keep_data_rows, name_columns
from jaxalt.files.formats.sheet_xml import Markup, ods_markups, xlsx_markup

_DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    ExpatError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    ValueError,
)


@dataclass
class _Sheet:
    name: str
    rows: list[list[Any]]
    top: list[list[str]]  # the first rows, as text
    header: Header | None
    markup: Markup


def read_sheets(
    raw: bytes, wanted: str | int | None, table: Table, roles: Roles
) -> dict[str, Table]:
    """The sheet named, or the only one that holds such a table, or one for each level.

    `table` has the source and the options, and no columns yet.
    """
    try:
        sheets, roles = _choose(raw, wanted, table, roles)
    except InputError:
        raise
    except BaseException as error:
        # Calamine panics on some damage, and a panic is no Exception.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        kind = "xlsx or ods workbook" if raw.startswith(b"PK") else "old .xls workbook"
        raise InputError(
            f"{table.source} is not a sound {kind}, or has a password ({shown(str(error))}). "
            "Open it in a spreadsheet and save it as xlsx or CSV."
        ) from None
    return {sheet.name: _to_table(sheet, table, roles) for sheet in sheets}


def _to_table(sheet: _Sheet, blank: Table, roles: Roles) -> Table:
    table = replace(
        blank,
        source=f"{blank.source}, sheet {shown(sheet.name)}",
        notes=list(blank.notes),
        warnings=list(blank.warnings),
        units={},
    )
    if sheet.header is None:
        raise no_header(table.source, sheet.top)
    first = sheet.header.row + 1
    titles = rows_above(sheet.header, sheet.top, range(1, first + 1), f"{table.source}, row")
    table.note_rows("Skipped above the header", titles)
    _fill_merged(sheet, first, table)
    body = sheet.rows[first:]
    table.columns = [
        Column.of_cells(name, [row[position] for row in body])
        for position, name in enumerate(sheet.header.names)
    ]
    table.row_numbers = first + 1 + np.arange(len(body))
    keep_data_rows(table, roles)
    name_columns(table)
    _report_hidden(sheet, table)
    _report_doubtful_zeros(sheet, table)
    return table


def _choose(
    raw: bytes, wanted: str | int | None, table: Table, roles: Roles
) -> tuple[list[_Sheet], Roles]:
    """The sheets to read, and the roles by which their headers were found."""
    book = _Book(raw, table)
    names = book.visible if wanted is None else [_find_sheet(wanted, book.names)]
    levels = [names[at] for at in level_columns(names)] if roles.across else []
    if levels:
        plain = replace(roles, across=None)
        sheets = [book.load(name, plain) for name in levels]
        others = [name for name in names if name not in levels]
        for name in others:
            if not book.too_large(name) and _has_table(book.load(name, plain)):
                table.caution(
                    f"{table.source}: the sheet {shown(name)} holds a table but names no level, "
                    "and was left out. If it is a level, name it as the others are."
                )
        return sheets, plain

    too_large = {name: error for name in names if (error := book.too_large(name))}
    sheets = [book.load(name, roles) for name in names if name not in too_large]
    tables = list(filter(_has_table, sheets))
    if too_large and not tables:
        raise next(iter(too_large.values()))
    if "start" in roles.patterns:
        tables = [sheet for sheet in tables if _says_start(sheet, roles)] or tables
    if len(tables) > 1:
        rivals = [sheet.name for sheet in tables]
        fix = f"Choose one, as in {option('sheet', rivals[0])}.{across_advice(rivals, 'sheet')}"
        if "start" in roles.patterns:
            fix = "Keep the profiles on one sheet, with the header 'start', or in their own file."
        raise InputError(
            f"{table.source} has a table on each of the sheets {listed(rivals)}. {fix}"
        )
    chosen = tables[0] if tables else max(sheets, key=lambda sheet: len(sheet.rows))
    if too_large and "start" not in roles.patterns:
        table.caution(
            f"{table.source}: {listed(too_large)} is too large to look into, so the sheet "
            f"{shown(chosen.name)} was read. To confirm that, pass {option('sheet', chosen.name)}."
        )
    elif len(names) > 1:
        table.notes.append(f"Read the sheet {shown(chosen.name)}, of {listed(names)}.")
    return [chosen], roles


class _Book:
    """A workbook of any of the three formats."""

    def __init__(self, raw: bytes, table: Table) -> None:
        self.source = table.source
        self.archive = zipfile.ZipFile(io.BytesIO(raw)) if raw.startswith(b"PK") else None
        self.markups: dict[str, Markup] = {}
        if self.archive is None:
            table.notes.append("In an .xls file, hidden rows are read, and errors are empty cells.")
        else:
            size = sum(entry.file_size for entry in self.archive.infolist())
            fix = "Save it as CSV."
            size_caps.check(self.source, size, size_caps.UNPACKED_BYTES, "bytes unpacked", fix)
            if "content.xml" in self.archive.namelist():
                self.markups = ods_markups(self.archive)
                # Calamine unpacks every sheet of an ods file as it opens it.
                for name in self.markups:
                    self._check_cells(name)
        self.book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        entries = [e for e in self.book.sheets_metadata if e.typ == SheetTypeEnum.WorkSheet]
        self.names = [entry.name for entry in entries]
        self.visible = [e.name for e in entries if e.visible == SheetVisibleEnum.Visible]

    def markup(self, name: str) -> Markup:
        if name not in self.markups:
            self.markups[name] = xlsx_markup(self.archive, name) if self.archive else Markup()
        return self.markups[name]

    def too_large(self, name: str) -> InputError | None:
        """Calamine allots the whole rectangle, so one stray cell far away could fill the memory."""
        try:
            size_caps.check_columns(f"{self.source}, sheet {shown(name)},", self.markup(name).width)
            self._check_cells(name)
        except InputError as error:
            return error
        return None

    def load(self, name: str, roles: Roles) -> _Sheet:
        if error := self.too_large(name):
            raise error
        markup = self.markup(name)
        sheet = self.book.get_sheet_by_name(name)
        markup.merged = markup.merged or sheet.merged_cell_ranges or []
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        if markup.unread:
            _show_unread(rows, markup)
        top = [[spell_cell(cell) for cell in row] for row in rows[: size_caps.ROWS_TO_HEADER]]
        return _Sheet(name=name, rows=rows, top=top, header=find_header(top, roles), markup=markup)

    def _check_cells(self, name: str) -> None:
        cells = self.markup(name).width * self.markup(name).height
        fix = "Delete stray cells far from the table, or save it as CSV."
        subject = f"{self.source}, sheet {shown(name)},"
        size_caps.check(subject, cells, size_caps.SHEET_CELLS, "cells", fix)


def _show_unread(rows: list[list[Any]], markup: Markup) -> None:
    """Put in the cells that have no value, also those beyond the last one that has."""
    width = max(markup.width, len(rows[0]) if rows else 0)
    rows.extend([] for _ in range(markup.height - len(rows)))
    for cells in rows:
        cells.extend([""] * (width - len(cells)))
    for (row, column), text in markup.unread.items():
        rows[row][column] = text
    for (top, left), (bottom, right) in markup.unread_blocks:
        for cells in rows[top : bottom + 1]:
            cells[left : right + 1] = [markup.unread[top, left]] * len(cells[left : right + 1])


def _has_table(sheet: _Sheet) -> bool:
    return bool(sheet.header and sheet.header.times and sheet.header.first_data)


def _says_start(sheet: _Sheet, roles: Roles) -> bool:
    """Whether the header is surely a profile's, since "Time" could head the data as well."""
    found = roles.matches(sheet.header.names if sheet.header else [])
    return any(found[role].rank < WEAK for role in TIMES if role in found)


def _find_sheet(wanted: str | int, names: list[str]) -> str:
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    known = by_number | {name.strip().casefold(): name for name in names}
    name = (by_number if isinstance(wanted, int) else known).get(str(wanted).strip().casefold())
    if name is None:
        raise unknown("sheet (give a name, or a number from 1)", wanted, names)
    return name


def _fill_merged(sheet: _Sheet, first: int, table: Table) -> None:
    """Give a merged cell to all its rows, as for a group's temperature, and to both limits."""
    times = sheet.header.times if sheet.header else []
    filled = set()
    for (top, left), (bottom, right) in sheet.markup.merged:
        if not (first <= top < len(sheet.rows) and left < len(sheet.rows[0])):
            continue
        value = sheet.rows[top][left]
        is_time = left in times and spell_cell(value).lstrip("<>")[:1].isdigit()
        columns = [at for at in times if left <= at <= right] if is_time else [left]
        for row in range(top, min(bottom + 1, len(sheet.rows))):
            for column in columns:
                if (row, column) != (top, left):
                    sheet.rows[row][column] = value
                    filled.add(row + 1)
    table.note_rows("Repeated a merged cell", sorted(filled))


def _report_doubtful_zeros(sheet: _Sheet, table: Table) -> None:
    assert table.row_numbers is not None
    numbers = table.row_numbers[np.isin(table.row_numbers - 1, sheet.markup.doubtful_zeros)]
    if len(numbers):
        table.caution(
            f"{table.source}: the workbook was saved without calculating, so a formula that reads "
            f"as 0 may have another value ({table.rows_named(numbers)}). Open it in a "
            "spreadsheet, recalculate and save it."
        )


def _report_hidden(sheet: _Sheet, table: Table) -> None:
    """Rows are hidden to tidy a view as often as to exclude them, so they are read, and named."""
    assert table.row_numbers is not None
    is_hidden = np.zeros(len(sheet.rows), bool)
    for rows in sheet.markup.hidden:
        is_hidden[rows.start : rows.stop] = True
    numbers = table.row_numbers[is_hidden[table.row_numbers - 1]]
    if len(numbers):
        table.caution(
            f"{table.source}: hidden or filtered rows were read like the rest "
            f"({table.rows_named(numbers)}). Show them to keep them, or delete them."
        )
