"""What a planned test of a model observes, and how it is simulated."""

from jaxalt.experiment.plan import Group, Plan
from jaxalt.model.base import AbstractModel, writes
from jaxalt.model.matching.stresses import renamed
from jaxalt.model.outcomes import OutcomeRule
from jaxalt.model.parts.part import M, Part
from jaxalt.model.parts.structure import inputs_of
from jaxalt.model.repeats import DrawnUnits, Simulator
from jaxalt.model.unread import refuse_unread_parts
from jaxalt.numerics.pytree import Array, replace


class Planning(Part[M]):
    counts_failures = False  # whether units can fail on test, as those of a life model do

    @property
    def measures_once(self) -> bool:
        """Whether a unit is read at only one of its group's times of measurement."""
        return False

    def check_group(self, group: Group) -> None:
        """Refuse a way of observing units that does not suit the model."""
        method = "expect" if writes(self.model, "expect") else "draw"
        refuse_unread_parts(self.model, self._renamed(group), method)

    def outcome_rule(
        self, theta: Array, group: Group, resolution: int, fitted: AbstractModel | None = None
    ) -> OutcomeRule | None:
        """A finite list of what can happen to a unit, if there is one. It gives the score form.

        If another model is to be `fitted`, the list must serve its likelihood too.
        """
        return None

    def simulator(
        self, theta: Array, plan: Plan, counts: tuple[int, ...], fitted: AbstractModel
    ) -> Simulator:
        """Tests of `plan` under `theta`, as the model `fitted` will see them."""
        groups = tuple(map(self._renamed, plan.groups))
        for group in groups:
            refuse_unread_parts(self.model, group, "draw")
        return DrawnUnits(self.model, theta, groups, counts)

    def _renamed(self, group: Group) -> Group:
        return replace(group, stress=renamed(inputs_of(self.model), group.stress))
