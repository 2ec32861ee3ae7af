"""Writing a fit or a plan as one HTML page."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxalt.analysis.answers import life_table
from jaxalt.analysis.fit import Fit
from jaxalt.analysis.limits import Request
from jaxalt.design.review import Review
from jaxalt.display import Table
from jaxalt.errors import InputError, warn
from jaxalt.model.checks import floats
from jaxalt.report.fit_page import fit_page
from jaxalt.report.plan_page import plan_page
from jaxalt.report.plot import fitted
from jaxalt.report.rendering import collecting, write

FilePath = str | os.PathLike[str]


def write_fit_report(
    fit: Fit,
    path: FilePath,
    at: Any,
    answers: Table | None,
    parameters: Table,
    checks: Mapping[str, Any],
    warnings: Sequence[str],
    request: Request | None = None,
) -> None:
    """For tables that are made already. Without `request`, the plots have 95% Wald bands."""
    write(fit_page(fit, at, answers, parameters, checks, warnings, request), path)


def write_plan_report(review: Review, path: FilePath, warnings: Sequence[str]) -> None:
    write(plan_page(review, warnings), path)


def write_report(
    result: Fit | Review,
    path: FilePath,
    *,
    at: Any = None,
    quantiles: Any = (0.01, 0.1, 0.5),
    level: float = 0.95,
    method: str = "wald",
) -> None:
    """Write a fit, or a plan's review, as one self-contained HTML page with its plots.

    For a fit, the answer is the `quantiles` of life at the conditions `at`, with limits at `level`
    by `method`. A review already holds its goal and level, and takes none of these.

    >>> fit = ja.fit(ja.Model("weibull", "arrhenius_c(temp_c)"), ja.example("class_b_insulation"))
    >>> ja.write_report(fit, "insulation.html", at={"temp_c": 130})
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path must be text or a Path, not {path!r}.")
    if isinstance(result, Review):
        if at is not None or method != "wald" or level not in (0.95, result.level):
            raise InputError(
                "`at`, `level` and `method` are for a fit. Tell ja.review of a plan's."
            )
        return write_plan_report(result, path, ())
    if not isinstance(result, Fit):
        raise InputError(
            f"A report is of a fit or a review, not a {type(result).__name__}. "
            "For a plan or an optimum, call ja.review first."
        )
    fit, request, answers = fitted.checked(result), Request(level, method), None
    messages: list[str] = []
    with collecting(messages):
        if fitted.one_use(fit, at) is not None or not fit.model.variables:
            answers = life_table(fit, at, request, np.ravel(floats(quantiles, "The quantiles")))
        parameters = fit.parameters(level, method)
    write_fit_report(fit, path, at, answers, parameters, {}, messages, request)
    for message in dict.fromkeys(messages):
        warn(message)
