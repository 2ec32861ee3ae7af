"""How many units a test needs in order to show a reliability."""

import bisect
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxalt.analysis.use_units import stated_levels, warn_if_outlasted, warn_of_units
from jaxalt.arguments import positive, probability, whole
from jaxalt.errors import AccuracyError, EstimationError, InputError
from jaxalt.experiment.conditions import time_unit_of
from jaxalt.experiment.plan import Plan, apportion, is_timed, last_moment
from jaxalt.experiment.retiming import retimed_use
from jaxalt.experiment.use import as_use
from jaxalt.life.demonstration import known_values, solve_intercept, with_intercept
from jaxalt.life.model import Model
from jaxalt.model.base import AbstractModel
from jaxalt.model.laws.law import standard_quantile
from jaxalt.model.matching.stresses import renamed
from jaxalt.model.parts import Life, inputs_of
from jaxalt.model.plans.match import check_plan, match
from jaxalt.model.quantities import FailureProbability, StandardisedTime, as_quantity, value_of
from jaxalt.numerics.pytree import to_host

_MOST_UNITS = 10**12
_MOST_FAILURES = 10_000
_NEGLIGIBLE = 1e-100


def demonstration_size(
    model: AbstractModel,
    plan: Plan,
    *,
    fixed: Mapping[str, Any] | None = None,
    reliability: float,
    time: float,
    at: Any = None,
    level: float = 0.95,
    failures: int = 0,
) -> int:
    """The fewest units that show `reliability` at `time` in use, if at most `failures` fail.

    `fixed` gives all but the intercept. A product that has just that reliability passes the test
    with a binomial chance of at most 1 - `level`. If the test's profile was read with a unit of
    time, `time` and the plan's end are in that unit.

    >>> model, plan = ja.Model("weibull"), ja.Plan(ja.Group({}, end=48))
    >>> ja.demonstration_size(model, plan, fixed={"shape": 1.5}, reliability=0.9, time=100)
    86
    """
    model = with_intercept(match(model, plan), "ja.demonstration_size")
    check_plan(model, plan)
    time_unit = time_unit_of(item for group in plan.groups for item in group.stress.items())
    at = retimed_use(as_use(at), "the profile of the test", time_unit)
    reliability = probability(reliability, "The reliability", 0)
    level = probability(level, "The confidence level", 0)
    failures = whole(failures, "The number of failures", 0, most=_MOST_FAILURES)
    goal = StandardisedTime(positive(time, "The time", 0), at)
    as_quantity(goal, model)
    warn_if_outlasted(at, goal.t)
    known = known_values(model, fixed, plan, goal, reliability, level)
    plan = to_host(plan)
    _check_test(model, plan, goal)
    wanted = float(standard_quantile(Life.of(model).standard_law, 1 - reliability, reliability))

    def excess(theta: np.ndarray) -> float:
        z = to_host(value_of(model, goal, theta))
        if np.ndim(z):
            raise InputError("A demonstration is sized for one condition of use, not for arrays.")
        return float(z) - wanted

    theta = solve_intercept(model, known, excess)
    if theta is None:
        raise EstimationError(
            f"No intercept gives {model!r} a reliability of {reliability} at these conditions."
        )
    tests = (FailureProbability(last_moment(group), group.stress) for group in plan.groups)
    chances = np.array([value_of(model, test, theta) for test in tests])
    if np.isnan(chances).any():
        raise AccuracyError("The exposure on test could not be integrated.")
    return _fewest(plan.shares, chances, failures, 1 - float(level))


def _check_test(model: Model, plan: Plan, goal: StandardisedTime) -> None:
    if plan.finished:
        raise InputError("ja.demonstration_size cannot count an earlier test. Leave out `after`.")
    if not all(map(is_timed, plan.groups)):
        raise InputError(
            "A demonstration runs every unit for a set time, so it cannot have removals, or a stop "
            "or a step at a share failed."
        )
    if any(last_moment(group) == np.inf for group in plan.groups):
        raise InputError("A demonstration test needs an `end` for each group.")
    stresses = [renamed(inputs_of(model), group.stress) for group in plan.groups]
    tested = {
        name: np.concatenate([stated_levels(stress[name]) for stress in stresses])
        for name in model.variables
    }
    warn_of_units(inputs_of(model), tested, goal.at)


def _fewest(shares: np.ndarray, chances: np.ndarray, failures: int, risk: float) -> int:
    """The least n whose chance of at most `failures` is within `risk`."""
    from scipy.stats import binom

    counts = np.arange(failures + 1)
    # SciPy overflows on a chance near the least float. No number of units would see it.
    chances = np.where(chances < _NEGLIGIBLE, 0.0, chances)

    def is_enough(n: int) -> bool:
        total = np.ones(1)
        for units, chance in zip(apportion(shares, n), chances, strict=True):
            total = np.convolve(total, binom.pmf(counts, units, chance))[: failures + 1]
        return bool(total.sum() <= risk * (1 + 1e-10))

    least = max(failures + 1, int(np.count_nonzero(shares)))
    if not is_enough(_MOST_UNITS):
        raise EstimationError(
            f"Even {_MOST_UNITS:.0e} units would not show this. Test for longer or at a higher "
            "stress, and check the sign of each fixed effect."
        )
    n = least + bisect.bisect_left(range(least, _MOST_UNITS), True, key=is_enough)
    # Rounding the shares can take a unit from the harshest group as n grows.
    return next(m for m in range(max(least, n - 4 * len(shares)), n + 1) if is_enough(m))
