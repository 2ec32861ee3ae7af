"""The fitted life, and the acceleration factor, at each level of stress that was tested."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.limits.wald import Limits, Request
from jaxalt.display import Figure, Table, brief, digits_between
from jaxalt.experiment.data import last_times
from jaxalt.experiment.use import At
from jaxalt.model.parts import inputs_of
from jaxalt.model.quantities import Quantile
from jaxalt.numerics.grouping import rows_by
from jaxalt.report.answers import share_failing, within_reach
from jaxalt.report.findings import describe_use
from jaxalt.report.plot import fit_view

_MOST_LEVELS = 24
_LEVELS_SAMPLED = 8
# Levels are worked out in blocks of this size, so that all reports share compiled code.
_BLOCK = 24


def _tested(fit: Fit) -> np.ndarray:
    """The distinct conditions that units ran under, as [level, variable]."""
    data = fit.data
    names = fit.model.variables
    values = fit_view.row_values(fit)
    rows = np.flatnonzero(data.count > 0)
    at_last_time = np.column_stack([values[name] for name in names])
    found = np.unique(at_last_time[rows], axis=0)
    profiles = data.profiles
    if profiles is None or profiles.ramp is not None or len(found) > _MOST_LEVELS:
        return found
    # Steps in which no unit failed were tested too.
    constant = fit_view.constant_values(fit)
    profile = fit_view.profile_numbers(data)
    times = last_times(data)
    cells = np.unique(np.column_stack([profile, at_last_time])[rows], axis=0, return_inverse=True)[
        1
    ]
    parts = [found]
    for members in rows_by(cells.ravel()):
        row = rows[members][np.argmax(times[rows[members]])]
        ran = profiles.start[profile[row]] < times[row]
        columns = [
            np.full(ran.sum(), constant[name][row])
            if name in constant
            else profiles.levels[fit_view.header(fit, name)][profile[row], ran]
            for name in names
        ]
        parts.append(np.column_stack(columns))
    return np.unique(np.concatenate(parts), axis=0)


def _conditions(fit: Fit, levels: np.ndarray) -> dict[str, Any]:
    """As `at`: one level, or several that share their categories."""
    at: dict[str, Any] = {}
    for name, values in zip(fit.model.variables, levels.T, strict=True):
        at[name] = values
        if known := inputs_of(fit.model).levels.get(name):
            code = float(np.ravel(values)[0])
            at[name] = known[int(code)] if isinstance(known[0], str) else code
    return at


def _at_each(fit: Fit, levels: np.ndarray, answer: Any) -> np.ndarray:
    """The estimate and limits of `answer(at)`, as [level, 3]."""
    is_category = [name in inputs_of(fit.model).levels for name in fit.model.variables]
    kinds = np.unique(levels * is_category, axis=0, return_inverse=True)[1]
    found = np.empty((len(levels), 3))
    for rows in rows_by(kinds.ravel()):
        limits: Limits = answer(_conditions(fit, levels[np.resize(rows, _BLOCK)]))
        for column, side in enumerate((limits.estimate, limits.lower, limits.upper)):
            found[rows, column] = np.broadcast_to(side, _BLOCK)[: len(rows)]
    return found


def _shares(fit: Fit) -> tuple[float, ...]:
    return within_reach((0.1, 0.5), share_failing(fit, pick=np.min))


def _quantile(fit: Fit, p: float, at: Any, **options: Any) -> Limits:
    """As `fit.quantile`, whose warnings are about use, and so not for a tested level."""
    return fit._as_times(fit.limits(Quantile(p, at), **options))


@dataclasses.dataclass(frozen=True)
class Levels:
    """The tested levels, or a sample of them, from the longest fitted life to the shortest."""

    fit: Fit
    values: np.ndarray  # [level, variable]
    total: int

    @staticmethod
    def of(fit: Fit) -> "Levels":
        values = _tested(fit)
        total = len(values)
        if total > _MOST_LEVELS:
            values = values[np.linspace(0, total - 1, _LEVELS_SAMPLED).round().astype(int)]
        life = _at_each(fit, values, lambda at: _quantile(fit, _shares(fit)[1], at))[:, 0]
        return Levels(fit, values[np.argsort(-life, kind="stable")], total)

    @property
    def mildest(self) -> dict[str, Any]:
        return _conditions(self.fit, self.values[0])

    def table(self, at: At | None, request: Request, asked: Sequence[float] = ()) -> Table:
        """With the median, and the first other quantile that was `asked` for, or else B10."""
        fit = self.fit
        options = dataclasses.asdict(request)
        base = self.mildest if at is None else at
        columns: dict[str, Any] = {
            fit_view.header(fit, name): [
                Figure(inputs_of(fit.model).level_text(name, v)) for v in column
            ]
            for name, column in zip(fit.model.variables, self.values.T, strict=True)
        }
        usual, half = _shares(fit)
        few = next((p for p in asked if p != half), usual)
        median = "median life" if half == 0.5 else f"time to {100 * half:g}% failed"
        early = _at_each(fit, self.values, lambda level: _quantile(fit, few, level))
        life = _at_each(fit, self.values, lambda level: _quantile(fit, half, level, **options))
        # The base's factor against itself is exactly 1, and has no limits to search for.
        factor = np.ones_like(life)
        others = slice(1 if at is None else 0, None)
        if len(self.values[others]):
            factor[others] = _at_each(
                fit,
                self.values[others],
                lambda test: fit.acceleration_factor(test, base, p=half, **options),
            )
        columns[f"time to {100 * few:g}% failed"] = list(map(brief, early[:, 0]))
        columns[median] = list(map(brief, life[:, 0]))
        columns["limits on median" if half == 0.5 else "its limits"] = [
            _range(*row[1:]) for row in life
        ]
        columns["acceleration factor"] = list(map(brief, factor[:, 0]))
        columns["limits on factor"] = [_range(*row[1:]) for row in factor]
        where = "in use" if at is not None else "at the mildest level here"
        notes = [
            f"The acceleration factor is the {median} {where} ({describe_use(base)}) over that "
            "at the level."
        ]
        if fit_view.is_varying(fit):
            notes.append("Each life is that of a unit held at the one level from the start.")
        if self.total > _MOST_LEVELS:
            notes.append(f"These are {len(self.values)} of the {self.total:,} levels.")
        return Table(columns, f"Fitted life at each level, with {request.describe()}", tuple(notes))


def _range(lower: float, upper: float) -> Figure:
    digits = digits_between(lower, upper)
    return Figure("" if lower == upper else f"{brief(lower, digits)} to {brief(upper, digits)}")
