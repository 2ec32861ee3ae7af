"""Telling which rows of a table are alike."""

from collections.abc import Iterable

import numpy as np


def group_numbers(columns: Iterable[np.ndarray], size: int) -> np.ndarray:
    """A number from 0 for each of `size` rows, equal for equal rows and in their sorted order."""
    # Column by column is many times quicker than np.unique over rows.
    number = np.zeros(size, int)
    for column in columns:
        rank = np.unique(column, return_inverse=True)[1]
        number = np.unique(number * size + rank, return_inverse=True)[1]
    return number


def first_rows(number: np.ndarray) -> np.ndarray:
    """The first row of each group."""
    return np.unique(number, return_index=True)[1]


def rows_by(key: np.ndarray) -> list[np.ndarray]:
    """The rows that share each value of `key`, in its order."""
    order = np.argsort(key, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(key[order])) + 1)
