"""Reading a table of stress profiles, and matching units to them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxalt.errors import InputError
from jaxalt.experiment.data import Profiles
from jaxalt.experiment.time_units import conversion
from jaxalt.files.cells import size_caps
from jaxalt.files.cells.column import Column, spell
from jaxalt.files.cells.numerals import MISSING, parse, required_floats
from jaxalt.files.cells.options import Format, column_option, listed, shown
from jaxalt.files.cells.raw_table import Table
from jaxalt.files.cells.roles import Roles, describe
from jaxalt.files.cells.units import common_unit, stated_units, with_unit
from jaxalt.files.formats.load import assign_roles, by_role, load
from jaxalt.files.meaning.stress_columns import as_numbers, number_rows
from jaxalt.formulas.headers import simplify, without_unit

_IS_RAMP = {
    "": False,
    "step": False,
    "hold": False,
    "constant": False,
    "ramp": True,
    "linear": True,
}
_END = re.compile(r"(step_)?(end|stop)(_?time)?|to|until")
_UNNAMED = re.compile(r"column \d+|Unnamed: \d+")


@dataclass(frozen=True)
class ProfileTable:
    """Profiles, with what else their table said."""

    profiles: Profiles
    clocks: tuple[str, ...]  # the headers and cells that may give the unit of time
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def shared_unit(self, clocks: Sequence[str], source: str) -> str:
        """The one unit of time of these profiles and of the data, whose `clocks` may give it."""
        unit = common_unit([*clocks, *self.clocks], source)
        conversion("the profile", self.profiles.time_unit, "the data", unit)  # doubts an odd one
        return unit

    def gives(self, header: str) -> bool:
        """Whether the profiles have the stress of this data column."""
        return any(
            simplify(header) in (simplify(name), without_unit(name))
            or without_unit(header) == simplify(name)
            for name in self.profiles.levels
        )


def load_profiles(source: Any, roles: Roles, file_format: Format) -> ProfileTable:
    """Read and check a profile table."""
    if isinstance(source, Profiles):
        return ProfileTable(source, (source.time_unit,))
    # The header given for the data's profile column need not be this table's too.
    header = roles.named.get("profile")
    patterns = dict(roles.patterns)
    if header:
        patterns["profile"] = (re.escape(simplify(header)), "|".join(patterns["profile"]))
    roles = Roles(patterns, {r: h for r, h in roles.named.items() if r != "profile"})
    table = load(source, "the profile table", roles, file_format)
    positions = assign_roles(table, roles)
    table.notes += describe(table.headers, positions)
    columns, others = by_role(table, positions)

    names, profile_of_row = _profile_of_rows(table, columns.get("profile"))
    layout = _Layout(profile_of_row)
    clock = columns["start"] if "start" in columns else columns["duration"]
    ends = [column for column in others if _END.fullmatch(without_unit(column.name))]
    clocks = [with_unit(table, column.name) for column in (clock, *ends)]
    clocks += stated_units(table, clocks, others)
    time_unit = common_unit(clocks, table.source) or _unknown_unit(clocks[0])
    if "start" in columns:
        start = _starts(table, columns, layout)
        end = np.full(len(start), np.inf)
    else:
        start, end = _steps_from_durations(table, clock, layout)
    for column in ends:
        end = _checked_ends(table, column, start, layout)
    levels = _levels(table, [column for column in others if all(column is not e for e in ends)])
    cells = len(names) * layout.width * len(levels)
    fix = "Each is padded to the longest: thin the longest log, or drop unused profiles."
    size_caps.check(table.source, cells, size_caps.PROFILE_CELLS, "levels once padded", fix)
    # A profile's last step has no level to ramp to.
    ramp = _ramps(table, columns.get("shape")) & (layout.following >= 0)
    profiles = Profiles(
        start=layout.pad(start, np.inf),
        levels={name: layout.pad(values) for name, values in levels.items()},
        ramp=layout.pad(ramp) if ramp.any() else None,
        names=names,
        time_unit=time_unit,
        until=tuple(np.fmin(layout.pad(end)[:, -1], np.inf).tolist()),
    )
    notes = tuple(f"Profile table: {note}" for note in table.notes)
    return ProfileTable(profiles, tuple(clocks), notes, tuple(table.warnings))


def _unknown_unit(header: str) -> str:
    """What stands in the brackets of `Start (fortnights)`, so that it is not taken for hours."""
    found = re.search(r"[(\[]([^()\[\]]+)[)\]]$", header)
    return found[1] if found else ""


def match_units(
    table: Table, column: Column | None, profiles: Profiles | None
) -> np.ndarray | None:
    """The position in `profiles` of each row's profile."""
    if profiles is None:
        if column is not None:
            raise InputError(
                f"{table.source} has a column {shown(column.name)}, but there is no profile table. "
                "Pass it as profile=FILE (--profile FILE), or keep the column as an ordinary "
                f"one with {column_option(profile=None)}."
            )
        return None
    if column is None:
        check_single(table.source, profiles)
        return np.zeros(len(table), np.int32)
    text = column.as_text()
    if not any(profiles.names):
        ids = {profile_id(word).casefold() for word in text.words[1:]}
        if len(ids) > 1 or len(profiles.start) > 1:
            raise InputError(
                f"{table.source} names the profiles {listed(text.words[1:])}, but the profile "
                "table has no column 'profile'. Add one that says which rows belong to which."
            )
        return np.zeros(len(table), np.int32)
    exact = {profile_id(name): position for position, name in enumerate(profiles.names)}
    folded = {name.casefold(): position for name, position in exact.items()}
    # Letter case is ignored, unless it is all that tells two profiles apart.
    known = folded | exact if len(folded) == len(exact) else exact
    ids_of_words = map(profile_id, text.words)
    found = [known.get(name, known.get(name.casefold(), -1)) for name in ids_of_words]
    positions = text.per_row(np.array(found, np.int32))
    advice = f"Name one of the profiles in the profile table: {listed(profiles.names)}."
    table.refuse(positions < 0, [column], advice)
    return positions


def check_single(source: str, profiles: Profiles) -> None:
    """Refuse several profiles for data that do not say which unit ran which."""
    if len(profiles.start) > 1:
        raise InputError(
            f"There are {len(profiles.start)} profiles ({listed(profiles.names, 5)}), but "
            f"{source} does not say which each unit ran. Add a column 'profile', or name it with "
            f"{column_option(profile='HEADER')}."
        )


def profile_id(word: str) -> str:
    """A profile's name as it is matched: 1 for 1.0 and 01."""
    if word.lower() in MISSING:
        return ""
    number = parse(word) if "," not in word else np.nan
    # Beyond 2**53, different serial numbers would round to one float.
    return spell(number) if abs(number) < 2**53 else word


class _Layout:
    """Where the rows of each profile are, whether or not they stand together."""

    def __init__(self, profile_of_row: np.ndarray) -> None:
        self.order = np.argsort(
            profile_of_row, kind="stable"
        )  # [row]: the rows, profile by profile
        self.lengths = np.bincount(profile_of_row)  # [profile]
        self.offsets = np.cumsum(self.lengths) - self.lengths  # [profile]: starts in `order`
        self.width = int(self.lengths.max())
        self.following = np.empty(len(profile_of_row), np.intp)  # [row]: next in its profile, or -1
        self.following[self.order] = np.roll(self.order, -1)
        self.following[self.order[self.offsets + self.lengths - 1]] = -1

    def pad(self, values: np.ndarray, fill: float | None = None) -> np.ndarray:
        """From [row] to [profile, step], padded with `fill` or else with its last value."""
        steps = np.arange(self.width)[None, :]
        last = self.lengths[:, None] - 1
        padded = values[self.order][self.offsets[:, None] + np.minimum(steps, last)]
        return padded if fill is None else np.where(steps > last, fill, padded)


def _profile_of_rows(table: Table, column: Column | None) -> tuple[tuple[str, ...], np.ndarray]:
    """The profiles' names in order of appearance, and each row's position among them."""
    if column is None:
        return ("",), np.zeros(len(table), np.intp)
    text = column.as_text()
    ids = replace(text, words=[profile_id(word) for word in text.words])
    table.refuse(~ids.has_word(bool), [column], "Name the profile on every row.")
    used, first_rows = np.unique(ids.per_row(np.arange(len(ids.words))), return_index=True)
    positions: dict[str, int] = {}
    for word in used[np.argsort(first_rows)].tolist():
        positions.setdefault(ids.words[word], len(positions))
    return tuple(positions), ids.per_row(np.array([positions.get(w, 0) for w in ids.words]))


def _starts(table: Table, columns: dict[str, Column], layout: _Layout) -> np.ndarray:
    """The time at which each row's step starts, checked."""
    column = columns["start"]
    advice = "Give the time since the test began, as a plain number in the unit of the data."
    start = required_floats(table, column, advice)
    table.refuse(~np.isfinite(start), [column], advice)
    is_first = np.zeros(len(start), bool)
    is_first[layout.order[layout.offsets]] = True
    table.refuse(
        is_first & (start != 0),
        [columns[role] for role in ("profile", "start") if role in columns],
        "That is the first row of a profile, which must start at 0. Add a row for time 0, subtract "
        "the time at which the test began, or spell the profile's name alike on all its rows. "
        f"If these are the lengths of the steps, pass {column_option(duration=column.name)}.",
    )
    next_is_earlier = (layout.following >= 0) & (start[layout.following] < start)
    falls = np.zeros(len(start), bool)
    falls[layout.following[next_is_earlier]] = True
    table.refuse(
        falls,
        [column],
        "That is before the start of the profile's previous row. Give starts, not durations, in "
        "order of time; tell several profiles apart by a column 'profile'.",
    )
    return start


def _steps_from_durations(
    table: Table, column: Column, layout: _Layout
) -> tuple[np.ndarray, np.ndarray]:
    """When each step starts and ends. It starts when those before it in its profile are over."""
    advice = "Give the length of the step, as a plain number in the unit of the data."
    duration = required_floats(table, column, advice)
    is_last = layout.following < 0
    table.refuse((duration < 0) | ~(np.isfinite(duration) | is_last), [column], advice)
    is_first = np.isin(np.arange(len(duration)), layout.order[layout.offsets])
    table.refuse(
        is_first & (duration == 0) & (len(duration) > 1) & np.all(duration[is_first] == 0),
        [column],
        "A first step of no length suggests the times at which the steps start. If so, pass "
        f"{column_option(start=column.name)}. Otherwise delete the row.",
    )
    start = np.zeros(len(duration))
    for rows in np.split(layout.order, layout.offsets[1:]):
        start[rows[1:]] = np.cumsum(duration[rows[:-1]])
    table.notes.append(f"Read {shown(column.name)} as the length of each step. The last runs on.")
    return start, start + duration


def _checked_ends(table: Table, column: Column, start: np.ndarray, layout: _Layout) -> np.ndarray:
    """A column of end times, which must agree with the starts."""
    advice = "A step ends where the next one starts. Give a pause a row of its own."
    end = required_floats(table, column, advice)
    apart = ~np.isnan(end) & ~np.isclose(end, start[layout.following], rtol=1e-9, atol=0)
    table.refuse(apart & (layout.following >= 0), [column], advice)
    table.notes.append(f"Left out {shown(column.name)}: the last step of a profile runs on.")
    return end


def _levels(table: Table, columns: list[Column]) -> dict[str, np.ndarray]:
    """Each stress's level on each row. Columns of remarks are left out."""
    levels = {}
    for column in columns:
        values = as_numbers(table, column)
        has_numbers = number_rows(column).any() if values is None else not np.isnan(values).all()
        if not has_numbers or _UNNAMED.fullmatch(column.name):
            reason = "has no header" if has_numbers else "holds no numbers"
            table.notes.append(f"Left out {shown(column.name)}, which {reason}.")
            continue
        advice = "Give the level of each stress on every row, or delete the row or the column."
        if values is None:
            values = required_floats(table, column, advice)
        table.refuse(~np.isfinite(values), [column], advice)
        levels[column.name] = values
    if not levels:
        raise InputError(
            f"{table.source} has no stress: its headers are {listed(table.headers)}. "
            "Add a column of numbers for each stress that varies."
        )
    return levels


def _ramps(table: Table, column: Column | None) -> np.ndarray:
    """Which rows have the shape of a ramp."""
    if column is None:
        return np.zeros(len(table), bool)
    text = column.as_text()
    strange = text.has_word(
        lambda word: simplify(word) not in _IS_RAMP and word.lower() not in MISSING
    )
    table.refuse(strange, [column], "A shape is 'step' or 'ramp'.")
    return text.has_word(lambda word: _IS_RAMP.get(simplify(word)))
