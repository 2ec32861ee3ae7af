"""The one form that every source takes before it is interpreted."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxalt.errors import InputError
from jaxalt.experiment.data import Doubt
from jaxalt.files.cells.column import Column
from jaxalt.files.cells.options import shown


@dataclass
class Table:
    """Named columns of equal length, with what a message needs to point at a cell."""

    source: str  # as a message names it
    columns: list[Column]
    row_numbers: np.ndarray | None = None  # [row], as in the file; None for a frame or dict
    row_word: str = "row"  # or "line", in a text file
    delimiter: str | None = None
    decimal: str | None = None  # the decimal mark, if the user gave it
    likely_decimal: str | None = None  # the mark of cells that were converted while splitting
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # issued only if the reading succeeds
    doubts: list[Doubt] = field(default_factory=list)  # issued by a fit, if its model leaves them
    units: dict[str, str] = field(default_factory=dict)  # by header, where it does not give them
    sheet_of_row: np.ndarray | None = None  # [row], if several sheets were joined
    frame_rows: np.ndarray | None = None  # [row], from 1, once a frame's rows have been moved
    surveyed: tuple[list[Column], frozenset[str]] | None = None  # columns, and their decimal marks

    def __len__(self) -> int:
        return len(self.columns[0])

    @property
    def headers(self) -> list[str]:
        return [column.name for column in self.columns]

    def place(self, row: int) -> str:
        """A row, as the user would find it."""
        if self.row_numbers is None:
            number = row + 1 if self.frame_rows is None else self.frame_rows[row]
            return f"{self.source}, row {number} (counting from 1)"
        sheet = "" if self.sheet_of_row is None else f" sheet {shown(self.sheet_of_row[row])},"
        return f"{self.source},{sheet} {self.row_word} {self.row_numbers[row]}"

    def keep_rows(self, rows: np.ndarray, without: Sequence[int] = ()) -> None:
        """Keep or repeat the rows picked by a mask or by positions. Each remembers its place.

        The columns at the positions `without` are dropped.
        """
        if self.row_numbers is not None:
            self.row_numbers = self.row_numbers[rows]
        elif self.frame_rows is not None:
            self.frame_rows = self.frame_rows[rows]
        else:
            self.frame_rows = np.arange(1, len(self) + 1)[rows]
        if self.sheet_of_row is not None:
            self.sheet_of_row = self.sheet_of_row[rows]
        dropped = set(without)
        self.columns = [
            column.take(rows) for at, column in enumerate(self.columns) if at not in dropped
        ]

    def quote(self, row: int, *columns: Column) -> str:
        """A row's place, and what it holds in these columns."""
        cells = (
            f"{shown(c.name)} is {shown(c.cell(row)) if c.cell(row) else 'empty'}" for c in columns
        )
        return f"{self.place(row)}: {' and '.join(cells)}"

    def refuse(self, bad: np.ndarray, columns: Sequence[Column], advice: str) -> None:
        """Raise for the first bad row, if there is one."""
        if bad.any():
            others = np.count_nonzero(bad) - 1
            more = f" (and {others:,} more like it)" if others else ""
            raise InputError(f"{self.quote(int(bad.argmax()), *columns)}{more}. {advice}")

    def caution(self, message: str) -> None:
        """Record a decision that the user should look at."""
        self.notes.append(message)
        self.warnings.append(message)

    def note_rows(self, action: str, numbers: Sequence[int] | np.ndarray) -> None:
        """Record what was done with some rows, given by their numbers in the file."""
        if len(numbers):
            self.notes.append(f"{action}: {self.rows_named(numbers)}.")

    def rows_named(self, numbers: Sequence[int] | np.ndarray) -> str:
        """The first few of these numbers, as in "lines 4, 5"."""
        first = ", ".join(str(number) for number in numbers[:6])
        rest = f" and {len(numbers) - 6:,} more" if len(numbers) > 6 else ""
        plural = "s" if len(numbers) > 1 else ""
        return f"{self.row_word}{plural} {first}{rest}"
