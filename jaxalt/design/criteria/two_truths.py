"""Planning values that a finished test contradicts.

That test's information is the one observed at its own estimate, and the new test's is taken at the
planning values. If the two are far apart, their sum is the information under no one truth.
"""

import contextvars
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from jaxalt.design.criteria.goals import Goal
from jaxalt.design.criteria.robust import Average
from jaxalt.design.criteria.wrapped import layers
from jaxalt.display import brief
from jaxalt.errors import InputError, warn
from jaxalt.experiment.finished import FinishedTest
from jaxalt.experiment.plan import Plan
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Fitting
from jaxalt.model.repeats import Repeats
from jaxalt.numerics import batching
from jaxalt.numerics.compiling.kernel import is_outermost
from jaxalt.numerics.pytree import Array, replace

_LEVEL = 0.95  # of the confidence region, beyond which planning values count as far
# Repeats are drawn until they hold about this many rows, which gives the mean to about 1%.
_ROWS_TO_DRAW = 200_000
_is_silenced = contextvars.ContextVar("is_silenced", default=False)

# The value of a goal, from theta and a plan; not finite if it has none.
Judge = Callable[[Goal, Array, Plan], Array]
P = ParamSpec("P")
R = TypeVar("R")


def silenced(function: Callable[P, R]) -> Callable[P, R]:
    """`function` without this warning, for work that judges many plans and warns once itself."""

    @functools.wraps(function)
    def quietly(*args: P.args, **kwargs: P.kwargs) -> R:
        token = _is_silenced.set(True)
        try:
            return function(*args, **kwargs)
        finally:
            _is_silenced.reset(token)

    return quietly


def _is_far(test: FinishedTest, model: AbstractModel, theta: Array) -> bool:
    if test.estimate is None:
        return False
    from scipy.special import chdtri

    step = np.asarray(theta - test.estimate[test.order(model)])
    return bool(test.n * step @ test.per_unit(model) @ step > chdtri(len(step), 1 - _LEVEL))


def _curvature(shared: tuple[Repeats, Array], draw: Any) -> Array:
    repeats, theta = shared
    return -jax.hessian(repeats.likelihood(draw).prepared().__call__)(theta)


def _moved_to(test: FinishedTest, model: AbstractModel, theta: Array) -> FinishedTest | None:
    """With its information expected under `theta`, if the test can be repeated under that."""
    if not hasattr(test.fit, "_observed"):
        return None
    own = np.empty(len(theta))
    own[test.order(model)] = theta
    try:
        repeats, draws, size = Fitting.of(test.fit.model).resampling(own, test.fit._observed, 0)
    except InputError:
        return None
    if not hasattr(repeats, "theta"):
        return None  # these only pick among the units that were seen
    count = max(_ROWS_TO_DRAW // size, 4)
    block = min(batching.block_size(size), batching.bucket(count, 4))
    matrix = batching.run(_curvature, (repeats, own), draws, count, block).mean(axis=0)
    if not np.all(np.isfinite(matrix)):
        return None
    return replace(test, information=matrix, estimate=own)


@dataclasses.dataclass(frozen=True)
class TwoTruths:
    """Planning values, and a plan whose finished test was judged at another theta."""

    model: AbstractModel
    theta: Array
    plan: Plan
    estimate: Array  # of the first finished test that is far, in the model's order

    @staticmethod
    def find(
        model: AbstractModel, theta: Array, plan: Plan, goal: Goal | None
    ) -> "TwoTruths | None":
        """Under an average, the planning values are the mean of its draws."""
        if not plan.finished or not is_outermost((model, theta, plan, goal)):
            return None
        for layer in layers(goal) if goal else ():
            if isinstance(layer, Average):
                theta = np.average(layer.draws, axis=0, weights=layer.weights)
        for test in plan.finished:
            if test.estimate is not None and _is_far(test, model, theta):
                return TwoTruths(model, theta, plan, test.estimate[test.order(model)])
        return None

    def consistent_plan(self) -> Plan | None:
        """The plan with every finished test at the planning values, if that can be found."""
        tests = tuple(
            _moved_to(test, self.model, self.theta)
            if _is_far(test, self.model, self.theta)
            else test
            for test in self.plan.finished
        )
        return None if None in tests else replace(self.plan, finished=tests)

    def sentences(self, figures: str = "") -> str:
        pairs = zip(self.model.names, self.estimate, strict=True)
        estimate = ", ".join(f"{name} = {brief(value)}" for name, value in pairs)
        return (
            f"The planning values are far from the finished test's estimate ({estimate}), outside "
            f"its {_LEVEL:.0%} confidence region. Its information is taken at that estimate and "
            f"the new test's at the planning values, so their sum holds under neither. {figures}"
            "Plan at the earlier fit, or give the earlier information at the planning values: "
            "its units times ja.information of its plan."
        )

    def criteria(self, judge: Judge, goal: Goal, consistent: Plan | None) -> str:
        """A sentence on the criterion under each single truth."""
        known = goal._at_known_theta()
        cases = {"with both tests at the estimate": (self.estimate, self.plan)}
        if consistent is not None:
            cases = {"with both tests at the planning values": (self.theta, consistent)} | cases
        if len(self.plan.finished) > 1:
            del cases["with both tests at the estimate"]  # each has an estimate of its own
        figures = []
        for words, (theta, plan) in cases.items():
            if np.isfinite(value := judge(known, theta, plan)):
                figures.append(f"about {brief(value, 3)} {words}")
        mixed = judge(known, self.theta, self.plan)
        if not figures or not np.isfinite(mixed):
            return ""
        return f"The criterion of {brief(mixed, 3)} would be {', and '.join(figures)}. "


def warn_of_two_truths(
    model: AbstractModel, theta: Array, plan: Plan, judged: tuple[Judge, Goal] | None = None
) -> None:
    """With the consistent values of a goal, if one is `judged`."""
    if _is_silenced.get():
        return
    found = TwoTruths.find(model, theta, plan, judged[1] if judged else None)
    if found is not None:
        warn(found.sentences(found.criteria(*judged, found.consistent_plan()) if judged else ""))
