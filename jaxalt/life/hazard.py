"""`ja.Hazard`: a life model from its log hazard."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from jaxalt.formulas.relation import Relation
from jaxalt.life.cores.hazard import HazardCore
from jaxalt.life.family import LifeModel
from jaxalt.model.space import ParameterSpace
from jaxalt.numerics.pytree import Array, are_alike, replace


class Hazard(LifeModel):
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

    _core: HazardCore

    def __init__(
        self,
        log_hazard: Callable[..., Array],
        *,
        positive: Iterable[str] = (),
        nonnegative: Iterable[str] = (),
        ranges: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        relation = Relation.of(log_hazard, reads_age=True)
        start = dict(zip(relation.names, relation.start, strict=True))
        space = ParameterSpace(start, positive=positive, nonnegative=nonnegative, ranges=ranges)
        self._core = HazardCore(relation, space)

    def __repr__(self) -> str:
        return f"Hazard({self._core.log_hazard.text})"

    def _positions_in(self, other: Any) -> list[int] | None:
        if not isinstance(other, Hazard):
            return None
        # Where a fit starts is no part of the model.
        relations = (replace(model._core.log_hazard, start=None) for model in (self, other))
        return list(range(len(self.names))) if are_alike(*relations) else None
