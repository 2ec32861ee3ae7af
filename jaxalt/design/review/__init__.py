"""`ja.review`: all that a laboratory needs to know of a plan before running it."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxalt.arguments import probability, whole
from jaxalt.design.criteria.budget import WithinBudget, affordable, budget_of
from jaxalt.design.criteria.efficiency import relative_efficiency
from jaxalt.design.criteria.evaluate import judge_under, prepare, variance
from jaxalt.design.criteria.expected_failures import expected_failures
from jaxalt.design.criteria.goals import Goal
from jaxalt.design.criteria.in_words import criterion_in_words
from jaxalt.design.criteria.misspecification import MeanSquaredError
from jaxalt.design.criteria.two_truths import TwoTruths, silenced
from jaxalt.design.criteria.wrapped import innermost, layers
from jaxalt.design.equivalence import Equivalence, equivalence
from jaxalt.design.review import sheets, what_if
from jaxalt.design.review.every_test import AgainstEveryTest, against_every_test
from jaxalt.design.review.failure_notes import failure_notes, tidied
from jaxalt.design.review.guesses import guesses_table
from jaxalt.design.review.precision import precision_table
from jaxalt.design.review.schedule import plain_groups, schedule_table
from jaxalt.design.rounding import condensed, round_plan
from jaxalt.design.search.optimize import Optimum, optimize
from jaxalt.design.search.sensitivity import Sensitivity, sensitivity as sensitivity_of
from jaxalt.design.set_points import SetPoints
from jaxalt.design.simulate import Simulation, simulate
from jaxalt.display import Displayed, Table, brief, plain, reworded
from jaxalt.errors import EstimationError, InputError, warn
from jaxalt.experiment.plan import Group, Plan, with_units
from jaxalt.experiment.retiming import check_one_unit
from jaxalt.model.base import AbstractModel
from jaxalt.model.plans.timing import expected_plan
from jaxalt.model.quantities import Quantile, as_time, value_of
from jaxalt.numerics.pytree import Array, is_concrete, replace, to_host, value_key


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Review(Displayed):
    """What `ja.review` returns: a `schedule`, the `precision` and `failures` to expect, and checks.

    `plan` has whole units, `counts` in each group. `value` is its criterion, and `efficiency` what
    the rounding keeps. `set_points`, `optimum`, `equivalence`, `best_possible`, `sensitivity`,
    `robustness`, `sweep` and `simulation` are None unless asked for.
    `notes` are sentences to heed.

    >>> plan = ja.Plan(ja.Group({"s": 0.0}, share=2), ja.Group({"s": 1.0}))
    >>> model, goal = ja.Model("exponential", "s"), ja.MeanLife(at={"s": -1.0})
    >>> ja.review(model, [5, -1], plan, goal, n=50).counts
    (33, 17)
    """

    model: AbstractModel
    theta: np.ndarray
    goal: Goal
    n: int
    level: float
    plan: Plan
    counts: tuple[int, ...]
    value: float
    efficiency: float
    optimum: Optimum | None
    schedule: Table
    precision: Table
    failures: Table | None  # None for a model whose units do not fail on test
    equivalence: Equivalence | None = None
    sensitivity: Sensitivity | None = None
    robustness: Table | None = None
    sweep: Table | None = None
    simulation: Simulation | None = None
    notes: tuple[str, ...] = ()
    title: str = ""
    time_unit: str = ""
    set_points: Table | None = None
    best_possible: AgainstEveryTest | None = None
    _guesses: Table | None = None  # the planning values as the user gave them
    _again: "Callable[..., Review] | None" = None  # this review, at other set points

    def at_set_points(
        self, set_points: Mapping[str, Any] | None = None, *, time_step: float | None = None
    ) -> "Review":
        """The review of this plan once it is moved to what the laboratory can set.

        `set_points` gives each stress a spacing, or a list of levels. Changes, inspections and ends
        move to multiples of `time_step`. The units stay as many, and `efficiency` is what is kept.

        >>> plan = ja.Plan(ja.Group({"s": 0.03}, share=2), ja.Group({"s": 1.0}))
        >>> model, goal = ja.Model("exponential", "s"), ja.MeanLife(at={"s": -1.0})
        >>> found = ja.review(model, [5, -1], plan, goal, n=50)
        >>> found.at_set_points({"s": [0.25, 0.5, 1]}).schedule.rows[0]["action"]
        'set s to 0.25'
        """
        assert self._again is not None
        found = self._again(set_points=set_points, time_step=time_step)
        return dataclasses.replace(found, title=self.title, _guesses=self._guesses)

    def write_schedule(self, path: sheets.FilePath, *, overwrite: bool = False) -> None:
        """Write the schedule as CSV, with each stress's level from each action onwards."""
        sheets.write_schedule(self._expected, self.schedule, self.time_unit, path, overwrite)

    def write_data_sheet(self, path: sheets.FilePath, *, overwrite: bool = False) -> list[Path]:
        """Write a CSV file with a row for each unit, which `ja.read` takes once it is filled in.

        If a stress varies, its profile table goes beside it, as NAME.profile.csv. Returns the
        paths. Once edited, neither is replaced without `overwrite`. The sheet of a degradation test
        has a row for each reading, for `ja.read_measurements`.
        """
        if all(group.measure is not None for group in self.plan.groups):
            once = self.model._measures_once
            return sheets.write_reading_sheet(
                self.plan, self.counts, self.time_unit, path, once, overwrite
            )
        if not self.model._counts_failures:
            raise InputError(f"A data sheet is for life or degradation, and not {self.model!r}.")

        last_failure = functools.partial(self._time_to_fail, 1 - 1e-9)
        modes = self.model._inputs.outcomes
        return sheets.write_data_sheet(
            self.plan, self.counts, self.time_unit, path, last_failure, modes, overwrite
        )

    @property
    def _expected(self) -> Plan:
        """The plan, with the expected time in place of each share failed."""
        return expected_plan(self.model, self.theta, self.plan)

    def _time_to_fail(self, share: float, group: Group) -> float:
        """For this share of those of a group's units that can fail."""
        quantile = Quantile(share * self.model._share_failing(self.theta), group.stress)
        return float(as_time(self.model, to_host(value_of(self.model, quantile, self.theta))))

    def _parts(self) -> dict[str, Any]:
        names = (
            "schedule",
            "set_points",
            "precision",
            "failures",
            "optimum",
            "equivalence",
            "best_possible",
            "sensitivity",
            "robustness",
            "sweep",
            "simulation",
        )
        return {name: getattr(self, name) for name in names}

    def _tables(self) -> list[Table]:
        tables = [
            table
            for part in self._parts().values()
            if part is not None
            for table in ([part] if isinstance(part, Table) else part._tables())
        ]
        if self.notes:
            tables.append(Table({}, "Notes", self.notes))
        return tables

    def to_dict(self) -> dict[str, Any]:
        groups = plain_groups(self.plan, self.counts)
        model = self.model
        parts = {n: p.rows if isinstance(p, Table) else p for n, p in self._parts().items()}
        return plain(
            {"title": self.title, "time_unit": self.time_unit}
            | model._description()
            | {"names": model.names}
            | {"theta": self.theta, "units": self.n, "level": self.level, "counts": self.counts}
            | {"value": self.value, "efficiency": self.efficiency, "groups": groups}
            | parts
            | {"notes": self.notes}
        )


def _search_notes(best: Optimum, rounded: Plan, is_moved: bool) -> Iterator[str]:
    if not best.converged:
        yield "The search did not converge, so a better plan may exist."
    for constraint, excess in what_if.breaches(best, best._problem.theta, rounded).items():
        cause = "At its set points" if is_moved else "With whole units"
        yield f"{cause} the plan misses '{constraint}' by {excess:.2%}."
    if is_moved:
        yield "The optimum, and any sensitivity, sweep or other truth, ignores the set points."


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


def _size_notes(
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


def _simulated(found: Review, reps: int, seed: int) -> Simulation:
    goal: Any = innermost(found.goal)
    assumed = None
    if isinstance(goal, MeanSquaredError):
        assumed = goal.assumed
        goal = goal.quantity
    # The review has settled the number of units, and its notes say if a budget buys another.
    for wrapper in reversed(layers(found.goal)[:-1]):
        if not isinstance(wrapper, WithinBudget):
            goal = replace(wrapper, goal=goal)
    return simulate(
        found.model,
        found.theta,
        found.plan,
        goal,
        n=found.n,
        reps=reps,
        seed=seed,
        assumed=assumed,
        level=found.level,
    )


def _two_truths_note(found: Review, given: Plan) -> str | None:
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


@silenced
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
    again = functools.partial(review, **locals())
    best = plan_or_optimum if isinstance(plan_or_optimum, Optimum) else None
    ideal: Any = plan_or_optimum if best is None else best.plan
    if not is_concrete(theta, ideal) or (best is not None and np.ndim(best.value)):
        raise InputError("ja.review takes one plan or one optimum, outside jit and vmap.")
    if (planning is None) != (to_theta is None):
        raise InputError("`planning` and `to_theta` go together.")
    n = whole(n, "n")
    reps = whole(reps, "reps", 0)
    level = float(probability(level, "level", 0))
    given = ideal
    check_one_unit(ideal, goal, time_unit=time_unit)
    ideal = to_host(ideal)
    model, theta, goal = prepare(model, theta, ideal, goal)
    if best is not None and not _is_for(best, model, theta, goal):
        if sensitivity or wrong or sweep:
            raise InputError(
                "This optimum is for another theta, model or goal. "
                "To review it here, pass its plan."
            )
        best = None
    points = SetPoints.of(set_points, time_step, stress)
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
    notes = list(_size_notes(model, theta, posed_plan, posed_goal, n, best))
    rounded = round_plan(model, theta, settled, goal, n=n)
    plan = rounded.plan
    rounding = (
        f"Whole units are {rounded.efficiency:.1%} as efficient as exact shares.",
        f"{criterion_in_words(goal, model._life_is_logged)} For this plan it is "
        f"{brief(rounded.value)}.",
    )
    can_fail = model._counts_failures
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
            model._measures_once,
        ),
        precision=precision_table(model, theta, plan, goal, n, level, *rounding),
        failures=tidied(expected_failures(model, theta, plan, n=n)) if can_fail else None,
        time_unit=time_unit,
        set_points=_with_loss(moves, kept) if points.allowed else None,
        _guesses=None if planning is None else guesses_table(planning.items()),
        _again=again,
    )
    if found.failures:
        notes += failure_notes(found.failures)
    if best:
        notes += _search_notes(best, plan, is_moved=len(moves) > 0)
    extras: dict[str, Any] = {}
    if len(plan.groups) < len(ideal.groups):
        notes.append(
            f"Only {len(plan.groups)} of the {len(ideal.groups)} groups are distinct and have "
            "units. The schedule numbers those; design variables and sensitivities number all."
        )
    if plan.finished:
        notes.append("The precision is that of this test and the finished one together.")
    if note := _two_truths_note(found, given):
        notes.append(note)
        if best is None:  # or else the search has warned
            warn(note)
    if stress is not None:
        try:
            extras["equivalence"] = equivalence(model, theta, plan, goal, stress=stress)
        except InputError as error:
            notes.append(f"There is no equivalence bound. {error}")
    if best_possible is not None:
        bound = against_every_test(model, theta, plan, goal, found.value, best_possible)
        if isinstance(bound, str):
            notes.append(f"There is no bound over every test. {bound}")
        else:
            extras["best_possible"] = bound
    if sensitivity or wrong or sweep:
        # A plan that was not searched for is the optimum of a pattern with no variables.
        best = best or optimize(model, theta, lambda x: ideal, goal, bounds={})
        guesses = what_if.Guesses.of_theta(model, theta)
        if planning is not None and to_theta is not None:
            guesses = what_if.Guesses(planning, to_theta)
        extras["robustness"] = what_if.robustness(best, guesses, wrong) if wrong else None
        extras["sweep"] = what_if.swept(best, guesses, sweep) if sweep else None
    if sensitivity and best:
        try:
            extras["sensitivity"] = sensitivity_of(best, planning=planning, to_theta=to_theta)
        except EstimationError as error:
            notes.append(f"There is no table of sensitivities. {error}")
    if reps:
        extras["simulation"] = _simulated(found, reps, seed)
    return dataclasses.replace(found, notes=tuple(notes), **extras)
