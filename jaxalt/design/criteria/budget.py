"""A goal that trades units against hours."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import finite, floats, positive, require
from jaxalt.design.criteria.expected_failures import time_on_test
from jaxalt.design.criteria.goals import Goal, Verdict
from jaxalt.design.criteria.wrapped import Wrapped, layers
from jaxalt.errors import InputError
from jaxalt.experiment.plan import Plan, last_moment, reading_times
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Planning
from jaxalt.model.plans.match import match
from jaxalt.model.plans.timing import at_expected_times
from jaxalt.model.resolution import ADAPTIVE
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, assign, pytree
from jaxalt.numerics.status import Status


@pytree
class WithinBudget(Wrapped):
    """A goal for the whole test, with as many units as a budget pays for.

    A variance is divided by that number. It also takes the place of the `n` of `plan.after` and
    of `ja.MeanSquaredError`, and a `ja.Criterion` is given the information of all the units.

    The test costs n·(per_unit + per_unit_hour·mean time on test) + per_test_hour·longest end,
    so a plan whose length is a design variable trades units against hours. In a degradation test,
    each reading adds `per_measurement`.

    >>> model = ja.Model("exponential", "s")
    >>> plan = ja.Plan(ja.Group({"s": 0.0}), ja.Group({"s": 1.0}))
    >>> goal = ja.WithinBudget(ja.MeanLife(at={"s": -1.0}), 1000, per_unit=50)
    >>> round(float(ja.variance(model, [5, -1], plan, goal)), 6)  # 10 for one unit, over 20 units
    0.5
    """

    goal: Any
    total: Array
    costs: Array  # per unit, per unit hour, per test hour
    per_measurement: Array | None

    def __init__(
        self,
        goal: Any,
        total: Any,
        *,
        per_unit: Any,
        per_unit_hour: Any = 0,
        per_test_hour: Any = 0,
        per_measurement: Any = None,
    ) -> None:
        costs = floats([per_unit, per_unit_hour, per_test_hour], "The costs", 1)
        require((costs >= 0) & finite(costs), "A cost cannot be {}.", costs)
        of_a_unit = costs[0] + costs[1]
        if per_measurement is not None:
            per_measurement = floats(per_measurement, "per_measurement", 0)
            is_valid = (per_measurement >= 0) & finite(per_measurement)
            require(is_valid, "A cost cannot be {}.", per_measurement)
            of_a_unit = of_a_unit + per_measurement
        require(of_a_unit > 0, "Units must cost something, or any number is affordable.")
        total = positive(total, "The budget", 0)
        assign(self, goal=goal, total=total, costs=costs, per_measurement=per_measurement)

    def units(self, model: AbstractModel, theta: Any, plan: Plan) -> Array:
        """How many units of `plan` the budget pays for, unrounded.

        It is (total - per_test_hour·longest end) / (per_unit + per_unit_hour·mean time on test).
        """
        model = match(model, plan, *self._models)
        theta = model.space.vector(theta)
        plan = at_expected_times(model, theta, plan)
        per_unit, per_unit_hour, per_test_hour = self.costs
        if self.per_measurement is not None:
            per_unit += self.per_measurement * _mean_readings(model, plan)
        longest = jnp.max(jnp.stack([last_moment(group) for group in plan.groups]))
        # A time that costs nothing may be infinite, and 0·inf would be NaN.
        cost_of_length = per_test_hour * jnp.where(per_test_hour > 0, longest, 0.0)
        hours = time_on_test(model, theta, plan, ADAPTIVE)
        hours = jnp.where((per_unit_hour > 0) | (hours < jnp.inf), hours, 0.0)
        return (self.total - cost_of_length) / (per_unit + per_unit_hour * hours)

    def _prepared(self, model: AbstractModel) -> Goal:
        if any(isinstance(goal, WithinBudget) for goal in layers(self.goal)):
            raise InputError("A goal can have only one budget.")
        return super()._prepared(model)

    def _judge(self, model: AbstractModel, theta: Array, plan: Plan, resolution: int) -> Verdict:
        units = self.units(model, theta, plan)
        buys_none = units < 1
        bought = jnp.where(buys_none, 1.0, units)
        verdict = self.goal._judge_whole_test(model, theta, plan, bought, resolution)
        is_infeasible = (verdict.status == Status.OK) & buys_none
        return verdict._replace(status=jnp.where(is_infeasible, Status.INFEASIBLE, verdict.status))

    @property
    def _cost(self) -> int:
        return self.goal._cost


def _mean_readings(model: AbstractModel, plan: Plan) -> Array:
    if any(group.measure is None for group in plan.groups):
        raise InputError("per_measurement is for a degradation test, whose groups have `measure`.")
    if Planning.of(model).measures_once:
        return 1.0
    return plan.shares @ np.array([len(reading_times(group)) for group in plan.groups])


def budget_of(goal: Goal) -> WithinBudget | None:
    return next((layer for layer in layers(goal) if isinstance(layer, WithinBudget)), None)


@kernel()
def affordable(model: AbstractModel, theta: Array, plan: Plan, budget: WithinBudget) -> Array:
    """`budget.units`, compiled for a call from the host."""
    return budget.units(model, theta, plan)
