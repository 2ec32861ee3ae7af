"""What a test with few or no failures shows.

All but the intercept is known, and a greater intercept means a longer life at every stress. So
one limit on the intercept gives the limit on every answer.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxalt.analysis.data_checks import check_data
from jaxalt.analysis.fixed import familiar_name, fixed_values
from jaxalt.analysis.limits.question import answering, rate_name
from jaxalt.analysis.limits.wald import Limits
from jaxalt.analysis.use_units import asked_of, use_in_units_of
from jaxalt.arguments import floats, positive, probability
from jaxalt.display import Displayed, Table, plain, show
from jaxalt.errors import AccuracyError, EstimationError, InputError
from jaxalt.experiment.data import Data
from jaxalt.experiment.use import At, as_use
from jaxalt.formulas.formula import Formula
from jaxalt.life.model import Model, location_scale
from jaxalt.model.base import AbstractModel, expect_model
from jaxalt.model.matching.stresses import warn_of_celsius
from jaxalt.model.parts import Fitting, Life, Structure, inputs_of
from jaxalt.model.quantities import (
    LogHazard,
    MeanLife,
    Quantile,
    as_quantity,
    hazard_since,
    value_of,
)
from jaxalt.numerics.pytree import Array, is_concrete, replace, to_host
from jaxalt.numerics.status import Status

_MOST_DOUBLINGS = 60


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Demonstration(Displayed):
    """What `ja.demonstrated` returns. Each answer is a `ja.Limits` with one side.

    Its `estimate` is by maximum likelihood, and NaN if no unit failed.
    """

    model: Model
    data: Data
    level: float
    theta: np.ndarray  # with the intercept at its lower limit
    notes: tuple[str, ...]
    _estimate: np.ndarray | None

    def quantile(self, p: Any, at: Any = None) -> Limits:
        """`.lower` is the least time by which a share `p` has failed."""
        at = self._use(at)
        found = self._limit(Quantile(p, at), np.exp, "lower")
        return answering(found, self._in_unit("Time to a share failed"), at, share=p)

    def mean_life(self, at: Any = None) -> Limits:
        """`.lower` is the least mean life."""
        at = self._use(at)
        found = self._limit(MeanLife(at), np.exp, "lower")
        return answering(found, self._in_unit("Mean life"), at)

    def reliability(self, t: Any, at: Any = None, *, given: Any = None) -> Limits:
        """`.lower` is the least share still working at `t`, of those that work at age `given`."""
        at = self._use(at)
        quantity, survival = hazard_since(0.0 if given is None else given, t, at)
        found = self._limit(quantity, survival, "lower", most=1.0)
        return answering(found, "Reliability", at, time=t, given=given)

    def hazard(self, t: Any, at: Any = None, *, per: float = 1.0) -> Limits:
        """`.upper` is the greatest failure rate at `t`. With hours, `per=1e9` gives FIT."""
        at = self._use(at)
        per = positive(per, "`per`", 0)
        found = self._limit(LogHazard(t, at), lambda log_rate: per * np.exp(log_rate), "upper")
        return answering(found, rate_name(per), at, time=t)

    def to_dict(self) -> dict[str, Any]:
        """The model, what was known and what was read."""
        read = {key: getattr(self.data, key) for key in ("units", "failures", "censored")}
        return plain(
            Structure.of(self.model).description()
            | {"names": self.model.names, "theta_at_limit": self.theta, "level": self.level}
            | read
            | {"notes": (*self.data.notes, *self.notes)}
        )

    def _tables(self) -> list[Table]:
        lines = [
            f"{self.model!r}, as demonstrated at {100 * self.level:g}% confidence by "
            f"{self.data.describe()}.",
            *self.data.notes,
            describe_known(self.model, self.theta),
            *self.notes,
        ]
        return [Table({}, "\n".join(filter(None, lines)))]

    def _use(self, at: Any) -> At:
        return use_in_units_of(inputs_of(self.model), self.data, as_use(at))

    def _in_unit(self, what: str) -> str:
        return f"{what} ({self.data.time_unit})" if self.data.time_unit else what

    def _limit(
        self, quantity: Any, scale: Callable[[Array], Array], side: str, most: float = np.inf
    ) -> Limits:
        as_quantity(quantity, self.model)
        quantity = asked_of(self.model, self.theta, self.data, quantity)

        def answer(theta: np.ndarray) -> Array:
            with np.errstate(over="ignore"):
                return scale(to_host(value_of(self.model, quantity, theta)))

        limit = answer(self.theta)
        if np.isnan(limit).any():
            raise AccuracyError(
                "Life at these conditions of use could not be computed. Give a repeating stress "
                "as ja.Cycle(stress, period), and declare the breaks of a curve."
            )
        estimate = limit * np.nan if self._estimate is None else answer(self._estimate)
        lower = limit if side == "lower" else np.zeros_like(limit)[()]
        upper = limit if side == "upper" else np.full_like(limit, most)[()]
        return Limits(estimate, lower, upper, self.level, "chi-square", side)


def demonstrated(
    model: AbstractModel, data: Data, *, fixed: Mapping[str, Any] | None = None, level: float = 0.95
) -> Demonstration:
    """What a test with few or no failures shows, when `fixed` gives all but the intercept.

    At the limit, the cumulative hazards of all units sum to χ²(level; 2r + 2) / 2, for r failures.
    The result's `quantile`, `mean_life` and `reliability` each give a `.lower` limit, and its
    `hazard` an `.upper` one.

    >>> data = ja.read({"time": [1000], "status": ["censored"], "count": [231], "temp": [125]})
    >>> model = ja.Model("exponential", "arrhenius_c(temp)")
    >>> shown = ja.demonstrated(model, data, fixed={"activation_energy": 0.7}, level=0.6)
    >>> round(float(shown.hazard(1000, at={"temp": 55}, per=1e9).upper), 3)
    51.086
    """
    from scipy.special import gammaincinv

    model = with_intercept(model, "ja.demonstrated")
    check_data(inputs_of(model), data)
    model = Structure.of(model).bound_to(data)
    level = float(probability(level, "The confidence level", 0))
    known = known_values(model, fixed, data)
    failed = (data.upper < np.inf) & (data.count > 0)
    # A unit that failed between readouts is credited with the time that it is known to have run.
    entry = 0.0 if data.entry is None else data.entry
    ran = np.maximum(data.lower, entry)
    if not np.any((data.count > 0) & (ran > entry)):
        raise EstimationError("No unit is known to have run for any time, so nothing is shown.")
    observed = model.observe(replace(data, lower=ran, upper=np.full_like(ran, np.inf)))
    warn_of_celsius(inputs_of(model), observed.stresses)
    log_target = math.log(gammaincinv(data.failures + 1, level))

    def excess(theta: np.ndarray) -> float:
        total_hazard = -float(Fitting.of(model).loglik(theta, observed))
        return math.log(np.clip(total_hazard, 5e-324, 1e300)) - log_target

    theta = solve_intercept(model, known, excess)
    if theta is None:
        Fitting.of(model).explain_invalid(data)
        raise EstimationError(f"These data put no lower limit on life under {model!r}.")
    notes = []
    if np.any(failed & (data.lower < data.upper)):
        notes.append("A unit that failed between readouts counts only until it was last seen good.")
    estimate = _estimate(model, data, theta) if failed.any() else None
    return Demonstration(model, data, level, theta, tuple(notes), estimate)


def _estimate(model: Model, data: Data, start: np.ndarray) -> np.ndarray | None:
    _, found = Fitting.of(model).maximise(
        data, model.observe(data), start, model.space._mask("intercept")
    )
    return np.asarray(found.theta) if found.status == Status.OK else None


def with_intercept(model: AbstractModel, purpose: str) -> Model:
    """`model`, if its life is scaled by an intercept."""
    expect_model(model)
    found = location_scale(model, purpose)
    if found._core.plain or Life.of(found).is_limited:
        raise InputError(
            f"{purpose} needs a life that the intercept scales, and that every unit comes to the "
            f"end of. {model!r} has none. Use weibull, lognormal or exponential."
        )
    if not isinstance(found._core.location, Formula):
        raise InputError(
            f"{purpose} needs a formula, with its intercept, but {model!r} has a function. "
            "Write the known effect of stress as offset(...)."
        )
    return found


def known_values(model: Model, fixed: Mapping[str, Any] | None, *inputs: Any) -> dict[str, Array]:
    """The value of every parameter but the intercept."""
    known = fixed_values(model, {} if fixed is None else fixed)
    if not is_concrete(model, known, inputs):
        raise InputError("A demonstration cannot be worked out under jit, vmap or grad.")
    if "intercept" in known:
        raise InputError("The intercept is what a demonstration bounds, so it cannot be fixed.")
    missing = [familiar_name(model, n) for n in model.names if n not in (*known, "intercept")]
    if missing:
        entries = ", ".join(f"{name!r}: value" for name in missing)
        flags = " ".join(f'--fix "{name}=VALUE"' for name in missing)
        raise InputError(
            "A demonstration takes all but the intercept as known. Give "
            f"{' and '.join(missing)}, with fixed={{{entries}}} ({flags} on the command line)."
        )
    model.space.vector(known | {"intercept": 0.0})
    return known


def describe_known(model: Model, theta: np.ndarray) -> str:
    """The assumptions on which a demonstration rests, as a sentence; empty if there are none."""
    parts = []
    for name, value in model.space.named(theta).items():
        familiar = familiar_name(model, name)
        if familiar == "activation_energy":
            parts.append(f"activation energy {show(value)} eV")
        elif name != "intercept":
            parts.append(f"{familiar} {show(value if familiar == name else 1 / value)}")
    return f"Taken as known, and not tested: {', '.join(parts)}." if parts else ""


def solve_intercept(
    model: Model, known: Mapping[str, Array], excess: Callable[[np.ndarray], float]
) -> np.ndarray | None:
    """The theta at which `excess`, which falls as the intercept rises, is 0; None if none is."""
    from scipy.optimize import brentq

    def theta_at(intercept: float) -> np.ndarray:
        return floats([known.get(name, intercept) for name in model.names], "theta")

    def gap(intercept: float) -> float:
        # A life that is far too short overflows.
        return float(np.nan_to_num(excess(theta_at(intercept)), nan=1e3, posinf=1e3, neginf=-1e3))

    way = 1.0 if gap(0.0) > 0 else -1.0
    near = 0.0
    for far in way * 2.0 ** np.arange(_MOST_DOUBLINGS):
        if way * gap(far) <= 0:
            root = brentq(gap, near, far, xtol=1e-13, maxiter=200)
            return theta_at(root) if abs(gap(root)) < 1e-6 else None
        near = far
    return None
