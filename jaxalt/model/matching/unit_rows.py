"""What `ja.read` returns, as a user's own model gets it."""

import contextlib
from collections.abc import Iterable

import numpy as np

from jaxalt.errors import InputError, unknown
from jaxalt.experiment.data import Data, last_times
from jaxalt.formulas.headers import find
from jaxalt.model.matching.columns import source
from jaxalt.numerics.pytree import Array, is_concrete, namespace, pytree, replace

_MOST_UNITS = 1_000_000


@pytree
class UnitRows(Data):
    """Data that can also be read like the dict of arrays that a model's `draw` might give."""

    def __getitem__(self, key: str) -> Array:
        xp = namespace(self)
        own = {
            "time": last_times(self),
            "failed": xp.isfinite(self.upper),
            "lower": self.lower,
            "upper": self.upper,
            "entry": xp.zeros_like(self.lower) if self.entry is None else self.entry,
            "count": self.count,
        }
        if key in own:
            return own[key]
        if (header := find(key, self.columns)) is None:
            raise unknown("column", key, [*own, *self.columns])
        return self.columns[header]


def unit_rows(data: Data, variables: Iterable[str]) -> Data:
    """With each of the model's variables under its own name, and a row for each unit."""
    columns = dict(data.columns)
    for name in variables:
        with contextlib.suppress(InputError):  # the model may find its column another way
            header, varies = source(data, name)
            if not varies:
                columns[name] = data.columns[header]
    rows = replace(UnitRows(**vars(data)), columns=columns)
    if (repeats := repeats_of(data)) is None:
        return rows
    each = rows.take(np.repeat(np.arange(len(data)), repeats))
    return replace(each, count=np.ones(len(each)))


def repeats_of(data: Data) -> np.ndarray | None:
    """How many rows each becomes. None if the counts are all 1, are not whole, or are too many."""
    if not is_concrete(data) or np.ndim(data.count) != 1:
        return None
    count = np.asarray(data.count)
    if np.all(count == 1) or np.any(count % 1) or np.any(count == 0) or count.sum() > _MOST_UNITS:
        return None
    return count.astype(int)
