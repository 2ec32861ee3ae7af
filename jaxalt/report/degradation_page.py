"""The content of a degradation fit's report."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from jaxalt.analysis.limits.wald import Request
from jaxalt.degradation.fitting.residuals import residual_meaning
from jaxalt.display import Table
from jaxalt.experiment.use import At
from jaxalt.report.content import Content
from jaxalt.report.findings import Findings
from jaxalt.report.plot import curves
from jaxalt.report.plot.degradation import drawing
from jaxalt.report.plot.degradation.view import Levels
from jaxalt.report.rendering import Block, Plot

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
        f"{residual_meaning(levels.core)} A bend speaks against the path, and a "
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


def degradation_content(found: Findings, at: At | None, band: Request) -> Content:
    levels = Levels.of(found.fit)
    return Content(
        plots=list(_plots(levels, at, band, found.quantiles)),
        levels=[_readings_by_level(levels)],
        stress_varied=not levels.are_steady,
    )
