"""Functions of theta that a test estimates. Fits put limits on them; plans take them as goals."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import finite, floats, positive, probability, require
from jaxalt.errors import EstimationError, InputError
from jaxalt.experiment.use import At, as_use, conditions_of, is_steady
from jaxalt.model.base import AbstractModel
from jaxalt.model.laws.law import Law
from jaxalt.model.lifetime import Lifetime
from jaxalt.model.matching.stresses import check_use
from jaxalt.model.parts import Life, Structure, inputs_of, mode_of
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.logspace import log1mexp
from jaxalt.numerics.pytree import Array, assign, namespace, pytree, replace, static


class Quantity(abc.ABC):
    """Something to estimate."""

    @abc.abstractmethod
    def value(self, model: AbstractModel, theta: Array) -> Array:
        """The quantity at `theta`, on the scale whose variance a plan is judged by."""

    def _with_exact_derivatives(self) -> "Quantity":
        """For a solver, which needs the derivatives of the very value."""
        return self

    def _check(self, model: AbstractModel, *others: AbstractModel) -> None:
        """Refuse what does not suit the model."""
        return


class OfLife(Quantity):
    """A feature of life at the conditions `at`: of the whole unit, or of one `mode` alone."""

    at: At
    mode: str | None
    _if_none_fail: ClassVar[float] = np.inf  # its value where life has no end

    def value(self, model: AbstractModel, theta: Array) -> Array:
        model, theta = Structure.of(model).of_mode(theta, self.mode)
        return self._of(Life.of(model).at(theta, self.at), Life.of(model).standard_law)

    @abc.abstractmethod
    def _of(self, life: Lifetime, law: Law) -> Array:
        """`law` is that of `life.standardised`."""

    def _element(self, shape: tuple[int, ...], index: int) -> Self:
        """One of the answers, which have that `shape`, by its flat index."""

        def pick(array: Array) -> Array:
            return np.asarray(np.broadcast_to(array, shape).flat[index])

        if is_steady(self.at):
            return jax.tree.map(pick, self)
        return replace(jax.tree.map(pick, replace(self, at={})), at=self.at)

    def _check(self, model: AbstractModel, *others: AbstractModel) -> None:
        readers = (inputs_of(each) for each in (model, *others))
        check_use(inputs_of(mode_of(model, self.mode)), self.at, *readers)


def _mode_name(mode: Any) -> str | None:
    return None if mode is None else str(mode)


def _broadcasts(first: Array, at: At, what: str) -> None:
    shapes = [np.shape(v) for v in conditions_of(at).values() if hasattr(v, "shape")]
    try:
        np.broadcast_shapes(first.shape, *shapes)
    except ValueError:
        raise InputError(f"{what} has shape {first.shape}, but `at` has {shapes}.") from None


@pytree
class Quantile(OfLife):
    """The log of the time by which a share `p` has failed: mu + sigma·z_p at constant stress.

    `at` maps names to stresses, constant or varying, or is a `ja.Cycle`. `mode` picks one mode of
    a `ja.Competing`. For plain normal, SEV or logistic life it is the time itself, not its log.

    >>> goal = ja.Quantile(0.1, at={"kv": 20})
    >>> model = ja.Model("weibull", "log(kv)")
    >>> round(float(jnp.exp(goal.value(model, np.array([16.0, -2.0, 1.0])))))
    2341
    """

    p: Array
    at: At
    mode: str | None = static(default=None)
    smoothed: bool = static(default=True)

    def __init__(self, p: Any, at: Any = None, *, mode: str | None = None) -> None:
        assign(self, p=probability(p, "p"), at=as_use(at), mode=_mode_name(mode))
        _broadcasts(self.p, self.at, "p")

    def _of(self, life: Lifetime, law: Law) -> Array:
        return life.log_quantile(self.p, self.smoothed)

    def _with_exact_derivatives(self) -> Quantity:
        return self if is_steady(self.at) else replace(self, smoothed=False)


@pytree
class MeanLife(OfLife):
    """The log of the mean life: mu + log E[exp(sigma·Z)] at constant stress.

    >>> goal = ja.MeanLife(at={"kv": 20})
    >>> model = ja.Model("weibull", "log(kv)")
    >>> round(float(jnp.exp(goal.value(model, np.array([16.0, -2.0, 1.0])))))
    22215
    """

    at: At
    mode: str | None = static(default=None)

    def __init__(self, at: Any = None, *, mode: str | None = None) -> None:
        assign(self, at=as_use(at), mode=_mode_name(mode))

    def _of(self, life: Lifetime, law: Law) -> Array:
        return life.log_mean()

    def _check(self, model: AbstractModel, *others: AbstractModel) -> None:
        super()._check(model, *others)
        own = mode_of(model, self.mode)
        if Life.of(own).is_limited:
            raise EstimationError(
                f"Under {own!r} some units never fail, so the mean life is infinite. Ask for a "
                "quantile or a reliability instead."
            )


@pytree
class FailureProbability(OfLife):
    """The share that has failed by time `t`: Φ(log w(t) / sigma).

    >>> goal = ja.FailureProbability(10_000, at={"kv": 20})
    >>> model = ja.Model("weibull", "log(kv)")
    >>> round(float(goal.value(model, np.array([16.0, -2.0, 1.0]))), 3)
    0.362
    """

    t: Array
    at: At
    mode: str | None = static(default=None)
    _if_none_fail: ClassVar[float] = 0.0

    def __init__(self, t: Any, at: Any = None, *, mode: str | None = None) -> None:
        assign(self, t=positive(t, "The time"), at=as_use(at), mode=_mode_name(mode))
        _broadcasts(self.t, self.at, "The time")

    def _of(self, life: Lifetime, law: Law) -> Array:
        return jnp.exp(law.logcdf(life.standardised(self.t)))


@pytree
class StandardisedTime(FailureProbability):
    """log w(t) / sigma. Limits on a probability are taken on this, to stay within [0, 1]."""

    _if_none_fail: ClassVar[float] = -np.inf

    def __init__(self, t: Any, at: Any = None, *, mode: str | None = None) -> None:
        super().__init__(t, at, mode=mode)

    def _of(self, life: Lifetime, law: Law) -> Array:
        return life.standardised(self.t)


@pytree
class LogHazard(FailureProbability):
    """The log of the failure rate at time `t`: that of the standard law at z, times dz/dt."""

    _if_none_fail: ClassVar[float] = -np.inf

    def __init__(self, t: Any, at: Any = None, *, mode: str | None = None) -> None:
        super().__init__(t, at, mode=mode)

    def _of(self, life: Lifetime, law: Law) -> Array:
        # A hair early, so that rounding cannot put the end of a step or a cycle into the next.
        time = jnp.asarray(self.t) * (1 - 1e-13)
        z, slope = jax.jvp(life.standardised, (time,), (jnp.ones_like(time),))
        # The difference of logs cancels in the upper tail, and the slope underflows in the lower.
        early = jnp.where(z < 0, z, 0.0)
        late = jnp.where(z < 0, 0.0, z)
        _, fall = jax.jvp(law.logsf, (late,), (jnp.ones_like(late),))
        log_rate = jnp.where(z < 0, law.logpdf(early) - law.logsf(early), jnp.log(-fall))
        return log_rate + jnp.log(slope)


@pytree
class LogHazardSince(OfLife):
    """log(-log(S(t) / S(age))). Limits on a conditional reliability are taken on this."""

    age: Array
    t: Array
    at: At
    mode: str | None = static(default=None)
    _if_none_fail: ClassVar[float] = -np.inf

    def _of(self, life: Lifetime, law: Law) -> Array:
        is_new = self.age == 0
        since, until = (
            _log_cumulative_hazard(law, life.standardised(time))
            for time in (jnp.where(is_new, self.t, self.age), self.t)
        )
        # While a unit rests, the hazard that it gains may be lost in rounding.
        log_ratio = jnp.minimum(jnp.where(is_new, -1.0, since - until), -1e-16)
        return until + jnp.where(is_new, 0.0, log1mexp(log_ratio))


def _log_cumulative_hazard(law: Law, z: Array) -> Array:
    """Far into the lower tail it is the log of the share failed, which does not underflow."""
    log_failed = law.logcdf(z)
    is_rare = log_failed < -40
    return jnp.where(is_rare, log_failed, jnp.log(-law.logsf(jnp.where(is_rare, 0.0, z))))


def hazard_since(
    age: Any, t: Any, at: Any, mode: str | None = None
) -> tuple[LogHazardSince, Callable[[Array], Array]]:
    """The quantity behind S(t) / S(age), and the falling function of it which that is."""
    age = floats(age, "The age that is given")
    t = floats(t, "The time")
    try:
        np.broadcast_shapes(age.shape, t.shape)
    except ValueError:
        raise InputError(f"The time has shape {t.shape}, but `given` has {age.shape}.") from None
    require((age >= 0) & finite(age), "The age that is given must be at least 0, not {}.", age)
    require((t >= 0) & finite(t), "The time must be at least 0 and finite, not {}.", t)
    require(
        t >= age,
        "The time is the whole age, so it cannot be {} for units that have reached {}. "
        "For a further time, add the two.",
        t,
        age,
    )
    xp = namespace(age, t)
    # The log is infinite where no time passes, so a later time stands in there.
    is_instant = t == age
    quantity = LogHazardSince(age, xp.where(is_instant, 2 * t + 1, t), as_use(at), _mode_name(mode))
    _broadcasts(quantity.t, quantity.at, "The time")

    def survival(log_hazard: Array) -> Array:
        xp = namespace(log_hazard, is_instant)
        return xp.where(is_instant, 1.0, xp.exp(-xp.exp(log_hazard)))[()]

    return quantity, survival


@pytree
class LogRatio(Quantity):
    """The log of the ratio of two lives."""

    first: Quantity
    second: Quantity

    def value(self, model: AbstractModel, theta: Array) -> Array:
        first, second = (part.value(model, theta) for part in (self.first, self.second))
        return first - second if Life.of(model).is_logged else jnp.log(first) - jnp.log(second)

    def _with_exact_derivatives(self) -> Quantity:
        return LogRatio(self.first._with_exact_derivatives(), self.second._with_exact_derivatives())

    def _check(self, model: AbstractModel, *others: AbstractModel) -> None:
        self.first._check(model, *others)
        self.second._check(model, *others)


@pytree
class Parameter(Quantity):
    """An element of theta; if it is bounded, on the solver's scale."""

    index: Array

    def value(self, model: AbstractModel, theta: Array) -> Array:
        return model.space._solver_scale.forward(theta)[self.index]


@pytree
class Function(Quantity):
    """A user's JAX function of theta."""

    function: Closure

    def value(self, model: AbstractModel, theta: Array) -> Array:
        return self.function(theta)


def as_quantity(given: Quantity | Callable[[Array], Array], model: AbstractModel) -> Quantity:
    """A checked quantity, from one or from a function of theta."""
    if isinstance(given, Quantity):
        given._check(model)
        return given
    if not callable(given):
        raise InputError(f"Expected a goal such as ja.Quantile, or a function, not {given!r}.")
    example = np.ones(len(model.names))
    return Function(
        Closure.trace(lambda t: jnp.asarray(given(t), float), example, what="A function of theta")
    )


@kernel()
def value_of(model: AbstractModel, quantity: Quantity, theta: Array) -> Array:
    """`quantity.value`, compiled for a call from the host."""
    return quantity.value(model, theta)


def as_time(model: AbstractModel, value: Array) -> Array:
    """The time that a `Quantile` or a `MeanLife` of this value stands for."""
    with np.errstate(over="ignore"):
        return namespace(value).exp(value) if Life.of(model).is_logged else value
