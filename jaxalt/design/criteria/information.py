"""The Fisher information of a plan: minus the Hessian of its expected log-likelihood.

That serves any model. `score_form.py` has a quicker way to the same matrix for a model that can
list a unit's outcomes, and `conditioning.py` makes either fit to be inverted.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxalt.errors import InputError
from jaxalt.experiment.plan import Group, Plan
from jaxalt.model.base import AbstractModel, Theta
from jaxalt.model.matching.stresses import renamed
from jaxalt.model.parts import inputs_of
from jaxalt.model.plans.timing import as_timed
from jaxalt.model.resolution import ADAPTIVE
from jaxalt.numerics.arrays import Matrix, Scalar, Vector
from jaxalt.numerics.pytree import replace, stack_alike

# (theta, truth, group) -> one unit's expected log-likelihood, alone or with its error.
Expect = Callable[[Theta, Theta, Group], Any]


def expect_at(model: AbstractModel, resolution: int) -> Expect:
    """The model's own `expect`. It has no fixed meshes, so those resolutions count as the next."""
    return lambda theta, truth, group: model.expect(theta, truth, group, max(resolution, ADAPTIVE))


def plan_loglik(
    model: AbstractModel, theta: Vector, truth: Vector, plan: Plan, expect: Expect
) -> tuple[Scalar, Scalar]:
    """The expected log-likelihood of one unit, and the largest relative error of any group's.

    It is Σ shareᵍ·E[loglik(theta)] over the groups g, with each expectation under `truth`.
    """

    def weighted(group: Group) -> tuple[Scalar, Scalar]:
        own = replace(group, stress=renamed(inputs_of(model), group.stress))
        found = expect(model.space.named(theta), model.space.named(truth), own)
        value, error = found if isinstance(found, tuple) else (found, 0.0)
        if jnp.ndim(value):
            raise InputError(
                f"expect of {model!r} must give one number, but its result has shape "
                f"{jnp.shape(value)}."
            )
        return group.share * value, jnp.where(group.share > 0, error, 0.0)

    singles, stacks = groups_of(as_timed(model, truth, plan))
    values, errors = zip(*map(weighted, singles), *map(jax.vmap(weighted), stacks), strict=True)
    return jnp.sum(jnp.hstack(values)), lax.stop_gradient(jnp.max(jnp.hstack(errors)))


def fisher_information(
    model: AbstractModel, theta: Vector, plan: Plan, expect: Expect
) -> tuple[Matrix, Scalar]:
    """-∂² `plan_loglik` / ∂theta² where theta is the truth, and that function's error.

    The truth keeps its derivatives. Stopping them would leave this right, and sensitivities wrong.
    """
    expected = functools.partial(plan_loglik, model, truth=theta, plan=plan, expect=expect)
    hessian, error = jax.hessian(expected, has_aux=True)(theta)
    return -hessian, error


def groups_of(plan: Plan) -> tuple[list[Group], list[Group]]:
    """The single groups and the stacks of alike ones, with shares that sum to 1."""
    pairs = zip(plan.groups, plan.shares, strict=True)
    return stack_alike([replace(group, share=share) for group, share in pairs])
