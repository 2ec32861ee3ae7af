"""A design problem as a pytree: a pattern, a goal, bounds and constraints."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import finite, floats, interval, ordered, require
from jaxalt.design.criteria.goals import Goal
from jaxalt.design.criteria.jumps import is_drawn
from jaxalt.design.search.constraints import Restriction
from jaxalt.design.search.pattern import Pattern, trace_pattern
from jaxalt.errors import InputError, unknown
from jaxalt.experiment.conditions import varying
from jaxalt.experiment.plan import Plan, last_moment
from jaxalt.model.base import AbstractModel
from jaxalt.model.plans.timing import at_expected_times
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.pytree import Array, namespace, pytree, static
from jaxalt.numerics.status import Status, nan_unless

# A positive variable whose bounds differ by more than this factor is searched on a log scale.
_WIDE = 50.0
# An error this small cannot mislead a search, though it is too large for the answer.
ROUGH_ACCURACY = 1e-3
_ROUGH_DRAWS = 0.3  # the same draws serve every plan, so most of their error is shared
_MOST_ELEMENTS = 2000


@pytree
class Problem:
    """What a search needs. It moves `u`, the design variables scaled to the unit box.

    A variable may be an array. `u` has all the elements of each variable in turn.
    """

    model: AbstractModel
    theta: Array
    pattern: Closure
    goal: Goal
    constraints: tuple[Restriction, ...]
    bounds: Array  # [element, (low, high)]
    fixed: dict[str, Array]
    names: tuple[str, ...] = static()
    shapes: tuple[tuple[int, ...], ...] = static()  # of each variable
    integer: tuple[bool, ...] = static()  # for each element
    # Added to the plan's numbers, so that they have derivatives. See sensitivity.
    plan_offset: Plan | None = None

    @staticmethod
    def pose(
        model: AbstractModel,
        theta: Any,
        pattern: Callable[..., Plan],
        goal: Any,
        bounds: Mapping[str, Any] | None,
        integer: Iterable[str],
        constraints: Iterable[Restriction],
        fixed: Mapping[str, Any] | None,
    ) -> "Problem":
        """Check the arguments of `ja.optimize`, add a `Pattern`'s own, and trace the pattern."""
        integer = [integer] if isinstance(integer, str) else list(integer)
        constraints = [constraints] if isinstance(constraints, Restriction) else list(constraints)
        fixed = dict(fixed or {})
        if isinstance(pattern, Pattern):
            for name in {*(bounds or {})} - {*pattern.bounds, *pattern.fixed}:
                raise unknown("design variable", name, [*pattern.bounds, *pattern.fixed])
            fixed = {n: v for n, v in pattern.fixed.items() if n not in (bounds or {})} | fixed
            own_bounds = {n: b for n, b in pattern.bounds.items() if n not in fixed}
            bounds = {**own_bounds, **(bounds or {})}
            integer += [name for name in pattern.integer if name in bounds]
            constraints = [*constraints, *pattern.constraints]
        if not isinstance(bounds, Mapping):
            raise InputError("Give bounds: a dict from each design variable to (low, high).")
        fixed = {name: floats(value, name, 0) for name, value in fixed.items()}
        ends = {name: _ends(given, name) for name, given in bounds.items()}
        for name, value in fixed.items():
            is_not_nan = value == value
            require(is_not_nan, f"The fixed value of {name} cannot be {{}}.", value)
            if name in ends:
                raise InputError(f"{name!r} is both fixed and bounded.")
        for name in integer:
            if name not in ends:
                raise unknown("design variable", name, ends)
            ends[name] = _whole_ends(ends[name], name)
        shapes = {name: pair.shape[1:] for name, pair in ends.items()}
        if (size := sum(map(math.prod, shapes.values()))) > _MOST_ELEMENTS:
            raise InputError(f"A search can move {_MOST_ELEMENTS:,} numbers, not {size:,}.")
        rows = [pair.reshape(2, -1).T for pair in ends.values()]
        example = {name: pair[0] / 2 + pair[1] / 2 for name, pair in ends.items()} | fixed
        model, traced, goal = trace_pattern(model, pattern, example, goal)
        for constraint in constraints:
            if not isinstance(constraint, Restriction):
                raise InputError(f"Expected a constraint such as ja.MinDwell, not {constraint!r}.")
        return Problem(
            model=model,
            theta=model.space.vector(theta),
            pattern=traced,
            goal=goal,
            constraints=tuple(constraint._prepared(example) for constraint in constraints),
            bounds=namespace(rows).concatenate([np.zeros((0, 2)), *rows]),
            fixed=fixed,
            names=tuple(ends),
            shapes=tuple(shapes.values()),
            integer=tuple(name in integer for name in ends for _ in np.ndindex(shapes[name])),
        )

    @property
    def slices(self) -> dict[str, slice]:
        """Where each variable's elements stand in `u`."""
        stops = np.cumsum([0, *map(math.prod, self.shapes)]).tolist()
        return {name: slice(stops[i], stops[i + 1]) for i, name in enumerate(self.names)}

    @property
    def labels(self) -> list[str]:
        """A name for each element, such as "rate" or "knots[3]"."""
        return list(
            by_element({n: np.empty(s) for n, s in zip(self.names, self.shapes, strict=True)})
        )

    def by_name(self, elements: Array) -> dict[str, Array]:
        """Each variable's part of a vector like `u`, in its own shape."""
        return {
            name: elements[part].reshape(shape) if shape else elements[part.start]
            for (name, part), shape in zip(self.slices.items(), self.shapes, strict=True)
        }

    def _scales(self) -> tuple[Array, Array, Array]:
        """Which variables are on a log scale, and the bounds on their scale."""
        xp = namespace(self.bounds)
        low, high = self.bounds.T
        logged = (low > 0) & (high > _WIDE * low) & ~np.array(self.integer, bool)

        def scaled(end: Array) -> Array:
            return xp.where(logged, xp.log(xp.where(logged, end, 1.0)), end)

        return logged, scaled(low), scaled(high)

    def variables(self, u: Array) -> dict[str, Array]:
        """The design variables at a point of the unit box."""
        xp = namespace(self.bounds, u)
        logged, low, high = self._scales()
        x = low * (1 - u) + high * u
        x = xp.where(logged, xp.exp(xp.where(logged, x, 0.0)), x)
        if any(self.integer):
            x = xp.where(np.array(self.integer), xp.round(x), x)
        # A variable at a bound must be there exactly, whatever the rounding above.
        exact = xp.where(u <= 0, self.bounds[:, 0], xp.where(u >= 1, self.bounds[:, 1], x))
        x += exact - x if xp is np else jax.lax.stop_gradient(exact - x)
        return self.by_name(x) | self.fixed

    def position(self, x: Mapping[str, Any]) -> Array:
        """The points of the unit box for arrays of design variables, as [point, element]."""
        if set(x) != set(self.names):
            raise InputError(
                f"A start needs a value for each of {list(self.names)}, not {list(x)}."
            )
        given = [floats(x[name], f"The start of {name}") for name in self.names]
        xp = namespace(self.bounds, given)
        logged, low, high = self._scales()
        # Any axes before a variable's own count the starts.
        pairs = list(zip(given, self.shapes, strict=True))
        try:
            leading = np.broadcast_shapes(*(v.shape[: max(v.ndim - len(s), 0)] for v, s in pairs))
            parts = [xp.broadcast_to(v, leading + s).reshape(-1, math.prod(s)) for v, s in pairs]
        except ValueError:
            found = {name: value.shape for name, value in zip(self.names, given, strict=True)}
            raise InputError(
                f"The shapes of the start, {found}, do not suit each other or the bounds."
            ) from None
        values = xp.concatenate(parts, axis=1)
        inside = (values >= self.bounds[None, :, 0]) & (values <= self.bounds[None, :, 1])
        require(inside, "The start {} is outside its bounds.", values)
        values = xp.where(logged[None], xp.log(xp.where(logged[None], values, 1.0)), values)
        return xp.clip((values - low[None]) / xp.where(high > low, high - low, 1.0)[None], 0, 1)

    def plan(self, u: Array) -> Plan:
        plan = self.pattern(self.variables(u), self.theta)
        return plan if self.plan_offset is None else jax.tree.map(jnp.add, plan, self.plan_offset)

    @property
    def has_kinks(self) -> bool:
        """Whether a jump in stress can pass an inspection, at which the criterion has a kink."""
        return bool(_inspected_steps(self.pattern.shapes))

    def intervals(self, u: Array) -> Array:
        """For each such jump, how many inspections come before it."""
        counts = []
        for group, steps in _inspected_steps(self.plan(u)):
            times = jnp.minimum(steps._break_times(), last_moment(group))
            if group.inspect.ndim:
                counts.append(jnp.sum(group.inspect[None] < times[:, None], axis=1) * 1.0)
            else:
                counts.append(jnp.round(times / group.inspect - 0.499))
        return jnp.nan_to_num(jnp.concatenate(counts))

    def excesses(self, u: Array, plan: Plan) -> list[Array]:
        """For each constraint, a vector that must be at most 0."""
        if self.constraints:
            plan = at_expected_times(self.model, self.theta, plan)
        return [
            c._excess(self.variables(u), self.model, self.theta, plan) for c in self.constraints
        ]

    def evaluate(self, u: Array, resolution: int) -> tuple[Array, Array, tuple[Array, Array]]:
        """For the search: the goal's values, the constraints, and the status and error."""
        plan = self.plan(u)
        verdict = self.goal._judge(self.model, self.theta, plan, resolution)
        rough = _ROUGH_DRAWS if is_drawn(self.model) else ROUGH_ACCURACY
        is_rough = (verdict.status == Status.INACCURATE) & (verdict.error < rough)
        usable = (verdict.status == Status.OK) | is_rough
        error = jnp.where(
            verdict.status == Status.INACCURATE, jnp.nan_to_num(verdict.error, nan=1.0), 0.0
        )
        return (
            nan_unless(usable, verdict.values),
            jnp.concatenate([jnp.zeros(0), *self.excesses(u, plan)]),
            (verdict.status * 1.0, error),
        )


def by_element(x: Mapping[str, Array], leading: int = 0) -> dict[str, Array]:
    """The variables with an entry for each element of an array, past so many `leading` axes."""
    return {
        name + (str(list(index)) if index else ""): value[(..., *index)] if index else value
        for name, value in x.items()
        for index in np.ndindex(np.shape(value)[leading:])
    }


def _inspected_steps(plan: Plan) -> list[tuple[Any, Any]]:
    """Each stepped stress of an inspected group, with that group."""
    inspected = [group for group in plan.groups if group.inspect is not None]
    return [(g, s) for g in inspected for s in varying(g.stress).values() if s._is_flat]


def _ends(given: Any, name: str) -> Array:
    """A variable's checked bounds, as [(low, high), ...its own shape]."""
    what = f"The bounds of {name}"
    if not isinstance(given, tuple) or len(given) != 2:
        return interval(given, name)
    pair = [floats(end, what) for end in given]
    xp = namespace(pair)
    try:
        ends = xp.stack(xp.broadcast_arrays(*pair))
    except ValueError:
        shapes = " and ".join(str(end.shape) for end in pair)
        raise InputError(f"{what} have shapes {shapes}, which do not broadcast.") from None
    if not ends.size:
        raise InputError(f"{what} are empty.")
    return ordered(ends, name)


def _whole_ends(ends: Array, name: str) -> Array:
    """The least and greatest whole numbers within (low, high)."""
    xp = namespace(ends)
    inner = xp.stack([xp.ceil(ends[0]), xp.floor(ends[1])])
    require(
        finite(inner[0]) & (inner[0] <= inner[1]), f"No whole {name} lies in [{{}}, {{}}].", *ends
    )
    return inner
