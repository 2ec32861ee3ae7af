"""What calamine does not tell of a sheet, read from the XML of an xlsx or ods workbook."""

import functools
import posixpath
import zipfile
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

_NO_SAVED_VALUE = "=formula with no saved value"
_TRUE = ("1", "true")

Corner = tuple[int, int]  # (row, column), from 0


@dataclass
class Markup:
    """A sheet's extent, and the cells and rows that need care."""

    height: int = 0
    width: int = 0
    # Calamine gives these cells as empty, and an empty upper limit would make a survivor.
    unread: dict[Corner, str] = field(default_factory=dict)
    # Ranges whose every cell is as unread as the first, such as that of an array formula.
    unread_blocks: list[tuple[Corner, Corner]] = field(default_factory=list)
    doubtful_zeros: list[int] = field(default_factory=list)  # rows where a 0 may be uncalculated
    hidden: list[range] = field(default_factory=list)  # rows, from 0
    merged: list[tuple[Corner, Corner]] = field(default_factory=list)


class _SheetScan:
    """One pass over the XML of an xlsx sheet.

    A tag may have any prefix, and a row or cell with no `r` follows the one before it.
    """

    def __init__(self) -> None:
        self.markup = Markup()
        self.results: dict[Corner, str] = {}  # the saved value of each formula that has one
        self.arrays: dict[Corner, Corner] = {}  # the first and last cell of each array formula
        self._row = -1
        self._column = -1
        self._type = ""
        self._has_formula = False
        self._value: str | None = None
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end

    def read(self, xml: IO[bytes]) -> None:
        self._parser.ParseFile(xml)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if tag == "c":
            self._column += 1
            if "r" in attributes:
                self._row, self._column = _corner(attributes["r"])
            self._type = attributes.get("t", "")
            self._has_formula = False
            self._value = None
        elif tag == "row":
            self._row = int(attributes["r"]) - 1 if "r" in attributes else self._row + 1
            self._column = -1
            if attributes.get("hidden") in _TRUE:
                self.markup.hidden.append(range(self._row, self._row + 1))
        elif tag in ("v", "is"):
            self._value = ""
            if self._has_formula or self._type == "e":
                self._parser.CharacterDataHandler = self._add_to_value
        elif tag == "f":
            self._has_formula = True
            if attributes.get("t") == "array" and ":" in attributes.get("ref", ""):
                self.arrays[self._row, self._column] = _corner(attributes["ref"].split(":")[1])

    def _add_to_value(self, text: str) -> None:
        self._value = (self._value or "") + text.strip()

    def _end(self, name: str) -> None:
        if name.rpartition(":")[2] != "c":
            return
        self._parser.CharacterDataHandler = None
        if self._value is None and not self._has_formula and self._type != "e":
            return
        markup = self.markup
        markup.height = max(markup.height, self._row + 1)
        markup.width = max(markup.width, self._column + 1)
        cell = self._row, self._column
        if self._type == "e":
            markup.unread[cell] = self._value or "#VALUE!"
        elif self._has_formula:
            is_empty_text = self._value == "" and self._type in ("str", "inlineStr")
            if self._value or is_empty_text:
                self.results[cell] = self._value or ""
            else:
                markup.unread[cell] = _NO_SAVED_VALUE


def xlsx_markup(archive: zipfile.ZipFile, name: str) -> Markup:
    """That of one sheet."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    scan = _SheetScan()
    with archive.open(_sheet_parts(archive, book)[name]) as xml:
        scan.read(xml)
    markup = scan.markup
    if _awaits_calculation(book):
        _mark_placeholders(markup, scan.results)
    for first, last in scan.arrays.items():
        if markup.unread.get(first) == _NO_SAVED_VALUE:
            markup.unread_blocks.append((first, last))
    return markup


def _awaits_calculation(book: ElementTree.Element) -> bool:
    """Whether the workbook says that its saved values may not be those of its formulas."""
    settings = book.find("{*}calcPr")
    if settings is None:
        return False
    if settings.get("fullCalcOnLoad") in _TRUE:
        return True
    return any(settings.get(key, "1") not in _TRUE for key in ("calcOnSave", "calcCompleted"))


def _mark_placeholders(markup: Markup, results: dict[Corner, str]) -> None:
    """A program that cannot calculate, such as XlsxWriter, saves 0 unless it is given the value."""
    with_values = {column for (_, column), text in results.items() if text not in ("", "0")}
    for (row, column), text in results.items():
        if column not in with_values:
            markup.unread[row, column] = _NO_SAVED_VALUE
        elif text == "0":
            markup.doubtful_zeros.append(row)


def ods_markups(archive: zipfile.ZipFile) -> dict[str, Markup]:
    """That of every sheet, since they share one member of the archive."""
    markups = {}
    markup = Markup()
    row = 0
    with archive.open("content.xml") as content:
        for _, element in ElementTree.iterparse(content):
            if element.tag.endswith("}table-row"):
                row += _scan_ods_row(element, row, markup)
                element.clear()
            elif element.tag.endswith("}table"):
                markups[_attributes(element).get("name", "")] = markup
                markup = Markup()
                row = 0
    return markups


def _scan_ods_row(element: ElementTree.Element, row: int, markup: Markup) -> int:
    """Add a row to `markup`, and give the number of times that it is repeated."""
    of_row = _attributes(element)
    repeats = int(of_row.get("number-rows-repeated", 1))
    if of_row.get("visibility", "visible") != "visible":
        markup.hidden.append(range(row, row + repeats))
    column = 0
    for cell in element:
        of_cell = _attributes(cell)
        span = int(of_cell.get("number-columns-repeated", 1))
        if "value-type" in of_cell or len(cell):
            markup.height = row + repeats
            markup.width = max(markup.width, column + span)
        if "error" in (v for key, v in cell.items() if key.endswith("}value-type")):
            markup.unread[row, column] = "".join(cell.itertext()) or "#VALUE!"
        elif "formula" in of_cell and "value-type" not in of_cell and not len(cell):
            markup.unread[row, column] = _NO_SAVED_VALUE
        if (row, column) in markup.unread:
            markup.height = row + repeats
            markup.width = max(markup.width, column + span)
            markup.unread_blocks.append(((row, column), (row + repeats - 1, column + span - 1)))
        down, right = (int(of_cell.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down * right > 1:
            markup.merged.append(((row, column), (row + down - 1, column + right - 1)))
        column += span
    return repeats


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def _sheet_parts(archive: zipfile.ZipFile, book: ElementTree.Element) -> dict[str, str]:
    """The member of the archive that holds each sheet."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    return {
        sheet.get("name", ""): posixpath.normpath(targets[value]).lstrip("/")
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and value in targets
    }


def _corner(reference: str) -> Corner:
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]) - 1, _column_number(letters) - 1


@functools.lru_cache(maxsize=1024)
def _column_number(letters: str) -> int:
    """1 for A and 27 for AA. Eight letters are already far beyond any limit."""
    digits = [ord(letter) - ord("A") + 1 for letter in letters.upper().replace("$", "")[-8:]]
    return sum(digit * 26**place for place, digit in enumerate(reversed(digits)))
