"""What one more unit on each row would do to a fit."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.analysis.fitted import Fitted
from jaxalt.experiment.data import Data
from jaxalt.model.base import AbstractModel
from jaxalt.model.matching.unit_rows import UnitRows, repeats_of
from jaxalt.model.parts import Fitting
from jaxalt.model.quantities import Quantity
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array


@kernel()
def _influence(
    model: AbstractModel, observed: Any, theta: Array, cov: Array, quantity: Quantity | None
) -> Array:
    # The implicit function theorem, applied to Σ count·score = 0.
    on_theta = Fitting.of(model).likelihood(observed).scores(theta) @ cov  # [row, parameter]
    if quantity is None:
        return on_theta
    gradient = jax.jacfwd(functools.partial(quantity.value, model))(theta)
    return jnp.tensordot(on_theta, gradient, (1, -1))


def influence_of_rows(fit: Fitted, quantity: Quantity | None) -> np.ndarray:
    """On theta, as [row, parameter], or on a quantity."""
    found = np.asarray(_influence(fit.model, fit._observed, fit.theta, fit.cov, quantity))
    if isinstance(fit._observed, UnitRows) and (repeats := repeats_of(fit.data)) is not None:
        return found[np.cumsum(repeats) - 1]
    return found[: len(fit.data)] if isinstance(fit.data, Data) else found  # without any padding
