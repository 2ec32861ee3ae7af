"""`ja.Model`: log-location-scale life, with cumulative exposure."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import positive
from jaxalt.errors import InputError, unknown
from jaxalt.experiment.conditions import Conditions
from jaxalt.experiment.use import At, conditions_of
from jaxalt.formulas.formula import Formula, Level
from jaxalt.formulas.relation import Relation
from jaxalt.life.cores.location_scale import LocationScale
from jaxalt.life.derived import familiar_parameters
from jaxalt.life.distributions import DISTRIBUTIONS, Distribution, distribution_name
from jaxalt.life.family import LifeModel
from jaxalt.life.outcomes.best_path import best_path_finder
from jaxalt.model.base import AbstractModel, ParameterRow, expect_model
from jaxalt.model.best_path import BestPathFinder
from jaxalt.model.laws.built_in import LAWS
from jaxalt.model.laws.law import Law
from jaxalt.model.laws.verify import verified
from jaxalt.model.quantities import Quantity
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, pytree, replace

DAMAGES = {"exposure": "cumulative exposure", "hazard": "the tampered failure rate"}


class Model(LifeModel):
    """log T = mu + sigma·Z, with Nelson's (1980) cumulative exposure where the stress varies.

    Args:
        dist: "weibull", "lognormal", "loglogistic", "frechet" or "exponential"; "gamma",
            "gengamma", "birnbaum_saunders" or "inverse_gaussian", which have a shape; "normal",
            "sev" or "logistic", for which T itself is mu + sigma·Z; or a `ja.Law`.
        formula: the terms of mu, such as "arrhenius_c(temp) + log(kv)", or a JAX function
            `mu(stress, a=1.0, b=...)` whose defaults are starting values.
        sigma: a formula for log sigma, or a number if sigma is known.
        levels: the levels of each `C(name)`, base first. By default they are those of the data
            or the plan, sorted.
        damage: where the stress varies, "exposure" or "hazard", the tampered failure rate.
        limited: whether only a share `p` of the units, last in theta, can fail.

    >>> ja.Model("weibull", "arrhenius_c(temp) + log(kv)").names
    ('intercept', 'arrhenius_c(temp)', 'log(kv)', 'sigma')
    """

    _core: LocationScale

    def __init__(
        self,
        dist: str | Law,
        formula: str | Callable[..., Array] = "1",
        *,
        sigma: str | float | None = None,
        levels: Mapping[str, Sequence[Level]] | None = None,
        damage: str = "exposure",
        limited: bool = False,
    ) -> None:
        self._name = None if isinstance(dist, Law) else distribution_name(dist)
        kind = (
            Distribution(verified(dist))
            if isinstance(dist, Law)
            else DISTRIBUTIONS[str(self._name)]
        )
        if not isinstance(formula, str) and not callable(formula):
            raise InputError(f"The formula must be text or a function, not {formula!r}.")
        if not isinstance(damage, str) or damage not in DAMAGES:
            raise unknown("damage model", damage, DAMAGES)
        if not isinstance(limited, bool | np.bool_):
            raise InputError(f"limited must be True or False, not {limited!r}. Its p is in theta.")
        if kind.is_plain and damage == "hazard":
            raise InputError(f"{dist} life is for constant stress, so it has no damage model.")
        core = LocationScale(
            kind.law,
            Formula.parse(formula) if isinstance(formula, str) else Relation.of(formula),
            self._scale(kind, sigma),
            plain=kind.is_plain,
            limited=bool(limited),
            tampered=damage == "hazard",
        )
        self._core = core.with_levels(levels) if levels else core
        expect_model(self)

    def _scale(self, kind: Distribution, sigma: str | float | None) -> Formula | float | None:
        if kind.has_sigma:
            if isinstance(sigma, str):
                return Formula.parse(sigma)
            return None if sigma is None else float(positive(sigma, "A known sigma", 0))
        if sigma is not None:
            wider = "weibull" if self._name == "exponential" else "gengamma or lognormal"
            raise InputError(f"The {self._name} law has sigma = 1. Use {wider} to let it vary.")
        return 1.0

    @property
    def dist(self) -> str:
        """The name of the life distribution, such as "weibull"."""
        return self._name or self.law.name

    @property
    def _has_sigma(self) -> bool:
        return self._name is None or DISTRIBUTIONS[self._name].has_sigma

    @property
    def law(self) -> Law:
        """The standard law of Z."""
        return self._core.law

    @property
    def formula(self) -> str:
        """The relation for mu as text, such as "log(kv)"."""
        return self._core.location.text

    @property
    def levels(self) -> dict[str, tuple[Level, ...]]:
        """Those of each category whose levels are known, the base first."""
        return self._inputs.levels

    def __repr__(self) -> str:
        options = self._description()
        words = [repr(options.pop("dist")), repr(options.pop("formula"))]
        if options["sigma"] is None or not self._has_sigma:
            del options["sigma"]
        words += [f"{name}={value!r}" for name, value in options.items()]
        return f"Model({', '.join(words)})"

    def _changed(self, **fields: Any) -> Self:
        """With other fields in its core."""
        return replace(self, _core=self._core.changed(**fields))

    def _with_levels(self, levels: Mapping[str, Sequence[Level]]) -> Self:
        return replace(self, _core=self._core.with_levels(levels))

    def _positions_in(self, other: Any) -> list[int] | None:
        return self._core.positions_in(other._core) if isinstance(other, Model) else None

    def _description(self) -> dict[str, Any]:
        scale = self._core.scale
        sigma = scale.text if isinstance(scale, Formula) else scale
        found: dict[str, Any] = {"dist": self.dist, "formula": self.formula, "sigma": sigma}
        if self._core.tampered:
            found["damage"] = "hazard"
        if self._core.limited:
            found["limited"] = True
        return found

    @property
    def _users_code(self) -> str | None:
        return None if self._name or self.law in LAWS.values() else f"the law {self.law.name!r}"

    def _with_damage(self, damage: str) -> Self:
        if self._core.plain:
            raise InputError(f"{self.dist} life is for constant stress, so it has no damage model.")
        return self._changed(tampered=damage == "hazard")

    def _derived(self, rows: Mapping[str, ParameterRow]) -> Iterable[ParameterRow]:
        return familiar_parameters(self._core, rows)

    def _heavy_tail(self, at: At) -> tuple[Quantity, Callable[[float], bool]] | None:
        if self._name == "gengamma":
            return _SigmaLambda(at), lambda product: product >= 1
        if self._core.plain or not self._has_sigma or self.law.space is not None:
            return None

        def has_no_mean(log_sigma: float) -> bool:
            return not np.isfinite(_log_mean(self.law, math.exp(min(log_sigma, 20.0))))

        return (_LogSigma(at), has_no_mean) if has_no_mean(math.log(20.0)) else None

    def _best_path_finder(
        self, theta: Array, name: str, ends: Array, others: Conditions, end: float
    ) -> BestPathFinder | str:
        if self._core.tampered:
            return "A bound is known for cumulative exposure, and not the tampered failure rate."
        return best_path_finder(self._core, theta, name, ends, others, end)

    def _first_guess(self, mean_log_exposure: Callable[[Array, int], Array]) -> Array:
        """A flat relation through the middle of the outcomes, with a wide sigma."""
        space = self.space
        guess = space._solver_scale.forward(space.start)
        if isinstance(self._core.location, Formula):
            guess += space._mask("intercept") * mean_log_exposure(space.start, 1)
        width = 1 + 2 * jnp.sqrt(mean_log_exposure(space._from_solver(guess), 2))
        return guess + space._mask(*self._core.scale_names[:1]) * jnp.log(width)


@pytree
class _LogSigma(Quantity):
    """The log of sigma at the conditions `at`."""

    at: At

    def value(self, model: Any, theta: Array) -> Array:
        return jnp.log(model._core.sigma_at(theta, conditions_of(self.at)))


@pytree
class _SigmaLambda(Quantity):
    """-sigma·lambda. From 1 up, the generalised gamma has no mean."""

    at: At

    def value(self, model: Any, theta: Array) -> Array:
        sigma = model._core.sigma_at(theta, conditions_of(self.at))
        return -sigma * model.space.named(theta)["lambda"]


@kernel()
def _log_mean(law: Law, sigma: Array) -> Array:
    return law.log_mean(sigma)


def location_scale(model: AbstractModel, purpose: str) -> Model:
    """`model`, if it has the mu and sigma that `purpose` needs."""
    if not isinstance(model, Model):
        raise InputError(f"{purpose} is for a ja.Model, with its mu and sigma, not for {model!r}.")
    return model
