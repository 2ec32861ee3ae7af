"""Repeated measures: y = start + sd_start·U + sign·exp(sd_rate·V)·m + sigma·E.

Given a unit's own rate, exp(sd_rate·V), its readings are normal, so U is integrated exactly. That
leaves one integral over V for each unit, which adaptive Gauss-Hermite quadrature takes to
rounding (Pinheiro and Bates, 1995).
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.degradation.kinds.base import Change, Kind, Readings
from jaxalt.model.base import Theta
from jaxalt.model.laws.built_in import normal_logsf
from jaxalt.numerics.pytree import Array, constant, pytree, static
from jaxalt.numerics.solvers.roots import polish, solve_increasing

NODES = (16, 40, 100, 250)  # by fineness
_STEPS_TO_MODE = 25
_FARTHEST = 60.0  # standard deviations
# With both sds at 0, every unit crosses at one time. This much scatter leaves a root to solve for.
_LEAST_SD = 1e-8


@functools.cache
def hermite(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes, and weights that give a mean under the standard normal law."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(size)
    return nodes, weights / weights.sum()


class RateEvidence(NamedTuple):
    """The likelihood of a unit's own rate λ: exp(-precision·(λ - estimate)² / 2)."""

    estimate: Array
    precision: Array
    sd_rate: Array

    def log_density(self, v: Array) -> Array:
        """Of V and the readings, up to a constant. `v` has further axes in front."""
        estimate, precision = (jnp.broadcast_to(a, v.shape) for a in self[:2])
        return -(v**2 + precision * (jnp.exp(self.sd_rate * v) - estimate) ** 2) / 2

    def mode(self) -> tuple[Array, Array]:
        """The likeliest V, and the width of the peak there. Neither has derivatives."""
        estimate, precision, sd = constant(self)

        def slope_and_curvature(v: Array) -> tuple[Array, Array]:
            rate = jnp.exp(sd * v)
            pull = precision * rate * (rate - estimate)
            return -v - sd * pull, 1 + sd**2 * (precision * rate**2 + jnp.maximum(pull, 0.0))

        def step(_: Array, v: Array) -> Array:
            slope, curvature = slope_and_curvature(v)
            move = slope / curvature
            return v + move / jnp.maximum(1.0, jnp.abs(sd * move))

        rate = jnp.maximum(estimate, 1e-3)
        weight = precision * rate**2
        first = jnp.log(rate) * weight * sd / (1 + weight * sd**2)
        v = lax.fori_loop(0, _STEPS_TO_MODE, step, first)
        return v, lax.rsqrt(slope_and_curvature(v)[1])

    def log_integral(self, size: int) -> Array:
        """The log of that likelihood's mean over V."""
        centre, width = self.mode()
        nodes, weights = (a.reshape(-1, *(1,) * centre.ndim) for a in hermite(size))
        terms = self.log_density(centre[None] + width[None] * nodes) + nodes**2 / 2
        return jax.nn.logsumexp(terms + np.log(weights), axis=0) + jnp.log(width)


class Sums(NamedTuple):
    """Quadratic forms in the inverse covariance of a unit's readings, given its rate."""

    theta: Theta
    total: Callable[[Array], Array]  # over each unit's rows
    on_rows: Callable[[Array], Array]  # from each unit to its rows
    count: Array

    @staticmethod
    def of(theta: Theta, readings: Readings) -> "Sums":
        def total(values: Array) -> Array:
            counted = jnp.where(readings.is_counted, values, 0.0)
            return jax.ops.segment_sum(counted, readings.unit, readings.units, True)

        return Sums(theta, total, lambda a: a[readings.unit], total(jnp.ones(len(readings.unit))))

    @property
    def variance_of_sum(self) -> Array:
        """n times the variance of the mean of n readings."""
        return self.theta["sigma"] ** 2 + self.count * self.theta["sd_start"] ** 2

    def mean(self, values: Array) -> Array:
        return self.total(values) / jnp.maximum(self.count, 1.0)

    def form(self, first: Array, second: Array) -> Array:
        """Taken about the unit's means, so that nothing cancels."""
        means = self.mean(first), self.mean(second)
        within = self.total((first - self.on_rows(means[0])) * (second - self.on_rows(means[1])))
        between = self.count * means[0] * means[1]
        return within / self.theta["sigma"] ** 2 + between / self.variance_of_sum

    def log_normaliser(self) -> Array:
        log_variance = 2 * jnp.log(self.theta["sigma"])
        log_determinant = (self.count - 1) * log_variance + jnp.log(self.variance_of_sum)
        return -(self.count * math.log(2 * math.pi) + log_determinant) / 2

    def evidence(self, gain: Array, mean: Array) -> RateEvidence:
        precision = self.form(mean, mean) + 1e-30  # a unit may have been read only at time 0
        return RateEvidence(self.form(gain, mean) / precision, precision, self.theta["sd_rate"])


@pytree
class Repeated(Kind):
    sign: int = static()
    names = ("start", "sd_start", "sd_rate", "sigma")

    def gain(self, theta: Theta, readings: Readings) -> Array:
        return self.sign * (readings.value - theta["start"])

    def logliks(self, theta: Theta, change: Change, readings: Readings) -> Array:
        sums = Sums.of(theta, readings)
        gain = self.gain(theta, readings)
        rate = sums.evidence(gain, change.mean)
        left = gain - sums.on_rows(rate.estimate) * change.mean
        found = sums.log_normaliser() - sums.form(left, left) / 2
        return jnp.where(sums.count > 0, found + rate.log_integral(NODES[readings.fineness]), 0.0)

    def summary(self, readings: Readings) -> tuple[Array, Array, Array]:
        """Each unit's mean, its readings about that as [unit, time], and their sum of squares."""
        values = self.sign * readings.value.reshape(readings.units, -1)
        centred = values - values.mean(axis=1, keepdims=True)
        return values.mean(axis=1), centred, jnp.sum(centred**2, axis=1)

    def summarised_logliks(
        self, theta: Theta, changes: Sequence[Change], summaries: Sequence[Any]
    ) -> Array:
        parts = []
        for (mean, _), (level, centred, squares) in zip(changes, summaries, strict=True):
            sums = Sums(theta, jnp.sum, lambda a: a, jnp.asarray(len(mean) * 1.0))
            gain = level - self.sign * theta["start"]
            between = sums.count / sums.variance_of_sum
            precision = sums.form(mean, mean) + 1e-30
            cross = centred @ mean / theta["sigma"] ** 2 + between * gain * jnp.mean(mean)
            left = squares / theta["sigma"] ** 2 + between * gain**2 - cross**2 / precision
            each = (sums.log_normaliser() - left / 2, cross / precision, precision)
            parts.append(jnp.stack(jnp.broadcast_arrays(*each)))
        given_rate, estimate, precision = jnp.concatenate(parts, axis=1)
        rate = RateEvidence(estimate, precision, theta["sd_rate"])
        return given_rate + rate.log_integral(NODES[0])

    def expected(
        self, theta: Theta, truth: Theta, change: Change, true: Change, resolution: int
    ) -> tuple[Array, Array]:
        """Given V, the readings enter the integral only by the rate's estimate, which is normal."""
        size = len(change.mean)
        sums = Sums(theta, jnp.sum, lambda a: a, jnp.asarray(size * 1.0))
        mean = change.mean
        precision = sums.form(mean, mean) + 1e-30
        offset = jnp.full(size, self.sign * (truth["start"] - theta["start"]))
        ones = jnp.ones(size)
        # The true covariance is sigma²·I + sd_start²·11ᵀ, and the estimate is weights·gain.
        centred = mean - jnp.mean(mean)
        weights = (
            centred / theta["sigma"] ** 2 + jnp.mean(mean) / sums.variance_of_sum
        ) / precision
        variance = (
            truth["sigma"] ** 2 * weights @ weights + (truth["sd_start"] * weights.sum()) ** 2
        )
        trace = (size - 1) / theta["sigma"] ** 2 + 1 / sums.variance_of_sum
        noise = truth["sigma"] ** 2 * trace + truth["sd_start"] ** 2 * sums.form(ones, ones)
        # What is left of the offset and of the true path, once the fitted path has taken its part.
        bias, bend = (each - (weights @ each) * mean for each in (offset, true.mean))
        moments = jnp.exp(truth["sd_rate"] ** 2 * np.array([0.5, 2.0]))  # of the true rate
        left = sums.form(bias, bias + 2 * moments[0] * bend) + moments[1] * sums.form(bend, bend)
        left += noise - precision * variance

        def mean_log_integral(given: tuple, nodes: int) -> Array:
            shift, slope, spread, precision, sd_rate, true_sd = given
            x, w = hermite(nodes)
            estimate = (shift + slope * jnp.exp(true_sd * x))[:, None] + spread * x[None]
            found = RateEvidence(estimate, precision, sd_rate).log_integral(2 * nodes)
            return w @ found @ w

        spread = jnp.sqrt(variance + 1e-300)
        given = (weights @ offset, weights @ true.mean, spread, precision)
        given += (theta["sd_rate"], truth["sd_rate"])  # type: ignore[assignment]
        nodes = 6 * 2**resolution
        integral = mean_log_integral(given, nodes)
        finer = mean_log_integral(constant(given), nodes * 3 // 2)
        # Its second derivatives converge more slowly than its value.
        error = 100 * jnp.abs(finer - integral)
        return sums.log_normaliser() - left / 2 + integral, error

    def draw(self, theta: Theta, change: Change, readings: Readings, key: Array) -> Array:
        of_units, of_rows = jax.random.split(key)
        u, v = jax.random.normal(of_units, (2, readings.units))[:, readings.unit]
        path = theta["sd_start"] * u + self.sign * jnp.exp(theta["sd_rate"] * v) * change.mean
        return theta["start"] + path + theta["sigma"] * jax.random.normal(of_rows, u.shape)

    def log_tails(self, theta: Theta, mean: Array, gap: Array) -> tuple[Array, Array]:
        """The failed units lie beyond a curve in the plane of U and V.

        With the axes turned by 45°, that curve has a slope of at most 1 however small either sd
        is. So the chance of lying beyond it is smooth along the other axis.
        """
        x, weights = (a.reshape(-1, *(1,) * jnp.ndim(mean)) for a in hermite(48))
        sd_rate = jnp.sqrt(theta["sd_rate"] ** 2 + _LEAST_SD**2)
        sds = [jnp.abs(theta["sd_start"]) / math.sqrt(2), sd_rate / math.sqrt(2)]

        def excess(y: Array, given: tuple = (mean, gap, *sds)) -> Array:
            mean, gap, of_start, of_rate = given
            return jnp.arcsinh(
                (mean[None] * jnp.exp(of_rate * (y - x)) + of_start * (y + x) - gap) / gap
            )

        still = constant((mean, gap, *sds))
        reach = jnp.full((len(x), *jnp.shape(mean)), _FARTHEST)
        rough = solve_increasing(lambda y: excess(y, still), -reach, reach)
        # Where the curve is out of reach, the end of the reach is made the root.
        missed = jnp.where(jnp.abs(rough) > _FARTHEST - 1, excess(rough, still), 0.0)
        y = polish(lambda y: excess(y) - missed, rough)
        beyond, before = (normal_logsf(way * y) + np.log(weights) for way in (1, -1))
        return jax.nn.logsumexp(beyond, axis=0), jax.nn.logsumexp(before, axis=0)

    def has_no_scatter(self, theta: Theta) -> Array:
        return (theta["sd_start"] == 0) & (theta["sd_rate"] == 0)

    def spreads(self, change: Change, readings: Readings, start: Array) -> Theta:
        residual = readings.value - start - self.sign * change.mean
        size = jnp.sqrt(jnp.mean(residual**2, where=readings.is_counted))
        return {"start": start, "sd_start": size / 3, "sd_rate": 0.3, "sigma": size / 2}
