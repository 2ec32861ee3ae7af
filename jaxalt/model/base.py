"""`ja.AbstractModel`: all that fitting, planning and simulation know of a model."""

import abc
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from jaxalt.arguments import floats
from jaxalt.display import Table
from jaxalt.errors import InputError
from jaxalt.experiment.conditions import Conditions
from jaxalt.experiment.plan import Group, Plan
from jaxalt.experiment.use import At, Cycle
from jaxalt.formulas.formula import Level
from jaxalt.model.best_path import BestPathFinder
from jaxalt.model.coordinates import Estimate
from jaxalt.model.laws.built_in import LOGISTIC
from jaxalt.model.laws.law import Law
from jaxalt.model.lifetime import FromReliability, Lifetime
from jaxalt.model.likelihood import Likelihood, OfUnits, loglik_at
from jaxalt.model.matching.inputs import Inputs
from jaxalt.model.matching.stresses import renamed
from jaxalt.model.maximum import describe_runaway, maximum_likelihood
from jaxalt.model.outcomes import OutcomeRule
from jaxalt.model.repeats import DrawnUnits, Resampling, Simulator, resample_units
from jaxalt.model.space import ParameterSpace
from jaxalt.numerics.instances import register_instances
from jaxalt.numerics.pytree import Array, are_alike, is_concrete, replace, to_host, value_key

Theta = dict[str, Array]  # by name


class ParameterRow(NamedTuple):
    parameter: str
    estimate: Array
    se: Array
    lower: Array
    upper: Array


class AbstractModel(abc.ABC):
    """The base of every model. A subclass goes into `ja.fit`, `ja.optimize` and the rest.

    Set `space`, a `ja.ParameterSpace`, and `variables`, the names of the stresses that it reads.
    Set `takes_varying_stress` if its methods can handle a stress that is a function of time.
    Then write the methods for what you need. All but `observe` are JAX functions, and get
    `theta` as a dict by name.

    | method | is needed for |
    |---|---|
    | `unit_logliks`, and usually `observe` | fits and limits |
    | `expect` | information, plans, sweeps and sensitivity |
    | `draw` | simulation |
    | `log_reliability` | quantiles, reliability and mean life |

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

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        register_instances(cls, AbstractModel)

    @property
    def names(self) -> tuple[str, ...]:
        """The order of theta."""
        return self.space.names

    def observe(self, data: Any) -> Any:
        """Check the data, and return the arrays that `unit_logliks` needs, as any pytree.

        It runs once, outside `jit`. By default it turns each entry of a dict into floats.
        """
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
        relative error. While that is over 1e-6, `resolution` is raised from 1 to 3.
        """
        raise self._lacks("`expect`", "Planning")

    def draw(self, theta: Theta, group: Group, n: int, key: Array) -> Any:
        """Random observations of `n` units of `group`, as `unit_logliks` takes them."""
        raise self._lacks("`draw`", "Simulation")

    def log_reliability(self, theta: Theta, time: Array, at: Mapping[str, Any]) -> Array:
        """The log of the share that is still working at `time`, under the stresses `at`.

        It must broadcast over arrays of times and of stresses.
        """
        raise self._lacks("`log_reliability`", "A quantile, a reliability or a mean life")

    def loglik(self, theta: Any, data: Any) -> Array:
        """The log-likelihood of `data`: a pure JAX function of both arguments.

        For life data it is on the time scale. An exact failure adds log f(t), a survivor log S(t),
        and an interval log(F(u) - F(l)). Late entry at age e takes away log S(e).
        """
        expect_model(self)
        model = self._bound_to(data)
        value = model._loglik(model.space.vector(theta), model.observe(data))
        if is_concrete(value) and np.isnan(value):
            model._explain_invalid(data)
            raise InputError(f"The log-likelihood of {model!r} is undefined at theta = {theta}.")
        return value

    def __eq__(self, other: object) -> bool:
        is_namesake = isinstance(other, AbstractModel) and repr(self) == repr(other)
        return is_namesake and value_key(self) == value_key(other)

    def __hash__(self) -> int:
        return hash(value_key(self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def _lacks(self, part: str, purpose: str) -> InputError:
        return InputError(f"{purpose} needs the model's {part}, which {self!r} does not have.")

    # The hooks below are for the package's own families, and may change. Their defaults serve any
    # model through the methods above.

    # What the model reads.

    @property
    def _inputs(self) -> Inputs:
        variables = (self.variables,) if isinstance(self.variables, str) else (*self.variables,)
        return Inputs(
            reader=type(self).__name__,
            others=variables,
            steady=() if self.takes_varying_stress else variables,
            why_steady=f"{{}} varies in time, but {self!r} does not set takes_varying_stress.",
        )

    def _with_levels(self, levels: Mapping[str, Sequence[Level]]) -> Self:
        """With the levels of some of its categories, which decide its parameters."""
        return self

    def _bound_to(self, data: Any) -> Self:
        """With the levels of its categories taken from the data."""
        return self

    def _positions_in(self, other: Any) -> list[int] | None:
        """Where each parameter stands in `other`, if that is this model but for their order."""
        return list(range(len(self.names))) if are_alike(self, other) else None

    def _description(self) -> dict[str, Any]:
        """What results say of the model in JSON."""
        return {"model": repr(self)}

    @property
    def _users_code(self) -> str | None:
        """The part of the model that its description cannot give again, if there is one."""
        return f"the class {type(self).__name__}"

    def _with_damage(self, damage: str) -> Self:
        """Under "exposure" or "hazard", the two accounts of what a varying stress does."""
        raise InputError(f"{self!r} has no choice of damage model. That is for a ja.Model.")

    # Fitting.

    def _likelihood(self, observed: Any) -> Likelihood:
        return OfUnits(self, (observed,))

    def _loglik(self, theta: Array, observed: Any) -> Array:
        return loglik_at(self._likelihood(observed), theta)

    def _maximise(
        self, data: Any, observed: Any, given: Array, free: np.ndarray
    ) -> tuple[Any, Estimate]:
        """The estimate, and the observations in the form that it was found from."""
        return observed, to_host(maximum_likelihood(self._likelihood(observed), given, free))

    def _explain_invalid(self, data: Any) -> None:
        """Raise an error that names the row on which the likelihood has no value, if any."""
        return

    def _why_no_estimate(self, observed: Any, free: np.ndarray, found: Estimate) -> str:
        return describe_runaway(self.space, free, found, " Other starting values may also help.")

    def _resampling(self, theta: Array, observed: Any, seed: int) -> Resampling:
        return resample_units(OfUnits(self, (observed,)), theta, seed)

    def _residuals(self, theta: Array, data: Any, observed: Any) -> Table:
        raise InputError(f"Residuals are defined for life models, and {self!r} is not one.")

    def _derived(self, rows: Mapping[str, ParameterRow]) -> Iterable[ParameterRow]:
        """Further rows for the table of parameters, as the field knows them."""
        return ()

    def _derived_quantities(self) -> Mapping[str, Any]:
        """Further rows that are functions of several parameters, each a `Quantity`."""
        return {}

    def _notes(self, data: Any) -> Iterable[str]:
        """Sentences on how the model took the data."""
        return ()

    # Life in use.

    def _lifetime(self, theta: Array, at: At) -> Lifetime:
        if isinstance(at, Cycle):
            raise InputError(f"{self!r} cannot be used with a ja.Cycle. Write the cycles out.")
        named = self.space.named(theta)
        stress = renamed(self._inputs, at)
        return FromReliability(lambda time: self.log_reliability(named, time, stress))

    @property
    def _standard_law(self) -> Law:
        """The law of `Lifetime.standardised`. Limits on a probability are taken on its scale."""
        return LOGISTIC

    @property
    def _life_is_logged(self) -> bool:
        """False if a `Lifetime` gives times where it says logs, since they can be negative."""
        return True

    @property
    def _starts_intact(self) -> bool:
        """Whether every unit works at time 0."""
        return self._life_is_logged

    def _share_failing(self, theta: Array) -> Array:
        """The share of the units that ever fail."""
        return 1.0

    @property
    def _is_limited(self) -> bool:
        """Whether some units never fail."""
        return False

    @property
    def _mode_names(self) -> tuple[str, ...]:
        """The failure modes that have a model of their own."""
        return ()

    def _mode(self, mode: str | None) -> "AbstractModel":
        """The model of one failure mode alone, or of the whole for None."""
        if mode is not None:
            raise InputError(f"mode={mode!r} is for a ja.Competing, and {self!r} has one mode.")
        return self

    def _of_mode(self, theta: Array, mode: str | None) -> tuple["AbstractModel", Array]:
        """That model, with its part of theta."""
        return self._mode(mode), theta

    def _warn_of_answer(self, theta: Array, observed: Any, at: At) -> None:
        """Warn if the data say less about life at `at` than its limits suggest."""
        return

    def _heavy_tail(self, at: At) -> tuple[Any, Callable[[float], bool]] | None:
        """If the mean can be infinite: a quantity that it grows with, and a test of its value."""
        return None

    # Planning.

    def _check_group(self, group: Group) -> None:
        """Refuse a way of observing units that does not suit the model."""
        if group.measure is not None and self._counts_failures:
            raise InputError(f"`measure` is for a ja.Degradation. For {self!r}, give `inspect`.")

    @property
    def _measures_once(self) -> bool:
        """Whether a unit is read at only one of its group's times of measurement."""
        return False

    def _outcome_rule(
        self, theta: Array, group: Group, resolution: int, fitted: Any = None
    ) -> OutcomeRule | None:
        """A finite list of what can happen to a unit, if there is one. It gives the score form.

        If another model is to be `fitted`, the list must serve its likelihood too.
        """
        return None

    def _best_path_finder(
        self, theta: Array, name: str, ends: Array, others: Conditions, end: float
    ) -> BestPathFinder | str:
        """For the stress `name` between `ends`. Text says why the greatest gain cannot be found."""
        return f"A bound is known for a ja.Model, and not for {self!r}."

    def _first_guess(self, mean_log_exposure: Callable[[Array, int], Array]) -> Array:
        """On the solver's scale, a theta from which to seek the best fit to another truth.

        The argument gives, at a theta, the true mean of a power of this model's log exposure.
        """
        return self.space._solver_scale.forward(self.space.start)

    @property
    def _counts_failures(self) -> bool:
        """Whether units can fail on test, as those of a life model do."""
        return False

    def _failures_by_piece(
        self, theta: Array, group: Group, resolution: int
    ) -> tuple[Any, Array] | None:
        """The `Pieces` of a group's test and the chance of failure in each, if its units fail."""
        return None

    def _simulator(
        self, theta: Array, plan: Plan, counts: tuple[int, ...], fitted: Any
    ) -> Simulator:
        """Tests of `plan` under `theta`, as the model `fitted` will see them."""
        groups = (replace(g, stress=renamed(self._inputs, g.stress)) for g in plan.groups)
        return DrawnUnits(self, theta, tuple(groups), counts)


def expect_model(model: Any) -> None:
    if not isinstance(model, AbstractModel):
        raise InputError(
            f"The first argument must be a model, such as a ja.Model or ja.Hazard, not {model!r}."
        )
    if not isinstance(getattr(model, "space", None), ParameterSpace):
        raise model._lacks("`space`, a ja.ParameterSpace", "Every use")
