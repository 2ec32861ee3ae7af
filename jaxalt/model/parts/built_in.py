"""The base of the package's own models, whose public methods are answered by their parts."""

from typing import Any

import numpy as np

from jaxalt.model.base import AbstractModel, undefined_loglik
from jaxalt.model.parts.fitting import Fitting
from jaxalt.model.parts.structure import Structure, inputs_of
from jaxalt.numerics.pytree import Array, is_concrete


class BuiltInModel(AbstractModel):
    takes_varying_stress = True

    @property
    def variables(self) -> tuple[str, ...]:  # type: ignore[override]
        return inputs_of(self).variables

    def loglik(self, theta: Any, data: Any) -> Array:
        model = Structure.of(self).bound_to(data)
        fitting = Fitting.of(model)
        value = fitting.loglik(model.space.vector(theta), model.observe(data))
        if is_concrete(value) and np.isnan(value):
            fitting.explain_invalid(data)
            raise undefined_loglik(model, theta)
        return value
