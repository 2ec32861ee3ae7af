"""A fitted model, and the questions that it answers."""

import functools
import os
from collections.abc import Callable, Container
from typing import Any

import numpy as np

from jaxalt.analysis.fitted import Fitted
from jaxalt.analysis.influence import influence_of_rows
from jaxalt.analysis.limits.by_method import limits_on
from jaxalt.analysis.limits.inverse import stress_limits, stress_to_find
from jaxalt.analysis.limits.question import answering, describe_use, rate_name
from jaxalt.analysis.limits.ratio import profile_deviance
from jaxalt.analysis.limits.wald import Limits, Request, exponential, transformed
from jaxalt.analysis.parameter_table import headed, parameter_table
from jaxalt.analysis.saving import save_fit
from jaxalt.analysis.use_units import asked_of, use_in_units_of, warn_if_outlasted
from jaxalt.arguments import floats, positive, whole
from jaxalt.display import Displayed, Table, plain
from jaxalt.experiment.data import Observations
from jaxalt.experiment.use import At, as_use
from jaxalt.model.laws.law import standard_tails
from jaxalt.model.parts import Fitting, Life, Structure, inputs_of, mode_of
from jaxalt.model.quantities import (
    LogHazard,
    LogRatio,
    MeanLife,
    OfLife,
    Parameter,
    Quantile,
    Quantity,
    StandardisedTime,
    as_quantity,
    as_time,
    hazard_since,
)
from jaxalt.numerics.pytree import (
    Array,
    is_concrete,
    namespace,
    pytree,
    replace,
    to_host,
)
from jaxalt.numerics.status import Status

Subject = str | Quantity | Callable[[Array], Array]


def _of_mode(what: str, mode: str | None) -> str:
    return what if mode is None else f"{what}, for the mode {mode} alone,"


def _just_after_zero(time: Any) -> Array:
    """Where a life may have ended by time 0, that time is not special."""
    time = floats(time, "The time")
    return namespace(time).where(time == 0, 1e-300, time)


@pytree
class Fit(Fitted, Displayed):
    """What `ja.fit` returns: `theta`, `se`, `cov` and `loglik`, and answers with limits.

    `cov` is the inverse of the observed information, on theta's own scale. Each answer takes

    - `level`: the confidence level;
    - `method`: "wald" (the default), "lr" (likelihood ratio, best for few failures) or "bootstrap";
    - `side`: "both", or "lower" or "upper" for a one-sided limit;
    - `reps` and `seed`, for the bootstrap;
    - `mode`: one mode of a `ja.Competing`, as if it acted alone.

    `at` maps names to stresses, which may be arrays or vary in time, or is a `ja.Cycle`.
    Times are in the unit of the data. A profile from `ja.read_stress` is converted to it.

    >>> fit = ja.fit(ja.Model("lognormal", "arrhenius_c(temp_c)"), ja.example("class_b_insulation"))
    >>> round(float(fit.quantile(0.5, at={"temp_c": 130}).estimate))
    47135
    """

    # `Fitted` comes first among the bases, and would print its arrays.
    __repr__ = Displayed.__repr__

    @property
    def converged(self) -> Array:
        """status == OK. Always true outside `jit` and `vmap`, where a failed fit raises."""
        return self.status == Status.OK

    def quantile(
        self,
        p: Any,
        at: Any = None,
        level: float = 0.95,
        method: str = "wald",
        *,
        mode: str | None = None,
        side: str = "both",
        reps: int = Request.reps,
        seed: int = Request.seed,
    ) -> Limits:
        """The time by which a share `p` has failed: exp(mu + sigma·z_p) at constant stress.

        Limits are taken on log time, or for plain normal, SEV and logistic life on time.
        """
        at = self._use(at)
        found = self._life_limits(
            Quantile(p, at, mode=mode), Request(level, method, side, reps, seed)
        )
        return answering(
            self._as_times(found),
            _of_mode(self._in_unit("Time to a share failed"), mode),
            at,
            share=p,
        )

    def reliability(
        self,
        t: Any,
        at: Any = None,
        level: float = 0.95,
        method: str = "wald",
        *,
        given: Any = None,
        mode: str | None = None,
        side: str = "both",
        reps: int = Request.reps,
        seed: int = Request.seed,
    ) -> Limits:
        """The share still working at time `t`: S(t) = 1 - Φ(z), for z = log w(t) / sigma.

        Limits are taken on z. Of the units that have reached the age `given`, the share is
        S(t) / S(given), with limits taken on the log of minus its log.
        """
        at = self._use(at)
        request = Request(level, method, side, reps, seed)
        if given is not None:
            given = floats(given, "The age that is given")
        age = given
        if not Life.of(self.model).starts_intact:
            t, age = (None if a is None else _just_after_zero(a) for a in (t, given))
        is_from_new = age is None or (is_concrete(age) and not age.ndim and age == 0)
        quantity, survival = (
            self._since_new(t, at, mode) if is_from_new else hazard_since(age, t, at, mode)
        )
        share = transformed(self._life_limits(quantity, request.reversed()), survival)
        # Reliability falls as the quantity rises, so the limits change places.
        found = replace(share, lower=share.upper, upper=share.lower, side=request.side)
        return answering(found, _of_mode("Reliability", mode), at, time=t, given=given)

    def hazard(
        self,
        t: Any,
        at: Any = None,
        level: float = 0.95,
        method: str = "wald",
        *,
        per: float = 1.0,
        mode: str | None = None,
        side: str = "both",
        reps: int = Request.reps,
        seed: int = Request.seed,
    ) -> Limits:
        """The failure rate at time `t`, f(t) / S(t), for `per` units of time.

        With times in hours, `per=1e9` gives FIT. Limits are taken on its log. Where a stress
        jumps at `t`, it is the rate just before.
        """
        at = self._use(at)
        per = positive(per, "`per`", 0)
        log_rate = self._life_limits(
            LogHazard(t, at, mode=mode), Request(level, method, side, reps, seed)
        )
        rate = transformed(exponential(log_rate), lambda value: per * value)
        return answering(rate, _of_mode(rate_name(per), mode), at, time=t)

    def stress_for(
        self,
        life: Any,
        p: Any = 0.1,
        stress: str | None = None,
        at: Any = None,
        level: float = 0.95,
        method: str = "wald",
        *,
        mode: str | None = None,
        side: str = "both",
        reps: int = Request.reps,
        seed: int = Request.seed,
    ) -> Limits:
        """The constant level of `stress` at which the `p` quantile is `life`.

        `at` holds the other stresses, and `stress` is by default the one that it leaves out.
        The limits are the levels at which the quantile's own limits are `life`.
        """
        at = self._use(at)
        warn_if_outlasted(at, positive(life, "The life"))
        name = stress_to_find(inputs_of(mode_of(self.model, mode)), stress, at)
        found = stress_limits(
            self, life, p, name, at, Request(level, method, side, reps, seed), mode
        )
        return answering(
            found, _of_mode(f"Level of {name} for a life", mode), at, life=life, share=p
        )

    def mean_life(
        self,
        at: Any = None,
        level: float = 0.95,
        method: str = "wald",
        *,
        mode: str | None = None,
        side: str = "both",
        reps: int = Request.reps,
        seed: int = Request.seed,
    ) -> Limits:
        """The mean time to failure (MTTF), ∫ S(t) dt: exp(mu)·E[exp(sigma·Z)] at constant stress.

        Limits are taken on its log.
        """
        at = self._use(at)
        found = self._life_limits(MeanLife(at, mode=mode), Request(level, method, side, reps, seed))
        return answering(self._as_times(found), _of_mode(self._in_unit("Mean life"), mode), at)

    def acceleration_factor(
        self,
        test: Any,
        at: Any,
        level: float = 0.95,
        method: str = "wald",
        *,
        p: float = 0.5,
        mode: str | None = None,
        side: str = "both",
        reps: int = Request.reps,
        seed: int = Request.seed,
    ) -> Limits:
        """The `p` quantile at `at` over that at `test`.

        That is exp(mu(at) - mu(test)) for any `p`, unless a stress or sigma varies, modes
        compete, or life is plain normal, SEV or logistic.
        """
        test, at = self._use(test), self._use(at)
        ratio = LogRatio(Quantile(p, at, mode=mode), Quantile(p, test, mode=mode))
        found = exponential(self.limits(ratio, level, method, side=side, reps=reps, seed=seed))
        if not is_concrete(found):
            return found
        what = f"Acceleration factor of {describe_use(test)} over use"
        return answering(found, _of_mode(what, mode), at)

    def limits(
        self,
        of: Subject,
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        reps: int = Request.reps,
        seed: int = Request.seed,
    ) -> Limits:
        """Limits on a parameter, by name, or on any JAX function of theta.

        Wald's are g ± z·sqrt(∇gᵀ·cov·∇g). Those on sigma are taken on its log. A goal such as
        `ja.Quantile` stays on its own scale.
        """
        found = limits_on(self, self._quantity(of), Request(level, method, side, reps, seed))
        found = transformed(found, functools.partial(self._on_own_scale, of))
        return answering(found, of) if isinstance(of, str) else found

    def parameters(
        self,
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        reps: int = Request.reps,
        seed: int = Request.seed,
    ) -> Table:
        """Each parameter with its limits, then the shape, activation energies and exponents.

        >>> model = ja.Model("weibull", "arrhenius_c(temp_c)")
        >>> fit = ja.fit(model, ja.example("class_b_insulation"))
        >>> fit.parameters()["parameter"][3:].tolist()
        ['activation energy of temp_c (eV)', 'shape (1 / sigma)']
        """
        return parameter_table(self, Request(level, method, side, reps, seed))

    def profile_likelihood(self, of: Subject, level: float = 0.99, points: int = 41) -> Table:
        """The `deviance` at each `value`, out to the limits at `level`.

        It is 2·(loglik - the greatest log-likelihood among the theta that give that value).
        """
        count = whole(points, "points", 3)
        values, deviance = profile_deviance(self, self._quantity(of), Request(level), count)
        columns = {"value": self._on_own_scale(of, values), "deviance": deviance}
        return Table(columns, "Profile likelihood")

    def residuals(self) -> Table:
        """Each row's limits as log w / sigma: a censored sample of the standard law."""
        return Fitting.of(self.model).residuals(self.theta, self.data, self._observed)

    def influence(self, of: Subject | None = None) -> np.ndarray:
        """What one more unit on each row would do to theta, or to `of`.

        It is the derivative in the row's count: cov·(the score of one unit there).
        """
        if isinstance(of, str):
            return influence_of_rows(self, None)[:, self.model.space.index(of)]
        return influence_of_rows(self, None if of is None else self._quantity(of))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the model, the estimate and the data as JSON, for `ja.load_fit`.

        A model with a function or a law of your own is refused. It replaces only an unedited saved
        fit, or with `overwrite` any file that has not been read.
        """
        save_fit(self, path, overwrite)

    def to_dict(self) -> dict[str, Any]:
        """The model, the estimate and what was read, under the keys of `jaxalt fit --json`."""
        estimate = ("names", "theta", "se", "cov", "fixed", "loglik", "aic")
        found = Structure.of(self.model).description()
        found |= {key: getattr(self, key) for key in estimate}
        if isinstance(self.data, Observations):
            found |= self.data._counts() | {"notes": self._notes}
        return plain(found)

    def _tables(self) -> list[Table]:
        if not is_concrete(self) or np.ndim(self.theta) > 1:
            return [Table({}, f"Fits of {self.model!r}, with theta of shape {self.theta.shape}")]
        return [headed(self, self.parameters())]

    def _held(self, among: Container[str]) -> dict[str, Array]:
        """The values of those fixed parameters that another model has too."""
        return {
            name: self.theta[self.model.space.index(name)] for name in self.fixed if name in among
        }

    def _on_own_scale(self, of: Subject, value: Array) -> Array:
        """Limits on a parameter are found on the solver's scale."""
        return self.model.space._constrained_one(of, value) if isinstance(of, str) else value

    def _quantity(self, of: Subject) -> Quantity:
        if isinstance(of, str):
            return Parameter(np.asarray(self.model.space.index(of)))
        quantity: Quantity = asked_of(
            self.model, self.theta, self.data, as_quantity(of, self.model)
        )
        return quantity

    def _use(self, at: Any) -> At:
        """What a user passed as `at`, in the units of the data."""
        return use_in_units_of(inputs_of(self.model), self.data, as_use(at))

    def _life_limits(self, quantity: OfLife, request: Request) -> Limits:
        found = limits_on(self, self._quantity(quantity), request)
        if quantity.mode is None and is_concrete(found):
            Fitting.of(self.model).warn_of_answer(self.theta, self._observed, quantity.at)
        return found

    def _in_unit(self, what: str) -> str:
        return f"{what} ({self._time_unit})" if self._time_unit else what

    def _as_times(self, found: Limits) -> Limits:
        return transformed(found, functools.partial(as_time, self.model))

    def _since_new(
        self, t: Any, at: Any, mode: str | None
    ) -> tuple[OfLife, Callable[[Array], Array]]:
        """The z behind S(t), and the falling function of it which that is."""
        xp = namespace(t, self.theta)
        t = floats(t, "The time")

        def survival(z: Array) -> Array:
            z = namespace(z, t).where(t == 0, -np.inf, z)
            return to_host(standard_tails(Life.of(mode_of(self.model, mode)).standard_law, z)[1])

        # log w is infinite at time 0, so 1 stands in for it here and `survival` puts it right.
        return StandardisedTime(xp.where(t == 0, 1.0, t), at, mode=mode), survival
