"""Named stresses: those of a group on test, or of a product in use."""

from collections.abc import Iterable, Mapping
from typing import Any

from jaxalt.arguments import floats
from jaxalt.display import show
from jaxalt.errors import InputError
from jaxalt.experiment.stress import Stress
from jaxalt.experiment.time_units import ratio
from jaxalt.numerics.pytree import Array, pytree, replace, static


@pytree
class Label:
    """The level of a category, as structure that `jit` lets through."""

    text: str = static()

    def __repr__(self) -> str:
        return repr(self.text)


Conditions = dict[str, Array | Label | Stress]


def as_conditions(given: Any, what: str, ndim: int | None = None) -> Conditions:
    """A user's dict of numbers, labels and stresses."""
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(f"{what} must map names to stresses, as in {{'kv': 30}}, not {given!r}.")

    def convert(name: str, value: Any) -> Array | Label | Stress:
        if isinstance(value, Stress) and (unit := getattr(value, "time_unit", None)):
            # As structure, the unit came through the caller's `jit`. Kernels must not recompile.
            return replace(value, time_unit=None, _time_unit=unit)
        if isinstance(value, Stress | Label):
            return value
        if callable(value):
            raise InputError(f"The stress {name} is a function. Wrap it in ja.Curve.")
        return Label(value) if isinstance(value, str) else floats(value, f"The stress {name}", ndim)

    conditions = {name: convert(name, value) for name, value in given.items()}
    time_unit_of(conditions.items())
    return conditions


def time_unit_of(stresses: Iterable[tuple[str, Any]]) -> str:
    """The unit of time that these named stresses were read with, if any was. They must agree."""
    first = ("", "")
    for name, stress in stresses:
        unit = getattr(stress, "time_unit", None) or getattr(stress, "_time_unit", "")
        if not first[1]:
            first = (name, unit)
        elif unit and ratio(unit, first[1]) != 1:
            raise InputError(
                f"Time is in {first[1]} in the profile of {first[0]}, but in {unit} in that of "
                f"{name}. Read both in the same unit: ja.read_stress(..., time_unit={first[1]!r})."
            )
    return first[1]


def show_steady(value: Array | Label) -> str:
    """A constant stress as text."""
    return value.text if isinstance(value, Label) else show(value)


def varying(conditions: Conditions) -> dict[str, Stress]:
    return {name: value for name, value in conditions.items() if isinstance(value, Stress)}


def are_flat(conditions: Conditions) -> bool:
    """Whether every stress is constant or stepped."""
    return all(stress._is_flat for stress in varying(conditions).values())


def are_monotone(conditions: Conditions) -> bool:
    """Whether no stress turns back between its breaks."""
    return all(stress._is_monotone for stress in varying(conditions).values())
