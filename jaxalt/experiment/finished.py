"""A finished test, whose information is added to that of a new plan."""

from typing import Any, Protocol

import numpy as np

from jaxalt.arguments import finite, floats, require
from jaxalt.errors import InputError
from jaxalt.numerics.pytree import Array, host_only, is_concrete, pytree, static


class Parametrised(Protocol):
    """What a finished test needs of a model."""

    @property
    def names(self) -> tuple[str, ...]: ...

    def _jaxalt_positions_in(self, other: object) -> list[int] | None: ...


@pytree
class FinishedTest:
    """The information of an earlier test, which a plan of `n` further units is to follow."""

    information: Array  # [parameter, parameter]
    n: Array
    model: Parametrised | None  # that was fitted, if known
    names: tuple[str, ...] | None = static()  # of the rows; None if they follow the plan's model
    estimate: Array | None = None  # [parameter]: where the information was observed, if known
    fit: Any = host_only(default=None)  # from which it can be found at another theta

    def per_unit(self, model: Parametrised) -> Array:
        """For each new unit, with the rows in the order of `model`'s parameters."""
        order = self.order(model)
        return self.information[np.ix_(order, order)] / self.n

    def order(self, model: Parametrised) -> np.ndarray:
        """The row of each of `model`'s parameters."""
        size = len(model.names)
        if self.model is not None:
            order = model._jaxalt_positions_in(self.model)
            if order is None:
                raise InputError(
                    f"The earlier fit is of {self.model!r}, with the parameters "
                    f"{', '.join(self.model.names)}. Its information does not apply to {model!r}, "
                    f"with {', '.join(model.names)}. Fit the earlier data with this model."
                )
        elif self.names is not None:
            if {*self.names} != {*model.names}:
                raise InputError(
                    f"The earlier test estimated {', '.join(self.names)}, but this model has "
                    f"{', '.join(model.names)}."
                )
            order = [self.names.index(name) for name in model.names]
        elif self.information.shape == (size, size):
            order = list(range(size))
        else:
            raise InputError(
                f"The earlier information has shape {self.information.shape}, "
                f"but theta has {size} entries."
            )
        return np.array(order)


def checked_information(given: Any) -> Array:
    matrix = floats(given, "The earlier information", 2)
    require(finite(matrix), "The earlier information must be finite, but holds {}.", matrix)
    if is_concrete(matrix) and matrix.shape[0] == matrix.shape[1] > 0:
        slack = 1e-6 * np.abs(matrix).max()
        if np.abs(matrix - matrix.T).max() > slack or np.linalg.eigvalsh(matrix)[0] < -slack:
            raise InputError(
                "The earlier information must be symmetric, with no negative eigenvalue."
            )
    return matrix
