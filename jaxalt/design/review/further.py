"""The checks that a review makes only when they are asked for."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jaxalt.arguments import whole
from jaxalt.design.criteria.budget import WithinBudget
from jaxalt.design.criteria.misspecification import MeanSquaredError
from jaxalt.design.criteria.wrapped import innermost, layers
from jaxalt.design.equivalence import equivalence
from jaxalt.design.review import what_if
from jaxalt.design.review.every_test import against_every_test
from jaxalt.design.review.result import Review
from jaxalt.design.search.optimize import Optimum, optimize
from jaxalt.design.search.sensitivity import sensitivity as sensitivity_of
from jaxalt.design.simulate import Simulation, simulate
from jaxalt.errors import EstimationError, InputError
from jaxalt.experiment.plan import Plan
from jaxalt.numerics.pytree import Array, replace


@dataclasses.dataclass(frozen=True)
class Further:
    """The arguments of `ja.review` that ask for them."""

    stress: Mapping[str, Any] | None
    best_possible: Mapping[str, Any] | None
    sensitivity: bool
    wrong: Sequence[Mapping[str, Any]]
    sweep: Mapping[str, Any] | None
    planning: Mapping[str, Any] | None
    to_theta: Callable[[dict[str, Array]], Array] | None
    reps: int
    seed: int

    def __post_init__(self) -> None:
        if (self.planning is None) != (self.to_theta is None):
            raise InputError("`planning` and `to_theta` go together.")
        whole(self.reps, "reps", 0)

    @property
    def varies_the_problem(self) -> bool:
        return bool(self.sensitivity or self.wrong or self.sweep)

    def added_to(self, found: Review, ideal: Plan, best: Optimum | None) -> Review:
        """`ideal` is the plan before rounding, and `best` the search that gave it, if one did."""
        problem = (found.model, found.theta, found.plan, found.goal)
        parts: dict[str, Any] = {}
        notes = []
        if self.stress is not None:
            try:
                parts["equivalence"] = equivalence(*problem, stress=self.stress)
            except InputError as error:
                notes.append(f"There is no equivalence bound. {error}")
        if self.best_possible is not None:
            bound = against_every_test(*problem, found.value, self.best_possible)
            if isinstance(bound, str):
                notes.append(f"There is no bound over every test. {bound}")
            else:
                parts["best_possible"] = bound
        if self.varies_the_problem:
            # A plan that was not searched for is the optimum of a pattern with no variables.
            best = best or optimize(
                found.model, found.theta, lambda x: ideal, found.goal, bounds={}
            )
            guesses = what_if.Guesses.of_theta(found.model, found.theta)
            if self.planning is not None and self.to_theta is not None:
                guesses = what_if.Guesses(self.planning, self.to_theta)
            if self.wrong:
                parts["robustness"] = what_if.robustness(best, guesses, self.wrong)
            if self.sweep:
                parts["sweep"] = what_if.swept(best, guesses, self.sweep)
        if self.sensitivity and best:
            try:
                parts["sensitivity"] = sensitivity_of(
                    best, planning=self.planning, to_theta=self.to_theta
                )
            except EstimationError as error:
                notes.append(f"There is no table of sensitivities. {error}")
        if self.reps:
            parts["simulation"] = _simulated(found, self.reps, self.seed)
        return dataclasses.replace(found, notes=(*found.notes, *notes), **parts)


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
