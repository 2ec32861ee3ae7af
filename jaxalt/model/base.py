"""`ja.AbstractModel`: all that fitting, planning and simulation know of a model."""

import abc
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from jaxalt.arguments import floats
from jaxalt.errors import InputError
from jaxalt.experiment.data import Data
from jaxalt.experiment.plan import Group
from jaxalt.model import drawing
from jaxalt.model.likelihood import OfUnits, loglik_at
from jaxalt.model.matching.unit_rows import unit_rows
from jaxalt.model.resolution import ACCURACY
from jaxalt.model.space import ParameterSpace
from jaxalt.numerics.instances import register_instances
from jaxalt.numerics.pytree import Array, are_alike, is_concrete, value_key

Theta = dict[str, Array]  # by name


class _UsualTolerance:
    """Unlike a property, it gives way to an instance's own attribute."""

    def __get__(self, model: "AbstractModel | None", cls: type["AbstractModel"]) -> float:
        is_drawn = cls.expect is AbstractModel.expect and cls.draw is not AbstractModel.draw
        return drawing.TOLERANCE if is_drawn else ACCURACY


class AbstractModel(abc.ABC):
    """The base of every model. A subclass goes into `ja.fit`, `ja.optimize` and the rest.

    Set `space`, a `ja.ParameterSpace`, and `variables`, the names of the stresses that it reads.
    Set `takes_varying_stress` if its methods can handle a stress that is a function of time.
    Then write the methods for what you need. All but `observe` are JAX functions, and get
    `theta` as a dict by name.

    | method | is needed for |
    |---|---|
    | `unit_logliks`, and usually `observe` | fits and limits |
    | `draw` | simulation; and information, plans, sweeps and sensitivity, to about 1% |
    | `expect` | those last four, exactly and more quickly |
    | `log_reliability` | quantiles, reliability and mean life |

    `tolerance` is the relative error in a variance that the model accepts: 1e-6, or 0.02 if its
    information comes from `draw`. `ja.check_model` tests the methods against each other.

    Attributes that hold floats or arrays are traced: new values compile nothing, and `jax.grad`
    reaches them. A change in any other attribute, or in a global that a method reads, compiles
    again.

    >>> class Counts(ja.AbstractModel):
    ...     space = ja.ParameterSpace({"rate": 1.0}, positive=["rate"])
    ...     def unit_logliks(self, theta, observed):
    ...         return jax.scipy.stats.poisson.logpmf(observed["count"], theta["rate"])
    >>> ja.fit(Counts(), {"count": [2, 0, 3, 5]}).theta.round(6)
    array([2.5])
    """

    space: ParameterSpace
    variables: Sequence[str] = ()
    takes_varying_stress: ClassVar[bool] = False
    tolerance: float = _UsualTolerance()  # type: ignore[assignment]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        register_instances(cls, AbstractModel)

    @property
    def names(self) -> tuple[str, ...]:
        """The order of theta."""
        return self.space.names

    def observe(self, data: Any) -> Any:
        """Check the data, and return the arrays that `unit_logliks` needs, as any pytree.

        It runs once, outside `jit`. By default it turns each entry of a dict into floats. From
        `ja.read`'s data it gives a row for each unit, with the keys "time", "failed", "lower",
        "upper", "entry", "count" and each column's name.
        """
        if isinstance(data, Data):
            return unit_rows(data, variables_of(self))
        if not isinstance(data, Mapping):
            return data
        return {name: floats(column, f"The column {name}") for name, column in data.items()}

    @abc.abstractmethod
    def unit_logliks(self, theta: Theta, observed: Any) -> Array:
        """The log-likelihood of each independent unit, from what `observe` or `draw` gave."""

    def expect(self, theta: Theta, truth: Theta, group: Group, resolution: int) -> Any:
        """The log-likelihood at `theta` of one unit of `group`, expected under `truth`.

        Minus its Hessian in `theta` is the information, so it must be right away from `truth`
        too, and must stop no gradient. If it is not exact, return it with an estimate of its
        relative error. While that is over `tolerance`, `resolution` is raised from 1 to 3.

        By default it is the mean of `unit_logliks` over draws with fixed random numbers, and its
        standard error.
        """
        if not writes(self, "draw"):
            raise _lacking(self, "`expect` or `draw`", "Planning")
        return drawing.mean_over_draws(self, theta, truth, group, resolution)

    def draw(self, theta: Theta, group: Group, n: int, key: Array) -> Any:
        """Random observations of `n` units of `group`, as `unit_logliks` takes them."""
        raise _lacking(self, "`draw`", "Simulation")

    def log_reliability(self, theta: Theta, time: Array, at: Mapping[str, Any]) -> Array:
        """The log of the share that is still working at `time`, under the stresses `at`.

        It must broadcast over arrays of times and of stresses.
        """
        raise _lacking(self, "`log_reliability`", "A quantile, a reliability or a mean life")

    def loglik(self, theta: Any, data: Any) -> Array:
        """The log-likelihood of `data`: a pure JAX function of both arguments.

        For life data it is on the time scale. An exact failure adds log f(t), a survivor log S(t),
        and an interval log(F(u) - F(l)). Late entry at age e takes away log S(e).
        """
        expect_model(self)
        value = loglik_at(OfUnits(self, (self.observe(data),)), self.space.vector(theta))
        if is_concrete(value) and np.isnan(value):
            raise undefined_loglik(self, theta)
        return value

    def __eq__(self, other: object) -> bool:
        is_namesake = isinstance(other, AbstractModel) and repr(self) == repr(other)
        return is_namesake and value_key(self) == value_key(other)

    def __hash__(self) -> int:
        return hash(value_key(self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    # The only private members. Their names cannot collide with those of a user's own helpers.

    def _jaxalt_parts(self) -> tuple[type, ...]:
        """The classes that replace the defaults in `jaxalt.model.parts`."""
        return ()

    def _jaxalt_positions_in(self, other: object) -> list[int] | None:
        """Where each parameter stands in `other`, if that is this model but for their order.

        A plan asks this of its finished tests, and plans lie below the parts.
        """
        return list(range(len(self.names))) if are_alike(self, other) else None


def writes(model: AbstractModel, method: str) -> bool:
    """Whether the model has its own version of one of the optional methods."""
    return getattr(type(model), method) is not getattr(AbstractModel, method)


def variables_of(model: AbstractModel) -> tuple[str, ...]:
    return (model.variables,) if isinstance(model.variables, str) else (*model.variables,)


def undefined_loglik(model: AbstractModel, theta: Any) -> InputError:
    return InputError(f"The log-likelihood of {model!r} is undefined at theta = {theta}.")


def _lacking(model: AbstractModel, part: str, purpose: str) -> InputError:
    return InputError(f"{purpose} needs the model's {part}, which {model!r} does not have.")


def expect_model(model: object) -> None:
    if not isinstance(model, AbstractModel):
        raise InputError(
            f"The first argument must be a model, such as a ja.Model or ja.Hazard, not {model!r}."
        )
    if not isinstance(getattr(model, "space", None), ParameterSpace):
        raise _lacking(model, "`space`, a ja.ParameterSpace", "Every use")
