"""What a goal is, and the goals that are functions of the information. All are minimised."""

import abc
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import floats, interval, whole
from jaxalt.design.criteria.conditioning import Information
from jaxalt.design.grid import check_combinations, combinations
from jaxalt.errors import InputError
from jaxalt.experiment.plan import Plan, with_units
from jaxalt.model.base import AbstractModel
from jaxalt.model.quantities import Quantile, as_quantity
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.pytree import Array, assign, pytree, replace
from jaxalt.numerics.quadrature import gauss
from jaxalt.numerics.status import Status, nan_unless


class Verdict(NamedTuple):
    """A goal's values for one plan, their `Status`, and the quadrature's relative error."""

    values: Array  # a vector: the plan is judged by the largest
    status: Array
    error: Array


def merged(each: Verdict, values: Array) -> Verdict:
    """One verdict with these `values`, from several along a first axis."""
    # The lowest status that is not OK. If there is none, the remainder below gives OK, or 0.
    lowest = jnp.min(jnp.where(each.status == Status.OK, len(Status), each.status))
    return Verdict(values, lowest % len(Status), jnp.max(each.error))


class Goal(abc.ABC):
    """A criterion for plans."""

    def _prepared(self, model: AbstractModel) -> "Goal":
        """This goal, checked against the model and ready for a kernel."""
        return self

    @abc.abstractmethod
    def _judge(self, model: AbstractModel, theta: Array, plan: Plan, resolution: int) -> Verdict:
        """The criterion for one unit of `plan`."""

    def _for_units(self, n: Array) -> "Goal":
        """This goal for a test of `n` units, if it names a number of its own."""
        return self

    def _judge_whole_test(
        self, model: AbstractModel, theta: Array, plan: Plan, n: Array, resolution: int
    ) -> Verdict:
        """The criterion of a test of `n` units. By default it is that of one unit, over n."""
        verdict = self._judge(model, theta, with_units(plan, n), resolution)
        return verdict._replace(values=verdict.values / n)

    def _replaced(self, model: AbstractModel) -> set[str]:
        """The parameters whose planning values this goal ignores, for values of its own."""
        return set()

    def _at_known_theta(self) -> "Goal":
        """This goal once the truth is known, without any average or worst case."""
        return self

    @property
    def _size(self) -> int:
        """How many values `_judge` gives."""
        return 1

    @property
    def _cost(self) -> int:
        """How many times `_judge` computes the information."""
        return 1

    @property
    def _models(self) -> tuple[AbstractModel, ...]:
        """Other models whose stresses a plan may name."""
        return ()


class OfInformation(Goal):
    """A goal that looks only at the information."""

    @abc.abstractmethod
    def _value(self, model: AbstractModel, theta: Array, information: Information) -> Array:
        """The criterion, as one number."""

    def _judge(self, model: AbstractModel, theta: Array, plan: Plan, resolution: int) -> Verdict:
        information = Information.of(model, theta, plan, resolution)
        return Verdict(
            self._value(model, theta, information)[None], information.status, information.error
        )


def as_goal(given: Any, model: AbstractModel) -> Goal:
    """A prepared goal. A quantity, or a function of theta, stands for its variance."""
    return (given if isinstance(given, Goal) else Variance(given))._prepared(model)


@pytree
class Variance(OfInformation):
    """n times the variance of a quantity; the weighted mean, if it has several elements."""

    quantity: Any
    weights: Array | None = None

    def _prepared(self, model: AbstractModel) -> Goal:
        return replace(self, quantity=as_quantity(self.quantity, model))

    def _value(self, model: AbstractModel, theta: Array, information: Information) -> Array:
        def value_twice(theta: Array) -> tuple[Array, Array]:
            value = self.quantity.value(model, theta)
            return value, value

        gradient, value = jax.jacfwd(value_twice, has_aux=True)(theta)
        variance = jnp.average(information.variance(gradient).ravel(), weights=self.weights)
        # A quantile that is never reached has a gradient of 0.
        return nan_unless(jnp.all(jnp.isfinite(value)), variance)


@pytree
class DOptimal(OfInformation):
    """det(I)^(-1/k) for k parameters. Like a variance, it halves when the units double.

    >>> model = ja.Model("exponential", "s")
    >>> plan = ja.Plan(ja.Group({"s": 0.0}), ja.Group({"s": 1.0}))
    >>> round(float(ja.variance(model, [5, -1], plan, ja.DOptimal())), 6)  # det(I) = 1/4
    2.0
    """

    def _value(self, model: AbstractModel, theta: Array, information: Information) -> Array:
        return jnp.exp(-information.logdet / len(theta))


@pytree
class AOptimal(OfInformation):
    """trace(I⁻¹): the sum of the parameters' variances, on theta's own scale.

    >>> model = ja.Model("exponential", "s")
    >>> plan = ja.Plan(ja.Group({"s": 0.0}), ja.Group({"s": 1.0}))
    >>> round(float(ja.variance(model, [5, -1], plan, ja.AOptimal())), 6)  # 2 + 4
    6.0
    """

    def _value(self, model: AbstractModel, theta: Array, information: Information) -> Array:
        return jnp.sum(information.variance(jnp.eye(len(theta))))


@pytree
class Criterion(OfInformation):
    """Your own JAX function of the information for one unit, to be minimised.

    >>> model = ja.Model("exponential", "s")
    >>> plan = ja.Plan(ja.Group({"s": 0.0}), ja.Group({"s": 1.0}))
    >>> e_optimal = ja.Criterion(lambda information: 1 / jnp.linalg.eigvalsh(information)[0])
    >>> round(float(ja.variance(model, [5, -1], plan, e_optimal)), 3)  # 3 + √5
    5.236
    """

    function: Callable[[Array], Array]

    def _prepared(self, model: AbstractModel) -> Goal:
        traced = Closure.trace(self.function, np.eye(len(model.names)), what="A criterion")
        if np.shape(traced.shapes) != ():
            raise InputError("A criterion must return one number.")
        return replace(self, function=traced)

    def _value(self, model: AbstractModel, theta: Array, information: Information) -> Array:
        return self.function(information.matrix)

    def _judge_whole_test(
        self, model: AbstractModel, theta: Array, plan: Plan, n: Array, resolution: int
    ) -> Verdict:
        information = Information.of(model, theta, with_units(plan, n), resolution)
        value = self.function(n * information.matrix)
        return Verdict(value[None], information.status, information.error)


@pytree
class RegionAverage(Variance):
    """The variance of the log `p` quantile, averaged over a box of use conditions.

    `region` maps each stress to (low, high) or to one value. The mean is by Gauss-Legendre
    quadrature, with `points` on each axis.

    >>> model = ja.Model("exponential", "s")
    >>> plan = ja.Plan(ja.Group({"s": 0.0}), ja.Group({"s": 1.0}))
    >>> goal = ja.RegionAverage(0.1, {"s": (-1, 0)})
    >>> round(float(ja.variance(model, [5, -1], plan, goal)), 3)  # the mean of 2 - 4s + 4s²
    5.333
    """

    def __init__(
        self, p: Any, region: Mapping[str, Any], *, points: int = 8, mode: str | None = None
    ) -> None:
        if not isinstance(region, Mapping) or any(map(callable, region.values())):
            raise InputError(
                "A region maps each name to (low, high) or to one constant value. For a use that "
                "varies in time, give ja.Quantile."
            )
        rule = gauss(whole(points, "points", most=1000))
        ranges = {n: interval(v, n) for n, v in region.items() if np.ndim(v) > 0}
        check_combinations(len(rule.nodes), len(ranges), "An average over a region")
        nodes = combinations([rule.nodes] * len(ranges))  # [point, stress], in [0, 1]
        weights = combinations([rule.weights] * len(ranges))
        at = {
            name: low + (high - low) * column
            for (name, (low, high)), column in zip(ranges.items(), nodes.T, strict=True)
        }
        quantile = Quantile(floats(p, "p", 0), {**region, **at}, mode=mode)
        assign(self, quantity=quantile, weights=weights.prod(axis=1))
