"""Units of time and of stress, as headers and cells spell them."""

import re
from collections.abc import Iterable, Sequence

from jaxalt.errors import InputError
from jaxalt.experiment.time_units import is_unit, joined, ratio, unit_of
from jaxalt.files.cells.column import Column
from jaxalt.files.cells.options import shown
from jaxalt.files.cells.raw_table import Table
from jaxalt.formulas.headers import simplify

STRESS_UNIT = r"%|%RH|[°º] ?[CF]?|℃|℉|[km]?V|mA|[kM]Pa|ksi|psi|k?Hz|mm"
_OF_UNITS = re.compile(r"units?|uom|einheit|unités?|unidad(es)?")
_OF_TIME_UNITS = re.compile(
    rf"(?=.*(time|zeit|temps|tiempo|age|life|duration|start|(^|_)t_)).*({_OF_UNITS.pattern}|base).*"
)
_SPELLED_OUT = {"s": "seconds", "min": "minutes", "h": "hours"}


def is_time_unit(text: str) -> bool:
    """Whether a cell is just a unit of time, such as `h` or `[min]`. `1000 h` is a time."""
    return not text[:1].isdigit() and is_unit(text)


def with_unit(table: Table, header: str) -> str:
    """A header, or its whole unit if a row of units or a layout adds to what it says."""
    added = table.units.get(header, "")
    unit = joined(header, added)
    if unit is None:
        raise InputError(
            f"{table.source}: {shown(header)} has {shown(added)} below it. Give both the same unit."
        )
    return header if unit == unit_of(header) else unit


def stated_units(table: Table, clocks: Sequence[str], others: Iterable[Column]) -> list[str]:
    """What any column of units adds to `clocks`, the headers of the times.

    One that is headed just `unit` may be about something else, so it counts only if they give none.
    """
    stated: list[str] = []
    for column in others:
        name = simplify(column.name)
        words = column.words[1:]
        is_of_time = _OF_TIME_UNITS.fullmatch(name) is not None
        if not is_of_time and not _OF_UNITS.fullmatch(name):
            continue
        if all(map(is_unit, words)):
            common_unit(words, f"{table.source}, column {shown(column.name)}")
            if is_of_time or not common_unit(clocks, table.source):
                stated += words[:1]
        elif is_of_time and any(map(is_unit, words)):
            unknown = column.has_word(lambda word: not is_unit(word))
            table.refuse(unknown, [column], "That is no known unit of time, such as h or days.")
    return stated


def common_unit(headers: Iterable[str], source: str) -> str:
    """The unit of time that any of these headers give. Different units are refused."""
    first, unit = "", ""
    for header in headers:
        other = unit_of(header)
        if not unit:
            first, unit = header, other
        elif other and ratio(unit, other) != 1:
            raise InputError(
                f"{source}: {shown(first)} is in {_SPELLED_OUT.get(unit, unit)}, but "
                f"{shown(header)} is in {_SPELLED_OUT.get(other, other)}. Convert one, so that "
                "all times have the same unit."
            )
    return unit
