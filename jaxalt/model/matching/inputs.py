"""What a model reads of a unit's conditions."""

import dataclasses
import functools
from collections.abc import Collection, Iterable
from typing import Any

from jaxalt.display import show
from jaxalt.errors import InputError
from jaxalt.formulas.formula import Formula, Level
from jaxalt.formulas.relation import Relation


@dataclasses.dataclass(frozen=True, eq=False)
class Inputs:
    """The stresses that a model reads, with their categories and the terms that they enter."""

    reader: str  # the formula or the model, as messages name it
    relations: tuple[Formula | Relation, ...] = ()
    others: tuple[str, ...] = ()  # stresses that are read outside any relation
    steady: tuple[str, ...] = ()  # those that may not vary in time,
    why_steady: str = ""  # and the reason, with {} for the name
    reads_age: bool = False  # whether the time on test is an input too
    has_closed_form: bool = False  # whether the exposure by that age then needs no integral
    outcomes: tuple[str, ...] = ()  # columns that say what happened, such as a failure's mode

    @functools.cached_property
    def variables(self) -> tuple[str, ...]:
        in_relations = (name for relation in self.relations for name in relation.variables)
        return tuple(dict.fromkeys((*in_relations, *self.others)))

    @functools.cached_property
    def categories(self) -> tuple[str, ...]:
        names = (name for relation in self.relations for name in relation.categories)
        return tuple(dict.fromkeys(names))

    @property
    def levels(self) -> dict[str, tuple[Level, ...]]:
        """Those of each category whose levels are known."""
        formulas = (relation for relation in self.relations if isinstance(relation, Formula))
        return {name: known for formula in formulas for name, known in formula.levels}

    @property
    def unbound(self) -> tuple[str, ...]:
        """The categories whose levels are not known yet."""
        return tuple(name for name in self.categories if name not in self.levels)

    def level_text(self, name: str, value: Any) -> str:
        """A variable's value as the user wrote it, where a label is held as its position."""
        levels = self.levels.get(name, (0.0,))
        return str(levels[int(value)]) if isinstance(levels[0], str) else show(float(value))

    def separates(self, moving: Collection[str]) -> bool:
        """Whether the other variables only scale the rate of exposure, by one factor throughout."""
        return (
            not self.reads_age
            and not self.others
            and all(
                isinstance(relation, Formula) and relation.separates(moving)
                for relation in self.relations
            )
        )

    def refuse_varying(self, moving: Iterable[str]) -> None:
        if both := {*self.steady} & {*moving}:
            raise InputError(self.why_steady.replace("{}", min(both)))
