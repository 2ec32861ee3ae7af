"""The content of a degradation fit's report."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from jaxalt.analysis.data_checks import check_data
from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.limits.wald import Request
from jaxalt.analysis.parameter_table import quality
from jaxalt.display import Table
from jaxalt.experiment.use import At, is_steady
from jaxalt.report import assumptions
from jaxalt.report.findings import Findings
from jaxalt.report.plot import curves, fit_view
from jaxalt.report.plot.degradation import drawing
from jaxalt.report.plot.degradation.view import Levels
from jaxalt.report.rendering import Block, Page, Plot, collecting

_MOST_LEVELS_LISTED = 40
_MOST_STRESSES_PLOTTED = 4


def _readings_by_level(levels: Levels) -> Block:
    data = levels.fit.data
    count = len(levels.first)
    if count > _MOST_LEVELS_LISTED:
        return f"The units ran under {count:,} different conditions."
    last = np.zeros(count)
    np.maximum.at(last, levels.of_row, data.time)
    columns: dict[str, Any] = dict(levels.words())
    if not levels.core.kind.measures_once:
        firsts = np.unique(data.unit, return_index=True)[1]
        columns["number of units"] = np.bincount(levels.of_row[firsts], minlength=count)
    columns |= {"number of readings": np.bincount(levels.of_row), "last reading at": last}
    return Table(columns, "Readings at each level" if count > 1 else "Readings")


def _plots(
    levels: Levels, at: At | None, request: Request, asked: Sequence[float]
) -> Iterator[Plot]:
    fit = levels.fit
    yield Plot(
        "Paths by level",
        "The readings against time, with each level's fitted path and the threshold",
        "The readings should scatter evenly about their level's path. The farther they stop short "
        "of the threshold, the more life rests on the path's shape.",
        partial(drawing.paths, fit),
    )
    for name in fit.model.variables[:_MOST_STRESSES_PLOTTED]:
        yield Plot(
            f"Rate against {levels.header(name)}",
            f"The fitted rate of degradation against {name}, with its limits",
            "A level that lies far off the line speaks against the relation. Beyond the stresses "
            "that were tested, the line rests on the relation alone.",
            partial(drawing.rate_stress_with, fit, at, request, name),
        )
    yield Plot(
        "Residuals",
        "Each reading's standardised residual against time",
        f"{fit.residuals().notes[0].partition('. ')[2]} A bend speaks against the path, and a "
        "funnel against the scale of the response.",
        partial(drawing.residuals_over_time, fit),
    )
    if at is not None or not fit.model.variables:
        yield Plot(
            "Reliability" + ("" if at is None else " in use"),
            "The fitted share that has not crossed the threshold, with its limits",
            "The band is pointwise.",
            partial(curves.reliability, fit, at, request, asked=asked),
        )


def degradation_page(found: Findings, warnings: Sequence[str]) -> Page:
    fit: Fit = found.fit
    data = fit.data
    levels = Levels.of(fit)
    messages = list(warnings)
    with collecting(messages):
        check_data(fit.model._inputs, data.rows, of_life=False)
        at = fit_view.one_use(fit, found.at)
    varies = not levels.are_steady or (at is not None and not is_steady(at))
    notes = (*found.parameters.notes, quality(fit))
    band = dataclasses.replace(found.request, side="both")
    return Page(
        title="Analysis of a degradation test",
        subtitle=assumptions.subtitle(fit),
        answer=[
            *found.life_or_why_not,
            dataclasses.replace(found.parameters, notes=notes),
        ],
        input_heading="What was read",
        inputs=[f"{data.describe()}.", *fit._notes, _readings_by_level(levels)],
        plots=list(_plots(levels, at, band, found.quantiles)),
        checks=list(found.checks.values()),
        assumptions=[
            *assumptions.of_model(fit.model, varies),
            *assumptions.of_limits(fit, found.request),
        ],
        warnings=messages,
    )
