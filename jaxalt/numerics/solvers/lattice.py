"""A pattern search on the lattice of the whole-number variables."""

import itertools
from typing import NamedTuple

import numpy as np

from jaxalt.numerics.pytree import Array, select
from jaxalt.numerics.solvers.local_search import Descent
from jaxalt.numerics.solvers.search_state import Queue, rank


def lattice_moves(whole: np.ndarray) -> np.ndarray:
    """A step up and down in each whole-number variable, and in each pair of them."""
    axes = np.eye(len(whole))[whole]
    pairs = [a + sign * b for a, b in itertools.combinations(axes, 2) for sign in (1, -1)]
    return np.array([sign * move for move in (*axes, *pairs) for sign in (1, -1)])


class Walk(NamedTuple):
    """Where a pattern search on the lattice stands."""

    x: Array
    rank: Array
    number: Array  # of the walks before it
    ends: Queue  # of the full descents, with their ranks, from which later walks set out

    def after(self, descent: Descent, improves: Array, is_over: Array) -> "Walk":
        """At `descent` if that `improves` it; or, if it `is_over`, the next walk."""
        moved = self._replace(x=descent.point.x, rank=rank(descent))
        x, merit = (column[self.number] for column in self.ends)
        following = Walk(x, merit, self.number + 1, self.ends)
        return select(is_over, following, select(improves, moved, self))
