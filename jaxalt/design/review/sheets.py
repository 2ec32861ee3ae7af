"""A plan as CSV files for the laboratory: its schedule, and a blank sheet for its results."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxalt import guard
from jaxalt.design.review.profile_rows import levels_from, profile_rows, triggered_rows
from jaxalt.design.review.schedule import dealt
from jaxalt.display import Table, show
from jaxalt.errors import InputError
from jaxalt.experiment.conditions import Label, varying
from jaxalt.experiment.plan import Group, Plan, last_moment, reading_times, triggered
from jaxalt.formulas.headers import without_unit
from jaxalt.output_kinds import DATA_SHEET, PROFILE, SCHEDULE
from jaxalt.seals import OutputKind

FilePath = str | os.PathLike[str]
Rows = list[list[Any]]

# A spreadsheet has about this many rows.
_MOST_UNITS = 1_000_000
_STARTS_A_FORMULA = re.compile(r"\s*[=+\-@]")
_OWN_HEADERS = {"specimen", "count", "profile", "time", "status", "lower", "upper", "entry"}
_OWN_PROFILE_HEADERS = {"start", "shape", "end", "duration"}
# These have no comma, so that each stays one cell and one comment.
_HOW_TO_FILL_TIMES = [
    ["# For a failure: write its age under time and F under status."],
    ["# For a survivor: write its age when taken off test and S."],
]
_HOW_TO_FILL_READINGS = [
    ["# Write each reading under response. Correct its time if it was not made as planned."],
]
_HOW_TO_FILL_STARTS = [
    ["# Where start is empty: write the time at which that step began."],
    ["# Delete the row of a step that never began."],
]
_HOW_TO_FILL_LIMITS = [
    ["# Under lower: the age at which the unit was last seen working (0 if never)."],
    ["# Under upper: the age at which it was found failed. Leave it empty for a survivor."],
    ["# If the very time of a failure is known then write it under both."],
]


def _cell(value: Any) -> str:
    """A cell's text. An apostrophe keeps a spreadsheet from running text as a formula."""
    value = value.text if isinstance(value, Label) else value
    text = show(value).replace("\n", " ")
    return f"'{text}" if isinstance(value, str) and _STARTS_A_FORMULA.match(text) else text


def _as_csv(rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    # Excel needs the byte-order mark to read UTF-8.
    return text.getvalue().encode("utf-8-sig")


def _timed(header: str, unit: str) -> str:
    """The header with its unit, if that is plain enough to be read back."""
    return f"{header} ({unit})" if re.fullmatch(r"[\w .]+", unit) else header


def _stress_names(plan: Plan) -> list[str]:
    return list(dict.fromkeys(name for group in plan.groups for name in group.stress))


def write_schedule(
    plan: Plan, schedule: Table, time_unit: str, path: FilePath, overwrite: bool = False
) -> None:
    names = _stress_names(plan)
    rows: Rows = [["group", "units", _timed("time", time_unit), "action", *names]]
    actions = schedule.rows
    latest = max(action["time"] or 0.0 for action in actions)
    for action, following in zip(actions, [*actions[1:], {}], strict=True):
        time = action["time"]
        levels = [plan.groups[action["group"] - 1].stress.get(name) for name in names]
        if following.get("group") != action["group"] or time is None:
            levels = [None] * len(names)  # the group stops here, or is not expected to get here
        levels = [levels_from(s, time, time, latest) if callable(s) else s for s in levels]
        rows.append([action["group"], action["units"], time, action["action"], *levels])
    guard.write({SCHEDULE: (path, _as_csv(rows))}, overwrite)


def _horizon(group: Group, last_failure: Callable[[Group], float]) -> float:
    """The group's end, or a time by which its stresses are steady or all its units have failed."""
    if (end := float(last_moment(group))) < np.inf:
        return end
    stresses = varying(group.stress).values()
    breaks = [float(t) for stress in stresses for t in stress._break_times() if t < np.inf]
    if not all(stress._is_flat for stress in stresses):
        life = last_failure(group)
        if not np.isfinite(life):
            raise InputError("This stress varies without end. Give the group an end.")
        breaks.append(life)
    return 2 * max(breaks, default=0.0) or 1.0


def _steady_and_moving(plan: Plan, rows: int) -> tuple[list[str], list[str]]:
    """The names of the stresses that go on a sheet, and of those that go in its profile table."""
    if rows > _MOST_UNITS:
        raise InputError(
            f"A data sheet has a row for each unit or reading, and at most {_MOST_UNITS:,}."
        )
    moving = list(dict.fromkeys(name for g in plan.groups for name in varying(g.stress)))
    steady = [name for name in _stress_names(plan) if name not in moving]
    for name in (*steady, *moving):
        if without_unit(name) in _OWN_HEADERS | (_OWN_PROFILE_HEADERS if name in moving else set()):
            raise InputError(f"A data sheet has its own use for {name!r}. Rename that stress.")
    return steady, moving


def profile_path(sheet: FilePath) -> Path:
    """Where the profile table of a data sheet goes."""
    path = Path(guard.checked_path(sheet))
    return path.parent / f"{path.stem}.profile.csv"


def _write_with_profile(
    path: FilePath, sheet: Rows, profiles: Rows | None, overwrite: bool
) -> list[Path]:
    files: dict[OutputKind, tuple[FilePath, bytes]] = {DATA_SHEET: (path, _as_csv(sheet))}
    if profiles:
        files[PROFILE] = (profile_path(path), _as_csv(profiles))
    guard.write(files, overwrite)
    return [Path(written) for written, _ in files.values()]


def write_reading_sheet(
    plan: Plan,
    counts: Sequence[int],
    time_unit: str,
    path: FilePath,
    measures_once: bool,
    overwrite: bool = False,
) -> list[Path]:
    """As `write_data_sheet`, for a degradation test: a row for each reading."""
    most_times = 1 if measures_once else max(len(reading_times(group)) for group in plan.groups)
    steady, moving = _steady_and_moving(plan, sum(counts) * most_times)
    head = ["specimen", *(["profile"] if moving else []), *steady]
    sheet: Rows = [*_HOW_TO_FILL_READINGS, [*head, _timed("time", time_unit), "response"]]
    profiles: Rows = [["profile", _timed("start", time_unit), *moving, "shape"]]
    width = len(str(max(counts)))
    for number, (group, count) in enumerate(zip(plan.groups, counts, strict=True), 1):
        assert group.measure is not None
        label = f"G{number}"
        known = [*([label] if moving else []), *(group.stress.get(name) for name in steady)]
        times = np.broadcast_to(group.measure, (count, len(group.measure)))
        if measures_once:
            times = np.repeat(group.measure, dealt(count, len(group.measure)))[:, None]
        for unit, own in enumerate(times, 1):
            sheet += [[f"{label}-{unit:0{width}}", *known, time, None] for time in own]
        if moving and count:
            stresses = {name: group.stress[name] for name in moving}
            profiles += [[label, *row] for row in profile_rows(stresses, group.measure[-1] or 1.0)]
    return _write_with_profile(path, sheet, profiles if moving else None, overwrite)


def write_data_sheet(
    plan: Plan,
    counts: Sequence[int],
    time_unit: str,
    path: FilePath,
    last_failure: Callable[[Group], float] = lambda group: np.inf,
    outcomes: Sequence[str] = (),
    overwrite: bool = False,
) -> list[Path]:
    """Write the sheet, and its profile table if a stress varies. Returns their paths.

    `outcomes` are further columns to fill in for a failure, such as its mode.
    """
    steady, moving = _steady_and_moving(plan, sum(counts))
    results = [_timed("time", time_unit), "status"]
    advice = _HOW_TO_FILL_TIMES
    if any(group.inspect is not None for group in plan.groups):
        results = [_timed("lower", time_unit), _timed("upper", time_unit)]
        advice = _HOW_TO_FILL_LIMITS
    sheet: Rows = [
        *advice,
        *([f"# Under {name}: how a unit failed. Leave it empty if unknown."] for name in outcomes),
        ["specimen", *(["profile"] if moving else []), *steady, "count", *outcomes, *results],
    ]
    profiles: Rows = [["profile", _timed("start", time_unit), *moving, "shape"]]
    if any(triggered(group.stress) for group in plan.groups):
        profiles = [*_HOW_TO_FILL_STARTS, *profiles]
    blanks = [None] * (len(outcomes) + len(results))
    width = len(str(max(counts)))
    for number, (group, count) in enumerate(zip(plan.groups, counts, strict=True), 1):
        label = f"G{number}"
        known = [*([label] if moving else []), *(group.stress.get(name) for name in steady), 1]
        sheet += [[f"{label}-{unit:0{width}}", *known, *blanks] for unit in range(1, count + 1)]
        if moving and count:
            stresses = {name: group.stress[name] for name in moving}
            if triggered(stresses):
                starts = triggered_rows(stresses, count)
            else:
                starts = profile_rows(stresses, _horizon(group, last_failure))
            profiles += [[label, *row] for row in starts]
    return _write_with_profile(path, sheet, profiles if moving else None, overwrite)
