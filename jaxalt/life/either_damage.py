"""`ja.EitherDamage`: a plan that does not rest on one damage model."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxalt.design.criteria.goals import Goal, Verdict, merged
from jaxalt.design.criteria.wrapped import Wrapped, layers
from jaxalt.errors import InputError
from jaxalt.experiment.plan import Plan
from jaxalt.life.damage_choice import with_damage
from jaxalt.life.model import DAMAGES
from jaxalt.model.base import AbstractModel
from jaxalt.numerics.pytree import Array, pytree


@pytree
class EitherDamage(Wrapped):
    """The worse of a goal's values under cumulative exposure and the tampered failure rate.

    Each in turn is the truth, at the same theta. A variance is that of fitting the true one. To
    count the bias of fitting the other, make the goal a `ja.MeanSquaredError`.

    >>> plan = ja.Plan(ja.Group({"kv": ja.Steps([32, 40], [2300])}, end=2400))
    >>> model, theta = ja.Model("weibull", "log(kv)"), [39.1999, -9.0, 0.5]
    >>> goal = ja.EitherDamage(ja.Quantile(0.1, at={"kv": 20}))
    >>> round(float(ja.variance(model, theta, plan, goal)), 2)
    50.95
    """

    goal: Any
    _in_words = ", under the worse of the two damage models"

    def _prepared(self, model: AbstractModel) -> Goal:
        if any(isinstance(goal, EitherDamage) for goal in layers(self.goal)):
            raise InputError("A goal needs only one ja.EitherDamage.")
        _truths(model)  # refuses a model that has no such choice
        return super()._prepared(model)

    def _judge(self, model: AbstractModel, theta: Array, plan: Plan, resolution: int) -> Verdict:
        return _both([self.goal._judge(m, theta, plan, resolution) for m in _truths(model, plan)])

    def _judge_whole_test(
        self, model: AbstractModel, theta: Array, plan: Plan, n: Array, resolution: int
    ) -> Verdict:
        judge = self.goal._judge_whole_test
        return _both([judge(m, theta, plan, n, resolution) for m in _truths(model, plan)])

    @property
    def _size(self) -> int:
        return len(DAMAGES) * self.goal._size

    @property
    def _cost(self) -> int:
        return len(DAMAGES) * self.goal._cost


def _truths(model: AbstractModel, plan: Plan | None = None) -> list[AbstractModel]:
    if plan is not None and plan.finished:
        raise InputError(
            "A finished test was fitted under one damage model, so ja.EitherDamage cannot count it."
        )
    return [with_damage(model, damage) for damage in DAMAGES]


def _both(verdicts: list[Verdict]) -> Verdict:
    each = jax.tree.map(lambda *parts: jnp.stack(parts), *verdicts)
    return merged(each, each.values.ravel())
