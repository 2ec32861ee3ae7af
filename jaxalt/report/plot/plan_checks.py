"""How far to trust a plan: the equivalence theorem, sensitivity and simulation."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxalt.arguments import positive, whole
from jaxalt.design.equivalence import NEARLY_OPTIMAL, Equivalence
from jaxalt.design.search.sensitivity import Sensitivity
from jaxalt.design.simulate import Simulation
from jaxalt.errors import EstimationError, InputError
from jaxalt.numerics.pytree import to_host
from jaxalt.report.plot import canvas
from jaxalt.report.plot.canvas import BLUE, GREY, INK, SKY, VERMILION, legend_label, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GAIN = "Relative gain from moving units there"


def equivalence(check: Equivalence, *, ax: "Axes | None" = None) -> "Axes":
    """The gain from moving units to each level. For an optimal plan it is nowhere above 0.

    >>> plan = ja.Plan(ja.Group({"s": 0.0}), ja.Group({"s": 1.0}))
    >>> model, goal = ja.Model("exponential", "s"), ja.MeanLife(at={"s": -1.0})
    >>> check = ja.equivalence(model, [0, -1], plan, goal, stress={"s": (0, 1)})
    >>> ja.plot.equivalence(check).get_xlabel()
    's'
    """
    canvas.expect(check, Equivalence, "ja.equivalence")
    names = list(check.axes)
    grids = list(check.axes.values())
    if len(names) > 2:
        raise InputError(f"The gain can be drawn for one or two stresses, not {len(names)}.")
    levels = [check.levels[name] for name in names]
    addition = [check.best_addition[name] for name in names]
    if len(names) == 1:
        ax = canvas.labelled(ax, names[0], _GAIN)
        ax.axhline(0, color=GREY, lw=1)
        ax.plot(grids[0], check.gain, color=BLUE, label="Gain")
        levels.append(np.interp(levels[0], grids[0], check.gain))
        addition.append(1 / check.efficiency - 1)
    else:
        ax = canvas.labelled(ax, *names)
        _signed_contours(ax, grids, check.gain.T)
    style: dict[str, Any] = {"ls": "none", "clip_on": False, "mec": "white"}
    ax.plot(*levels, marker="o", ms=8, color=INK, zorder=4, label="The plan's levels", **style)
    if check.efficiency < NEARLY_OPTIMAL:
        ax.plot(*addition, marker="*", ms=20, color=VERMILION, label="Best level to add", **style)
    bound = np.floor(1000 * check.efficiency) / 10
    canvas.legend(ax, f"Efficiency at least {bound:g}%", below=len(names) == 2)
    return ax


def _signed_contours(ax: "Axes", grids: list[np.ndarray], gain: np.ndarray) -> None:
    from matplotlib import colors, ticker

    low = min(gain.min(), -1e-3)
    high = max(gain.max(), 1e-3)
    edges = ticker.MaxNLocator(12).tick_values(low, high if high > 1e-3 else 0.0)
    norm = colors.TwoSlopeNorm(0.0, low, max(high, -low))
    filled = ax.contourf(*grids, np.minimum(gain, edges[-1]), edges, cmap="RdBu_r", norm=norm)
    ax.figure.colorbar(filled, ax=ax, label=_GAIN)
    ax.grid(False)


def tornado(sensitivity: Sensitivity, *, most: int = 12, ax: "Axes | None" = None) -> "Axes":
    """The elasticities of the optimal criterion, for the `most` inputs that matter most.

    >>> plan = ja.Plan(ja.Group({}, end=1.0))
    >>> best = ja.optimize(ja.Model("exponential"), [0.0], lambda x: plan, ja.MeanLife(), bounds={})
    >>> ja.plot.tornado(ja.sensitivity(best)).get_ylabel()
    'Input'
    """
    canvas.expect(sensitivity, Sensitivity, "ja.sensitivity")
    elasticities = sensitivity.elasticities
    names = sorted(elasticities, key=lambda name: -abs(elasticities[name]))[: whole(most, "most")]
    change = np.array([elasticities[name] for name in names])
    place = -np.arange(len(names))
    label = (
        "Input"
        if len(names) == len(elasticities)
        else f"Input ({len(names)} of {len(elasticities)})"
    )
    ax = canvas.labelled(ax, "Change in the optimal criterion (%), to first order", label)
    bars = ax.barh(place, change, 0.6, color=VERMILION, label="Input 1% larger")
    ax.barh(place, -change, 0.6, color=SKY, label="Input 1% smaller")
    texts = [
        canvas.with_minus_sign(f"{value:+.3g}") if value < 0 else f"{value:+.3g}"
        for value in change
    ]
    ax.bar_label(bars, texts, padding=3, fontsize="small")
    ax.axvline(0, color=INK, lw=0.8)
    ax.set_yticks(
        place, [legend_label(f"{name} = {number(sensitivity.inputs[name])}") for name in names]
    )
    ax.grid(False, axis="y")
    ax.margins(x=0.16)
    canvas.legend(ax)
    return ax


def simulation(tests: Simulation, variance: Any = None, *, ax: "Axes | None" = None) -> "Axes":
    """The simulated estimates against the normal curve that large-sample theory gives them.

    `variance` is that of `ja.variance`. Without it, the curve has the median standard error.

    >>> plan, goal = ja.Plan(ja.Group({}, end=1.0)), ja.MeanLife()
    >>> tests = ja.simulate(ja.Model("exponential"), [0.0], plan, goal, n=50, reps=100, seed=1)
    >>> ja.plot.simulation(tests, variance=1.582).get_ylabel()
    'Density'
    """
    canvas.expect(tests, Simulation, "ja.simulate")
    tests = to_host(tests)
    # Under an average each test has its own truth, so their errors are shown about the mean one.
    truth = float(np.mean(tests.truth))
    estimates = (tests.estimates + (truth - tests.truth))[tests.converged]
    n = sum(tests.counts)
    if not len(estimates):
        raise EstimationError("None of the simulated tests gave an estimate. Plan more failures.")
    se = np.median(tests.se[tests.converged])
    curve = "Normal, with the median standard error"
    if variance is not None:
        se = np.sqrt(positive(variance, "The variance", 0) / n)
        curve = "Large-sample normal"
    # A few wild estimates would squeeze the rest into one bar.
    low, middle, high = np.percentile(estimates, [25, 50, 75])
    central = estimates[abs(estimates - middle) <= 5 * (high - low)]
    ends = canvas.span([central.min(), central.max(), truth - 3.5 * se, truth + 3.5 * se], 0.01)
    bins = int(np.clip(len(estimates) ** 0.5, 10, 70))
    counts, edges = np.histogram(estimates, bins, ends)
    ax = canvas.labelled(ax, "Estimate of the goal (for a life, of its log)", "Density")
    density = counts / (len(estimates) * np.diff(edges))
    ax.stairs(density, edges, fill=True, color=SKY, label=f"{len(estimates):,} simulated estimates")
    x = np.linspace(*ends, 301)
    normal = np.exp(-(((x - truth) / se) ** 2) / 2) / (se * np.sqrt(2 * np.pi))
    ax.plot(x, normal, color=INK, lw=1.4, label=legend_label(curve))
    centre = "Each test's true value, moved to their mean" if tests.truth.ndim else "True value"
    ax.axvline(truth, color=VERMILION, lw=1.2, label=centre)
    unseen = {
        "gave no estimate": np.sum(~tests.converged),
        "off the plot": len(estimates) - counts.sum(),
    }
    for words, count in unseen.items():
        if count:
            ax.plot([], [], " ", label=f"{count:,} {words}")
    canvas.legend(ax, f"Tests of {n:,} units")
    return ax
