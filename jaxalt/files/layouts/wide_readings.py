"""Tables of measurements with a column for each unit, each time or each level of stress."""

import dataclasses
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from jaxalt.errors import InputError
from jaxalt.files.cells.column import Column
from jaxalt.files.cells.levels import across_advice, level_columns, level_of
from jaxalt.files.cells.measurement_roles import MeasurementRoles, times_across
from jaxalt.files.cells.numerals import required_floats
from jaxalt.files.cells.options import listed, shown
from jaxalt.files.cells.raw_table import Table
from jaxalt.files.cells.units import STRESS_UNIT
from jaxalt.files.meaning.stress_columns import as_numbers
from jaxalt.files.meaning.times_across import read_times_across

_NUMBERED = re.compile(r"(\D*)\d+(\D*)")


def unit_columns(headers: Sequence[str], free: Sequence[int]) -> list[int]:
    """Those whose headers differ only in a number, as "UN1" and "UN2" do."""
    parts = {at: found.groups() for at in free if (found := _NUMBERED.fullmatch(headers[at]))}
    if not parts:
        return []
    commonest, count = Counter(parts.values()).most_common(1)[0]
    return [at for at in parts if parts[at] == commonest] if count > 1 else []


def _doubt_strays(table: Table, across: list[int], taken: Sequence[int]) -> None:
    """Warn of a column that holds what look like readings, under a header unlike the others."""
    # The readings are noted once they are one column, and not here for each of many.
    quiet = dataclasses.replace(table, notes=[], units={})
    numbers = [as_numbers(quiet, column) for column in table.columns]
    skipped = {*across, *taken}
    known = [values for at in across if (values := numbers[at]) is not None]
    readings = np.concatenate([[], *known])
    readings = readings[np.isfinite(readings)]
    for at, values in enumerate(numbers):
        if at in skipped or values is None or len(values) < 4 or not len(readings):
            continue
        values = values[np.isfinite(values)]
        is_varied = len(np.unique(values)) > 0.7 * len(table) and np.any(values % 1)
        if is_varied and np.mean((values >= readings.min()) & (values <= readings.max())) > 0.6:
            table.warnings.append(
                f"{shown(table.headers[at])} in {table.source} is not among the readings, but "
                f"looks like them. If it is one, head it as {shown(table.headers[across[0]])} is."
            )


def _stack(table: Table, across: list[int], name: str, labels: Sequence[object]) -> None:
    """Put the columns `across` end to end as the response, with their `labels` under `name`."""
    rows = len(table)
    if name in table.headers:
        raise InputError(f"{table.source} has a column {shown(name)} already. Rename it.")
    response = dataclasses.replace(
        Column.join([table.columns[at] for at in across]), name="response"
    )
    table.keep_rows(np.tile(np.arange(rows), len(across)), without=across)
    label = Column.of_values(name, np.repeat(np.arange(len(across)), rows), labels)
    table.columns += [label, response]


def to_long(table: Table, roles: MeasurementRoles) -> MeasurementRoles:
    """Rearrange a wide table in place. Returns the roles by which to read what is left."""
    headers = table.headers
    found = {role: match.columns for role, match in roles.matches(headers).items()}
    free = [at for at in range(len(headers)) if not any(at in own for own in found.values())]
    named = dict(roles.named)
    taken = [at for own in found.values() for at in own]
    if roles.across and table.sheet_of_row is None:
        across = [at for at in level_columns(headers) if at in free]
        if not across or "response" in found:
            raise InputError(
                f"{table.source} has no column for each level of {roles.across}, headed as 85C "
                f"is. Its headers are {listed(headers)}."
            )
        _stack(table, across, roles.across, [level_of(headers[at]).value for at in across])  # type: ignore[union-attr]
        layout = f"levels of {roles.across}"
    elif "time" not in found and (times := times_across(headers)):
        across = list(times)
        _doubt_strays(table, across, taken)
        if "unit" not in found:
            table.columns.append(Column("unit", np.arange(1.0, len(table) + 1)))
            named["unit"] = "unit"
        values, table.units["time"] = read_times_across(table, times)
        _stack(table, across, "time", values.tolist())
        layout = "times"
    elif (
        "time" in found
        and len(found.get("response", ())) != 1
        and (across := unit_columns(headers, [*free, *found.get("response", ())]))
    ):
        _refuse_levels(table, across)
        _doubt_strays(table, across, taken)
        _stack_units(table, found["time"][0], across)
        named["unit"] = "unit"
        layout = "units"
    else:
        return roles
    table.notes.append(f"Read the columns {listed((headers[at] for at in across), 3)} as {layout}.")
    return dataclasses.replace(roles, named=named | {"response": "response"})


def _refuse_levels(table: Table, across: list[int]) -> None:
    names = [table.headers[at] for at in across]
    if re.search(rf"\d ?({STRESS_UNIT}|[CFK])\)?$", names[0]):
        raise InputError(
            f"{table.source} has no column of responses.{across_advice(names, 'column')}"
        )


def _stack_units(table: Table, time: int, across: list[int]) -> None:
    """Blocks that each begin again in time hold different units under the same headers."""
    times = required_floats(table, table.columns[time], "Give the time of each reading.")
    steps = np.diff(times)
    restarts = steps < 0 if np.sum(steps < 0) < np.sum(steps > 0) else np.zeros(len(steps), bool)
    block = np.append(0, np.cumsum(restarts))
    names = [table.headers[at] for at in across]
    _stack(table, across, "unit", names)
    if block.any():
        blocks = block[-1] + 1
        labels = [f"{name} in block {k + 1}" for k in range(blocks) for name in names]
        position = (block[None] * len(names) + np.arange(len(names))[:, None]).ravel()
        table.columns[-2] = Column.of_values("unit", position, labels)
        table.notes.append(
            f"Time begins again {blocks - 1} times, so each block has its own units."
        )
