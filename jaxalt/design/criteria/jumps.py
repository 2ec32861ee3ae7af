"""Finding draws that jump as a plan changes, as they do where a unit crosses the end of its test.

Differentiating a mean over fixed draws sees how each unit moves, but not the units that jump. So
the information is right, and its gradient is biased.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import numpy as np

from jaxalt.errors import warn
from jaxalt.experiment.plan import Plan
from jaxalt.model.base import AbstractModel, writes
from jaxalt.model.likelihood import OfUnits
from jaxalt.model.matching.stresses import renamed
from jaxalt.model.parts import inputs_of
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, replace, to_host

_UNITS = 1 << 15
# Relative. It makes some tens of those units cross an end, and bends no smooth draw much.
STEP = 5e-3
_LEAST_JUMP = 0.05  # of a score, in its standard deviations

# From a number of small steps, to the truth and the plan that lie so far along some direction.
Path = Callable[[float], tuple[Array, Plan]]


class Direction(NamedTuple):
    name: str
    path: Path


@kernel()
def _scores(model: AbstractModel, theta: Array, truth: Array, plan: Plan) -> Array:
    """Of the same random units of every group, as [unit, parameter]."""
    groups = (replace(g, stress=renamed(inputs_of(model), g.stress)) for g in plan.groups)
    named = model.space.named(truth)
    parts = tuple(model.draw(named, group, _UNITS, jax.random.key(0)) for group in groups)
    return OfUnits(model, parts).scores(theta)


def is_drawn(model: AbstractModel) -> bool:
    """Whether its information comes from draws."""
    return writes(model, "draw") and not writes(model, "expect")


def jumps_along(model: AbstractModel, path: Path) -> bool:
    """Over two equal steps a smooth score moves equally, and one that jumps does so in just one."""
    theta, _ = path(0)
    first, middle, last = (to_host(_scores(model, theta, *path(steps))) for steps in range(3))
    bend = np.abs(last - 2 * middle + first)
    return bool(
        np.any((bend > _LEAST_JUMP * first.std(axis=0)) & (bend > np.abs(last - first) / 2))
    )


def warn_of_jumps(model: AbstractModel, directions: Iterator[Direction], result: str) -> None:
    names = (
        [name for name, path in directions if jumps_along(model, path)] if is_drawn(model) else []
    )
    if names:
        warn(f"{describe_jumps(model, names)} So {result} may be wrong. {REMEDY}")


def describe_jumps(model: AbstractModel, names: list[str]) -> str:
    return (
        f"The draws of {model!r} jump with {', '.join(names)}, as censoring or rounding makes "
        "them, and the gradient of its information is biased."
    )


REMEDY = "Write `expect`, or the model as a ja.Survival, or compare plans with ja.sweep."


def directions_from(
    model: AbstractModel, theta: Array, plan: Plan, step: float
) -> Iterator[Direction]:
    """Along each parameter, and each part of each group. A step is about `step` of its size."""
    space = model.space
    for i, name in enumerate(space.names):
        # An intercept can be large, and a life depends on its exponent.
        move = np.eye(len(theta))[i] * step * min(abs(theta[i]) or 1.0, 1.0)
        move = move if space._is_in_range(theta + 2 * move).all() else -move
        yield Direction(name, lambda k, move=move: (theta + k * move, plan))  # type: ignore[misc]
    leaves, structure = jax.tree.flatten_with_path(replace(plan, finished=()))
    for index, (keys, leaf) in enumerate(leaves):
        if not np.all(np.isfinite(leaf)):
            continue

        def moved(k: float, index: int = index) -> tuple[Array, Plan]:
            values = [value for _, value in leaves]
            value = values[index]
            values[index] = value * (1 - k * step) if np.any(value) else value + k * step
            return theta, replace(jax.tree.unflatten(structure, values), finished=plan.finished)

        yield Direction(f"plan{jax.tree_util.keystr(keys)}", moved)
