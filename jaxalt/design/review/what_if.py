"""Tables of what a plan would be worth with other planning values or design variables."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import floats
from jaxalt.design.criteria.efficiency import relative_efficiency
from jaxalt.design.grid import combinations
from jaxalt.design.search.optimize import Optimum
from jaxalt.design.search.problem import Problem, by_element
from jaxalt.design.sweeps.sweep import sweep
from jaxalt.design.sweeps.sweep_optima import efficiency, sweep_optima
from jaxalt.display import Table, brief, per_cent, reworded, show
from jaxalt.errors import InputError, unknown
from jaxalt.experiment.plan import Plan
from jaxalt.model.base import AbstractModel
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, replace

_MOST_POINTS = 100_000
_MOST_SEARCHES = 2000
_SLACK = 1e-4  # a constraint that is missed by less is not reported


@dataclasses.dataclass(frozen=True)
class Guesses:
    """Planning values by name, in the terms that the user gave them, and the way to theta."""

    values: Mapping[str, Any]
    to_theta: Callable[[dict[str, Array]], Array]

    @staticmethod
    def of_theta(model: AbstractModel, theta: Array) -> "Guesses":
        return Guesses(dict(zip(model.names, theta, strict=True)), model.space.vector)

    def theta(self, changes: Mapping[str, Any]) -> Array:
        """theta, with some of the values changed."""
        for name in changes:
            if name not in self.values:
                raise unknown("planning value", name, self.values)
        return np.asarray(self.to_theta({**self.values, **changes}))


def _in_words(table: Table, searched: Sequence[str] = ()) -> Table:
    columns: dict[str, Any] = {name: (name, brief) for name in (*searched, "criterion")}
    return reworded(table, **columns | {"efficiency": ("efficiency", per_cent)})


@kernel()
def _worst_excesses(problem: Problem, u: Array, plan: Plan) -> list[Array]:
    return [jnp.max(excess, initial=-jnp.inf) for excess in problem.excesses(u, plan)]


def breaches(best: Optimum, theta: Array, plan: Plan) -> dict[str, float]:
    """The search's constraints that `plan` breaks at `theta`, and by what share."""
    problem = replace(best._problem, theta=theta)
    if not problem.constraints:
        return {}
    pairs = zip(problem.constraints, _worst_excesses(problem, best._solution.u, plan), strict=True)
    return {str(constraint): float(by) for constraint, by in pairs if float(by) > _SLACK}


def robustness(best: Optimum, guesses: Guesses, wrong: Sequence[Mapping[str, Any]]) -> Table:
    """What the plan is worth if the truth is each of the `wrong` sets of values."""
    problem = best._problem
    thetas = np.stack([guesses.theta(changes) for changes in wrong])
    goal = problem.goal._at_known_theta()
    # The first row is the planning values themselves.
    values = sweep(problem.model, np.vstack([problem.theta, thetas]), lambda x: best.plan, goal, {})
    columns: dict[str, Any] = {
        "truth": [", ".join(f"{n} = {show(v)}" for n, v in changes.items()) for changes in wrong],
        "criterion": values[1:],
    }
    notes = [f"At the planning values the criterion is {brief(values[0])}."]
    if problem.names:
        # Further digits are the noise of two searches.
        columns["efficiency"] = np.round(efficiency(best, thetas), 8)
        notes.append("The efficiency is against this pattern's best plan for that truth.")
    if problem.constraints:
        columns["breaks"] = ["; ".join(breaches(best, theta, best.plan)) for theta in thetas]
        if problem.names and any(columns["breaks"]):
            notes.append("A plan that breaks a constraint can have an efficiency above 100%.")
    return Table(columns, "If the planning values are wrong", tuple(notes))._worded(_in_words)


def _pattern_of(problem: Problem) -> Callable[..., Plan]:
    return lambda x, model, theta: problem.pattern(dict(x), theta)


def _points(axes: Mapping[str, Any], most: int) -> dict[str, np.ndarray]:
    values = [floats(given, f"The sweep of {name}", 1) for name, given in axes.items()]
    size = math.prod(map(len, values))
    if not 0 < size <= most:
        raise InputError(f"This sweep may have 1 to {most:,} points, not {size:,}.")
    return dict(zip(axes, combinations(values).T, strict=True))


def _sweep_of_variables(best: Optimum, axes: Mapping[str, Any]) -> Table:
    problem = best._problem
    if any(problem.shapes):
        raise InputError(
            "A sweep of design variables needs each to be one number, but this pattern has an "
            "array. Sweep the planning values, or give ja.sweep a pattern that holds the array."
        )
    points = _points(axes, _MOST_POINTS)
    x = best.x | problem.fixed | points
    values = sweep(problem.model, problem.theta, _pattern_of(problem), problem.goal, x)
    note = "Any other variable stays at its optimum, and constraints are not applied."
    columns = points | {"criterion": values, "efficiency": relative_efficiency(best.value, values)}
    return Table(columns, "Sweep of the design variables", (note,))._worded(_in_words)


def _sweep_of_optima(best: Optimum, guesses: Guesses, axes: Mapping[str, Any]) -> Table:
    problem = best._problem
    points = _points(axes, _MOST_SEARCHES)
    settings = {name: points[name] for name in points if name in problem.fixed}
    rows = Table(points).rows
    lows, highs = map(problem.by_name, problem.bounds.T)
    is_whole = problem.by_name(np.array(problem.integer))
    found = sweep_optima(
        problem.model,
        [guesses.theta({n: v for n, v in row.items() if n not in settings}) for row in rows],
        _pattern_of(problem),
        problem.goal,
        bounds={name: (lows[name], highs[name]) for name in problem.names},
        integer=[name for name in problem.names if is_whole[name].all()],
        constraints=problem.constraints,
        fixed=problem.fixed | settings,
    )
    x = by_element(found.x, leading=1)
    columns = points | x | {"criterion": found.value, "converged": found.converged}
    table = Table(columns, "The best plan at each point of the sweep")
    return table._worded(functools.partial(_in_words, searched=tuple(x)))


def check_sweep(axes: Mapping[str, Any], variables: Sequence[str], assumed: Sequence[str]) -> None:
    """Refuse a sweep whose names are not all design variables, or all things assumed."""
    for name in axes:
        if name not in (*variables, *assumed):
            raise unknown("name to sweep", name, (*variables, *assumed))
    if {*axes} & {*variables} and {*axes} - {*variables}:
        raise InputError(
            "A sweep is over design variables, or over planning values with a search at each "
            f"point, but {', '.join(axes)} are of both kinds."
        )
    _points(axes, _MOST_POINTS if {*axes} <= {*variables} else _MOST_SEARCHES)


def swept(best: Optimum, guesses: Guesses, axes: Mapping[str, Any]) -> Table:
    """A row for every combination of the values in `axes`."""
    problem = best._problem
    check_sweep(axes, problem.names, [*guesses.values, *problem.fixed])
    return (
        _sweep_of_variables(best, axes)
        if {*axes} <= {*problem.names}
        else _sweep_of_optima(best, guesses, axes)
    )
