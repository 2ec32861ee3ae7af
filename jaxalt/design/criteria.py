"""What makes one plan better than another. Every criterion is to be minimised."""

import abc
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.design.expectation import Precision
from jaxalt.design.plan import Plan
from jaxalt.errors import InputError, unknown
from jaxalt.model.checks import finite, floats, require, whole
from jaxalt.model.model import Model
from jaxalt.model.quantities import Quantile, Quantity, as_quantity
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.pytree import Array, assign, pytree, replace, static
from jaxalt.numerics.rules import gauss
from jaxalt.numerics.status import Status


class Verdict(NamedTuple):
    values: Array  # a vector: the plan is judged by the largest
    status: Array
    error: Array


class Goal(abc.ABC):
    """A criterion for plans."""

    def prepare(self, model: Model) -> "Goal":
        """This goal, checked against the model and ready for a kernel."""
        return self

    @abc.abstractmethod
    def judge(self, model: Model, theta: Array, plan: Plan, resolution: int) -> Verdict: ...

    @property
    def size(self) -> int:
        """How many values `judge` gives."""
        return 1

    @property
    def cost(self) -> int:
        """How many times `judge` computes the information."""
        return 1

    @property
    def models(self) -> tuple[Model, ...]:
        """Other models whose stresses a plan may name."""
        return ()


class OfInformation(Goal):
    """A goal that looks only at the information."""

    @abc.abstractmethod
    def value(self, model: Model, theta: Array, precision: Precision) -> Array: ...

    def judge(self, model: Model, theta: Array, plan: Plan, resolution: int) -> Verdict:
        precision = Precision.of(model, theta, plan, resolution)
        return Verdict(self.value(model, theta, precision)[None], precision.status, precision.error)


def as_goal(given: Any, model: Model) -> Goal:
    """A prepared goal. A quantity, or a function of theta, stands for its variance."""
    return (given if isinstance(given, Goal) else Variance(given)).prepare(model)


@pytree
class Variance(OfInformation):
    """n times the variance of a quantity; the weighted mean, if it has several elements."""

    quantity: Any
    weights: Array | None = None

    def prepare(self, model: Model) -> Goal:
        return replace(self, quantity=as_quantity(self.quantity, model))

    def value(self, model: Model, theta: Array, precision: Precision) -> Array:
        gradient = jax.jacfwd(lambda theta: self.quantity.value(model, theta))(theta)
        return jnp.average(precision.variance(gradient).ravel(), weights=self.weights)


@pytree
class DOptimal(OfInformation):
    """det(I)^(-1/k) for k parameters. Like a variance, it halves when the units double.

    >>> goal = ja.DOptimal()
    """

    def value(self, model: Model, theta: Array, precision: Precision) -> Array:
        return jnp.exp(-precision.logdet / len(theta))


@pytree
class AOptimal(OfInformation):
    """trace(I⁻¹): the sum of the parameters' variances, on theta's own scale.

    >>> goal = ja.AOptimal()
    """

    def value(self, model: Model, theta: Array, precision: Precision) -> Array:
        return jnp.sum(precision.variance(jnp.eye(len(theta))))


@pytree
class Criterion(OfInformation):
    """Your own JAX function of the information for one unit, to be minimised.

    >>> e_optimal = ja.Criterion(lambda information: 1 / jnp.linalg.eigvalsh(information)[0])
    """

    function: Callable[[Array], Array]

    def prepare(self, model: Model) -> Goal:
        traced = Closure.trace(self.function, np.eye(len(model.names)), what="A criterion")
        if np.shape(traced.shapes) != ():
            raise InputError("A criterion must return one number.")
        return replace(self, function=traced)

    def value(self, model: Model, theta: Array, precision: Precision) -> Array:
        return self.function(precision.information)


@pytree
class RegionAverage(Variance):
    """The variance of the log `p` quantile, averaged over a box of use conditions.

    `region` maps each stress to (low, high) or to one value. The mean is Gauss's rule with
    `points` on each axis.

    >>> goal = ja.RegionAverage(0.1, {"temp": (25, 45), "kv": 10})
    """

    def __init__(self, p: Any, region: Mapping[str, Any], *, points: int = 8) -> None:
        rule = gauss(whole(points, "points"))
        ranges = {n: interval(v, n) for n, v in region.items() if np.ndim(v) > 0}
        nodes, weights = (_grid([values] * len(ranges)) for values in (rule.nodes, rule.weights))
        at = {
            n: low + (high - low) * nodes[:, i] for i, (n, (low, high)) in enumerate(ranges.items())
        }
        quantile = Quantile(floats(p, "p", 0), {**region, **at})
        assign(self, quantity=quantile, weights=weights.prod(axis=1))


def interval(given: Any, name: str) -> Array:
    """A checked pair (low, high)."""
    ends = floats(given, f"The bounds of {name}")
    if ends.shape != (2,):
        raise InputError(f"The bounds of {name} must be a pair (low, high), not {given!r}.")
    low, high = ends
    name = name.replace("{", "{{").replace("}", "}}")
    require(finite(ends), f"The bounds of {name} must be finite, not {{}} and {{}}.", low, high)
    require(low <= high, f"The bounds of {name} are the wrong way round: {{}} > {{}}.", low, high)
    return ends


def _grid(axes: Sequence[np.ndarray]) -> np.ndarray:
    if not axes:
        return np.ones((1, 0))
    return np.stack([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")], axis=1)


class Wrapped(Goal):
    """A goal that is built on another."""

    goal: Any

    def prepare(self, model: Model) -> Goal:
        return replace(self, goal=as_goal(self.goal, model))

    @property
    def size(self) -> int:
        return self.goal.size

    @property
    def models(self) -> tuple[Model, ...]:
        return getattr(self.goal, "models", ())

    def _over(self, model: Model, thetas: Array, plan: Plan, resolution: int) -> Verdict:
        each = jax.vmap(lambda theta: self.goal.judge(model, theta, plan, resolution))(thetas)
        trouble = jnp.min(jnp.where(each.status == Status.OK, len(Status), each.status))
        return Verdict(each.values, trouble % len(Status), jnp.max(each.error))


@pytree
class Average(Wrapped):
    """The mean of a goal over prior or posterior `draws` of theta, one a row.

    The theta passed with it only picks what summaries are shown for.

    >>> goal = ja.Average(ja.Quantile(0.1, at={"kv": 20}), [[39.2, -9, 0.4], [39.2, -9, 0.6]])
    """

    goal: Any
    draws: Array
    weights: Array | None

    def __init__(self, goal: Any, draws: Any, *, weights: Any = None) -> None:
        draws = floats(draws, "The draws", 2)
        if weights is not None:
            weights = floats(weights, "The weights", 1)
            require(weights >= 0, "A weight cannot be {}.", weights)
            require(weights.sum() > 0, "The weights sum to {}.", weights.sum())
        if not len(draws) or (weights is not None and len(weights) != len(draws)):
            raise InputError("An average needs at least one draw, and a weight for each if any.")
        assign(self, goal=goal, draws=draws, weights=weights)

    def prepare(self, model: Model) -> Goal:
        model.check_each(model.parameters(self.draws, batched=True))
        return super().prepare(model)

    def judge(self, model: Model, theta: Array, plan: Plan, resolution: int) -> Verdict:
        each = self._over(model, self.draws, plan, resolution)
        return each._replace(
            values=jnp.average(jnp.max(each.values, axis=1), weights=self.weights)[None]
        )

    @property
    def size(self) -> int:
        return 1

    @property
    def cost(self) -> int:
        return len(self.draws) * self.goal.cost


@pytree
class WorstCase(Wrapped):
    """The largest value of a goal over a box of planning values.

    `box` maps parameter names to (low, high); the others keep their values in theta. With
    `to_theta`, a JAX function from a dict of the box's names to theta, the box may be in any
    terms, such as failure probabilities. The box is covered by a grid of `points` on each axis,
    corners included.

    >>> goal = ja.WorstCase(ja.Quantile(0.1, at={"kv": 20}), {"sigma": (0.4, 0.7)})
    """

    goal: Any
    grid: Array  # [point, name]
    names: tuple[str, ...] = static()
    to_theta: Any = None

    def __init__(
        self,
        goal: Any,
        box: Mapping[str, Any],
        *,
        points: int = 3,
        to_theta: Callable[[dict[str, Array]], Array] | None = None,
    ) -> None:
        shares = _grid([np.linspace(0, 1, whole(points, "points", 2))] * len(box))
        ends = floats([interval(value, name) for name, value in box.items()], "The box", 2)
        grid = ends[None, :, 0] + shares * (ends[:, 1] - ends[:, 0])[None]
        assign(self, goal=goal, grid=grid, names=tuple(box), to_theta=to_theta)

    def prepare(self, model: Model) -> Goal:
        grid, names = self.grid, self.names
        if self.to_theta is not None:
            convert = jax.vmap(
                lambda row: jnp.asarray(self.to_theta(dict(zip(names, row, strict=True))))
            )
            grid, names = model.parameters(convert(grid), batched=True), model.names
            model.check_each(grid)
        for name in names:
            if name not in model.names:
                raise unknown("parameter", name, model.names)
        return replace(super().prepare(model), grid=grid, names=names, to_theta=None)

    def judge(self, model: Model, theta: Array, plan: Plan, resolution: int) -> Verdict:
        columns = np.array([model.names.index(name) for name in self.names])
        thetas = jnp.tile(theta, (len(self.grid), 1)).at[:, columns].set(self.grid)
        each = self._over(model, thetas, plan, resolution)
        return each._replace(values=each.values.ravel())

    @property
    def size(self) -> int:
        return len(self.grid) * self.goal.size

    @property
    def cost(self) -> int:
        return len(self.grid) * self.goal.cost


def quantity_of(goal: Goal) -> Quantity | None:
    """The one thing that a prepared goal sets out to estimate, if there is one."""
    while isinstance(goal, Wrapped):
        goal = goal.goal
    return goal.quantity if isinstance(goal, Variance) and goal.weights is None else None
