"""Reliability and failure rate against age, at one set of conditions."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.limits.wald import Limits, Request
from jaxalt.errors import EstimationError
from jaxalt.model.parts import mode_names
from jaxalt.model.quantities import Quantile, value_of
from jaxalt.report.answers import share_failing
from jaxalt.report.findings import describe_use
from jaxalt.report.plot import canvas, fit_view
from jaxalt.report.plot.canvas import BAND, BLUE, legend_label
from jaxalt.report.plot.fit_view import POINTS
from jaxalt.report.plot.time_axis import TimeAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHARES = np.array([0.001, 0.01, 0.1, 0.5, 0.9, 0.99])


def _ages(fit: Fit, at: Any, asked: Sequence[float]) -> np.ndarray:
    """From the first failures to the last, as far as those ever come, and to any share asked."""
    shares = _SHARES * share_failing(fit, at)
    shares[0] = min([shares[0], *asked])
    shares[-1] = max([shares[-1], *asked])
    lives = np.asarray(value_of(fit.model, Quantile(shares, fit._use(at)), fit.theta))
    axis = TimeAxis.of(fit.model)
    lives = lives[abs(lives) < 200 if axis.is_logged else lives > 0]
    if len(lives) < 2:
        raise EstimationError("Hardly any unit fails after time 0 at these conditions.")
    # With no scatter between units every share fails at one time, so show the times around it.
    margin = 0.2 if axis.is_logged and lives[-1] - lives[0] < 1e-4 else 0.0
    return axis.time(np.linspace(lives[0] - margin, lives[-1] + margin, POINTS))


def _draw_modes(ax: "Axes", fit: Fit, ages: np.ndarray, answer: Callable[..., Limits]) -> None:
    for index, mode in enumerate(mode_names(fit.model), 1):
        label = legend_label(f"By {mode} alone")
        ax.plot(ages, answer(mode=mode).estimate, "--", color=canvas.colour(index), label=label)


def _banded(
    fit: Fit, at: Any, ages: np.ndarray, found: Limits, y: str, ax: "Axes | None"
) -> "Axes":
    ax = canvas.labelled(ax, fit_view.in_time_unit(fit, "Time"), y)
    use = describe_use(at)
    ax.plot(ages, found.estimate, color=BLUE, label=legend_label(f"At {use}" if use else "Fitted"))
    limits = legend_label(Request(found.level, found.method).describe())
    ax.fill_between(ages, found.lower, found.upper, color=BAND, lw=0, label=limits)
    axis = TimeAxis.of(fit.model)
    axis.set(ax, "x", canvas.span(axis.position(ages), 0.0))
    return ax


def reliability(
    fit: Fit, at: Any, request: Request, ax: "Axes | None" = None, asked: Sequence[float] = ()
) -> "Axes":
    ages = _ages(fit, at, asked)
    found = fit.reliability(ages, at, **dataclasses.asdict(request))
    ax = _banded(fit, at, ages, found, "Reliability (share still working)", ax)
    _draw_modes(ax, fit, ages, functools.partial(fit.reliability, ages, at))
    lost = min(1.5 * share_failing(fit, at), 1.0)
    ax.set_ylim(1 - lost, 1 + 0.02 * lost)
    canvas.legend(ax)
    return ax


def hazard(
    fit: Fit, at: Any, request: Request, ax: "Axes | None" = None, asked: Sequence[float] = ()
) -> "Axes":
    ages = _ages(fit, at, asked)
    found = fit.hazard(ages, at, **dataclasses.asdict(request))
    unit = fit._time_unit
    ax = _banded(fit, at, ages, found, f"Failure rate (1/{unit})" if unit else "Failure rate", ax)
    _draw_modes(ax, fit, ages, functools.partial(fit.hazard, ages, at))
    canvas.legend(ax)
    with np.errstate(divide="ignore"):
        line, *band = np.log([found.estimate, found.lower, found.upper])
    # A very wide band would flatten the line.
    low, high = canvas.span(line, 0.5, 2.5)
    canvas.log_axis(ax, "y", canvas.span(np.append(line, np.clip(band, low, high)), least=0.2))
    return ax
