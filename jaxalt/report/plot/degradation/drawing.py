"""Plots of a degradation fit: its paths, its rate against stress, and its residuals."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.limits.wald import Request
from jaxalt.degradation.fitting.readings import counted_rows
from jaxalt.degradation.path import PowerPath
from jaxalt.errors import InputError
from jaxalt.experiment.measurements import AT_LEAST, AT_MOST, EXACT
from jaxalt.formulas import headers
from jaxalt.model.parts import inputs_of
from jaxalt.model.quantities import value_of
from jaxalt.report.plot import canvas, fit_view
from jaxalt.report.plot.canvas import BAND, BLUE, COLOURS, GREY, INK, VERMILION, legend_label
from jaxalt.report.plot.degradation.view import Levels, LogRate
from jaxalt.report.plot.fit_view import POINTS
from jaxalt.report.plot.scales import StressScale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_UNITS_JOINED = 150
_MOST_LEVELS_LISTED = 16
_MOST_LEVELS_DRAWN = 200
_BOUNDS = {AT_LEAST: ("^", "At least this"), AT_MOST: ("v", "At most this")}


def _levels(fit: Fit) -> Levels:
    levels = Levels.of(fit_view.converged(fit))
    if len(levels.first) > _MOST_LEVELS_DRAWN:
        raise InputError(
            f"The units ran under {len(levels.first):,} different conditions, and this plot can "
            f"tell apart at most {_MOST_LEVELS_DRAWN}."
        )
    return levels


def _draw_readings(ax: "Axes", levels: Levels, rows: np.ndarray, y: np.ndarray) -> None:
    """The `rows` of the data at the heights `y`, coloured by level."""
    data = levels.fit.data
    kept = canvas.thin(data.time[rows], y)
    rows, y = rows[kept], y[kept]
    labels = levels.labels()
    for index, label in enumerate(labels):
        style: dict[str, Any] = canvas.series(index) | {
            "s": 14,
            "alpha": 0.75,
            "linewidths": 0,
            "zorder": 3,
        }
        is_own = (levels.of_row[rows] == index) & (data.censoring[rows] == EXACT)
        text = legend_label(label) if len(labels) <= _MOST_LEVELS_LISTED else None
        ax.scatter(data.time[rows[is_own]], y[is_own], label=text, **style)
    for code, (marker, label) in _BOUNDS.items():
        if np.any(is_bound := data.censoring[rows] == code):
            edges = np.array(COLOURS)[levels.of_row[rows[is_bound]] % len(COLOURS)]
            where = (data.time[rows[is_bound]], y[is_bound])
            ax.scatter(*where, 36, "none", marker=marker, edgecolors=edges, label=label, zorder=3)


def paths(fit: Fit, *, ax: "Axes | None" = None) -> "Axes":
    """A degradation test's readings by level, with each level's typical path and the threshold.

    >>> rows = {"unit": "A", "time": [0, 1, 2, 3], "response": [0, 0.9, 2.1, 3]}
    >>> fit = ja.fit(ja.Degradation("wiener", threshold=10), ja.read_measurements(rows))
    >>> ja.plot.paths(fit).get_ylabel()
    'Response'
    """
    levels = _levels(fit)
    core, data = levels.core, fit.data
    ax = canvas.labelled(ax, fit_view.in_time_unit(fit, "Time"), "Response")
    if not core.kind.measures_once:
        ends = np.searchsorted(data.unit, np.arange(data.units + 1))
        for unit in range(0, data.units, 1 + data.units // _MOST_UNITS_JOINED):
            rows = slice(ends[unit], ends[unit + 1])
            colour = canvas.colour(levels.of_row[ends[unit]])
            ax.plot(data.time[rows], data.response[rows], color=colour, lw=0.5, alpha=0.45)
    _draw_readings(ax, levels, np.arange(len(data)), data.response)
    times, fitted = levels.typical_paths()
    for index, line in enumerate(zip(times, fitted, strict=True)):
        ax.plot(*line, color=canvas.colour(index), lw=2, zorder=4)
    ax.plot([], [], color=GREY, lw=2, label="Typical path, as fitted")
    label = f"Threshold, {canvas.number(float(core.threshold))}"
    ax.axhline(float(core.threshold), color=INK, ls="--", lw=1, label=label)
    if core.is_logged:
        shown = np.concatenate([data.response, fitted.ravel(), [core.threshold]])
        canvas.log_axis(ax, "y", canvas.span(np.log(shown)))
    canvas.legend(ax)
    return ax


def residuals_over_time(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    levels = _levels(fit)
    ax = canvas.labelled(ax, fit_view.in_time_unit(fit, "Time"), "Standardised residual")
    rows = np.flatnonzero(counted_rows(levels.core.kind, fit.data))
    _draw_readings(ax, levels, rows, np.asarray(fit.residuals()["residual"]))
    ax.axhline(0, color=GREY, lw=1)
    canvas.legend(ax)
    return ax


def _rate_label(levels: Levels) -> str:
    core = levels.core
    unit = levels.fit.data.time_unit or "time"
    if not isinstance(core.path, PowerPath):
        return f"Rate of exposure, per {unit}"
    power = float(core.path.power(core.space.named(levels.fit.theta)))
    per = unit if power == 1 else f"{unit}^{power:.3g}"
    return f"Change in {'log ' * core.is_logged}response per {per}"


def rate_stress(
    fit: Fit,
    at: Any = None,
    *,
    stress: str | None = None,
    level: float = 0.95,
    method: str = "wald",
    ax: "Axes | None" = None,
) -> "Axes":
    """The rate of degradation against one `stress`, out to `at`, with its band.

    A point is a level's own rate, with all else as fitted. Other stresses are held at `at`, or at
    the first level's values, and the fit carries the points there. Stepped data give no points.

    >>> rows = {"time": [0, 0, 10, 10, 1, 1], "temp": [50] * 4 + [80] * 2}
    >>> data = ja.read_measurements(rows | {"response": [99, 101, 69, 71, 69, 71]})
    >>> model = ja.Degradation("destructive", "arrhenius_c(temp)", threshold=50, falling=True)
    >>> ja.plot.rate_stress(ja.fit(model, data), at={"temp": 25}).get_xlabel()
    'temp (Arrhenius scale)'
    """
    return rate_stress_with(fit, at, Request(level, method), stress, ax)


def _tested(levels: Levels, name: str) -> np.ndarray:
    if name in levels.values:
        return levels.values[name]
    profiles = levels.rows.profiles
    assert profiles is not None
    return profiles.levels[levels.header(name)][profiles.start < levels.rows.lower.max()]


def rate_stress_with(
    fit: Fit, at: Any, request: Request, stress: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    levels = _levels(fit)
    model = fit.model
    if not model.variables:
        raise InputError(f"{model!r} has no stress to plot the rate against.")
    known = {levels.header(name): name for name in model.variables}
    name = min(model.variables, key=lambda name: name in inputs_of(model).categories)
    name = name if stress is None else known[headers.resolve(stress, known, "stress")]
    at = fit_view.one_use(fit, at)
    use = {} if at is None else fit_view.steady_values(fit, at)
    held = {other: _tested(levels, other)[0] for other in model.variables} | use
    del held[name]
    tested = _tested(levels, name)
    shown = np.append(tested, use.get(name, []))
    scale = StressScale.of(fit, name, shown, held)
    grid = scale.grid(shown)

    def along(values: np.ndarray) -> LogRate:
        return LogRate({n: np.full(len(values), v) for n, v in held.items()} | {name: values})

    line = fit.limits(along(np.resize(grid, max(POINTS, len(grid)))), **dataclasses.asdict(request))
    rates = np.exp([line.estimate, line.lower, line.upper])[:, : len(grid)]
    where = ", ".join(
        f"{levels.header(n)} = {inputs_of(model).level_text(n, v)}" for n, v in held.items()
    )
    y_label = _rate_label(levels) + (f", at {where}" if where else "")
    ax = canvas.labelled(ax, scale.label(levels.header(name)), y_label)
    band = legend_label(request.describe())
    if scale.categories:
        ax.plot(grid, rates[0], "_", color=INK, ms=24, label="Fitted")
        ax.vlines(grid, rates[1], rates[2], BAND, lw=16, label=band, zorder=1)
    else:
        ax.plot(grid, rates[0], color=INK, label="Fitted")
        ax.fill_between(grid, *rates[1:], color=BAND, lw=0, label=band)
    heights = np.log(rates).ravel()
    if levels.are_steady and "intercept" in model.names:
        own = np.asarray(value_of(model, along(tested), fit.theta)) + levels.own_log_rates()
        ax.scatter(tested, np.exp(own), 30, BLUE, label="Each level's own", zorder=3)
        heights = np.append(heights, own)
    if name in use:
        ax.axvline(use[name], color=VERMILION, lw=1, label="In use")
    canvas.log_axis(ax, "y", canvas.span(heights))
    scale.set_axis(ax)
    canvas.legend(ax)
    return ax
