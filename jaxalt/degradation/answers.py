"""The questions that only a degradation fit can answer."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.limits.inverse import stress_to_find
from jaxalt.analysis.limits.question import answering
from jaxalt.analysis.limits.wald import Limits, Request, exponential, transformed
from jaxalt.analysis.use_units import levels_on_test, readings_in_units_of
from jaxalt.arguments import finite, floats, positive, probability, require
from jaxalt.degradation.core import DegradationCore
from jaxalt.degradation.fitting.readings import is_baseline
from jaxalt.degradation.lifetime import CrossingTime
from jaxalt.degradation.model import Degradation, core_in, readings_under
from jaxalt.degradation.remaining import RemainingLife, chance_not_crossed
from jaxalt.errors import EstimationError, InputError, unknown
from jaxalt.experiment.measurements import Measurements
from jaxalt.experiment.use import At, as_use, is_steady
from jaxalt.life.use.exposure import location
from jaxalt.model.base import AbstractModel, Theta
from jaxalt.model.matching.stresses import check_use
from jaxalt.model.parts import inputs_of
from jaxalt.model.quantities import Quantity, value_of
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, constant, pytree, replace, static
from jaxalt.numerics.solvers.roots import polish, solve_increasing
from jaxalt.numerics.status import nan_unless

STANDARD_SHARE = "UL 746B and IEC 60216 use 50%"


def core_of(fit: Fit, purpose: str) -> DegradationCore:
    if not isinstance(fit, Fit) or not isinstance(fit.model, Degradation):
        raise InputError(f"{purpose} takes the fit of a ja.Degradation.")
    return fit.model._core


def typical_start(core: DegradationCore, theta: Theta) -> Array:
    if not core.kind.measures_once:
        return core.start(theta)
    return theta["start"] + theta["sigma"] * core.kind.law.quantile(jnp.asarray(0.5))  # type: ignore[attr-defined]


@pytree
class TypicalResponse(Quantity):
    """Of the response or its log: the median, or for a process the mean."""

    t: Array
    at: At

    def value(self, model: AbstractModel, theta: Array) -> Array:
        core = core_in(model)
        life = CrossingTime(core, core.space.named(theta), self.at)
        change = jnp.where(self.t > 0, life.change(jnp.where(self.t > 0, self.t, 1.0)), 0.0)
        return typical_start(core, life.theta) + core.kind.sign * change

    def _check(self, model: AbstractModel, *others: AbstractModel) -> None:
        check_use(inputs_of(model), self.at)


def response(
    fit: Fit,
    t: Any,
    at: Any = None,
    level: float = 0.95,
    method: str = "wald",
    *,
    side: str = "both",
    reps: int = Request.reps,
    seed: int = Request.seed,
) -> Limits:
    """The typical response at time `t`, in its own units: the median, or a process's mean path.

    The limits are on that typical value, and not on one unit's. They are taken on the scale of
    the model, so on the log if that is of the log.

    >>> rows = {"time": [0, 0, 10, 10], "response": [99, 101, 89, 91]}
    >>> model = ja.Degradation("destructive", threshold=50, falling=True)
    >>> round(float(ja.response(ja.fit(model, ja.read_measurements(rows)), 30).estimate), 6)
    70.0
    """
    core = core_of(fit, "ja.response")
    t = floats(t, "The time")
    require((t >= 0) & finite(t), "The time must be at least 0 and finite, not {}.", t)
    found = fit.limits(
        TypicalResponse(t, as_use(at)), level, method, side=side, reps=reps, seed=seed
    )
    return answering(transformed(found, core.unscaled), "Typical response", at, time=t)


@pytree
class _ThermalIndex(Quantity):
    retained: Array
    time: Array
    others: At
    bracket: Array  # the coldest and the hottest level to search
    name: str = static()

    def value(self, model: AbstractModel, theta: Array) -> Array:
        exact = (self, core_in(model), theta)

        def miss(level: Array, given: Any = exact) -> Array:
            own, core, vector = given
            named = core.space.named(vector)
            lost = -jnp.log(own.retained)
            if not core.is_logged:
                lost = (1 - own.retained) * typical_start(core, named)
            mu = location(core.rate, core.coefficients(named), own.others | {own.name: level})
            return jnp.log(own.time) - mu - core.path.log_exposure(named, jnp.log(lost))

        still = constant((self, core_in(model), theta))
        rough = solve_increasing(lambda level: miss(level, still), *self.bracket)
        return nan_unless(jnp.abs(miss(rough, still)) < 1e-6, polish(miss, rough))


def thermal_index(
    fit: Fit,
    retained: float = 0.7,
    time: float = 100_000,
    at: Any = None,
    level: float = 0.95,
    method: str = "wald",
    *,
    side: str = "both",
    reps: int = Request.reps,
    seed: int = Request.seed,
) -> Limits:
    """The temperature at which a typical unit keeps the share `retained` of its first response.

    `time` is in the unit of the data. The temperature is the one stress that `at` leaves out, and
    has the unit of its column. Wald limits are taken on it.

    The default keeps 70%, but UL 746B and IEC 60216 use 50%: for those, give `retained=0.5`.

    >>> rows = {"time": [0, 0, 10, 10, 1, 1], "temp": [50] * 4 + [80] * 2}
    >>> data = ja.read_measurements(rows | {"response": [99, 101, 69, 71, 69, 71]})
    >>> model = ja.Degradation("destructive", "arrhenius_c(temp)", threshold=50, falling=True)
    >>> round(float(ja.thermal_index(ja.fit(model, data), 0.7, time=10).estimate), 6)
    50.0
    """
    core = core_of(fit, "ja.thermal_index")
    if core.kind.sign > 0:
        raise InputError(
            "A thermal index is for a property that falls. For the temperature at which life to "
            "the threshold is a given time, use fit.stress_for."
        )
    others = as_use(at)
    name = stress_to_find(inputs_of(fit.model), None, others)
    tested = levels_on_test(fit.data, name)
    check_use(
        inputs_of(fit.model), others | {name: tested[0]} if isinstance(others, dict) else others
    )
    if not isinstance(others, dict) or not is_steady(others) or any(map(np.ndim, others.values())):
        raise InputError("A thermal index is at one set of constant conditions.")
    # As far below the test as every scale of temperature stays above absolute zero.
    bracket = np.array([tested.min() - 200, tested.max() + 200])
    retained = probability(retained, "The share retained", 0)
    index = _ThermalIndex(retained, positive(time, "The time", 0), others, bracket, name)
    if not np.isfinite(value_of(fit.model, index, fit.theta)):
        raise EstimationError(
            f"No {name} within 200 of those tested leaves {100 * retained:g}% after {time:g}. "
            "Check that the time is in the unit of the data."
        )
    what = f"Thermal index, the {name} that leaves {100 * retained:g}% after {time:g}"
    what += "," if retained == 0.5 else f" ({STANDARD_SHARE}),"
    return answering(fit.limits(index, level, method, side=side, reps=reps, seed=seed), what, at)


@kernel()
def _is_working(core: DegradationCore, theta: Array, remaining: RemainingLife) -> Array:
    named = core.space.named(theta)
    if core.kind.is_process:
        return core.kind.sign * (core.scaled(core.threshold) - remaining.last) > 0
    now = core.change_on_rows(named, remaining.unit).mean[-1]
    return chance_not_crossed(core, named, remaining.unit, now) > 1e-3


def _one_unit(data: Measurements, name: Any) -> Measurements:
    text = f"{name:g}" if isinstance(name, float) else str(name)
    if text not in data.unit_names:
        raise unknown("unit", text, data.unit_names)
    rows = np.flatnonzero(data.unit == data.unit_names.index(text))
    picked = {key: getattr(data, key)[rows] for key in ("response", "censoring")}
    return dataclasses.replace(
        data, rows=data.rows.take(rows), unit=0 * rows, units=1, unit_names=(text,), **picked
    )


def remaining_life(
    fit: Fit,
    unit: Any,
    p: Any = 0.5,
    at: Any = None,
    level: float = 0.95,
    method: str = "wald",
    *,
    side: str = "both",
    reps: int = Request.reps,
    seed: int = Request.seed,
) -> Limits:
    """The further time at `at`, after a unit's last reading, within which it fails with chance `p`.

    `unit` is the name of one in the fit's data, or the `ja.read_measurements` of another. It is
    taken to be working still. The limits allow for the uncertainty of theta, and `p` for the
    unit's own.

    >>> rows = {"unit": "A", "time": [0, 1, 2, 3], "response": [0, 0.99, 2.01, 3]}
    >>> fit = ja.fit(ja.Degradation("wiener", threshold=10), ja.read_measurements(rows))
    >>> round(float(ja.remaining_life(fit, "A").estimate), 2)
    7.0
    """
    core = core_of(fit, "ja.remaining_life")
    model = fit.model
    if core.kind.measures_once:
        raise InputError("A destructive test follows no unit, so it gives no remaining life.")
    if core.has_own_clock and not core.path.is_linear:
        raise InputError('Remaining life under "wiener_constant" needs power = 1. Use "wiener".')
    if isinstance(unit, Measurements):
        own = readings_in_units_of(inputs_of(model), fit.data, unit)
    else:
        own = _one_unit(fit.data, unit)
    if own.unit is None:
        order = np.argsort(own.time, kind="stable")
        own = replace(
            own, unit=0 * order, units=1, unit_names=("given",), rows=own.rows.take(order)
        )
        own = replace(own, response=own.response[order], censoring=own.censoring[order])
    if own.units != 1:
        raise InputError(f"Remaining life is of one unit, but these are readings of {own.units}.")
    readings = readings_under(model, own)
    if not core.kind.is_process and np.any(is_baseline(fit.data)):
        is_later = readings.exposure.has_begun[readings.point]
        readings = replace(readings, is_counted=readings.is_counted & is_later)
    use = as_use(at)
    check_use(inputs_of(model), use)
    remaining = RemainingLife(probability(p, "p"), use, readings, core.scaled(own.response[-1]))
    if not _is_working(core, fit.theta, remaining):
        raise InputError(f"{own._place(len(own) - 1)}: this unit is past the threshold already.")
    found = exponential(fit.limits(remaining, level, method, side=side, reps=reps, seed=seed))
    what = f"Remaining life of unit {own.unit_names[0]} from time {own.time[-1]:g},"
    return answering(found, what, at, chance=p)
