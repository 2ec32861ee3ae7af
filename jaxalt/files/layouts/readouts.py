"""Readout tables: on each row, the units on test since the last readout, and how many failed."""

import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from jaxalt.errors import InputError
from jaxalt.experiment.data import Doubt
from jaxalt.files.cells.column import Column
from jaxalt.files.cells.numerals import required_floats
from jaxalt.files.cells.options import column_option, listed, shown
from jaxalt.files.cells.patterns import SAMPLE, are_levels, are_whole, group_numbers, rough_floats
from jaxalt.files.cells.raw_table import Table
from jaxalt.files.cells.roles import Roles
from jaxalt.formulas.headers import simplify

_FAILURES = re.compile(
    r"(.*_)?(n?fail(s|ed|ures?)?|rej(ects?|ected)?|defect(s|ives?)|ausf(ä|ae|a)lle|ausgefallen"
    r"|d[ée]faillances|d[ée]fauts|fall[ao]s|falhas|guasti|отказ\w*|失效数|故障数)(_.*)?"
)
_NOT_A_NUMBER_FAILED = re.compile(r"mode|code|type|cause|site|time|rate|percent|(^|_)id($|_)")
_HINTS = {
    "tested": re.compile(
        r"tested|(on|in|under)_test|(sample|lot)_?size|at_risk|prüfling|geprüft|stichprobe"
        r"|^(ss|n|units|devices|duts|parts|samples|total)$"
    ),
    "working": re.compile(r"^(\w+_)?(pass(ed|es)?|good|ok|working|remaining|surviving)$"),
}
_TAKEN_OFF = re.compile(r"(^|_)(suspen(ded|sions)|censored|removed|withdrawn|survivors)$")
_FEW_UNITS = 5  # counts up to this are ordinary on a row of exact failures
_CUMULATIVE = re.compile(r"(^|_)[ck]um|total_fail|so_far")
# These change from one readout of the same units to the next.
_OF_ONE_READOUT = re.compile(
    r"date|datum|note|remark|comment|bemerk|percent|pct|(^|_)[ck]um|read_?(out|point)|operator"
    r"|surviv|pass|good|remov|withdr|remain|fail|yield"
)
_MOST_COLUMNS = 6  # among which to look for the two counts, or for the stresses
_MOST_ROWS_TO_GUESS = SAMPLE


@dataclass(frozen=True)
class _Series:
    """The rows, linked from each readout to the next one of the same units."""

    stresses: tuple[int, ...]  # the columns that tell the groups apart
    earlier: np.ndarray  # [link]
    later: np.ndarray  # [link]
    impossible: np.ndarray  # [link]: a readout is repeated, or has more units than were left
    proofs: int  # links over which the number on test fell by just the failures
    withdrawals: int  # links over which it fell by more


@dataclass(frozen=True)
class _Evidence:
    """How far two columns look like the units on test and their failures."""

    series: _Series
    on_test: np.ndarray
    failed: np.ndarray
    is_status: bool  # by its header, the column of failures could be a status
    names_failures: bool  # what the two headers suggest
    names_other: bool

    @property
    def is_possible(self) -> bool:
        return not self.series.impossible.any()

    @property
    def is_sure(self) -> bool:
        """Enough to read the table so, unasked."""
        series = self.series
        if not self.is_possible:
            return False
        if series.proofs > max(1, series.withdrawals) and self.on_test.max() > _FEW_UNITS:
            return True
        if not (self.names_failures and self.names_other):
            return False
        if not self.is_status or self.failed.max() > 2:
            return True
        return self.on_test.min() > _FEW_UNITS and (series.proofs > 0 or self.failed.max() > 1)

    @property
    def is_likely(self) -> bool:
        """Enough to say so."""
        series = self.series
        are_many = self.on_test.min() > _FEW_UNITS
        if self.is_status:
            is_named = self.names_failures and self.names_other and self.failed.any()
            return bool(self.is_possible and are_many and (series.proofs or is_named))
        if self.names_other and (self.names_failures or are_many):
            return True
        if not self.is_possible or are_levels(self.failed) or self.on_test.max() <= _FEW_UNITS:
            return False
        is_hinted = self.names_failures and not self.failed.all()
        return bool(series.proofs or is_hinted or (len(series.later) and not self.failed.all()))


def find_readouts(table: Table, roles: Roles, positions: dict[str, int]) -> None:
    """Give out the roles `tested` and `failures` if the contents bear them out; else doubt."""
    if "tested" in positions or "failures" in positions:
        _complete_named(table, positions)
        return
    if (
        "time" not in positions
        or len(table) > _MOST_ROWS_TO_GUESS
        or roles.named.keys() & {"tested", "failures", "status", "count"}
        or not np.all(rough_floats(table, table.columns[positions["time"]]) >= 0)
    ):
        return
    time = rough_floats(table, table.columns[positions["time"]])
    whole = _whole_columns(table, positions)
    plain = {role: at for role, at in positions.items() if role not in ("count", "status")}
    doubts = []
    for failures, other in _pairs(table, positions, whole):
        failed = whole[failures]
        names = table.headers[other], table.headers[failures]
        if _counts_failures(names[1]) and _TAKEN_OFF.search(simplify(names[0])):
            doubts.append(_two_counts(table, names))
        # The other column may count the units on test, or those still working afterwards.
        for role, on_test in (("tested", whole[other]), ("working", whole[other] + failed)):
            if np.any(failed > on_test):
                continue
            trial = plain | {role: other, "failures": failures}
            evidence = _Evidence(
                series=_link(table, trial, time, on_test, failed),
                on_test=on_test,
                failed=failed,
                is_status=failures == positions.get("status"),
                names_failures=_counts_failures(names[1]),
                names_other=bool(_HINTS[role].search(simplify(names[0])))
                or (role == "tested" and other == positions.get("count")),
            )
            if evidence.is_sure and not _CUMULATIVE.search(simplify(names[1])):
                positions.clear()
                positions.update(trial)
                if role == "working":
                    positions["tested"] = len(table.columns)
                    table.columns.append(Column(" + ".join(names), on_test))
                return
            if role == "tested" and evidence.is_likely:
                is_ready = evidence.is_possible and not _CUMULATIVE.search(simplify(names[1]))
                doubts.append(_doubt(table, names, is_ready))
    table.doubts += doubts


def expand_readouts(table: Table, positions: dict[str, int]) -> None:
    """Rewrite a readout table as rows of failures between limits, and rows of survivors."""
    clock, tested, failures = (table.columns[positions[r]] for r in ("time", "tested", "failures"))
    advice = "Give the time of the readout as a plain number."
    time = required_floats(table, clock, advice)
    table.refuse(~((time >= 0) & (time < np.inf)), [clock], advice)
    on_test, failed = (_whole_numbers(table, column) for column in (tested, failures))
    table.refuse(failed > on_test, [tested, failures], "More units failed than were on test.")
    table.refuse(
        (time == 0) & (failed > 0),
        [clock, failures],
        "No life distribution allows a failure at time 0. Delete the row.",
    )
    series = _link(table, positions, time, on_test, failed)
    table.refuse(
        np.isin(np.arange(len(table)), series.later[series.impossible]),
        [clock, tested],
        "That repeats a readout at these stresses, or is more units than the one before it left "
        "working. Give the units on test since the last readout, and only the failures since "
        "then. If these are other units, add a column that names each lot.",
    )
    _note_reading(table, positions, series)
    previous = np.zeros(len(table))
    previous[series.later] = time[series.earlier]
    taken_off = on_test - failed
    taken_off[series.earlier] -= on_test[series.later]

    # Each row becomes two: its failures, and the units that were last seen working there.
    pairs = {
        "lower": (previous, time),
        "upper": (time, np.full(len(time), np.inf)),
        "count": (failed, np.where(time > 0, taken_off, 0)),
    }
    table.keep_rows(np.repeat(np.arange(len(table)), 2))
    positions["readout"] = positions.pop("time")
    for role, pair in pairs.items():
        positions[role] = len(table.columns)
        table.columns.append(Column(role, np.column_stack(pair).ravel()))
    has_units = np.column_stack(pairs["count"]).ravel() > 0
    if not has_units.any():
        raise InputError(f"{table.source} has no unit on test after time 0.")
    table.keep_rows(has_units)


def _complete_named(table: Table, positions: dict[str, int]) -> None:
    """The user named at least one of the two columns."""
    for role, stand_in in (("tested", "count"), ("failures", "status")):
        if role not in positions and stand_in in positions:
            positions[role] = positions[stand_in]
        positions.pop(stand_in, None)
    if not {"time", "tested", "failures"} <= positions.keys():
        raise InputError(
            f"{table.source}: a readout table needs the time of each readout, the units on test "
            f"and the failures. Its headers are {listed(table.headers)}. Name them with "
            f"{column_option(time='HEADER', tested='HEADER', failures='HEADER')}."
        )


def _counts_failures(header: str) -> bool:
    words = simplify(header)
    is_other = "%" in header or _NOT_A_NUMBER_FAILED.search(words)
    return bool(_FAILURES.fullmatch(words)) and not is_other


def _whole_columns(table: Table, positions: dict[str, int]) -> dict[int, np.ndarray]:
    """The values of each column that could count units."""
    taken = {at for role, at in positions.items() if role not in ("count", "status")}
    whole = {}
    for position, column in enumerate(table.columns):
        values = rough_floats(table, column)
        known = values[~np.isnan(values)]
        # People leave a readout with no failures empty, which must not hide the table's nature.
        fewest = 1 if _counts_failures(column.name) else len(values) / 2
        if position not in taken and len(known) >= fewest and are_whole(known):
            whole[position] = np.nan_to_num(values)
    return whole


def _pairs(
    table: Table, positions: dict[str, int], whole: Collection[int]
) -> Iterator[tuple[int, int]]:
    """The columns that could be the failures and the units they are among, likeliest first."""
    # A status that is not the failures themselves shows that this is no readout table.
    failures = [positions["status"]] if "status" in positions else list(whole)
    failures.sort(key=lambda at: not _counts_failures(table.headers[at]))
    totals = sorted(whole, key=lambda at: not _HINTS["tested"].search(simplify(table.headers[at])))
    totals.sort(key=lambda at: at != positions.get("count"))
    for failed, other in itertools.product(failures[:_MOST_COLUMNS], totals[:_MOST_COLUMNS]):
        if failed in whole and failed not in (other, positions.get("count")):
            yield failed, other


def _link(
    table: Table,
    positions: dict[str, int],
    time: np.ndarray,
    on_test: np.ndarray,
    failed: np.ndarray,
) -> _Series:
    """Group the rows by every other column, except those that the counts run straight through."""
    keys = {
        position: column.as_text().per_row(np.arange(len(column.as_text().words)))
        for position, column in enumerate(table.columns)
        if position not in positions.values() or position == positions.get("profile")
    }

    def grouped_by(stresses: tuple[int, ...]) -> _Series:
        group = group_numbers((keys[position] for position in stresses), len(time))
        order = np.lexsort((time, group))
        is_link = group[order[1:]] == group[order[:-1]]
        earlier = order[:-1][is_link]
        later = order[1:][is_link]
        gone = on_test[earlier] - failed[earlier] - on_test[later]
        return _Series(
            stresses=stresses,
            earlier=earlier,
            later=later,
            impossible=(gone < 0) | (time[earlier] == time[later]),
            proofs=int(np.sum((gone == 0) & (failed[earlier] > 0))),
            withdrawals=int(np.sum(gone > 0)),
        )

    best = grouped_by(tuple(at for at in keys if not _is_remark(table.columns[at])))
    fewest_values = sorted(best.stresses, key=lambda at: keys[at].max())[:_MOST_COLUMNS]
    for size in reversed(range(len(fewest_values) + 1)):
        for stresses in itertools.combinations(fewest_values, size):
            series = grouped_by(stresses)
            if series.proofs > best.proofs and not series.impossible.any():
                best = series
    return best


def _is_remark(column: Column) -> bool:
    is_share = "%" in column.name and not re.search(r"rh|hum|feucht|load|soc", column.name.lower())
    return (
        is_share or not column.filled().all() or bool(_OF_ONE_READOUT.search(column.name.lower()))
    )


def _note_reading(table: Table, positions: dict[str, int], series: _Series) -> None:
    groups = len(table) - len(series.later)
    by = f" by {listed(table.headers[at] for at in series.stresses)}" if series.stresses else ""
    table.notes.append(f"Read a readout table of {groups} group{'s' * (groups > 1)} of units{by}.")
    for position, column in enumerate(table.columns):
        if position in positions.values():
            continue
        changed = [
            later
            for earlier, later in zip(series.earlier[:SAMPLE], series.later, strict=False)
            if column.cell(earlier) != column.cell(later)
        ]
        if changed:
            message = (
                f"{table.quote(changed[0], column)}, which differs from the last readout of what "
                "seem the same units. If the stress changed on test, give its steps as "
                "profile=FILE (--profile FILE). If these are other units, give each group's "
                "failures and survivors on rows with 'lower', 'upper' and 'count'."
            )
            table.doubts.append(Doubt(message, if_used=column.name))
        elif position in series.stresses and groups == len(table) > 1:
            message = (
                f"{table.source}: each row was read as a separate group, on test from time 0. If "
                f"rows are readouts of the same units, delete {shown(column.name)}, which tells "
                "them apart."
            )
            if len(column.as_text().words) > len(table):
                table.doubts.append(Doubt(message, unless_used=(column.name,)))


def _whole_numbers(table: Table, column: Column) -> np.ndarray:
    advice = "Give a whole number of units, and 0 for none."
    values = required_floats(table, column, advice)
    is_whole = (values >= 0) & (values < np.inf) & (values == np.floor(values))
    table.refuse(~is_whole, [column], advice)
    return values


def _two_counts(table: Table, names: tuple[str, str]) -> Doubt:
    return Doubt(
        f"{table.source} seems to count failures in {shown(names[1])} and survivors in "
        f"{shown(names[0])}, but each row was read as one unit. Give them rows of their own, with "
        "a status and a count. For readouts, add the number on test instead, and pass "
        f"{column_option(tested='HEADER', failures=names[1])}.",
        unless_used=names,
    )


def _doubt(table: Table, names: tuple[str, str], is_ready: bool) -> Doubt:
    tested, failures = names
    first = (
        ""
        if is_ready
        else "make each row give the units still on test and only the failures since the last "
        "readout, and "
    )
    return Doubt(
        f"{table.source} may be a readout table, with {shown(tested)} units on test and "
        f"{shown(failures)} of them failed, but was not read as one. If it is, {first}pass "
        f"{column_option(tested=tested, failures=failures)}; if not, "
        f"{column_option(failures=None)}.",
        unless_used=names,
    )
