"""From the columns with a role to limits, counts and entry ages, checked."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jaxalt.files.cells.column import Column
from jaxalt.files.cells.numerals import required_floats
from jaxalt.files.cells.options import code_option, column_option, end_option, shown
from jaxalt.files.cells.raw_table import Table
from jaxalt.files.cells.roles import is_last_inspected
from jaxalt.files.cells.status_words import (
    CENSORED,
    FAILED,
    INTERVAL,
    LEFT,
    UNSTATED,
    WORDS,
    status_key,
)
from jaxalt.files.meaning.end import stop_at
from jaxalt.files.meaning.status_codes import contradictions, read_status

_RIGHT_CENSORED_MARK = re.compile(r"(?:>=?|≥) ?(.+)|(.+?) ?\+")
_LEFT_CENSORED_MARK = re.compile(r"(?:<=?|≤) ?(.+)")
_WRITE_TIME = (
    "Write the unit's age as a plain number, not a date or clock time, or delete the row. "
    f"If the ages are in another column, pass {column_option(time='HEADER')}."
)
_NEGATIVE = "A time cannot be negative. Give the age of the unit, counted from 0."
_AT_ZERO = (
    "No life distribution allows a failure at time 0. Remove units that were dead on arrival, or "
    "give the first inspection as the upper limit, with a lower limit of 0."
)
_IF_AT_END = f"If the unit outlasted the test, pass {end_option()}."
_RULES = {
    CENSORED: "A survivor's upper limit is empty, or equals the lower.",
    FAILED: "A failure needs an upper limit, equal to the lower if its time is exact.",
    LEFT: "A left-censored failure has only an upper limit.",
    INTERVAL: "An interval needs two different, finite limits.",
}


def read_limits(
    table: Table, columns: Mapping[str, Column], codes: Mapping[str, int], end: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """The times between which each row's units failed."""
    status = columns.get("status")
    meanings = None if status is None else read_status(table, status, codes)
    stated = [] if status is None else [status]
    if "time" in columns:
        used = [columns["time"], *stated]
        lower, upper = _from_time(table, used, meanings, end)
    else:
        used = [columns["lower"], columns["upper"], *stated]
        lower, upper = _from_limits(table, used, meanings, end)
    return (lower, upper) if end is None else stop_at(table, used, lower, upper, end)


def read_count(table: Table, column: Column | None) -> np.ndarray:
    """The number of units on each row."""
    if column is None:
        return np.ones(len(table))
    advice = (
        "A count is a whole number of units, 0 or more. If the column is no count, pass "
        f"{column_option(count=None)}."
    )
    count = required_floats(table, column, advice)
    table.refuse(~((count >= 0) & (count < np.inf) & (count == np.floor(count))), [column], advice)
    return count


def read_entry(
    table: Table, columns: Mapping[str, Column], lower: np.ndarray, upper: np.ndarray
) -> np.ndarray | None:
    """The age at which each row came under observation."""
    if "entry" not in columns:
        return None
    column = columns["entry"]
    advice = f"If the column is not an age at entry, pass {column_option(entry=None)}."
    entry = required_floats(table, column, advice)
    entry = np.where(np.isnan(entry), 0.0, entry)
    table.refuse(entry < 0, [column], _NEGATIVE)
    # A left-censored row's lower limit of 0 is no time at which it was seen working.
    failed_before = (lower == 0) & (upper < np.inf)
    table.refuse(
        (entry >= upper) | ((entry > lower) & ~failed_before),
        [columns[role] for role in ("entry", "time", "lower", "upper") if role in columns],
        f"A unit must come under observation before it fails or is last seen working. {advice}",
    )
    return entry


def _from_time(
    table: Table, columns: list[Column], meanings: np.ndarray | None, end: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Limits from the time, `columns[0]`, and from the status if one follows it."""
    time, marks = _marked_times(table, columns[0])
    if end is not None:
        no_time = np.isnan(time) if meanings is None else (meanings == CENSORED) & ~(time > 0)
        time = np.where(no_time | (time == np.inf), end, time)
    if not (time.min() >= 0 and time.max() < np.inf):
        table.refuse(np.isnan(time), columns[:1], f"Give the time, or delete the row. {_IF_AT_END}")
        if meanings is not None:
            table.refuse((time < 0) & (meanings == CENSORED), columns, f"{_NEGATIVE} {_IF_AT_END}")
        table.refuse(time < 0, columns[:1], _NEGATIVE)
        advice = "For a survivor, give the time at which it was last seen working."
        table.refuse(np.isinf(time), columns[:1], f"A time must be finite. {advice} {_IF_AT_END}")
    if meanings is None:
        meanings = np.full(len(time), FAILED, np.int8)
        meanings = meanings if marks is None else np.where(marks == UNSTATED, meanings, marks)
    elif marks is not None:
        agree = (meanings == marks) | ((marks == LEFT) & (meanings == FAILED))
        table.refuse(
            (marks != UNSTATED) & (meanings != UNSTATED) & ~agree,
            columns,
            "The mark on the time contradicts the status. Correct one of them.",
        )
        meanings = np.where(marks == UNSTATED, meanings, marks)
    table.refuse(
        meanings == UNSTATED,
        columns[1:],
        f"Fill it in, or say what an empty status means, as in {code_option({'': 'censored'})}.",
    )
    table.refuse(
        meanings == INTERVAL,
        columns,
        "A failure in an interval needs two limits. Give columns 'lower' and 'upper', or name "
        f"them with {column_option(lower='HEADER', upper='HEADER')}.",
    )
    upper = np.where(meanings == CENSORED, np.inf, time)
    table.refuse(upper == 0, columns, _AT_ZERO)
    is_left_censored = meanings == LEFT
    return np.where(is_left_censored, 0.0, time) if is_left_censored.any() else time, upper


def _marked_times(table: Table, column: Column) -> tuple[np.ndarray, np.ndarray | None]:
    """The times, and the status given by marks as in 370+, >370 and <24."""
    words = list(column.words)
    marks = np.zeros(len(column.words), np.int8)
    for position, word in enumerate(words):
        for pattern, meaning in ((_RIGHT_CENSORED_MARK, CENSORED), (_LEFT_CENSORED_MARK, LEFT)):
            if match := pattern.fullmatch(word):
                words[position] = match[match.lastindex or 0]
                marks[position] = meaning
    # A word such as "runout" gives a status and no time.
    blanked = ["" if _says_survived(word) else word for word in column.words]
    for position, word in enumerate(column.words):
        if word and not blanked[position]:
            marks[position] = CENSORED
    column = replace(column, words=blanked)
    time = required_floats(table, column, _WRITE_TIME, words)
    return time, column.per_row(marks) if marks.any() else None


def _says_survived(word: str) -> bool:
    return word[:1].isalpha() and WORDS.get(status_key(word)) == CENSORED


def _from_limits(
    table: Table, columns: list[Column], meanings: np.ndarray | None, end: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Checked limits from the first two columns, and from the status if one follows them."""
    limits = columns[:2]
    advice = "Write a plain number, or leave the cell empty if there is no limit on that side."
    lower, upper = (required_floats(table, column, advice) for column in limits)
    if np.any(upper == -1):
        table.notes.append(f"Read -1 in {shown(limits[1].name)} as a survivor, as WeibullR does.")
        upper = np.where(upper == -1, np.inf, upper)
    if meanings is not None and is_last_inspected(limits[0].name):
        lower = np.where((meanings == CENSORED) & (upper >= np.fmax(lower, 0)), upper, lower)
    if meanings is not None and end is not None:
        lower = np.where((meanings == CENSORED) & ~(lower > 0) & ~(upper > 0), end, lower)
        upper = np.where((meanings == CENSORED) & (upper == 0), np.inf, upper)
    table.refuse(lower < 0, limits[:1], _NEGATIVE)
    table.refuse(upper < 0, limits[1:], f"{_NEGATIVE} For a survivor, leave it empty.")
    table.refuse(lower == np.inf, limits[:1], "A lower limit must be finite.")
    no_lower = np.isnan(lower)
    upper = np.fmin(upper, np.inf)  # an empty cell becomes inf
    table.refuse(no_lower & (upper == np.inf), limits, "Give a limit, or delete the row.")
    lower = np.fmax(lower, 0.0)  # an empty cell becomes 0
    table.refuse(
        upper < lower,
        limits,
        "The upper limit is below the lower. Correct it; for a survivor, leave it empty.",
    )
    if meanings is not None:
        for meaning, wrong in contradictions(lower, upper).items():
            advice = f"The status contradicts the limits. {_RULES[meaning]} Correct one of them."
            if meaning == CENSORED:
                ages = column_option(entry=limits[0].name, time=limits[1].name)
                advice += f" If they are the ages at entry and at exit, pass {ages}."
            table.refuse((meanings == meaning) & wrong, columns, advice)
        upper[meanings == CENSORED] = np.inf
        lower[meanings == LEFT] = 0.0
    table.refuse(upper == 0, columns, _AT_ZERO)
    return lower, upper
