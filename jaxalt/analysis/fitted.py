"""An estimate with all that it was found from. Limits are worked out from this record."""

from typing import Any

from jaxalt.model.base import AbstractModel
from jaxalt.model.coordinates import Coordinates
from jaxalt.model.likelihood import Likelihood
from jaxalt.model.parts import Fitting
from jaxalt.numerics.pytree import Array, namespace, pytree, static


@pytree
class Fitted:
    model: AbstractModel
    data: Any
    theta: Array  # [parameter]
    cov: Array  # [parameter, parameter]
    loglik: Array
    status: Array
    fixed: tuple[str, ...] = static()
    _observed: Any  # the data as the model's likelihood takes them
    _coordinates: Coordinates  # of the solver, with their origin at the estimate

    @property
    def names(self) -> tuple[str, ...]:
        """The elements of theta, such as ("intercept", "log(kv)", "sigma")."""
        return self.model.names

    @property
    def se(self) -> Array:
        """Standard errors, sqrt(diag(cov)); 0 for a fixed parameter."""
        xp = namespace(self.cov)
        return xp.sqrt(xp.diagonal(self.cov, axis1=-2, axis2=-1))

    @property
    def aic(self) -> Array:
        """2·(free parameters) - 2·loglik."""
        return 2 * (len(self.names) - len(self.fixed)) - 2 * self.loglik

    @property
    def _time_unit(self) -> str:
        return getattr(self.data, "time_unit", "")

    @property
    def _notes(self) -> tuple[str, ...]:
        """How the data were read, and how the model took them."""
        return (*getattr(self.data, "notes", ()), *Fitting.of(self.model).notes(self.data))

    @property
    def _likelihood(self) -> Likelihood:
        return Fitting.of(self.model).likelihood(self._observed)
