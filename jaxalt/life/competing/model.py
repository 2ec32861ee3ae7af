"""`ja.Competing`: a unit fails by the first of several independent modes."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from jaxalt.analysis.parameter_table import Restatement
from jaxalt.arguments import floats
from jaxalt.display import Table
from jaxalt.errors import InputError, unknown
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
from jaxalt.life.competing.simulation import RandomSystems
from jaxalt.life.family import LifeModel, expect_timed
from jaxalt.life.fitting.no_estimate import no_failures
from jaxalt.life.outcomes.driven_tests import Mode, run_time_of_modes
from jaxalt.life.outcomes.expect import failed_by_piece, mean_loglik
from jaxalt.model.base import AbstractModel, ParameterRow, Theta
from jaxalt.model.coordinates import Estimate
from jaxalt.model.laws.built_in import SMALLEST_EXTREME
from jaxalt.model.laws.law import Law
from jaxalt.model.lifetime import Lifetime
from jaxalt.model.likelihood import loglik_at
from jaxalt.model.matching.inputs import Inputs
from jaxalt.model.matching.stresses import warn_of_celsius
from jaxalt.model.maximum import confirmed_loglik
from jaxalt.model.outcomes import OutcomeRule
from jaxalt.model.repeats import Resampling, Simulator
from jaxalt.model.space import ParameterSpace, joined
from jaxalt.numerics.logspace import preceding
from jaxalt.numerics.pytree import Array, is_concrete, replace, to_host


class Competing(AbstractModel):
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

    takes_varying_stress = True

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
        if len({model._life_is_logged for model in self._models}) > 1:
            raise InputError(
                "Plain normal, SEV or logistic life can be negative, so it can compete only with "
                "modes of those kinds."
            )
        levels = self._inputs.levels
        for model in self._models:
            for name, own in model._inputs.levels.items():
                if own != levels[name]:
                    raise InputError(f"The modes give different levels to {name}. Give one list.")
        self._models = self._with_levels(levels)._models

    @property
    def modes(self) -> dict[str, LifeModel]:
        """Each mode's model, by name."""
        return dict(zip(self._names, self._models, strict=True))

    @property
    def space(self) -> ParameterSpace:  # type: ignore[override]
        names = (f"{mode}.{name}" for mode, model in self.modes.items() for name in model.names)
        return joined((model.space for model in self._models), names)

    @property
    def variables(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._inputs.variables

    def observe(self, data: Data) -> ObservedModes:
        bound = self._bound_to(data)
        each = [model.observe(data) for model in bound._models]
        observed = observe_modes(bound._inputs, self._names, each, self.column, data)
        if observed.parts is not None and not self._life_is_logged:
            raise InputError(
                "Competing modes of plain normal, SEV or logistic life need exact failure times."
            )
        return observed

    def unit_logliks(self, theta: Theta, observed: ObservedModes) -> Array:
        """One for each row, times the units on it."""
        return observed.whole.count * self._likelihood(observed).by_row(self.space.vector(theta))

    def expect(self, theta: Theta, truth: Theta, group: Group, resolution: int) -> Any:
        expect_timed(group)
        probe, true = map(self.space.vector, (theta, truth))
        return mean_loglik(
            self._outcome_rule(true, group, resolution, probe=probe), self, probe, true
        )

    def log_reliability(self, theta: Theta, time: Array, at: Any) -> Array:
        life = self._system_life(self.space.vector(theta), as_use(at))
        return life.log_survival(floats(time, "The time"))

    def __repr__(self) -> str:
        column = "" if self.column == "mode" else f", column={self.column!r}"
        return f"Competing({self.modes!r}{column})"

    def _thetas(self, theta: Array) -> list[Array]:
        return split(self.space, self._names, self._models, theta)

    def _modes(self, theta: Array, stress_varies: bool) -> list[Mode]:
        pairs = zip(self._models, self._thetas(theta), strict=True)
        return [Mode(model._core.under(stress_varies), own) for model, own in pairs]

    @property
    def _inputs(self) -> Inputs:
        each = [model._inputs for model in self._models]
        return Inputs(
            reader=" and ".join(dict.fromkeys(inputs.reader for inputs in each)),
            relations=tuple(relation for inputs in each for relation in inputs.relations),
            steady=tuple(name for inputs in each for name in inputs.steady),
            why_steady=next((inputs.why_steady for inputs in each if inputs.steady), ""),
            reads_age=any(inputs.reads_age for inputs in each),
            outcomes=(self.column,) if len(each) > 1 else (),
        )

    def _with_levels(self, levels: Mapping[str, Sequence[Level]]) -> Self:
        models = []
        for model in self._models:
            own = {
                name: known for name, known in levels.items() if name in model._inputs.categories
            }
            models.append(model._with_levels(own) if own else model)
        return replace(self, _models=tuple(models))

    def _bound_to(self, data: Any) -> Self:
        return replace(self, _models=tuple(model._bound_to(data) for model in self._models))

    def _positions_in(self, other: Any) -> list[int] | None:
        if not isinstance(other, Competing) or {*other._names} != {*self._names}:
            return None
        found = []
        for name, model in self.modes.items():
            theirs = other.modes[name]
            if (positions := model._positions_in(theirs)) is None:
                return None
            found += [other.space.index(f"{name}.{theirs.names[i]}") for i in positions]
        return found

    def _description(self) -> dict[str, Any]:
        modes = {name: model._description() for name, model in self.modes.items()}
        return {"modes": modes, "column": self.column}

    @property
    def _users_code(self) -> str | None:
        return next(filter(None, (model._users_code for model in self._models)), None)

    def _with_damage(self, damage: str) -> Self:
        return replace(self, _models=tuple(model._with_damage(damage) for model in self._models))

    def _likelihood(self, observed: ObservedModes) -> ModesLikelihood:
        pairs = zip(self._models, observed.each, strict=True)
        cores = tuple(model._core_for(own) for model, own in pairs)
        return ModesLikelihood(self.space, cores, observed, self._names)

    def _loglik(self, theta: Array, observed: ObservedModes) -> Array:
        ladder = [*map(self._likelihood, observed.refined())]
        if len(ladder) == 1:
            return loglik_at(ladder[0], theta)
        return confirmed_loglik(ladder, theta, inaccurate())

    def _maximise(
        self, data: Data, observed: ObservedModes, given: Array, free: np.ndarray
    ) -> tuple[ObservedModes, Estimate]:
        if is_concrete(observed):
            observed = to_host(observed)
            warn_of_celsius(self._inputs, observed.whole.stresses)
            if free.any() and not data.failures:
                raise no_failures(data)
        return fit_modes(self._likelihood, observed, given, free)

    def _explain_invalid(self, data: Data) -> None:
        for model in self._models:
            model._explain_invalid(data)

    def _why_no_estimate(self, observed: ObservedModes, free: np.ndarray, found: Estimate) -> str:
        return diagnose_modes(self._likelihood(observed), free, found)

    def _resampling(self, theta: Array, observed: ObservedModes, seed: int) -> Resampling:
        return resample_rows(self._likelihood(observed), seed)

    def _residuals(self, theta: Array, data: Data, observed: ObservedModes) -> Table:
        return system_residuals(self._likelihood(observed), theta, data)

    def _derived(self, rows: Mapping[str, ParameterRow]) -> Iterator[ParameterRow]:
        for mode, model in self.modes.items():
            own = {name: rows[f"{mode}.{name}"] for name in model.names}
            for row in model._derived(own):
                yield row.of_mode(mode) if isinstance(row, Restatement) else row

    def _system_life(self, theta: Array, at: At) -> SystemLife:
        pairs = zip(self._models, self._thetas(theta), strict=True)
        return SystemLife([model._lifetime(own, at) for model, own in pairs])

    def _lifetime(self, theta: Array, at: At) -> Lifetime:
        life = self._system_life(theta, at)
        return life if len(self._models) > 1 else life.modes[0]

    @property
    def _standard_law(self) -> Law:
        return SMALLEST_EXTREME if len(self._models) > 1 else self._models[0]._standard_law

    @property
    def _life_is_logged(self) -> bool:
        return self._models[0]._life_is_logged

    def _share_failing(self, theta: Array) -> Array:
        return self._system_life(theta, {}).share_failing()

    @property
    def _is_limited(self) -> bool:
        return all(model._is_limited for model in self._models)

    @property
    def _mode_names(self) -> tuple[str, ...]:
        return self._names

    def _mode(self, mode: str | None) -> AbstractModel:
        if mode is not None and mode not in self._names:
            raise unknown("mode", mode, self._names)
        return self if mode is None else self.modes[mode]

    def _of_mode(self, theta: Array, mode: str | None) -> tuple[AbstractModel, Array]:
        own = self._mode(mode)
        return own, theta if mode is None else self._thetas(theta)[self._names.index(mode)]

    def _warn_of_answer(self, theta: Array, observed: ObservedModes, at: At) -> None:
        if len(self._models) > 1 and self.variables:
            warn_of_change(self._names, observed, shares_in_use(self, theta, at))

    def _first_guess(self, mean_log_exposure: Callable[[Array, int], Array]) -> Array:
        """Each mode starts flat, through the middle of the outcomes' log times."""
        mean, square = (mean_log_exposure(self.space.start, power) for power in (1, 2))
        moments = {1: mean, 2: square - mean**2}
        guesses = [model._first_guess(lambda _, power: moments[power]) for model in self._models]
        return jnp.concatenate(guesses)

    def _as_fitted(self, fitted: Any) -> "Competing":
        """`fitted`, if it can be fitted to this model's planned tests."""
        if not isinstance(fitted, Competing) or fitted._names != self._names:
            raise InputError(
                f"A test of competing modes can be fitted only by a ja.Competing with the same "
                f"modes in the same order, not by {fitted!r}."
            )
        if not (self._life_is_logged and fitted._life_is_logged):
            raise InputError(
                "Competing modes of plain normal, SEV or logistic life can be fitted, but not "
                "planned for. Use lognormal, weibull or loglogistic."
            )
        return fitted

    def _outcome_rule(
        self,
        theta: Array,
        group: Group,
        resolution: int,
        fitted: Any = None,
        probe: Array | None = None,
    ) -> OutcomeRule:
        stress_varies = bool(varying(group.stress))
        fitted = self._as_fitted(fitted or self)
        cores = (model._core.under(stress_varies) for model in (*self._models, *fitted._models))
        reads_age = any(core.inputs.reads_age for core in cores)

        def modes_of(model: Competing, theta: Array) -> list[Mode]:
            return model._modes(theta, stress_varies)

        return modes_rule(modes_of, self, theta, group, reads_age, resolution, probe)

    @property
    def _counts_failures(self) -> bool:
        return True

    def _failures_by_piece(
        self, theta: Array, group: Group, resolution: int
    ) -> tuple[Pieces, Array]:
        modes = self._modes(theta, bool(varying(group.stress)))
        pieces = run_time_of_modes(modes, group, any(m.core.inputs.reads_age for m in modes))
        alive = math.prod(1 - failed_by_piece(*mode, pieces, resolution) for mode in modes)
        return pieces, preceding(alive, 1.0) - alive

    def _simulator(
        self, theta: Array, plan: Plan, counts: tuple[int, ...], fitted: Any
    ) -> Simulator:
        if any(group.inspect is not None and group.remove is not None for group in plan.groups):
            raise InputError(
                "Competing modes with both inspections and removals cannot be simulated. "
                "Give the removed units a group of their own, with an earlier end."
            )
        return RandomSystems(self, theta, self._as_fitted(fitted), plan.groups, counts)
