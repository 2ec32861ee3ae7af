"""`ja.Degradation`: life as the time at which a measured response crosses a threshold."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from jaxalt.analysis.fixed import energies
from jaxalt.analysis.parameter_table import Restatement
from jaxalt.arguments import finite, floats, require
from jaxalt.degradation.core import DegradationCore
from jaxalt.degradation.fitting import checks
from jaxalt.degradation.fitting.maximise import accurate_loglik, fit_readings
from jaxalt.degradation.fitting.readings import is_baseline, readings_of, with_logged_steps
from jaxalt.degradation.fitting.resample import resampling
from jaxalt.degradation.fitting.residuals import residual_table
from jaxalt.degradation.kinds.base import Kind, Readings
from jaxalt.degradation.kinds.destructive import LAWS, Destructive
from jaxalt.degradation.kinds.process import Gamma, InverseGaussian, Wiener
from jaxalt.degradation.kinds.repeated import Repeated
from jaxalt.degradation.lifetime import CrossingTime
from jaxalt.degradation.path import OwnPath, PowerPath
from jaxalt.degradation.simulator import FollowedUnits
from jaxalt.display import Table, show
from jaxalt.errors import InputError, unknown
from jaxalt.experiment.data import Data
from jaxalt.experiment.measurements import Measurements
from jaxalt.experiment.plan import Group, Plan
from jaxalt.experiment.use import At, as_use, is_steady
from jaxalt.formulas.formula import Formula, Level
from jaxalt.life.fitting.prepare import explain_invalid
from jaxalt.life.model import Model
from jaxalt.model.base import AbstractModel, Theta
from jaxalt.model.coordinates import Estimate
from jaxalt.model.laws.built_in import NORMAL
from jaxalt.model.laws.law import Law
from jaxalt.model.likelihood import Likelihood, OfUnits
from jaxalt.model.matching.columns import levels_in, source
from jaxalt.model.matching.inputs import Inputs
from jaxalt.model.maximum import describe_runaway
from jaxalt.model.parts import (
    BuiltInModel,
    Fitting,
    Life,
    ParameterRow,
    Part,
    Planning,
    Structure,
    inputs_of,
)
from jaxalt.model.quantities import Quantity
from jaxalt.model.repeats import DrawnUnits, Resampling, Simulator
from jaxalt.model.space import ParameterSpace
from jaxalt.numerics.pytree import Array, are_alike, is_concrete, pytree, replace, static

_PROCESSES: dict[str, Callable[[int], Kind]] = {
    "wiener": Wiener,
    "wiener_constant": lambda sign: Wiener(sign, is_timed=True),
    "gamma": Gamma,
    "inverse_gaussian": InverseGaussian,
}
KINDS = ("destructive", "repeated", *_PROCESSES)


class Degradation(BuiltInModel):
    """The response, or its log, changes on average by w^power, for the exposure w of `ja.Model`.

    So the formula means what it does for life, and a varying stress adds up in the same way.

    Args:
        kind: "destructive", one reading of each unit; "repeated", each unit with a start and a
            rate of its own; or a process: "wiener", "wiener_constant", "gamma" or
            "inverse_gaussian".
        threshold: the response at which a unit fails, in its own units.
        falling: whether it falls to that threshold.
        response: "linear", or "log" to model its log.
        power: a number, or None to estimate it.
        dist: of the scatter in a destructive test: "normal", "sev" or "logistic".
        initial: the response at which a process starts in use.
        path: in place of the power, a JAX function `path(w, a=1.0, ...)` that rises from 0. Its
            defaults are starting values.
        levels: as for `ja.Model`.

    >>> ja.Degradation("gamma", "arrhenius_c(temp)", threshold=30, power=None).names
    ('intercept', 'arrhenius_c(temp)', 'sigma', 'power')
    """

    def __init__(
        self,
        kind: str,
        formula: str | Callable[..., Array] = "1",
        *,
        threshold: float,
        falling: bool = False,
        response: str = "linear",
        power: float | None = 1.0,
        dist: str = "normal",
        initial: float = 0.0,
        path: Callable[..., Array] | None = None,
        levels: Mapping[str, Sequence[Level]] | None = None,
    ) -> None:
        for what, given, known in (
            ("kind of degradation test", kind, KINDS),
            ("response", response, ("linear", "log")),
            ("dist", dist, tuple(LAWS)),
        ):
            if given not in known:
                raise unknown(what, given, known)
        if not isinstance(falling, bool | np.bool_):
            raise InputError(f"falling must be True or False, not {falling!r}.")
        self.kind = kind
        self._dist = dist
        self._core = DegradationCore(
            rate=Model("exponential", formula, levels=levels)._core,
            path=PowerPath.of(power),
            kind=_kind(kind, dist, -1 if falling else 1),
            threshold=floats(threshold, "The threshold", 0),
            initial=floats(initial, "initial", 0),
            is_logged=response == "log",
        )
        if path is not None:
            if not self._core.path.is_linear or self._core.has_own_clock:
                raise InputError(
                    "A path takes the place of the power, so it goes neither with `power` nor "
                    'with "wiener_constant", whose variance grows with a power of time.'
                )
            self._core = dataclasses.replace(self._core, path=OwnPath.of(path))
        _check_ends(self._core)

    @property
    def space(self) -> ParameterSpace:  # type: ignore[override]
        return self._core.space

    @property
    def formula(self) -> str:
        """The relation for mu as text."""
        return self._core.rate.location.text

    def observe(self, data: Measurements) -> Readings:
        return readings_under(_Structure(self).bound_to(data), data)

    def unit_logliks(self, theta: Theta, observed: Readings) -> Array:
        return self._core.unit_logliks(theta, observed)

    def expect(self, theta: Theta, truth: Theta, group: Group, resolution: int) -> Any:
        return self._core.expected(theta, truth, group, resolution)

    def draw(self, theta: Theta, group: Group, n: int, key: Array) -> Readings:
        return self._core.drawn(theta, group, n, key)

    def log_reliability(self, theta: Theta, time: Array, at: Any) -> Array:
        life = _Life(self).at(self.space.vector(theta), as_use(at))
        return jax.nn.log_sigmoid(-life.log_odds(floats(time, "The time")))

    def __repr__(self) -> str:
        options = _Structure(self).description()
        words = [repr(options.pop(key)) for key in ("kind", "formula")]
        arguments = inspect.signature(Degradation).parameters
        words += [f"{k}={v!r}" for k, v in options.items() if not _is_default(v, arguments[k])]
        return f"Degradation({', '.join(words)})"

    def _jaxalt_parts(self) -> tuple[type, ...]:
        return _Structure, _Fitting, _Planning, _Life

    def _jaxalt_positions_in(self, other: object) -> list[int] | None:
        if not isinstance(other, Degradation):
            return None
        # The threshold says what life is, and nothing of the readings.
        scatter = ((m._core.kind, m._core.path, np.array(m._core.is_logged)) for m in (self, other))
        terms = self._core.rate.positions_in(other._core.rate)
        if terms is None or not are_alike(*scatter):
            return None
        return [*terms, *range(len(terms), len(self.names))]


def _is_default(value: Any, argument: inspect.Parameter) -> bool:
    return is_concrete(value) and value == argument.default


class _Part(Part[Degradation]):
    @property
    def core(self) -> DegradationCore:
        return self.model._core


class _Structure(_Part, Structure[Degradation]):
    family = "degradation"

    def description(self) -> dict[str, Any]:
        core = self.core
        path = core.path
        shape = {"path": path.title} if isinstance(path, OwnPath) else {"power": _plain(path.known)}
        return {
            "kind": self.model.kind,
            "formula": self.model.formula,
            "threshold": _plain(core.threshold),
            "falling": core.kind.sign < 0,
            "response": "log" if core.is_logged else "linear",
            **shape,
            "dist": self.model._dist,
            "initial": _plain(core.initial),
        }

    @property
    def users_code(self) -> str | None:
        path = self.core.path
        return f"the function {path.title}" if isinstance(path, OwnPath) else None

    @property
    def inputs(self) -> Inputs:
        inputs = self.core.rate.inputs
        if not self.core.has_own_clock or self.core.path.is_linear:
            return inputs
        reason = (
            '{} varies in time, which "wiener_constant" allows only with power = 1. Use "wiener", '
            "whose variance follows the exposure."
        )
        return dataclasses.replace(inputs, steady=inputs.variables, why_steady=reason)

    def with_levels(self, levels: Mapping[str, Sequence[Level]]) -> Degradation:
        rate = self.core.rate.with_levels(levels)
        return replace(self.model, _core=dataclasses.replace(self.core, rate=rate))

    def bound_to(self, data: Any) -> Degradation:
        if not isinstance(data, Measurements):
            raise InputError(
                f"A ja.Degradation is fitted to what ja.read_measurements returns, not to a "
                f"{type(data).__name__}."
            )
        levels = levels_in(self.inputs, data.rows)
        return self.with_levels(levels) if levels else self.model


class _Fitting(_Part, Fitting[Degradation]):
    def notes(self, data: Measurements) -> Iterator[str]:
        if stress_rows(self.core, data) is not data.rows:
            yield "A stress on a row is taken to have held since that unit's reading before."
        if self.model.kind == "repeated" and np.any(is_baseline(data)):
            yield "The readings at time 0 are all alike, so they are left out as a definition."

    def likelihood(self, observed: Readings) -> Likelihood:
        return OfUnits(self.core, (observed,))

    def loglik(self, theta: Array, observed: Readings) -> Array:
        return accurate_loglik(self.core, theta, observed)

    def maximise(
        self, data: Measurements, observed: Readings, given: Array, free: np.ndarray
    ) -> tuple[Readings, Estimate]:
        core = self.core
        if is_concrete(data, core):
            checks.check_direction(core, data)
        finer = functools.partial(readings_under, self.model, data)
        readings, found = fit_readings(core, observed, finer, given, free)
        if is_concrete(found, core, data) and np.isfinite(found.loglik):
            checks.check_threshold(core, core.space.named(found.theta), data)
        return readings, found

    def explain_invalid(self, data: Measurements) -> None:
        explain_invalid(self.core.rate, stress_rows(self.core, data))

    def why_no_estimate(self, observed: Readings, free: np.ndarray, found: Estimate) -> str:
        space = self.core.space
        suspects = free & ~space._mask("intercept") if free.sum() > 1 else free
        hint = " A fit needs a response that changes, at two levels of each stress."
        return describe_runaway(space, suspects, found, hint)

    def resampling(self, theta: Array, observed: Readings, seed: int) -> Resampling:
        return resampling(self.core, theta, observed, seed)

    def residuals(self, theta: Array, data: Measurements, observed: Readings) -> Table:
        return residual_table(self.core, theta, data, observed)

    def _energies(self) -> dict[str, str]:
        """The stress of each coefficient that is an activation energy."""
        terms = self.core.rate.location
        named = terms.coefficients if isinstance(terms, Formula) else {}
        return {name: named[name][0][0].operands[0].text for name in energies(self.model)}

    def derived(self, rows: Mapping[str, ParameterRow]) -> Iterator[ParameterRow]:
        for name, stress in self._energies().items():
            row = Restatement(f"activation energy of life, in {stress} (eV)", *rows[name][1:])
            yield row.of(name, row.parameter, f"the coefficient of {name} is that of life")

    def derived_quantities(self) -> dict[str, Quantity]:
        if not isinstance(self.core.path, PowerPath):
            return {}
        return {
            f"activation energy of the rate, in {stress} (eV)": _TimesPower(name)
            for name, stress in self._energies().items()
        }

    def warn_of_answer(self, theta: Array, observed: Readings, at: At) -> None:
        checks.warn_of_extrapolation(self.core, self.core.space.named(theta), observed)


class _Life(_Part, Life[Degradation]):
    def at(self, theta: Array, at: At) -> CrossingTime:
        if self.core.has_own_clock and not is_steady(at):
            raise InputError(
                'Under a varying stress, first passage has no formula for "wiener_constant". Give '
                'a constant use, or fit "wiener", whose variance follows the exposure.'
            )
        return CrossingTime(self.core, self.core.space.named(theta), at)

    @property
    def standard_law(self) -> Law:
        return NORMAL

    @property
    def starts_intact(self) -> bool:
        return self.core.kind.is_process

    def share_failing(self, theta: Array, at: At | None = None) -> Array:
        return self.at(theta, {}).share_failing()


class _Planning(_Part, Planning[Degradation]):
    @property
    def measures_once(self) -> bool:
        return self.core.kind.measures_once

    def check_group(self, group: Group) -> None:
        if group.measure is None:
            raise InputError(
                "A degradation test needs each group's times of measurement, as "
                "ja.Group(..., measure=[...]), or ja.patterns.with_measurements."
            )
        if self.core.kind.is_process and len(group.measure) < 2:
            raise InputError(
                "A process is seen in the change between readings, so a group needs at least two "
                "times in `measure`. The first may be 0."
            )
        times = group.measure
        if not self.measures_once and is_concrete(times) and np.any(np.diff(times) == 0):
            raise InputError(
                f"A unit is read only once at a time, but `measure` repeats one: {show(times)}."
            )

    def simulator(
        self, theta: Array, plan: Plan, counts: tuple[int, ...], fitted: AbstractModel
    ) -> Simulator:
        kind = DrawnUnits if self.measures_once else FollowedUnits
        return kind(self.model, theta, tuple(map(self._renamed, plan.groups)), counts)


@pytree
class _TimesPower(Quantity):
    name: str = static()

    def value(self, model: AbstractModel, theta: Array) -> Array:
        assert isinstance(model, Degradation)
        named = model.space.named(theta)
        assert isinstance(model._core.path, PowerPath)
        return named[self.name] * model._core.path.power(named)


def _kind(name: str, dist: str, sign: int) -> Kind:
    if name == "destructive":
        return Destructive(sign, LAWS[dist])
    if dist != "normal":
        raise InputError(f'dist is for a "destructive" test, and has no effect on {name!r}.')
    return Repeated(sign) if name == "repeated" else _PROCESSES[name](sign)


def core_in(model: AbstractModel) -> DegradationCore:
    """For a quantity that only a degradation model has."""
    assert isinstance(model, Degradation)
    return model._core


def stress_rows(core: DegradationCore, data: Measurements) -> Data:
    """With a profile for any stress that changes down a unit's rows."""
    is_once = core.kind.measures_once
    return data.rows if is_once else with_logged_steps(data, core.rate.inputs.variables)


def readings_under(model: AbstractModel, data: Measurements, fineness: int = 0) -> Readings:
    core = core_in(model)
    rows = stress_rows(core, data)
    inputs_of(model).refuse_varying(name for name in model.variables if source(rows, name)[1])
    return readings_of(core.kind, core.rate, core.is_logged, replace(data, rows=rows), fineness)


def with_kind(model: Degradation, kind: str, dist: str, start: float) -> Degradation:
    """`model` with another scatter about its path. A process then begins at `start`."""
    scatter = _kind(kind, dist, model._core.kind.sign)
    core = dataclasses.replace(
        model._core, kind=scatter, initial=np.float64(start * scatter.is_process)
    )
    if core.has_own_clock and isinstance(core.path, OwnPath):
        raise InputError("it has no path but a power.")
    return replace(model, kind=kind, _dist=dist, _core=core)


def _check_ends(core: DegradationCore) -> None:
    require(finite(core.threshold), "The threshold must be finite, not {}.", core.threshold)
    require(finite(core.initial), "initial must be finite, not {}.", core.initial)
    if core.is_logged:
        require(core.threshold > 0, "A threshold of {} has no log.", core.threshold)
    if not core.kind.is_process:
        message = "This kind of test estimates the start, so initial = {} would have no effect."
        require(core.initial == 0, message, core.initial)
        return
    if core.is_logged:
        message = "A process in the log of the response needs a positive `initial`, not {}."
        require(core.initial > 0, message, core.initial)
    if is_concrete(core) and not core.gap({}) > 0:
        raise InputError(
            f"{checks.wrong_side(core, float(core.initial))} A process starts at `initial`."
        )


def _plain(number: Any) -> Any:
    if number is None or not is_concrete(number):
        return number
    return int(number) if float(number).is_integer() and abs(number) < 1e15 else float(number)
