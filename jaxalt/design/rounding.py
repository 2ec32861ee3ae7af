"""From exact shares to whole units."""

import dataclasses
import itertools
from typing import Any

import jax
import numpy as np

from jaxalt.arguments import whole
from jaxalt.design.criteria.efficiency import relative_efficiency
from jaxalt.design.criteria.evaluate import assess, prepare, variance
from jaxalt.design.criteria.two_truths import silenced
from jaxalt.display import Displayed, Table, brief, plain
from jaxalt.experiment.plan import Group, Plan, apportion, with_units
from jaxalt.model.base import AbstractModel
from jaxalt.numerics.pytree import replace, to_host


@dataclasses.dataclass(frozen=True, repr=False)
class Rounded(Displayed):
    """What `ja.round_plan` returns: `counts`, their `plan`, its `value` and `efficiency`.

    The efficiency is the criterion before rounding over that after.
    """

    counts: tuple[int, ...]
    plan: Plan
    value: float
    efficiency: float

    def _tables(self) -> list[Table]:
        columns = {"group": range(1, len(self.counts) + 1), "units": self.counts}
        note = (
            f"Whole units are {self.efficiency:.1%} as efficient as exact shares. The plan's "
            f"criterion, as ja.variance gives it, is {brief(self.value)}."
        )
        return [Table(columns, "Whole units", (note,))]

    def to_dict(self) -> dict[str, Any]:
        return plain({"counts": self.counts, "value": self.value, "efficiency": self.efficiency})


def round_plan(model: AbstractModel, theta: Any, plan: Plan, goal: Any, *, n: int) -> Rounded:
    """Give each group a whole number of the `n` units: the best way of rounding up or down.

    No count moves by a whole unit or more, so shares that a constraint or a rule set are kept.

    >>> plan = ja.Plan(ja.Group({"s": 0.0}, share=2), ja.Group({"s": 1.0}))
    >>> model, goal = ja.Model("exponential", "s"), ja.MeanLife(at={"s": -1.0})
    >>> round(ja.round_plan(model, [0, -1], plan, goal, n=10).efficiency, 4)
    0.9947
    """
    model, theta, goal = prepare(model, theta, plan, goal)
    plan = with_units(plan, np.float64(whole(n, "n")))
    goal = goal._for_units(np.float64(n))
    ideal = float(variance(model, theta, plan, goal))
    plan = to_host(plan)
    counts = apportion(plan.shares, n)
    exact = n * plan.shares

    def with_counts(counts: np.ndarray) -> Plan:
        pairs = zip(plan.groups, counts / n, strict=True)
        return replace(plan, groups=tuple(replace(group, share=share) for group, share in pairs))

    @silenced
    def value_of(counts: np.ndarray) -> float:
        value = float(assess(model, theta, with_counts(counts), goal).value)
        return np.inf if np.isnan(value) else value

    # An exchange algorithm: move a unit from a group that was rounded up to one rounded down.
    best = value_of(counts)
    one_unit = np.eye(len(counts), dtype=int)
    while True:
        swaps = [
            counts - one_unit[i] + one_unit[j]
            for i, j in itertools.permutations(range(len(counts)), 2)
            if counts[i] > max(exact[i] + 1e-9, 1) and counts[j] < exact[j] - 1e-6 * n
        ]
        values = [value_of(swap) for swap in swaps]
        if not swaps or min(values) >= best:
            break
        counts = swaps[int(np.argmin(values))]
        best = min(values)
    value = float(silenced(variance)(model, theta, with_counts(counts), goal))
    return Rounded(
        counts=tuple(counts.tolist()),
        plan=with_counts(counts),
        value=value,
        efficiency=float(relative_efficiency(ideal, value)),
    )


def _are_alike(first: Group, second: Group) -> bool:
    """Whether two groups differ only in their shares."""
    leaves, structure = jax.tree.flatten(replace(first, share=1.0))
    other_leaves, other_structure = jax.tree.flatten(replace(second, share=1.0))
    return structure == other_structure and all(  # type: ignore[operator]
        np.shape(x) == np.shape(y) and np.allclose(x, y, rtol=1e-6, atol=0)
        for x, y in zip(leaves, other_leaves, strict=True)
    )


def condensed(plan: Plan) -> Plan:
    """The same test with no empty group and no two groups alike, as a search may leave them."""
    kept: list[Group] = []
    for group, is_used in zip(plan.groups, apportion(plan.shares, 10**6) > 1, strict=True):
        twins = [i for i, other in enumerate(kept) if _are_alike(group, other)]
        if twins:
            kept[twins[0]] = replace(kept[twins[0]], share=kept[twins[0]].share + group.share)
        elif is_used:
            kept.append(group)
    return replace(plan, groups=tuple(kept))
