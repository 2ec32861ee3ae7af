"""Each reading against what the fitted model expects of it."""

import jax.numpy as jnp
import numpy as np

from jaxalt.degradation.core import DegradationCore
from jaxalt.degradation.kinds.base import Readings
from jaxalt.degradation.kinds.process import Process
from jaxalt.degradation.kinds.repeated import Repeated, Sums
from jaxalt.display import Table
from jaxalt.experiment.measurements import Measurements
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, to_host


@kernel()
def _fitted(core: DegradationCore, vector: Array, readings: Readings) -> tuple[Array, Array]:
    """On each row: the typical y, and the standardised residual."""
    theta = core.space.named(vector)
    kind = core.kind
    change = core.change_on_rows(theta, readings)
    typical = core.start(theta) + kind.sign * change.mean
    if isinstance(kind, Process):
        mean, variance = kind.moments(theta, change, readings.is_counted)
        return typical, kind.sign * (readings.value - mean) / jnp.sqrt(variance)
    left = readings.value - typical
    if isinstance(kind, Repeated):
        sums = Sums.of(theta, readings)
        gain = kind.gain(theta, readings)
        v, _ = sums.evidence(gain, change.mean).mode()
        left = gain - sums.on_rows(jnp.exp(theta["sd_rate"] * v)) * change.mean
        own_start = sums.total(left) * theta["sd_start"] ** 2 / sums.variance_of_sum
        left = kind.sign * (left - sums.on_rows(own_start))
    return typical, left / theta["sigma"]


def residual_meaning(core: DegradationCore) -> str:
    subject = "the reading"
    if core.kind.is_process:
        subject = "the change since the reading before"
    elif isinstance(core.kind, Repeated):
        subject = "the reading, about the unit's own likeliest path,"
    return f"The residual is of {subject} in units of its scatter."


def residual_table(
    core: DegradationCore, theta: Array, data: Measurements, readings: Readings
) -> Table:
    typical, residual = (a[: len(data)] for a in to_host(_fitted(core, theta, readings)))
    counted = np.asarray(readings.is_counted)[: len(data)]
    columns = {
        "row": [data.rows.row_number(row) for row in range(len(data))],
        **({} if data.unit is None else {"unit": np.array(data.unit_names)[data.unit]}),
        "time": data.time,
        "response": data.response,
        "censoring": data.censoring,
        "fitted": core.unscaled(typical),
        "residual": residual,
    }
    note = f"fitted is the typical path. {residual_meaning(core)}"
    return Table({k: np.asarray(v)[counted] for k, v in columns.items()}, "Residuals", (note,))
