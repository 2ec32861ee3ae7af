"""Residuals against a variable, and the profile likelihood."""

from typing import TYPE_CHECKING

import numpy as np

from jaxalt.analysis.fit_result import Fit, Subject
from jaxalt.analysis.limits.wald import Request
from jaxalt.degradation.model import Degradation
from jaxalt.errors import InputError
from jaxalt.life.model import location_scale
from jaxalt.model import quantities
from jaxalt.model.matching.columns import source
from jaxalt.model.parts import Life
from jaxalt.report.answers import share_failing
from jaxalt.report.findings import describe_use
from jaxalt.report.plot import canvas, fit_view, marks
from jaxalt.report.plot.canvas import BLUE, GREY, INK, VERMILION, legend_label, number
from jaxalt.report.plot.degradation.drawing import residuals_over_time
from jaxalt.report.plot.fit_view import Residuals
from jaxalt.report.plot.probability_paper import paper_of
from jaxalt.report.plot.time_axis import TimeAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def residuals(fit: Fit, against: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Standardised residuals against the fitted life, or any column, in the model or not.

    A survivor's true residual lies above its mark. A stress that varies is taken at each unit's
    last time: if it rises, a rising trend against it is to be expected of any model. Those of a
    degradation fit are drawn against time.

    >>> fit = ja.fit(ja.Model("weibull", "arrhenius_c(temp_c)"), ja.example("class_b_insulation"))
    >>> ja.plot.residuals(fit, "temp_c").get_xlabel()
    'temp_c'
    """
    if isinstance(fit_view.converged(fit).model, Degradation):
        if against is not None:
            raise InputError("These are drawn against time. For others, use fit.residuals().")
        return residuals_over_time(fit, ax)
    data = fit_view.checked(fit).data
    z = Residuals.of(fit)
    if against is None:
        location_scale(fit.model, "A plot against the fitted life")
    axis = TimeAxis.of(fit.model)
    x = z.fitted
    label = "Fitted life, exp(mu)" if axis.is_logged else "Fitted life, mu"
    categories = None
    if against is not None:
        label, varies = source(data, against)
        x = fit_view.last_stress(data, label) if varies else data.columns[label]
        categories = dict(data.labels).get(label)
    found = marks.gather(x, z.lower, z.upper, data.count)
    ax = canvas.labelled(ax, label, "Standardised residual")
    position = axis.time(x) if against is None else x
    heights = marks.draw(ax, found, position, lambda rows: (z.lower[rows], z.upper[rows]))
    shares = share_failing(fit) * np.array([0.05, 0.5, 0.95])
    low, middle, high = paper_of(Life.of(fit.model).standard_law).z(shares)
    ax.axhline(middle, color=INK, lw=1.2, label="Median of the law")
    ax.axhline(low, color=GREY, lw=1, ls="--", label="Its 5% and 95% points")
    ax.axhline(high, color=GREY, lw=1, ls="--")
    ax.set_ylim(canvas.span(np.append(heights, [low, high])))
    if against is None:
        axis.set(ax, "x", canvas.span(np.concatenate([x[m.row] for m in found]), least=0.1))
    elif categories:
        every = range(0, len(categories), 1 + len(categories) // 12)
        ax.set_xticks(every, [canvas.literal(categories[i], 14) for i in every])
        ax.set_xlim(-0.5, len(categories) - 0.5)
    canvas.legend(ax, marks.note(found))
    return ax


def _subject(of: Subject) -> tuple[str, bool]:
    """An axis label, and whether the quantity is the log of a time."""
    if isinstance(of, str):
        return of, False
    where = describe_use(getattr(of, "at", None))
    where = where and f" at {where}"
    if mode := getattr(of, "mode", None):
        where = f" by {mode} alone{where}"
    if isinstance(of, quantities.Quantile):
        return f"Time to {100 * of.p.item():g}% failed{where}", True
    if isinstance(of, quantities.MeanLife):
        return f"Mean life{where}", True
    if isinstance(of, quantities.FailureProbability):
        return f"Share failed by {number(of.t.item())}{where}", False
    return getattr(of, "__name__", "<lambda>").replace("<lambda>", "Function of theta"), False


def profile_likelihood(
    fit: Fit, of: Subject, *, level: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """The profile deviance of a parameter, a goal or a function of theta, with its threshold.

    The likelihood-ratio limits at `level` are where the curve meets the threshold.

    >>> fit = ja.fit(ja.Model("weibull", "arrhenius_c(temp_c)"), ja.example("class_b_insulation"))
    >>> ja.plot.profile_likelihood(fit, "sigma").get_xlabel()
    'sigma'
    """
    threshold = Request(level).z ** 2
    # A higher confidence level takes the curve a little past the threshold.
    table = fit_view.converged(fit).profile_likelihood(of, 1 - (1 - level) / 5)
    limits = fit.limits(of, level, "lr")
    wald = fit.limits(of, level)
    label, is_log = _subject(of)
    is_log &= Life.of(fit.model).is_logged
    natural = np.exp if is_log else np.asarray
    ax = canvas.labelled(ax, label, "Deviance: twice the fall in log-likelihood")
    ax.plot(natural(table["value"]), table["deviance"], color=BLUE, label="Profile likelihood")
    ax.axhline(threshold, color=GREY, lw=1, ls="--", label=f"{100 * level:g}% threshold")
    best = float(natural(limits.estimate))
    ax.plot(best, 0, "o", color=INK, clip_on=False, zorder=4, label=f"Estimate: {number(best)}")
    for found, name, marker, colour, size in (
        (limits, "Limits", "o", VERMILION, 6),
        (wald, "Wald limits", "|", INK, 12),
    ):
        ends = natural([found.lower, found.upper])
        words = legend_label(f"{name}: {number(ends[0])} to {number(ends[1])}")
        ax.plot(ends, [threshold] * 2, marker, color=colour, ms=size, label=words)
    ax.set_ylim(0, 1.05 * max(table["deviance"].max(), 1.1 * threshold))
    if is_log:
        canvas.log_axis(ax, "x", canvas.span([*table["value"], wald.lower, wald.upper], 0.03))
    canvas.legend(ax)
    return ax
