"""Location-scale life, under cumulative exposure or the tampered failure rate."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
from jax import lax

from jaxalt.arguments import floats
from jaxalt.errors import InputError, unknown
from jaxalt.formulas.formula import Formula, Level
from jaxalt.formulas.relation import AGE, Relation
from jaxalt.life.cores.base import LifeCore
from jaxalt.life.cores.hazard import HazardRate
from jaxalt.model.laws.built_in import SMALLEST_EXTREME
from jaxalt.model.laws.law import Law
from jaxalt.model.matching.inputs import Inputs
from jaxalt.model.space import AT_MOST_ONE, ParameterSpace, joined
from jaxalt.numerics.pytree import Array, are_alike, constant, pytree, static

_LOG_NO_HAZARD = -250.0
_SHARE_THAT_CAN_FAIL = ParameterSpace({"p": 0.5}, ranges={"p": (0, 1)})._with_boundary(
    AT_MOST_ONE, "p"
)


@pytree
class LocationScale(LifeCore):
    """log T = mu + sigma·Z at constant stress, so exposure builds up at the rate exp(-mu)."""

    law: Law
    location: Formula | Relation  # for mu
    # A formula for log sigma, or sigma if it is known, or None if sigma is itself a parameter.
    scale: Formula | float | None = static()
    plain: bool = static(default=False)  # T = mu + sigma·Z
    limited: bool = static(default=False)
    tampered: bool = static(default=False)  # the tampered failure rate, not cumulative exposure

    @property
    def is_plain(self) -> bool:
        return self.plain

    @property
    def is_limited(self) -> bool:
        return self.limited

    def under(self, stress_varies: bool) -> LifeCore:
        return Tampered(self) if self.tampered and stress_varies else self

    @property
    def shape_names(self) -> tuple[str, ...]:
        """The parameters that follow sigma's."""
        return (*self.law._names, *(["p"] if self.limited else []))

    @property
    def scale_names(self) -> tuple[str, ...]:
        """The parameters of sigma. The first moves it at every stress."""
        if isinstance(self.scale, Formula):
            return tuple(f"log_sigma[{name}]" for name in self.scale.names)
        return ("sigma",) if self.scale is None else ()

    @functools.cached_property
    def space(self) -> ParameterSpace:
        """A fit starts from no effects, or a relation's own starting values, and sigma = 1."""
        names = (*self.location.names, *self.scale_names, *self.shape_names)
        if len(set(names)) < len(names):
            raise InputError(f"Two parameters share a name in {names}. Rename one.")
        start = dict(zip(self.location.names, self.location.start, strict=True))
        start |= dict.fromkeys(self.scale_names, 1.0 if self.scale is None else 0.0)
        parts = []
        if start:
            parts.append(ParameterSpace(start, positive=["sigma"] if self.scale is None else []))
        if self.law.space is not None:
            parts.append(self.law.space)
        if self.limited:
            parts.append(_SHARE_THAT_CAN_FAIL)
        return joined(parts or [ParameterSpace(start)], names)

    @functools.cached_property
    def inputs(self) -> Inputs:
        relations = (self.location, *([self.scale] if isinstance(self.scale, Formula) else []))
        inputs = Inputs(self.location.text, relations)
        if self.plain:
            reason = (
                "{} varies in time, but plain normal, SEV and logistic life are for constant "
                "stress. Use lognormal, weibull or loglogistic."
            )
            return dataclasses.replace(inputs, steady=inputs.variables, why_steady=reason)
        if isinstance(self.scale, Formula):
            reason = (
                "sigma depends on {}, which varies in time. "
                "Cumulative exposure needs one sigma for each unit."
            )
            return dataclasses.replace(inputs, steady=self.scale.variables, why_steady=reason)
        return inputs

    def features(self, values: Mapping[str, Array]) -> Any:
        return self.location.features(values)

    def log_rate(self, theta: Array, features: Any) -> Array:
        # Under the tampered failure rate, further features follow those of mu.
        own = features[: self.location.feature_count]
        return -self.location.predict(self._elements(theta, self.location.names), own)

    def scale_features(self, values: Mapping[str, Array]) -> tuple[Array, ...]:
        return self.scale.features(values) if isinstance(self.scale, Formula) else ()

    def sigma(self, theta: Array, features: tuple[Array, ...]) -> Array:
        if isinstance(self.scale, Formula):
            return jnp.exp(self.scale.predict(self._elements(theta, self.scale_names), features))
        return theta[self.space.index("sigma")] if self.scale is None else jnp.asarray(self.scale)

    def _elements(self, theta: Array, names: Sequence[str]) -> Array:
        """Those of one relation, which stand together."""
        first = self.space.index(names[0]) if names else 0
        return theta[first : first + len(names)]

    def changed(self, **fields: Any) -> "LocationScale":
        """A copy with some fields changed, and nothing cached from the old ones."""
        return dataclasses.replace(self, **fields)

    def with_levels(self, levels: Mapping[str, Sequence[Level]]) -> "LocationScale":
        merged = self.inputs.levels
        for name, given in levels.items():
            if name not in self.inputs.categories:
                raise unknown("category", name, self.inputs.categories)
            if all(isinstance(level, str) for level in given):
                merged[name] = tuple(map(str, given))
            else:
                merged[name] = tuple(floats(given, f"The levels of {name}", 1).tolist())
            if not 0 < len(set(merged[name])) == len(given):
                raise InputError(f"The levels of {name} must be distinct, not {list(given)}.")
        scale = self.scale.with_levels(merged) if isinstance(self.scale, Formula) else self.scale
        return self.changed(location=self.location.with_levels(merged), scale=scale)

    def positions_in(self, other: "LocationScale") -> list[int] | None:
        """Where each parameter stands in `other`, if that differs only in how it is written."""
        mine, theirs = (core._meanings() for core in (self, other))
        if {*mine} != {*theirs} or self._without_parameters() != other._without_parameters():
            return None
        functions = [(c.law, getattr(c.location, "closure", None)) for c in (self, other)]
        return [theirs.index(meaning) for meaning in mine] if are_alike(*functions) else None

    def _meanings(self) -> list[Hashable]:
        """A key for each parameter, the same however its term is written."""
        found: list[Hashable] = [
            (part, meaning)
            for part, relation in enumerate(self.inputs.relations)
            for meaning in (relation.meanings if isinstance(relation, Formula) else relation.names)
        ]
        return [*found, *(["sigma"] if self.scale is None else []), *self.shape_names]

    def _without_parameters(self) -> list[Any]:
        """The offsets, a known sigma, the stresses and the kind of model."""
        offsets = [Counter(r.offsets) for r in self.inputs.relations if isinstance(r, Formula)]
        known = self.scale if isinstance(self.scale, float) else None
        return [offsets, known, {*self.inputs.variables}, self.plain, self.tampered]


@pytree
class Tampered(HazardRate):
    """The tampered failure rate of Bhattacharyya and Soejoeti (1989): h(t) = r·h₀(t·r).

    A unit has the hazard that it would have at this age had it always run at the present stress.
    """

    base: LocationScale

    @property
    def space(self) -> ParameterSpace:
        return self.base.space

    @functools.cached_property
    def inputs(self) -> Inputs:
        return dataclasses.replace(self.base.inputs, reads_age=True)

    @property
    def is_limited(self) -> bool:
        return self.base.limited

    def features(self, values: Mapping[str, Array]) -> Any:
        return *self.base.features(values), *self.scale_features(values), jnp.log(values[AGE])

    def scale_features(self, values: Mapping[str, Array]) -> tuple[Array, ...]:
        return self.base.scale_features(values)

    def log_rate(self, theta: Array, features: Any) -> Array:
        *scale_features, log_age = features[self.base.location.feature_count :]
        sigma = self.base.sigma(theta, tuple(scale_features))
        z = (log_age + self.base.log_rate(theta, features)) / sigma
        return _log_hazard(self.base.law_at(theta), z) - jnp.log(sigma) - log_age


def _log_hazard(law: Law, z: Array) -> Array:
    if law is SMALLEST_EXTREME:
        return z  # its density and its survival would cancel
    # So early that no unit fails, the density's derivatives can overflow.
    is_early = (z < 0) & ~(constant(law).logpdf(lax.stop_gradient(z)) > _LOG_NO_HAZARD)
    z = jnp.where(is_early, 0.0, z)
    return jnp.where(is_early, _LOG_NO_HAZARD, law.logpdf(z) - law.logsf(z))
