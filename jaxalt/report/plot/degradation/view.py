"""A degradation fit as its plots see it: the levels of stress, and what was fitted at each."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.analysis.fit_result import Fit
from jaxalt.degradation.answers import core_of, typical_start
from jaxalt.degradation.core import DegradationCore
from jaxalt.degradation.exposure import Exposure, recorded
from jaxalt.degradation.fitting.readings import distinct_points
from jaxalt.degradation.kinds.base import Readings
from jaxalt.degradation.model import core_in, stress_rows
from jaxalt.degradation.path import PowerPath
from jaxalt.experiment.data import Data
from jaxalt.life.fitting.observed import data_cells, observe
from jaxalt.model.base import AbstractModel, Theta
from jaxalt.model.matching.columns import source
from jaxalt.model.parts import inputs_of
from jaxalt.model.quantities import Quantity
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.grouping import first_rows
from jaxalt.numerics.pytree import Array, pytree, replace, to_host

_POINTS_ON_A_PATH = 64
# A level's own rate is sought among these shifts of the intercept, which crowd around 0.
_SHIFTS = 3 * np.sinh(np.linspace(-6, 6, 161)) / np.sinh(6)


def _exponent(core: DegradationCore, theta: Theta) -> Array:
    return core.path.power(theta) if isinstance(core.path, PowerPath) else 1.0


@pytree
class LogRate(Quantity):
    """Of the change in a unit of time^power; along a user's path, of the exposure."""

    values: dict[str, Array]  # by the model's names, with a label as its level's position

    def value(self, model: AbstractModel, theta: Array) -> Array:
        core = core_in(model)
        named = core.space.named(theta)
        features = core.rate.features(self.values)
        return _exponent(core, named) * core.rate.log_rate(core.coefficients(named), features)


@kernel()
def _typical(core: DegradationCore, theta: Array, exposure: Exposure) -> Array:
    named = core.space.named(theta)
    change = core.change(named, exposure).mean
    return core.unscaled(typical_start(core, named) + core.kind.sign * change)


@kernel("levels")
def _shifted_logliks(
    core: DegradationCore, theta: Array, readings: Readings, of_unit: Array, levels: int
) -> Array:
    named = core.space.named(theta)

    def by_level(shift: Array) -> Array:
        each = core.unit_logliks(named | {"intercept": named["intercept"] - shift}, readings)
        return jax.ops.segment_sum(each, of_unit, levels)

    return jax.lax.map(by_level, jnp.asarray(_SHIFTS))


@dataclasses.dataclass(frozen=True)
class Levels:
    """The distinct conditions, or histories of stress, under which readings were made."""

    fit: Fit
    core: DegradationCore
    rows: Data
    of_row: np.ndarray
    values: dict[str, np.ndarray]  # of the constant stresses, as [level]

    @staticmethod
    def of(fit: Fit) -> "Levels":
        core = core_of(fit, "This plot")
        rows = stress_rows(core_in(fit.model), fit.data)
        observed = observe(core.rate.inputs, rows)
        of_row = data_cells(observed, rows)
        values = {name: np.asarray(v)[first_rows(of_row)] for name, v in observed.values.items()}
        return Levels(fit, core, rows, of_row, values)

    @functools.cached_property
    def first(self) -> np.ndarray:
        return first_rows(self.of_row)

    @property
    def are_steady(self) -> bool:
        return len(self.values) == len(self.fit.model.variables)

    def header(self, name: str) -> str:
        return source(self.rows, name)[0]

    def words(self) -> dict[str, list[str]]:
        """What sets the levels apart, by header."""
        inputs = inputs_of(self.fit.model)
        found = {
            self.header(name): [inputs.level_text(name, value) for value in values]
            for name, values in self.values.items()
        }
        profiles = self.rows.profiles
        if not self.are_steady and profiles and self.rows.profile is not None:
            names = profiles.names or ("1",)
            found = {"profile": [names[i] for i in self.rows.profile[self.first]]} | found
        return found

    def labels(self) -> list[str]:
        words = self.words()
        each = (
            ", ".join(f"{k} = {v[i]}" for k, v in words.items()) for i in range(len(self.first))
        )
        return [label or "All units" for label in each]

    def typical_paths(self) -> tuple[np.ndarray, np.ndarray]:
        """Times and the fitted response, as [level, point], up to each level's last reading."""
        last = np.zeros(len(self.first))
        np.maximum.at(last, self.of_row, self.rows.lower)
        times = last[:, None] * np.linspace(0, 1, _POINTS_ON_A_PATH) ** 2
        rows = self.rows.take(np.repeat(self.first, _POINTS_ON_A_PATH))
        points, point = distinct_points(self.core.rate, replace(rows, lower=times.ravel()))
        found = _typical(self.core, self.fit.theta, recorded(self.core.rate, points))
        return times, np.asarray(found)[point].reshape(times.shape)

    def own_log_rates(self) -> np.ndarray:
        """How far each level's own log rate lies above the fitted one, with all else as fitted.

        NaN where its readings give no maximum.
        """
        readings = self.fit._observed
        count = len(self.first)
        of_unit = np.zeros(readings.units, int)
        of_unit[np.asarray(readings.unit)[: len(self.rows)]] = self.of_row
        logliks = to_host(_shifted_logliks(self.core, self.fit.theta, readings, of_unit, count))
        best = np.argmax(np.nan_to_num(logliks, nan=-np.inf), axis=0)
        is_inside = (best > 0) & (best < len(_SHIFTS) - 1)
        exponent = _exponent(self.core, self.core.space.named(self.fit.theta))
        return np.where(is_inside, exponent * _SHIFTS[best], np.nan)
