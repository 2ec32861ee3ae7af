"""`ja.check_model`: whether a model's methods agree with each other."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.design.criteria import jumps
from jaxalt.design.criteria.information import expect_at, plan_loglik
from jaxalt.design.criteria.score_form import with_form
from jaxalt.display import Table
from jaxalt.errors import InputError
from jaxalt.experiment.plan import Plan, apportion
from jaxalt.model.base import AbstractModel, writes
from jaxalt.model.parts import Planning
from jaxalt.model.plans.match import check_plan, match
from jaxalt.model.repeats import Simulator
from jaxalt.model.resolution import ADAPTIVE
from jaxalt.model.unread import parts_given
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.linalg import whiten_indefinite
from jaxalt.numerics.pytree import Array, is_concrete, replace, to_host
from jaxalt.numerics.solvers import newton

_TESTS = 64
_UNITS = 1000  # in each
_MOST_STANDARD_ERRORS = 5.0
# A test of so many units differs a little from a large-sample one, as when it stops at a failure.
_SMALL_SAMPLE = 0.01
_MOST_MEAN_SCORE = 1e-4  # in standard deviations of one unit's
_STEP = 1e-4  # of a finite difference, relative
_MOST_SLOPE_ERROR = 1e-3  # relative to the slope, or to 1 if that is more


class _Check(NamedTuple):
    check: str
    error: float
    allowed: float
    cause: str  # of a larger error


def check_model(model: AbstractModel, theta: Any, plan: Plan) -> Table:
    """Test a model's methods against each other, at `theta` and on `plan`.

    The mean score must be 0, `expect` must agree with `draw`, the gradient of the information must
    agree with finite differences, and every part of a group must have an effect. Raises
    `ja.InputError`, naming what disagrees. Otherwise it gives each check's `error` and what is
    `allowed`. A check that needs a method which the model lacks is left out, with a note.

    >>> plan = ja.Plan(ja.Group({"x": 0.0}, end=200), ja.Group({"x": 1.0}, end=200))
    >>> len(ja.check_model(ja.Model("exponential", "x"), [5, -1], plan))
    5
    """
    model = match(model, plan)
    theta = model.space.vector(theta)
    if not is_concrete(model, theta, plan):
        raise InputError("ja.check_model cannot be used under jit, vmap or grad.")
    check_plan(model, plan)
    counts = tuple(apportion(np.asarray(plan.shares), _UNITS).tolist())
    groups = (replace(g, share=np.float64(n)) for g, n in zip(plan.groups, counts, strict=True))
    plan = to_host(replace(plan, groups=tuple(groups), finished=()))
    information, score = to_host(_information_and_score(model, theta, plan))
    if not np.isfinite(information).all():
        raise InputError(f"The information of {model!r} is not finite at this theta and plan.")
    basis = to_host(whiten_indefinite(information))
    checks = [_ignored_parts(model, theta, plan)]
    notes = []
    if writes(model, "expect"):
        cause = "Its gradient must be 0 where theta is the truth. Is a density not normalised?"
        size = float(np.max(np.abs(basis @ score)))
        allowed = max(_MOST_MEAN_SCORE, model.tolerance)
        checks.append(_Check("the mean score under `expect` with 0", size, allowed, cause))
    if writes(model, "draw") or Planning.of(model).counts_failures:
        checks += _against_draws(model, theta, plan, counts, information, basis)
    else:
        notes.append("The model has no `draw`, so `expect` was not compared with it.")
    checks.append(_gradient(model, theta, plan))
    if wrong := [check for check in checks if not check.error <= check.allowed]:
        reasons = (
            f"{c.check} (by {c.error:.2g}; {c.allowed:.2g} is allowed). {c.cause}" for c in wrong
        )
        raise InputError("\n".join([f"In {model!r}, these disagree:", *reasons]))
    rows = ({"check": c.check, "error": c.error, "allowed": c.allowed} for c in checks)
    return Table.of(rows, f"Checks of {model!r}: all hold", notes)


def _information(model: AbstractModel, theta: Array, plan: Plan) -> Array:
    return with_form(model, theta, plan, ADAPTIVE, lambda form: form.matrix())


@kernel()
def _information_and_score(model: AbstractModel, theta: Array, plan: Plan) -> tuple[Array, Array]:
    expect = expect_at(model, ADAPTIVE)
    here = newton.expand(lambda probe: plan_loglik(model, probe, theta, plan, expect)[0], theta)
    return -here.hessian, here.gradient


@kernel()
def _size_and_slopes(model: AbstractModel, theta: Array, plan: Plan, weights: Array) -> Any:
    """A weighted sum of the information's elements, and its gradient in theta and the plan."""
    return jax.value_and_grad(lambda *at: jnp.sum(weights * _information(model, *at)), (0, 1))(
        theta, plan
    )


@kernel()
def _simulated(simulator: Simulator, theta: Array) -> tuple[Array, Array]:
    """Each test's score and information at the truth, for one unit."""
    ready, _ = simulator.prepared(ADAPTIVE)

    def one_test(key: Array) -> tuple[Array, Array]:
        here = newton.expand(ready.likelihood(key).prepared(), theta)
        return here.gradient / _UNITS, -here.hessian / _UNITS

    return jax.lax.map(one_test, jax.random.split(jax.random.key(1), _TESTS))


def _against_draws(
    model: AbstractModel,
    theta: Array,
    plan: Plan,
    counts: tuple[int, ...],
    information: Array,
    basis: Array,
) -> Iterator[_Check]:
    simulator = Planning.of(model).simulator(theta, plan, counts, model)
    scores, informations = to_host(_simulated(simulator, theta))

    def check(name: str, deviations: np.ndarray, slack: float, cause: str) -> _Check:
        """The element of the mean deviation that is farthest beyond what chance allows."""
        errors = np.abs(deviations.mean(axis=0)).ravel()
        allowed = _MOST_STANDARD_ERRORS * deviations.std(axis=0, ddof=1).ravel() / _TESTS**0.5
        worst = np.argmax(errors / (allowed + slack))
        return _Check(name, float(errors[worst]), float(allowed[worst] + slack), cause)

    cause = "`unit_logliks` is not the log density of what `draw` gives."
    yield check("the mean score under `draw` with 0", scores @ basis.T, _MOST_MEAN_SCORE, cause)
    if writes(model, "expect"):
        cause = "Its Hessian is not the mean of that of `unit_logliks` over the draws."
        deviations = basis @ (informations - information) @ basis.T
        yield check("`expect` with `draw`", deviations, _SMALL_SAMPLE + model.tolerance, cause)


def _gradient(model: AbstractModel, theta: Array, plan: Plan) -> _Check:
    name = "the gradient in theta and the plan with finite differences"
    if jumps.is_drawn(model):
        directions = jumps.directions_from(model, theta, plan, jumps.STEP)
        found = [name for name, path in directions if jumps.jumps_along(model, path)]
        return _Check(name, len(found), 0, f"{jumps.describe_jumps(model, found)} {jumps.REMEDY}")
    basis = whiten_indefinite(_information_and_score(model, theta, plan)[0])
    weights = to_host(basis.T @ basis)  # so that the size changes as the log determinant does
    size, slopes = to_host(_size_and_slopes(model, theta, plan, weights))
    errors = {}
    for part, path in jumps.directions_from(model, theta, plan, _STEP):
        slope = sum(jax.tree.leaves(jax.tree.map(_rise, slopes, path(0), path(1)))) / _STEP
        ahead, behind = (_size_and_slopes(model, *path(k), weights)[0] for k in (1, -1))
        # At a kink, as where a step meets an inspection, any slope between these two is right.
        sides = np.array([ahead - size, size - behind]) / _STEP
        if np.isfinite(sides).any():
            miss = np.maximum(np.nanmin(sides) - slope, slope - np.nanmax(sides))
            errors[part] = np.nan_to_num(max(miss, 0.0), nan=np.inf) / max(np.nanmax(abs(sides)), 1)
    wrong = ", ".join(part for part, error in errors.items() if error > _MOST_SLOPE_ERROR)
    cause = f"It is wrong in {wrong}. Is a gradient stopped, or a number rounded?"
    return _Check(name, max(errors.values(), default=0.0), _MOST_SLOPE_ERROR, cause)


def _rise(slope: Array, start: Array, end: Array) -> float:
    """Over the elements that move, since one that stays may be infinite, as an open end is."""
    slope, start, end = (np.ravel(each) for each in (slope, start, end))
    moves = start != end
    return float(np.vdot(slope[moves], end[moves] - start[moves]))


def _ignored_parts(model: AbstractModel, theta: Array, plan: Plan) -> _Check:
    """A part is ignored if a great change in it, in every group at once, changes nothing."""

    def changed(change: Callable[[Any], Any]) -> bool:
        other = replace(plan, groups=tuple(map(change, plan.groups)))
        both = (_information_and_score(model, theta, each)[0] for each in (plan, other))
        return not np.array_equal(*both)

    def shortened(part: str, group: Any) -> Any:
        value = getattr(group, part)
        return group if value is None else replace(group, **{part: value / 1e3})

    def shifted(name: str, group: Any) -> Any:
        moved = jax.tree.map(lambda level: 1.1 * level + 0.1, group.stress[name])
        return replace(group, stress=group.stress | {name: moved})

    parts = dict.fromkeys(part for group in plan.groups for part in parts_given(group))
    ignored = [f"`{part}`" for part in parts if not changed(functools.partial(shortened, part))]
    stresses = [name for name, level in plan.groups[0].stress.items() if jax.tree.leaves(level)]
    ignored += [name for name in stresses if not changed(functools.partial(shifted, name))]
    cause = (
        f"The model ignores {', '.join(ignored)}: a change there leaves the information as it is."
    )
    return _Check("the parts of a group with what the model reads", len(ignored), 0, cause)
