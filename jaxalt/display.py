"""Results as text, notebook HTML, plain dicts and data frames."""

import abc
import dataclasses
import html
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxalt.errors import printable

_MOST_ROWS_SHOWN = 60
_DIGITS = 4


def plain(value: Any) -> Any:
    """Python's own types, fit for strict JSON: a number that is not finite becomes None."""
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show(value: Any) -> str:
    """A cell's text: six significant digits for a number."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return ", ".join(map(show, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        # Six digits would round a reliability of 0.9999999 to a false 1.
        digits = _nines(value) + 3 if 0.9999 < value < 1 - 1e-10 else 6
        return f"{value:.{digits}g}"
    return "" if value is None else printable(str(value))


def _nines(value: float) -> int:
    """How many nines follow the decimal point."""
    return int(-math.log10(1 - value))


class Figure(str):
    """A number as text for people. A table aligns it as a number."""


def brief(value: Any, digits: int = _DIGITS) -> Figure:
    """A computed number for people. Text that also goes into JSON keeps `show`'s digits."""
    if value is None:
        return Figure()
    value = float(value) + 0.0
    if 0.99 < value < 1:
        # What matters in a reliability is its distance from 1.
        digits = max(digits, min(_nines(value) + 3, 16))
    rounded = float(f"{value:.{digits}g}")
    return Figure(f"{rounded:.0f}" if 10**digits <= abs(rounded) < 1e7 else f"{value:.{digits}g}")


def digits_between(lower: Any, upper: Any) -> int:
    """Four significant digits, or enough to show two of the gap between close limits."""
    if lower is None or upper is None or not 0 < float(upper) - float(lower) < math.inf:
        return _DIGITS
    size = max(abs(lower), abs(upper))
    needed = math.floor(math.log10(size)) - math.floor(math.log10(upper - lower)) + 2
    return min(max(needed, _DIGITS), 12)


def per_cent(share: Any) -> Figure:
    """A chance or an efficiency. One that is only near 0 or 1 is never rounded to it."""
    if share is None or not math.isfinite(share):
        return brief(share)
    if 0 < share < 0.001:
        return Figure("under 0.1%")
    if 0.999 < share < 1 - 1e-9:
        return Figure("over 99.9%")
    return Figure(f"{brief(100 * share, 3)}%")


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Table:
    """Named columns with a title and notes. `table["name"]` is a column.

    >>> ja.Table.of([{"law": "weibull", "aic": 214.5}]).to_dict()["rows"]
    [{'law': 'weibull', 'aic': 214.5}]
    """

    columns: Mapping[str, Sequence[Any] | np.ndarray]
    title: str = ""
    notes: tuple[str, ...] = ()
    # From this table to the one that people read. Programs rely on the keys and digits above.
    _wording: "Callable[[Table], Table] | None" = None

    @staticmethod
    def of(
        rows: Iterable[Mapping[str, Any]], title: str = "", notes: Iterable[str] = ()
    ) -> "Table":
        """From a dict for each row, as in `Table.of([{"n": 10}, {"n": 20}])`."""
        rows = list(rows)
        names = dict.fromkeys(name for row in rows for name in row)
        return Table({name: [row.get(name) for row in rows] for name in names}, title, tuple(notes))

    def __getitem__(self, name: str) -> np.ndarray:
        return np.asarray(self.columns[name])

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dict for each row, as in `[{"n": 10}, {"n": 20}]`."""
        cells = zip(*self.columns.values(), strict=True)
        return [dict(zip(self.columns, row, strict=True)) for row in cells]

    def to_dict(self) -> dict[str, Any]:
        """The title, rows and notes, fit for strict JSON."""
        return plain({"title": self.title, "rows": self.rows, "notes": self.notes})

    def to_frame(self) -> Any:
        """A pandas data frame."""
        import pandas

        return pandas.DataFrame(dict(self.columns))

    def _worded(self, wording: "Callable[[Table], Table]") -> "Table":
        return dataclasses.replace(self, _wording=wording)

    def _for_people(self) -> "Table":
        if self._wording is not None:
            return self._wording(dataclasses.replace(self, _wording=None))
        return with_limits(self) if {"estimate", "lower", "upper"} <= {*self.columns} else self

    def _cells(self, most: int = _MOST_ROWS_SHOWN) -> tuple[list[list[str]], list[bool], list[str]]:
        """Each column's texts, whether it is of words, and the notes."""
        shown = [column[:most] for column in self.columns.values()]
        is_text = [any(map(_is_words, column)) for column in shown]
        hidden = len(self) - most
        more = [f"{hidden:,} more rows: see to_frame() or the JSON output."] if hidden > 0 else []
        return [list(map(show, column)) for column in shown], is_text, [*more, *self.notes]

    def __repr__(self) -> str:
        table = self._for_people()
        cells, is_text, notes = table._cells()
        padded = []
        for name, column, left in zip(map(show, table.columns), cells, is_text, strict=True):
            width = max(map(len, [name, *column]))
            padded.append([c.ljust(width) if left else c.rjust(width) for c in [name, *column]])
        lines = ["  " + "  ".join(row).rstrip() for row in zip(*padded, strict=True)]
        return printable("\n".join(filter(None, [table.title, *lines, *notes])))

    def _repr_html_(self) -> str:
        shown = self._for_people()
        cells, is_text, notes = shown._cells()

        def row(tag: str, texts: Iterable[str]) -> str:
            sides = ("left" if left else "right" for left in is_text)
            return "".join(
                f'<{tag} style="text-align:{side}">{html.escape(text)}</{tag}>'
                for text, side in zip(texts, sides, strict=True)
            )

        body = "".join(f"<tr>{row('td', texts)}</tr>" for texts in zip(*cells, strict=True))
        table = f"<table><thead><tr>{row('th', shown.columns)}</tr></thead><tbody>{body}</tbody>"
        title = f"<p><strong>{html.escape(shown.title)}</strong></p>" if shown.title else ""
        ending = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
        return printable(title + (table + "</table>" if shown.columns else "") + ending)


def _is_words(cell: Any) -> bool:
    return isinstance(cell, str) and not isinstance(cell, Figure)


def reworded(table: Table, *notes: str, **columns: tuple[str, Callable[[Any], Any]]) -> Table:
    """`table` with more notes, and with a heading and a format for each of the `columns` named."""
    shown: dict[str, Any] = {}
    for key, cells in table.columns.items():
        heading, form = columns.get(key, (key, None))
        # A user's own name for another column must not be overwritten.
        heading = key if heading in table.columns else heading
        shown[heading] = cells if form is None else [form(cell) for cell in cells]
    return Table(shown, table.title, (*table.notes, *notes))


def with_limits(table: Table, centre: str = "estimate") -> Table:
    """A table of estimates, each with as many digits as its limits give a meaning."""
    keys = (centre, "lower", "upper")
    if any(isinstance(cell, str) or np.ndim(cell) for key in keys for cell in table.columns[key]):
        return table
    digits = list(map(digits_between, table.columns["lower"], table.columns["upper"]))
    rounded = {key: list(map(brief, table.columns[key], digits)) for key in keys}
    table = Table({**table.columns, **rounded}, table.title, table.notes)
    return reworded(table, se=("standard error", lambda se: brief(se, 3)))


class Displayed(abc.ABC):
    """A result that shows itself as tables. The first table is its data frame."""

    @abc.abstractmethod
    def _tables(self) -> list[Table]: ...

    @abc.abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Plain types, fit for strict JSON."""

    def to_frame(self) -> Any:
        """The main table, as a pandas data frame."""
        return self._tables()[0].to_frame()

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self._tables()))

    def _repr_html_(self) -> str:
        return "".join(table._repr_html_() for table in self._tables())
