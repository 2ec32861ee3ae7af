"""A pattern: any function from design variables to a plan. `patterns/` has ready ones."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxalt.design.criteria.goals import Goal, as_goal
from jaxalt.design.search.constraints import Restriction
from jaxalt.design.search.variables import trace_over
from jaxalt.errors import InputError
from jaxalt.experiment.conditions import are_flat, are_monotone
from jaxalt.experiment.plan import Plan
from jaxalt.model.base import AbstractModel, expect_model
from jaxalt.model.parts import inputs_of
from jaxalt.model.plans.match import bind_levels, match
from jaxalt.model.resolution import ADAPTIVE, COARSE, FIXED
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.compiling.kernel import is_outermost
from jaxalt.numerics.pytree import Array


@dataclasses.dataclass(frozen=True)
class Pattern:
    """A function from design variables to a plan, with the bounds that `ja.optimize` defaults to.

    Like any pattern, `build` takes `x`, or `(x, model, theta)` if it needs the planning values.
    `integer`, `constraints` and `fixed` are added to those of a search.

    >>> def step(x):
    ...     return ja.Plan(ja.Group({"s": ja.Steps([0, 1], [x["change"]])}))
    >>> pattern = ja.Pattern(step, bounds={"change": (0.1, 9)})
    >>> model, goal = ja.Model("exponential", "s"), ja.MeanLife(at={"s": -1.0})
    >>> round(float(ja.optimize(model, [0, -1], pattern, goal).x["change"]), 3)  # log(3)
    1.099
    """

    build: Callable[..., Plan]
    bounds: Mapping[str, Any]
    integer: tuple[str, ...] = dataclasses.field(default=(), kw_only=True)
    constraints: tuple[Restriction, ...] = dataclasses.field(default=(), kw_only=True)
    fixed: Mapping[str, Any] = dataclasses.field(default_factory=dict, kw_only=True)

    def __call__(
        self, x: Mapping[str, Any], model: AbstractModel | None = None, theta: Any = None
    ) -> Plan:
        x = {**self.fixed, **x}
        if not needs_model(self.build):
            return self.build(x)
        if model is None or theta is None:
            raise InputError("This pattern needs the planning values: pattern(x, model, theta).")
        return self.build(x, model, model.space.vector(theta))


def needs_model(function: Callable[..., Plan]) -> bool:
    """Whether a pattern takes (x, model, theta), and not x alone."""
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return callable(function)
    return False


def trace_pattern(
    model: AbstractModel, pattern: Callable[..., Plan], example: dict[str, Array], goal: Any
) -> tuple[AbstractModel, Closure, Goal]:
    """The model with its levels, the pattern as a function of (x, theta), and the prepared goal."""
    expect_model(model)
    if isinstance(pattern, Plan) or not callable(pattern):
        raise InputError(
            f"A pattern is a function from design variables to a plan, not {pattern!r}."
        )
    build = pattern.build if isinstance(pattern, Pattern) else pattern
    defaults = pattern.fixed if isinstance(pattern, Pattern) else {}
    wants_model = needs_model(build)
    if inputs_of(model).unbound and not wants_model:
        plan = build({**defaults, **example})
        model = bind_levels(model, (group.stress for group in getattr(plan, "groups", ())))

    def make(x: dict[str, Array], theta: Array) -> Plan:
        x |= {name: value for name, value in defaults.items() if name not in x}
        plan = build(x, model, theta) if wants_model else build(x)
        match(model, plan, *getattr(goal, "_models", ()))
        return plan

    traced = trace_over(make, example, "A pattern", np.ones(len(model.names)))
    # JAX flattens a dict in sorted order. The entry left over at the end is theta's.
    for name, is_ignored in zip(sorted(example), traced.ignored, strict=False):
        if is_ignored and name not in defaults:
            raise InputError(
                f"The pattern never uses {name!r}. Check its spelling, or leave it out."
            )
    return model, traced, as_goal(goal, model)


def coarsest_resolution(pattern: Closure, inputs: Any, allow_coarse: bool = False) -> int:
    """The unrefined mesh is worth a try where the host can check it and go on to a finer one."""
    stresses = [group.stress for group in pattern.shapes.groups]
    if not all(map(are_monotone, stresses)) or not is_outermost((pattern, inputs)):
        return ADAPTIVE
    return COARSE if allow_coarse and not all(map(are_flat, stresses)) else FIXED
