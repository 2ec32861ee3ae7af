"""Conditions of use and new readings, beside the units that the test had."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxalt.errors import InputError, warn
from jaxalt.experiment.conditions import Label, time_unit_of, varying
from jaxalt.experiment.data import rows_of
from jaxalt.experiment.measurements import Measurements
from jaxalt.experiment.retiming import retimed_data, retimed_use
from jaxalt.experiment.stress import Polyline, Ramp, Steps, Stress
from jaxalt.experiment.use import At, Cycle, conditions_of
from jaxalt.formulas.headers import simplify
from jaxalt.model.base import AbstractModel
from jaxalt.model.matching.columns import source
from jaxalt.model.matching.inputs import Inputs
from jaxalt.model.matching.stresses import key_of
from jaxalt.model.parts import inputs_of
from jaxalt.model.quantities import LogRatio, as_time, value_of
from jaxalt.numerics.pytree import Array, is_concrete, replace, to_host

_ZERO_CELSIUS = 273.15
_HOTTER_THAN_TESTED = 25.0  # degrees, beyond which nobody extrapolates on purpose
# Use may be milder than a test by far more than it may be harsher.
_TIMES_HIGHER = 50.0
_TIMES_LOWER = 100.0
_TEMPERATURE = re.compile(r"temp|celsius", re.IGNORECASE)
_HUMIDITY = re.compile(r"humid|(?<![a-z])rh(?![a-z])", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_SCALE = re.compile(r"(?:deg(?:rees?)?|grad|o)?_?(c(?:elsius)?|k(?:elvins?)?|f(?:ahrenheit)?)")
_SCALES = {"c": "°C", "k": "kelvin", "f": "°F"}
_PREFIXED = re.compile(r"[kKMGmµμu]?(V|A|W|N|Pa|Hz|m)")


def levels_on_test(data: Any, name: str) -> np.ndarray:
    """Every finite value that a stress has in the data; none if they do not say."""
    values: Any = ()
    if (rows := rows_of(data)) is not None:
        try:
            header, varies = source(rows, name)
        except InputError:  # a user's own model may call a column what it likes
            return np.empty(0)
        values = rows.profiles.levels[header] if varies and rows.profiles else rows.columns[header]
    elif isinstance(data, Mapping):
        values = data.get(name, ())
    levels = np.ravel(values if is_concrete(values) else ())
    return levels[np.isfinite(levels)] if levels.dtype.kind in "fiu" else np.empty(0)


def stated_levels(stress: Any) -> np.ndarray:
    """The levels that were written down for a stress. A curve has none."""
    if isinstance(stress, Steps | Polyline):
        return np.ravel(stress.levels)
    if isinstance(stress, Ramp):
        return np.array([level for level in (stress.start, stress.cap) if np.isfinite(level)])
    return np.empty(0) if isinstance(stress, Stress | Label) else np.ravel(stress)


def use_in_units_of(inputs: Inputs, data: Any, at: At) -> At:
    """The conditions of use in the data's unit of time. A stress in another unit is refused."""
    conditions = conditions_of(at)
    for name in inputs.variables:
        if key := key_of(name, conditions):
            _check_stress_unit(inputs, data, name, key, _stated_unit(key))
    wanted = getattr(data, "time_unit", "")
    unit = time_unit_of(conditions.items())
    # Data with no unit are usually in hours. Those that came into a `jit` have lost theirs.
    if unit and not wanted and (unit != "h" or not is_concrete(data)):
        warn(
            f"Time is in {unit} in the profile of use, but the data name no unit here, so they "
            f"were taken to be in {unit} too. If they are not, head their times with the unit, or "
            "convert the profile."
        )
    return retimed_use(at, "the data", wanted)


def asked_of(model: AbstractModel, theta: Array, data: Any, quantity: Any) -> Any:
    """A quantity with its conditions of use in the data's units, and checked against the test."""
    if isinstance(quantity, LogRatio):
        parts = (quantity.first, quantity.second)
        return LogRatio(*(asked_of(model, theta, data, part) for part in parts))
    if not hasattr(quantity, "at"):
        return quantity
    quantity = replace(quantity, at=use_in_units_of(inputs_of(model), data, quantity.at))
    warn_of_use(inputs_of(model), data, quantity.at)
    if hasattr(quantity, "t"):
        warn_if_outlasted(quantity.at, quantity.t)
    elif _end_of(quantity.at) < np.inf and is_concrete(model, theta, quantity):
        warn_if_outlasted(quantity.at, as_time(model, to_host(value_of(model, quantity, theta))))
    return quantity


def _end_of(at: At) -> float:
    """When the table of a profile that does not repeat runs out, if it says."""
    stresses = () if isinstance(at, Cycle) else varying(at).values()
    return min((stress._logged_until for stress in stresses), default=np.inf)


def warn_if_outlasted(at: At, times: Any) -> None:
    """Warn of an answer that lies after the end which a profile's table gave it."""
    until = _end_of(at)
    if is_concrete(times) and np.any(np.asarray(times) > until * (1 + 1e-9)):
        warn(
            f"The profile of use ends at time {until:g}, and an answer lies beyond that, so its "
            "last row was taken to hold for ever. If the profile repeats, give its length as the "
            "period: ja.Cycle(stress, period) (--period T). If not, give its last row no end."
        )


def readings_in_units_of(inputs: Inputs, data: Measurements, new: Measurements) -> Measurements:
    """Further readings in the unit of time of `data`. A stress in another unit is refused."""
    check_stress_units(inputs, data, new)
    for name in (name for name in inputs.variables if name not in inputs.categories):
        tested, seen = levels_on_test(data, name), levels_on_test(new, name)
        if tested.size and seen.size and (guess := _other_unit(inputs, name, tested, seen)):
            raise InputError(
                f"{name} is {_span(seen)} in the new readings, but was {_span(tested)} on test. "
                f"That looks like {guess}. Give it in the unit of the test."
            )
    return retimed_data(new, "the new readings", "the fit", data.time_unit)


def check_stress_units(inputs: Inputs, data: Any, other: Any) -> None:
    """Refuse `other` data whose headers or cells give a stress another unit than `data` do."""
    for name in inputs.variables:
        _check_stress_unit(inputs, data, name, name, _unit_in(other, name))


def _stated_unit(header: str) -> str:
    found = _BRACKETED.search(header)
    return found[1].strip() if found else ""


def _unit_in(data: Any, name: str) -> str:
    rows = rows_of(data)
    if rows is None:
        return ""
    try:
        header, _ = source(rows, name)
    except InputError:
        return ""
    return dict(rows._stress_units).get(header) or _stated_unit(header)


def _scale(unit: str) -> str:
    found = _SCALE.fullmatch(simplify(unit))
    return _SCALES[found[1][0]] if found else ""


def _check_stress_unit(inputs: Inputs, data: Any, name: str, label: str, unit: str) -> None:
    if not unit:
        return
    tested = _unit_in(data, name)
    if _scale(unit):
        taken = _scales_taken(inputs, name, directly=True)
        unit = _scale(unit)
        tested = _scale(tested) or (_SCALES[taken.pop()] if len(taken) == 1 else unit)
        differs = unit != tested
    else:
        given, known = _PREFIXED.fullmatch(unit), _PREFIXED.fullmatch(tested)
        is_comparable = given is not None and known is not None and given[1] == known[1]
        differs = is_comparable and unit.replace("K", "k") != tested.replace("K", "k")
    if differs:
        raise InputError(
            f"{label} is given in {unit}, but was in {tested} on test. Give it in {tested}."
        )


def _scales_taken(inputs: Inputs, name: str, directly: bool = False) -> set[str]:
    """The scales, "c", "k" or "f", of the functions of temperature that read this stress."""
    return {
        node.head[-1]
        for relation in inputs.relations
        for node in relation.nodes()
        if node.kind == "call"
        and node.head.startswith(("arrhenius_", "kelvin_"))
        and name in node.variables
        and (not directly or node.operands[0].kind == "name")
    }


def warn_of_use(inputs: Inputs, data: Any, at: At) -> None:
    """Compare the conditions of use with those in the data."""
    warn_of_units(inputs, {name: levels_on_test(data, name) for name in inputs.variables}, at)


def warn_of_units(inputs: Inputs, tested: Mapping[str, np.ndarray], at: At) -> None:
    """Compare the conditions of use with the `tested` levels of each stress."""
    if not is_concrete(at):
        return
    conditions = conditions_of(at)
    for name, levels in tested.items():
        key = key_of(name, conditions)
        if key is None or name in inputs.categories:
            continue
        used = stated_levels(conditions[key])
        if used.size and levels.size and (guess := _other_unit(inputs, name, levels, used)):
            warn(
                f"{key} is {_span(used)} in use, but was {_span(levels)} on test. That looks like "
                f"{guess}. Give it in the unit of the test."
            )


def _other_unit(inputs: Inputs, name: str, tested: np.ndarray, used: np.ndarray) -> str | None:
    scales = _scales_taken(inputs, name)
    if scales or _TEMPERATURE.search(name):
        # Celsius in a term that takes kelvin has its own warning, which needs no test.
        is_far_hotter = used.min() >= max(_ZERO_CELSIUS, tested.max() + _HOTTER_THAN_TESTED)
        is_kelvin = is_far_hotter and used.max() - _ZERO_CELSIUS <= tested.max()
        if is_kelvin and "k" not in scales:
            return f"kelvin ({_span(used - _ZERO_CELSIUS)} °C)"
        return None
    if _HUMIDITY.search(name):
        if 0 < used.max() < 1 and tested.min() > 10:
            return "a fraction, where the test has per cent"
        if used.max() > 2 and 0 < tested.min() <= tested.max() <= 1:
            return "per cent, where the test has a fraction"
    if used.min() > _TIMES_HIGHER * np.abs(tested).max() > 0:
        return "a smaller unit, such as V for kV"
    if 0 < _TIMES_LOWER * used.max() < tested.min():
        return "a larger unit, such as kV for V"
    return None


def _span(values: np.ndarray) -> str:
    low = f"{values.min():g}"
    high = f"{values.max():g}"
    return low if low == high else f"{low} to {high}"
