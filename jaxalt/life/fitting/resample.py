"""Repeating a finished life test under its fitted model, for the parametric bootstrap."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.errors import InputError
from jaxalt.exposure import closed
from jaxalt.life.cores.base import LifeCore
from jaxalt.life.fitting.censoring_scheme import infer_cohorts
from jaxalt.life.fitting.likelihood import LifeLikelihood
from jaxalt.life.fitting.observed import Observed
from jaxalt.life.fitting.prepare import build
from jaxalt.model.laws.law import on_scale_of
from jaxalt.model.likelihood import Likelihood
from jaxalt.model.repeats import Repeats, Resampling
from jaxalt.numerics.batching import bucket
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, pytree, replace
from jaxalt.numerics.solvers.roots import solve_increasing

_MOST_TIMED_FAILURES = 20_000_000
_LONGEST = 1e150


def _rows(observed: Observed, row: Array, **columns: Any) -> Observed:
    """Rows with the stresses of `row`, which need new times."""
    stresses = jax.tree.map(lambda column: column[row], (observed.values, observed.history))
    return replace(observed, values=stresses[0], history=stresses[1], **columns)


@kernel()
def _survival_at_edges(
    core: LifeCore, theta: Array, observed: Observed, row: Array, edges: Array
) -> Array:
    """log S, as [cohort, edge]."""
    is_infinite = edges == jnp.inf
    is_closed = core.inputs.has_closed_form
    time = jnp.where(is_infinite, _LONGEST if is_closed else 0.0, edges).ravel()
    row = jnp.broadcast_to(row[:, None], edges.shape).ravel()
    sample = build(core, _rows(observed, row).surviving(time))
    values = sample.by_row(core, theta).reshape(edges.shape)
    if is_closed:  # its survival may level off, or may have overflowed
        return jnp.where(is_infinite & jnp.isnan(values), -jnp.inf, values)
    return jnp.where(is_infinite, core.log_survival(theta, -jnp.inf), values)


class _Repeat(NamedTuple):
    row: Array
    lower: Array
    upper: Array
    count: Array
    entry: Array
    # For a failure to be timed within (lower, upper], its log survival; else 0.
    log_survival: Array


def _failure_times(core: LifeCore, theta: Array, observed: Observed, repeat: _Repeat) -> Array:
    """When each timed failure's log survival is reached. Other rows' results are not used."""
    timed = repeat.log_survival < 0
    log_survival = jnp.where(timed, repeat.log_survival, -1.0)
    upper = jnp.minimum(
        jnp.where(timed | (repeat.upper < jnp.inf), repeat.upper, repeat.lower), _LONGEST
    )
    rows = _rows(observed, repeat.row).surviving(upper)
    sample = build(core, rows)
    if core.is_limited:
        log_survival = jnp.log1p(jnp.expm1(log_survival) / core.susceptible(theta))
        log_survival = jnp.where(timed, log_survival, -1.0)
    z = on_scale_of(core.law_at(theta), log_survival)
    log_w = core.sigma(theta, sample.rows.scale_features) * z
    if core.is_plain:
        return log_w - core.log_rate(theta, sample.rows.time.features)
    if core.inputs.has_closed_form:
        return jnp.exp(closed.log_time_at(core, theta, rows.values, log_w))
    if observed.histories is None:
        return upper * jnp.exp(log_w - sample.log_exposure(core, theta))
    histories = observed.histories
    totals = sample.totals(core, theta)

    def residual(log_time: Array) -> Array:
        reading = histories.read(core.features, rows.history, rows.values, jnp.exp(log_time), False)
        return reading.log_exposure(functools.partial(core.log_rate, theta), totals) - log_w

    high = jnp.log(upper)
    low = jnp.where(timed, jnp.log(jnp.maximum(repeat.lower, 1e-100)), high)
    return jnp.exp(solve_increasing(residual, low, high))


@pytree
class _RepeatedTest(Repeats):
    core: LifeCore
    theta: Array
    observed: Observed

    def likelihood(self, draw: _Repeat) -> Likelihood:
        timed = draw.log_survival < 0
        time = _failure_times(self.core, self.theta, self.observed, draw)
        drawn = _rows(
            self.observed,
            draw.row,
            lower=jnp.where(timed, time, jnp.minimum(draw.lower, _LONGEST)),
            upper=jnp.where(timed, time, draw.upper),
            count=draw.count,
            entry=None if self.observed.entry is None else draw.entry,
        )
        return LifeLikelihood(self.core, drawn)


class _Drawer:
    """Draws counts for each gap, so that a million survivors or readouts cost one row."""

    def __init__(self, core: LifeCore, theta: Array, observed: Observed, seed: int) -> None:
        self.seed = seed
        self.cohorts = cohorts = infer_cohorts(observed, np.random.default_rng([seed, 0]))
        self.log_survivals = np.asarray(
            _survival_at_edges(core, theta, observed, cohorts.row, cohorts.edges)
        )
        if np.isnan(self.log_survivals).any():
            raise InputError(
                "The bootstrap lets units run on past the last observation, where the profile "
                "leaves the formula's domain. End the profile at its last valid level."
            )
        alive = np.exp(self.log_survivals - self.log_survivals[:, :1])
        # [cohort, gap], given survival to entry. The last gap is survival past the end.
        self.chances = np.maximum(-np.diff(alive, append=0.0, axis=1), 0.0)
        self.chances /= self.chances.sum(axis=1, keepdims=True)
        self.timed = np.pad(cohorts.timed, ((0, 0), (0, 1)))
        self.upper = np.pad(cohorts.edges[:, 1:], ((0, 0), (0, 1)), constant_values=np.inf)
        expected = np.sum(cohorts.units[:, None] * self.chances * self.timed)
        if expected > _MOST_TIMED_FAILURES:
            raise InputError(
                f"Each bootstrap repeat would time {expected:.3g} failures, and the limit is "
                f"{_MOST_TIMED_FAILURES}. With so many, Wald limits are as good."
            )
        untimed = np.minimum((~self.timed & (self.chances > 0)).sum(axis=1), cohorts.units).sum()
        # Room for the rows of any repeat: nine standard deviations above their mean number.
        likely = untimed + expected + 9 * np.sqrt(expected) + 30
        self.size = bucket(int(min(likely, cohorts.units.sum())), 32)

    def _one(self, index: int) -> _Repeat:
        rng = np.random.default_rng([self.seed, 1, index])
        counts = rng.multinomial(self.cohorts.units, self.chances)
        cohort, gap = np.nonzero(counts)
        copies = np.where(self.timed[cohort, gap], counts[cohort, gap], 1)
        cohort = np.repeat(cohort, copies)
        gap = np.repeat(gap, copies)
        real = np.arange(self.size) < len(cohort)
        cohort, gap = (np.pad(a, (0, self.size - len(a)), "edge") for a in (cohort, gap))
        timed = self.timed[cohort, gap]
        # Inverse transform sampling within the gap. An untimed row reads edge 0, and ignores it.
        start = self.log_survivals[cohort, np.where(timed, gap, 0)]
        stop = self.log_survivals[cohort, np.where(timed, gap + 1, 0)]
        log_survival = start + np.log1p(rng.uniform(1e-300, 1, self.size) * np.expm1(stop - start))
        return _Repeat(
            row=self.cohorts.row[cohort],
            lower=self.cohorts.edges[cohort, gap],
            upper=self.upper[cohort, gap],
            count=np.where(timed, 1.0, counts[cohort, gap]) * real,
            entry=self.cohorts.edges[cohort, 0],
            log_survival=np.where(timed, log_survival, 0.0),
        )

    def __call__(self, indices: np.ndarray) -> _Repeat:
        return _Repeat(*map(np.stack, zip(*map(self._one, indices), strict=True)))


def parametric_resampling(
    core: LifeCore, theta: Array, observed: Observed, seed: int
) -> Resampling:
    draws = _Drawer(core, theta, observed, seed)
    size = draws.size
    if (histories := observed.histories) is not None:
        size = len(histories.quadrature.nodes) * (size + histories.start.size)
    return Resampling(_RepeatedTest(core, theta, observed), draws, size)
