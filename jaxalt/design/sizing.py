"""How many units, in which groups, and for how long."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxalt.analysis.limits import Request
from jaxalt.design.allocation import apportion
from jaxalt.design.criteria import Average, Variance, WorstCase, as_goal, interval
from jaxalt.design.evaluation import assess, insist, variance
from jaxalt.design.plan import Plan, match
from jaxalt.display import Displayed, Table, plain, show
from jaxalt.errors import InputError
from jaxalt.model.checks import floats, positive, require, whole
from jaxalt.model.model import Model
from jaxalt.model.quantities import FailureProbability
from jaxalt.numerics.pytree import replace, to_host
from jaxalt.numerics.status import Status


@dataclasses.dataclass(frozen=True, repr=False)
class Rounded(Displayed):
    """What `ja.round_plan` returns: `counts`, their `plan`, its `value` and `efficiency`.

    The efficiency is the criterion before rounding over that after.
    """

    counts: tuple[int, ...]
    plan: Plan
    value: float
    efficiency: float

    def _tables(self) -> list[Table]:
        columns = {"group": range(1, len(self.counts) + 1), "units": self.counts}
        note = (
            f"Criterion {show(self.value)}; rounding keeps {100 * self.efficiency:.2f}% efficiency."
        )
        return [Table(columns, "Whole units", (note,))]

    def to_dict(self) -> dict[str, Any]:
        return plain({"counts": self.counts, "value": self.value, "efficiency": self.efficiency})


def round_plan(model: Model, theta: Any, plan: Plan, goal: Any, *, n: int) -> Rounded:
    """Give each group a whole number of the `n` units: the best way of rounding up or down.

    No count moves by a whole unit or more, so shares that a constraint or a rule set are kept.

    >>> plan = ja.Plan(ja.Group({"s": 0.0}, share=2), ja.Group({"s": 1.0}))
    >>> model, goal = ja.Model("exponential", "s"), ja.MeanLife(at={"s": -1.0})
    >>> round(ja.round_plan(model, [0, -1], plan, goal, n=10).efficiency, 4)
    0.9947
    """
    ideal, plan = float(variance(model, theta, plan, goal)), to_host(plan)
    counts, exact = apportion(plan.shares, n), n * plan.shares

    def with_counts(counts: np.ndarray) -> Plan:
        pairs = zip(plan.groups, counts / n, strict=True)
        return replace(plan, groups=tuple(replace(group, share=share) for group, share in pairs))

    def value_of(counts: np.ndarray) -> float:
        return float(
            np.nan_to_num(
                assess(model, theta, with_counts(counts), goal).value, nan=np.inf, posinf=np.inf
            )
        )

    best, units = value_of(counts), np.eye(len(counts), dtype=int)
    while True:
        swaps = [
            counts - units[i] + units[j]
            for i, j in itertools.permutations(range(len(counts)), 2)
            if counts[i] > max(exact[i] + 1e-9, 1) and counts[j] < exact[j] - 1e-6 * n
        ]
        values = [value_of(swap) for swap in swaps]
        if not swaps or min(values) >= best:
            break
        counts, best = swaps[int(np.argmin(values))], min(values)
    value = float(variance(model, theta, with_counts(counts), goal))
    return Rounded(tuple(counts.tolist()), with_counts(counts), value, ideal / value)


def _wanted_variance(
    model: Model, plan: Plan, goal: Any, factor: Any, se: Any, level: float
) -> float:
    inner = as_goal(goal, match(model, plan))
    while isinstance(inner, Average | WorstCase):
        inner = inner.goal
    if not isinstance(inner, Variance):
        raise InputError("A precision is that of an estimate, so the goal must be a variance.")
    if (factor is None) == (se is None):
        raise InputError("Give the precision as one of `factor` and `se`.")
    if se is not None:
        return float(positive(se, "se", 0)) ** 2
    if isinstance(inner.quantity, FailureProbability):
        raise InputError("A factor is for a life. For a failure probability, give `se`.")
    require(floats(factor, "factor", 0) > 1, "factor must be above 1, not {}.", factor)
    return (math.log(factor) / Request(level).z) ** 2


def sample_size(
    model: Model,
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
    if plan.earlier is not None:
        raise InputError("With a finished test added, the variance depends on n. Try values of n.")
    return max(math.ceil(float(variance(model, theta, plan, goal)) / wanted * (1 - 1e-12)), 1)


def length_for_precision(
    model: Model,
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

    def ending(end: float) -> Plan:
        if not isinstance(plan, Plan):
            return plan(end)
        return replace(plan, groups=tuple(replace(g, end=np.float64(end)) for g in plan.groups))

    low, high = map(float, positive(interval(within, "the length"), "A test's length"))
    wanted = whole(n, "n") * _wanted_variance(model, ending(high), goal, factor, se, level)

    def shortfall(end: float) -> float:
        found = assess(model, theta, shaped := ending(end), goal)
        if found.status != Status.SINGULAR:
            insist(model, shaped, found.status, found.error)
        return 1 - wanted / float(found.value)

    if (missing := shortfall(high)) > 0:
        more = f"{math.ceil(n / (1 - missing))} units" if missing < 1 else "another plan"
        raise InputError(
            f"The longest test allowed, {high:g}, does not reach that precision with {n} units. "
            f"It needs {more}."
        )
    return (
        low if shortfall(low) <= 0 else float(brentq(shortfall, low, high, rtol=1e-10, xtol=1e-300))
    )
