"""Answers that are exactly 0 or 1, as below a threshold stress.

On the scale of its limits such an answer is infinite, and has no derivative.
"""

import numpy as np

from jaxalt.analysis.fitted import Fitted
from jaxalt.analysis.use_units import levels_on_test
from jaxalt.experiment.use import conditions_of, is_steady
from jaxalt.model.base import AbstractModel
from jaxalt.model.matching.stresses import key_of
from jaxalt.model.parts import inputs_of
from jaxalt.model.quantities import (
    FailureProbability,
    LogHazardSince,
    OfLife,
    Quantile,
    Quantity,
    StandardisedTime,
    value_of,
)
from jaxalt.numerics import batching
from jaxalt.numerics.pytree import Array, replace, to_host

_BISECTIONS = 50
# Shares of the way from the edge of a relation's domain to the middle of the test.
_NEAR_THE_EDGE = (1e-3, 1e-6, 1e-9)
_DIRECTIONS = 500


def exact_values(fit: Fitted, quantity: Quantity, value: Array) -> Array:
    """What `value` is exactly, where no unit can have failed or every one has; elsewhere NaN."""
    if not isinstance(quantity, OfLife):
        return np.where(np.isinf(value), value, np.nan)
    if isinstance(quantity, FailureProbability | LogHazardSince):
        share = StandardisedTime(quantity.t, quantity.at, mode=quantity.mode)
        is_immortal = _runs_to(fit, share, -np.inf)
        otherwise = np.where(np.isinf(value), value, np.nan)
    else:
        # A high quantile or a mean can also be infinite where units do fail.
        earliest = Quantile(1e-12, quantity.at, mode=quantity.mode)
        is_immortal = _runs_to(fit, earliest, np.inf)
        otherwise = np.array(np.nan)
    return np.where(is_immortal, quantity._if_none_fail, otherwise) + np.zeros_like(value)


def _runs_to(fit: Fitted, quantity: OfLife, infinity: float) -> Array:
    """Whether the quantity is `infinity`, or is undefined beyond a stress at which it becomes so.

    A relation such as a - b·log(kv - limit) says that life is endless at its limit, and says
    nothing below it. A milder stress cannot shorten life, so there it is endless too.
    """
    value = to_host(value_of(fit.model, quantity, fit.theta))
    tested = _middle_of_test(fit, quantity)
    if not np.isnan(value).any() or not tested or not is_steady(quantity.at):
        return value == infinity

    def along(share: Array) -> Array:
        """The quantity at this share of the way from use to the test."""
        at: dict[str, Array] = dict(conditions_of(quantity.at))
        for key, level in tested.items():
            at[key] = at[key] + share * (level - at[key])
        return to_host(value_of(fit.model, replace(quantity, at=at), fit.theta))

    undefined = np.zeros_like(value)
    defined = np.ones_like(value)
    for _ in range(_BISECTIONS):
        middle = (undefined + defined) / 2
        is_defined = np.isfinite(along(middle))
        undefined = np.where(is_defined, undefined, middle)
        defined = np.where(is_defined, middle, defined)
    # At a pole, even a logarithmic one, each approach by the same factor gains as much again.
    approach = [along(defined + gap * (1 - defined)) for gap in _NEAR_THE_EDGE]
    with np.errstate(invalid="ignore"):
        first, second = np.sign(infinity) * np.diff(approach, axis=0)
    return (value == infinity) | (np.isnan(value) & (first > 0) & (second > 0.9 * first))


def _middle_of_test(fit: Fitted, quantity: OfLife) -> dict[str, float]:
    """A tested level of each stress that is a number, under its name in `quantity.at`."""
    inputs = inputs_of(fit.model)
    found = {}
    for name in inputs.variables:
        key = key_of(name, conditions_of(quantity.at))
        levels = np.sort(levels_on_test(fit.data, name))
        if key and levels.size and name not in inputs.categories:
            found[key] = float(levels[len(levels) // 2])
    return found


def wald_region(fit: Fitted, z: float) -> np.ndarray:
    """Points that lie `z` standard errors from the estimate, as [point, parameter].

    They include each parameter's own limits. The extremes of a linear function over all such
    points are its Wald limits.
    """
    space = fit.model.space
    scale = space._solver_scale
    free = fit.se > 0
    se = (fit.se / scale.slopes(fit.theta))[free]
    correlation = fit.cov[np.ix_(free, free)] / np.outer(fit.se[free], fit.se[free])
    sizes, axes = np.linalg.eigh(correlation)
    root = axes * np.sqrt(np.maximum(sizes, 0.0))
    directions = np.random.default_rng(0).normal(size=(_DIRECTIONS, free.sum()))
    directions = np.concatenate([root, -root, directions])
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
    moves = np.zeros((len(directions), len(free)))
    moves[:, free] = z * se * (directions @ root.T)
    return space._from_solver(scale.forward(fit.theta) + moves)


def _value(shared: tuple[AbstractModel, Quantity], theta: Array) -> Array:
    model, quantity = shared
    return quantity.value(model, theta)


def values_at(fit: Fitted, quantity: Quantity, thetas: np.ndarray) -> np.ndarray:
    """The quantity at each theta, as [theta, element]."""
    found = batching.run(_value, (fit.model, quantity), lambda i: thetas[i], len(thetas), 64)
    return np.reshape(found, (len(thetas), -1))
