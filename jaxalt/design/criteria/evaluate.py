"""`ja.expected_loglik`, `ja.information`, `ja.variance` and `ja.assess`: one plan at one theta."""

import functools
from typing import Any

import jax.numpy as jnp

from jaxalt.design.criteria.conditioning import status_of
from jaxalt.design.criteria.forms import Form, HessianForm, hessian_form
from jaxalt.design.criteria.goals import Goal, Verdict, as_goal
from jaxalt.design.criteria.information import expect_at, plan_loglik
from jaxalt.design.criteria.score_form import with_form
from jaxalt.design.criteria.two_truths import Judge, warn_of_two_truths
from jaxalt.errors import AccuracyError, EstimationError, InputError, unknown
from jaxalt.experiment.plan import Plan, earlier_information
from jaxalt.experiment.retiming import check_one_unit
from jaxalt.model.base import AbstractModel, writes
from jaxalt.model.plans.match import check_plan, match
from jaxalt.model.resolution import ACCURACY, FINEST, first_accurate
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, constant, is_concrete, pytree
from jaxalt.numerics.status import Status, nan_unless

_FORMS = ("hessian", "scores")


@pytree
class Assessment:
    """A criterion's `value`, its `ja.Status`, and the quadrature's estimated relative `error`.

    The value is infinite for a singular plan, and NaN for any other status but OK.

    >>> plan = ja.Plan(ja.Group({"x": 1.0}))
    >>> result = ja.assess(ja.Model("exponential", "x"), [5, -1], plan, ja.DOptimal())
    >>> float(result.value), ja.Status(int(result.status)).name
    (inf, 'SINGULAR')
    """

    value: Array
    status: Array
    error: Array


def worst_value(verdict: Verdict) -> Assessment:
    """The worst value, kept only if it can be trusted."""
    value = jnp.max(verdict.values)
    status = jnp.where(
        (verdict.status == Status.OK) & ~jnp.isfinite(value), Status.INVALID, verdict.status
    )
    value = jnp.where(status == Status.SINGULAR, jnp.inf, nan_unless(status == Status.OK, value))
    return Assessment(value, status, verdict.error)


@kernel("resolution")
def _assess(
    model: AbstractModel, theta: Array, plan: Plan, goal: Goal, resolution: int
) -> Assessment:
    return worst_value(goal._judge(model, theta, plan, resolution))


@kernel("resolution", "form")
def _information(
    model: AbstractModel, theta: Array, plan: Plan, resolution: int, form: str
) -> Assessment:
    earlier = earlier_information(model, plan)

    def matrix_and_error(quick: Form) -> tuple[Array, Array]:
        basis, _ = quick.whitening(ridge=1e-6, earlier=earlier)
        matrix = quick.matrix()
        if form == "hessian" and not isinstance(quick, HessianForm):
            matrix = _with_value_of_hessian(matrix, hessian(resolution), basis)
        return matrix if earlier is None else matrix + earlier, quick.error(basis)

    hessian = functools.partial(hessian_form, constant(model), constant(theta), constant(plan))
    matrix, error = with_form(model, theta, plan, resolution, matrix_and_error)
    valid = plan._is_valid() & model.space._contains(theta) & jnp.all(jnp.isfinite(matrix))
    status = status_of(valid, False, error, model.tolerance)
    return Assessment(nan_unless(status == Status.OK, (matrix + matrix.T) / 2), status, error)


def _with_value_of_hessian(scores: Array, form: HessianForm, basis: Array) -> Array:
    """Minus the Hessian, unless its second derivatives have overflowed or lost their digits.

    Its own derivatives are taken through the score form, which needs one order fewer.
    """
    is_sound = form.rounding(basis) <= ACCURACY  # false for NaN
    return jnp.where(is_sound, form.information, constant(scores)) + (scores - constant(scores))


@kernel("resolution")
def _expected_loglik(
    model: AbstractModel, theta: Array, truth: Array, plan: Plan, resolution: int
) -> Assessment:
    value, error = plan_loglik(model, theta, truth, plan, expect_at(model, resolution))
    if (earlier := earlier_information(model, plan)) is not None:
        value -= (theta - truth) @ earlier @ (theta - truth) / 2
    valid = plan._is_valid() & model.space._contains(theta) & model.space._contains(truth)
    status = status_of(valid & ~jnp.isnan(value), False, error, model.tolerance)
    return Assessment(nan_unless(status == Status.OK, value), status, error)


def raise_for_status(model: AbstractModel, plan: Plan, status: Array, error: Array) -> None:
    """Raise for a concrete status that is not OK."""
    if not is_concrete(status) or status == Status.OK:
        return
    if status == Status.SINGULAR:
        raise EstimationError(
            f"The plan's information is singular: it cannot tell {', '.join(model.names)} apart, "
            "so no variance is finite. Add a stress level, let a ramp reach its cap or start "
            "above zero, or make sure that failures are expected at each level."
        )
    if status == Status.INACCURATE:
        size = f"about {float(error):.1g}" if is_concrete(error) else "too large"
        if not writes(model, "expect"):
            raise AccuracyError(
                f"The information of {model!r} comes from draws, and its relative standard error "
                f"is {size}, where its `tolerance` is {model.tolerance:g}. Raise that, write "
                f"`expect`, or pass resolution={FINEST}."
            )
        raise AccuracyError(
            f"The quadrature's relative error is {size}, and {model.tolerance:g} is required. Give "
            "a curve its `breaks` (jumps, kinks, every few cycles), give the test a finite `end`, "
            f"use fewer inspections, or pass resolution={FINEST}."
        )
    if status == Status.INVALID:
        check_plan(model, plan)
        raise InputError(
            "The criterion is undefined for this plan: a stress leaves the formula's domain, "
            "or the goal is not finite at this theta, as when it asks for a quantile above the "
            "share of the units that can fail."
        )
    raise EstimationError(f"The criterion has no value: {Status(int(status)).meaning}.")


def judge_under(model: AbstractModel) -> Judge:
    """The value of a prepared goal, with nothing raised or warned of."""

    def judge(goal: Goal, theta: Array, plan: Plan) -> Array:
        return first_accurate(functools.partial(_assess, model, theta, plan, goal), None).value

    return judge


def prepare(
    model: AbstractModel, theta: Any, plan: Plan, goal: Any
) -> tuple[AbstractModel, Array, Goal]:
    """The model matched to the plan's stresses, theta as a vector, and the prepared goal."""
    check_one_unit(plan, goal)
    model = match(model, plan, *getattr(goal, "_models", ()))
    return model, model.space.vector(theta), as_goal(goal, model)


def expected_loglik(
    model: AbstractModel, theta: Any, plan: Plan, *, truth: Any, resolution: int | None = None
) -> Array:
    """The log-likelihood of one unit at `theta`, expected when the data come from `truth`.

    Minus its `jax.hessian` in `theta`, at `truth`, is `ja.information`. It is differentiable in
    `truth` too. A finished test adds -(theta - truth)ᵀ·earlier·(theta - truth) / 2. The accuracy
    and `resolution` are as for `ja.information`.

    >>> model, plan = ja.Model("exponential"), ja.Plan(ja.Group({}))
    >>> round(float(ja.expected_loglik(model, [1.0], plan, truth=[0.0])), 6)  # -1 - 1/e
    -1.367879
    """
    model = match(model, plan)
    theta, truth = map(model.space.vector, (theta, truth))
    check_plan(model, plan)
    compute = functools.partial(_expected_loglik, model, theta, truth, plan)
    result = first_accurate(compute, resolution)
    raise_for_status(model, plan, result.status, result.error)
    return result.value


def information(
    model: AbstractModel,
    theta: Any,
    plan: Plan,
    *,
    resolution: int | None = None,
    form: str = "hessian",
) -> Array:
    """The expected Fisher information for one unit: minus `jax.hessian` of `ja.expected_loglik`.

    `form="scores"` gives the same matrix as variances and searches find it, which for a life model
    is E[score·scoreᵀ]. That compiles sooner.

    The quadrature is refined until its error is under 1e-6, or `ja.AccuracyError` is raised.
    Under `jit` or `vmap` it stays at `resolution` (1 to 4), and gives NaN if that falls short.

    >>> plan = ja.Plan(ja.Group({"x": 0.0}), ja.Group({"x": 1.0}))
    >>> ja.information(ja.Model("exponential", "x"), [5, -1], plan).round(6)
    Array([[1. , 0.5],
           [0.5, 0.5]], dtype=float64)
    """
    if form not in _FORMS:
        raise unknown("form", form, _FORMS)
    model = match(model, plan)
    theta = model.space.vector(theta)
    check_plan(model, plan)
    compute = functools.partial(_information, model, theta, plan, form=form)
    result = first_accurate(compute, resolution)
    raise_for_status(model, plan, result.status, result.error)
    warn_of_two_truths(model, theta, plan)
    return result.value


def assess(
    model: AbstractModel, theta: Any, plan: Plan, goal: Any, *, resolution: int | None = None
) -> Assessment:
    """As `ja.variance`, but a singular or inaccurate plan gets a status, not an exception.

    >>> plan = ja.Plan(ja.Group({"x": 0.0}), ja.Group({"x": 1.0}))
    >>> int(ja.assess(ja.Model("exponential", "x"), [5, -1], plan, ja.AOptimal()).status)
    0
    """
    model, theta, goal = prepare(model, theta, plan, goal)
    result = first_accurate(functools.partial(_assess, model, theta, plan, goal), resolution)
    warn_of_two_truths(model, theta, plan, (judge_under(model), goal))
    return result


def variance(
    model: AbstractModel, theta: Any, plan: Plan, goal: Any, *, resolution: int | None = None
) -> Array:
    """n times the large-sample variance of a goal, gᵀ·I⁻¹·g, or the value of another criterion.

    `goal` may also be any JAX function of theta. A singular plan raises `ja.EstimationError`;
    under `jit` or `vmap` it gives infinity, and `ja.assess` gives each element's status.

    >>> plan = ja.Plan(ja.Group({"x": ja.Steps([0, 1], [1275.078])}))
    >>> theta = [jnp.log(1300), jnp.log(150 / 1300)]
    >>> goal = ja.MeanLife(at={"x": -1.5})
    >>> round(float(ja.variance(ja.Model("exponential", "x"), theta, plan, goal)), 6)
    16.0
    """
    model, theta, goal = prepare(model, theta, plan, goal)
    check_plan(model, plan)
    result = first_accurate(functools.partial(_assess, model, theta, plan, goal), resolution)
    raise_for_status(model, plan, result.status, result.error)
    warn_of_two_truths(model, theta, plan, (judge_under(model), goal))
    return result.value
