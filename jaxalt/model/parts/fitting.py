"""How a model is fitted, and what is said of the fit."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxalt.display import Table
from jaxalt.errors import InputError
from jaxalt.experiment.data import Data
from jaxalt.experiment.use import At
from jaxalt.model.coordinates import Estimate
from jaxalt.model.likelihood import Likelihood, OfUnits, loglik_at
from jaxalt.model.maximum import describe_runaway, maximum_likelihood
from jaxalt.model.parts.part import M, Part
from jaxalt.model.repeats import Resampling, resample_units
from jaxalt.model.unread import refuse_unread_data
from jaxalt.numerics.pytree import Array, is_concrete, to_host


class ParameterRow(NamedTuple):
    parameter: str
    estimate: Array
    se: Array
    lower: Array
    upper: Array


class Fitting(Part[M]):
    """`observed` is what the model's `observe` gave, or what `maximise` made of that."""

    def likelihood(self, observed: Any) -> Likelihood:
        return OfUnits(self.model, (observed,))

    def loglik(self, theta: Array, observed: Any) -> Array:
        """With any quadrature checked against a finer one."""
        return loglik_at(self.likelihood(observed), theta)

    def maximise(
        self, data: Any, observed: Any, given: Array, free: np.ndarray
    ) -> tuple[Any, Estimate]:
        """The estimate, and the observations in the form that it was found from."""
        model = self.model
        if isinstance(data, Data) and is_concrete(model, data, given):
            # Off the starting values, at which a term such as log(1) may be 0.
            theta = model.space._from_solver(model.space._solver_scale.forward(given) + 1e-3)
            refuse_unread_data(model, data, lambda rows: self.loglik(theta, model.observe(rows)))
        return observed, to_host(maximum_likelihood(self.likelihood(observed), given, free))

    def explain_invalid(self, data: Any) -> None:
        """Raise an error that names the row on which the likelihood has no value, if any."""

    def why_no_estimate(self, observed: Any, free: np.ndarray, found: Estimate) -> str:
        hint = " Other starting values may also help."
        return describe_runaway(self.model.space, free, found, hint)

    def resampling(self, theta: Array, observed: Any, seed: int) -> Resampling:
        return resample_units(OfUnits(self.model, (observed,)), theta, seed)

    def residuals(self, theta: Array, data: Any, observed: Any) -> Table:
        raise InputError(f"Residuals are defined for life models, and {self.model!r} is not one.")

    def derived(self, rows: Mapping[str, ParameterRow]) -> Iterable[ParameterRow]:
        """Further rows for the table of parameters, as the field knows them."""
        return ()

    def derived_quantities(self) -> Mapping[str, Any]:
        """Further rows that are functions of several parameters, each a `Quantity`."""
        return {}

    def notes(self, data: Any) -> Iterable[str]:
        """Sentences on how the model took the data."""
        return ()

    def warn_of_answer(self, theta: Array, observed: Any, at: At) -> None:
        """Warn if the data say less about life at `at` than its limits suggest."""
