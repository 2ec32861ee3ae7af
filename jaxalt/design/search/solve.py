"""The optimum of a design problem, as a pure function with exact derivatives."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.design.search.problem import Problem
from jaxalt.design.search.starts import Starts
from jaxalt.experiment.plan import Plan
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, constant, is_concrete, pytree, replace, to_host
from jaxalt.numerics.solvers import implicit
from jaxalt.numerics.solvers.global_search import optimality, search
from jaxalt.numerics.solvers.local_search import FEASIBLE
from jaxalt.numerics.solvers.search_state import Effort, expand
from jaxalt.numerics.status import Status, nan_unless


@pytree
class Solution:
    """Where a search ended, without derivatives."""

    u: Array  # [element], in the unit box
    # The unknowns of the Karush-Kuhn-Tucker (KKT) conditions: u, the weights of the goal's values,
    # the constraints' Lagrange multipliers, and the compressed minimum.
    kkt_point: Array
    value: Array
    status: Array
    at_kink: Array
    is_confirmed: Array  # a second round of the search found this value
    error: Array  # of the quadrature at the end, if that is too large
    worst_error: Array  # the same, over the screened points and every start
    finishes: Array  # [start], the value at which each ended
    excess: Array  # the largest of each constraint
    price: Array  # the sum of each constraint's multipliers


def solve(problem: Problem, starts: Starts, resolution: int) -> Solution:
    solution = to_host(_solve(problem, starts.points, starts.effort, resolution))
    return replace(solution, finishes=solution.finishes[: starts.count])


@kernel("resolution")
def _solve(problem: Problem, points: Array, effort: Effort, resolution: int) -> Solution:
    problem, points = constant((problem, points))
    sizes = []
    if problem.constraints:
        shapes = jax.eval_shape(lambda u: problem.excesses(u, problem.plan(u)), points[0, 0])
        sizes = [shape.size for shape in shapes]
    found = search(
        functools.partial(problem.evaluate, resolution=resolution),
        (jnp.zeros(problem.goal._size), jnp.zeros(sum(sizes)), (jnp.asarray(0.0),) * 2),
        points,
        problem.bounds[:, 1] - problem.bounds[:, 0],
        np.array(problem.integer, bool),
        effort,
        problem.intervals if problem.has_kinks else None,
    )
    point = found.best.point
    status, error = point.extra
    search_status = jnp.where(found.best.converged, Status.OK, Status.NOT_CONVERGED)
    search_status = jnp.where(point.violation > 10 * FEASIBLE, Status.INFEASIBLE, search_status)
    search_status = jnp.where(jnp.isfinite(point.merit), search_status, Status.INVALID)
    # [constraint, element]: which elements of the joined excesses belong to each constraint.
    owner = np.repeat(np.arange(len(sizes)), sizes)[None] == np.arange(len(sizes))[:, None]
    return Solution(
        u=point.x,
        kkt_point=jnp.concatenate(
            [point.x, point.weights, point.prices, jnp.max(point.values)[None]]
        ),
        value=found.value,
        status=jnp.where(status == Status.OK, search_status, status).astype(int),
        at_kink=found.best.at_kink,
        is_confirmed=found.is_confirmed | (not problem.names),
        error=error,
        worst_error=found.extras[1],
        finishes=found.finishes,
        excess=jnp.max(
            jnp.where(owner, point.constraints[None], -jnp.inf), axis=1, initial=-jnp.inf
        ),
        price=jnp.sum(jnp.where(owner, point.prices[None], 0.0), axis=1),
    )


@dataclasses.dataclass(frozen=True)
class _KKTResidual:
    """The residual of the KKT conditions at a resolution. Equal ones share compiled code."""

    resolution: int

    def __call__(self, kkt_point: Array, given: tuple[Problem, Solution]) -> Array:
        problem, solution = given
        free = (solution.u > 0) & (solution.u < 1) & ~np.array(problem.integer, bool)
        evaluate = functools.partial(problem.evaluate, resolution=self.resolution)
        # They do not hold at a kink or short of convergence, so there the derivatives are NaN.
        is_smooth = (solution.status == Status.OK) & ~solution.at_kink
        return nan_unless(is_smooth, optimality(evaluate, free, kkt_point))


@kernel()
def _unpack(
    problem: Problem, status: Array, kkt_point: Array
) -> tuple[dict[str, Array], Array, Plan]:
    """The variables, the value and the plan at a KKT point; NaN if the search found no plan."""
    is_found = (status == Status.OK) | (status == Status.NOT_CONVERGED)
    kkt_point = nan_unless(is_found, kkt_point)
    u = kkt_point[: len(problem.integer)]
    x = problem.variables(u)
    value = jnp.where(status == Status.SINGULAR, jnp.inf, expand(kkt_point[-1]))
    return {name: x[name] for name in problem.names}, value, problem.plan(u)


def answer(
    problem: Problem, solution: Solution, resolution: int
) -> tuple[dict[str, Array], Array, Plan]:
    """The variables, the value and the plan, as differentiable functions of the problem."""
    kkt_point = solution.kkt_point
    if not is_concrete(problem):
        kkt_point = implicit.root(_KKTResidual(resolution), kkt_point, (problem, solution))
    return _unpack(problem, solution.status, kkt_point)
