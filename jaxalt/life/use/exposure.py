"""Life at the conditions of use: constant, varying, or repeating."""

import jax.numpy as jnp
from jax import lax

from jaxalt.experiment.conditions import varying
from jaxalt.experiment.use import At, Cycle, conditions_of, is_steady
from jaxalt.exposure.planned import ExposureCurve
from jaxalt.exposure.segments import Pieces, horizon
from jaxalt.life.cores.base import NEGLIGIBLE_SHARE, LifeCore
from jaxalt.life.use.swings import across_swings, log_exposure_across_swings, with_derivatives_of
from jaxalt.model.matching.stresses import pick
from jaxalt.numerics.logspace import log_add
from jaxalt.numerics.pytree import Array
from jaxalt.numerics.status import nan_unless

_RESOLUTION = 2
_ACCURACY = 1e-7


def sigma_in_use(core: LifeCore, theta: Array, at: At) -> Array:
    return core.sigma_at(theta, conditions_of(at))


def has_constant_rate(core: LifeCore, at: At) -> bool:
    return is_steady(at) and not core.inputs.reads_age


def location(core: LifeCore, theta: Array, at: At) -> Array:
    """mu at constant conditions."""
    features = core.features(pick(core.inputs, conditions_of(at)))
    return -core.log_rate(theta, features)


def curve_in_use(
    core: LifeCore, theta: Array, at: At, end: Array, log_floor: Array
) -> ExposureCurve:
    return ExposureCurve.resolve(
        core,
        theta,
        Pieces.cut(conditions_of(at), end, core.inputs.reads_age),
        log_floor,
        _RESOLUTION,
    )


def nan_unless_accurate(curve: ExposureCurve, value: Array) -> Array:
    """`value`, or NaN if the curve is not resolved or a stress is not valid."""
    good = curve.error < _ACCURACY
    for stress in varying(curve.pieces.conditions).values():
        good &= stress._is_valid()
    return nan_unless(good, value)


def one_cycle(core: LifeCore, theta: Array, at: Cycle) -> tuple[ExposureCurve, Array]:
    """The curve of one period, and its log exposure."""
    curve = curve_in_use(core, theta, at, at.period, _log_negligible(core, theta, at))
    return curve, curve.log_exposure(core, theta, at.period)


def _log_negligible(core: LifeCore, theta: Array, at: At) -> Array:
    """Far below any exposure at which a unit fails, since a reliability may be asked for there."""
    return core.log_exposure_at(theta, conditions_of(at), NEGLIGIBLE_SHARE) - 30


def log_exposure(
    core: LifeCore, theta: Array, at: At, time: Array, smoothed: bool = False
) -> Array:
    """If `smoothed`, its derivative in time is that at the mean rate, as for `log_time`."""
    if has_constant_rate(core, at):
        return core.clock(time) - location(core, theta, at)
    if not isinstance(at, Cycle):
        end = lax.stop_gradient(jnp.max(time))
        curve = curve_in_use(core, theta, at, end, _log_negligible(core, theta, at))
        read = log_exposure_across_swings if smoothed else ExposureCurve.log_exposure
        return nan_unless_accurate(curve, read(curve, core, theta, time))
    curve, log_cycle = one_cycle(core, theta, at)
    whole_cycles = jnp.maximum(jnp.ceil(lax.stop_gradient(time / at.period)) - 1, 0.0)
    time_in_cycle = jnp.clip(time - whole_cycles * at.period, 1e-300, None)
    found = log_add(curve.log_exposure(core, theta, time_in_cycle), log_cycle, whole_cycles)
    if smoothed:
        at_mean_rate = jnp.log(time / at.period) + log_cycle
        found = jnp.where(whole_cycles > 0, with_derivatives_of(at_mean_rate, found), found)
    return nan_unless_accurate(curve, found)


def log_time(core: LifeCore, theta: Array, at: At, log_w: Array, smoothed: bool) -> Array:
    """The log of the time at which the log exposure reaches `log_w`.

    Where the stress goes up and down, so does the exact derivative: it says where in a swing the
    time happens to fall, which no test can pin down. If `smoothed`, the value is still exact, but
    its derivatives are those at the mean rate of exposure, as a variance needs.
    """
    if has_constant_rate(core, at):
        return log_w + location(core, theta, at)
    if not isinstance(at, Cycle):
        end = horizon(core, theta, at, jnp.asarray(jnp.inf), jnp.max(log_w))
        curve = curve_in_use(core, theta, at, end, jnp.min(log_w))
        reached = curve.log_exposure(core, theta, end) >= log_w
        found = jnp.log(curve.time_at(core, theta, log_w))
        if smoothed:
            found = across_swings(core, theta, curve, log_w, found)
        # Only a closed form is sure to have stopped growing by its horizon.
        never = jnp.inf if core.inputs.has_closed_form else jnp.nan
        return jnp.where(reached, nan_unless_accurate(curve, found), never)
    curve, log_cycle = one_cycle(core, theta, at)
    cycles = jnp.exp(log_w - log_cycle)
    whole_cycles = jnp.maximum(jnp.ceil(lax.stop_gradient(cycles)) - 1, 0.0)
    log_rest = jnp.log(jnp.clip(cycles - whole_cycles, 1e-300, None)) + log_cycle
    found = jnp.log(whole_cycles * at.period + curve.time_at(core, theta, log_rest))
    if smoothed:
        at_mean_rate = log_w - log_cycle + jnp.log(at.period)
        in_first = across_swings(
            core, theta, curve, log_rest, jnp.where(whole_cycles > 0, -1e2, found)
        )
        found = jnp.where(whole_cycles > 0, with_derivatives_of(at_mean_rate, found), in_first)
    return nan_unless_accurate(curve, found)
