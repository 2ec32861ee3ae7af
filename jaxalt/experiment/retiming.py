"""Data and conditions of use, put into the unit of time of what they meet."""

from typing import Any, TypeVar

import jax

from jaxalt.errors import InputError, warn
from jaxalt.experiment.conditions import Conditions, time_unit_of, varying
from jaxalt.experiment.data import Observations, Profiles
from jaxalt.experiment.stress import Polyline, Steps, Stress
from jaxalt.experiment.time_units import conversion, converted
from jaxalt.experiment.use import At, Cycle, conditions_of
from jaxalt.numerics.pytree import is_concrete, replace

Rows = TypeVar("Rows", bound=Observations)


def retimed_data(given: Rows, what: str, whose: str, wanted: str) -> Rows:
    """The data, which messages call `what`, in the unit `wanted` of `whose`. Warns of a change."""
    data = given.rows
    factor = conversion(what, data.time_unit, whose, wanted)
    if factor == 1:
        return given
    note = converted(what, data.time_unit, whose, wanted)
    warn(note)
    profiles = data.profiles
    if profiles is not None:
        profiles = retimed_profiles(replace(profiles, time_unit=data.time_unit), wanted)
    rows = replace(
        data,
        lower=factor * data.lower,
        upper=factor * data.upper,
        entry=None if data.entry is None else factor * data.entry,
        profiles=profiles,
        time_unit=wanted,
        notes=(*data.notes, note),
    )
    return given._with_rows(rows)


def retimed_profiles(profiles: Profiles, wanted: str) -> Profiles:
    factor = conversion("the profile", profiles.time_unit, "time_unit", wanted)
    until = tuple(factor * end for end in profiles.until)
    return replace(profiles, start=factor * profiles.start, time_unit=wanted, until=until)


def retimed_use(at: At, whose: str, wanted: str) -> At:
    """Conditions of use in the unit `wanted` of `whose`. Warns if that changes them."""
    what = "the profile of use"
    unit = time_unit_of(conditions_of(at).items())
    factor = conversion(what, unit, whose, wanted)
    if factor == 1:
        return at
    note = converted(what, unit, whose, wanted)
    conditions = _rescaled(conditions_of(at), factor, wanted)
    if not isinstance(at, Cycle):
        warn(note)
        return conditions
    period = factor * at.period
    if is_concrete(period):
        note += f" Its period is {at.period:g} in {unit}, so {period:g} in {wanted}."
    warn(note)
    return replace(at, stress=conditions, period=period)


def check_one_unit(*records: Any, time_unit: str = "") -> None:
    """Refuse plans and goals whose profiles were read in different units. Theta cannot tell."""
    leaves = jax.tree.leaves(records, is_leaf=lambda node: isinstance(node, Stress))
    for leaf in leaves:
        unit = time_unit_of([("", leaf)])
        time_unit = time_unit or unit
        if conversion("a profile", unit, "the plan", time_unit) != 1:
            raise InputError(
                f"Time is in {unit} in a profile, but in {time_unit} elsewhere in the plan or its "
                "goal. Read each in the unit of theta, with ja.read_stress(..., time_unit=...)."
            )


def _rescaled(conditions: Conditions, factor: float, unit: str) -> Conditions:
    """Each stress that was read with a unit of time, with its times multiplied into `unit`."""
    changed: dict[str, Any] = {}
    for name, stress in varying(conditions).items():
        if isinstance(stress, Steps | Polyline) and time_unit_of([(name, stress)]):
            field = "changes" if isinstance(stress, Steps) else "times"
            changed[name] = replace(
                stress,
                **{field: factor * getattr(stress, field)},
                time_unit=None,
                _time_unit=unit,
                _logged_until=factor * stress._logged_until,
            )
    return conditions | changed
