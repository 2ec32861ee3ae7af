"""The report of a fit, for every family."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence

from jaxalt.analysis.data_checks import check_data
from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.limits.wald import Request
from jaxalt.analysis.parameter_table import quality
from jaxalt.display import Displayed
from jaxalt.experiment.data import rows_of
from jaxalt.experiment.use import At, is_steady
from jaxalt.families.table import family_of
from jaxalt.model.parts import Structure, inputs_of
from jaxalt.report.content import Content
from jaxalt.report.degradation_page import degradation_content
from jaxalt.report.findings import Findings
from jaxalt.report.life_page import life_content, plain_content
from jaxalt.report.plot import fit_view
from jaxalt.report.rendering import Page, collecting

# By family. One that is not here gets the plain report.
_CONTENTS: dict[str, Callable[[Findings, At | None, Request], Content]] = {
    "life": functools.partial(life_content, has_mu=True),
    "function": life_content,
    "competing": life_content,
    "degradation": degradation_content,
}
_METHODS = {
    "wald": "Wald limits take the estimates to be normal. In a small test they miss more often "
    "on one side than on the other, and likelihood-ratio limits are nearer their stated level.",
    "lr": "Likelihood-ratio limits take the deviance to be chi-squared, which is approximate.",
    "bootstrap": "Bootstrap limits come from repeats of the test, simulated or resampled.",
}


def fit_page(found: Findings, warnings: Sequence[str]) -> Page:
    fit = found.fit
    family = family_of(fit.model)
    messages = list(warnings)
    with collecting(messages):
        check_data(inputs_of(fit.model), fit.data)
        at = fit_view.one_use(fit, found.at)
        band = dataclasses.replace(found.request, side="both")
        content = _CONTENTS.get(Structure.of(fit.model).family, plain_content)(found, at, band)
    stress_varies = content.stress_varied or (at is not None and not is_steady(at))
    parameters = dataclasses.replace(
        found.parameters, notes=(*found.parameters.notes, quality(fit))
    )
    rows = rows_of(fit.data)
    read = [f"{len(rows):,} rows, {fit.data.describe()}."] if rows else ["The data are arrays."]
    return Page(
        title=f"Analysis of {family.subject}",
        subtitle=_subtitle(fit),
        answer=[*found.life_or_why_not, *found.modes, parameters, *content.answers],
        input_heading="What was read",
        inputs=[*read, *fit._notes, *content.levels],
        plots=content.plots,
        checks=[
            block
            for check in found.checks.values()
            for block in (check._tables() if isinstance(check, Displayed) else [check])
        ],
        assumptions=[
            *family.assumptions(fit.model, stress_varies),
            *content.assumptions,
            *_of_limits(fit, found.request),
        ],
        warnings=messages,
    )


def _of_limits(fit: Fit, request: Request) -> Iterator[str]:
    if fit.fixed:
        yield f"The fixed values of {', '.join(fit.fixed)} are exact."
    yield "The limits allow for chance in the sample, and not for a wrong model."
    yield _METHODS[request.method]


def _subtitle(fit: Fit) -> str:
    data = rows_of(fit.data)
    if data is None:
        return f"{fit.model!r} fitted by maximum likelihood."
    source = f"{data.source}, with " if data.source else ""
    unit = data.time_unit or "the unit of the data, which they do not name"
    return f"{fit.model!r} fitted to {source}{fit.data.describe()}. Times are in {unit}."
