"""The level of a stress at which a quantile is a required life.

Its limits are where the quantile's own limits meet that life, as in Fieller's (1954) method. So
they serve every kind of limit, never leave the formula's domain, and do not depend on the unit.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxalt.analysis.fitted import Fitted
from jaxalt.analysis.limits.by_method import limits_on
from jaxalt.analysis.limits.wald import Limits, Request, delta_method
from jaxalt.analysis.use_units import levels_on_test, warn_of_use
from jaxalt.arguments import positive, probability
from jaxalt.errors import EstimationError, InputError, unknown
from jaxalt.experiment.use import At, Cycle, conditions_of
from jaxalt.formulas.headers import find
from jaxalt.model.matching.inputs import Inputs
from jaxalt.model.matching.stresses import key_of
from jaxalt.model.parts import Life, inputs_of
from jaxalt.model.quantities import Quantile, as_quantity, as_time
from jaxalt.numerics.pytree import is_concrete

_MOST_STEPS = 120
# How far the search goes, in first steps, before it takes a level or a limit not to exist.
_REACH_OF_ESTIMATE = 1e9
_REACH_OF_LIMIT = 1e4


def stress_to_find(inputs: Inputs, stress: str | None, at: At) -> str:
    """The model's name for `stress`. By default it is the only one that `at` leaves open."""
    if stress is None:
        left = [name for name in inputs.variables if key_of(name, conditions_of(at)) is None]
        if len(left) != 1:
            raise InputError(
                f"Name the stress to find, and give every other one a value. {inputs.reader!r} "
                f"has {', '.join(inputs.variables) or 'no stress'}."
            )
        stress = left[0]
    spelled: Any = {str(stress): 0.0}
    name = next((name for name in inputs.variables if key_of(name, spelled)), None)
    name = find(str(stress), inputs.variables) or name
    if name is None:
        raise unknown("stress", stress, inputs.variables)
    if name in inputs.categories:
        raise InputError(f"{name} is a category, so no level lies between its own. Ask for each.")
    return name


def stress_limits(
    fit: Fitted, life: Any, p: Any, name: str, at: At, request: Request, mode: str | None = None
) -> Limits:
    """For each element of `life`, `p` and any arrays in `at`."""
    life = positive(life, "The life")
    p = probability(p, "p")
    if not is_concrete(fit, life, p, at):
        raise InputError("stress_for cannot be used under jit, vmap or grad.")
    if key_of(name, conditions_of(at)):
        raise InputError(f"{name} is the stress to find, so leave it out of `at`.")
    shapes = [np.shape(value) for value in conditions_of(at).values() if hasattr(value, "shape")]
    try:
        shape = np.broadcast_shapes(life.shape, p.shape, *shapes)
    except ValueError:
        found = [life.shape, p.shape, *shapes]
        raise InputError(f"`life`, `p` and `at` have shapes {found}, which differ.") from None
    levels = np.empty((3, *shape))
    for index in np.ndindex(shape):

        def element(array: Any, index: Any = index) -> Any:
            return np.broadcast_to(array, shape)[index]

        one_use = jax.tree.map(element, at) if any(shapes) else at
        search = _Search(fit, name, one_use, element(p), float(element(life)), mode)
        estimate = search.estimate()
        for row, level in enumerate((estimate, *search.limits(estimate, request))):
            levels[(row, *index)] = level
    warn_of_use(inputs_of(fit.model), fit.data, at)
    return request.limits(*levels)


@dataclasses.dataclass(frozen=True)
class _Search:
    fit: Fitted
    name: str
    others: At
    p: float
    life: float
    mode: str | None

    @property
    def target(self) -> float:
        """The life, on the scale of a `Quantile`."""
        return math.log(self.life) if Life.of(self.fit.model).is_logged else self.life

    def quantile(self, level: float) -> Quantile:
        at = conditions_of(self.others) | {self.name: level}
        if isinstance(self.others, Cycle):
            return Quantile(self.p, Cycle(at, self.others.period), mode=self.mode)
        return Quantile(self.p, at, mode=self.mode)

    def gap_and_error(self, level: float) -> tuple[float, float]:
        """How far the quantile exceeds the target; NaN outside the domain."""
        fit = self.fit
        value, se = map(float, delta_method(fit.model, self.quantile(level), fit.theta, fit.cov))
        return (value - self.target if math.isfinite(value + se) else math.nan), se

    def gap(self, level: float) -> float:
        return self.gap_and_error(level)[0]

    def start(self) -> tuple[float, float]:
        """A level in the middle of the test, and a step that is small beside its range."""
        tested = np.unique(levels_on_test(self.fit.data, self.name))
        if not tested.size:
            return 1.0, 0.1
        middle = float(tested[len(tested) // 2])
        return middle, float(np.ptp(tested) or abs(middle) or 1.0) / 16

    def estimate(self) -> float:
        """The crossing that is nearest to the middle of the test."""
        middle, step = self.start()
        as_quantity(self.quantile(middle), self.fit.model)
        # This raises with the cause, if life cannot be computed even there.
        limits_on(self.fit, self.quantile(middle), Request())
        found = [_crossing(self.gap, middle, s, 1.3, _REACH_OF_ESTIMATE) for s in (-step, step)]
        nearest = min(found, key=lambda level: abs(level - middle))
        if not math.isfinite(nearest):
            there = as_time(self.fit.model, self.gap(middle) + self.target)
            raise EstimationError(
                f"No level of {self.name} makes the time to {100 * self.p:g}% failed "
                f"{self.life:g}. At {self.name} = {middle:g} it is {there:.4g}. "
                "Check the life and its unit."
            )
        return nearest

    def limits(self, estimate: float, request: Request) -> tuple[float, float]:
        nudge = 1e-6 * min(self.start()[1], abs(estimate) or 1.0)
        slope = (self.gap(estimate + nudge) - self.gap(estimate - nudge)) / (2 * nudge)
        _, se = self.gap_and_error(estimate)
        if se == 0 or request.z == 0:
            return estimate, estimate
        if not abs(slope) > 0:
            return -math.inf, math.inf
        step = request.z * se / abs(slope)

        def limit(side: str, way: float) -> float:
            if request.side not in (side, "both"):
                return way * math.inf
            # Where life rises, it is the quantile's lower limit that comes to meet the life.
            bound = "lower" if slope * way > 0 else "upper"
            one_sided = dataclasses.replace(request, level=1 - request.tail, side=bound)

            def gap(level: float) -> float:
                if math.isnan(self.gap(level)):
                    return math.nan
                found = limits_on(self.fit, self.quantile(level), one_sided)
                return float(
                    np.clip(getattr(found, bound) - self.target, -1e3 * se - 1e3, 1e3 * se + 1e3)
                )

            return _crossing(gap, estimate, way * step, 2.0, _REACH_OF_LIMIT)

        return limit("lower", -1.0), limit("upper", 1.0)


def _crossing(
    gap: Callable[[float], float], start: float, step: float, growth: float, reach: float
) -> float:
    """The first zero of `gap` from `start`, the way of `step`. Infinite if there is none.

    Steps grow until the sign changes. Where `gap` is NaN, they close in on that edge instead.
    """
    from scipy.optimize import brentq

    sign = np.sign(gap(start))
    farthest = reach * abs(step)
    near = start
    edge = None
    for _ in range(_MOST_STEPS):
        far = near + step if edge is None else (near + edge) / 2
        if abs(far - start) > farthest or far in (near, edge):
            break
        value = gap(far)
        if math.isnan(value):
            edge = far
        elif value * sign <= 0:
            return float(brentq(gap, near, far, xtol=1e-9 * abs(far - near), rtol=1e-12))
        else:
            near = far
            step *= growth
    return math.copysign(math.inf, step)
