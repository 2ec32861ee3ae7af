"""What a model reads, what its modes are, and how it is described."""

from collections.abc import Mapping, Sequence
from typing import Any

from jaxalt.errors import InputError, unknown
from jaxalt.formulas.formula import Level
from jaxalt.model.base import AbstractModel, variables_of
from jaxalt.model.matching.inputs import Inputs
from jaxalt.model.parts.part import M, Part
from jaxalt.numerics.pytree import Array


class Structure(Part[M]):
    family = "own"  # its key in `families.FAMILIES`

    @property
    def inputs(self) -> Inputs:
        model = self.model
        variables = variables_of(model)
        return Inputs(
            reader=type(model).__name__,
            others=variables,
            steady=() if model.takes_varying_stress else variables,
            why_steady=f"{{}} varies in time, but {model!r} does not set takes_varying_stress.",
        )

    def with_levels(self, levels: Mapping[str, Sequence[Level]]) -> M:
        """The model with the levels of some of its categories, which decide its parameters."""
        return self.model

    def bound_to(self, data: Any) -> M:
        """The model with the levels of its categories taken from the data."""
        return self.model

    def description(self) -> dict[str, Any]:
        """What results say of the model in JSON. For a family with options, it is their values."""
        return {"model": repr(self.model)}

    @property
    def users_code(self) -> str | None:
        """The part of the model that its description cannot give again, if there is one."""
        return f"the class {type(self.model).__name__}"

    @property
    def modes(self) -> Mapping[str, AbstractModel]:
        """The failure modes that have a model of their own."""
        return {}

    def of_mode(self, theta: Array, mode: str | None) -> tuple[AbstractModel, Array]:
        """`mode_of`, with its part of theta."""
        return mode_of(self.model, mode), theta


def inputs_of(model: AbstractModel) -> Inputs:
    return Structure.of(model).inputs


def mode_names(model: AbstractModel) -> tuple[str, ...]:
    return tuple(Structure.of(model).modes)


def mode_of(model: AbstractModel, mode: str | None) -> AbstractModel:
    """The model of one failure mode alone, or of the whole for None."""
    if mode is None:
        return model
    modes = Structure.of(model).modes
    if not modes:
        raise InputError(f"mode={mode!r} is for a ja.Competing, and {model!r} has one mode.")
    if mode not in modes:
        raise unknown("mode", mode, modes)
    return modes[mode]
