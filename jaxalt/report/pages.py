"""Writing a fit or a plan as one HTML page."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxalt import guard
from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.limits.wald import Request
from jaxalt.arguments import floats
from jaxalt.design.review import Review
from jaxalt.errors import InputError, warn
from jaxalt.output_kinds import REPORT
from jaxalt.report.findings import Findings, findings
from jaxalt.report.fit_page import fit_page
from jaxalt.report.plan_page import demonstration_page, plan_page
from jaxalt.report.plot import fit_view
from jaxalt.report.rendering import collecting, write
from jaxalt.study.demonstration import SizedDemonstration

FilePath = str | os.PathLike[str]


def write_fit_report(
    found: Findings, path: FilePath, warnings: Sequence[str], overwrite: bool = False
) -> None:
    write(fit_page(found, warnings), path, overwrite)


def write_plan_report(
    plan: Review | SizedDemonstration,
    path: FilePath,
    warnings: Sequence[str],
    overwrite: bool = False,
) -> None:
    if isinstance(plan, Review):
        write(plan_page(plan, warnings), path, overwrite)
    else:
        write(demonstration_page(plan, warnings), path, overwrite)


def write_report(
    result: Fit | Review,
    path: FilePath,
    *,
    at: Any = None,
    quantiles: Any = (),
    level: float = 0.95,
    method: str = "wald",
    check: bool = False,
    overwrite: bool = False,
) -> None:
    """Write a fit, or a plan's review, as one self-contained HTML page with its plots.

    For a fit, the answer is the `quantiles` of life (by default 1%, 10% and 50%) at the conditions
    `at`, with limits at `level` by `method`. `check` adds `ja.rank_laws`, `ja.common_sigma`,
    `ja.lack_of_fit` and `ja.compare_damage`, as far as they apply, or `ja.compare_kinds`. A review
    already holds its goal, level and checks, and takes none of these.

    It replaces only an unedited report, or with `overwrite` any file that has not been read.

    >>> fit = ja.fit(ja.Model("weibull", "arrhenius_c(temp_c)"), ja.example("class_b_insulation"))
    >>> ja.write_report(fit, "insulation.html", at={"temp_c": 130})
    >>> from pathlib import Path
    >>> "time to 10% failed" in Path("insulation.html").read_text(encoding="utf-8")
    True
    """
    guard.check(REPORT, path, overwrite)
    shares = tuple(np.ravel(floats(quantiles, "The quantiles")).tolist())
    if isinstance(result, Review):
        if (
            at is not None
            or shares
            or check
            or method != "wald"
            or level not in (0.95, result.level)
        ):
            raise InputError(
                "`at`, `quantiles`, `level`, `method` and `check` are for a fit. "
                "Tell ja.review of a plan's."
            )
        return write_plan_report(result, path, (), overwrite)
    if not isinstance(result, Fit):
        raise InputError(
            f"A report is of a fit or a review, not a {type(result).__name__}. "
            "For a plan or an optimum, call ja.review first."
        )
    fit = fit_view.converged(result)
    request = Request(level, method)
    messages: list[str] = []
    with collecting(messages):
        found = findings(fit, fit_view.one_use(fit, at), request, quantiles=shares, check=check)
    write_fit_report(found, path, messages, overwrite)
    for message in dict.fromkeys(messages):
        warn(message)
