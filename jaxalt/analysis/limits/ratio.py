"""Likelihood-ratio limits: which profile to follow for each kind of quantity."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Protocol, runtime_checkable

import jax.numpy as jnp
import numpy as np

from jaxalt.analysis.fitted import Fitted
from jaxalt.analysis.limits.estimate import value_and_error
from jaxalt.analysis.limits.exact import values_at
from jaxalt.analysis.limits.profile import Profile
from jaxalt.analysis.limits.wald import Request
from jaxalt.errors import AccuracyError, InputError
from jaxalt.experiment.use import At, is_steady
from jaxalt.model.base import AbstractModel
from jaxalt.model.laws.law import standard_quantile
from jaxalt.model.parts import Life, Structure, mode_of
from jaxalt.model.quantities import (
    MeanLife,
    OfLife,
    Parameter,
    Quantile,
    Quantity,
    StandardisedTime,
    as_time,
    value_of,
)
from jaxalt.numerics.pytree import Array, pytree, static

_MOST_ITERATIONS = 50
# A limit beyond this is reported as infinite, since exp overflows at about 709.
_LARGEST_LOG_TIME = 590
_LARGEST_LOG_ODDS = 20.0  # a share that is nearer 0 or 1 than this is given as exact


def ratio_bounds(
    fit: Fitted, quantity: Quantity, value: Array, se: Array, request: Request
) -> tuple[Array, Array]:
    """The lower and upper limits. A side that was not asked for stays at the estimate."""

    def limits(side: str, z: float) -> Array:
        found = np.array(value, float)
        if request.side in (side, "both"):
            for index in range(found.size):
                profile = _profile_of(fit, quantity, index, value, se)
                found.flat[index] = _likelihood_ratio_limit(fit, profile, z)
        return found[()]

    return limits("lower", -request.z), limits("upper", request.z)


def _profile_of(fit: Fitted, quantity: Quantity, index: int, value: Array, se: Array) -> Profile:
    estimate = float(np.ravel(value)[index])
    scale = float(np.ravel(se)[index])
    if isinstance(quantity, OfLife):
        # The other elements would cost time, and one that is undefined would spoil the gradient.
        quantity = quantity._element(np.shape(value), index)
        index = 0
    on_boundary = fit.model.space._on_boundary(fit.theta) & (fit.se > 0)
    if scale == 0 and on_boundary.any() and math.isfinite(estimate):
        # The square of an sd that is estimated as 0 has no slope, but it is not known exactly.
        moves = np.diag(fit.se)[on_boundary]
        nearby = fit.model.space._clipped(fit.theta + np.concatenate([moves, -moves]))
        changes = values_at(fit, quantity, nearby)[:, index] - estimate
        scale = float(np.max(np.abs(changes), initial=0.0, where=np.isfinite(changes)))
    return Profile(
        model=fit.model,
        observed=fit._observed,
        coordinates=fit._coordinates,
        loglik=float(fit.loglik),
        quantity=quantity._with_exact_derivatives(),
        index=index,
        estimate=estimate,
        se=scale,
    )


def _likelihood_ratio_limit(fit: Fitted, profile: Profile, z: float) -> float:
    """The lower limit for a negative normal quantile `z`, and the upper for a positive one."""
    if math.isinf(profile.estimate):
        return _limit_on_exact_answer(fit, profile, z)
    if profile.se == 0 or z == 0:
        return profile.estimate
    quantity = profile.quantity
    if isinstance(quantity, Quantile) and not is_steady(quantity.at):
        return _varying_quantile_limit(fit, quantity, profile, z)
    if isinstance(quantity, Quantile) and z > 0 and _may_never_come(fit, profile, z):
        return math.inf
    if isinstance(quantity, MeanLife) and z > 0 and _mean_may_be_infinite(fit, quantity, z):
        return math.inf
    point = profile.limit(z)
    return math.copysign(math.inf, z) if point is None else point.value


def _limit_on_exact_answer(fit: Fitted, profile: Profile, z: float) -> float:
    """No profile leads from an infinite estimate, so its limit is found another way."""
    if z * profile.estimate > 0:
        return profile.estimate
    share = profile.quantity
    if isinstance(share, StandardisedTime):
        median = Quantile(0.5, share.at, mode=share.mode)
        if np.isfinite(value_of(fit.model, median, fit.theta)):
            return _limit_by_quantiles(fit, share, z)
    return _limit_from_edge_of_region(fit, profile, z)


def _limit_by_quantiles(fit: Fitted, share: StandardisedTime, z: float) -> float:
    """The limit on the share failed by t is the p whose quantile has its other limit at t."""
    from scipy.optimize import brentq
    from scipy.special import expit

    @functools.cache
    def excess(log_odds: float) -> float:
        quantile = Quantile(expit(log_odds), share.at, mode=share.mode)
        profile = _profile_of(fit, quantile, 0, *value_and_error(fit, quantile))
        return float(as_time(fit.model, _likelihood_ratio_limit(fit, profile, -z)) - share.t)

    if excess(-_LARGEST_LOG_ODDS) > 0:
        return -math.inf
    if excess(_LARGEST_LOG_ODDS) < 0:
        return math.inf
    log_odds = brentq(excess, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS, xtol=1e-5)
    law = Life.of(mode_of(fit.model, share.mode)).standard_law
    return float(standard_quantile(law, expit(log_odds), expit(-log_odds)))


def _limit_from_edge_of_region(fit: Fitted, profile: Profile, z: float) -> float:
    """Start from where some parameter is at its own limit, if the answer is not exact there."""
    points = []
    for index in np.flatnonzero(fit.se > 0):
        parameter = Parameter(np.asarray(index))
        own = _profile_of(fit, parameter, 0, *value_and_error(fit, parameter))
        points += [point for way in (z, -z) if (point := own.limit(way))]
    if not points:
        return math.copysign(math.inf, z) if np.any(fit.se > 0) else profile.estimate
    thetas = np.stack([point.theta for point in points])
    values = values_at(fit, profile.quantity, thetas)[:, profile.index]
    values = np.where(np.isnan(values), profile.estimate, values)
    farthest = int(np.argmax(math.copysign(1, z) * values))
    if math.isinf(values[farthest]):
        return float(values[farthest])
    onwards = dataclasses.replace(
        profile, coordinates=points[farthest].coordinates, estimate=float(values[farthest]), se=1.0
    )
    point = onwards.limit(z)
    return math.copysign(math.inf, z) if point is None else point.value


def _varying_quantile_limit(fit: Fitted, quantile: Quantile, profile: Profile, z: float) -> float:
    """A quantile has a kink in theta at each break, but the share failed by a given time has none.

    The theta that takes that share to its limit takes the quantile nearly to its own, and
    repeating this from the new quantile converges quadratically.
    """
    log_time = profile.estimate
    for _ in range(_MOST_ITERATIONS):
        share = StandardisedTime(math.exp(log_time), quantile.at, mode=quantile.mode)
        point = _profile_of(fit, share, 0, *value_and_error(fit, share)).limit(-z)
        if point is None:
            return math.copysign(math.inf, z)
        previous = log_time
        log_time = float(value_of(fit.model, quantile, point.theta))
        if math.isnan(log_time):
            break
        if abs(log_time) > _LARGEST_LOG_TIME:
            return math.copysign(math.inf, z)
        if abs(log_time - previous) < 1e-6:
            return log_time
    raise AccuracyError("The likelihood-ratio limit under this varying stress could not be found.")


@pytree
class _OfMode(Quantity):
    """A quantity of one mode's own model."""

    quantity: Quantity
    mode: str | None = static()

    def value(self, model: AbstractModel, theta: Array) -> Array:
        return self.quantity.value(*Structure.of(model).of_mode(theta, self.mode))


@pytree
class _LogShareFailing(Quantity):
    at: At

    def value(self, model: AbstractModel, theta: Array) -> Array:
        return jnp.log(Life.of(model).share_failing(theta, self.at))


def _may_never_come(fit: Fitted, profile: Profile, z: float) -> bool:
    """Whether the likelihood region holds a theta under which so many units never fail."""
    quantile = profile.quantity
    assert isinstance(quantile, Quantile)
    if not Life.of(mode_of(fit.model, quantile.mode)).may_be_limited:
        return False
    share = _OfMode(_LogShareFailing(quantile.at), quantile.mode)
    own = _profile_of(fit, share, 0, *value_and_error(fit, share))
    return _likelihood_ratio_limit(fit, own, -z) <= math.log(quantile.p)


@runtime_checkable
class _MayHaveNoMean(Protocol):
    def heavy_tail(self, at: At) -> tuple[Quantity, Callable[[float], bool]] | None:
        """If the mean can be infinite: a quantity that it grows with, and a test of its value."""


def _mean_may_be_infinite(fit: Fitted, mean: MeanLife, z: float) -> bool:
    """Whether the likelihood region reaches a tail so heavy that there is no mean."""
    life = Life.of(mode_of(fit.model, mean.mode))
    tail = life.heavy_tail(mean.at) if isinstance(life, _MayHaveNoMean) else None
    if tail is None:
        return False
    own, has_no_mean = tail
    heaviness = _OfMode(own, mean.mode)
    profile = _profile_of(fit, heaviness, 0, *value_and_error(fit, heaviness))
    return has_no_mean(_likelihood_ratio_limit(fit, profile, z))


def profile_deviance(
    fit: Fitted, quantity: Quantity, request: Request, points: int
) -> tuple[np.ndarray, list[float]]:
    """About `points` values out to the limits, in rising order, and the deviance at each."""
    value, se = value_and_error(fit, quantity)
    profile = _profile_of(fit, quantity, 0, value, se)
    if np.ndim(value) or profile.se == 0:
        raise InputError("A profile needs one quantity that the fit estimated.")
    found = {profile.estimate: 0.0}
    for z in (-request.z, request.z):
        end = profile.limit(z)
        # Where there is no limit, go ten times as far as Wald's.
        last = profile.estimate + 10 * z * profile.se if end is None else end.value
        if last == profile.estimate:
            continue  # the estimate is on a boundary
        start = profile.coordinates
        for target in np.linspace(profile.estimate, last, points // 2 + 1)[1:]:
            if point := profile.highest(target, abs(last - profile.estimate) / points, start):
                found[point.value] = point.root**2
                start = point.coordinates
    values = np.sort(list(found))
    return values, [found[value] for value in values]
