"""Patterns made from other patterns."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxalt.design.patterns.setting import count, span
from jaxalt.design.search.pattern import Pattern, needs_model
from jaxalt.design.search.variables import Variables, fractions, taken
from jaxalt.errors import InputError
from jaxalt.experiment.plan import Group, Plan
from jaxalt.model.base import AbstractModel
from jaxalt.numerics.pytree import is_concrete, namespace, replace


def amended(
    pattern: Pattern, amend: Callable[[Variables, Plan], Plan], bounds: Mapping[str, Any]
) -> Pattern:
    """`pattern` with each of its plans amended, and with the variables of `bounds` too."""
    if not isinstance(pattern, Pattern):
        raise InputError(f"Expected a ja.Pattern, which holds its bounds, not {pattern!r}.")
    for name in {*bounds} & {*pattern.bounds}:
        raise InputError(f"The pattern already has a variable {name!r}.")

    def with_model(x: Variables, model: AbstractModel, theta: Any) -> Plan:
        return amend(x, pattern.build(x, model, theta))

    def without_model(x: Variables) -> Plan:
        return amend(x, pattern.build(x))

    build: Callable[..., Plan] = with_model if needs_model(pattern.build) else without_model
    return dataclasses.replace(pattern, build=build, bounds={**pattern.bounds, **bounds})


def with_inspections(pattern: Pattern, inspections: int) -> Pattern:
    """Any pattern with a finite end, inspected a number of times that includes one at the end.

    The further variables are `inspect_share_1`, ...: the part of the remaining time that passes
    before each inspection but the last. All groups share them.

    >>> watched = ja.patterns.two_levels({"kv": (20, 40)}, end=2400)
    >>> pattern = ja.patterns.with_inspections(watched, 3)
    >>> x = {"kv_low": 32, "share_low": 0.7, "inspect_share_1": 0.5, "inspect_share_2": 0.5}
    >>> pattern(x).groups[0].inspect
    array([1200., 1800., 2400.])
    """
    bounds = fractions("inspect_share", count(inspections, "inspections", 1) - 1)

    def inspected(x: Variables, group: Group) -> Group:
        if group.inspect is not None:
            raise InputError("The inspections are to be chosen, so leave out `inspect`.")
        if is_concrete(group.end) and group.end == np.inf:
            raise InputError("The last inspection is at the end, so give a finite `end`.")
        gone = taken(x, bounds)
        times = group.end * namespace(gone).append(gone, 1.0)
        inspected = replace(group, inspect=times)
        inspected._check()
        return inspected

    def amend(x: Variables, plan: Plan) -> Plan:
        return replace(plan, groups=tuple(inspected(x, group) for group in plan.groups))

    return amended(pattern, amend, bounds)


def with_censoring(pattern: Pattern, *, stop_at_failed: Any = None, remove: Any = None) -> Pattern:
    """Any pattern, with a stop at a share failed or removals in every group, as for `ja.Group`.

    As (low, high), `stop_at_failed` is a design variable, for use with a budget.

    >>> watched = ja.patterns.two_levels({"kv": (20, 40)})
    >>> pattern = ja.patterns.with_censoring(watched, stop_at_failed=0.5)
    >>> float(pattern({"kv_low": 32, "share_low": 0.7}).groups[1].stop_at_failed)
    0.5
    """
    bounds = {}
    if np.ndim(stop_at_failed):
        bounds["stop_at_failed"] = span(stop_at_failed, "stop_at_failed")
    for stop in bounds.get("stop_at_failed", [stop_at_failed]):
        Group({}, stop_at_failed=stop, remove=remove)  # checks the arguments now

    def censored(x: Variables, group: Group) -> Group:
        given = {"stop_at_failed": x["stop_at_failed"] if bounds else stop_at_failed}
        given = {key: v for key, v in (given | {"remove": remove}).items() if v is not None}
        return Group(**vars(group) | given)

    def amend(x: Variables, plan: Plan) -> Plan:
        return replace(plan, groups=tuple(censored(x, group) for group in plan.groups))

    return amended(pattern, amend, bounds)


def after(pattern: Pattern, earlier: Any, *, n: int) -> Pattern:
    """Any pattern, of `n` units, as the sequel to a finished test: see `ja.Plan.after`.

    >>> pattern = ja.patterns.two_levels({"kv": (20, 40)}, end=2400)
    >>> sequel = ja.patterns.after(pattern, 50 * np.eye(3), n=100)
    >>> sequel({"kv_low": 32, "share_low": 0.7}).earlier.diagonal()
    array([0.5, 0.5, 0.5])
    """
    Plan(Group({})).after(earlier, n=n)  # checks the arguments now, not at first use
    return amended(pattern, lambda x, plan: plan.after(earlier, n=n), {})
