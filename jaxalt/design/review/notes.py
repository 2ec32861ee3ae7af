"""The sentences that a review asks its reader to heed."""

import contextlib
from collections.abc import Iterator

import numpy as np

from jaxalt.design.criteria.budget import affordable, budget_of
from jaxalt.design.criteria.evaluate import judge_under
from jaxalt.design.criteria.goals import Goal
from jaxalt.design.criteria.two_truths import TwoTruths
from jaxalt.design.criteria.wrapped import innermost
from jaxalt.design.review import what_if
from jaxalt.design.review.precision import precision_table
from jaxalt.design.review.result import Review
from jaxalt.design.search.optimize import Optimum
from jaxalt.display import brief
from jaxalt.errors import EstimationError, InputError
from jaxalt.experiment.plan import Plan, with_units
from jaxalt.model.base import AbstractModel
from jaxalt.numerics.pytree import Array, replace


def search_notes(best: Optimum, rounded: Plan, is_moved: bool) -> Iterator[str]:
    if not best.converged:
        yield "The search did not converge, so a better plan may exist."
    for constraint, excess in what_if.breaches(best, best._problem.theta, rounded).items():
        cause = "At its set points" if is_moved else "With whole units"
        yield f"{cause} the plan misses '{constraint}' by {excess:.2%}."
    if is_moved:
        yield "The optimum, and any sensitivity, sweep or other truth, ignores the set points."


def size_notes(
    model: AbstractModel, theta: Array, plan: Plan, goal: Goal, n: int, best: Optimum | None
) -> Iterator[str]:
    """Where a part of the problem was posed for another number of units than the review's."""
    budget = budget_of(goal)
    if budget:
        bought = float(affordable(model, theta, plan, budget))
        if n > bought + 1:
            yield f"The budget pays for {int(bought)} units, not {n}. The criterion is for those."
    parts = [*plan.finished, innermost(goal), *(best._problem.constraints if best else ())]
    for other in sorted({float(part.n) for part in parts if hasattr(part, "n")} - {n}):
        yield f"The problem was posed for {other:g} units, and is reviewed here for {n}."


def two_truths_note(found: Review, given: Plan) -> str | None:
    """`given` is the plan before its review, which still has the fits of its finished tests."""
    model = found.model
    plan = with_units(replace(found.plan, finished=given.finished), np.float64(found.n))
    # The precision is that at theta, even where the criterion is an average about another centre.
    truths = TwoTruths.find(model, found.theta, plan, None)
    truths = truths or TwoTruths.find(model, found.theta, plan, found.goal)
    if truths is None:
        return None
    consistent = truths.consistent_plan()
    figures = truths.criteria(judge_under(model), found.goal, consistent)
    if consistent is not None and "factor" in found.precision.columns:
        with contextlib.suppress(InputError, EstimationError):
            table = precision_table(
                model, truths.theta, consistent, found.goal, found.n, found.level
            )
            figures += (
                "With both at the planning values, the factor of the limits on life is about "
                f"{brief(table.rows[0]['factor'], 3)}. "
            )
    return truths.sentences(figures)
