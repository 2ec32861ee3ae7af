"""Goals for when the planning values are in doubt: Bayesian (average) and minimax designs."""

import abc
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import floats, interval, require, whole
from jaxalt.design.criteria.goals import Goal, Verdict, as_goal, merged
from jaxalt.design.criteria.wrapped import Wrapped, varied
from jaxalt.design.grid import check_combinations, combinations
from jaxalt.errors import InputError, unknown
from jaxalt.experiment.plan import Plan
from jaxalt.model.base import AbstractModel
from jaxalt.numerics.pytree import Array, assign, pytree, replace, static


class _OverPlanningValues(Wrapped):
    """A goal that judges another at several values of theta."""

    @abc.abstractmethod
    def _thetas(self, model: AbstractModel, theta: Array) -> Array:
        """The planning values to judge at, one a row."""

    @abc.abstractmethod
    def _combine(self, values: Array) -> Array:
        """The goal's own values, from a row of the inner goal's for each theta."""

    def _judge_each(self, judge: Callable[[Array], Verdict], thetas: Array) -> Verdict:
        each = jax.vmap(judge)(thetas)
        return merged(each, self._combine(each.values))

    def _judge(self, model: AbstractModel, theta: Array, plan: Plan, resolution: int) -> Verdict:
        return self._judge_each(
            lambda row: self.goal._judge(model, row, plan, resolution), self._thetas(model, theta)
        )

    def _judge_whole_test(
        self, model: AbstractModel, theta: Array, plan: Plan, n: Array, resolution: int
    ) -> Verdict:
        return self._judge_each(
            lambda row: self.goal._judge_whole_test(model, row, plan, n, resolution),
            self._thetas(model, theta),
        )

    def _at_known_theta(self) -> Goal:
        return self.goal._at_known_theta()

    def _refuse_no_effect(self, names: Iterable[str]) -> None:
        raise InputError(
            f"ja.{type(self).__name__} varies {', '.join(names)}, but the goal inside it has its "
            "own values for that, so it would have no effect. Use one average or worst case."
        )


@pytree
class Average(_OverPlanningValues):
    """The mean of a goal over prior or posterior `draws` of theta, one a row.

    The theta passed with it only picks what summaries are shown for. `ja.simulate` draws each test
    at one of the draws.

    >>> model, plan = ja.Model("exponential"), ja.Plan(ja.Group({}, end=1.0))
    >>> goal = ja.Average(ja.MeanLife(), [[0.0], [1.0]])
    >>> round(float(ja.variance(model, [0.0], plan, goal)), 3)  # the mean of 1.582 and 3.249
    2.415
    """

    goal: Any
    draws: Array  # [draw, parameter]
    weights: Array | None  # [draw]
    _in_words = ", averaged over the possible planning values"

    def __init__(self, goal: Any, draws: Any, *, weights: Any = None) -> None:
        draws = floats(draws, "The draws", 2)
        if weights is not None:
            weights = floats(weights, "The weights", 1)
            require(weights >= 0, "A weight cannot be {}.", weights)
            require(weights.sum() > 0, "The weights sum to {}.", weights.sum())
        if not len(draws) or (weights is not None and len(weights) != len(draws)):
            raise InputError("An average needs at least one draw, and a weight for each if any.")
        assign(self, goal=goal, draws=draws, weights=weights)

    def _prepared(self, model: AbstractModel) -> Goal:
        model.space._check(model.space.vector(self.draws, batched=True))
        prepared = replace(self, goal=as_goal(self.goal, model))
        moved = varied(model, self.draws) or model.names
        if {*moved} <= prepared.goal._replaced(model):
            self._refuse_no_effect(moved)
        return prepared

    def _thetas(self, model: AbstractModel, theta: Array) -> Array:
        return self.draws

    def _combine(self, values: Array) -> Array:
        return jnp.average(jnp.max(values, axis=1), weights=self.weights)[None]

    def _replaced(self, model: AbstractModel) -> set[str]:
        return {*model.names}

    @property
    def _size(self) -> int:
        return 1

    @property
    def _cost(self) -> int:
        return len(self.draws) * self.goal._cost


@pytree
class WorstCase(_OverPlanningValues):
    """The largest value of a goal over a box of planning values.

    `box` maps parameter names to (low, high); the others keep their values in theta. With
    `to_theta`, a JAX function from a dict of the box's names to theta, the box may be in any
    terms, such as failure probabilities. The box is covered by a grid of `points` on each axis,
    corners included.

    >>> model, plan = ja.Model("exponential"), ja.Plan(ja.Group({}, end=1.0))
    >>> goal = ja.WorstCase(ja.MeanLife(), {"intercept": (0, 1)})
    >>> round(float(ja.variance(model, [0.0], plan, goal)), 3)  # 1 / P(failure) at the longest life
    3.249
    """

    goal: Any
    grid: Array  # [point, name]
    names: tuple[str, ...] = static()
    to_theta: Any = None
    _in_words = ", at the worst of the possible planning values"

    def __init__(
        self,
        goal: Any,
        box: Mapping[str, Any],
        *,
        points: int = 3,
        to_theta: Callable[[dict[str, Array]], Array] | None = None,
    ) -> None:
        points = whole(points, "points", 2)
        check_combinations(points, len(box), "A worst case")
        fractions = combinations([np.linspace(0, 1, points)] * len(box))  # [point, name]
        ends = floats([interval(value, name) for name, value in box.items()], "The box", 2)
        grid = ends[None, :, 0] + fractions * (ends[:, 1] - ends[:, 0])[None]
        assign(self, goal=goal, grid=grid, names=tuple(box), to_theta=to_theta)

    def _prepared(self, model: AbstractModel) -> Goal:
        grid = self.grid
        names = self.names
        if self.to_theta is not None:
            convert = jax.vmap(
                lambda row: jnp.asarray(self.to_theta(dict(zip(names, row, strict=True))))
            )
            grid = model.space.vector(convert(grid), batched=True)
            names = model.names
            model.space._check(grid)
        for name in names:
            if name not in model.names:
                raise unknown("parameter", name, model.names)
        goal = as_goal(self.goal, model)
        if hidden := [name for name in names if name in goal._replaced(model)]:
            self._refuse_no_effect(hidden)
        return replace(self, goal=goal, grid=grid, names=names, to_theta=None)

    def _thetas(self, model: AbstractModel, theta: Array) -> Array:
        columns = np.array([model.names.index(name) for name in self.names])
        return jnp.tile(theta, (len(self.grid), 1)).at[:, columns].set(self.grid)

    def _combine(self, values: Array) -> Array:
        return values.ravel()

    def _replaced(self, model: AbstractModel) -> set[str]:
        return {*self.names} | self.goal._replaced(model)

    @property
    def _size(self) -> int:
        return len(self.grid) * self.goal._size

    @property
    def _cost(self) -> int:
        return len(self.grid) * self.goal._cost
