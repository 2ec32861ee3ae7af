"""The answers that a user asked of a fit, as tables for the command line and for reports."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.limits.question import describe_use as describe_use
from jaxalt.analysis.limits.wald import Request
from jaxalt.display import Table
from jaxalt.errors import EstimationError, warn
from jaxalt.experiment.use import conditions_of
from jaxalt.families.table import family_of
from jaxalt.life.checks.modes import compare_modes
from jaxalt.model.base import writes
from jaxalt.model.matching.stresses import key_of
from jaxalt.model.parts import Planning, mode_names
from jaxalt.report.answers import (
    CAUTIOUS,
    HOPEFUL,
    Answer,
    Ask,
    Questions,
    Unanswered,
    acceleration_answers,
    answer_table,
    degradation_answers,
    found_stress,
    index_answers,
    life_answers,
    mode_answers,
    offered,
    share_failing,
    stress_answers,
    without,
)

# Below this, Wald limits miss far more often on one side than on the other.
_FAILURES_FOR_WALD = 50


@dataclasses.dataclass(frozen=True)
class Findings:
    fit: Fit
    at: Any  # the first conditions of use, for plots
    request: Request
    life: Sequence[Table]  # every answer; none if nothing was asked and no use was given
    parameters: Table
    checks: Mapping[str, Any]
    answers: Sequence[Answer] = ()
    modes: Sequence[Table] = ()  # which dominates, at each condition of use
    unanswered: Sequence[Unanswered] = ()
    quantiles: Sequence[float] = ()  # those that the user asked for, for plots

    @property
    def life_or_why_not(self) -> Sequence[Table | str]:
        if self.life:
            return self.life
        if not writes(self.fit.model, "log_reliability"):
            return ["The model has no `log_reliability`, so life in use is not estimated."]
        return ["No conditions of use were given, so life in use is not estimated."]


def findings(
    fit: Fit,
    at: Any,
    request: Request,
    *,
    other_uses: Sequence[Any] = (),
    check: bool = False,
    **questions: Any,
) -> Findings:
    """Answer the `questions`, which are the fields of `Questions`, at each condition of use.

    One that has no answer raises. What is added unasked never does: its absence is explained.
    """
    asked = Questions(**questions)
    quantiles = asked.quantiles
    uses = [fit._use(use) for use in (at, *other_uses)]
    at = uses[0] if at else at
    options = dataclasses.asdict(request)
    rows: list[Answer | Unanswered] = []
    stresses: list[Answer] = []
    modes: list[Table] = []
    if asked.lives or asked.retained:
        name = found_stress(fit, uses[0], asked)
        rests = (without(name, use) for use in uses)
        for others in {describe_use(rest): rest for rest in rests}.values():
            stresses += stress_answers(fit, name, others, asked, **options)
            stresses += index_answers(fit, name, others, asked, **options)
        if key_of(name, conditions_of(uses[0])) is None:
            # The conditions are not whole, and the quantiles only say which life is meant.
            asked = dataclasses.replace(asked, quantiles=())
            at = None
    needs_no_use = not fit.model.variables and writes(fit.model, "log_reliability")
    if asked != Questions() or conditions_of(uses[0]) or needs_no_use:
        of_life = asked.or_usual(share_failing(fit, uses[0]))
        for use in uses:
            ask: Ask = functools.partial(life_answers, fit, use, **options)
            rows += ask(asked) if asked.is_of_life else offered(ask, of_life, use)
            rows += degradation_answers(fit, use, asked, **options)
            rows += acceleration_answers(fit, use, asked, **options)
            if len(mode_names(fit.model)) > 1:
                rows += mode_answers(fit, use, of_life, **options)
                try:
                    modes.append(compare_modes(fit, use))
                except EstimationError as error:
                    rows.append(Unanswered("the mode that dominates", use, str(error)))
    answers = [row for row in (*rows, *stresses) if isinstance(row, Answer)]
    unanswered = [row for row in rows if isinstance(row, Unanswered)]
    life = _life_tables(fit, answers, unanswered, request)
    try:
        parameters = fit.parameters(
            request.level, request.method, reps=request.reps, seed=request.seed
        )
    except EstimationError as error:
        if not answers or request.method == "wald":
            raise  # nothing at all can be given by the method that was asked for
        unanswered.append(Unanswered("limits on the parameters", {}, str(error)))
        warn(str(unanswered[-1]))
        parameters = _without_limits(fit.parameters(), str(unanswered[-1]))
    if answers:
        life[-1] = _with_wald_note(life[-1], fit, request)
    else:
        parameters = _with_wald_note(parameters, fit, request)
    checked_use = at if at and conditions_of(uses[0]) else None
    checks = family_of(fit.model).checks(fit, checked_use) if check else {}
    return Findings(
        fit, at, request, life, parameters, checks, answers, modes, unanswered, quantiles
    )


def _life_tables(
    fit: Fit, answers: Sequence[Answer], unanswered: Sequence[Unanswered], request: Request
) -> list[Table]:
    """An upper limit is hopeful of life but cautious of a rate, so the two never share a table."""
    subject = fit._in_unit("Life")
    tables = []
    for outlook in (None, CAUTIOUS, HOPEFUL):
        if alike := [answer for answer in answers if answer.outlook == outlook]:
            limits = request.describe() + (f", which is the {outlook} one" if outlook else "")
            tables.append(answer_table(alike, subject, limits))
    if len(tables) > 1:
        hopeful = next(answer for answer in answers if answer.outlook == HOPEFUL)
        warn(
            f"The {request.side} limit is the cautious one for only some of these answers. For "
            f"others, such as the {hopeful.quantity}, it is the hopeful one: their cautious limit "
            f"needs --side {request.reversed().side}."
        )
    if unanswered:
        last = tables.pop() if tables else Table({}, subject)
        tables.append(dataclasses.replace(last, notes=tuple(map(str, unanswered))))
    return tables


def _without_limits(parameters: Table, reason: str) -> Table:
    """Wald's limits must not pass for those of another method."""
    shown = parameters._for_people()
    kept = {key: cells for key, cells in shown.columns.items() if key not in ("lower", "upper")}

    def wording(table: Table) -> Table:
        added = [note for note in table.notes if note not in shown.notes]
        return Table(kept, table.title, (*shown.notes, *added))

    unknown = [math.nan] * len(parameters)
    columns = {**parameters.columns, "lower": unknown, "upper": unknown}
    return Table(columns, "Parameters", (*parameters.notes, reason))._worded(wording)


def _with_wald_note(table: Table, fit: Fit, request: Request) -> Table:
    if request.method != "wald" or not Planning.of(fit.model).counts_failures:
        return table
    if fit.data.failures >= _FAILURES_FOR_WALD:
        return table
    note = (
        f"Wald limits are rough with fewer than {_FAILURES_FOR_WALD} failures, and this test has "
        f'{fit.data.failures}. Prefer likelihood-ratio limits: --method lr (method="lr").'
    )
    return dataclasses.replace(table, notes=(*table.notes, note))
