"""Data from a dict that holds JAX tracers, whose values cannot be looked at.

Where `read` would refuse a row, its lower limit is NaN or its values pass through unchanged.
"""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxalt.experiment.data import Data, Profiles
from jaxalt.files.cells.column import Column
from jaxalt.files.cells.numerals import parse, required_floats
from jaxalt.files.cells.raw_table import Table
from jaxalt.files.cells.roles import Roles
from jaxalt.files.cells.status_words import CENSORED, FAILED, INTERVAL, LEFT, UNSTATED
from jaxalt.files.cells.units import common_unit, stated_units
from jaxalt.files.formats import frames
from jaxalt.files.formats.load import check_distinct
from jaxalt.files.meaning.profiles import ProfileTable, check_single, match_units
from jaxalt.files.meaning.status_codes import contradictions, flag_meanings, read_status
from jaxalt.files.meaning.stress_columns import read_stresses
from jaxalt.numerics.jax_internals import is_tracer_type
from jaxalt.numerics.pytree import Array, is_concrete

_SOURCE = "The data"


def holds_tracers(source: Any) -> bool:
    """Whether `source` is a dict with a tracer in it."""
    return isinstance(source, Mapping) and any(map(_is_traced, source.values()))


def read_traced(
    source: Mapping[str, Any],
    roles: Roles,
    codes: Mapping[str, int],
    profile_table: ProfileTable | None,
) -> tuple[Data, list[str]]:
    """The data, and any warnings about its concrete columns."""
    pairs = frames.named_values(source, "the data")
    headers = [name for name, _ in pairs]
    check_distinct(_SOURCE, headers)
    header_of = {role: headers[at] for role, at in roles.assign(_SOURCE, headers).items()}
    rows, traced, concrete = _broadcast(pairs)
    table = Table(_SOURCE, list(concrete.values()) or [Column("", np.zeros(rows))])

    def floats(role: str) -> Array:
        name = header_of[role]
        if name in traced:
            return traced[name]
        return jnp.asarray(required_floats(table, concrete[name], "Give a plain number."))

    name = header_of.get("status")
    if name is None:
        meanings = jnp.full(rows, FAILED if "time" in header_of else UNSTATED)
    elif name in traced:
        meanings = _traced_meanings(name, traced[name], codes)
    else:
        meanings = jnp.asarray(read_status(table, concrete[name], codes))
    if "time" in header_of:
        lower = upper = floats("time")
        invalid = (meanings <= UNSTATED) | (meanings == INTERVAL) | jnp.isinf(lower)
    else:
        lower = floats("lower")
        upper = floats("upper")
        invalid = _contradicts(meanings, lower, upper)
        lower = _fill(lower, 0.0)
        upper = _fill(upper, jnp.inf)

    profiles = profile_table.profiles if profile_table else None
    name = header_of.get("profile", "")
    if name in traced and profiles is not None:
        position, is_known = _traced_positions(traced[name], profiles)
        invalid |= ~is_known
    else:
        column = Column(name, np.zeros(rows)) if name in traced else concrete.get(name)
        position = match_units(table, column, profiles)

    others = [
        h
        for h in headers
        if h not in header_of.values() and not (profile_table and profile_table.gives(h))
    ]
    values, labels = read_stresses(table, (concrete[h] for h in others if h in concrete))
    clocks = [header_of[role] for role in ("time", "lower", "upper", "entry") if role in header_of]
    clocks += stated_units(table, clocks, (concrete[h] for h in others if h in concrete))
    time_unit = (profile_table.shared_unit if profile_table else common_unit)(clocks, _SOURCE)
    data = Data(
        lower=jnp.where(invalid, jnp.nan, jnp.where(meanings == LEFT, 0.0, lower)),
        upper=jnp.where(meanings == CENSORED, jnp.inf, upper),
        count=floats("count") if "count" in header_of else jnp.ones(rows),
        entry=_fill(floats("entry"), 0.0) if "entry" in header_of else None,
        columns={h: traced[h] if h in traced else values[h] for h in others},
        profiles=profiles,
        profile=position,
        labels=labels,
        row_numbers=None,
        notes=tuple(table.notes),
        time_unit=time_unit,
    )
    return data, table.warnings


def _is_traced(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return any(map(is_tracer_type, set(map(type, values))))
    return not is_concrete(values)


def _broadcast(pairs: list[tuple[str, Any]]) -> tuple[int, dict[str, Array], dict[str, Column]]:
    """The number of rows, and the traced and the concrete columns at that length."""
    traced = {name: jnp.asarray(v, dtype=float) for name, v in pairs if _is_traced(v)}
    concrete = {name: frames.to_column(name, v) for name, v in pairs if name not in traced}
    for name, values in traced.items():
        if values.ndim > 1:
            raise frames.not_flat(name)
    rows = frames.common_length({name: len(v) for name, v in pairs if not frames.is_single(v)})
    return (
        rows,
        {name: jnp.broadcast_to(values, (rows,)) for name, values in traced.items()},
        {
            name: column.take(np.arange(rows) % max(len(column), 1))
            for name, column in concrete.items()
        },
    )


def _fill(values: Array, default: float) -> Array:
    return jnp.where(jnp.isnan(values), default, values)


def _traced_meanings(header: str, values: Array, codes: Mapping[str, int]) -> Array:
    """The meaning of each numeric status, and -1 where it has none."""
    known = {float(flag): meaning for flag, meaning in flag_meanings(header, codes).items()}
    known |= {parse(code): meaning for code, meaning in codes.items()}
    meanings = jnp.where(jnp.isnan(values), codes.get("", UNSTATED), -1)
    for number, meaning in known.items():
        meanings = jnp.where(values == number, meaning, meanings)
    return meanings


def _contradicts(meanings: Array, lower: Array, upper: Array) -> Array:
    """The rows with an unknown status, with no limit, or with limits that the status rules out."""
    invalid = (meanings < 0) | (jnp.isnan(lower) & ~jnp.isfinite(upper))
    for meaning, wrong in contradictions(_fill(lower, 0.0), _fill(upper, jnp.inf)).items():
        invalid |= (meanings == meaning) & wrong
    return invalid


def _traced_positions(ids: Array, profiles: Profiles) -> tuple[Array, Array]:
    """The position of each row's profile, and whether its number names one at all."""
    if not any(profiles.names):
        check_single(_SOURCE, profiles)
        return jnp.zeros(len(ids), jnp.int32), jnp.ones(len(ids), bool)
    numbers = np.array([parse(name) for name in profiles.names])
    order = np.argsort(numbers)
    found = jnp.minimum(jnp.searchsorted(numbers[order], ids), len(order) - 1)
    position = jnp.asarray(order, jnp.int32)[found]
    return position, jnp.asarray(numbers)[position] == ids
