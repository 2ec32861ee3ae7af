"""A profile table as the stresses of a plan or of use."""

from typing import Any

from jaxalt.errors import InputError
from jaxalt.experiment.retiming import retimed_profiles
from jaxalt.experiment.stress import Stress
from jaxalt.experiment.time_units import unit_of
from jaxalt.files.read import read_profiles


def read_stress(source: Any, *, time_unit: str | None = None, **options: Any) -> dict[str, Stress]:
    """A table with one profile, such as a field log, as stresses for `at` or for a `ja.Group`.

    The stresses keep the unit of time that the table gives, and a fit converts them to its own.
    A bare theta has no unit, so for that give its `time_unit` here. The other options are
    `columns`, `sheet`, `encoding`, `delimiter` and `decimal`, as in `ja.read`.

    >>> ja.read_stress({"start": [0, 8], "temp": [70, 25]})
    {'temp': Steps(levels=[70.0, 25.0], changes=[8.0])}
    >>> ja.read_stress({"Start (days)": [0, 2], "temp": [70, 25]}, time_unit="h")
    {'temp': Steps(levels=[70.0, 25.0], changes=[48.0], time_unit='h')}
    """
    profiles = read_profiles(source, **options)
    if len(profiles.start) > 1:
        raise InputError(f"The table holds {len(profiles.start)} profiles, and one is needed.")
    if time_unit:
        if not isinstance(time_unit, str) or not unit_of(time_unit):
            raise InputError(f"time_unit must be a unit such as 'h' or 'days', not {time_unit!r}.")
        profiles = retimed_profiles(profiles, unit_of(time_unit))
    return profiles.stresses(0)
