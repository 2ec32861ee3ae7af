"""How many units, or how long a test, a precision needs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxalt.analysis.limits.wald import Request
from jaxalt.arguments import floats, interval, positive, require, whole
from jaxalt.design.criteria.budget import WithinBudget
from jaxalt.design.criteria.evaluate import assess, prepare, raise_for_status, variance
from jaxalt.design.criteria.goals import Variance, as_goal
from jaxalt.design.criteria.two_truths import silenced, warn_of_two_truths
from jaxalt.design.criteria.wrapped import Wrapped
from jaxalt.errors import InputError
from jaxalt.experiment.plan import Plan, with_units
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Life
from jaxalt.model.plans.match import match
from jaxalt.model.quantities import FailureProbability, MeanLife, Quantile
from jaxalt.numerics.pytree import replace
from jaxalt.numerics.status import Status


def _wanted_variance(
    model: AbstractModel, plan: Plan, goal: Any, factor: Any, se: Any, level: float
) -> float:
    inner = as_goal(goal, match(model, plan))
    while isinstance(inner, Wrapped) and not isinstance(inner, WithinBudget):
        inner = inner.goal
    if not isinstance(inner, Variance):
        raise InputError("A precision is that of an estimate, so the goal must be a variance.")
    if (factor is None) == (se is None):
        raise InputError("Give the precision as one of `factor` and `se`.")
    if se is not None:
        return float(positive(se, "se", 0)) ** 2
    if isinstance(inner.quantity, FailureProbability):
        raise InputError("A factor is for a life. For a failure probability, give `se`.")
    if not isinstance(inner.quantity, Quantile | MeanLife):
        raise InputError(
            "A factor is for a life, and a function of theta may be on any scale. Give `se` on "
            "that scale: for a log, log(factor) / z, where z is 1.96 for 95% limits."
        )
    if not Life.of(model).is_logged:
        raise InputError(f"Limits under {model!r} are on time, not its log. Give `se`, as a time.")
    require(floats(factor, "factor", 0) > 1, "factor must be above 1, not {}.", factor)
    return (math.log(factor) / Request(level).z) ** 2


def sample_size(
    model: AbstractModel,
    theta: Any,
    plan: Plan,
    goal: Any,
    *,
    factor: float | None = None,
    se: float | None = None,
    level: float = 0.95,
) -> int:
    """The fewest units for a precision: n = variance / se², rounded up.

    Give the goal's standard error `se`, or the `factor` by which limits on life at `level`
    should lie either side of the estimate: se = log(factor) / z.

    >>> model, plan = ja.Model("exponential"), ja.Plan(ja.Group({}))
    >>> ja.sample_size(model, [0.0], plan, ja.MeanLife(), factor=1.5)
    24
    """
    wanted = _wanted_variance(model, plan, goal, factor, se, level)
    if plan.finished:
        raise InputError("With a finished test added, the variance depends on n. Try values of n.")
    # The factor keeps rounding error from adding a unit to a whole number.
    return max(math.ceil(float(variance(model, theta, plan, goal)) / wanted * (1 - 1e-12)), 1)


def length_for_precision(
    model: AbstractModel,
    theta: Any,
    plan: Plan | Callable[[float], Plan],
    goal: Any,
    *,
    n: int,
    within: tuple[float, float],
    factor: float | None = None,
    se: float | None = None,
    level: float = 0.95,
) -> float:
    """The shortest test, `within` (low, high), with which `n` units reach a precision.

    `plan` is a plan, whose groups all get that end, or a function from the end to a plan, which
    may optimise it. The precision is as for `ja.sample_size`.

    >>> model, plan = ja.Model("exponential"), ja.Plan(ja.Group({}))
    >>> wanted = {"n": 200, "se": 0.1, "within": (0.01, 9)}
    >>> round(ja.length_for_precision(model, [0.0], plan, ja.MeanLife(), **wanted), 4)
    0.6931
    """
    from scipy.optimize import brentq

    def plan_with_end(end: float) -> Plan:
        if not isinstance(plan, Plan):
            return plan(end)
        return replace(plan, groups=tuple(replace(g, end=np.float64(end)) for g in plan.groups))

    low, high = map(float, positive(interval(within, "the length"), "A test's length"))
    longest = silenced(plan_with_end)(high)
    wanted = whole(n, "n") * _wanted_variance(model, longest, goal, factor, se, level)
    matched, vector, _ = prepare(model, theta, longest, goal)
    warn_of_two_truths(matched, vector, longest)

    @silenced
    def shortfall(end: float) -> float:
        """Positive if the precision is missed, and finite even for a singular plan."""
        trial = with_units(plan_with_end(end), np.float64(n))
        found = assess(model, theta, trial, goal)
        if found.status != Status.SINGULAR:
            raise_for_status(model, trial, found.status, found.error)
        return 1 - wanted / float(found.value)

    if (missing := shortfall(high)) > 0:
        more = f"{math.ceil(n / (1 - missing))} units" if missing < 1 else "another plan"
        raise InputError(
            f"The longest test allowed, {high:g}, does not reach that precision with {n} units. "
            f"It needs {more}."
        )
    if shortfall(low) <= 0:
        return low
    return float(brentq(shortfall, low, high, rtol=1e-10, xtol=1e-300))
