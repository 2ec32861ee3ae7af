"""Moving a plan's levels and times to those that a laboratory can set."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxalt.arguments import finite, floats, interval, positive, require
from jaxalt.design.criteria.evaluate import assess
from jaxalt.design.criteria.goals import Goal
from jaxalt.design.criteria.two_truths import silenced
from jaxalt.display import Table, show
from jaxalt.errors import InputError, unknown
from jaxalt.experiment.conditions import Label
from jaxalt.experiment.plan import Group, Plan, last_moment
from jaxalt.experiment.stress import Polyline, Ramp, Steps, Stress
from jaxalt.model.base import AbstractModel
from jaxalt.model.plans.match import check_plan
from jaxalt.numerics.pytree import Array, replace

# A search leaves a value this near to a bound, relatively, when it means the bound.
_SAME = 1e-6
# Beyond this many levels and times, trying both neighbours of each is slow and gains little.
_MOST_TRIED = 100

# A level of the stress of this name, or a time if the name is None.
Setting = tuple[str | None, float]


def _moved_stress(name: str, stress: Any, move: Callable[[str | None, Any], Any]) -> Any:
    if isinstance(stress, Steps):
        changes = None if stress.changes is None else move(None, stress.changes)
        return replace(stress, levels=move(name, stress.levels), changes=changes)
    if isinstance(stress, Polyline):
        return replace(stress, levels=move(name, stress.levels), times=move(None, stress.times))
    if isinstance(stress, Ramp):
        return replace(stress, start=move(name, stress.start), cap=move(name, stress.cap))
    return stress if isinstance(stress, Stress | Label) else move(name, stress)


def _moved(plan: Plan, target: Callable[[Setting], float]) -> Plan:
    """The plan with each finite level and time replaced by its `target`."""

    def move(name: str | None, values: Any) -> np.ndarray:
        found = [target((name, v)) if math.isfinite(v) else v for v in np.ravel(values).tolist()]
        return np.reshape(np.asarray(found, float), np.shape(values))

    def moved_group(group: Group) -> Group:
        stress = {name: _moved_stress(name, s, move) for name, s in group.stress.items()}
        inspect = None if group.inspect is None else move(None, group.inspect)
        remove = group.remove and (move(None, group.remove[0]), group.remove[1])
        end = move(None, group.end)
        measure = None if group.measure is None else move(None, group.measure)
        return replace(
            group, stress=stress, end=end, inspect=inspect, remove=remove, measure=measure
        )

    return replace(plan, groups=tuple(map(moved_group, plan.groups)))


def _settings(plan: Plan) -> list[Setting]:
    found: list[Setting] = []

    def note(setting: Setting) -> float:
        found.append(setting)
        return setting[1]

    _moved(plan, note)
    return list(dict.fromkeys(found))


def _neighbours(value: float, allowed: np.ndarray) -> list[float]:
    """The set points on each side of `value`, the nearer first; or the one that it is at."""
    if allowed.ndim == 0:
        multiples = allowed * (np.floor(value / allowed) + np.array([0, 1]))
        # 3 × 0.1 must be 0.3.
        allowed = np.array([float(f"{multiple:.12g}") for multiple in multiples])
    sides = {*allowed[allowed <= value][-1:].tolist(), *allowed[allowed >= value][:1].tolist()}
    ordered = sorted(sides, key=lambda point: (abs(point - value), point))
    return ordered[:1] if math.isclose(ordered[0], value, rel_tol=_SAME) else ordered


@dataclasses.dataclass(frozen=True)
class SetPoints:
    """For each stress, and under None for time: a spacing, or a rising list of values."""

    allowed: Mapping[str | None, np.ndarray]
    ranges: Mapping[str, Any]  # within which a stress must stay, where that is known

    @staticmethod
    def of(levels: Any, time_step: Any, ranges: Mapping[str, Any] | None) -> "SetPoints":
        levels = {} if levels is None else levels
        if not isinstance(levels, Mapping):
            raise InputError(
                "Set points map each stress to a spacing or a list, as in {'temp': 5} or "
                f"{{'temp': [85, 105, 125]}}, not {levels!r}."
            )
        allowed: dict[str | None, np.ndarray] = {}
        for name, given in levels.items():
            points = floats(given, f"The set points of {name}")
            if points.ndim > 1 or not points.size:
                raise InputError(f"The set points of {name} must be a spacing or a list.")
            require(finite(points), "A set point must be finite, not {}.", points)
            if not points.ndim:
                positive(points, f"The spacing of {name}")
            allowed[name] = np.unique(points) if points.ndim else points
        if time_step is not None:
            allowed[None] = positive(time_step, "The time step", 0)
        return SetPoints(allowed, ranges or {})

    def check(self, plan: Plan) -> None:
        for name in filter(None, self.allowed):
            stresses = [group.stress[name] for group in plan.groups if name in group.stress]
            if not stresses:
                raise unknown("stress in the set points", name, plan.groups[0].stress)
            if any(isinstance(stress, Label) for stress in stresses):
                raise InputError(f"{name} is a category, so it has no set points. Leave it out.")
            if any(callable(s) and not isinstance(s, Steps | Ramp | Polyline) for s in stresses):
                raise InputError(f"{name} follows a curve, which has no set points. Leave it out.")

    def _choices(self, plan: Plan) -> dict[Setting, list[float]]:
        """Where each level and time may go. The test gets neither harsher nor longer."""
        settings = [setting for setting in _settings(plan) if setting[0] in self.allowed]
        longest = max(float(last_moment(group)) for group in plan.groups)
        limits: dict[str | None, tuple[float, float]] = {None: (0.0, longest)}
        name: str | None
        for name in filter(None, self.allowed):
            top = max(value for other, value in settings if other == name)
            limits[name] = (
                interval(self.ranges[name], name) if name in self.ranges else (-np.inf, top)
            )
        choices: dict[Setting, list[float]] = {}
        for name, value in settings:
            low, high = limits[name]
            # A value that is out of range already, such as a change after the end, may stay so.
            low = min(low, value) - _SAME * abs(value)
            high = max(high, value) + _SAME * abs(value)
            near = _neighbours(value, self.allowed[name])
            choices[name, value] = [point for point in near if low <= point <= high]
            if not choices[name, value]:
                raise InputError(
                    f"The plan has {name} = {show(value)}, and the nearest set point, "
                    f"{show(near[0])}, is outside the plan's range of stress. Add a set point "
                    "within the range, or widen the range."
                )
        return choices

    def settle(
        self,
        model: AbstractModel,
        theta: Array,
        plan: Plan,
        goal: Goal,
        breaches: Callable[[Plan], Mapping[str, float]] = lambda plan: {},
    ) -> tuple[Plan, Table]:
        """The plan at its set points, and a table of the moves. `goal` is prepared.

        Each value goes to the neighbour that breaks fewer constraints, or else loses less.
        """
        if not self.allowed:
            return plan, Table({})
        self.check(plan)
        choices = self._choices(plan)

        def plan_at(chosen: Mapping[Setting, float]) -> Plan:
            return _moved(plan, lambda setting: chosen.get(setting, setting[1]))

        @silenced
        def score(chosen: Mapping[Setting, float]) -> tuple[float, float]:
            candidate = plan_at(chosen)
            try:
                check_plan(model, candidate)
            except InputError:
                return np.inf, np.inf
            value = float(assess(model, theta, candidate, goal).value)
            return (len(breaches(candidate)), value) if np.isfinite(value) else (np.inf, np.inf)

        chosen = {setting: points[0] for setting, points in choices.items()}
        free = [setting for setting, points in choices.items() if len(points) > 1][:_MOST_TRIED]
        best = score(chosen)
        is_improving = True
        while is_improving:
            is_improving = False
            for setting in free:
                (other,) = (point for point in choices[setting] if point != chosen[setting])
                if (found := score(chosen | {setting: other})) < best:
                    best = found
                    chosen[setting] = other
                    is_improving = True
        if best[1] == np.inf:
            raise InputError(
                "At these set points the plan cannot estimate the model: its levels merge, or a "
                "step or the whole test vanishes. Give finer set points or a shorter time step."
            )
        rows = [
            {"setting": name or "time", "planned": value, "set_to": point}
            for (name, value), point in chosen.items()
            if not math.isclose(value, point, rel_tol=_SAME)
        ]
        return plan_at(chosen), Table.of(rows, "Moved to set points")
