"""The information as E[score·scoreᵀ], for a model that can list a unit's outcomes.

It is the same matrix as minus the Hessian. But it needs only first derivatives, is never
indefinite, and is singular exactly when the plan is. So variances, searches and sweeps use it.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
from jax import lax

from jaxalt.design.criteria.forms import Form, hessian_form
from jaxalt.design.criteria.information import groups_of
from jaxalt.experiment.plan import Group, Plan
from jaxalt.model.base import AbstractModel
from jaxalt.model.outcomes import OutcomeRule, Outcomes, Split, rotated, scores_of
from jaxalt.model.parts import Planning
from jaxalt.model.plans.timing import as_timed
from jaxalt.numerics.arrays import Matrix, Scalar, Vector
from jaxalt.numerics.pytree import Array, constant

T = TypeVar("T")


class ScoredGroup(NamedTuple):
    """Every outcome of a group, with its probability and its score."""

    share: Array
    rule: OutcomeRule
    outcomes: Outcomes
    scores: Split  # [parameter, outcome...]
    axis: str | None = None  # the name of the `vmap` over a stack of groups

    def total(self, value: Array) -> Array:
        """`value` times the share, summed over the groups that this stands for."""
        weighted = self.share * value
        return weighted if self.axis is None else lax.psum(weighted, self.axis)


@dataclasses.dataclass(frozen=True)
class ScoreForm(Form):
    groups: list[ScoredGroup]

    def matrix(self, basis: Matrix | None = None) -> Array:
        # The scores are rotated before they are squared, so collinear terms cost no digits.
        return sum(
            g.total(g.outcomes.gram(g.scores if basis is None else rotated(basis, g.scores)))
            for g in self.groups
        )

    def _constant(self) -> list[ScoredGroup]:
        return [
            g._replace(
                share=constant(g.share), outcomes=constant(g.outcomes), scores=constant(g.scores)
            )
            for g in self.groups
        ]

    def constant_matrix(self) -> Matrix:
        return ScoreForm(self._constant()).matrix()

    def error(self, basis: Matrix) -> Array:
        errors = (
            g.total(g.rule.error(g.outcomes, rotated(basis, g.scores))) for g in self._constant()
        )
        return lax.stop_gradient(sum(errors))

    def noise(self, basis: Matrix, least_pivot: Scalar) -> Array:
        """The share of the information that may be noise, in the groups that estimate it."""
        shares = (
            g.total(g.rule.noise(g.outcomes, rotated(basis, g.scores), least_pivot))
            for g in self._constant()
            if g.rule.noise
        )
        return lax.stop_gradient(sum(shares))


def rules_of(
    model: AbstractModel, theta: Vector, plan: Plan, resolution: int, fitted: AbstractModel
) -> list[OutcomeRule]:
    """Each group's quadrature rule over outcomes, or none if the model cannot list outcomes."""
    found = (
        Planning.of(model).outcome_rule(theta, group, resolution, fitted) for group in plan.groups
    )
    return [rule for rule in found if rule is not None]


def with_form(
    model: AbstractModel, theta: Vector, plan: Plan, resolution: int, use: Callable[[Form], T]
) -> T:
    """`use(form)`, for the score form if the model has one, and else the Hessian.

    A stack's rule lives only within its `vmap`, so the form cannot be returned.
    """
    plan = as_timed(model, theta, plan)

    def scored(group: Group, axis: str | None = None) -> list[ScoredGroup]:
        rule = Planning.of(model).outcome_rule(theta, group, resolution, None)
        if rule is None:
            return []
        scores, outcomes = scores_of(rule.evaluate, model, theta, None)
        return [ScoredGroup(group.share, rule, outcomes, scores, axis)]

    def enter(stacks: list[Group], groups: list[ScoredGroup]) -> T:
        if not stacks:
            return use(
                ScoreForm(groups) if groups else hessian_form(model, theta, plan, resolution)
            )
        axis = f"groups {len(stacks)}"

        def within(group: Group) -> T:
            return enter(stacks[1:], groups + scored(group, axis))

        return jax.vmap(within, out_axes=None, axis_name=axis)(stacks[0])

    singles, stacks = groups_of(plan)
    return enter(stacks, [each for group in singles for each in scored(group)])
