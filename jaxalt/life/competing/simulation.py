"""Drawing tests of competing modes."""

import abc
import dataclasses
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp

from jaxalt.experiment.conditions import varying
from jaxalt.experiment.plan import Group
from jaxalt.exposure.planned import PANEL_RULE
from jaxalt.life.outcomes.driven_tests import Mode, draw_group
from jaxalt.life.outcomes.random_tests import uniforms
from jaxalt.model.likelihood import Likelihood
from jaxalt.model.outcomes import rotated, scores_of
from jaxalt.model.parts import BuiltInModel, Planning
from jaxalt.model.repeats import Simulator
from jaxalt.model.resolution import ADAPTIVE, LADDER
from jaxalt.model.space import ParameterSpace
from jaxalt.numerics.linalg import whiten
from jaxalt.numerics.pytree import Array, pytree, replace, static


class System(BuiltInModel):
    """What simulation needs of a `ja.Competing`."""

    @abc.abstractmethod
    def _modes(self, theta: Array, stress_varies: bool) -> list[Mode]: ...


@dataclasses.dataclass(frozen=True)
class _Sum(Likelihood):
    """That of one simulated test. It never leaves the kernel that drew it."""

    parameters: ParameterSpace
    terms: Sequence[Callable[[Array], Array]]

    @property
    def space(self) -> ParameterSpace:
        return self.parameters

    def __call__(self, theta: Array) -> Array:
        return sum(term(theta) for term in self.terms)

    def scores(self, theta: Array) -> Array:
        return jnp.stack([jax.grad(term)(theta) for term in self.terms])


@pytree
class RandomSystems(Simulator):
    truth: System
    theta: Array
    assumed: System
    groups: tuple[Group, ...]
    counts: tuple[int, ...] = static()
    resolution: int = static(default=ADAPTIVE)

    @property
    def size(self) -> int:
        inspected = sum(group.inspect is not None for group in self.groups)
        return len(PANEL_RULE.nodes) * sum(self.counts) + inspected * LADDER[self.resolution].nodes

    def prepared(self, resolution: int) -> tuple["RandomSystems", Array]:
        ready = replace(self, resolution=resolution)
        return ready, sum(error for _, error in ready._draw(jax.random.key(0)))

    def likelihood(self, draw: Array) -> Likelihood:
        return _Sum(self.assumed.space, [term for term, _ in self._draw(draw)])

    def _draw(self, key: Array) -> list[tuple[Callable[[Array], Array], Array]]:
        """Each group's log-likelihood as a function of theta, and its quadrature's error."""
        keys = jax.random.split(key, len(self.groups))
        return [
            (self._watched if group.inspect is None else self._inspected)(group, count, own)
            for group, count, own in zip(self.groups, self.counts, keys, strict=True)
            if count
        ]

    def _watched(
        self, group: Group, count: int, key: Array
    ) -> tuple[Callable[[Array], Array], Array]:
        """With exact times, each mode is an ordinary test that the others censor."""
        stress_varies = bool(varying(group.stress))
        modes = self.truth._modes(self.theta, stress_varies)
        cores = [mode.core for mode in self.assumed._modes(self.assumed.space.start, stress_varies)]
        uniform = uniforms(key, len(modes) * count).reshape(len(modes), count)
        samples, error = draw_group(modes, cores, group, uniform, self.resolution)

        def loglik(theta: Array) -> Array:
            pairs = zip(samples, self.assumed._modes(theta, stress_varies), strict=True)
            return sum(sample.loglik(*mode) for sample, mode in pairs)

        return loglik, error

    def _inspected(
        self, group: Group, count: int, key: Array
    ) -> tuple[Callable[[Array], Array], Array]:
        """The units fall into the cells of mode and interval, or survive."""
        rule = Planning.of(self.truth).outcome_rule(
            self.theta, group, self.resolution, self.assumed
        )
        assert rule is not None
        scores, outcomes = scores_of(rule.evaluate, self.truth, self.theta, None)
        basis, _ = whiten(outcomes.gram(scores), 1e-6)
        chances = jnp.append(*outcomes.probability)
        cell = jnp.searchsorted(jnp.cumsum(chances) / chances.sum(), uniforms(key, count))
        counts = jnp.bincount(jnp.minimum(cell, len(chances) - 1), length=len(chances))

        def loglik(theta: Array) -> Array:
            return counts @ jnp.append(*rule.evaluate(self.assumed, theta, outcomes.live)[0])

        return loglik, rule.error(outcomes, rotated(basis, scores))
