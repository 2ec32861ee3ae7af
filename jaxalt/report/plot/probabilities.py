"""Probability plots."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.limits.wald import Limits, Request
from jaxalt.analysis.nonparametric import estimate
from jaxalt.errors import InputError, warn
from jaxalt.experiment.data import last_times
from jaxalt.experiment.use import At, is_steady
from jaxalt.life.fitting.observed import data_cells
from jaxalt.model.parts import Life
from jaxalt.model.quantities import Quantile
from jaxalt.numerics.grouping import rows_by
from jaxalt.numerics.pytree import replace
from jaxalt.report.answers import share_failing
from jaxalt.report.findings import describe_use
from jaxalt.report.plot import canvas, fit_view
from jaxalt.report.plot.canvas import BAND, BLUE, GREY, INK, legend_label
from jaxalt.report.plot.fit_view import POINTS, Residuals
from jaxalt.report.plot.probability_paper import Paper, paper_of
from jaxalt.report.plot.time_axis import TimeAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LEVELS = 40
_LEAST_UNITS_A_LEVEL = 4
_CURVE_POINTS = 1024


class _Points(NamedTuple):
    """Plotting positions: the share failed `p` at each `x`, by the nonparametric `method`."""

    x: np.ndarray
    p: np.ndarray
    method: str


def _positions(paper: Paper, rows: tuple[np.ndarray, ...], before_entry: float) -> _Points:
    """The middle of each jump of the nonparametric estimate, or its value at an interval's end.

    The data cannot show the share that failed before the first entry, so the fit supplies it.
    """
    found = estimate(*rows)
    for note in found.notes:
        warn(note)
    earlier = np.append(0.0, found.failed)[:-1]
    p = np.where(found.lower == found.upper, (earlier + found.failed) / 2, found.failed)
    x = found.upper[p < 1]
    p = before_entry + (1 - before_entry) * p[p < 1]
    kept = canvas.thin(paper.z(p), most=400)
    return _Points(x[kept], p[kept], found.method)


def _pooled_points(fit: Fit, paper: Paper) -> _Points:
    z = Residuals.of(fit)
    rows = (z.lower, z.upper, fit.data.count, z.entry)
    return _positions(paper, rows, float(paper.p(z.entry[fit.data.count > 0].min())))


def _level_points(fit: Fit, paper: Paper, levels: list[np.ndarray]) -> list[_Points]:
    data = fit.data
    entries = np.zeros(len(data))
    before = np.zeros(len(data))
    if data.entry is not None:
        entries = data.entry
        before = paper.p(Residuals.of(fit).entry)
    columns = (data.lower, data.upper, data.count, entries)
    found = [_positions(paper, tuple(a[r] for a in columns), before[r].min()) for r in levels]
    return [points._replace(x=TimeAxis.of(fit.model).position(points.x)) for points in found]


def _levels(fit: Fit, pooled: bool | None) -> list[np.ndarray]:
    """The rows of each level, or no levels if the data are to be pooled."""
    if pooled:
        return []
    live = np.flatnonzero(fit.data.count > 0)
    level = data_cells(fit_view.observed(fit), fit.data)[live]
    count = len(np.unique(level))
    most_apart = max(1, min(len(canvas.COLOURS), fit.data.units / _LEAST_UNITS_A_LEVEL))
    if pooled is None and count > most_apart:
        return []
    if count > _MOST_LEVELS:
        raise InputError(f"The data have {count} levels, too many to draw apart. Use pooled=True.")
    return [live[rows] for rows in rows_by(level)]


def is_pooled(fit: Fit) -> bool:
    """Whether the usual plot carries all the units to one set of conditions."""
    return bool(fit.model.variables) and not _levels(fit, None)


def _level_names(fit: Fit, levels: list[np.ndarray]) -> tuple[str, list[str]]:
    """The legend's title and a label for each level."""
    data = fit.data
    parts = fit_view.level_words(fit, [rows[0] for rows in levels])
    labels = [", ".join(words) for words in zip(*parts.values(), strict=True)] or ["On test"]
    for index, rows in enumerate(levels):
        if not np.isfinite(data.upper[rows]).any():
            labels[index] += " (no failures)"
    return ", ".join(parts), labels


def _heights(
    paper: Paper, z_range: tuple[float, float], share: float, last_log_odds: float = 7.0
) -> np.ndarray:
    """The z at which to draw a line. They crowd where it flattens, at the `share` that can fail."""
    lowest = paper.p(z_range[0])
    if not lowest < share < 1:
        return np.linspace(*z_range, POINTS)
    log_odds = np.linspace(np.log(lowest / share), last_log_odds, POINTS)
    return paper.z(share / (1 + np.exp(-log_odds)))


def _fitted_lines(
    fit: Fit,
    levels: list[np.ndarray],
    points: list[_Points],
    paper: Paper,
    z_range: tuple[float, float],
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Log time and z for each level: straight, or bent by a profile and ending with its test."""
    first = np.array([rows[0] for rows in levels])
    if not fit_view.is_varying(fit):
        values = {
            name: column[first, None] for name, column in fit_view.constant_values(fit).items()
        }
        life = Life.of(fit.model)
        shares = life.share_failing(fit.theta, values if life.may_be_limited else None)
        shares = np.broadcast_to(shares, (len(levels), 1)).ravel()
        z = np.array([_heights(paper, z_range, share) for share in shares])
        return list(zip(fit_view.log_life(fit, z, values), z, strict=True))
    last = np.log(np.maximum([last_times(fit.data)[rows].max() for rows in levels], 1e-99))
    start = np.concatenate([last, *(found.x for found in points)]).min() - 3
    grid = np.linspace(start, last, _CURVE_POINTS, axis=1)  # [level, point]
    times = np.exp(grid.ravel())
    # The residual of a made-up failure at each time is the fitted z there.
    made_up = fit.data.take(np.repeat(first, grid.shape[1]))
    made_up = replace(made_up, lower=times, upper=times, entry=None)
    return list(zip(grid, Residuals.of(fit, made_up).upper.reshape(grid.shape), strict=True))


class _BandedLine(NamedTuple):
    """The conditions of the line that gets a band."""

    label: str
    values: fit_view.Values
    varying: At | None = None

    def log_life(self, fit: Fit, paper: Paper, z: np.ndarray) -> np.ndarray:
        if self.varying is None:
            return fit_view.log_life(fit, z, self.values)
        blocks = np.resize(z, (math.ceil(len(z) / POINTS), POINTS))
        found = [self.limits(fit, paper, block, Request()).estimate for block in blocks]
        return np.ravel(found)[: len(z)]

    def limits(self, fit: Fit, paper: Paper, z: np.ndarray, request: Request) -> Limits:
        if self.varying is None:
            return fit_view.log_life_limits(fit, z, self.values, request)
        return fit.limits(Quantile(paper.p(z), self.varying), **vars(request))


def _banded_line(fit: Fit, at: At | None, pooled: bool) -> _BandedLine | None:
    if at is not None:
        label = f"In use: {describe_use(at)}"
        return _BandedLine(label, fit_view.steady_values(fit, at), None if is_steady(at) else at)
    if not fit.model.variables:
        return _BandedLine("Fitted", {})
    if pooled:
        values = fit_view.typical_values(fit)
        return _BandedLine(f"Fitted at {fit_view.describe(fit, values)}", values)
    return None


def _scatter(ax: "Axes", x: np.ndarray, p: np.ndarray, **style: Any) -> None:
    ax.plot(x, p, ls="none", ms=5 if len(x) < 100 else 2.5, mew=0, zorder=3, **style)


def _on_paper(fit: Fit, ax: "Axes | None", x: str, z_range: tuple[float, float]) -> "Axes":
    dist = fit_view.paper_name(fit)
    ax = canvas.labelled(ax, x, f"Per cent failed ({dist[:1].upper()}{dist[1:]} scale)")
    paper_of(Life.of(fit.model).standard_law).set_axis(ax, z_range)
    return ax


def probability(
    fit: Fit,
    at: Any = None,
    *,
    pooled: bool | None = None,
    mode: str | None = None,
    level: float = 0.95,
    method: str = "wald",
    ax: "Axes | None" = None,
) -> "Axes":
    """Each level's data and fitted line on the law's paper, and the line at `at` with its band.

    Points are the Kaplan-Meier estimate at the middle of each jump, or Turnbull's at the end of
    each interval. With `pooled`, the fit carries every unit to `at`, or to typical test conditions:
    that is the default where levels are many or small. The y coordinate is the probability.
    `mode` picks one of several, and takes every other failure as a survivor.

    >>> fit = ja.fit(ja.Model("weibull", "arrhenius_c(temp_c)"), ja.example("class_b_insulation"))
    >>> ja.plot.probability(fit, at={"temp_c": 130}).get_ylabel()
    'Per cent failed (Weibull scale)'
    """
    return probability_with(fit, at, Request(level, method), pooled, ax, mode)


def probability_with(
    fit: Fit,
    at: Any,
    request: Request,
    pooled: bool | None = None,
    ax: "Axes | None" = None,
    mode: str | None = None,
    asked: Sequence[float] = (),
) -> "Axes":
    """The paper reaches to each share that was `asked` about."""
    at = fit_view.one_use(fit_view.checked(fit), at)
    if mode is not None:
        fit, request = fit_view.of_mode(fit, mode, request)
        at = fit_view.use_of_mode(fit, at)
    axis = TimeAxis.of(fit.model)
    paper = paper_of(Life.of(fit.model).standard_law)
    levels = _levels(fit, pooled) if fit.model.variables else []
    line = _banded_line(fit, at, not levels)
    if levels:
        points = _level_points(fit, paper, levels)
        title, labels = _level_names(fit, levels)
    else:
        assert line is not None
        found = _pooled_points(fit, paper)
        points = [found._replace(x=line.log_life(fit, paper, found.x))]
        title = ""
        labels = [
            f"{found.method}, all units carried there" if fit.model.variables else found.method
        ]
    share = share_failing(fit)
    reached = [p for p in asked if p < share]
    z_range = paper.z_range(np.concatenate([reached, *(found.p for found in points)]), share)
    share_of_line = share_failing(fit, at) if share < 1 and at is not None else share
    z_of_lines = _heights(paper, z_range, share_of_line)
    # Limits grow without bound near the share that can fail, so the band stops short of the line.
    z = _heights(paper, z_range, share_of_line, last_log_odds=1.5)
    lines = _fitted_lines(fit, levels, points, paper, z_range) if levels else []
    band = line.limits(fit, paper, z, request) if line else None

    ax = _on_paper(fit, ax, fit_view.in_time_unit(fit, "Time"), z_range)
    seen = [found.x for found in points]
    for index, (found, label) in enumerate(zip(points, map(legend_label, labels), strict=True)):
        if len(found.x):
            _scatter(ax, axis.time(found.x), found.p, label=label, **canvas.series(index))
        if lines:
            x, height = lines[index]
            style: dict[str, Any] = {} if len(found.x) else {"ls": "--", "label": label}
            ax.plot(axis.time(x), paper.p(height), color=canvas.colour(index), lw=1.2, **style)
            seen.append(np.interp(paper.z(share * np.array([0.03, 0.1])), height, x))
    if line and band:
        low, high = axis.time([band.lower, band.upper])
        x = line.log_life(fit, paper, z_of_lines) if share < 1 else band.estimate
        ax.plot(
            axis.time(x), paper.p(z_of_lines), color=INK, lw=1.6, label=legend_label(line.label)
        )
        ax.fill_betweenx(
            paper.p(z), low, high, color=BAND, lw=0, label=legend_label(request.describe())
        )
        # A very wide band would squeeze the data into a corner. Its lower edge matters more.
        core = np.concatenate([*seen, band.estimate])
        near = canvas.span(core, 1.2)[0], canvas.span(core, 0.3)[1]
        seen += [band.estimate, np.clip([band.lower, band.upper], *near).ravel()]
    if share < 1:
        ax.axhline(share, color=GREY, lw=1, ls="--", label=f"{100 * share:.3g}% can fail")
    axis.set(ax, "x", canvas.span(np.concatenate(seen), 0.04))
    canvas.legend(ax, title)
    return ax


def residual_probability(fit: Fit, *, ax: "Axes | None" = None) -> "Axes":
    """The standardised residuals, log w / sigma, on the law's paper. They should follow the line.

    >>> fit = ja.fit(ja.Model("weibull", "arrhenius_c(temp_c)"), ja.example("class_b_insulation"))
    >>> ja.plot.residual_probability(fit).get_xlabel()
    'Standardised residual'
    """
    paper = paper_of(Life.of(fit_view.checked(fit).model).standard_law)
    found = _pooled_points(fit, paper)
    z_range = paper.z_range(found.p, share_failing(fit))
    ax = _on_paper(fit, ax, "Standardised residual", z_range)
    _scatter(ax, found.x, found.p, marker="o", color=BLUE, label=found.method)
    z = np.linspace(*z_range, POINTS)
    ax.plot(z, paper.p(z), color=INK, lw=1.2, label="If the model holds")
    ax.set_xlim(canvas.span(np.append(found.x, z_range), 0.02))
    canvas.legend(ax)
    return ax
