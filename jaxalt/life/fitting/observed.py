"""A data set matched to a model: only the columns that it uses, in shapes that compile once."""

import jax
import numpy as np

from jaxalt.errors import InputError
from jaxalt.experiment.data import Data, Profiles
from jaxalt.exposure.recorded import DEFAULT_RULE, Histories
from jaxalt.model.matching.columns import column_of, source
from jaxalt.model.matching.inputs import Inputs
from jaxalt.numerics.batching import bucket
from jaxalt.numerics.grouping import first_rows, group_numbers
from jaxalt.numerics.pytree import Array, is_concrete, namespace, pytree, replace, static

# Up to this many, over all the rows, sharing an exposure saves less than it adds.
_FEW_SEGMENTS = 2048


@pytree
class Observed:
    """The rows of `Data`, with the model's variables. Arrays are [row], but in `histories`."""

    lower: Array
    upper: Array
    count: Array
    entry: Array | None
    values: dict[str, Array]  # by the model's names, for what is constant on a row
    history: Array | None  # each row's position in `histories`
    histories: Histories | None
    has_intervals: bool = static()

    @property
    def whole(self) -> "Observed":
        """The rows of whole units, as competing modes have them too."""
        return self

    @property
    def stresses(self) -> dict[str, Array]:
        """Every value of each variable, on the rows or in their profiles."""
        return self.values | (self.histories.levels if self.histories else {})

    def padded(self, size: int) -> "Observed":
        """With copies of a row, of count 0, up to `size` rows."""
        xp = namespace(self)
        extra = size - len(self.lower)

        def pad(column: Array) -> Array:
            return xp.concatenate([column, xp.broadcast_to(column[:1], (extra,))])

        rows = jax.tree.map(pad, replace(self, histories=None, count=None))
        count = xp.concatenate([self.count, xp.zeros(extra)])
        return replace(rows, histories=self.histories, count=count)

    def cells(self) -> np.ndarray:
        """A number for each row, the same for rows with the same stresses and the same profile."""
        keys = [*([] if self.history is None else [self.history]), *self.values.values()]
        return group_numbers(keys, len(self.count))

    def surviving(self, time: Array) -> "Observed":
        """One unit under each row's stresses, still working at `time`."""
        ones = namespace(time).ones_like(time)
        return replace(
            self, lower=time, upper=ones * np.inf, count=ones, entry=None, has_intervals=False
        )

    def take(self, rows: Array | slice) -> "Observed":
        picked = jax.tree.map(lambda column: column[rows], replace(self, histories=None))
        return replace(picked, histories=self.histories)


def observe(inputs: Inputs, data: Data) -> Observed:
    """Match `data` to a model whose levels are known."""
    if not len(data):
        raise InputError("The data have no rows.")
    values = {}
    varying = {}
    for name in inputs.variables:
        header, varies = source(data, name)
        if varies and data.profiles:
            varying[name] = data.profiles.levels[header]
        else:
            values[name] = column_of(inputs, data, name, header)
    inputs.refuse_varying(varying)
    has_intervals = True
    if is_concrete(data.lower, data.upper):
        lower = np.asarray(data.lower)
        upper = np.asarray(data.upper)
        has_intervals = bool(np.any((lower < upper) & (upper < np.inf)))
    is_integrated = varying or (inputs.reads_age and not inputs.has_closed_form)
    history, histories = (
        _histories(inputs, data, values, varying) if is_integrated else (None, None)
    )
    return Observed(
        lower=data.lower,
        upper=data.upper,
        count=data.count,
        entry=data.entry,
        values=values,
        history=history,
        histories=histories,
        has_intervals=has_intervals,
    )


def _histories(
    inputs: Inputs, data: Data, values: dict[str, Array], varying: dict[str, Array]
) -> tuple[Array, Histories]:
    """Each row's history, and the distinct histories."""
    # With no profile, a rate that changes with age is integrated over one endless segment.
    profiles = data.profiles or Profiles(np.zeros((1, 1)), {}, None)
    profile = np.zeros(len(data), int) if data.profile is None else data.profile
    history = np.arange(len(data))
    # A row that has each history. Traced rows cannot be compared, so each keeps its own.
    first: Array = history
    width = profiles.start.shape[-1]
    is_large = len(data) * width > _FEW_SEGMENTS
    is_shared = is_large and bool(values) and inputs.separates(varying) and is_concrete(profile)
    if is_shared or is_concrete(profile, values):
        history = group_numbers([profile, *([] if is_shared else values.values())], len(data))
        first = np.resize(first_rows(history), bucket(int(history.max()) + 1, 1))
    elif not values:
        first = None
        history = profile
    segment = np.minimum(np.arange(bucket(width, 16 if data.profiles else 1)), width - 1)
    xp = namespace(profiles, profile)

    def table(rows: Array) -> Array:
        return (rows if first is None else xp.asarray(rows)[profile[first]])[:, segment]

    is_real = (np.arange(len(segment)) < width)[None]
    return history, Histories(
        start=xp.where(is_real, table(profiles.start), np.inf),
        levels={name: table(levels) for name, levels in varying.items()},
        ramp=None if profiles.ramp is None else table(profiles.ramp),
        properties={name: column[first] for name, column in values.items()},
        reads_age=inputs.reads_age,
        rule=0 if inputs.reads_age else DEFAULT_RULE,
        is_shared=is_shared,
    )


def data_cells(observed: Observed, data: Data) -> np.ndarray:
    """`Observed.cells` for the data's own rows, without the padding."""
    return observed.cells()[: len(data)]
