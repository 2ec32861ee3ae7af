"""Life against stress."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.limits.wald import Request
from jaxalt.arguments import probability
from jaxalt.errors import InputError
from jaxalt.formulas import headers
from jaxalt.model.parts import Life, inputs_of, mode_names
from jaxalt.report.answers import share_failing, within_reach
from jaxalt.report.plot import canvas, fit_view, marks
from jaxalt.report.plot.canvas import BAND, INK, VERMILION, legend_label
from jaxalt.report.plot.fit_view import POINTS, Residuals
from jaxalt.report.plot.probability_paper import paper_of
from jaxalt.report.plot.scales import StressScale
from jaxalt.report.plot.time_axis import TimeAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_QUANTILES = (0.1, 0.5, 0.9)
_DASHES = ("--", ":", "-.")


def _variable(fit: Fit, stress: str | None) -> str:
    model = fit.model
    if not model.variables:
        raise InputError(f"{model!r} has no stress to plot life against.")
    if stress is None:
        return min(model.variables, key=lambda name: name in inputs_of(model).categories)
    known = {fit_view.header(fit, name): name for name in model.variables}
    known |= {name: name for name in model.variables}
    return known[headers.resolve(stress, known, "stress")]


def _draw_modes(ax: "Axes", fit: Fit, share: float, values: fit_view.Values, name: str) -> None:
    """The same quantile of each mode alone, which shows where one takes over from another."""
    for index, mode in enumerate(mode_names(fit.model), 2):
        own, _ = fit_view.of_mode(fit, mode, Request())
        if share < share_failing(own):
            z = np.full(len(values[name]), paper_of(Life.of(own.model).standard_law).z(share))
            line = fit_view.log_life(own, z, {key: values[key] for key in own.model.variables})
            label = legend_label(f"{100 * share:g}% by {mode} alone")
            style: dict[str, Any] = {
                "color": canvas.colour(index),
                "lw": 3,
                "alpha": 0.6,
                "label": label,
            }
            ax.plot(values[name], TimeAxis.of(own.model).time(line), scaley=False, **style)


def life_stress(
    fit: Fit,
    at: Any = None,
    *,
    stress: str | None = None,
    quantiles: Any = _USUAL_QUANTILES,
    mode: str | None = None,
    level: float = 0.95,
    method: str = "wald",
    ax: "Axes | None" = None,
) -> "Axes":
    """Quantiles of life against one `stress`, out to `at`, with a band on the first of them.

    Other stresses are held at `at`, or at typical test values, and the fit carries the data there.
    Under a varying stress, a unit is drawn at its last stress, at the time that would have given
    it the same exposure. `mode` picks one of several.

    >>> fit = ja.fit(ja.Model("weibull", "arrhenius_c(temp_c)"), ja.example("class_b_insulation"))
    >>> ja.plot.life_stress(fit, at={"temp_c": 130}).get_xlabel()
    'temp_c (Arrhenius scale)'
    """
    return life_stress_with(fit, at, Request(level, method), stress, quantiles, ax, mode)


def life_stress_with(
    fit: Fit,
    at: Any,
    request: Request,
    stress: str | None = None,
    quantiles: Any = _USUAL_QUANTILES,
    ax: "Axes | None" = None,
    mode: str | None = None,
) -> "Axes":
    at = fit_view.one_use(fit_view.checked(fit), at)
    if mode is not None:
        fit, request = fit_view.of_mode(fit, mode, request)
        at = fit_view.use_of_mode(fit, at)
    name = _variable(fit, stress)
    axis = TimeAxis.of(fit.model)
    if quantiles is _USUAL_QUANTILES:
        quantiles = within_reach(quantiles, share_failing(fit))
    shares = np.ravel(probability(quantiles, "A quantile"))
    if not len(shares):
        raise InputError("Give at least one quantile.")
    if shares.max() >= share_failing(fit):
        raise InputError(
            f"Only {share_failing(fit):.3g} of the units can fail. Give smaller quantiles."
        )
    held = fit_view.typical_values(fit)
    use = {} if at is None else fit_view.steady_values(fit, at)
    held |= use
    del held[name]
    in_use = use.get(name)
    x = fit_view.row_values(fit)[name]
    residuals = Residuals.of(fit)
    found = marks.gather(x, residuals.lower, residuals.upper, fit.data.count)
    shown = np.concatenate([[] if in_use is None else [in_use], *(x[m.row] for m in found)])
    scale = StressScale.of(fit, name, shown, held)
    grid = scale.grid(shown)
    z = paper_of(Life.of(fit.model).standard_law).z(shares)
    lines = fit_view.log_life(fit, z[:, None], held | {name: grid})  # [quantile, grid point]
    blocks = np.split(grid, range(POINTS, len(grid), POINTS))
    bands = [fit_view.log_life_limits(fit, z[0], held | {name: b}, request) for b in blocks]
    band = np.hstack([(b.lower, b.upper) for b in bands])[:, : len(grid)]  # [side, grid point]

    def times(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not held and not fit_view.is_varying(fit):
            return fit.data.lower[rows], fit.data.upper[rows]  # nothing is carried
        ends = np.array([residuals.lower[rows], residuals.upper[rows]])
        ends = np.nan_to_num(ends, posinf=z[0], neginf=z[0])
        lower, upper = axis.time(fit_view.log_life(fit, ends, held | {name: x[rows]}))
        return lower, upper

    life = "Equivalent time at constant stress" if fit_view.is_varying(fit) else "Time"
    if held:
        life += f", carried to {fit_view.describe(fit, held)}"
    ax = canvas.labelled(
        ax, scale.label(fit_view.header(fit, name)), fit_view.in_time_unit(fit, life)
    )
    heights = axis.position(marks.draw(ax, found, x, times))
    _draw_modes(ax, fit, shares[0], held | {name: grid}, name)
    for index in np.argsort(-shares):
        style: dict[str, Any] = {
            "color": INK,
            "lw": 0.9,
            "zorder": 4,
            "ls": _DASHES[(index - 1) % 3],
        }
        if index == 0:  # the quantile that has the band
            style |= {"lw": 1.6, "ls": "-"}
        if scale.categories:
            style |= {"marker": "_", "ms": 24, "lw": 0.6}
        ax.plot(grid, axis.time(lines[index]), label=f"{100 * shares[index]:g}% failed", **style)
    label = legend_label(f"{request.describe()} on {100 * shares[0]:g}% failed")
    limits = axis.time(band)
    if scale.categories:
        ax.vlines(grid, limits[0], limits[1], BAND, lw=16, label=label, zorder=1)
    else:
        ax.fill_between(grid, *limits, color=BAND, lw=0, label=label)
    if in_use is not None:
        ax.axvline(in_use, color=VERMILION, lw=1, label="In use")
    seen = np.append(heights, lines)
    # A very wide band may stretch the axis only a little beyond the data and the lines.
    band_in_view = np.clip(band, *canvas.span(seen, 0.15))
    axis.set(ax, "y", canvas.span(np.append(seen, band_in_view)))
    scale.set_axis(ax)
    canvas.legend(ax, marks.note(found))
    return ax
