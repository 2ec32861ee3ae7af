"""The roles of the columns in a table of measurements."""

from collections.abc import Sequence
from dataclasses import dataclass

from jaxalt.experiment.time_units import TIME_UNIT, split_time
from jaxalt.files.cells.numerals import is_number
from jaxalt.files.cells.options import as_mapping
from jaxalt.files.cells.roles import DATA_ROLES, Roles, named_roles

_THING = r"unit|sample|specimen|device|dut|item|part|subject|serial|probe|prüfling"
_PATTERNS = {
    "time": (
        *DATA_ROLES["time"][:-1],
        rf"{DATA_ROLES['time'][-1]}"
        rf"|(?:ag(?:e)?ing|exposure|test|stress)_?(?:time|duration|{TIME_UNIT})(?:_(?:{TIME_UNIT}))?",
    ),
    "response": ("response", "measurement|reading|degradation|messwert", "y|value"),
    "unit": ("unit", rf"(?:{_THING})_?(?:id|no|nr|num|number|name)|id|sn|s_n", _THING),
    "status": ("status", r"censor(?:ed|ing)?(?:_?(?:status|type|code))?"),
    "profile": DATA_ROLES["profile"],
}


def times_across(headers: Sequence[str]) -> dict[int, tuple[str, str]]:
    """The columns that are headed by a time, such as 50 or "50 h", with its digits and unit."""
    if any(header.isdigit() for header in headers):  # beside 500, 2K is no temperature
        headers = [header.replace("K", "k") for header in headers]
    found = {at: time for at, header in enumerate(headers) if (time := split_time(header))}
    found = {at: time for at, time in found.items() if is_number(time[0])}
    return found if len(found) > 1 else {}


@dataclass(frozen=True)
class MeasurementRoles(Roles):
    has_numbered_headers = True

    @staticmethod
    def of(columns: object, across: str | None) -> tuple["MeasurementRoles", Roles]:
        """These and the roles of a profile table, given the `columns` option."""
        named = as_mapping("columns", columns, '{"response": "Strength"}')
        own, profile = named_roles(named, _PATTERNS)
        return MeasurementRoles(own.patterns, own.named, across), profile

    def two_lists(self, headers: Sequence[str]) -> list[int]:
        return []

    def time_columns(self, headers: Sequence[str]) -> list[int]:
        found = self.matches(headers)
        return found["time"].columns if "time" in found else list(times_across(headers))
