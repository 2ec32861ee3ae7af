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
from jaxalt.life.family import LifeFitting, LifeModel, LifePlanning, LifeStructure, OneModeLife
from jaxalt.life.outcomes.best_path import best_path_finder
from jaxalt.model.base import AbstractModel, expect_model
from jaxalt.model.best_path import BestPathFinder
from jaxalt.model.laws.built_in import LAWS
from jaxalt.model.laws.law import Law
from jaxalt.model.laws.verify import verified
from jaxalt.model.parts import ParameterRow, Structure, inputs_of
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
        return inputs_of(self).levels

    def __repr__(self) -> str:
        options = Structure.of(self).description()
        words = [repr(options.pop("dist")), repr(options.pop("formula"))]
        if options["sigma"] is None or not self._has_sigma:
            del options["sigma"]
        words += [f"{name}={value!r}" for name, value in options.items()]
        return f"Model({', '.join(words)})"

    def _changed(self, **fields: Any) -> Self:
        """With other fields in its core."""
        return replace(self, _core=self._core.changed(**fields))

    def _jaxalt_parts(self) -> tuple[type, ...]:
        return _Structure, _Fitting, _Planning, _Life

    def _jaxalt_positions_in(self, other: object) -> list[int] | None:
        return self._core.positions_in(other._core) if isinstance(other, Model) else None


class _Structure(LifeStructure[Model]):
    family = "life"

    def with_levels(self, levels: Mapping[str, Sequence[Level]]) -> Model:
        return replace(self.model, _core=self.model._core.with_levels(levels))

    def description(self) -> dict[str, Any]:
        model = self.model
        core = model._core
        sigma = core.scale.text if isinstance(core.scale, Formula) else core.scale
        found: dict[str, Any] = {"dist": model.dist, "formula": model.formula, "sigma": sigma}
        if core.tampered:
            found["damage"] = "hazard"
        if core.limited:
            found["limited"] = True
        return found

    @property
    def users_code(self) -> str | None:
        law = self.model.law
        return None if self.model._name or law in LAWS.values() else f"the law {law.name!r}"

    def with_damage(self, damage: str) -> Model:
        model = self.model
        if model._core.plain:
            raise InputError(
                f"{model.dist} life is for constant stress, so it has no damage model."
            )
        return model._changed(tampered=damage == "hazard")


class _Fitting(LifeFitting[Model]):
    def derived(self, rows: Mapping[str, ParameterRow]) -> Iterable[ParameterRow]:
        return familiar_parameters(self.model._core, rows)

    def first_guess(self, mean_log_exposure: Callable[[Array, int], Array]) -> Array:
        """A flat relation through the middle of the outcomes, with a wide sigma."""
        core = self.model._core
        space = core.space
        guess = space._solver_scale.forward(space.start)
        if isinstance(core.location, Formula):
            guess += space._mask("intercept") * mean_log_exposure(space.start, 1)
        width = 1 + 2 * jnp.sqrt(mean_log_exposure(space._from_solver(guess), 2))
        return guess + space._mask(*core.scale_names[:1]) * jnp.log(width)


class _Planning(LifePlanning[Model]):
    def best_path_finder(
        self, theta: Array, name: str, ends: Array, others: Conditions, end: float
    ) -> BestPathFinder | str:
        if self.model._core.tampered:
            return "A bound is known for cumulative exposure, and not the tampered failure rate."
        return best_path_finder(self.model._core, theta, name, ends, others, end)


class _Life(OneModeLife[Model]):
    def heavy_tail(self, at: At) -> tuple[Quantity, Callable[[float], bool]] | None:
        model = self.model
        if model._name == "gengamma":
            return _SigmaLambda(at), lambda product: product >= 1
        if model._core.plain or not model._has_sigma or model.law.space is not None:
            return None

        def has_no_mean(log_sigma: float) -> bool:
            return not np.isfinite(_log_mean(model.law, math.exp(min(log_sigma, 20.0))))

        return (_LogSigma(at), has_no_mean) if has_no_mean(math.log(20.0)) else None

    @property
    def straight_law(self) -> str | None:
        return None if self.model._core.shape_names else self.model.dist


@pytree
class _LogSigma(Quantity):
    """The log of sigma at the conditions `at`."""

    at: At

    def value(self, model: AbstractModel, theta: Array) -> Array:
        assert isinstance(model, Model)
        return jnp.log(model._core.sigma_at(theta, conditions_of(self.at)))


@pytree
class _SigmaLambda(Quantity):
    """-sigma·lambda. From 1 up, the generalised gamma has no mean."""

    at: At

    def value(self, model: AbstractModel, theta: Array) -> Array:
        assert isinstance(model, Model)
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
