"""A goal that trades units against hours."""

from typing import Any

import jax.numpy as jnp

from jaxalt.design.criteria import Verdict, Wrapped
from jaxalt.design.failures import time_on_test
from jaxalt.design.plan import Plan, last_moment
from jaxalt.model.checks import finite, floats, positive, require
from jaxalt.model.model import Model
from jaxalt.numerics.pytree import Array, assign, pytree
from jaxalt.numerics.status import Status


@pytree
class WithinBudget(Wrapped):
    """A goal divided by the number of units that a budget pays for.

    The test costs n·(per_unit + per_unit_hour·mean time on test) + per_test_hour·longest end,
    so a plan whose length is a design variable trades units against hours.

    >>> goal = ja.WithinBudget(ja.Quantile(0.1, at={"kv": 20}), 9000, per_unit=50, per_test_hour=2)
    """

    goal: Any
    total: Array
    costs: Array

    def __init__(
        self,
        goal: Any,
        total: Any,
        *,
        per_unit: Any,
        per_unit_hour: Any = 0,
        per_test_hour: Any = 0,
    ) -> None:
        costs = floats([per_unit, per_unit_hour, per_test_hour], "The costs", 1)
        require((costs >= 0) & finite(costs), "A cost cannot be {}.", costs)
        require(costs[0] + costs[1] > 0, "Units must cost something, or any number is affordable.")
        assign(self, goal=goal, total=positive(total, "The budget", 0), costs=costs)

    def units(self, model: Model, theta: Any, plan: Plan) -> Array:
        """How many units of `plan` the budget pays for, unrounded.

        It is (total - per_test_hour·longest end) / (per_unit + per_unit_hour·mean time on test).
        """
        per_unit, per_unit_hour, per_test_hour = self.costs
        longest = jnp.max(jnp.stack([last_moment(group) for group in plan.groups]))
        rent = per_test_hour * jnp.where(per_test_hour > 0, longest, 0.0)
        hours = time_on_test(model, model.parameters(theta), plan, 1)
        return (self.total - rent) / (per_unit + per_unit_hour * hours)

    def judge(self, model: Model, theta: Array, plan: Plan, resolution: int) -> Verdict:
        verdict, units = (
            self.goal.judge(model, theta, plan, resolution),
            self.units(model, theta, plan),
        )
        status = jnp.where(
            (verdict.status == Status.OK) & (units < 1), Status.INFEASIBLE, verdict.status
        )
        return Verdict(verdict.values / units, status, verdict.error)
