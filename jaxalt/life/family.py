"""What every life model shares: the engine's methods, on the paths that suit life data."""

from typing import Any, TypeVar

import numpy as np

from jaxalt.arguments import floats
from jaxalt.display import Table
from jaxalt.errors import InputError
from jaxalt.experiment.conditions import Conditions, varying
from jaxalt.experiment.data import Data
from jaxalt.experiment.plan import Group, Plan, is_timed
from jaxalt.experiment.use import At, Cycle, as_use, conditions_of
from jaxalt.exposure.segments import Pieces
from jaxalt.life.cores.base import LifeCore
from jaxalt.life.fitting.likelihood import LifeLikelihood
from jaxalt.life.fitting.maximise import accurate_loglik, fit_observed
from jaxalt.life.fitting.no_estimate import diagnose, no_failures
from jaxalt.life.fitting.observed import Observed, observe
from jaxalt.life.fitting.prepare import build, explain_invalid
from jaxalt.life.fitting.resample import parametric_resampling
from jaxalt.life.fitting.residuals import residual_table
from jaxalt.life.fitting.sample import Sample
from jaxalt.life.outcomes.driven_tests import DrivenTests, Mode
from jaxalt.life.outcomes.expect import group_rule, mean_loglik, piece_probabilities
from jaxalt.life.outcomes.random_tests import RandomTests, uniforms
from jaxalt.life.use.lifetime import LifeInUse
from jaxalt.model.base import AbstractModel, Theta
from jaxalt.model.coordinates import Estimate
from jaxalt.model.laws.law import Law
from jaxalt.model.likelihood import Likelihood
from jaxalt.model.matching.columns import levels_in
from jaxalt.model.matching.inputs import Inputs
from jaxalt.model.matching.stresses import warn_of_celsius
from jaxalt.model.outcomes import OutcomeRule, Split
from jaxalt.model.parts import BuiltInModel, Fitting, Life, M, Planning, Structure, inputs_of
from jaxalt.model.repeats import Resampling, Simulator
from jaxalt.model.resolution import ACCURACY, ADAPTIVE
from jaxalt.model.space import ParameterSpace
from jaxalt.numerics.pytree import Array, is_concrete, replace, to_host
from jaxalt.numerics.status import nan_unless


class LifeModel(BuiltInModel):
    """A model of the time to failure, under any censoring and any stress."""

    _core: LifeCore

    @property
    def space(self) -> ParameterSpace:  # type: ignore[override]
        return self._core.space

    def observe(self, data: Data) -> Observed:
        core = Structure.of(self).bound_to(data)._core
        observed = observe(core.inputs, data)
        varied = core.under(observed.histories is not None)
        return observed if varied is core else observe(varied.inputs, data)

    def unit_logliks(self, theta: Theta, observed: Observed | Sample) -> Array:
        """One for each row, times the units on it."""
        if isinstance(observed, Sample):
            core = self._core.under(observed.spans is not None)
            sample = observed
        else:
            core = core_for(self, observed)
            sample = build(core, observed)
        return sample.rows.count * sample.by_row(core, self.space.vector(theta)) + sample.widths

    def expect(self, theta: Theta, truth: Theta, group: Group, resolution: int) -> Any:
        expect_timed(group)
        core = _core_in(self, group.stress)
        probe, true = map(self.space.vector, (theta, truth))
        rule = group_rule(core, true, group, resolution, core, probe)
        return mean_loglik(rule, core, probe, true)

    def draw(self, theta: Theta, group: Group, n: int, key: Array) -> Sample:
        tests = _tests(self._core, self.space.vector(theta), (group,), (n,), self._core)
        ready, error = tests.prepared(ADAPTIVE + 1)
        (sample,) = ready.samples(uniforms(key, n))
        return replace(sample, widths=nan_unless(error <= ACCURACY, 0.0))

    def log_reliability(self, theta: Theta, time: Array, at: Any) -> Array:
        life = OneModeLife(self).at(self.space.vector(theta), as_use(at))
        return life.log_survival(floats(time, "The time"))

    def _jaxalt_parts(self) -> tuple[type, ...]:
        return LifeStructure, LifeFitting, LifePlanning, OneModeLife


L = TypeVar("L", bound=LifeModel)


class LifeStructure(Structure[L]):
    family = "function"

    @property
    def inputs(self) -> Inputs:
        return self.model._core.inputs

    def bound_to(self, data: Any) -> L:
        if not isinstance(data, Data):
            raise InputError(f"Expected data from ja.read, not a {type(data).__name__}.")
        levels = levels_in(self.inputs, data)
        return self.with_levels(levels) if levels else self.model


class LifeFitting(Fitting[L]):
    def likelihood(self, observed: Observed) -> Likelihood:
        return LifeLikelihood(core_for(self.model, observed), observed)

    def loglik(self, theta: Array, observed: Observed) -> Array:
        return accurate_loglik(core_for(self.model, observed), theta, observed)

    def maximise(
        self, data: Data, observed: Observed, given: Array, free: np.ndarray
    ) -> tuple[Observed, Estimate]:
        if is_concrete(observed):
            observed = to_host(observed)
            warn_of_celsius(inputs_of(self.model), observed.stresses)
            if free.any() and not np.any(np.isfinite(observed.upper) & (observed.count > 0)):
                raise no_failures(data)
        return fit_observed(core_for(self.model, observed), observed, given, free)

    def explain_invalid(self, data: Data) -> None:
        explain_invalid(self.model._core, data)

    def why_no_estimate(self, observed: Observed, free: np.ndarray, found: Estimate) -> str:
        return diagnose(self.model._core, observed, free, found)

    def resampling(self, theta: Array, observed: Observed, seed: int) -> Resampling:
        return parametric_resampling(core_for(self.model, observed), theta, observed, seed)

    def residuals(self, theta: Array, data: Data, observed: Observed) -> Table:
        return residual_table(core_for(self.model, observed), theta, data, observed)


class OneModeLife(Life[L]):
    def at(self, theta: Array, at: At) -> LifeInUse:
        core = _core_in(self.model, conditions_of(at))
        if isinstance(at, Cycle) and core.inputs.reads_age:
            raise InputError(
                f"{self.model!r} cannot be used with a ja.Cycle, since its hazard changes with age "
                "and so does not repeat. Write the cycles out, as ja.Steps or a ja.Polyline."
            )
        return LifeInUse(core, theta, at, self.standard_law)

    @property
    def standard_law(self) -> Law:
        return self.model._core.standard_law

    @property
    def is_logged(self) -> bool:
        return not self.model._core.is_plain

    @property
    def is_limited(self) -> bool:
        return self.model._core.is_limited

    def share_failing(self, theta: Array, at: At | None = None) -> Array:
        return self.model._core.share_failing(theta, conditions_of(at or {}))


class WatchedForFailure(Planning[M]):
    counts_failures = True

    def check_group(self, group: Group) -> None:
        if group.measure is not None:
            model = self.model
            raise InputError(f"`measure` is for a ja.Degradation. For {model!r}, give `inspect`.")


class LifePlanning(WatchedForFailure[L]):
    def outcome_rule(
        self, theta: Array, group: Group, resolution: int, fitted: AbstractModel | None = None
    ) -> OutcomeRule:
        truth = _core_in(self.model, group.stress)
        other = truth if fitted is None else _core_in(self._as_fitted(fitted), group.stress)
        found = group_rule(truth, theta, group, resolution, other)

        def evaluate(model: LifeModel, theta: Array, live: Split | None) -> Any:
            return found.evaluate(_core_in(model, group.stress), theta, live)

        return found._replace(evaluate=evaluate)

    def failures_by_piece(
        self, theta: Array, group: Group, resolution: int
    ) -> tuple[Pieces, Array]:
        return piece_probabilities(_core_in(self.model, group.stress), theta, group, resolution)

    def simulator(
        self, theta: Array, plan: Plan, counts: tuple[int, ...], fitted: AbstractModel
    ) -> Simulator:
        return _tests(self.model._core, theta, plan.groups, counts, self._as_fitted(fitted)._core)

    def _as_fitted(self, fitted: AbstractModel) -> LifeModel:
        """`fitted`, if it can be fitted to this model's data."""
        if not isinstance(fitted, LifeModel):
            raise InputError(
                f"The data of {self.model!r} can be fitted only by a life model with one mode, "
                f"not by {fitted!r}."
            )
        if fitted._core.is_plain != self.model._core.is_plain:
            raise InputError(
                f"Only one of {self.model!r} and {fitted!r} allows a negative life, so neither can "
                "be fitted to the other's data."
            )
        return fitted


def core_for(model: LifeModel, observed: Observed) -> LifeCore:
    return model._core.under(observed.histories is not None)


def _core_in(model: LifeModel, conditions: Conditions) -> LifeCore:
    return model._core.under(bool(varying(conditions)))


def _tests(
    truth: LifeCore,
    theta: Array,
    groups: tuple[Group, ...],
    counts: tuple[int, ...],
    assumed: LifeCore,
) -> RandomTests | DrivenTests:
    stress_varies = any(varying(group.stress) for group in groups)
    truth = truth.under(stress_varies)
    assumed = assumed.under(stress_varies)
    if all(map(is_timed, groups)):
        return RandomTests.of(truth, theta, groups, counts, assumed)
    return DrivenTests(Mode(truth, theta), assumed, groups, counts)


def expect_timed(group: Group) -> None:
    if not is_timed(group):
        raise InputError("This group is driven by failures. Use ja.expected_loglik for its plan.")
