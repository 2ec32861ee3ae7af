"""The questions that a command or a report puts to a result, and a row for each answer."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.limits.inverse import stress_to_find
from jaxalt.analysis.limits.question import describe_use
from jaxalt.analysis.limits.wald import Limits, transformed
from jaxalt.analysis.use_units import levels_on_test
from jaxalt.degradation.answers import core_of, remaining_life, response, thermal_index
from jaxalt.display import Table, plain
from jaxalt.errors import EstimationError, InputError
from jaxalt.experiment.conditions import Label, varying
from jaxalt.experiment.time_units import ratio
from jaxalt.experiment.use import At, Cycle, conditions_of
from jaxalt.model.matching.stresses import check_names, key_of
from jaxalt.model.parts import Life, inputs_of, mode_names
from jaxalt.model.quantities import Quantile, value_of

CAUTIOUS = "cautious"
HOPEFUL = "hopeful"

_USUAL_QUANTILES = (0.01, 0.1, 0.5)
_FIT_HOURS = 1e9


@dataclasses.dataclass(frozen=True)
class Questions:
    quantiles: Sequence[float] = ()
    times: Sequence[float] = ()  # of each reliability
    given: float | None = None  # the age that units have reached, for each reliability
    hazards: Sequence[float] = ()  # the time of each failure rate
    mean: bool = False
    lives: Sequence[float] = ()  # each required life, for which `stress` is to be found
    stress: str | None = None
    tests: Sequence[Mapping[str, Any]] = ()  # the conditions of each acceleration factor
    responses: Sequence[float] = ()  # the time of each typical response
    retained: Sequence[float] = ()  # the share of the response that each thermal index leaves
    index_time: float = 100_000
    units: Sequence[str] = ()  # each one whose remaining life is wanted

    @property
    def is_of_life(self) -> bool:
        return bool(self.quantiles or self.times or self.hazards or self.mean)

    def one_by_one(self) -> Iterator[tuple[str, "Questions"]]:
        """Each question about life by itself, with its name."""
        for p in self.quantiles:
            yield _quantile_name(p), Questions(quantiles=(p,))
        for t in self.times:
            yield f"reliability at {t:g}", Questions(times=(t,), given=self.given)
        for t in self.hazards:
            yield f"failure rate at {t:g}", Questions(hazards=(t,))
        if self.mean:
            yield "mean life", Questions(mean=True)

    def or_usual(self, share_failing: float = 1.0) -> "Questions":
        """With no question asked, life is given at the usual quantiles."""
        others = (self.lives, self.tests, self.responses, self.retained, self.units)
        is_asked = self.is_of_life or any(others)
        usual = within_reach(_USUAL_QUANTILES, share_failing)
        return self if is_asked else dataclasses.replace(self, quantiles=usual)


def within_reach(shares: Sequence[float], share_failing: float) -> tuple[float, ...]:
    """The shares, or if so many units never fail, about those parts of the ones that can."""
    if max(shares) < share_failing:
        return tuple(shares)
    return tuple(float(f"{p * share_failing:.2g}") for p in shares)


@dataclasses.dataclass(frozen=True)
class Answer:
    quantity: str
    at: At
    estimate: float
    lower: float
    upper: float
    mode: str | None = None
    outlook: str | None = None  # of a one-sided limit: CAUTIOUS or HOPEFUL

    def to_dict(self) -> dict[str, Any]:
        return _plain_row(self)


@dataclasses.dataclass(frozen=True)
class Unanswered:
    """What would have been given unasked, had it existed."""

    quantity: str
    at: At
    reason: str
    mode: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return _plain_row(self)

    def __str__(self) -> str:
        alone = f" for {self.mode} alone" if self.mode else ""
        where = f" at {use}" if (use := describe_use(self.at)) else ""
        return f"Not given: {self.quantity}{alone}{where}. {self.reason}"


Ask = Callable[[Questions], Iterable[Answer]]


def _plain_row(row: Answer | Unanswered) -> dict[str, Any]:
    """With the constant conditions of use."""
    conditions = conditions_of(row.at)
    steady = {
        name: value.text if isinstance(value, Label) else value
        for name, value in conditions.items()
        if name not in varying(conditions)
    }
    fields = {key: value for key, value in vars(row).items() if value is not None}
    return plain(fields | {"at": steady})


def _each(
    names: Sequence[str], at: At, found: Limits, more_is_better: bool = True
) -> Iterator[Answer]:
    outlook = None
    if found.side != "both":
        outlook = CAUTIOUS if (found.side == "lower") == more_is_better else HOPEFUL
    columns = (np.ravel(side) for side in (found.estimate, found.lower, found.upper))
    for name, estimate, lower, upper in zip(names, *columns, strict=True):
        yield Answer(name, at, estimate, lower, upper, outlook=outlook)


def _quantile_name(p: float) -> str:
    return f"time to {100 * p:g}% failed"


def life_answers(result: Any, at: At, asked: Questions, **options: Any) -> Iterator[Answer]:
    """From a fit or a demonstration: quantiles, reliabilities, failure rates and the mean."""
    if asked.quantiles:
        names = [_quantile_name(p) for p in asked.quantiles]
        yield from _each(names, at, result.quantile(asked.quantiles, at, **options))
    if asked.times:
        given = "" if asked.given is None else f", given survival to {asked.given:g}"
        names = [f"reliability at {t:g}{given}" for t in asked.times]
        found = result.reliability(asked.times, at, given=asked.given, **options)
        yield from _each(names, at, found)
    if asked.hazards:
        rates = result.hazard(asked.hazards, at, **options)
        names = [f"failure rate at {t:g}" for t in asked.hazards]
        yield from _each(names, at, rates, more_is_better=False)
        yield from _in_fit(rates, at, asked.hazards, getattr(result.data, "time_unit", ""))
    if asked.mean:
        yield from _each(["mean life"], at, result.mean_life(at, **options))


def offered(
    ask: Ask, asked: Questions, at: At, mode: str | None = None
) -> list[Answer | Unanswered]:
    """Answers that the user did not ask for. One that does not exist gives way to its reason."""
    with contextlib.suppress(EstimationError):
        return list(ask(asked))
    found: list[Answer | Unanswered] = []
    for name, question in asked.one_by_one():
        try:
            found += list(ask(question))
        except EstimationError as error:
            found.append(Unanswered(name, at, str(error), mode))
    return found


def mode_answers(
    fit: Fit, at: At, asked: Questions, **options: Any
) -> Iterator[Answer | Unanswered]:
    """The same for each mode alone."""
    for mode in mode_names(fit.model):
        ask = functools.partial(life_answers, fit, at, mode=mode, **options)
        for answer in offered(ask, asked, at, mode):
            yield dataclasses.replace(answer, mode=mode)


def _in_fit(rates: Limits, at: At, times: Sequence[float], unit: str) -> Iterator[Answer]:
    """Failures in 1e9 hours. A unit such as cycles has none."""
    hours = ratio(unit or "h", "h")
    if hours is not None:
        names = [f"FIT at {t:g}" + ("" if unit else ", if times are in hours") for t in times]
        in_fit = transformed(rates, lambda rate: rate * _FIT_HOURS / hours)
        yield from _each(names, at, in_fit, more_is_better=False)


def share_failing(fit: Fit, at: At | None = None, pick: Callable[..., Any] = np.max) -> float:
    """The share that ever fails at `at`, or else at the harshest conditions that were tested.

    With `pick=np.min`, it is at the mildest where any fail.
    """
    life = Life.of(fit.model)
    if life.may_be_limited and not conditions_of(at or {}):
        at = {name: levels_on_test(fit.data, name) for name in fit.model.variables}
    shares = np.ravel(life.share_failing(fit.theta, at))
    return float(pick(shares[shares > 0])) if np.any(shares > 0) else 1.0


def found_stress(fit: Fit, at: At, asked: Questions) -> str:
    """The stress for which a required life is asked."""
    variables = fit.model.variables
    only = variables[0] if len(variables) == 1 else None
    return stress_to_find(inputs_of(fit.model), asked.stress or only, at)


def without(name: str, at: At) -> At:
    conditions = conditions_of(at)
    rest = {key: value for key, value in conditions.items() if key != key_of(name, conditions)}
    return Cycle(rest, at.period) if isinstance(at, Cycle) and varying(rest) else rest


def stress_answers(
    fit: Fit, name: str, others: At, asked: Questions, **options: Any
) -> Iterator[Answer]:
    for life in asked.lives:
        for p in asked.quantiles or within_reach([0.1], share_failing(fit)):
            found = fit.stress_for(life, p, name, others, **options)
            # Where a stress shortens life, it is good news that more of it can be borne.
            is_harmful = found.side == "both" or _shortens_life(fit, name, found, p, others)
            names = [f"{name} for {100 * p:g}% failed by {life:g}"]
            yield from _each(names, others, found, more_is_better=is_harmful)


def _shortens_life(fit: Fit, name: str, found: Limits, p: float, others: At) -> bool:
    """Whether a little more of the stress than the level found does."""
    level = float(found.estimate)
    lives = []
    for nearby in (level, level + 1e-4 * (abs(level) or 1.0)):
        conditions = conditions_of(others) | {name: nearby}
        at = Cycle(conditions, others.period) if isinstance(others, Cycle) else conditions
        lives.append(float(value_of(fit.model, Quantile(p, at), fit.theta)))
    return lives[1] < lives[0]


def acceleration_answers(fit: Fit, at: At, asked: Questions, **options: Any) -> Iterator[Answer]:
    """A stress that a test does not name is as it is in use."""
    use = conditions_of(at)
    for test in asked.tests:
        check_names([inputs_of(fit.model)], dict(test))
        kept = at
        for name in fit.model.variables:
            kept = without(name, kept) if key_of(name, dict(test)) else kept
        if moving := [name for name in varying(use) if name in conditions_of(kept)]:
            raise InputError(f"{moving[0]} varies in use, so give its level on test too.")
        p = share_failing(fit) / 2
        found = fit.acceleration_factor(conditions_of(kept) | dict(test), at, p=p, **options)
        yield from _each([f"acceleration factor of {describe_use(test)}"], at, found)


def degradation_answers(
    fit: Fit, at: At, asked: Questions, **options: Any
) -> Iterator[Answer | Unanswered]:
    if asked.responses:
        names = [f"typical response at {t:g}" for t in asked.responses]
        typical = response(fit, asked.responses, at, **options)
        is_falling = core_of(fit, "ja.response").kind.sign < 0
        yield from _each(names, at, typical, more_is_better=is_falling)
    for unit in asked.units:
        ask: Ask = functools.partial(_remaining_answers, fit, at, unit, **options)
        if asked.quantiles:
            yield from ask(asked)
            continue
        found = offered(ask, Questions(quantiles=(0.1, 0.5)), at)
        missing = [row for row in found if isinstance(row, Unanswered)]
        if len(missing) == len(found):  # the unit was asked about, though these chances were not
            raise EstimationError(missing[0].reason)
        for row in found:
            if isinstance(row, Unanswered):
                row = dataclasses.replace(row, quantity=f"unit {unit}'s further {row.quantity}")
            yield row


def _remaining_answers(
    fit: Fit, at: At, unit: str, asked: Questions, **options: Any
) -> Iterator[Answer]:
    shares = asked.quantiles
    names = [f"life left to unit {unit}, to a {100 * p:g}% chance of failure" for p in shares]
    return _each(names, at, remaining_life(fit, unit, shares, at, **options))


def index_answers(
    fit: Fit, name: str, others: At, asked: Questions, **options: Any
) -> Iterator[Answer]:
    time = asked.index_time
    for share in asked.retained:
        found = thermal_index(fit, share, time, others, **options)
        yield from _each([f"{name} that leaves {100 * share:g}% after {time:g}"], others, found)


def answer_table(answers: Sequence[Answer], subject: str, limits: str) -> Table:
    """The conditions of use stand in the title, or in a column if there are several."""
    uses = [describe_use(answer.at) for answer in answers]
    columns: dict[str, Any] = {"at": uses} if len({*uses}) > 1 else {}
    where = f" at {uses[0]}" if uses[0] and not columns else ""
    if any(answer.mode for answer in answers):
        columns["of"] = [f"{a.mode} alone" if a.mode else "the system" for a in answers]
    for key in ("quantity", "estimate", "lower", "upper"):
        columns[key] = [getattr(answer, key) for answer in answers]
    return Table(columns, f"{subject}{where}, with {limits}")
