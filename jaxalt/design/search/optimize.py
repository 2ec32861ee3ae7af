"""`ja.optimize` and its result."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from jaxalt.design.criteria.budget import affordable, budget_of
from jaxalt.design.criteria.evaluate import judge_under, raise_for_status
from jaxalt.design.criteria.in_words import criterion_in_words
from jaxalt.design.criteria.jumps import STEP, Direction, is_drawn, warn_of_jumps
from jaxalt.design.criteria.two_truths import warn_of_two_truths
from jaxalt.design.search.constraints import Restriction
from jaxalt.design.search.pattern import Pattern, coarsest_resolution
from jaxalt.design.search.problem import ROUGH_ACCURACY, Problem, by_element
from jaxalt.design.search.solve import Solution, answer, solve
from jaxalt.design.search.starts import Starts, starts_for
from jaxalt.display import Displayed, Table, brief, plain, reworded, show
from jaxalt.errors import InputError, warn
from jaxalt.experiment.conditions import are_flat
from jaxalt.experiment.plan import Plan
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import BuiltInModel
from jaxalt.model.plans.match import check_plan, match
from jaxalt.model.resolution import ADAPTIVE, COARSE, FIXED, LADDER, resolutions
from jaxalt.numerics.compiling.kernel import is_outermost, kernel
from jaxalt.numerics.pytree import Array, constant, is_concrete, pytree, replace, static, to_host
from jaxalt.numerics.solvers.local_search import FEASIBLE
from jaxalt.numerics.status import Status

_AGREEMENT = 1e-6  # relative, between starts that count as reaching one value
UNCONFIRMED = "No second search found this value, so a better plan may exist. Try more `starts`."


@pytree
class Optimum(Displayed):
    """What `ja.optimize` returns: the variables `x`, the criterion's `value`, and the `plan`.

    `converged`, `confirmed` and `active` say how far to trust it.

    >>> def split(x):
    ...     low = ja.Group({"s": 0.0}, share=x["p"])
    ...     return ja.Plan(low, ja.Group({"s": 1.0}, share=1 - x["p"]))
    >>> goal = ja.MeanLife(at={"s": -1.0})
    >>> best = ja.optimize(ja.Model("exponential", "s"), [5, -1], split, goal, bounds={"p": (0, 1)})
    >>> round(float(best.x["p"]), 4), bool(best.converged), best.active
    (0.6667, True, {})
    """

    x: dict[str, Array]
    value: Array
    plan: Plan
    _problem: Problem
    _solution: Solution
    _resolution: int = static()

    @property
    def status(self) -> Array:
        """A `ja.Status`, as a number."""
        return self._solution.status

    @property
    def converged(self) -> Array:
        """Whether the best start met the conditions for a minimum."""
        return self.status == Status.OK

    @property
    def confirmed(self) -> Array:
        """Whether two searches from different starts found this value, and none a better one."""
        return self._solution.is_confirmed & self.converged

    @property
    def start_values(self) -> Array:
        """The value at the end of each start; infinite for one that found no feasible plan."""
        return self._solution.finishes

    @property
    def starts_agree(self) -> Array:
        """Whether every start ended at the best value. If not, there are several local minima."""
        best = self._solution.value[..., None]
        return (abs(self.start_values - best) <= _AGREEMENT * abs(best)).all(axis=-1)

    @property
    def active(self) -> dict[str, str]:
        """What holds it back, as in `{"rate": "upper", "kv never falls": "constraint"}`."""
        problem, solution = to_host((self._problem, self._solution))
        sides = {
            name: "lower" if u <= 0 else "upper"
            for name, u, (low, high) in zip(problem.labels, solution.u, problem.bounds, strict=True)
            if low < high and not 0 < u < 1
        }
        binding = zip(problem.constraints, solution.price, strict=True)
        return sides | {str(c): "constraint" for c, price in binding if price > 1e-6}

    def _rows(self) -> list[dict[str, Any]]:
        active = self.active
        values = by_element(self.x)
        return [
            {"variable": name, "value": values[name], "low": low, "high": high}
            | {"at_bound": active.get(name, "")}
            for name, (low, high) in zip(self._problem.labels, self._problem.bounds, strict=True)
        ]

    def _tables(self) -> list[Table]:
        if not is_concrete(self) or np.ndim(self.value):
            return [Table({}, f"Optima of shape {np.shape(self.value)}")]
        state = "Converged" if self.converged else "NOT converged"
        notes = [f"{state} at a kink." if self._solution.at_kink else f"{state}."]
        if self.confirmed and self.x:
            notes[0] += " A second search, from other starts, found the same value."
        elif self.converged and self.x:
            notes[0] += f" {UNCONFIRMED}"
        notes += [f"Binding: {name}." for name, kind in self.active.items() if kind == "constraint"]
        table = Table.of(self._rows(), f"Optimum, with criterion {brief(self.value)}", notes)
        return [table._worded(self._in_words)]

    def _in_words(self, table: Table) -> Table:
        return reworded(
            table,
            criterion_in_words(self._problem.goal),
            value=("value", brief),
            low=("lower bound", brief),
            high=("upper bound", brief),
            at_bound=("at a bound", str),
        )

    def to_dict(self) -> dict[str, Any]:
        keys = ("x", "value", "converged", "confirmed", "active", "starts_agree", "start_values")
        return plain({key: getattr(self, key) for key in keys})


def is_trusted(solution: Solution, resolution: int) -> Array:
    """Whether a finer quadrature could not change the answer."""
    is_accurate = solution.status != Status.INACCURATE
    if resolution >= ADAPTIVE:
        return is_accurate
    # On a fixed mesh, a plan that was passed over as inaccurate may have been the best.
    has_finished = solution.status != Status.NOT_CONVERGED
    return is_accurate & has_finished & (solution.worst_error < ROUGH_ACCURACY)


_plan_at = kernel()(Problem.plan)


def _has_few_inspections(problem: Problem) -> bool:
    """Whether all groups are stepped and inspected at an interval that the coarsest rule lists."""
    groups = problem.pattern.shapes.groups
    if not all(are_flat(g.stress) and g.inspect is not None and not g.inspect.ndim for g in groups):
        return False
    centre: Any = to_host(_plan_at(problem, np.full(len(problem.integer), 0.5)))
    return all(g.end <= LADDER[COARSE].intervals * g.inspect for g in centre.groups)


def check_own_model(problem: Problem, u: Array) -> None:
    """The checks of a user's model that need a plan with values: that at the point `u`."""
    model = problem.model
    if isinstance(model, BuiltInModel):
        return
    match(model, to_host(_plan_at(problem, u)), *getattr(problem.goal, "_models", ()))

    def along(name: str) -> Direction:
        inwards = np.zeros_like(u)
        part = problem.slices[name]
        inwards[part] = np.where(u[part] < 0.5, STEP, -STEP)
        return Direction(name, lambda k: (problem.theta, _plan_at(problem, u + k * inwards)))

    smooth = (name for name, part in problem.slices.items() if not all(problem.integer[part]))
    warn_of_jumps(model, map(along, smooth), "the optimum")


def find(problem: Problem, starts: Starts, resolution: int | None) -> Optimum:
    """Search, refining the quadrature for as long as the host can see that it is needed."""
    # Under a plain `grad` this has values, so the search shares the code of a plain call.
    constant_problem, points = to_host(constant((problem, starts.points)))
    starts = replace(starts, points=points)
    coarsest = coarsest_resolution(constant_problem.pattern, constant_problem)
    if is_drawn(problem.model):
        coarsest = ADAPTIVE
    elif coarsest == FIXED and _has_few_inspections(constant_problem):
        coarsest = COARSE
    for tried in resolutions(resolution, coarsest):
        solution = solve(constant_problem, starts, tried)
        if not is_concrete(solution) or is_trusted(solution, tried):
            break
    if is_outermost(solution):
        check_own_model(constant_problem, solution.u)
    # The fixed mesh's error is checked for a value, not for its derivatives.
    resolution = max(tried, ADAPTIVE)
    x, value, plan = to_host(answer(problem, solution, resolution))
    return Optimum(
        x={name: x[name] for name in problem.names},
        value=value,
        plan=plan,
        _problem=problem,
        _solution=solution,
        _resolution=resolution,
    )


def raise_or_warn(best: Optimum) -> None:
    """Raise or warn for a concrete optimum that is not OK."""
    problem, solution = best._problem, best._solution
    if not is_concrete(solution) or best.converged:
        return
    if best.status == Status.NOT_CONVERGED:
        warn(
            f"The search did not converge; its best value is {show(solution.value)}. The optimum "
            "may lie where the plan stops being valid: tighten the bounds, or add a constraint."
        )
        return
    if best.status == Status.INFEASIBLE and np.any(solution.excess > 10 * FEASIBLE):
        pairs = zip(problem.constraints, solution.excess, strict=True)
        broken = "; ".join(f"'{c}'" for c, excess in pairs if excess > 10 * FEASIBLE)
        raise InputError(f"No plan within the bounds meets {broken}. Relax it or widen the bounds.")
    if best.status == Status.INFEASIBLE:
        raise InputError("The budget does not pay for one unit of any plan within the bounds.")
    plan = problem.plan(solution.u)
    if best.status == Status.INVALID and is_concrete(plan):
        try:
            check_plan(problem.model, plan)
        except InputError as error:
            x = {name: value.tolist() for name, value in problem.variables(solution.u).items()}
            raise InputError(
                f"No valid plan was found within the bounds. At {x}: {error}"
            ) from None
    raise_for_status(problem.model, plan, best.status, solution.error)


def warn_of_other_sizes(best: Optimum) -> None:
    """A constraint counts its own `n` units, which need not be those that a budget buys."""
    problem = best._problem
    budget = budget_of(problem.goal)
    counted = [limit for limit in problem.constraints if hasattr(limit, "n")]
    if budget is None or not counted or not is_outermost(best):
        return
    bought = float(affordable(problem.model, problem.theta, best.plan, budget))
    for limit in counted:
        if abs(limit.n - bought) > 1:
            warn(
                f"The constraint '{limit}' counts {show(limit.n)} units, but the budget pays for "
                f"{int(bought)}. Give it that number as n, and search again."
            )


def _with_earlier_fits(best: Optimum, pattern: Callable[..., Plan]) -> Optimum:
    """Compiled code drops the fit of a finished test, so take it from the pattern again."""
    problem = best._problem
    if all(test.estimate is None for test in best.plan.finished) or not is_outermost(best):
        return best
    callable_pattern = pattern if isinstance(pattern, Pattern) else Pattern(pattern, {})
    built = callable_pattern({**problem.fixed, **best.x}, problem.model, problem.theta)
    pairs = zip(best.plan.finished, built.finished, strict=True)
    finished = tuple(replace(test, fit=own.fit) for test, own in pairs)
    return replace(best, plan=replace(best.plan, finished=finished))


def optimize(
    model: AbstractModel,
    theta: Any,
    pattern: Callable[..., Plan],
    goal: Any,
    *,
    bounds: Mapping[str, Any] | None = None,
    integer: Iterable[str] = (),
    constraints: Iterable[Restriction] = (),
    fixed: Mapping[str, Any] | None = None,
    starts: int | None = None,
    start: Mapping[str, Any] | None = None,
    resolution: int | None = None,
) -> Optimum:
    """The design variables that minimise a goal.

    Args:
        pattern: a JAX function from a dict of design variables to a `ja.Plan`.
        bounds: (low, high) for each variable. If either is an array, so is the variable. A
            `ja.Pattern` brings its own bounds, which these amend.
        integer: the names of the whole-number variables.
        constraints: such as `ja.MinFailures`. If none can be met, the error names it.
        fixed: further entries of the pattern's dict, which are not searched.
        starts: how many full descents to run, from the best of a scatter of points. They are
            shared between two searches, and up to four more follow until the best is found twice.
        start: values, or arrays of them, to start from in place of that scatter.
        resolution: as for `ja.information`.

    The result is differentiable, by the implicit function theorem, in theta, the bounds, and
    every number that the pattern uses. Under `jit` or `vmap` nothing is raised: see `.status`.

    >>> def ramp(x):
    ...     return ja.Plan(ja.Group({"kv": ja.Ramp(x["start"], x["rate"], cap=40)}, end=2400))
    >>> model, goal = ja.Model("weibull", "log(kv)"), ja.Quantile(0.1, at={"kv": 20})
    >>> bounds = {"start": (0, 39), "rate": (0.005, 0.1)}
    >>> best = ja.optimize(model, [39.1999, -9, 0.5], ramp, goal, bounds=bounds)
    >>> round(float(best.x["start"]), 2)
    13.89
    """
    problem = Problem.pose(model, theta, pattern, goal, bounds, integer, constraints, fixed)
    best = find(problem, starts_for(problem, starts, start), resolution)
    raise_or_warn(best)
    warn_of_other_sizes(best)
    best = _with_earlier_fits(best, pattern)
    judged = (judge_under(problem.model), problem.goal)
    warn_of_two_truths(problem.model, problem.theta, best.plan, judged)
    return best
