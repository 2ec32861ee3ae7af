"""The content of a life fit's report."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from jaxalt.analysis.fit_result import Fit, Subject
from jaxalt.analysis.limits.wald import Request
from jaxalt.display import Table, show
from jaxalt.errors import EstimationError, InputError
from jaxalt.experiment.data import rows_of
from jaxalt.experiment.use import At, is_steady
from jaxalt.life.fitting.observed import data_cells
from jaxalt.model.base import writes
from jaxalt.model.matching.stresses import warn_of_celsius
from jaxalt.model.parts import inputs_of, mode_names
from jaxalt.model.quantities import Quantile
from jaxalt.numerics.grouping import first_rows
from jaxalt.report import plot
from jaxalt.report.answers import share_failing, within_reach
from jaxalt.report.content import Content
from jaxalt.report.findings import Findings
from jaxalt.report.levels import Levels
from jaxalt.report.plot import curves, fit_view
from jaxalt.report.plot.life_stress import life_stress_with
from jaxalt.report.plot.probabilities import is_pooled, probability_with
from jaxalt.report.rendering import Block, Plot

_MOST_LEVELS_LISTED = 40
_MOST_STRESSES_PLOTTED = 4
_MOST_MODES_PLOTTED = 8
_MOST_QUANTILES_PLOTTED = 4
_MOST_PROFILES = 6
_IF_MODES_ARE_TIED = (
    " So does one whose mode is not known, and one that failed otherwise between readouts is "
    "counted only to the first. The points may therefore stray from a line that is right."
)
# A profile likelihood is some fifty fits.
_MOST_ROWS_PROFILED = 100_000


def _units_by_level(fit: Fit) -> Block:
    """The units at each level, or a summary of the stresses if they have many."""
    data = fit.data
    level = data_cells(fit_view.observed(fit), data)  # [row]
    first = first_rows(level)
    if len(first) > _MOST_LEVELS_LISTED:
        ranges = [
            f"{fit_view.header(fit, name)} from {show(values.min())} to {show(values.max())}"
            for name, values in fit_view.constant_values(fit).items()
            if name not in inputs_of(fit.model).categories
        ]
        return (
            ", ".join([f"The units ran under {len(first):,} different conditions", *ranges]) + "."
        )
    units = np.bincount(level, data.count)
    failed = np.bincount(level, data.count * (data.upper < np.inf))
    counts = {"units": units, "failed": failed, "censored": units - failed}
    columns: dict[str, Any] = dict(fit_view.level_words(fit, first))
    for name, values in counts.items():
        # A stress may have the same name as a count, and must not be overwritten.
        heading = f"{name} " if name in columns else name
        # As whole numbers, so that counts in the millions keep every digit.
        columns[heading] = [int(v) if v.is_integer() else v for v in values]
    return Table(columns, "Units at each level" if len(first) > 1 else "Units")


def _profiled(fit: Fit, at: At | None, asked: Sequence[float]) -> Subject | None:
    """The life that the user cares for, or else the first effect that was estimated."""
    free = [name for name in fit.names if name not in fit.fixed]
    if free and (not fit.model.variables or (at is not None and is_steady(at))):
        return Quantile((asked or within_reach([0.1, 0.5], share_failing(fit, at)))[0], at)
    return min(free, key=lambda name: name == "intercept", default=None)


def _profile_likelihood(fit: Fit, of: Subject, level: float, ax: Any) -> None:
    if len(rows_of(fit.data) or ()) > _MOST_ROWS_PROFILED:
        raise InputError(
            f"With {len(fit.data):,} rows it is slow. ja.plot.profile_likelihood will draw it."
        )
    plot.profile_likelihood(fit, of, level=level, ax=ax)


def _how_to_read_probability(fit: Fit, at: At | None) -> str:
    if is_pooled(fit):
        return (
            "The fitted relation carries every unit to one set of conditions. Points that stray "
            "from the line speak against the law; this plot cannot test the relation."
        )
    if fit_view.is_varying(fit):
        return (
            "The stress changed during the test, so the fitted line bends where it did, and the "
            "points should bend with it. Only a gap between points and line speaks against the "
            "model. In the residuals' plot below, the bends are taken out."
        )
    if not fit_view.has_own_paper(fit.model):
        return (
            "Points are nonparametric estimates, and should follow their fitted line. This model "
            "is straight on no paper, so only a gap between points and line speaks against it."
        )
    slopes = ", and unequal slopes against a common sigma" if fit.model.variables else ""
    in_use = "" if at is None or is_steady(at) else " The line in use bends as its stress changes."
    return (
        "Points are nonparametric estimates, and should follow their fitted line. A bend in them "
        f"speaks against the law{slopes}.{in_use}"
    )


def _curves(
    fit: Fit, at: Any, request: Request, where: str, asked: Sequence[float]
) -> Iterator[Plot]:
    yield Plot(
        f"Reliability{where}",
        "The fitted share still working against time, with its limits",
        "The band is pointwise. If its edge rises with time, the failures are too few for Wald "
        "limits.",
        partial(curves.reliability, fit, at, request, asked=asked),
    )
    yield Plot(
        f"Failure rate (hazard){where}",
        "The fitted failure rate against time, with its limits",
        "The rate at which units that have lasted so long fail. Beyond the data, the curve's shape "
        "rests on the law alone.",
        partial(curves.hazard, fit, at, request, asked=asked),
    )


def _plots_of_life(
    fit: Fit, at: At | None, request: Request, asked: Sequence[float]
) -> Iterator[Plot]:
    yield Plot(
        "Probability plot",
        f"The share failed against time on {fit_view.paper_name(fit)} paper, with the fitted lines",
        f"{_how_to_read_probability(fit, at)} Bands are pointwise.",
        partial(probability_with, fit, at, request, asked=asked),
    )
    for mode in mode_names(fit.model)[:_MOST_MODES_PLOTTED]:
        masked = "" if fit._observed.is_separable else _IF_MODES_ARE_TIED
        yield Plot(
            f"Probability plot for the mode {mode}",
            f"The share that would fail by {mode} alone against time, with the fitted lines",
            f"A unit that failed in another way counts as a survivor.{masked}",
            partial(probability_with, fit, at, request, mode=mode, asked=asked),
        )
    draw = partial(life_stress_with, fit, at, request)
    if asked:
        # The median runs through the data, which a far quantile does not.
        shares = list(dict.fromkeys([*asked, *within_reach([0.5], share_failing(fit))]))
        draw = partial(draw, quantiles=shares[:_MOST_QUANTILES_PLOTTED])
    # Numeric stresses come before categories.
    stresses = sorted(fit.model.variables, key=lambda name: name in inputs_of(fit.model).categories)
    for name in stresses[:_MOST_STRESSES_PLOTTED]:
        yield Plot(
            f"Life against {fit_view.header(fit, name)}",
            f"Failures, survivors and fitted quantiles of life against {name}",
            "Beyond the stresses that were tested, the lines rest on the relation alone.",
            partial(draw, name),
        )


def _plots(
    fit: Fit,
    at: At | None,
    request: Request,
    levels: Levels | None,
    asked: Sequence[float],
    has_mu: bool,
) -> Iterator[Plot]:
    yield from _plots_of_life(fit, at, request, asked)
    if at is not None or not fit.model.variables:
        yield from _curves(fit, at, request, "" if at is None else " in use", asked)
    elif levels is not None:
        yield from _curves(fit, levels.mildest, request, " at the mildest level", asked)
    varying = list(fit.data.profiles.levels) if fit.data.profiles else []
    for name in varying[:_MOST_STRESSES_PLOTTED]:
        yield Plot(
            f"Profile of {name}",
            f"{name} over time, with each failure and survivor marked",
            "Check that this is what the units went through.",
            partial(plot.stress_profile, fit, stress=name),
        )
    if fit.model.variables or not has_mu:
        yield Plot(
            "Residuals on probability paper",
            "The distribution of the standardised residuals, with the line that the model expects",
            "All the units together. A bend suggests another law.",
            partial(plot.residual_probability, fit),
        )
    # Under a varying stress the fitted life depends on the time of failure, which fakes a trend.
    if has_mu and fit.model.variables and not fit_view.is_varying(fit):
        yield Plot(
            "Residuals against fitted life",
            "Each unit's standardised residual against its fitted life",
            "A trend speaks against the relation. A survivor's residual lies above its mark, so "
            "censoring alone makes the failures drift down to the right.",
            partial(plot.residuals, fit),
        )
    if (subject := _profiled(fit, at, asked)) is not None:
        yield _profile_plot(fit, subject, request)


def _profile_plot(fit: Fit, subject: Subject, request: Request, of_what: str = "") -> Plot:
    return Plot(
        f"Profile likelihood{of_what}",
        "The profile deviance, with the threshold that sets the likelihood-ratio limits",
        "Where the two kinds of limit differ much, prefer those from the likelihood ratio.",
        partial(_profile_likelihood, fit, subject, request.level),
    )


def _assumptions(fit: Fit) -> Iterator[str]:
    if fit.data.censored or fit_view.observed(fit).has_intervals:
        yield "When a unit was inspected or taken off test says nothing about its remaining life."
    if fit.data.entry is not None:
        yield "A unit that had failed before its age of entry would not be in the data."


def _life_by_level(
    fit: Fit, at: At | None, request: Request, asked: Sequence[float]
) -> tuple[Levels | None, list[Block]]:
    if not fit.model.variables:
        return None, []
    try:
        levels = Levels.of(fit)
        return levels, [levels.table(at, request, asked)]
    except (InputError, EstimationError) as error:
        return None, [f"There is no table of life at each level. {error}"]


def life_content(found: Findings, at: At | None, band: Request, has_mu: bool = False) -> Content:
    fit = found.fit
    warn_of_celsius(inputs_of(fit.model), fit_view.observed(fit).stresses)
    levels, by_level = _life_by_level(fit, at, found.request, found.quantiles)
    return Content(
        plots=list(_plots(fit, at, band, levels, found.quantiles, has_mu)),
        levels=[_units_by_level(fit)],
        answers=by_level,
        assumptions=list(_assumptions(fit)),
        stress_varied=fit_view.is_varying(fit),
    )


def plain_content(found: Findings, at: At | None, band: Request) -> Content:
    """For a model of the user's own, of which only its public methods are known."""
    fit = found.fit
    plots: list[Plot] = []
    if writes(fit.model, "log_reliability") and (at is not None or not fit.model.variables):
        plots += _curves(fit, at, band, "" if at is None else " in use", found.quantiles)
    free = [name for name in fit.names if name not in fit.fixed]
    plots += [_profile_plot(fit, name, band, f" of {name}") for name in free[:_MOST_PROFILES]]
    return Content(plots)
