"""Matching a plan to a model."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from jaxalt.errors import InputError
from jaxalt.experiment.conditions import Conditions, Label
from jaxalt.experiment.plan import Plan, earlier_information, is_timed, triggered
from jaxalt.model.base import AbstractModel, expect_model
from jaxalt.model.matching.stresses import check_along, check_names, key_of, pick
from jaxalt.model.parts import Planning, Structure, inputs_of
from jaxalt.numerics.pytree import is_concrete, replace, to_host

M = TypeVar("M", bound=AbstractModel)


def bind_levels(model: M, groups: Iterable[Conditions]) -> M:
    """The model with the levels of its categories taken from the groups of a plan."""
    groups = list(groups)
    levels: dict[str, list[Any]] = {}
    for name in inputs_of(model).unbound:
        seen = [group.get(key_of(name, group) or name) for group in groups]
        if all(isinstance(value, Label) for value in seen):
            levels[name] = sorted({value.text for value in seen})  # type: ignore[union-attr]
        elif all(isinstance(value, np.ndarray | np.floating) for value in seen):
            levels[name] = np.unique(np.asarray(seen)).tolist()
        else:
            raise InputError(f"Name the levels: ja.Model(..., levels={{{name!r}: [...]}}).")
    return Structure.of(model).with_levels(levels) if levels else model


def match(model: M, plan: Plan, *others: AbstractModel) -> M:
    """The model with its categories' levels, once the plan's names are known to suit it.

    The plan may also name the stresses of `others`.
    """
    for each in (model, *others):
        expect_model(each)
    if not isinstance(plan, Plan):
        raise InputError(f"Expected a ja.Plan, such as ja.Plan(ja.Group(...)), not {plan!r}.")
    model = bind_levels(model, (group.stress for group in plan.groups))
    for group in plan.groups:
        check_names([inputs_of(model), *(inputs_of(other) for other in others)], group.stress)
        pick(inputs_of(model), group.stress)
        Planning.of(model).check_group(group)
        if not is_timed(group) and not Planning.of(model).counts_failures:
            raise InputError(
                f"Stops and steps at a share failed, and removals, are for life models. "
                f"{model!r} is not one."
            )
    earlier_information(model, plan)  # refuses that of another model
    return model


def check_plan(model: AbstractModel, plan: Plan) -> None:
    """Refuse a concrete plan whose numbers are out of range, or outside a term's domain."""
    if not is_concrete(plan):
        return
    plan = to_host(plan)
    plan._check()
    for number, group in enumerate(plan.groups, 1):
        Planning.of(model).check_group(group)
        where = f"In group {number}"
        end = float(group.end if group.measure is None else group.measure[-1] or 1e-9)
        # Any step may come at any time, so each is tried within the test.
        early = {
            name: replace(s, changes=np.asarray(s.at_failed) * min(end, 1.0), at_failed=None)
            for name, s in triggered(group.stress).items()
        }
        check_along(inputs_of(model), group.stress | early, end, where)
