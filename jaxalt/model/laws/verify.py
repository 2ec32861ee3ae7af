"""The quick check that a user's law gets whenever a model is built from it."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.errors import InputError, warn
from jaxalt.model.laws.built_in import BuiltInLaw
from jaxalt.model.laws.law import Law
from jaxalt.model.laws.shaped import SHAPED_LAWS
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import (
    Array,
    constant,
    is_concrete,
)
from jaxalt.numerics.status import nan_unless

_MISMATCH = 1e-5


def _has_changed(law: Law) -> bool:
    """Whether a law's functions now compute something else than when it was built."""
    if law._given is None or not is_concrete(law):
        return False
    again = Law(law.name, **law._given)
    return is_concrete(again) and not all(
        map(np.array_equal, jax.tree.leaves(again), jax.tree.leaves(law))
    )


@kernel()
def density_mismatch(law: Law) -> Array:
    """The largest relative disagreement of a law's density, tails and quantiles, in its body.

    If there is none, the density integrates to 1.
    """
    log_odds = np.linspace(-13.9, 14.1, 41)
    below = 1 / (1 + np.exp(-log_odds))
    above = 1 / (1 + np.exp(log_odds))
    z = law.quantile(below, above)
    step = 1e-6 * jnp.asarray(jnp.gradient(z))
    sides = jnp.stack([z - step, z + step])
    logcdf = law.logcdf(sides)
    logsf = law.logsf(sides)
    mass = jnp.where(
        log_odds < 0, jnp.diff(jnp.exp(logcdf), axis=0), -jnp.diff(jnp.exp(logsf), axis=0)
    )
    misses = [
        logcdf.mean(axis=0) - np.log(below),
        logsf.mean(axis=0) - np.log(above),
        # A tail that is written as 1 - cdf is too rough, far out, to take differences of.
        jnp.where(abs(log_odds) < 7, jnp.log(mass[0] / (sides[1] - sides[0])) - law.logpdf(z), 0.0),
    ]
    return jnp.max(jnp.nan_to_num(jnp.abs(jnp.stack(misses)), nan=jnp.inf))


def verified(law: Law) -> Law:
    """`law`, if its functions describe one distribution. If not and it is traced, a law of NaN."""
    if isinstance(law, BuiltInLaw) or any(law is known for known in SHAPED_LAWS.values()):
        return law
    if _has_changed(law):
        warn(
            f"A global that the law {law.name!r} reads has changed since the law was built, and "
            "the old value is used. To use the new one, build the ja.Law again."
        )
    mismatch = density_mismatch(constant(law))
    if not is_concrete(mismatch):
        return jax.tree.map(lambda n: nan_unless(mismatch < _MISMATCH, n), law)
    if not mismatch < _MISMATCH:
        raise InputError(
            f"The law {law.name!r} is not a distribution: its density does not integrate to 1, or "
            f"disagrees with its tails or quantiles (by {float(mismatch):.2g}, in the log). "
            "ja.check_law names the function at fault."
        )
    return law
