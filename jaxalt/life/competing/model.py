"""`ja.Competing`: a unit fails by the first of several independent modes."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxalt.analysis.parameter_table import Restatement
from jaxalt.arguments import floats
from jaxalt.design.criteria.misspecification import first_guess
from jaxalt.display import Table
from jaxalt.errors import InputError
from jaxalt.experiment.conditions import varying
from jaxalt.experiment.data import Data
from jaxalt.experiment.plan import Group, Plan
from jaxalt.experiment.use import At, as_use
from jaxalt.exposure.segments import Pieces
from jaxalt.formulas.formula import Level
from jaxalt.life.competing.dominance import shares_in_use, warn_of_change
from jaxalt.life.competing.fitting import diagnose_modes, fit_modes, inaccurate, system_residuals
from jaxalt.life.competing.lifetime import SystemLife
from jaxalt.life.competing.likelihood import ModesLikelihood, resample_rows, split
from jaxalt.life.competing.observed import ObservedModes, observe_modes
from jaxalt.life.competing.outcomes import modes_rule
from jaxalt.life.competing.simulation import RandomSystems, System
from jaxalt.life.damage_choice import with_damage
from jaxalt.life.family import LifeModel, OneModeLife, WatchedForFailure, core_for, expect_timed
from jaxalt.life.fitting.no_estimate import no_failures
from jaxalt.life.outcomes.driven_tests import Mode, run_time_of_modes
from jaxalt.life.outcomes.expect import failed_by_piece, mean_loglik
from jaxalt.model.base import AbstractModel, Theta
from jaxalt.model.coordinates import Estimate
from jaxalt.model.laws.built_in import SMALLEST_EXTREME
from jaxalt.model.laws.law import Law
from jaxalt.model.lifetime import Lifetime
from jaxalt.model.likelihood import loglik_at
from jaxalt.model.matching.inputs import Inputs
from jaxalt.model.matching.stresses import warn_of_celsius
from jaxalt.model.maximum import confirmed_loglik
from jaxalt.model.outcomes import OutcomeRule
from jaxalt.model.parts import Fitting, Life, ParameterRow, Structure, inputs_of, mode_of
from jaxalt.model.repeats import Resampling, Simulator
from jaxalt.model.space import ParameterSpace, joined
from jaxalt.numerics.logspace import preceding
from jaxalt.numerics.pytree import Array, is_concrete, replace, to_host


class Competing(System):
    """A series system: each mode of failure has a life model of its own, and S = Π Sₖ.

    Args:
        modes: a `ja.Model` or `ja.Hazard` for each mode, by name. theta is each one's in turn,
            named as in "turn.intercept".
        column: the column of the data that holds each failure's mode. A failure with an empty
            cell there is masked: it is known to be by one of the modes.

    Answers and goals are for the system, or with `mode=` for one mode alone. In a plan, the mode
    of every failure is seen.

    >>> ja.Competing({"wear": ja.Model("weibull"), "shock": ja.Model("exponential")}).names
    ('wear.intercept', 'wear.sigma', 'shock.intercept')
    """

    def __init__(self, modes: Mapping[str, LifeModel], column: str = "mode") -> None:
        if not isinstance(modes, Mapping) or not modes:
            raise InputError(f"Give a model for each mode, by name, not {modes!r}.")
        for name, model in modes.items():
            if not isinstance(model, LifeModel):
                raise InputError(f"The mode {name!r} needs a ja.Model or ja.Hazard, not {model!r}.")
        self._names = tuple(map(str, modes))
        self._models = tuple(modes.values())
        self.column = column
        if len({name.casefold() for name in self._names}) < len(modes):
            raise InputError(f"The modes {list(modes)} must differ by more than their case.")
        if len({Life.of(model).is_logged for model in self._models}) > 1:
            raise InputError(
                "Plain normal, SEV or logistic life can be negative, so it can compete only with "
                "modes of those kinds."
            )
        levels = inputs_of(self).levels
        for model in self._models:
            for name, own in inputs_of(model).levels.items():
                if own != levels[name]:
                    raise InputError(f"The modes give different levels to {name}. Give one list.")
        self._models = Structure.of(self).with_levels(levels)._models

    @property
    def modes(self) -> dict[str, LifeModel]:
        """Each mode's model, by name."""
        return dict(zip(self._names, self._models, strict=True))

    @property
    def space(self) -> ParameterSpace:  # type: ignore[override]
        names = (f"{mode}.{name}" for mode, model in self.modes.items() for name in model.names)
        return joined((model.space for model in self._models), names)

    def observe(self, data: Data) -> ObservedModes:
        bound = Structure.of(self).bound_to(data)
        each = [model.observe(data) for model in bound._models]
        observed = observe_modes(inputs_of(bound), self._names, each, self.column, data)
        if observed.parts is not None and not Life.of(self).is_logged:
            raise InputError(
                "Competing modes of plain normal, SEV or logistic life need exact failure times."
            )
        return observed

    def unit_logliks(self, theta: Theta, observed: ObservedModes) -> Array:
        """One for each row, times the units on it."""
        return observed.whole.count * _Fitting(self).likelihood(observed).by_row(
            self.space.vector(theta)
        )

    def expect(self, theta: Theta, truth: Theta, group: Group, resolution: int) -> Any:
        expect_timed(group)
        probe, true = map(self.space.vector, (theta, truth))
        return mean_loglik(
            _Planning(self).outcome_rule(true, group, resolution, probe=probe), self, probe, true
        )

    def log_reliability(self, theta: Theta, time: Array, at: Any) -> Array:
        life = _Life(self).of_system(self.space.vector(theta), as_use(at))
        return life.log_survival(floats(time, "The time"))

    def __repr__(self) -> str:
        column = "" if self.column == "mode" else f", column={self.column!r}"
        return f"Competing({self.modes!r}{column})"

    def _thetas(self, theta: Array) -> list[Array]:
        return split(self.space, self._names, self._models, theta)

    def _modes(self, theta: Array, stress_varies: bool) -> list[Mode]:
        pairs = zip(self._models, self._thetas(theta), strict=True)
        return [Mode(model._core.under(stress_varies), own) for model, own in pairs]

    def _jaxalt_parts(self) -> tuple[type, ...]:
        return _Structure, _Fitting, _Planning, _Life

    def _jaxalt_positions_in(self, other: object) -> list[int] | None:
        if not isinstance(other, Competing) or {*other._names} != {*self._names}:
            return None
        found = []
        for name, model in self.modes.items():
            theirs = other.modes[name]
            if (positions := model._jaxalt_positions_in(theirs)) is None:
                return None
            found += [other.space.index(f"{name}.{theirs.names[i]}") for i in positions]
        return found


class _Structure(Structure[Competing]):
    family = "competing"

    @property
    def modes(self) -> dict[str, LifeModel]:
        return self.model.modes

    def of_mode(self, theta: Array, mode: str | None) -> tuple[AbstractModel, Array]:
        model = self.model
        own = mode_of(model, mode)
        return own, theta if mode is None else model._thetas(theta)[model._names.index(mode)]

    @property
    def inputs(self) -> Inputs:
        each = [inputs_of(model) for model in self.modes.values()]
        return Inputs(
            reader=" and ".join(dict.fromkeys(inputs.reader for inputs in each)),
            relations=tuple(relation for inputs in each for relation in inputs.relations),
            steady=tuple(name for inputs in each for name in inputs.steady),
            why_steady=next((inputs.why_steady for inputs in each if inputs.steady), ""),
            reads_age=any(inputs.reads_age for inputs in each),
            outcomes=(self.model.column,) if len(each) > 1 else (),
        )

    def _with_each(self, change: Callable[[LifeModel], AbstractModel]) -> Competing:
        return replace(self.model, _models=tuple(map(change, self.modes.values())))

    def with_levels(self, levels: Mapping[str, Sequence[Level]]) -> Competing:
        def with_own(model: LifeModel) -> LifeModel:
            own = {name: levels[name] for name in levels if name in inputs_of(model).categories}
            return Structure.of(model).with_levels(own) if own else model

        return self._with_each(with_own)

    def bound_to(self, data: Any) -> Competing:
        return self._with_each(lambda model: Structure.of(model).bound_to(data))

    def with_damage(self, damage: str) -> Competing:
        return self._with_each(lambda model: with_damage(model, damage))

    def description(self) -> dict[str, Any]:
        modes = {name: Structure.of(model).description() for name, model in self.modes.items()}
        return {"modes": modes, "column": self.model.column}

    @property
    def users_code(self) -> str | None:
        return next(filter(None, (Structure.of(m).users_code for m in self.modes.values())), None)


class _Fitting(Fitting[Competing]):
    def likelihood(self, observed: ObservedModes) -> ModesLikelihood:
        model = self.model
        cores = tuple(map(core_for, model._models, observed.each))
        return ModesLikelihood(model.space, cores, observed, model._names)

    def loglik(self, theta: Array, observed: ObservedModes) -> Array:
        ladder = [*map(self.likelihood, observed.refined())]
        if len(ladder) == 1:
            return loglik_at(ladder[0], theta)
        return confirmed_loglik(ladder, theta, inaccurate())

    def maximise(
        self, data: Data, observed: ObservedModes, given: Array, free: np.ndarray
    ) -> tuple[ObservedModes, Estimate]:
        if is_concrete(observed):
            observed = to_host(observed)
            warn_of_celsius(inputs_of(self.model), observed.whole.stresses)
            if free.any() and not data.failures:
                raise no_failures(data)
        return fit_modes(self.likelihood, observed, given, free)

    def explain_invalid(self, data: Data) -> None:
        for model in self.model.modes.values():
            Fitting.of(model).explain_invalid(data)

    def why_no_estimate(self, observed: ObservedModes, free: np.ndarray, found: Estimate) -> str:
        return diagnose_modes(self.likelihood(observed), free, found)

    def resampling(self, theta: Array, observed: ObservedModes, seed: int) -> Resampling:
        return resample_rows(self.likelihood(observed), seed)

    def residuals(self, theta: Array, data: Data, observed: ObservedModes) -> Table:
        return system_residuals(self.likelihood(observed), theta, data)

    def derived(self, rows: Mapping[str, ParameterRow]) -> Iterator[ParameterRow]:
        for mode, model in self.model.modes.items():
            own = {name: rows[f"{mode}.{name}"] for name in model.names}
            for row in Fitting.of(model).derived(own):
                yield row.of_mode(mode) if isinstance(row, Restatement) else row

    def warn_of_answer(self, theta: Array, observed: ObservedModes, at: At) -> None:
        model = self.model
        if len(model.modes) > 1 and model.variables:
            warn_of_change(model._names, observed, shares_in_use(model, theta, at))

    def first_guess(self, mean_log_exposure: Callable[[Array, int], Array]) -> Array:
        """Each mode starts flat, through the middle of the outcomes' log times."""
        mean, square = (mean_log_exposure(self.model.space.start, power) for power in (1, 2))
        moments = {1: mean, 2: square - mean**2}
        guesses = [first_guess(m, lambda _, power: moments[power]) for m in self.model._models]
        return jnp.concatenate(guesses)


class _Life(Life[Competing]):
    def _each(self) -> list[OneModeLife]:
        return [OneModeLife(model) for model in self.model.modes.values()]

    def of_system(self, theta: Array, at: At) -> SystemLife:
        pairs = zip(self._each(), self.model._thetas(theta), strict=True)
        return SystemLife([mode.at(own, at) for mode, own in pairs])

    def at(self, theta: Array, at: At) -> Lifetime:
        life = self.of_system(theta, at)
        return life if len(life.modes) > 1 else life.modes[0]

    @property
    def standard_law(self) -> Law:
        first, *others = self._each()
        return SMALLEST_EXTREME if others else first.standard_law

    @property
    def is_logged(self) -> bool:
        return self._each()[0].is_logged

    @property
    def is_limited(self) -> bool:
        return all(mode.is_limited for mode in self._each())

    def share_failing(self, theta: Array, at: At | None = None) -> Array:
        pairs = zip(self._each(), self.model._thetas(theta), strict=True)
        return 1 - math.prod(1 - mode.share_failing(own, at) for mode, own in pairs)


class _Planning(WatchedForFailure[Competing]):
    def outcome_rule(
        self,
        theta: Array,
        group: Group,
        resolution: int,
        fitted: AbstractModel | None = None,
        probe: Array | None = None,
    ) -> OutcomeRule:
        stress_varies = bool(varying(group.stress))
        models = (*self.model._models, *self._as_fitted(fitted or self.model)._models)
        reads_age = any(model._core.under(stress_varies).inputs.reads_age for model in models)

        def modes_of(model: Competing, theta: Array) -> list[Mode]:
            return model._modes(theta, stress_varies)

        return modes_rule(modes_of, self.model, theta, group, reads_age, resolution, probe)

    def failures_by_piece(
        self, theta: Array, group: Group, resolution: int
    ) -> tuple[Pieces, Array]:
        modes = self.model._modes(theta, bool(varying(group.stress)))
        pieces = run_time_of_modes(modes, group, any(m.core.inputs.reads_age for m in modes))
        alive = math.prod(1 - failed_by_piece(*mode, pieces, resolution) for mode in modes)
        return pieces, preceding(alive, 1.0) - alive

    def simulator(
        self, theta: Array, plan: Plan, counts: tuple[int, ...], fitted: AbstractModel
    ) -> Simulator:
        if any(group.inspect is not None and group.remove is not None for group in plan.groups):
            raise InputError(
                "Competing modes with both inspections and removals cannot be simulated. "
                "Give the removed units a group of their own, with an earlier end."
            )
        return RandomSystems(self.model, theta, self._as_fitted(fitted), plan.groups, counts)

    def _as_fitted(self, fitted: AbstractModel) -> Competing:
        """`fitted`, if it can be fitted to this model's planned tests."""
        if not isinstance(fitted, Competing) or fitted._names != self.model._names:
            raise InputError(
                f"A test of competing modes can be fitted only by a ja.Competing with the same "
                f"modes in the same order, not by {fitted!r}."
            )
        if not (Life.of(self.model).is_logged and Life.of(fitted).is_logged):
            raise InputError(
                "Competing modes of plain normal, SEV or logistic life can be fitted, but not "
                "planned for. Use lognormal, weibull or loglogistic."
            )
        return fitted
