"""Columns from data frames and dicts of arrays. Every one is a copy."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxalt.errors import InputError
from jaxalt.files.cells import size_caps
from jaxalt.files.cells.column import Column, clean, factorize
from jaxalt.files.cells.options import shown


def named_values(source: Any, label: str) -> list[tuple[str, Any]]:
    """The header and the values of each column."""
    if isinstance(source, Mapping):
        pairs = list(source.items())
    elif _is_a(source, "pandas", "DataFrame"):
        pairs = _with_named_index(source)
    elif _is_a(source, "pandas", "Series"):
        if source.name is None:
            raise InputError(
                f"The Series of {label} has no name, so its values could mean anything. Name it, "
                'as in .rename("time"), or .rename("count") for the sizes of groups.'
            )
        pairs = _with_named_index(source.to_frame())
    elif _is_a(source, "polars", "DataFrame"):
        pairs = [(series.name, series) for series in source.get_columns()]
    elif isinstance(source, np.ndarray) and source.dtype.names:
        pairs = [(name, source[name]) for name in source.dtype.names]
    else:
        raise InputError(
            f"Cannot read {label} from a {type(source).__name__}. Pass a path, a pandas or Polars "
            'DataFrame, or a dict of arrays such as {"time": [5, 8, 9]}.'
        )
    if not pairs:
        raise InputError(f"There are no columns in {label}.")
    size_caps.check_columns(label, len(pairs))
    return [(clean(str(name)), values) for name, values in pairs]


def _with_named_index(frame: Any) -> list[tuple[Any, Any]]:
    """`set_index` and `groupby` move columns to the index. A level with no name labels rows."""
    columns = list(frame.items())
    levels = []
    for position, name in enumerate(frame.index.names):
        if name is None:
            continue
        level = frame.index.get_level_values(position).to_series(index=frame.index)
        is_kept_as_column = any(name == header and level.equals(own) for header, own in columns)
        if not is_kept_as_column:
            levels.append((name, level))
    return levels + columns


def to_columns(pairs: list[tuple[str, Any]]) -> list[Column]:
    """Columns of one length, with single values repeated."""
    columns = [to_column(name, values) for name, values in pairs]
    single = [is_single(values) for _, values in pairs]
    rows = common_length(
        {column.name: len(column) for column, one in zip(columns, single, strict=True) if not one}
    )
    return [
        column.take(np.zeros(rows, np.intp)) if one else column
        for column, one in zip(columns, single, strict=True)
    ]


def common_length(lengths: Mapping[str, int]) -> int:
    """The length that these columns share; 1 if there are none."""
    by_length = {length: name for name, length in reversed(list(lengths.items()))}
    if len(by_length) > 1:
        (length, name), (other_length, other) = list(by_length.items())[-2:]
        raise InputError(
            f"{shown(other)} has {other_length} values, but {shown(name)} has {length}. "
            "Give each column one value for every row, or a single value for all."
        )
    return next(iter(by_length), 1)


def is_single(values: Any) -> bool:
    """Whether `values` is one value for all rows."""
    if hasattr(values, "shape"):
        return not values.shape
    return isinstance(values, str | bytes) or not hasattr(values, "__len__")


def to_column(name: str, values: Any) -> Column:
    """One column, from any kind of array or sequence."""
    try:
        if _is_a(values, "pandas", "Series"):
            return _from_pandas(name, values)
        if _is_a(values, "polars", "Series"):
            return _from_polars(name, values)
        return _from_array(name, values)
    except (TypeError, ValueError):
        raise not_flat(name) from None


def not_flat(name: str) -> InputError:
    """The error for a column that is not a simple sequence."""
    return InputError(
        f"{shown(name)} must be a single value, or a flat list or array of numbers or text."
    )


def _from_array(name: str, values: Any) -> Column:
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()
    if isinstance(values, list | tuple) and any(isinstance(v, str) for v in values[:1]):
        return _from_objects(name, values)
    if isinstance(values, Mapping | set) or hasattr(values, "__next__"):
        raise not_flat(name)
    array = np.atleast_1d(values)
    if array.ndim != 1 or array.dtype.kind == "c":
        raise not_flat(name)
    if array.dtype.kind in "iuf":
        return Column(name, array.astype(np.float64))
    if array.dtype.kind == "b":
        # A column lists only the words in use. If there is just one, every index is 0.
        used = [str(flag) for flag in (False, True) if (array == flag).any()]
        return Column.of_words(name, array.astype(np.intp) * (len(used) - 1), used)
    if array.dtype.kind in "mM":
        array = array.astype(str)
    if array.dtype.kind in "US":
        return Column.of_values(name, *factorize(array))
    return _from_objects(name, array.tolist())


def _from_objects(name: str, cells: Any) -> Column:
    if any(isinstance(cell, tuple) for cell in cells[:1]):
        raise not_flat(name)
    return Column.of_cells(name, cells)


def _from_pandas(name: str, series: Any) -> Column:
    if series.dtype.kind in "iuf":
        return Column(name, series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True))
    index, values = series.factorize()
    if series.dtype.kind in "mM":
        values = values.astype(str)
    return Column.of_values(name, index, values.tolist())


def _from_polars(name: str, series: Any) -> Column:
    polars = sys.modules["polars"]
    if series.dtype.is_numeric():
        return Column(name, np.array(series.cast(polars.Float64).to_numpy()))
    if series.dtype not in (polars.String, polars.Categorical, polars.Enum):
        return Column.of_cells(name, series.to_list())
    text = series.cast(polars.String)
    words = text.drop_nulls().unique(maintain_order=True)
    index = text.cast(polars.Enum(words)).to_physical().cast(polars.Int64).fill_null(-1)
    return Column.of_words(name, index.to_numpy(), words.to_list())


def _is_a(value: Any, library: str, kind: str) -> bool:
    """`isinstance`, without importing a library that the caller has not."""
    return isinstance(value, getattr(sys.modules.get(library), kind, ()))
