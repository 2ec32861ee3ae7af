"""`ja.Hazard` and `ja.Survival`: a life model from one function of the user's."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxalt.errors import InputError
from jaxalt.experiment.data import Data
from jaxalt.formulas.relation import Relation
from jaxalt.life.cores.hazard import HazardCore
from jaxalt.life.cores.survival import LOG_LEAST, SurvivalCore
from jaxalt.life.family import LifeFitting, LifeModel, OneModeLife
from jaxalt.life.fitting.observed import Observed
from jaxalt.life.fitting.prepare import build
from jaxalt.model.coordinates import Estimate
from jaxalt.model.space import ParameterSpace
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, are_alike, is_concrete, replace


class _FromFunction(LifeModel):
    _core: HazardCore

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._core.function.text})"

    def _jaxalt_positions_in(self, other: object) -> list[int] | None:
        if not isinstance(other, _FromFunction) or type(self._core) is not type(other._core):
            return None
        # Where a fit starts is no part of the model.
        relations = (replace(model._core.function, start=None) for model in (self, other))
        return list(range(len(self.names))) if are_alike(*relations) else None


class Hazard(_FromFunction):
    """Any life model, from `log_hazard(t, stress, a=1.0, b=...)`, a JAX function of one time.

    `stress` holds the stresses at time t, by name. The further arguments are theta, in their
    order, and their defaults are the values that a fit starts from. The survival function is
    S(t) = exp(-∫ h(u) du), and that integral is checked like every other.

    Args:
        positive: the names of the parameters that are above 0.
        nonnegative: those that may also be exactly 0, such as a background rate.
        ranges: (low, high) for any other that is bounded.

    >>> def gompertz(t, stress, a=-5.0, growth=0.01):
    ...     return a + growth * t
    >>> model = ja.Hazard(gompertz, positive=["growth"])
    >>> round(float(jnp.exp(ja.Quantile(0.5).value(model, model.space.start))), 3)
    70.741
    """

    def __init__(
        self,
        log_hazard: Callable[..., Array],
        *,
        positive: Iterable[str] = (),
        nonnegative: Iterable[str] = (),
        ranges: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        bounds = {"positive": positive, "nonnegative": nonnegative, "ranges": ranges}
        self._core = HazardCore(*_function_and_space(log_hazard, bounds))


class Survival(_FromFunction):
    """Any life model at constant stress, from `log_survival(t, stress, a=1.0, b=...)`.

    That is a JAX function of one time, which gives log S(t). The density is its derivative, so it
    must be continuous. S need not fall to 0: what it leaves is the share that never fails. The
    other arguments are as for `ja.Hazard`.

    >>> def log_logistic(t, stress, mu=4.0, sigma=0.5):
    ...     return -jnp.logaddexp(0.0, (jnp.log(t) - mu) / sigma)
    >>> model = ja.Survival(log_logistic, positive=["sigma"])
    >>> round(float(ja.Quantile(0.5).value(model, model.space.start)), 6)
    4.0
    """

    def __init__(
        self,
        log_survival: Callable[..., Array],
        *,
        positive: Iterable[str] = (),
        nonnegative: Iterable[str] = (),
        ranges: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        bounds = {"positive": positive, "nonnegative": nonnegative, "ranges": ranges}
        self._core = SurvivalCore(*_function_and_space(log_survival, bounds))

    def _jaxalt_parts(self) -> tuple[type, ...]:
        return _SurvivalFitting, _SurvivalLife, *super()._jaxalt_parts()


class _SurvivalFitting(LifeFitting[Survival]):
    def maximise(
        self, data: Data, observed: Observed, given: Array, free: np.ndarray
    ) -> tuple[Observed, Estimate]:
        observed, found = super().maximise(data, observed, given, free)
        if is_concrete(found, observed):
            theta = found.coordinates.centre(self.model.space)
            is_impossible = np.asarray(_impossible(self.model._core, observed, theta))
            if is_impossible.any():
                raise InputError(
                    f"Row {data.row_number(int(np.argmax(is_impossible)))} is a failure at a time "
                    f"when {self.model!r} allows none. Give starting values at which S falls at "
                    "every failure."
                )
        return observed, found


@kernel()
def _impossible(core: HazardCore, observed: Observed, theta: Array) -> Array:
    """The exact failures at which there is no hazard. No slope leads a search away from those."""
    rows = build(core, observed).rows
    log_age = jnp.log(rows.time.features[0])
    return rows.exact & (core.log_rate(theta, rows.time.features) + log_age < LOG_LEAST + 1)


class _SurvivalLife(OneModeLife[Survival]):
    may_be_limited = True


def _function_and_space(
    function: Callable[..., Array], bounds: Mapping[str, Any]
) -> tuple[Relation, ParameterSpace]:
    relation = Relation.of(function, reads_age=True)
    start = dict(zip(relation.names, relation.start, strict=True))
    return relation, ParameterSpace(start, **bounds)
