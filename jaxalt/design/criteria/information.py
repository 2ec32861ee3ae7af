"""The Fisher information of a plan: minus the Hessian of its expected log-likelihood.

That is how it is computed for any model. A model that can list a unit's outcomes gets the score
form instead, E[score·scoreᵀ], which is the same matrix. It needs only first derivatives, is never
indefinite, and is singular exactly when the plan is.
"""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from jaxalt.errors import InputError
from jaxalt.experiment.conditions import are_flat
from jaxalt.experiment.plan import Group, Plan, earlier_information
from jaxalt.model.base import AbstractModel
from jaxalt.model.matching.stresses import renamed
from jaxalt.model.outcomes import OutcomeRule, Outcomes, Split, rotated, scores_of
from jaxalt.model.plans.timing import as_timed
from jaxalt.model.resolution import ACCURACY, ADAPTIVE, COARSE, FIXED
from jaxalt.numerics.linalg import eliminate, invert, matmul, whiten
from jaxalt.numerics.pytree import Array, constant, pytree, replace, stack_alike
from jaxalt.numerics.status import Status

# The error estimate of a fixed mesh is multiplied by a + b / (least pivot). These (a, b) were set
# on random ramps, against the refined mesh. `make accuracy` counts what they still miss.
_ERROR_INFLATION = {COARSE: (4.0, 1e-5), FIXED: (1.0, 1e-12)}
# Under this least pivot, noise in the scores can pass for information. A fixed mesh is trusted
# there only if it estimates that noise.
_LEAST_TRUSTED_PIVOT = 1e-12
# Enough to refuse a value, but not to have a search refine its mesh for a nearly singular plan.
_MOST_NOISE = 1e-4
_ROUNDING = 4e-16  # relative, of an element of a Hessian
RIDGE = 1e-14  # lets a singular matrix be whitened, so that it can be recognised afterwards

T = TypeVar("T")


class Form(abc.ABC):
    """A way to compute the information for one unit of a plan."""

    @abc.abstractmethod
    def matrix(self, basis: Array | None = None) -> Array:
        """In theta, or in the coordinates d of theta = theta₀ + d·basis."""

    @abc.abstractmethod
    def error(self, basis: Array) -> Array:
        """An estimate of the relative error of any variance, given a `basis` that whitens."""

    def whitening(self, ridge: float, earlier: Array | None = None) -> tuple[Array, Array]:
        """A basis in which the information is near the identity, and its least relative pivot."""
        matrix = self.constant_matrix()
        if earlier is not None:
            matrix += constant(earlier)
        return whiten(matrix, ridge)

    @abc.abstractmethod
    def constant_matrix(self) -> Array:
        """The matrix, without derivatives."""


@dataclasses.dataclass(frozen=True)
class HessianForm(Form):
    """Minus the Hessian of the expected log-likelihood, by automatic differentiation."""

    information: Array  # [parameter, parameter]
    quadrature_error: Array

    @staticmethod
    def of(model: AbstractModel, theta: Array, plan: Plan, resolution: int) -> "HessianForm":
        expected = functools.partial(
            plan_loglik, model, truth=theta, plan=plan, resolution=max(resolution, ADAPTIVE)
        )
        hessian, error = jax.hessian(expected, has_aux=True)(theta)
        return HessianForm(-hessian, error)

    def matrix(self, basis: Array | None = None) -> Array:
        return self.information if basis is None else _in_basis(basis, self.information)

    def constant_matrix(self) -> Array:
        return lax.stop_gradient(self.information)

    def error(self, basis: Array) -> Array:
        # The matrix is formed before it is whitened, so collinear terms magnify its rounding.
        magnified = jnp.trace(_in_basis(jnp.abs(basis), jnp.abs(self.constant_matrix())))
        return lax.stop_gradient(self.quadrature_error + _ROUNDING * magnified)


class ScoredGroup(NamedTuple):
    """Every outcome of a group, with its probability and its score."""

    share: Array
    rule: OutcomeRule
    outcomes: Outcomes
    scores: Split  # [parameter, outcome...]
    axis: str | None = None  # the name of the `vmap` over a stack of groups

    def total(self, value: Array) -> Array:
        """`value` times the share, summed over the groups that this stands for."""
        weighted = self.share * value
        return weighted if self.axis is None else lax.psum(weighted, self.axis)


@dataclasses.dataclass(frozen=True)
class ScoreForm(Form):
    groups: list[ScoredGroup]

    def matrix(self, basis: Array | None = None) -> Array:
        # The scores are rotated before they are squared, so collinear terms cost no digits.
        return sum(
            g.total(g.outcomes.gram(g.scores if basis is None else rotated(basis, g.scores)))
            for g in self.groups
        )

    def _constant(self) -> list[ScoredGroup]:
        return [
            g._replace(
                share=constant(g.share), outcomes=constant(g.outcomes), scores=constant(g.scores)
            )
            for g in self.groups
        ]

    def constant_matrix(self) -> Array:
        return ScoreForm(self._constant()).matrix()

    def error(self, basis: Array) -> Array:
        errors = (
            g.total(g.rule.error(g.outcomes, rotated(basis, g.scores))) for g in self._constant()
        )
        return lax.stop_gradient(sum(errors))

    def noise(self, basis: Array, least_pivot: Array) -> Array:
        """The share of the information that may be noise, in the groups that estimate it."""
        shares = (
            g.total(g.rule.noise(g.outcomes, rotated(basis, g.scores), least_pivot))
            for g in self._constant()
            if g.rule.noise
        )
        return lax.stop_gradient(sum(shares))


def _in_basis(basis: Array, matrix: Array) -> Array:
    """basis·matrix·basisᵀ, for a symmetric matrix."""
    return matmul(basis, matmul(basis, matrix).T)


def plan_loglik(
    model: AbstractModel, theta: Array, truth: Array, plan: Plan, resolution: int
) -> tuple[Array, Array]:
    """The expected log-likelihood of one unit, and the largest relative error of any group's."""

    def weighted(group: Group) -> tuple[Array, Array]:
        own = replace(group, stress=renamed(model._inputs, group.stress))
        found = model.expect(model.space.named(theta), model.space.named(truth), own, resolution)
        value, error = found if isinstance(found, tuple) else (found, 0.0)
        if jnp.ndim(value):
            raise InputError(
                f"expect of {model!r} must give one number, but its result has shape "
                f"{jnp.shape(value)}."
            )
        return group.share * value, jnp.where(group.share > 0, error, 0.0)

    singles, stacks = _groups_of(as_timed(model, truth, plan))
    values, errors = zip(*map(weighted, singles), *map(jax.vmap(weighted), stacks), strict=True)
    return jnp.sum(jnp.hstack(values)), lax.stop_gradient(jnp.max(jnp.hstack(errors)))


def _groups_of(plan: Plan) -> tuple[list[Group], list[Group]]:
    """The single groups and the stacks of alike ones, with shares that sum to 1."""
    pairs = zip(plan.groups, plan.shares, strict=True)
    return stack_alike([replace(group, share=share) for group, share in pairs])


def rules_of(
    model: AbstractModel, theta: Array, plan: Plan, resolution: int, fitted: Any = None
) -> list[OutcomeRule]:
    """Each group's quadrature rule over outcomes, or none if the model cannot list outcomes."""
    found = (model._outcome_rule(theta, group, resolution, fitted) for group in plan.groups)
    return [rule for rule in found if rule is not None]


def with_form(
    model: AbstractModel, theta: Array, plan: Plan, resolution: int, use: Callable[[Form], T]
) -> T:
    """`use(form)`. A stack's rule lives only within its `vmap`, so the form cannot be returned."""
    plan = as_timed(model, theta, plan)

    def scored(group: Group, axis: str | None = None) -> list[ScoredGroup]:
        rule = model._outcome_rule(theta, group, resolution, None)
        if rule is None:
            return []
        scores, outcomes = scores_of(rule.evaluate, model, theta, None)
        return [ScoredGroup(group.share, rule, outcomes, scores, axis)]

    def enter(stacks: list[Group], groups: list[ScoredGroup]) -> T:
        if not stacks:
            return use(
                ScoreForm(groups) if groups else HessianForm.of(model, theta, plan, resolution)
            )
        axis = f"groups {len(stacks)}"

        def within(group: Group) -> T:
            return enter(stacks[1:], groups + scored(group, axis))

        return jax.vmap(within, out_axes=None, axis_name=axis)(stacks[0])

    singles, stacks = _groups_of(plan)
    return enter(stacks, [each for group in singles for each in scored(group)])


def _with_margins(
    form: ScoreForm,
    resolution: int,
    estimate: Array,
    least_pivot: Array,
    singular: Array,
    is_finite: Array,
) -> Array:
    """The error of a fixed mesh, whose own `estimate` is too hopeful for a nearly singular plan."""
    base, near_singular = _ERROR_INFLATION[resolution]
    inflation = jnp.where(singular, 1.0, base + near_singular / jnp.abs(least_pivot))
    error = jnp.where(is_finite, estimate * inflation, jnp.inf)
    if all(group.rule.noise for group in form.groups):
        return error
    is_doubtful = ~singular & (least_pivot < _LEAST_TRUSTED_PIVOT)
    return jnp.where(is_doubtful, jnp.maximum(error, 2 * ACCURACY), error)


def status_of(valid: Array, singular: Array, error: Array) -> Array:
    """The first that applies of INVALID, SINGULAR and INACCURATE, or else OK."""
    status = jnp.where(error <= ACCURACY, Status.OK, Status.INACCURATE)
    return jnp.where(valid, jnp.where(singular, Status.SINGULAR, status), Status.INVALID)


@pytree
class Information:
    """The information of a plan and any finished test, in a basis where it is near the identity."""

    basis: Array  # [coordinate, parameter], lower triangular
    whitened: Array  # [coordinate, coordinate]
    inverse: Array  # of `whitened`
    whitened_logdet: Array
    error: Array
    status: Array

    @staticmethod
    def of(model: AbstractModel, theta: Array, plan: Plan, resolution: int) -> "Information":
        of_form = functools.partial(Information._of_form, model, theta, plan, resolution)
        return with_form(model, theta, plan, resolution, of_form)

    @staticmethod
    def _of_form(
        model: AbstractModel, theta: Array, plan: Plan, resolution: int, form: Form
    ) -> "Information":
        earlier = earlier_information(model, plan)
        basis, least_pivot = form.whitening(RIDGE, earlier)
        whitened = form.matrix(basis)
        if earlier is not None:
            whitened += _in_basis(basis, earlier)
        error = form.error(basis)
        _, pivots, _ = eliminate(lax.stop_gradient(whitened))
        # What little a singular plan seems to tell is all rounding or quadrature error.
        seems_singular = ~jnp.all(pivots > 1e-2) | ((error > 1e-3) & (least_pivot < 1e-9))
        inverse, logdet = invert(jnp.where(seems_singular, jnp.eye(len(theta)), whitened))
        valid = plan._is_valid() & model.space._contains(theta)
        is_finite = jnp.all(jnp.isfinite(whitened))
        if resolution < ADAPTIVE and isinstance(form, ScoreForm):
            # The fixed mesh may have missed the failures, or met an open end: let a finer one say.
            estimate = error
            error = _with_margins(
                form, resolution, estimate, least_pivot, seems_singular, is_finite
            )
            if all(g.inspect is not None and are_flat(g.stress) for g in plan.groups):
                # With every interval listed there is no quadrature, so nothing could be finer.
                error = jnp.where(estimate == 0, 0.0, error)
                valid &= is_finite | (estimate != 0)
            singular = seems_singular & (error <= ACCURACY)
        else:
            singular = seems_singular
            valid &= is_finite
        if isinstance(form, ScoreForm) and any(group.rule.noise for group in form.groups):
            # A pivot under the ridge leaves the whitened information small in its direction.
            noise = form.noise(basis, jnp.maximum(least_pivot, RIDGE)) / jnp.min(pivots)
            error += jnp.where(seems_singular | ~is_finite, 0.0, jnp.minimum(noise, _MOST_NOISE))
        status = status_of(valid, singular, error)
        return Information(
            basis=basis,
            whitened=whitened,
            inverse=inverse,
            whitened_logdet=logdet,
            error=error,
            status=status,
        )

    def variance(self, gradient: Any) -> Array:
        """gᵀ·I⁻¹·g, for each g on the last axis."""
        in_basis = matmul(self.basis, jnp.moveaxis(gradient, -1, 0))
        return jnp.sum(in_basis * matmul(self.inverse, in_basis), axis=0)

    @property
    def logdet(self) -> Array:
        return self.whitened_logdet - 2 * jnp.sum(jnp.log(jnp.diagonal(self.basis)))

    @property
    def matrix(self) -> Array:
        """The information in theta, as [parameter, parameter]."""
        back = jnp.linalg.inv(self.basis)
        return back @ self.whitened @ back.T
