"""The equivalence theorem: how far a plan over constant levels can be from the best of all.

It is the general equivalence theorem of Kiefer and Wolfowitz (1960) and Whittle (1973).
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import interval, whole
from jaxalt.design.criteria.efficiency import at_least
from jaxalt.design.criteria.evaluate import prepare, variance
from jaxalt.design.criteria.goals import Criterion, Goal, OfInformation
from jaxalt.design.criteria.robust import Average
from jaxalt.design.grid import Grid
from jaxalt.display import Displayed, Table, brief, plain, show
from jaxalt.errors import InputError, unknown
from jaxalt.experiment.conditions import Conditions, Label, varying
from jaxalt.experiment.plan import Group, Plan, last_moment, reading_times
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Planning
from jaxalt.model.resolution import ADAPTIVE
from jaxalt.numerics import batching
from jaxalt.numerics.pytree import Array, replace, to_host

_REFINEMENTS = 6  # of the grid around the greatest gain, each halving its spacing
# A bound this near 1 can come of rounding to whole units, and no level is worth adding.
NEARLY_OPTIMAL = 0.99
# In a destructive test, the time at which a unit is read is a further axis.
_TIME = "measure"


@dataclasses.dataclass(frozen=True, repr=False)
class Equivalence(Displayed):
    """What `ja.equivalence` returns.

    `gain`, on the grid `axes`, is the relative rate at which the criterion falls as units move to
    a level. A plan is optimal exactly if that is nowhere above 0, and then it is 0 at the plan's
    own `levels`. Its `efficiency` is at least 1 / (1 + the greatest gain), and that gain is at
    `best_addition`.
    """

    efficiency: float
    best_addition: dict[str, float]
    axes: dict[str, np.ndarray]
    gain: np.ndarray
    levels: dict[str, np.ndarray]

    def _tables(self) -> list[Table]:
        where = ", ".join(f"{name} = {show(value)}" for name, value in self.best_addition.items())
        row = {"efficiency at least": self.efficiency, "most useful level to add": where}
        title = "Against every plan over constant levels (equivalence theorem)"
        best = ", ".join(f"{name} = {brief(value)}" for name, value in self.best_addition.items())
        sentence = (
            f"This plan is at least {at_least(self.efficiency)} as efficient as the best of them."
        )
        if self.efficiency < NEARLY_OPTIMAL:
            sentence += f" It would gain most from more units at {best}."
        return [Table.of([row], title)._worded(lambda _: Table({}, title, (sentence,)))]

    def to_dict(self) -> dict[str, Any]:
        return plain({"efficiency": self.efficiency, "best_addition": self.best_addition})


def _gain(
    shared: tuple[AbstractModel, Array, Plan, Goal, Conditions], level: dict[str, Array]
) -> Array:
    """Minus the directional derivative of the log criterion, towards a group at `level`."""
    model, theta, plan, goal, others = shared
    stresses = {name: value for name, value in level.items() if name in plan.groups[0].stress}

    def criterion(share: Array) -> Array:
        groups = [
            replace(g, share=s * (1 - share)) for g, s in zip(plan.groups, plan.shares, strict=True)
        ]
        added = replace(plan.groups[0], stress=others | stresses, share=share)
        if Planning.of(model).measures_once:
            added = replace(added, measure=level[_TIME][None])
        mixture = replace(plan, groups=(*groups, added))
        return goal._judge(model, theta, mixture, ADAPTIVE).values[0]

    value, slope = jax.jvp(criterion, (jnp.asarray(0.0),), (jnp.asarray(1.0),))
    return -slope / value


def _check(model: AbstractModel, plan: Plan, goal: Goal, ranges: Mapping[str, Any]) -> Conditions:
    """The stresses that do not range, if the theorem applies."""
    inner = goal.goal if isinstance(goal, Average) else goal
    if not isinstance(inner, OfInformation) or isinstance(inner, Criterion):
        raise InputError(
            "The bound holds for variances, D and A, and their averages, not this goal."
        )
    first = plan.groups[0]
    for name in {*ranges} - {*first.stress, *[_TIME] * Planning.of(model).measures_once}:
        raise unknown("stress", name, first.stress)
    for group in plan.groups:
        if varying(group.stress):
            raise InputError("The equivalence theorem here is for groups at constant stress.")
        if not Planning.of(model).measures_once and _ending(group) != _ending(first):
            raise InputError(
                "The groups must share their end, inspections, measurements and removals, as an "
                "added one would."
            )
        for name, value in group.stress.items():
            mine, other = (
                v.text if isinstance(v, Label) else v for v in (value, first.stress[name])
            )
            if name not in ranges and mine != other:
                raise InputError(f"{name} differs between groups, so it needs a range in `stress`.")
    return {name: value for name, value in first.stress.items() if name not in ranges}


def _ending(group: Group) -> Any:
    return plain([group.end, group.inspect, group.stop_at_failed, group.remove, group.measure])


def _own_levels(plan: Plan, name: str, measures_once: bool) -> np.ndarray:
    """Where the plan has units along one axis."""
    if not measures_once:
        return np.array([group.stress[name] for group in plan.groups])
    each = ((group.stress.get(name), reading_times(group)) for group in plan.groups)
    return np.concatenate([t if name == _TIME else np.full(np.size(t), s) for s, t in each])


def equivalence(
    model: AbstractModel,
    theta: Any,
    plan: Plan,
    goal: Any,
    *,
    stress: Mapping[str, Any],
    points: int | None = None,
) -> Equivalence:
    """Bound a plan's efficiency against every plan over constant levels within `stress`.

    `stress` maps names to (low, high). It is covered by `points` on each axis, and the greatest
    gain is then sought more closely. A destructive degradation test has the further axis
    `measure`, the time of a reading, which by default runs from 0 to the plan's last.

    >>> plan = ja.Plan(ja.Group({"s": 0.0}), ja.Group({"s": 1.0}))
    >>> model, goal = ja.Model("exponential", "s"), ja.MeanLife(at={"s": -1.0})
    >>> round(ja.equivalence(model, [0, -1], plan, goal, stress={"s": (0, 1)}).efficiency, 3)
    0.625
    """
    variance(model, theta, plan, goal)  # raises if the plan itself has no value
    plan = to_host(plan)
    model, theta, goal = prepare(model, theta, plan, goal)
    if not isinstance(stress, Mapping) or not stress:
        raise InputError(f"`stress` must map names to (low, high), not {stress!r}.")
    ranges = {name: interval(given, name) for name, given in stress.items()}
    if Planning.of(model).measures_once and _TIME not in ranges:
        ranges[_TIME] = interval((0, max(map(last_moment, plan.groups))), _TIME)
    shared = (model, theta, plan, goal, _check(model, plan, goal, ranges))
    if points is None:
        count = max(5, min(201, round(4000 ** (1 / len(ranges)))))  # about 4000 in all
    else:
        count = whole(points, "points", 2)

    def gain_and_peak(axes: dict[str, np.ndarray]) -> tuple[np.ndarray, dict[str, float]]:
        grid = Grid(dict(zip(axes, np.ix_(*axes.values()), strict=True)), np.zeros(1))
        block = batching.block_size(1024 * goal._cost)
        gain = batching.run(_gain, shared, lambda i: grid.points(i)[0], grid.size, block)
        if not np.isfinite(gain).all():
            raise InputError(f"A level within {dict(stress)} is outside the formula's domain.")
        peak = grid.points(np.array([np.argmax(gain)]))[0]
        return gain.reshape(grid.shape), {name: float(value[0]) for name, value in peak.items()}

    axes = {name: np.linspace(low, high, count) for name, (low, high) in ranges.items()}
    gain, peak = gain_and_peak(axes)
    local_gain = gain
    for halvings in range(_REFINEMENTS):
        steps = np.linspace(-1, 1, 5) / (count - 1) / 2**halvings
        local_gain, peak = gain_and_peak(
            {n: np.clip(peak[n] + (b - a) * steps, a, b) for n, (a, b) in ranges.items()}
        )
    levels = {name: _own_levels(plan, name, Planning.of(model).measures_once) for name in ranges}
    return Equivalence(
        efficiency=1 / (1 + max(float(local_gain.max()), 0.0)),
        best_addition=peak,
        axes=axes,
        gain=gain,
        levels=levels,
    )
