"""The mathematics of a life model: F(t) = Φ(log w(t) / sigma), for an exposure w."""

import abc
from collections.abc import Mapping

import jax.numpy as jnp

from jaxalt.experiment.conditions import Conditions
from jaxalt.exposure.rate import ExposureRate
from jaxalt.model.laws.built_in import SMALLEST_EXTREME
from jaxalt.model.laws.censoring import log_density
from jaxalt.model.laws.law import Law
from jaxalt.model.matching.stresses import pick
from jaxalt.model.space import ParameterSpace
from jaxalt.numerics.pytree import Array

# An exposure at which no more than this share has failed need not be resolved to its own size.
NEGLIGIBLE_SHARE = 1e-15
_LOG_UNDERFLOW = -800.0


class LifeCore(ExposureRate):
    """A rate of exposure, with the standard law Φ and the sigma that turn exposure into life."""

    law: Law

    @property
    @abc.abstractmethod
    def space(self) -> ParameterSpace: ...

    def scale_features(self, values: Mapping[str, Array]) -> tuple[Array, ...]:
        """All of sigma that does not depend on theta."""
        return ()

    @abc.abstractmethod
    def sigma(self, theta: Array, features: tuple[Array, ...]) -> Array: ...

    def sigma_at(self, theta: Array, conditions: Conditions) -> Array:
        return self.sigma(theta, self.scale_features(pick(self.inputs, conditions)))

    def law_at(self, theta: Array) -> Law:
        """The standard law, with any shape that theta gives it."""
        return self.law if self.law.space is None else self.law._at(self.space.named(theta))

    def log_exposure_at(self, theta: Array, conditions: Conditions, share: float) -> Array:
        """The log exposure by which a small `share` of the units that can fail has done so."""
        return self.sigma_at(theta, conditions) * self.law_at(theta).quantile(jnp.asarray(share))

    def under(self, stress_varies: bool) -> "LifeCore":
        """The core to compute with. Only a varying stress tells the damage models apart."""
        return self

    @property
    def is_limited(self) -> bool:
        """Whether only a share `p` of the units can fail."""
        return False

    def susceptible(self, theta: Array) -> Array:
        """The share of the units that can fail."""
        return theta[self.space.index("p")] if self.is_limited else 1.0

    def share_failing(self, theta: Array, conditions: Conditions) -> Array:
        """The share of the units that ever fail under `conditions`."""
        return self.susceptible(theta)

    def log_density(
        self, law: Law, sigma: Array, log_w: Array, log_rate: Array, mask: Array
    ) -> Array:
        """Of the life of a unit that can fail, where `mask` holds."""
        # The two logs give d log w / dt, which is 1 for a plain life.
        return log_density(law, sigma, log_w, log_w if self.is_plain else log_rate, mask)

    def log_failure(self, theta: Array, if_susceptible: Array) -> Array:
        """The log density or log probability of a failure, from that of a unit that can fail."""
        if not self.is_limited:
            return if_susceptible
        return if_susceptible + jnp.log(self.susceptible(theta))

    def log_survival(self, theta: Array, if_susceptible: Array) -> Array:
        """log(1 - p + p·S), from log S."""
        if not self.is_limited:
            return if_susceptible
        p = self.susceptible(theta)
        # Far enough out, log S overflows, and its derivative would be NaN.
        log_s = jnp.where(if_susceptible < _LOG_UNDERFLOW, _LOG_UNDERFLOW, if_susceptible)
        failed = -p * jnp.expm1(log_s)
        # Late in life, 1 - failed has no digits left if p is near 1.
        is_late = failed > 0.5
        working = 1 - p + p * jnp.exp(log_s)
        is_spent = working < 1e-100  # only at p = 1
        late = jnp.where(is_spent, if_susceptible, jnp.log(jnp.where(is_spent, 1.0, working)))
        return jnp.where(is_late, late, jnp.log1p(-jnp.where(is_late, 0.0, failed)))

    def z_at(self, theta: Array, share: Array) -> Array:
        """The z by which a `share` of all the units has failed; infinite if so many never do."""
        if not self.is_limited:
            return self.law_at(theta).quantile(share)
        exists = share < self.susceptible(theta)
        within = jnp.where(exists, share / self.susceptible(theta), 0.5)
        return jnp.where(exists, self.law_at(theta).quantile(within), jnp.inf)

    @property
    def standard_law(self) -> Law:
        """For residuals and limits on a probability, which need a law that theta does not move.

        Where the model's own does move, it is Weibull's, so z is the log cumulative hazard.
        """
        return SMALLEST_EXTREME if self.law.space or self.is_limited else self.law

    def standardised(self, theta: Array, z: Array) -> Array:
        """A z of the model's own law, on the scale of `standard_law`."""
        if self.law.space is None and not self.is_limited:
            return z
        law = self.law_at(theta)
        log_failed = self.log_failure(theta, law.logcdf(z))
        is_rare = log_failed < -40  # then the cumulative hazard is the share failed
        hazard = -self.log_survival(theta, law.logsf(jnp.where(is_rare, 0.0, z)))
        return jnp.where(is_rare, log_failed, jnp.log(jnp.where(is_rare, 1.0, hazard)))
