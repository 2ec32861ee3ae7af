"""Comparing two products, or two nested models."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from jaxalt.analysis.fit import fit
from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.limits.wald import Limits, Request, delta_method
from jaxalt.analysis.pooling import pool
from jaxalt.analysis.use_units import check_stress_units
from jaxalt.arguments import finite, floats, require, whole
from jaxalt.display import Displayed, Figure, Table, brief, plain, reworded, with_limits
from jaxalt.errors import InputError, unknown
from jaxalt.experiment.data import Data
from jaxalt.experiment.retiming import retimed_data
from jaxalt.experiment.time_units import conversion
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import inputs_of
from jaxalt.model.quantities import Function, Quantity
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.pytree import Array, assign, to_host

# Several checks are made of each fit, so one sound fit in ten would fail some check at 5%.
_REJECTED_BELOW = 0.01
_DOUBTED_BELOW = 0.05


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Summary:
    """A published fit: estimates by name, their covariance, and the log-likelihood if given.

    >>> cable = ja.Summary({"p": 9.6015, "beta": 0.9691}, [[4.16, -0.274], [-0.274, 0.0476]])
    >>> cable.names
    ('p', 'beta')
    """

    names: tuple[str, ...]
    theta: np.ndarray
    cov: np.ndarray
    loglik: float | None

    def __init__(self, estimates: dict[str, float], cov: Any, loglik: float | None = None) -> None:
        theta = floats(list(estimates.values()), "The estimates", 1)
        cov = floats(cov, "cov", 2)
        if cov.shape != (len(theta),) * 2 or not np.allclose(cov, cov.T):
            raise InputError(f"cov must be a symmetric {len(theta)} by {len(theta)} matrix.")
        require(finite(theta), "An estimate must be finite, not {}.", theta)
        require(np.diagonal(cov) >= 0, "A variance cannot be {}.", np.diagonal(cov))
        loglik = None if loglik is None else float(floats(loglik, "loglik", 0))
        assign(self, names=tuple(estimates), theta=theta, cov=cov, loglik=loglik)


@dataclasses.dataclass(frozen=True, repr=False)
class RatioTest(Displayed):
    """A likelihood-ratio test, with `p_value` = P(χ² on `df` degrees of freedom > `statistic`).

    `verdict` says in a sentence what it means. The hypothesis is `rejected` if p is under 0.01.
    """

    statistic: float
    df: int
    p_value: float
    hypothesis: str = "the simpler model holds"
    notes: tuple[str, ...] = ()
    _advice: str = ""  # what to do if the hypothesis is in doubt
    _why_untestable: str = ""  # why a large p would say nothing

    @property
    def rejected(self) -> bool:
        """Whether p is under 0.01."""
        return self.p_value < _REJECTED_BELOW

    @property
    def verdict(self) -> str:
        """What the test means, such as "The data reject the hypothesis that ..."."""
        if not self._is_informative:
            return f"These data cannot test whether {self.hypothesis}: {self._why_untestable}."
        p = _p_value(self.p_value)
        claim = f"the hypothesis that {self.hypothesis} (p {p if p[0] == '<' else f'= {p}'})."
        if self.p_value >= _DOUBTED_BELOW:
            return f"The data give no evidence against {claim}"
        finding = "reject" if self.rejected else "cast some doubt on"
        return f"The data {finding} {claim} {self._advice}".strip()

    @property
    def _is_informative(self) -> bool:
        return not self._why_untestable or self.p_value < _DOUBTED_BELOW

    def _in_words(self, table: Table) -> Table:
        if not self._is_informative:
            return Table({}, table.title, (self.verdict,))
        return reworded(
            table,
            self.verdict,
            statistic=("chi-square", lambda value: Figure(f"{value:.2f}")),
            df=("degrees of freedom", int),
            p_value=("p", _p_value),
        )

    def _tables(self) -> list[Table]:
        row = {"statistic": self.statistic, "df": self.df, "p_value": self.p_value}
        table = Table.of([row], f"Likelihood-ratio test that {self.hypothesis}", self.notes)
        return [table._worded(self._in_words)]

    def to_dict(self) -> dict[str, Any]:
        keys = ("statistic", "df", "p_value", "hypothesis", "notes", "rejected", "verdict")
        return plain({key: getattr(self, key) for key in keys} | {"tested": self._is_informative})


def _p_value(p: float) -> Figure:
    return Figure("< 0.0001") if p < 1e-4 else brief(p, 2)


Scored = Fit | Summary | float


def likelihood_ratio(
    simpler: Scored, fuller: Scored | Sequence[Scored], *, df: int | None = None
) -> RatioTest:
    """Test a model against a fuller one: 2·(loglik of `fuller` - loglik of `simpler`).

    Each is a fit, a `ja.Summary` or a bare log-likelihood, which needs `df`. `fuller` may list
    separate fits to parts of the data.

    >>> round(ja.likelihood_ratio(-265.15, [-103.53, -141.66], df=3).statistic, 2)
    39.92
    """
    from scipy.special import chdtrc

    parts = list(fuller) if isinstance(fuller, Sequence) else [fuller]
    everything = [simpler, *parts]
    if all(isinstance(part, Fit) and isinstance(part.data, Data) for part in everything):
        first, *rest = (part.data.units for part in everything)  # type: ignore[union-attr]
        if first != sum(rest):
            raise InputError(f"The fits are to different data: {first} and {sum(rest)} units.")
    _check_one_unit(everything, "A likelihood depends on the unit, so fit all in the same unit.")
    if df is None:
        df = sum(map(_free_parameters, parts)) - _free_parameters(simpler)
    df = whole(df, "The number of extra parameters in the fuller model")
    statistic = 2 * (sum(map(_loglik, parts)) - _loglik(simpler))
    # Written so that NaN is refused too. The allowance is for the solver's rounding.
    if not statistic > -1e-6:
        raise InputError(
            f"The simpler model fits better, by {-statistic / 2:.6g} in log-likelihood, so it is "
            "not a special case of the other. Compare them by AIC."
        )
    statistic = max(statistic, 0.0)
    return RatioTest(statistic, df, float(chdtrc(df, statistic)))


def _time_unit(fitted: Scored) -> str:
    return getattr(fitted.data, "time_unit", "") if isinstance(fitted, Fit) else ""


def _check_one_unit(fits: Sequence[Scored], advice: str) -> None:
    units = [unit for unit in map(_time_unit, fits) if unit]
    for unit in units[1:]:
        if conversion("one fit", units[0], "another", unit) != 1:
            raise InputError(
                f"Time is in {units[0]} in one fit, but in {unit} in another. {advice}"
            )


def _loglik(fitted: Scored) -> float:
    value = fitted.loglik if isinstance(fitted, Fit | Summary) else fitted
    return float(floats(value, "A log-likelihood", 0))


def _free_parameters(fitted: Scored) -> int:
    if not isinstance(fitted, Fit | Summary):
        raise InputError("A bare log-likelihood does not say how many parameters it has. Give df.")
    return len(fitted.names) - len(getattr(fitted, "fixed", ()))


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Comparison(Displayed):
    """What `ja.compare` returns. `test` is the test that one model serves both, if it was made.

    >>> one, two = ja.Summary({"p": 2.0}, [[1.0]], -10), ja.Summary({"p": 5.0}, [[1.0]], -12)
    >>> ja.compare(one, two, pooled=-24).test.statistic
    4.0
    """

    first: Fit | Summary
    second: Fit | Summary
    test: RatioTest | None

    def difference(
        self, of: str | Quantity | Callable[[Array], Array], level: float = 0.95
    ) -> Limits:
        """First minus second, ± z·sqrt(se₁² + se₂²), for a parameter, a goal or a function."""
        first, first_se = _estimate(self.first, of)
        second, second_se = _estimate(self.second, of)
        request = Request(level)
        difference = first - second
        margin = request.z * np.hypot(first_se, second_se)
        return request.limits(difference, difference - margin, difference + margin)

    def _rows(self) -> list[dict[str, Any]]:
        found = {name: self.difference(name) for name in self.first.names}
        return [
            {"parameter": name, "difference": d.estimate, "lower": d.lower, "upper": d.upper}
            for name, d in found.items()
        ]

    def _tables(self) -> list[Table]:
        differences = Table.of(self._rows(), f"First minus second, with {Request().describe()}")
        differences = differences._worded(functools.partial(with_limits, centre="difference"))
        return [differences, *(self.test._tables() if self.test else [])]

    def to_dict(self) -> dict[str, Any]:
        return plain({"differences": self._rows(), "test": self.test})


def _estimate(side: Fit | Summary, of: Any) -> tuple[Array, Array]:
    if isinstance(of, str):
        if of not in side.names:
            raise unknown("parameter", of, side.names)
        index = side.names.index(of)
        return side.theta[index], np.sqrt(side.cov[index, index])
    if isinstance(side, Fit):
        return to_host(delta_method(side.model, side._quantity(of), side.theta, side.cov))
    if isinstance(of, Quantity):
        raise InputError(
            "A summary has no model. Give the quantity as a function of its estimates."
        )
    function = Function(Closure.trace(of, side.theta, what="A function of the estimates"))
    no_model = cast(AbstractModel, None)  # a function of theta reads none
    return to_host(delta_method(no_model, function, side.theta, side.cov))


def compare(
    first: Fit | Summary, second: Fit | Summary, *, pooled: Scored | None = None
) -> Comparison:
    """Compare two products by Wald differences and by likelihood ratio.

    Two fits of one model to life data are pooled and fitted again for the test. For published
    summaries or other data, `pooled` is the log-likelihood of the one model fitted to both.
    A second fit in another unit of time is made again in that of the first, with a warning.

    >>> one, two = ja.Summary({"p": 19.937}, [[49.004]]), ja.Summary({"p": 9.601}, [[4.1599]])
    >>> round(float(ja.compare(one, two).difference("p").upper), 3)
    24.627
    """
    if not all(isinstance(side, Fit | Summary) for side in (first, second)):
        raise InputError("ja.compare takes two fits or two ja.Summary objects.")
    if first.names != second.names:
        raise InputError(f"The parameters differ: {first.names} and {second.names}.")
    if isinstance(first, Fit) and isinstance(second, Fit):
        check_stress_units(inputs_of(first.model), first.data, second.data)
        if pooled is None and not second.fixed and _time_unit(second):
            data = retimed_data(second.data, "the second fit", "the first", _time_unit(first))
            second = second if data is second.data else fit(second.model, data)
    _check_one_unit(
        [first, second], "With `pooled` or a fixed parameter, fit both in the same unit."
    )
    if pooled is None and isinstance(first, Fit) and isinstance(second, Fit):
        held = [side._held(side.names) for side in (first, second)]
        if first.model != second.model or held[0] != held[1]:
            raise InputError("The two fits must be of one model, with the same fixed parameters.")
        if isinstance(first.data, Data):
            inputs = inputs_of(first.model)
            both = pool((*inputs.variables, *inputs.outcomes), [first.data, second.data])
            pooled = fit(first.model, both, fixed=held[0])
    if pooled is None:
        return Comparison(first, second, None)
    test = likelihood_ratio(pooled, [first, second], df=_free_parameters(first))
    return Comparison(first, second, dataclasses.replace(test, hypothesis="one model serves both"))
