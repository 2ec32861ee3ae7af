"""`ja.review`: all that a laboratory needs to know of a plan before running it."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxalt.arguments import probability, whole
from jaxalt.design.criteria.efficiency import relative_efficiency
from jaxalt.design.criteria.evaluate import prepare, variance
from jaxalt.design.criteria.expected_failures import expected_failures
from jaxalt.design.criteria.goals import Goal
from jaxalt.design.criteria.in_words import criterion_in_words
from jaxalt.design.criteria.two_truths import silenced
from jaxalt.design.review import what_if
from jaxalt.design.review.failure_notes import failure_notes, tidied
from jaxalt.design.review.further import Further
from jaxalt.design.review.guesses import guesses_table
from jaxalt.design.review.notes import search_notes, size_notes, two_truths_note
from jaxalt.design.review.precision import precision_table
from jaxalt.design.review.result import Review
from jaxalt.design.review.schedule import schedule_table
from jaxalt.design.rounding import condensed, round_plan
from jaxalt.design.search.optimize import Optimum
from jaxalt.design.set_points import SetPoints
from jaxalt.display import Table, brief, reworded
from jaxalt.errors import InputError, warn
from jaxalt.experiment.plan import Plan, with_units
from jaxalt.experiment.retiming import check_one_unit
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Life, Planning
from jaxalt.model.plans.timing import expected_plan
from jaxalt.numerics.pytree import Array, is_concrete, replace, to_host, value_key


def at_set_points(
    model: AbstractModel,
    theta: Array,
    plan: Plan,
    goal: Goal,
    best: Optimum | None,
    points: SetPoints,
) -> tuple[Plan, Table]:
    """A plan for a prepared goal, moved within the constraints of the search that found it."""

    def breaches(candidate: Plan) -> dict[str, float]:
        return what_if.breaches(best, theta, candidate) if best else {}

    moved, moves = points.settle(model, theta, condensed(plan), goal, breaches)
    return condensed(moved), moves


def _with_loss(moves: Table, efficiency: float) -> Table:
    note = f"At its set points the plan is {efficiency:.1%} as efficient as before."
    if not moves.columns:
        note = "The plan was at its set points already."
    elif efficiency < 0.9995:
        note += f" It would take {1 / efficiency - 1:.1%} more units to make that up."
    table = dataclasses.replace(moves, notes=(note,))
    return table._worded(functools.partial(reworded, set_to=("set to", float)))


def _is_for(best: Optimum, model: AbstractModel, theta: Array, goal: Goal) -> bool:
    """Whether `best` was found for this model, theta and goal."""
    problem = best._problem
    if value_key((problem.model, problem.goal)) != value_key((model, goal)):
        return False
    return bool(np.allclose(theta, problem.theta, rtol=1e-8))


def review(
    model: AbstractModel,
    theta: Any,
    plan_or_optimum: Plan | Optimum,
    goal: Any,
    *,
    n: int,
    level: float = 0.95,
    stress: Mapping[str, Any] | None = None,
    sensitivity: bool = False,
    wrong: Sequence[Mapping[str, Any]] = (),
    sweep: Mapping[str, Any] | None = None,
    planning: Mapping[str, Any] | None = None,
    to_theta: Callable[[dict[str, Array]], Array] | None = None,
    reps: int = 0,
    seed: int = 0,
    time_unit: str = "",
    set_points: Mapping[str, Any] | None = None,
    time_step: float | None = None,
    best_possible: Mapping[str, Any] | None = None,
) -> Review:
    """Round a plan to `n` whole units, and give its schedule and the precision to expect.

    Args:
        level: of the confidence limits.
        stress: ranges, as for `ja.equivalence`, over which to bound the plan's efficiency.
        best_possible: ranges, as for `ja.best_possible`, over which to bound its efficiency against
            every test that is as long.
        sensitivity: whether to add `ja.sensitivity`.
        wrong: other truths to try the plan under. Each changes some planning values, by name.
        sweep: values by name. Design variables give the criterion at each combination. Planning
            values, or entries of the search's `fixed`, give the best plan at each.
        planning, to_theta: the planning values in your own terms, as for `ja.sensitivity`.
            Without them their names are those of theta.
        reps, seed: of `ja.simulate`, if `reps` is above 0.
        time_unit: a label for the schedule, such as "h".
        set_points, time_step: as for `Review.at_set_points`.

    >>> plan = ja.Plan(ja.Group({"s": 0.0}, share=2), ja.Group({"s": 1.0}))
    >>> model, goal = ja.Model("exponential", "s"), ja.MeanLife(at={"s": -1.0})
    >>> round(float(ja.review(model, [5, -1], plan, goal, n=36).precision.rows[0]["se_log"]), 6)
    0.5
    """
    further = Further(
        stress, best_possible, sensitivity, wrong, sweep, planning, to_theta, reps, seed
    )
    n = whole(n, "n")
    level = float(probability(level, "level", 0))
    return _review(
        model, theta, plan_or_optimum, goal, n, level, time_unit, further, set_points, time_step
    )


@silenced
def _review(
    model: AbstractModel,
    theta: Any,
    plan_or_optimum: Plan | Optimum,
    goal: Any,
    n: int,
    level: float,
    time_unit: str,
    further: Further,
    set_points: Mapping[str, Any] | None,
    time_step: float | None,
) -> Review:
    again = functools.partial(
        _review, model, theta, plan_or_optimum, goal, n, level, time_unit, further
    )
    best = plan_or_optimum if isinstance(plan_or_optimum, Optimum) else None
    ideal: Any = plan_or_optimum if best is None else best.plan
    if not is_concrete(theta, ideal) or (best is not None and np.ndim(best.value)):
        raise InputError("ja.review takes one plan or one optimum, outside jit and vmap.")
    given = ideal
    check_one_unit(ideal, goal, time_unit=time_unit)
    ideal = to_host(ideal)
    model, theta, goal = prepare(model, theta, ideal, goal)
    if best is not None and not _is_for(best, model, theta, goal):
        if further.varies_the_problem:
            raise InputError(
                "This optimum is for another theta, model or goal. "
                "To review it here, pass its plan."
            )
        best = None
    points = SetPoints.of(set_points, time_step, further.stress)
    posed_plan = ideal
    posed_goal = goal
    ideal = with_units(ideal, np.float64(n))
    goal = goal._for_units(np.float64(n))
    settled, moves = at_set_points(model, theta, ideal, goal, best, points)
    kept = 1.0
    if points.allowed:
        values = (float(variance(model, theta, p, goal)) for p in (ideal, settled))
        kept = float(relative_efficiency(*values))
        # Set points change what a unit costs, and so what a budget pays for.
        posed_plan = replace(settled, finished=posed_plan.finished)
    notes = list(size_notes(model, theta, posed_plan, posed_goal, n, best))
    rounded = round_plan(model, theta, settled, goal, n=n)
    plan = rounded.plan
    rounding = (
        f"Whole units are {rounded.efficiency:.1%} as efficient as exact shares.",
        f"{criterion_in_words(goal, Life.of(model).is_logged)} For this plan it is "
        f"{brief(rounded.value)}.",
    )
    can_fail = Planning.of(model).counts_failures
    found = Review(
        model=model,
        theta=theta,
        goal=goal,
        n=n,
        level=level,
        plan=plan,
        counts=rounded.counts,
        value=rounded.value,
        efficiency=kept * rounded.efficiency,
        optimum=best if best is not None and best.x else None,
        schedule=schedule_table(
            plan,
            rounded.counts,
            time_unit,
            can_fail,
            expected_plan(model, theta, plan),
            Planning.of(model).measures_once,
        ),
        precision=precision_table(model, theta, plan, goal, n, level, *rounding),
        failures=tidied(expected_failures(model, theta, plan, n=n)) if can_fail else None,
        time_unit=time_unit,
        set_points=_with_loss(moves, kept) if points.allowed else None,
        _guesses=None if further.planning is None else guesses_table(further.planning.items()),
        _again=again,
    )
    if found.failures:
        notes += failure_notes(found.failures)
    if best:
        notes += search_notes(best, plan, is_moved=len(moves) > 0)
    if len(plan.groups) < len(ideal.groups):
        notes.append(
            f"Only {len(plan.groups)} of the {len(ideal.groups)} groups are distinct and have "
            "units. The schedule numbers those; design variables and sensitivities number all."
        )
    if plan.finished:
        notes.append("The precision is that of this test and the finished one together.")
    if note := two_truths_note(found, given):
        notes.append(note)
        if best is None:  # or else the search has warned
            warn(note)
    return further.added_to(dataclasses.replace(found, notes=tuple(notes)), ideal, best)
