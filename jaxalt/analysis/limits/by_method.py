"""Limits on a quantity from a fit, by each method."""

import numpy as np

from jaxalt.analysis.fitted import Fitted
from jaxalt.analysis.limits import bootstrap
from jaxalt.analysis.limits.crossing import crossing_times
from jaxalt.analysis.limits.estimate import value_and_error
from jaxalt.analysis.limits.exact import values_at, wald_region
from jaxalt.analysis.limits.ratio import ratio_bounds
from jaxalt.analysis.limits.wald import Limits, Request
from jaxalt.errors import InputError
from jaxalt.experiment.use import is_steady
from jaxalt.model.quantities import Parameter, Quantile, Quantity, StandardisedTime
from jaxalt.numerics.pytree import Array, is_concrete


def limits_on(fit: Fitted, quantity: Quantity, request: Request) -> Limits:
    value, se = value_and_error(fit, quantity)
    if request.method != "wald" and not is_concrete(value):
        raise InputError('Under jit, vmap or grad only method="wald" is available.')
    if request.method == "lr":
        return request.limits(value, *ratio_bounds(fit, quantity, value, se, request))
    if isinstance(quantity, Parameter) and request.method == "wald":
        return request.limits(value, *_wald_on_parameter(fit, quantity, request))
    if isinstance(quantity, Quantile) and not is_steady(quantity.at):
        return request.limits(value, *_on_varying_quantile(fit, quantity, value, request))
    below, above = _multiples(fit, quantity, value, request)
    lower, upper = value - below * se, value + above * se
    if is_concrete(value) and np.isinf(value).any():
        lower, upper = np.where(
            np.isinf(value), _on_exact_answers(fit, quantity, value, request), (lower, upper)
        )
    return request.limits(value, lower, upper)


def _multiples(
    fit: Fitted, quantity: Quantity, value: Array, request: Request
) -> tuple[Array, Array]:
    """How many standard errors the limits lie below and above the estimate."""
    if request.method == "wald":
        return request.z, request.z
    refits = bootstrap.replicates(fit, request.reps, request.seed)
    below, above = bootstrap.multiples(fit.model, quantity, value, refits, request)
    if not isinstance(quantity, Parameter):
        return below, above
    # A boundary cuts off one tail of a parameter's refits, so the other tail serves for both.
    # Where most refits lie on it, neither says much, so the limits are no closer than Wald's.
    is_closed = fit.model.space._is_closed[quantity.index]
    wider = np.maximum(np.maximum(below, above), request.z)
    return np.where(is_closed, wider, below), np.where(is_closed, wider, above)


def _wald_on_parameter(fit: Fitted, parameter: Parameter, request: Request) -> list[Array]:
    space = fit.model.space
    ends = space._wald_limits(fit.theta, request.z * fit.se)
    return [space._solver_scale.forward(end)[parameter.index] for end in ends]


def _on_varying_quantile(
    fit: Fitted, quantile: Quantile, log_time: Array, request: Request
) -> Array:
    if request.method == "wald":
        return crossing_times(fit, quantile, log_time, request.z, request.z)
    share = StandardisedTime(np.exp(log_time), quantile.at, mode=quantile.mode)
    value, _ = value_and_error(fit, share)
    return crossing_times(fit, quantile, log_time, *_multiples(fit, share, value, request))


def _on_exact_answers(
    fit: Fitted, quantity: Quantity, value: Array, request: Request
) -> np.ndarray:
    """An exact answer has no slope, so its limits come from its values at other likely theta."""
    if request.method == "wald":
        thetas = wald_region(fit, request.z)
        tail = 0.0
    else:
        thetas = bootstrap.replicates(fit, request.reps, request.seed).theta
        tail = request.tail
    values = values_at(fit, quantity, thetas).reshape(-1, *np.shape(value))
    values = np.where(np.isnan(values), value, values)
    found = np.quantile(values, [tail, 1 - tail], axis=0, method="nearest")
    return np.stack([np.minimum(found[0], value), np.maximum(found[1], value)])
