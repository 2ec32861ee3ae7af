"""A study's [checks], [sweep], [set_points] and [simulation], as arguments of `review`."""

import math
from typing import Any

import numpy as np

from jaxalt.design.patterns.constant import AT_CONSTANT_STRESS
from jaxalt.design.patterns.measured import three_point
from jaxalt.design.review.what_if import check_sweep
from jaxalt.design.set_points import SetPoints
from jaxalt.errors import InputError, unknown
from jaxalt.files.cells.size_caps import check
from jaxalt.model.parts import inputs_of
from jaxalt.study.limits import GRID_AXES, SWEEP_POINTS
from jaxalt.study.model_section import PlanningValues
from jaxalt.study.plan_section import READY, Search
from jaxalt.study.section import Section, errors_at


def _constant_ranges(
    study: Section, search: Search, planning: PlanningValues
) -> dict[str, Any] | None:
    """The box that the plan's groups may lie in, or None if it is not one of constant stresses."""
    plan = study.table["plan"]
    if search.name == "given":
        rows = [group["stress"] for group in plan["group"]]
        levels = {name: [row.get(name) for row in rows] for name in rows[0]}
    elif READY.get(search.name) in (*AT_CONSTANT_STRESS, three_point):
        levels = {name: v for name, v in plan["stress"].items() if isinstance(v, list)}
    else:
        return None
    levels = {name: v for name, v in levels.items() if any(item != v[0] for item in v)}
    is_numeric = all(isinstance(item, int | float) for v in levels.values() for item in v)
    if not levels or not is_numeric or {*levels} & {*inputs_of(planning.model).categories}:
        return None
    allowed = study.table.get("constraints", {}).get("stress_range", {})
    return {name: allowed.get(name, (min(v), max(v))) for name, v in levels.items()}


def _equivalence(study: Section, search: Search, planning: PlanningValues) -> dict[str, Any] | None:
    """The ranges over which to check the general equivalence theorem, or None for no check."""
    wanted = study.section("checks", optional=True).get("equivalence")
    ranges = _constant_ranges(study, search, planning)
    # The theorem holds only for a criterion that is convex, and smooth, in the groups' shares.
    is_convex = not ("budget" in study or "truth" in study or "worst_case" in study["goal"])
    is_convex &= not study["goal"].get("either_damage")
    if wanted and not (ranges and is_convex):
        raise InputError(
            "checks.equivalence needs groups at constant, numeric stresses, and no [budget], "
            "[truth], [goal.worst_case] or goal.either_damage."
        )
    return ranges if is_convex and wanted is not False else None


def _sweep(section: Section, search: Search, planning: PlanningValues) -> dict[str, Any]:
    """The values to sweep, by name."""
    axes = dict(section.table)
    check("[sweep]", len(axes), GRID_AXES, "names", "Sweep fewer at once.")
    sizes = [int(v.get("points", 11)) if isinstance(v, dict) else len(v) for v in axes.values()]
    check("[sweep]", math.prod(sizes), SWEEP_POINTS, "points", "Give each name fewer values.")
    for name in (name for name, value in section.table.items() if isinstance(value, dict)):
        axis = section.section(name)
        axes[name] = np.linspace(axis["from"], axis["to"], int(axis.get("points", 11)))
    pattern = search.pattern(search.end)
    variables = list(pattern.bounds) if pattern else []
    settings = list(pattern.fixed) if pattern else []
    with errors_at("[sweep]"):
        if not axes:
            raise InputError("Give values to sweep, as in sigma = [0.4, 0.5, 0.6].")
        check_sweep(axes, variables, [*planning.guesses.values, *settings])
        for name in {*axes} & {*planning.guesses.values}:
            for value in (min(axes[name]), max(axes[name])):
                planning.guesses.theta({name: value})  # raises if the value is out of range
    return axes


def _simulation(study: Section) -> dict[str, Any]:
    section = study.section("simulation")
    if "earlier" in study:
        raise InputError("[simulation] cannot include the finished test of [earlier].")
    if "at" not in study["goal"]:
        raise InputError(
            "[simulation] needs the criterion quantile, mean_life or failure_probability."
        )
    return {"reps": section["reps"], **section.given("seed")}


def _set_points(study: Section) -> dict[str, Any]:
    section = study.section("set_points")
    if not section.table:
        raise InputError("[set_points] needs stress = {temp = 5}, or a time_step.")
    plan = study.table["plan"]
    known = plan["stress"] if "stress" in plan else plan["group"][0]["stress"]
    options = {"set_points": section.get("stress"), "time_step": section.get("time_step")}
    with errors_at("[set_points]"):
        for name in options["set_points"] or ():
            if name not in known:
                raise unknown("stress", name, known)
        SetPoints.of(options["set_points"], options["time_step"], None)  # checks the values
    return options


def read_checks(study: Section, search: Search, planning: PlanningValues) -> dict[str, Any]:
    """The keyword arguments of `review`."""
    checks = study.section("checks", optional=True)
    guesses = planning.guesses
    options = checks.given("sensitivity", "wrong", "best_possible")
    for row in checks.sections("wrong") if "wrong" in checks else ():
        with errors_at(row.place):
            if not row.table:
                raise InputError("Give a planning value to change, as in {sigma = 0.7}.")
            guesses.theta(row.table)
    if "sweep" in study:
        options["sweep"] = _sweep(study.section("sweep"), search, planning)
    moved = [f"checks.{key}" for key in ("sensitivity", "wrong") if options.get(key)]
    moved += [f"sweep.{name}" for name in options.get("sweep", ()) if name in guesses.values]
    for kind in ("average", "worst_case"):
        if moved and kind in study["goal"]:
            raise InputError(f"{moved[0]} moves the planning values, which [goal.{kind}] replaces.")
    if "simulation" in study:
        options |= _simulation(study)
    if "set_points" in study:
        options |= _set_points(study)
    options["stress"] = _equivalence(study, search, planning)
    return options | {"planning": guesses.values, "to_theta": guesses.to_theta}
