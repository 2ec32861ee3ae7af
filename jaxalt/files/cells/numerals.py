"""Numbers as people write them, with either decimal mark."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from jaxalt.errors import InputError
from jaxalt.files.cells.column import Column
from jaxalt.files.cells.options import option, shown
from jaxalt.files.cells.raw_table import Table

# A dash or "none" is an empty cell among numbers, but may be a category among words.
MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "null", "<na>", "nat", "*"})
NO_NUMBER = MISSING | {"none", "-", "--", "–", "—", "."}
SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0_]+[!?]|#+)$")  # as in #DIV/0! and ####
_INFINITY = re.compile(r"([+-]?)(inf|infinity|∞)", re.IGNORECASE)
_NUMBER_LIKE = re.compile(r"[<>≥≤]?=? ?[+-]?[.,]?\d[\d.,'’ ]*([eE][+-]?\d+)? ?\+?", re.ASCII)
_MARK_IN_NUMBER = re.compile(r"[.,]\d")
_EITHER_MARK = f"{option('decimal', '.')} or {option('decimal', ',')}"


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    """Numbers with this decimal mark, grouped or not, as in 1,234,567 or India's 12,34,567."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    digits = rf"(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?", re.ASCII)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def parse(word: str, mark: str = ".") -> float:
    """The value of `word` with this decimal mark, or NaN if it has none."""
    if _GRAMMARS[mark].fullmatch(word):
        return float(word.translate(_TO_PYTHON[mark]))
    infinity = _INFINITY.fullmatch(word)
    return float(infinity[1] + "inf") if infinity else np.nan


def is_number(word: str) -> bool:
    """Whether `word` is a number with either decimal mark."""
    return any(not math.isnan(parse(word, mark)) for mark in ".,")


def looks_like_number(word: str) -> bool:
    """A quick, generous test, which tells rows of data from titles."""
    return _NUMBER_LIKE.fullmatch(word) is not None


def marks_shown(columns: Iterable[Column]) -> set[str]:
    """The decimal marks that columns of numbers show beyond doubt."""
    marks: set[str] = set()
    for column in columns:
        if all(looks_like_number(word) or word.lower() in NO_NUMBER for word in column.words):
            marks.update(_Readings([word.strip("<>≥≤=+ ") for word in column.words]).evidence)
    return marks


def marks_in(table: Table) -> frozenset[str]:
    """The decimal marks that a table shows. It is surveyed once, however many columns ask."""
    if table.surveyed is None or table.surveyed[0] is not table.columns:
        table.surveyed = (table.columns, frozenset(marks_shown(table.columns)))
    return table.surveyed[1] | set(table.likely_decimal or "")


def to_floats(table: Table, column: Column, words: Sequence[str] | None = None) -> np.ndarray:
    """A column's numbers, with NaN for any other cell. `words` stands in for its own words."""
    if column.index is None:
        return column.numbers  # type: ignore[return-value]
    words = column.words if words is None else words
    if table.decimal:
        by_word = np.array([parse(word, table.decimal) for word in words])
    else:
        by_word = _choose_mark(table, column, _Readings(words))
    floats = column.per_row(by_word)
    return floats if column.numbers is None else np.where(column.index > 0, floats, column.numbers)


def required_floats(
    table: Table, column: Column, advice: str, words: Sequence[str] | None = None
) -> np.ndarray:
    """As `to_floats`, but a cell that is neither a number nor empty is an error."""
    floats = to_floats(table, column, words)
    if column.index is not None and np.isnan(floats).any():
        unread = np.isnan(floats) & column.has_word(lambda word: word.lower() not in NO_NUMBER)
        mark = f" with the decimal mark {table.decimal!r}" if table.decimal else ""
        table.refuse(unread, [column], f"That is not a number{mark}. {advice}")
    return floats


class _Readings:
    """The values of some words under both decimal marks."""

    def __init__(self, words: Sequence[str]) -> None:
        self.words = words
        self.values = {mark: np.array([parse(word, mark) for word in words]) for mark in ".,"}
        point, comma = (~np.isnan(self.values[mark]) for mark in ".,")
        self.ambiguous = point & comma & (self.values["."] != self.values[","])
        self.evidence: dict[str, int] = {}  # for each mark, a word that allows no other
        for mark, only in ((".", point & ~comma), (",", comma & ~point)):
            for position in np.flatnonzero(only).tolist():
                if _MARK_IN_NUMBER.search(words[position]):
                    self.evidence[mark] = position
                    break

    def under(self, mark: str) -> np.ndarray:
        """Each word's value with this mark, or with the other if only that gives it one."""
        other = self.values["," if mark == "." else "."]
        return np.where(np.isnan(self.values[mark]), other, self.values[mark])


def _choose_mark(table: Table, column: Column, readings: _Readings) -> np.ndarray:
    """The words' values, under the mark that the column shows, or else the rest of the table."""

    def row_of(position: int) -> int:
        return int(np.argmax(column.index == position))

    marks = set(readings.evidence)
    if len(marks) == 2:
        point, comma = (row_of(readings.evidence[mark]) for mark in ".,")
        raise InputError(
            f"{table.quote(comma, column)}, but {table.quote(point, column)}. "
            f"Use one decimal mark throughout; {_EITHER_MARK} says which is meant."
        )
    if not marks and readings.ambiguous.any():
        marks = set(marks_in(table))
        if not marks and _points_are_decimal(table, column, readings):
            marks = {"."}
            if table.delimiter != "," and table.row_numbers is not None:
                table.notes.append(
                    f"Read the points in {shown(column.name)} as decimal marks. "
                    f"If they group thousands, pass {option('decimal', ',')}."
                )
        if len(marks) != 1:
            position = int(readings.ambiguous.argmax())
            small, large = sorted(readings.values[mark][position] for mark in ".,")
            raise InputError(
                f"{table.quote(row_of(position), column)}, which could mean {small:g} or "
                f"{large:g}. Give the decimal mark: {_EITHER_MARK}."
            )
    if marks == {","}:
        table.notes.append(f"Read {shown(column.name)} with a decimal comma.")
    return readings.under(marks.pop() if marks else ".")


def _points_are_decimal(table: Table, column: Column, readings: _Readings) -> bool:
    """Whether 1.234 can be taken at face value in a table that gives no other clue."""
    if table.delimiter == ";" or any("," in word for word in readings.words):
        return False
    if table.delimiter == "," or table.row_numbers is None:
        return True
    # 408 beside 1.764 is how grouped thousands look; 1764 beside it is not.
    largest = max((parse(word) for word in readings.words if word.isdigit()), default=0)
    if column.numbers is not None:
        largest = max(largest, np.fmax.reduce(column.numbers, initial=0))
    return not 0 < largest < 1000
