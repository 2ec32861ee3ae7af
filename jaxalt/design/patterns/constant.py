"""Patterns whose groups each stay at one stress."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import probability
from jaxalt.design.patterns.setting import Setting, between, count
from jaxalt.design.search.pattern import Pattern
from jaxalt.design.search.variables import FRACTION, Variables, fractions, shares
from jaxalt.experiment.conditions import as_conditions
from jaxalt.experiment.plan import Plan
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Life
from jaxalt.model.quantities import FailureProbability
from jaxalt.numerics.pytree import Array
from jaxalt.numerics.solvers.roots import polish, solve_increasing

# Keeps the share of a level at which nothing can fail finite.
_LEAST_PROBABILITY = 1e-100


def two_levels(stress: Mapping[str, Any], *, end: Any = np.inf, inspect: Any = None) -> Pattern:
    """Two groups, one at the top stress: the best constant plan if the relation is a line.

    The variables are `<name>_low` and `share_low`.

    >>> pattern = ja.patterns.two_levels({"kv": (20, 40)}, end=2400)
    >>> [float(group.stress["kv"]) for group in pattern({"kv_low": 32, "share_low": 0.7}).groups]
    [32.0, 40.0]
    """
    setting = Setting(stress, end, inspect)
    name, low, high = setting.only_range("free_levels")
    top = setting.top(name)

    def build(x: Variables) -> Plan:
        levels = [{name: x[f"{name}_low"]}, {name: top(x)}]
        return setting.plan(x, levels, shares(x, ["share_low"]))

    return setting.pattern(build, {f"{name}_low": (low, high), "share_low": FRACTION})


def _evenly_spaced(
    setting: Setting, size: int, allocate: Callable[..., Any], bounds: Mapping[str, Any]
) -> Pattern:
    """`size` levels, from a variable one to the top, at equal distances in mu."""
    name, low, high = setting.only_range("free_levels")
    top = setting.top(name)
    inner = np.arange(1, size - 1) / (size - 1)  # how far up each middle level lies, in mu

    def build(x: Variables, model: AbstractModel, theta: Array) -> Plan:
        def mu(level: Array) -> Array:
            at = as_conditions(setting.stress | {name: level}, "stress")
            return Life.of(model).at(theta, at).location()

        first = x[f"{name}_low"]
        last = top(x)
        target = between(mu(first), mu(last), inner)
        sign = jnp.sign(mu(last) - mu(first))
        rough = solve_increasing(
            lambda level: sign * (mu(level) - target),
            jnp.full(size - 2, first),
            jnp.full(size - 2, last),
        )
        levels = jnp.hstack([first, polish(lambda level: mu(level) - target, rough), last])
        parts = allocate(x, model, theta, setting.stress | {name: levels})
        return setting.plan(x, [{name: level} for level in levels], parts)

    return setting.pattern(build, {f"{name}_low": (low, high), **bounds})


def compromise(
    stress: Mapping[str, Any], *, middle_share: float = 0.2, end: Any = np.inf, inspect: Any = None
) -> Pattern:
    """Three levels, with `middle_share` of the units halfway in mu, to check the relation.

    The variables are `<name>_low` and `share_low`, a part of all the units.

    >>> pattern = ja.patterns.compromise({"kv": (20, 40)}, middle_share=0.1, end=2400)
    >>> pattern.bounds
    {'kv_low': (20.0, 40.0), 'share_low': (0.0, 0.9)}
    """
    middle = float(probability(middle_share, "middle_share", 0))
    rest = 1 - middle

    def allocate(x: Variables, *_: Any) -> list[Array]:
        return [x["share_low"], middle, rest - x["share_low"]]

    return _evenly_spaced(Setting(stress, end, inspect), 3, allocate, {"share_low": (0.0, rest)})


def four_two_one(stress: Mapping[str, Any], *, end: Any = np.inf, inspect: Any = None) -> Pattern:
    """Units in the ratio 4:2:1 at a low level, halfway in mu, and the top.

    The variable is `<name>_low`.

    >>> ja.patterns.four_two_one({"temp": (50, 120)}, end=4392).bounds
    {'temp_low': (50.0, 120.0)}
    """
    return _evenly_spaced(Setting(stress, end, inspect), 3, lambda *_: (4, 2, 1), {})


def equal_failures(
    stress: Mapping[str, Any], *, groups: int = 3, end: Any, inspect: Any = None
) -> Pattern:
    """Levels evenly spaced in mu, with shares that expect as many failures at each.

    The variable is `<name>_low`.

    >>> ja.patterns.equal_failures({"temp": (50, 120)}, end=4392).bounds
    {'temp_low': (50.0, 120.0)}
    """
    setting = Setting(stress, end, inspect)
    setting.need_end("In a test that runs to failure every unit fails")

    def allocate(x: Variables, model: AbstractModel, theta: Array, levels: dict[str, Any]) -> Array:
        failed = FailureProbability(setting.end(x), levels).value(model, theta)
        return 1 / jnp.maximum(failed, _LEAST_PROBABILITY)

    return _evenly_spaced(setting, count(groups, "groups", 2), allocate, {})


def fixed_levels(
    stress: Mapping[str, Any], *, crossed: bool = False, end: Any = np.inf, inspect: Any = None
) -> Pattern:
    """The best shares for given levels. Here `stress` lists each group's level, not a range.

    Several lists are read side by side, or, if `crossed`, in every combination. A level may be a
    category's. The variables are `share_1`, `share_2`, ...

    >>> pattern = ja.patterns.fixed_levels({"temp": [60, 90, 120]}, end=4392)
    >>> pattern({"share_1": 0.5, "share_2": 0.5}).shares
    array([0.5 , 0.25, 0.25])
    """
    setting = Setting(stress, end, inspect)
    if crossed:
        count(math.prod(map(len, setting.lists.values())), "The number of combinations", 2)
        columns = zip(*itertools.product(*setting.lists.values()), strict=True)
        setting.lists = dict(zip(setting.lists, columns, strict=True))
    rows = setting.rows()
    setting.plan({}, rows, [1] * len(rows))  # checks the levels
    bounds = fractions("share", len(rows) - 1)
    return setting.pattern(lambda x: setting.plan(x, rows, shares(x, bounds)), bounds)


def free_levels(
    stress: Mapping[str, Any], *, groups: int, end: Any = np.inf, inspect: Any = None
) -> Pattern:
    """Groups anywhere in a box of one or more stresses. Give at least one for each term of mu.

    The variables are `<name>_1`, `<name>_2`, ... for each stress, and `share_1`, `share_2`, ...

    >>> list(ja.patterns.free_levels({"temp": (60, 110), "rh": (60, 90)}, groups=3).bounds)
    ['temp_1', 'rh_1', 'temp_2', 'rh_2', 'temp_3', 'rh_3', 'share_1', 'share_2']
    """
    setting = Setting(stress, end, inspect)
    ranges = setting.ranges
    numbers = range(1, count(groups, "groups", 2) + 1)
    splits = fractions("share", len(numbers) - 1)

    def build(x: Variables) -> Plan:
        levels = [{name: x[f"{name}_{i}"] for name in ranges} for i in numbers]
        return setting.plan(x, levels, shares(x, splits))

    bounds = {f"{name}_{i}": ends for i in numbers for name, ends in ranges.items()}
    return setting.pattern(build, bounds | splits)


AT_CONSTANT_STRESS = (
    two_levels,
    compromise,
    four_two_one,
    equal_failures,
    fixed_levels,
    free_levels,
)
