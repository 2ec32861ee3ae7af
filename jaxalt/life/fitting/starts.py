"""Where the search for a life model's maximum starts, and in which coordinates."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.formulas.formula import Formula
from jaxalt.life.cores.base import LifeCore
from jaxalt.life.cores.location_scale import LocationScale, Tampered
from jaxalt.life.fitting.sample import Sample
from jaxalt.model.coordinates import Coordinates, Estimate, maximise_from
from jaxalt.model.laws.built_in import is_log_concave
from jaxalt.model.laws.shaped import ShapedLaw
from jaxalt.numerics.linalg import whiten
from jaxalt.numerics.pytree import Array, replace
from jaxalt.numerics.status import Status

# Where the likelihood may have several maxima, sigma is held at each of these, then freed.
_TRIAL_SIGMAS = (0.1, 0.5, 3.0)
_TRIAL_STEPS = 8
# So is a shape, or the share of a limited population.
_TRIAL_SHARES = (0.9, 0.3, 0.02)
_SHAPE_STEPS = 40
_MOST_STEPS = 300


def scaled_basis(core: LifeCore, samples: Sequence[Sample], theta: Array, free: Array) -> Array:
    """Rows that move the log rate, or log sigma, by about 1 over the samples, and independently."""
    core = core.base if isinstance(core, Tampered) else core
    directions = jnp.diag(free * core.space._solver_scale.slopes(theta))

    def gram(function: Callable[[Array], Array], weights: Array) -> Array:
        """The weighted mean of the outer products of `function`'s gradients."""

        def flat(theta: Array) -> Array:
            return jnp.broadcast_to(function(theta), weights.shape).ravel()

        slopes = jax.vmap(lambda direction: jax.jvp(flat, (theta,), (direction,))[1])(directions)
        return (slopes * (weights / jnp.sum(weights)).reshape(1, -1)) @ slopes.T

    def log_sigma(features: tuple[Array, ...], theta: Array) -> Array:
        return jnp.log(core.sigma(theta, features))

    total = jnp.zeros_like(directions)
    for sample in samples:
        rows = sample.rows
        counted = (rows.count > 0) * 1.0
        parts = [(rows.time.features, counted)]
        if sample.spans is not None:
            parts.append((sample.spans.middle, sample.spans.length))
        for features, weights in parts:
            log_rate = functools.partial(core.log_rate, features=features)
            # A plain life's mu is in units of time, so it is measured against sigma.
            unit = jnp.mean(core.sigma(theta, rows.scale_features)) ** 2 if core.is_plain else 1
            total += gram(log_rate, weights) / (len(parts) * len(samples) * unit)
        # One sigma for all the rows has one gradient.
        weights = counted if rows.scale_features else jnp.ones(1)
        total += gram(functools.partial(log_sigma, rows.scale_features), weights) / len(samples)
    return whiten(total, 1e-14)[0] * free[:, None]


def _start(core: LocationScale, sample: Sample, coordinates: Coordinates, sigma: Array) -> Array:
    """An origin with a wide sigma, unless one above 0 is given, and an intercept to suit it.

    That intercept is Weibull's estimate for a known sigma: sigma·log(Σ w^(1/sigma) / failures).
    """
    rows = sample.rows
    origin = coordinates.origin
    failed = rows.failed
    live = failed | rows.survived
    theta = coordinates.centre(core.space)
    log_w = jnp.where(live, sample.log_exposure(core, theta), 0.0)
    intercept = core.space._mask("intercept") & isinstance(core.location, Formula)
    intercept &= coordinates.free
    centre = jnp.where(jnp.any(intercept), jnp.sum(log_w) / jnp.sum(live), 0.0)
    wide = jnp.sqrt(jnp.sum(jnp.where(live, log_w - centre, 0.0) ** 2) / jnp.sum(live))
    scale = jnp.mean(core.sigma(theta, rows.scale_features))
    if core.scale_names:
        log_sigma = core.space._mask(*core.scale_names[:1]) & coordinates.free
        least = 1e-3 * jnp.max(jnp.abs(log_w)) + 1e-300 if core.is_plain else 1.0
        chosen = jnp.where(sigma > 0, sigma, jnp.maximum(wide, least))
        origin += jnp.where(log_sigma, jnp.log(chosen / scale), 0.0)
        scale = jnp.where(jnp.any(log_sigma), chosen, scale)
    top = jnp.max(jnp.where(live, log_w, -jnp.inf))
    total = jnp.sum(jnp.where(live, rows.count * jnp.exp((log_w - top) / scale), 0.0))
    shift = top + scale * jnp.log(total / jnp.maximum(jnp.sum(rows.count * failed), 0.5))
    return origin + jnp.where(intercept, shift, 0.0)


def _is_unimodal(core: LocationScale, sample: Sample) -> bool:
    """At constant stress, a formula with one of these laws has a log-likelihood with one peak."""
    is_gamma = isinstance(core.law, ShapedLaw) and core.law.name == "gamma"
    return (
        sample.spans is None
        and sample.rows.entry is None
        and isinstance(core.location, Formula)
        and not isinstance(core.scale, Formula)
        and (is_log_concave(core.law) or is_gamma)
        and not core.limited
    )


def _unless_drifting(core: LocationScale, found: Estimate) -> Estimate:
    """Along an asymptote, each step moves mu by about sigma, however small that is."""
    if core.scale is not None or core.plain or core.shape_names:
        return found
    step_in_mu = jnp.max(jnp.where(core.space._mask("sigma"), 0.0, jnp.abs(found.step)))
    is_drifting = (found.status == Status.OK) & (step_in_mu > 1e-3 * core.sigma(found.theta, ()))
    return found._replace(status=jnp.where(is_drifting, Status.NO_MAXIMUM, found.status))


def first_coordinates(core: LocationScale, sample: Sample, start: Coordinates) -> Coordinates:
    """At a rough estimate, for a model whose scale is not known until the data are seen."""
    origin = _start(core, sample, start, 0.0)
    return Coordinates(
        origin, scaled_basis(core, [sample], core.space._from_solver(origin), start.free)
    )


def search_location_scale(
    core: LocationScale, loglik: Callable[[Array], Array], sample: Sample, start: Coordinates
) -> Estimate:
    """The highest peak. Where there may be several, from several values of sigma or the shape."""

    def run(coordinates: Coordinates, most_steps: Array = _MOST_STEPS) -> Estimate:
        found = maximise_from(core.space, loglik, coordinates, most_steps, confirm=True)
        return _unless_drifting(core, found)

    if _is_unimodal(core, sample) or not (core.scale_names or core.shape_names):
        return run(replace(start, origin=_start(core, sample, start, 0.0)))

    def attempt(origin: Array, trial: _Trial) -> tuple[Array, Estimate]:
        is_set = ~jnp.isnan(trial.shapes) & start.free
        shaped = replace(start, origin=jnp.where(is_set, trial.shapes, start.origin))
        origin = jnp.where(trial.resumes, origin, _start(core, sample, shaped, trial.sigma))
        basis = jnp.where(trial.held[:, None], 0.0, start.basis)
        found = run(Coordinates(origin, basis), trial.most_steps)
        return found.coordinates.origin, found

    trials = _Trial(*map(np.array, zip(*_trials(core), strict=True)))
    _, found = lax.scan(attempt, start.origin, trials)
    # A run that found no peak wins only if it climbed clearly higher than every peak.
    merit = found.loglik + jnp.where(found.status == Status.OK, 1e-6, 0.0)
    best = jnp.argmax(jnp.where(trials.held.any(axis=1), -jnp.inf, merit))
    return jax.tree.map(lambda leaf: leaf[best], found)


class _Trial(NamedTuple):
    """One run of the solver."""

    sigma: Array  # to start from, or 0 for a wide one
    shapes: Array  # [parameter]: values to start from, on the solver's scale, or NaN
    held: Array  # [parameter]
    resumes: Array  # whether it goes on from where the last run stopped
    most_steps: Array


def _trials(core: LocationScale) -> Iterator[_Trial]:
    """Each trial value is held while the other parameters settle, and then freed."""
    space = core.space
    unset = np.full(len(space.names), np.nan)
    freed = _Trial(0.0, unset, space._mask(), True, _MOST_STEPS)
    yield freed._replace(resumes=False)
    if not core.shape_names or (core.law.space and not isinstance(core.law, ShapedLaw)):
        for sigma in _TRIAL_SIGMAS if core.scale_names else ():
            yield _Trial(sigma, unset, space._mask(*core.scale_names[:1]), False, _TRIAL_STEPS)
            yield freed
    choices: dict[str, tuple[float, ...]] = {"p": _TRIAL_SHARES} if core.limited else {}
    if isinstance(core.law, ShapedLaw):
        choices |= dict.fromkeys(core.law._names, core.law.trials)
    for name, values in choices.items():
        for value in values:
            shapes = np.where(space._mask(name), space._unconstrained_one(name, value), np.nan)
            yield _Trial(0.0, shapes, space._mask(name), False, _SHAPE_STEPS)
            yield freed
