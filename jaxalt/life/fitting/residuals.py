"""Each row of a life test on the scale of the standard law."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np

from jaxalt.display import Table
from jaxalt.experiment.data import Data, last_times
from jaxalt.life.cores.base import LifeCore
from jaxalt.life.cores.location_scale import Tampered
from jaxalt.life.fitting.observed import Observed
from jaxalt.life.fitting.prepare import build
from jaxalt.model.laws.law import on_scale_of
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, to_host


@kernel()
def _standardise(
    core: LifeCore, theta: Array, observed: Observed, time: Array
) -> tuple[Array, ...]:
    """At each row's `time`: z, the residual of Cox and Snell (1968), and the equivalent mu."""
    inside = (time > 0) & (time < jnp.inf)
    sample = build(core, observed.surviving(jnp.where(inside, time, 0.0)))
    log_w = sample.log_exposure(core, theta)
    z = core.standardised(theta, log_w / core.sigma(theta, sample.rows.scale_features))
    if isinstance(core, Tampered):
        if core.base.standard_law is not core.standard_law:
            z = on_scale_of(core.base.standard_law, sample.by_row(core, theta))
        log_w = sample.log_exposure(core.base, theta)
    z = jnp.where(inside, z, jnp.where(time > 0, jnp.inf, -jnp.inf))
    hazard = jnp.where(inside, -sample.by_row(core, theta), time)
    return z, hazard, core.clock(time) - log_w


def residual_table(core: LifeCore, theta: Array, data: Data, observed: Observed) -> Table:
    def at(time: Array) -> list[np.ndarray]:
        return [a[: len(data)] for a in to_host(_standardise(core, theta, observed, time))]

    note = "fitted is mu, or under a varying stress the constant mu that gives the same exposure."
    return table_of_residuals(data, observed, at, note)


def table_of_residuals(
    data: Data, observed: Observed, at: Callable[[Array], list[np.ndarray]], note: str
) -> Table:
    """`at` gives each row's z, its cumulative hazard and its fitted log life, at a time."""
    _, hazard, location = at(last_times(observed))
    is_survivor = data.upper == np.inf
    columns = {
        "row": np.arange(len(data)) + 1 if data.row_numbers is None else data.row_numbers,
        "status": np.select(
            [is_survivor, data.lower == data.upper], ["censored", "failed"], "interval"
        ),
        "count": data.count,
        "lower": at(observed.lower)[0],
        "upper": at(observed.upper)[0],
        **({} if observed.entry is None else {"entry": at(observed.entry)[0]}),
        "cox_snell": hazard,
        "fitted": location,
    }
    notes = (f"cox_snell is -log S at the row's last time. {note}",)
    return Table(columns, "Standardised residuals", notes)
