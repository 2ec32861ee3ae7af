"""What a model can say of the most informative path of one stress."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from jaxalt.experiment.conditions import Conditions
from jaxalt.numerics.pytree import Array


class BestPath(NamedTuple):
    """The greatest E‖directions·score‖² of any path, and steps that come near to it."""

    gain: float
    levels: np.ndarray  # [step], each of about equal importance
    times: np.ndarray  # [step], how long each is held; 0 for those after the end


# From `directions`, as [direction, parameter], and the fineness of the mesh. Doubling that halves
# every spacing.
BestPathFinder = Callable[[np.ndarray, int], BestPath]


@runtime_checkable
class FindsBestPath(Protocol):
    def best_path_finder(
        self, theta: Array, name: str, ends: Array, others: Conditions, end: float
    ) -> BestPathFinder | str:
        """For the stress `name` between `ends`. Text says why the greatest gain cannot be found."""
