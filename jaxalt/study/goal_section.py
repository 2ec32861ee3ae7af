"""A study's [goal] and [budget], as the criterion to optimise."""

from typing import Any

from jaxalt.design.criteria.budget import WithinBudget
from jaxalt.design.criteria.goals import AOptimal, DOptimal, Goal, RegionAverage, as_goal
from jaxalt.design.criteria.misspecification import MeanSquaredError
from jaxalt.design.criteria.robust import Average, WorstCase
from jaxalt.errors import InputError, unknown
from jaxalt.experiment.use import Cycle
from jaxalt.files.cells.size_caps import check
from jaxalt.life.either_damage import EitherDamage
from jaxalt.model.base import AbstractModel
from jaxalt.model.quantities import FailureProbability, MeanLife, Quantile
from jaxalt.study.limits import GRID_AXES, GRID_POINTS
from jaxalt.study.model_section import PlanningValues, draws_from
from jaxalt.study.plan_section import read_stresses
from jaxalt.study.section import Section, errors_at

# Each criterion's class, and the keys that are its arguments.
_CRITERIA: dict[str, tuple[Any, tuple[str, ...]]] = {
    "quantile": (Quantile, ("p", "at")),
    "mean_life": (MeanLife, ("at",)),
    "failure_probability": (FailureProbability, ("time", "at")),
    "region_average": (RegionAverage, ("p", "region")),
    "d_optimal": (DOptimal, ()),
    "a_optimal": (AOptimal, ()),
}


def read_use(section: Section) -> Any:
    """The stresses in use. Only those that vary can have a period."""
    at = read_stresses(section.section("at"))
    if not any(isinstance(value, dict) for value in section["at"].values()):
        return at
    with errors_at(f"{section.place}.period"):
        return Cycle(at, section["period"]) if "period" in section else at


def _check_grid(section: Section, key: str, usual_points: int) -> None:
    axes = sum(isinstance(value, list) for value in section[key].values())
    if not axes:
        raise InputError(f"{section.place}.{key} needs a range, as in {{name = [low, high]}}.")
    check(f"{section.place}.{key}", axes, GRID_AXES, "ranges", "Give some one value.")
    if section.get("points", usual_points) ** axes > GRID_POINTS:
        raise InputError(
            f"{section.place}.{key} is a grid of over {GRID_POINTS} points. "
            f"Lower {section.place}.points."
        )


def _average(goal: Any, section: Section, planning: PlanningValues) -> Goal:
    draws = section["draws"]
    if isinstance(draws, list):
        options = section.given("weights")
        section.refuse_unread("with a list of draws")
    elif planning.fitted is None:
        raise InputError(
            "goal.average.draws is a number to draw from a fit, so give planning.data."
        )
    else:
        draws = draws_from(planning.fitted, int(draws), int(section.get("seed", 0)))
        options = {}
        section.refuse_unread("with draws from a fit")
    with errors_at("[goal.average]"):
        return Average(goal, draws, **options)._prepared(planning.model)


def _worst_case(goal: Any, section: Section, planning: PlanningValues) -> Goal:
    _check_grid(section, "box", 3)
    box = section["box"]
    guesses = planning.guesses
    with errors_at("goal.worst_case.box"):
        for name, ends in box.items():
            if name not in guesses.values:
                raise unknown("planning value", name, guesses.values)
            for value in ends:
                guesses.theta({name: value})  # raises if the value is out of range
        return WorstCase(
            goal,
            box,
            to_theta=lambda changes: guesses.to_theta({**guesses.values, **changes}),
            **section.given("points"),
        )._prepared(planning.model)


def read_goal(
    study: Section, planning: PlanningValues, assumed: AbstractModel | None, units: int | None
) -> Goal:
    """The prepared goal. `assumed` is the model to be fitted, if the truth is another."""
    section = study.section("goal")
    name = section.choice("criterion", _CRITERIA)
    make, keys = _CRITERIA[name]
    arguments = [read_use(section) if key == "at" else section[key] for key in keys]
    options = section.given("points") if name == "region_average" else {}
    if keys:
        options |= section.given("mode")
    either_damage = section.get("either_damage", False)
    if name == "region_average":
        _check_grid(section, "region", 8)
    robust = section.given("average", "worst_case")
    context = f'with criterion = "{name}"'
    if "period" in section:
        context += " in constant use"
    section.refuse_unread(context)
    if assumed is not None and "at" not in keys:
        raise InputError("[truth] needs the criterion quantile, mean_life or failure_probability.")
    with errors_at("[goal]"):
        goal = make(*arguments, **options)
        goal = goal if assumed is None else MeanSquaredError(goal, assumed=assumed, n=units)
        goal = as_goal(EitherDamage(goal) if either_damage else goal, planning.model)
    if robust:
        kind = section.one_of("average", "worst_case")
        make_robust = _average if kind == "average" else _worst_case
        goal = make_robust(goal, section.section(kind), planning)
    if "budget" not in study:
        return goal
    budget = study.section("budget")
    total = budget["total"]
    per_unit = budget["per_unit"]
    with errors_at("[budget]"):
        rates = budget.given("per_unit_hour", "per_test_hour", "per_measurement")
        return WithinBudget(goal, total, per_unit=per_unit, **rates)
