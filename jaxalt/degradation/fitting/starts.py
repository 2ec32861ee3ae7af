"""Starting values for a degradation fit, from its readings alone."""

import jax.numpy as jnp
import numpy as np

from jaxalt.degradation.core import DegradationCore
from jaxalt.degradation.kinds.base import Readings
from jaxalt.degradation.kinds.process import increments
from jaxalt.degradation.path import PowerPath
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array

# The powers to start from in turn, each with how many sds the start lies before the mean reading.
TRIALS = np.array([(0.7, 1.5), (0.3, 3.0), (1.5, 1.0), (0.7, 0.3)])


@kernel()
def first_guess(
    core: DegradationCore, readings: Readings, given: Array, free: Array, trial: Array
) -> Array:
    """A path with no effect of stress, through the middle of the readings, and a wide scatter."""
    space = core.space
    theta = space.named(given)
    is_free = space.named(free)
    counted = readings.is_counted

    def guess(**values: Array) -> None:
        theta.update(
            {n: jnp.where(is_free[n], v, theta[n]) for n, v in values.items() if n in theta}
        )

    if isinstance(core.path, PowerPath):
        guess(power=trial[0])
    mean_value = jnp.mean(readings.value, where=counted)
    spread = jnp.std(readings.value, where=counted)
    sign = core.kind.sign
    if not core.kind.is_process:
        guess(start=mean_value - sign * trial[1] * spread)
    if "intercept" in theta:
        log_w = readings.exposure.log_w(core.rate, core.coefficients(theta))[readings.point]
        has_begun = readings.exposure.has_begun[readings.point]
        guess(intercept=theta["intercept"] + jnp.mean(log_w, where=counted & has_begun))
    if "intercept" in theta and isinstance(core.path, PowerPath):
        change = core.change_on_rows(theta, readings)
        if core.kind.is_process:
            change, seen = increments(change, counted), mean_value
        else:
            seen = sign * (mean_value - theta["start"])
        ratio = jnp.mean(change.mean, where=counted) / jnp.maximum(seen, 1e-3 * spread)
        guess(intercept=theta["intercept"] + jnp.log(ratio) / core.path.power(theta))
    guess(**core.kind.spreads(core.change_on_rows(theta, readings), readings, core.start(theta)))
    return jnp.stack([theta[name] for name in space.names])
