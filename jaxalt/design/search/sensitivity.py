"""How an optimum moves with what was assumed, by implicit differentiation."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import floats
from jaxalt.design.criteria.jumps import STEP, directions_from, warn_of_jumps
from jaxalt.design.criteria.wrapped import warn_if_replaced
from jaxalt.design.search.optimize import Optimum
from jaxalt.design.search.problem import Problem, by_element
from jaxalt.design.search.solve import Solution, answer
from jaxalt.display import Displayed, Table, brief, plain, reworded
from jaxalt.errors import EstimationError, InputError
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, is_concrete, replace, to_host

_MOST_PLAN_NUMBERS = 24


@dataclasses.dataclass(frozen=True, repr=False)
class Sensitivity(Displayed):
    """What `ja.sensitivity` returns. Each field but `criterion` is a dict over the inputs.

    `inputs` holds their values. `value` holds the derivative of the optimal criterion in each,
    and `x[variable]` that of a design variable.

    >>> plan = ja.Plan(ja.Group({}, end=1.0))
    >>> best = ja.optimize(ja.Model("exponential"), [0.0], lambda x: plan, ja.MeanLife(), bounds={})
    >>> round(ja.sensitivity(best).elasticities["end"], 3)
    -0.582
    """

    criterion: float
    inputs: dict[str, float]
    value: dict[str, float]
    x: dict[str, dict[str, float]]

    @property
    def elasticities(self) -> dict[str, float]:
        """The criterion's per cent change for 1% in each input: input·derivative / criterion."""
        # Adding 0.0 turns -0.0 into 0.0.
        return {n: self.inputs[n] * slope / self.criterion + 0.0 for n, slope in self.value.items()}

    def _tables(self) -> list[Table]:
        columns: dict[str, Any] = {"input": list(self.inputs), "at": list(self.inputs.values())}
        columns["elasticity"] = list(self.elasticities.values())
        columns["d criterion"] = list(self.value.values())
        columns |= {f"d {name}": list(slopes.values()) for name, slopes in self.x.items()}
        title = f"Sensitivity of the optimum, whose criterion is {brief(self.criterion)}"
        return [Table(columns, title)._worded(self._in_words)]

    def _in_words(self, table: Table) -> Table:
        three_digits = functools.partial(brief, digits=3)
        slopes = {
            f"d {name}": (f"slope of {name}", three_digits) for name in ("criterion", *self.x)
        }
        return reworded(
            table,
            "An elasticity is the per cent change in the criterion when the input grows by 1%. "
            "A slope is the change for each unit of the input.",
            at=("value", brief),
            elasticity=("elasticity", three_digits),
            **slopes,
        )

    def to_dict(self) -> dict[str, Any]:
        return plain({**dataclasses.asdict(self), "elasticities": self.elasticities})


class _Input(NamedTuple):
    """Something that was assumed, in which the optimum is differentiated."""

    name: str
    value: float
    direction: dict[str, Any]  # the change in the problem's fields for a change of 1


@kernel("resolution")
def _derivatives(problem: Problem, solution: Solution, directions: Any, resolution: int) -> Any:
    def outcome(fields: dict[str, Any]) -> Any:
        return answer(replace(problem, **fields), solution, resolution)[:2]

    fields = {name: getattr(problem, name) for name in directions}
    return jax.vmap(lambda direction: jax.jvp(outcome, (fields,), (direction,))[1])(directions)


@kernel()
def _moving(problem: Problem, u: Array) -> Any:
    """Which of the plan's numbers depend on the variables or on theta."""
    x = problem.variables(u)
    theta = problem.theta
    # Unequal changes, so that none cancel.
    leaves, structure = jax.tree.flatten((x, theta))
    rng = np.random.default_rng(0)
    change = jax.tree.unflatten(structure, [rng.uniform(1, 2, leaf.shape) for leaf in leaves])
    return [
        moved != 0 for moved in jax.tree.leaves(jax.jvp(problem.pattern, (x, theta), change)[1])
    ]


def _plan_numbers(best: Optimum) -> Iterator[_Input]:
    """The ends and stresses that the pattern fixes. Equal ones in several groups move together."""
    moving = to_host(_moving(best._problem, best._solution.u))
    leaves, structure = jax.tree.flatten_with_path(best.plan)
    # For each name and value, where it stands: (leaf, index in the leaf, group).
    places: dict[tuple[str, float], list[tuple[int, Any, int]]] = {}
    for position, ((path, leaf), moves) in enumerate(zip(leaves, moving, strict=True)):
        if path[0].name != "groups":
            continue
        words = [str(getattr(key, "name", getattr(key, "key", ""))) for key in path[2:]]
        if not words or words[0] not in ("end", "stress", "stop_at_failed") or "fn" in words[2:]:
            continue
        for index in np.ndindex(np.shape(leaf)):
            if not moves[index] and np.isfinite(leaf[index]) and leaf[index] != 0:
                name = " ".join(words[1:] or words) + "".join(f"[{i}]" for i in index)
                places.setdefault((name, float(leaf[index])), []).append(
                    (position, index, path[1].idx)
                )
    names = [name for name, _ in places]
    for (name, value), where in list(places.items())[:_MOST_PLAN_NUMBERS]:
        plan_offset = [np.zeros(np.shape(leaf)) for _, leaf in leaves]
        for position, index, _ in where:
            plan_offset[position][index] = 1.0
        if len(where) < len(best.plan.groups) or names.count(name) > 1:
            name += f" (group {', '.join(str(group + 1) for *_, group in where)})"
        yield _Input(name, value, {"plan_offset": jax.tree.unflatten(structure, plan_offset)})


def _planning_inputs(problem: Problem, planning: Any, to_theta: Any) -> Iterator[_Input]:
    if (planning is None) != (to_theta is None):
        raise InputError("`planning` and `to_theta` go together.")
    if planning is None:
        rows = zip(problem.model.names, problem.theta, np.eye(len(problem.theta)), strict=True)
        yield from (_Input(name, float(value), {"theta": row}) for name, value, row in rows)
        return
    values = {name: floats(value, name, 0) for name, value in planning.items()}
    traced = Closure.trace(lambda v: jnp.asarray(to_theta(v)), values, what="to_theta")
    theta, slopes = to_host(_value_and_slopes(traced, values))
    if theta.shape != problem.theta.shape or not np.allclose(theta, problem.theta, rtol=1e-8):
        raise InputError(f"to_theta(planning) is {theta}, but the optimum is for {problem.theta}.")
    yield from (
        _Input(name, float(value), {"theta": slopes[name]}) for name, value in values.items()
    )


@kernel()
def _value_and_slopes(function: Closure, values: dict[str, Array]) -> tuple[Array, Any]:
    return function(values), jax.jacfwd(function)(values)


def _fixed_values_and_bounds(best: Optimum) -> Iterator[_Input]:
    problem = best._problem
    active = best.active
    for name, value in problem.fixed.items():
        if np.isfinite(value):
            yield _Input(
                name, float(value), {"fixed": {n: float(n == name) for n in problem.fixed}}
            )
    for row, name in enumerate(problem.labels):
        if name in active and not problem.integer[row]:
            side = 1 if active[name] == "upper" else 0
            direction = np.zeros_like(problem.bounds)
            direction[row, side] = 1.0
            label = f"{active[name]} bound of {name}"
            yield _Input(label, float(problem.bounds[row, side]), {"bounds": direction})


def sensitivity(
    best: Optimum,
    *,
    planning: Mapping[str, Any] | None = None,
    to_theta: Callable[[dict[str, Array]], Array] | None = None,
) -> Sensitivity:
    """Exact derivatives of an optimum and of its value, with a table of elasticities.

    The inputs are theta, the entries of `fixed`, the active bounds, and the ends and stresses
    that the pattern fixes. An intercept's elasticity depends on the unit of time, so it is often
    better to give `planning`, a dict such as failure probabilities, and `to_theta`, a JAX
    function from that dict to theta.

    >>> def step(x):
    ...     return ja.Plan(ja.Group({"s": ja.Steps([0, 1], [x["change"]])}))
    >>> model, goal = ja.Model("exponential", "s"), ja.MeanLife(at={"s": -1.0})
    >>> best = ja.optimize(model, [0, -1], step, goal, bounds={"change": (0.1, 9)})
    >>> round(ja.sensitivity(best).x["change"]["intercept"], 4)
    1.0986
    """
    if not isinstance(best, Optimum) or not is_concrete(best) or np.ndim(best.value):
        raise InputError("ja.sensitivity takes one result of ja.optimize.")
    best = to_host(best)
    if not best.converged or best._solution.at_kink:
        kink = (
            "lies at a kink, as when a change meets an inspection. Make that time a whole "
            "number of intervals."
        )
        reason = kink if best.converged else "has not converged."
        raise EstimationError(f"This optimum has no derivatives, since it {reason}")
    model = best._problem.model
    warn_if_replaced(model, best._problem.goal, model.names, "a derivative in them")
    warn_of_jumps(model, directions_from(model, best._problem.theta, best.plan, STEP), "this table")
    problem = replace(best._problem, plan_offset=jax.tree.map(np.zeros_like, best.plan))
    inputs = [
        *_planning_inputs(problem, planning, to_theta),
        *_fixed_values_and_bounds(best),
        *_plan_numbers(best),
    ]
    no_change = {
        n: jax.tree.map(np.zeros_like, getattr(problem, n))
        for n in ("theta", "bounds", "fixed", "plan_offset")
    }
    directions = jax.tree.map(
        lambda *rows: np.stack(rows), *(no_change | i.direction for i in inputs)
    )
    x, value = to_host(_derivatives(problem, best._solution, directions, best._resolution))
    names = [i.name for i in inputs]
    # A name that comes again gets a prime.
    names = [name + "'" * names[:index].count(name) for index, name in enumerate(names)]

    at = np.array([i.value for i in inputs])

    def by_input(slopes: np.ndarray, size: float) -> dict[str, float]:
        is_rounding = np.abs(slopes) * np.maximum(np.abs(at), 1.0) < 1e-11 * abs(size)
        return dict(zip(names, np.where(is_rounding, 0.0, slopes).tolist(), strict=True))

    moves, sizes = by_element(x, leading=1), by_element(best.x)
    slopes = {name: by_input(moves[name], sizes[name]) for name in problem.labels}
    return Sensitivity(
        criterion=float(best.value),
        inputs=by_input(at, 0.0),
        value=by_input(value, best.value),
        x=slopes,
    )
