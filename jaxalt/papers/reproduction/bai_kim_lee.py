"""Bai, Kim and Lee's diodes, as an exponential model with the stress x stepping from 0 to 1."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxalt.design.criteria.evaluate import information
from jaxalt.design.search.optimize import Optimum, optimize
from jaxalt.experiment.plan import Group, Plan
from jaxalt.experiment.stress import Steps
from jaxalt.life.model import Model
from jaxalt.model.quantities import MeanLife
from jaxalt.papers import bai_kim_lee
from jaxalt.papers.reproduction.rows import Row, hessian_rows

MODEL = Model("exponential", "x")

_MEAN_LIVES = (1300.0, 150.0)
_XI = 1.5
_INTERVAL = 60.0
_END = 1440.0

_EXAMPLE_2 = (
    "Theorem 3's own equation holds at the unrounded r above, and r = 14 has a larger variance, so "
    "Example 2's 14 does not follow from the paper. Its C2, below eq. 15, is also printed with "
    "theta1 where theta2 belongs."
)


def _theta(mean_lives: tuple[float, float]) -> list[float]:
    return [math.log(mean_lives[0]), math.log(mean_lives[1] / mean_lives[0])]


def _continuous_plan(x: Mapping[str, Any]) -> Plan:
    return Plan(Group({"x": Steps([0, 1], [x["change"]])}, end=x["end"]))


def _periodic_plan(x: Mapping[str, Any]) -> Plan:
    stress = {"x": Steps([0, 1], [x["r"] * x["interval"]])}
    return Plan(Group(stress, end=x["end"], inspect=x["interval"]))


def _best_change(xi: float, end: float) -> Optimum:
    bounds = {"change": (0, min(end, 5 * _MEAN_LIVES[0]))}
    goal = MeanLife(at={"x": -xi})
    return optimize(
        MODEL, _theta(_MEAN_LIVES), _continuous_plan, goal, bounds=bounds, fixed={"end": end}
    )


def best_inspection(
    mean_lives: tuple[float, float],
    xi: float,
    interval: float,
    end: float = np.inf,
    r: int | None = None,
) -> Optimum:
    """The best inspection at which to change, or the plan that changes at `r`."""
    # Inspection only brings the best change forward from that of eq. 3.
    last = min(math.ceil(2 * mean_lives[0] * math.log(2 + 1 / xi) / interval), end / interval - 1)
    return optimize(
        MODEL,
        _theta(mean_lives),
        _periodic_plan,
        MeanLife(at={"x": -xi}),
        bounds={"r": (1, last) if r is None else (r, r)},
        integer=["r"],
        fixed={"interval": interval, "end": end},
    )


def _unrounded_r(end: float) -> float:
    """A change between inspections is another test than the paper's fractional r describes.

    That one is the continuously observed test, with each stress's information scaled by the share
    that inspection keeps, which moves the optimum just as another extrapolation would.
    """
    plans = (Plan(Group({"x": x}, inspect=_INTERVAL)) for x in (0.0, 1.0))
    low, high = (
        information(MODEL, _theta(_MEAN_LIVES), plan, form="scores")[0, 0] for plan in plans
    )
    xi = 1 / ((1 + _XI) / _XI * math.sqrt(high / low) - 1)
    return _best_change(xi, end).x["change"] / _INTERVAL


def _continuous(name: str, end: float) -> list[Row]:
    best = _best_change(_XI, end)
    change = bai_kim_lee.best_change(_MEAN_LIVES, _XI, end=end)
    variance = bai_kim_lee.variance(change, _MEAN_LIVES, _XI, end=end)
    return [
        Row(f"{name}: best change (min)", best.x["change"], change),
        Row(f"{name}: n times variance", best.value, variance),
    ]


def _variance_at(r: int, end: float) -> float:
    return bai_kim_lee.variance(r * _INTERVAL, _MEAN_LIVES, _XI, end=end, interval=_INTERVAL)


def _periodic(name: str, end: float, printed: str, misprint: str | None = None) -> list[Row]:
    best = best_inspection(_MEAN_LIVES, _XI, _INTERVAL, end)
    r = bai_kim_lee.best_inspection(_MEAN_LIVES, _XI, interval=_INTERVAL, end=end)
    change = bai_kim_lee.best_change(_MEAN_LIVES, _XI, interval=_INTERVAL, end=end)
    return [
        Row(f"{name}: unrounded r", _unrounded_r(end), change / _INTERVAL),
        Row(f"{name}: best r", best.x["r"], r, printed, misprint),
        Row(f"{name}: n times variance", best.value, _variance_at(r, end)),
    ]


def _information_rows() -> list[Row]:
    """Equations 7 and 15, at the change that Example 2 prints."""
    change = 14 * _INTERVAL
    watched = _continuous_plan({"change": change, "end": _END})
    inspected = _periodic_plan({"r": 14, "interval": _INTERVAL, "end": _END})
    found = []
    for name, plan, interval in (("D2", watched, None), ("D4", inspected, _INTERVAL)):
        engine = information(MODEL, _theta(_MEAN_LIVES), plan)
        closed = bai_kim_lee.information(change, _MEAN_LIVES, end=_END, interval=interval)
        found += hessian_rows(f"{name} at {change:g} min", engine, closed)
    return found


def rows() -> list[Row]:
    as_printed = best_inspection(_MEAN_LIVES, _XI, _INTERVAL, _END, r=14)
    return [
        *_continuous("D1", np.inf),
        *_continuous("D2", _END),
        *_periodic("D3", np.inf, "21"),
        *_periodic("D4", _END, "14", _EXAMPLE_2),
        Row("D4: n times variance at r = 14", as_printed.value, _variance_at(14, _END)),
        *_information_rows(),
    ]
