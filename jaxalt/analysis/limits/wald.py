"""An estimate with its confidence limits, and the delta method that gives Wald limits."""

import dataclasses
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import probability
from jaxalt.display import Displayed, Table, plain
from jaxalt.errors import unknown
from jaxalt.model.base import AbstractModel
from jaxalt.model.quantities import Quantity
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, host_only, namespace, pytree, static

METHODS = {"wald": "Wald", "lr": "likelihood-ratio", "bootstrap": "bootstrap"}
_SIDES = ("both", "lower", "upper")


@pytree
class Limits(Displayed):
    """`estimate`, with `lower` and `upper` confidence limits at `level`.

    A limit that does not exist, or was not asked for, is the end of the quantity's range.

    >>> fit = ja.fit(ja.Model("weibull", "log(1000*kv/mils)"), ja.example("cable"))
    >>> life = fit.quantile(0.01, at={"kv": 12, "mils": 30})
    >>> bool(life.lower < life.estimate < life.upper)
    True
    """

    estimate: Array
    lower: Array
    upper: Array
    level: float = static()
    method: str = static()
    side: str = static()
    _question: str = host_only(default="")
    _asked: tuple[tuple[str, Array], ...] = host_only(default=())  # such as each answer's time

    def _tables(self) -> list[Table]:
        answers = self._columns()
        # A stress may have the name of another column, and must not overwrite it.
        columns: dict[str, Array] = {}
        for name, values in self._asked:
            columns[f"{name} " if name in columns | answers else name] = np.ravel(values)
        kind = describe_limits(self.level, self.method, self.side)
        title = f"{self._question}, with {kind}" if self._question else kind
        return [Table(columns | answers, title)]

    def _columns(self) -> dict[str, Array]:
        return {name: np.ravel(getattr(self, name)) for name in ("estimate", "lower", "upper")}

    def to_frame(self) -> Any:
        """`estimate`, `lower` and `upper`, as a pandas data frame."""
        return Table(self._columns()).to_frame()

    def to_dict(self) -> dict[str, Any]:
        keys = ("estimate", "lower", "upper", "level", "method", "side")
        return plain({key: getattr(self, key) for key in keys})


def describe_limits(level: float, method: str, side: str) -> str:
    sides = "limits" if side == "both" else f"{side} limit"
    return f"{100 * level:g}% {METHODS.get(method, method)} {sides}"


@dataclasses.dataclass(frozen=True)
class Request:
    """Which limits are wanted."""

    level: float = 0.95
    method: str = "wald"
    side: str = "both"
    reps: int = 2000
    seed: int = 0

    def __post_init__(self) -> None:
        probability(self.level, "The confidence level", 0)
        if self.method not in METHODS:
            raise unknown("method", self.method, METHODS)
        if self.side not in _SIDES:
            raise unknown("side", self.side, _SIDES)

    @property
    def tail(self) -> float:
        """The chance that the truth lies beyond one limit."""
        return (1 - self.level) / (2 if self.side == "both" else 1)

    @property
    def z(self) -> float:
        """The standard normal quantile that has `tail` above it."""
        return -NormalDist().inv_cdf(self.tail)

    def describe(self) -> str:
        return describe_limits(self.level, self.method, self.side)

    def reversed(self) -> "Request":
        """For a quantity that falls as the wanted one rises."""
        other = {"lower": "upper", "upper": "lower"}.get(self.side, self.side)
        return dataclasses.replace(self, side=other)

    def limits(self, estimate: Array, lower: Array, upper: Array) -> Limits:
        """The limits, with a side that was not asked for made infinite."""
        xp = namespace(estimate)
        lower = xp.full_like(estimate, -np.inf)[()] if self.side == "upper" else lower
        upper = xp.full_like(estimate, np.inf)[()] if self.side == "lower" else upper
        return Limits(estimate, lower, upper, float(self.level), self.method, self.side)


def transformed(limits: Limits, function: Callable[[Array], Array]) -> Limits:
    """The same limits for a rising function of the quantity."""
    with np.errstate(over="ignore"):
        return jax.tree.map(function, limits)


def exponential(limits: Limits) -> Limits:
    return transformed(limits, namespace(limits).exp)


@kernel()
def delta_method(
    model: AbstractModel, quantity: Quantity, theta: Array, cov: Array
) -> tuple[Array, Array]:
    """A quantity's value and its standard error, sqrt(gᵀ·cov·g) for its gradient g."""

    def value_twice(theta: Array) -> tuple[Array, Array]:
        value = quantity.value(model, theta)
        return value, value

    gradient, value = jax.jacfwd(value_twice, has_aux=True)(theta)  # gradient: [..., parameter]
    variance = jnp.einsum("...i,ij,...j->...", gradient, cov, gradient)
    # The inner `where` keeps the derivative of the square root finite at a variance of 0.
    is_zero = variance <= 0
    return value, jnp.where(is_zero, 0.0, jnp.sqrt(jnp.where(is_zero, 1.0, variance)))
