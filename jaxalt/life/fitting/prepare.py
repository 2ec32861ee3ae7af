"""From observations to the rows that the log-likelihood reads."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.errors import InputError
from jaxalt.experiment.data import Data, last_times
from jaxalt.exposure.recorded import Featurise
from jaxalt.exposure.spans import ClosedReading, Reading, SteadyReading, VaryingReading
from jaxalt.formulas.relation import AGE
from jaxalt.life.cores.base import LifeCore
from jaxalt.life.fitting.observed import Observed, observe
from jaxalt.life.fitting.sample import Marked, Rows, Sample
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array

# An interval this narrow, relative to its end, is the density at its middle times its width, to
# 1e-12. The difference of two probabilities would lose more than that.
_NARROW = 1e-7
# Stands in on a row that adds nothing, such as a unit withdrawn at time 0.
_NO_TIME = 1e-50


def build(core: LifeCore, observed: Observed, featurise: Featurise | None = None) -> Sample:
    """Work out all that does not depend on theta."""
    featurise = featurise or core.features
    lower = observed.lower
    upper = observed.upper
    histories = observed.histories
    failed = upper < jnp.inf
    time = last_times(observed)
    # A plain life that is drawn for the bootstrap can be negative.
    is_seen = (time > 0) | failed if core.is_plain else time > 0
    live = (observed.count > 0) & is_seen
    exact = live & failed
    between = None
    widths = jnp.asarray(0.0)
    if observed.has_intervals:
        width = time - lower
        narrow = exact & (width > 0) & (width <= _NARROW * time)
        between = exact & (width > _NARROW * jnp.abs(time))
        exact = exact & ~between
        time = jnp.where(narrow, time - width / 2, time)
        widths = observed.count * jnp.log(jnp.where(narrow, width, 1.0))
    time = jnp.where(is_seen, time, _NO_TIME)

    def read(at: Array, exact: Array = False) -> Reading:
        if core.inputs.has_closed_form:
            return ClosedReading(featurise(observed.values | {AGE: at}))
        if histories is None:
            return SteadyReading(featurise(observed.values), core.clock(at))
        return histories.read(featurise, observed.history, observed.values, at, exact)

    def marked(at: Array, mask: Array) -> Marked:
        return Marked(read(jnp.where(mask, at, time)), mask)

    entry = observed.entry
    start = lower if entry is None else jnp.maximum(lower, entry)
    rows = Rows(
        count=observed.count,
        time=read(time, exact),
        exact=exact,
        survived=live & ~failed,
        scale_features=core.scale_features(observed.values),
        between=between,
        lower=None if between is None else marked(start, between & (start > 0)),
        entry=None if entry is None else marked(entry, live & (entry > 0)),
    )
    spans = None if histories is None else histories.spans(featurise, observed.history, time)
    return Sample(rows, spans, widths)


def is_valid(observed: Observed, sample: Sample) -> Array:
    """The reader's checks, for data that it could not see, and every term in its domain."""
    lower = observed.lower
    upper = observed.upper
    entry = observed.entry
    holds = (lower >= 0) & (lower < jnp.inf) & (upper >= lower) & (upper > 0)
    holds &= (observed.count >= 0) & (observed.count < jnp.inf)
    if entry is not None:
        holds &= (entry >= 0) & (entry < upper) & ((entry <= lower) | (lower == 0))
    for leaf in jax.tree.leaves((sample.rows.time, sample.rows.scale_features, sample.spans)):
        holds &= jnp.all(jnp.isfinite(leaf))
    return jnp.all(holds)


@kernel()
def with_raw_stresses(core: LifeCore, observed: Observed) -> Sample:
    """The sample with a dict of stresses in place of each set of features, for messages."""
    return build(core, observed, dict)


def explain_invalid(core: LifeCore, data: Data) -> None:
    """Raise an error that names the row on which a term has no value, if there is one."""
    observed = observe(core.inputs, data)
    for relation in core.inputs.relations:
        if set(relation.variables) <= set(observed.values) and (
            found := relation.undefined(observed.values)
        ):
            raise InputError(f"Row {data.row_number(found[0])}: {found[1]}.")
    sample = with_raw_stresses(core, observed)
    if sample.spans is None or not isinstance(sample.rows.time, VaryingReading):
        return
    relation = core.inputs.relations[0]  # only the first may read a stress that varies
    for stress in (sample.rows.time.features, sample.rows.time.part.features):
        flat = dict(zip(stress, np.broadcast_arrays(*stress.values()), strict=True))
        if found := relation.undefined(flat):
            row = found[0] * len(data) // next(iter(flat.values())).size
            raise InputError(f"Row {data.row_number(row)}, under its profile: {found[1]}.")
    stress = sample.spans.features
    flat = dict(zip(stress, np.broadcast_arrays(*stress.values()), strict=True))
    if found := relation.undefined(flat):
        raise InputError(
            f"In the profile, {found[1]}. If units rest there, take that time out of both files."
        )
