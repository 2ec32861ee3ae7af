"""A fit as the plots see it: its levels, the stress on each row, and life at any conditions."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxalt.analysis.fit import fit as fit_model
from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.limits.by_method import limits_on
from jaxalt.analysis.limits.wald import Limits, Request, delta_method
from jaxalt.errors import InputError
from jaxalt.experiment.conditions import varying
from jaxalt.experiment.data import Data, last_times
from jaxalt.experiment.use import At, Cycle, conditions_of, is_steady
from jaxalt.life.fitting.observed import Observed
from jaxalt.life.model import location_scale
from jaxalt.model.base import AbstractModel
from jaxalt.model.matching.columns import source
from jaxalt.model.matching.stresses import check_use, pick, renamed
from jaxalt.model.parts import Life, Planning, Structure, inputs_of, mode_names, mode_of
from jaxalt.model.quantities import Quantity
from jaxalt.numerics.grouping import rows_by
from jaxalt.numerics.pytree import Array, pytree, replace, to_host
from jaxalt.report.answers import share_failing
from jaxalt.report.plot.canvas import expect
from jaxalt.report.plot.probability_paper import paper_of

# Every line is computed in blocks of this size, so that all the plots share one compiled program.
POINTS = 32

Values = dict[str, Any]  # by the model's names, with a label as its level's position


def converged(fit: Fit) -> Fit:
    expect(fit, Fit, "ja.fit")
    if np.ndim(fit.theta) != 1 or not fit.converged:
        raise InputError("A plot needs one fit that has converged, not a batch or a failed one.")
    return fit


def checked(fit: Fit) -> Fit:
    """`fit`, if it is of life data."""
    if not Planning.of(converged(fit).model).counts_failures:
        raise InputError(f"This is drawn for life data, and {fit.model!r} is not a life model.")
    return fit


def observed(fit: Fit) -> Observed:
    return fit._observed.whole


def has_own_paper(model: AbstractModel) -> bool:
    """Whether the model's law is straight on some probability paper, whatever theta is."""
    return Life.of(model).straight_law is not None


def paper_name(fit: Fit) -> str:
    """A cumulative hazard is exponential, so any other model is drawn on Weibull paper."""
    names = mode_names(fit.model)
    model = mode_of(fit.model, names[0]) if len(names) == 1 else fit.model
    return Life.of(model).straight_law or "weibull"


def of_mode(fit: Fit, mode: str | None, request: Request) -> tuple[Fit, Request]:
    """One mode as a fit of its own, whose data have the other failures as survivors.

    Masked failures and readouts tie the modes together. Then it keeps the joint estimate, and can
    give only Wald limits.
    """
    if mode is None:
        return fit, request
    model, positions = Structure.of(fit.model).of_mode(np.arange(len(fit.names)), mode)
    data = fit.data
    is_own = np.asarray(fit._observed.mode)[: len(data)] == mode_names(fit.model).index(mode)
    seen_working = data.lower if data.entry is None else np.maximum(data.lower, data.entry)
    data = replace(
        data,
        lower=np.where(is_own, data.lower, seen_working),
        upper=np.where(is_own, data.upper, np.inf),
        _doubts=(),
    )
    theta = np.asarray(fit.theta)[positions]
    fixed = tuple(name for name in model.names if f"{mode}.{name}" in fit.fixed)
    own = replace(
        fit,
        model=model,
        data=data,
        theta=theta,
        cov=np.asarray(fit.cov)[np.ix_(positions, positions)],
        fixed=fixed,
        _observed=to_host(model.observe(data)),
    )
    if request.method != "wald" and fit._observed.is_separable:
        return fit_model(model, data, fixed=own._held(fixed)), request
    return own, dataclasses.replace(request, method="wald")


def use_of_mode(own: Fit, at: At | None) -> At | None:
    """The conditions of use, without the stresses that only other modes read."""
    if at is None or not own.model.variables:
        return None
    conditions = renamed(inputs_of(own.model), conditions_of(at))
    return (
        Cycle(conditions, at.period)
        if isinstance(at, Cycle) and varying(conditions)
        else conditions
    )


def one_use(fit: Fit, at: Any) -> At | None:
    """The conditions of use, or None if none are given."""
    if at is None:
        return None
    at = fit._use(at)
    if not conditions_of(at):
        return None
    if is_steady(at) and any(np.ndim(leaf) for leaf in jax.tree.leaves(at)):
        raise InputError("Give one set of conditions in `at` here, not arrays of them.")
    check_use(inputs_of(fit.model), at)
    return at


def steady_values(fit: Fit, at: At) -> Values:
    """The stresses of use that do not vary."""
    picked = pick(inputs_of(fit.model), conditions_of(at))
    return {name: float(value) for name, value in picked.items() if not callable(value)}


def is_varying(fit: Fit) -> bool:
    histories = observed(fit).histories
    return histories is not None and bool(histories.levels)


def header(fit: Fit, variable: str) -> str:
    return source(fit.data, variable)[0]


def in_time_unit(fit: Fit, label: str) -> str:
    return fit._in_unit(label)


def describe(fit: Fit, values: Values) -> str:
    return ", ".join(
        f"{header(fit, n)} = {inputs_of(fit.model).level_text(n, v)}" for n, v in values.items()
    )


def profile_numbers(data: Data) -> np.ndarray:
    return np.zeros(len(data), int) if data.profile is None else np.asarray(data.profile)


def last_stress(data: Data, name: str) -> np.ndarray:
    """A profile's stress on each row at its last time."""
    assert data.profiles is not None
    found = np.empty(len(data))
    times = last_times(data)
    profile = profile_numbers(data)
    for rows in rows_by(profile):
        found[rows] = data.profiles.stresses(profile[rows[0]])[name](times[rows])
    return found


def constant_values(fit: Fit) -> Values:
    return {name: np.asarray(v)[: len(fit.data)] for name, v in observed(fit).values.items()}


def row_values(fit: Fit) -> Values:
    """Each of the model's variables on each row, at its last time if it varies."""
    constant = constant_values(fit)
    return {
        name: constant[name] if name in constant else last_stress(fit.data, header(fit, name))
        for name in fit.model.variables
    }


def typical_values(fit: Fit) -> Values:
    """The conditions of the failure whose fitted life is in the middle of those on test."""
    data = fit.data
    values = row_values(fit)
    failed = np.flatnonzero((data.upper < np.inf) & (data.count > 0))
    failed = failed if len(failed) else np.arange(len(data))
    # A few hundred rows are enough to find a middle one.
    failed = failed[:: 1 + len(failed) // 256]
    z = paper_of(Life.of(fit.model).standard_law).z(share_failing(fit) / 2)
    life = log_life(fit, np.full(len(failed), z), {n: v[failed] for n, v in values.items()})
    row = failed[np.argsort(life)[len(failed) // 2]]
    return {name: float(column[row]) for name, column in values.items()}


def level_words(fit: Fit, rows: Any) -> dict[str, list[str]]:
    """What sets the levels apart, by header, as text for each of `rows`."""
    words = {}
    profiles = fit.data.profiles
    if is_varying(fit) and profiles and len(profiles.names) > 1:
        words["profile"] = [profiles.names[i] for i in profile_numbers(fit.data)[rows]]
    for name, column in constant_values(fit).items():
        words[header(fit, name)] = [
            inputs_of(fit.model).level_text(name, value) for value in column[rows]
        ]
    return words


@dataclasses.dataclass(frozen=True)
class Residuals:
    """Each row's limits and entry as log w / sigma, and its fitted mu."""

    lower: np.ndarray  # [row], as are the others
    upper: np.ndarray
    entry: np.ndarray
    fitted: np.ndarray

    @staticmethod
    def of(fit: Fit, data: Data | None = None) -> "Residuals":
        """For the fit's own data, or for other data under its estimates."""
        if data is not None:
            fit = replace(fit, data=data, _observed=to_host(fit.model.observe(data)))
        table = fit.residuals()
        entry = table["entry"] if "entry" in table.columns else np.full(len(table), -np.inf)
        return Residuals(table["lower"], table["upper"], entry, table["fitted"])


@pytree
class _LogLife(Quantity):
    """A `Quantile` at the z of the model's standard law, which takes arrays of categories too."""

    z: Array
    values: Values

    def value(self, model: AbstractModel, theta: Array) -> Array:
        if has_own_paper(model):
            core = location_scale(model, "Probability paper")._core
            mu = -core.log_rate(theta, core.features(self.values))
            return mu + core.sigma(theta, core.scale_features(self.values)) * self.z
        # With positions for its levels, the model takes an array of them as numbers.
        known = inputs_of(model).levels.items()
        coded = {n: list(range(len(each))) for n, each in known if isinstance(each[0], str)}
        life = Life.of(Structure.of(model).with_levels(coded) if coded else model)
        return life.at(theta, self.values).log_quantile(life.standard_law.tails(self.z)[0])


def _block(z: Any, values: Values) -> _LogLife:
    """The quantity at exactly `POINTS` points, repeating those given to fill the block."""
    return _LogLife(*jax.tree.map(lambda a: np.resize(np.asarray(a, float), POINTS), (z, values)))


def log_life(fit: Fit, z: Any, values: Values) -> np.ndarray:
    """The log of the time at which each z is reached at constant stress. Arrays broadcast."""
    arrays = np.broadcast_arrays(z, *values.values())
    flat = [np.ravel(a) for a in arrays]
    found = np.empty(arrays[0].size)
    for start in range(0, len(found), POINTS):
        part, *columns = (a[start : start + POINTS] for a in flat)
        block = _block(part, dict(zip(values, columns, strict=True)))
        value = delta_method(fit.model, block, fit.theta, fit.cov)[0]
        found[start : start + POINTS] = np.asarray(value)[: len(part)]
    return found.reshape(arrays[0].shape)


def log_life_limits(fit: Fit, z: Any, values: Values, request: Request) -> Limits:
    """As `log_life`, for `POINTS` points, with pointwise limits."""
    return limits_on(fit, _block(z, values), request)
