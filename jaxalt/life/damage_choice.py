"""The two accounts of what a varying stress does, for a model that has that choice."""

from typing import Protocol, runtime_checkable

from jaxalt.errors import InputError
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Structure


@runtime_checkable
class _ChoosesDamage(Protocol):
    def with_damage(self, damage: str) -> AbstractModel: ...


def with_damage(model: AbstractModel, damage: str) -> AbstractModel:
    """The model under "exposure" or "hazard"."""
    structure = Structure.of(model)
    if not isinstance(structure, _ChoosesDamage):
        raise InputError(f"{model!r} has no choice of damage model. That is for a ja.Model.")
    return structure.with_damage(damage)
