"""`ja.sweep_optima`: the best plan at every point of a grid of planning values."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import jax
import numpy as np

from jaxalt.arguments import floats
from jaxalt.design.criteria.efficiency import relative_efficiency
from jaxalt.design.criteria.wrapped import varied, warn_if_replaced
from jaxalt.design.grid import Grid
from jaxalt.design.search.constraints import Restriction
from jaxalt.design.search.optimize import Optimum, check_own_model, is_trusted
from jaxalt.design.search.pattern import coarsest_resolution
from jaxalt.design.search.problem import Problem
from jaxalt.design.search.solve import answer, solve
from jaxalt.design.search.starts import Starts, starts_for
from jaxalt.design.sweeps.sweep import sweep
from jaxalt.errors import InputError, warn
from jaxalt.experiment.plan import Plan
from jaxalt.model.base import AbstractModel
from jaxalt.model.resolution import FIXED, resolutions
from jaxalt.numerics import batching
from jaxalt.numerics.compiling.kernel import is_outermost
from jaxalt.numerics.pytree import Array, is_concrete, pytree, replace, static
from jaxalt.numerics.status import Status
from jaxalt.progress import progress

# A search's nodes, counted so that a CPU takes one search at a time: their lengths differ.
_NODES_IN_A_SEARCH = 1 << 18


@pytree
class _Job:
    problem: Problem
    starts: Starts
    resolution: int = static()


def _search(job: _Job, point: tuple[dict[str, Array], Array]) -> tuple[Any, ...]:
    fixed, theta = point
    problem = replace(job.problem, fixed=job.problem.fixed | fixed, theta=theta)
    solution = solve(problem, job.starts, job.resolution)
    return *answer(problem, solution, job.resolution), solution


def _search_grid(
    problem: Problem, grid: Grid, starts: int | None, resolution: int | None
) -> Optimum:
    if not is_concrete(problem, grid.x, grid.theta):
        raise InputError("Under a transformation, use jax.vmap of ja.optimize.")
    job = _Job(problem, starts_for(problem, starts, None), resolution=FIXED)
    todo = np.arange(grid.size)
    found = None
    for tried in resolutions(resolution, coarsest_resolution(problem.pattern, problem)):
        with progress(len(todo), "optima") as advance:
            part = batching.run(
                _search,
                replace(job, resolution=tried),
                lambda i, chosen=todo: grid.points(chosen[i]),  # type: ignore[misc]
                len(todo),
                batching.block_size(_NODES_IN_A_SEARCH),
                advance,
            )
        # The first pass covers the grid. Later ones overwrite the searches that they repeat.
        found = found or part
        for target, values in zip(jax.tree.leaves(found), jax.tree.leaves(part), strict=True):
            target[todo] = values
        todo = todo[~is_trusted(part[-1], tried)]
        if not len(todo):
            break
    x, value, plan, solution = jax.tree.map(lambda a: a.reshape(grid.shape + a.shape[1:]), found)
    failed = solution.status != Status.OK
    if np.any(failed):
        first = Status(solution.status[failed].flat[0])
        warn(f"{failed.sum()} of {grid.size} searches failed (see .status): {first.meaning}.")
    return Optimum(
        x=x, value=value, plan=plan, _problem=problem, _solution=solution, _resolution=tried
    )


@batching.within_memory()
def sweep_optima(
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
    resolution: int | None = None,
) -> Optimum:
    """`ja.optimize` at every point of a grid: theta's leading axes and the arrays in `fixed`.

    `.x`, `.value`, `.converged` and the numbers of `.plan` have the grid's shape.

    >>> def step(x):
    ...     return ja.Plan(ja.Group({"s": ja.Steps([0, 1], [x["change"]])}))
    >>> model, goal = ja.Model("exponential", "s"), ja.MeanLife(at={"s": -1.0})
    >>> best = ja.sweep_optima(model, [[0, -1], [1, -1]], step, goal, bounds={"change": (0.1, 9)})
    >>> best.x["change"].round(3)
    array([1.099, 2.986])
    """
    first = floats(theta, "theta")
    example = Grid(fixed or {}, np.zeros(1)).example
    first = first.reshape(-1, first.shape[-1])[0] if first.ndim and first.size else first
    problem = Problem.pose(model, first, pattern, goal, bounds, integer, constraints, example)
    grid = Grid(fixed or {}, problem.model.space.vector(theta, batched=True))
    warn_if_replaced(problem.model, problem.goal, varied(problem.model, grid.theta), "this sweep")
    if is_outermost(problem):
        check_own_model(problem, np.full(len(problem.integer), 0.5))
    return _search_grid(problem, grid, starts, resolution)


@batching.within_memory()
def efficiency(best: Optimum, theta: Any) -> Array:
    """The efficiency that an optimum keeps if the truth is `theta`, which may have leading axes.

    It is the criterion of the best plan for `theta` over that of `best.plan`: at 0.8, the plan
    needs 1 / 0.8 times the units. The plan may break a constraint on failures at that `theta`.
    The truth is then known, so the criterion is that inside any average or worst case.

    >>> def step(x):
    ...     return ja.Plan(ja.Group({"s": ja.Steps([0, 1], [x["change"]])}))
    >>> model, goal = ja.Model("exponential", "s"), ja.MeanLife(at={"s": -1.0})
    >>> best = ja.optimize(model, [0, -1], step, goal, bounds={"change": (0.1, 9)})
    >>> ja.efficiency(best, [[0, -1], [1, -1]]).round(3)
    array([1.   , 0.665])
    """
    problem = replace(best._problem, goal=best._problem.goal._at_known_theta())
    grid = Grid(problem.fixed, problem.model.space.vector(theta, batched=True))
    ideal = _search_grid(problem, grid, starts=None, resolution=None).value
    actual = sweep(problem.model, grid.theta, lambda x: best.plan, problem.goal, {})
    return relative_efficiency(ideal, actual)
