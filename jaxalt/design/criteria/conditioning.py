"""The information in a basis where it can be inverted, and whether it can be trusted."""

import functools

import jax.numpy as jnp
from jax import lax

from jaxalt.design.criteria.forms import Form
from jaxalt.design.criteria.score_form import ScoreForm, with_form
from jaxalt.experiment.conditions import are_flat
from jaxalt.experiment.plan import Plan, earlier_information
from jaxalt.model.base import AbstractModel
from jaxalt.model.resolution import ACCURACY, ADAPTIVE, COARSE, FIXED
from jaxalt.numerics.arrays import Flag, Matrix, Scalar, Vector
from jaxalt.numerics.linalg import eliminate, in_basis, invert, matmul
from jaxalt.numerics.pytree import Array, pytree
from jaxalt.numerics.status import Status

# The error estimate of a fixed mesh is multiplied by a + b / (least pivot). These (a, b) were set
# on random ramps, against the refined mesh. `make accuracy` counts what they still miss.
_ERROR_INFLATION = {COARSE: (4.0, 1e-5), FIXED: (1.0, 1e-12)}
# Under this least pivot, noise in the scores can pass for information. A fixed mesh is trusted
# there only if it estimates that noise.
_LEAST_TRUSTED_PIVOT = 1e-12
# Enough to refuse a value, but not to have a search refine its mesh for a nearly singular plan.
_MOST_NOISE = 1e-4
RIDGE = 1e-14  # lets a singular matrix be whitened, so that it can be recognised afterwards
# Whitening should leave every pivot at 1. One under this was held up by the ridge alone.
_LEAST_WHITENED_PIVOT = 1e-2
# With so large an error and so small a pivot, what little a plan seems to tell is only that error.
_ERROR_OF_NOISE = 1e-3
_PIVOT_OF_NOISE = 1e-9


def _with_margins(
    form: ScoreForm,
    resolution: int,
    estimate: Scalar,
    least_pivot: Scalar,
    singular: Array,
    is_finite: Flag,
) -> Scalar:
    """The error of a fixed mesh, whose own `estimate` is too hopeful for a nearly singular plan."""
    base, near_singular = _ERROR_INFLATION[resolution]
    inflation = jnp.where(singular, 1.0, base + near_singular / jnp.abs(least_pivot))
    error = jnp.where(is_finite, estimate * inflation, jnp.inf)
    if all(group.rule.noise for group in form.groups):
        return error
    is_doubtful = ~singular & (least_pivot < _LEAST_TRUSTED_PIVOT)
    return jnp.where(is_doubtful, jnp.maximum(error, 2 * ACCURACY), error)


def status_of(valid: Array, singular: Array, error: Array, tolerance: float = ACCURACY) -> Array:
    """The first that applies of INVALID, SINGULAR and INACCURATE, or else OK."""
    status = jnp.where(error <= tolerance, Status.OK, Status.INACCURATE)
    return jnp.where(valid, jnp.where(singular, Status.SINGULAR, status), Status.INVALID)


@pytree
class Information:
    """The information of a plan and any finished test, in a basis where it is near the identity."""

    basis: Matrix  # [coordinate, parameter], lower triangular
    whitened: Matrix
    inverse: Matrix  # of `whitened`
    whitened_logdet: Scalar | float
    error: Array
    status: Array

    @staticmethod
    def of(model: AbstractModel, theta: Vector, plan: Plan, resolution: int) -> "Information":
        of_form = functools.partial(Information._of_form, model, theta, plan, resolution)
        return with_form(model, theta, plan, resolution, of_form)

    @staticmethod
    def _of_form(
        model: AbstractModel, theta: Vector, plan: Plan, resolution: int, form: Form
    ) -> "Information":
        earlier = earlier_information(model, plan)
        basis, least_pivot = form.whitening(RIDGE, earlier)
        whitened = form.matrix(basis)
        if earlier is not None:
            whitened += in_basis(basis, earlier)
        error = form.error(basis)
        _, pivots, _ = eliminate(lax.stop_gradient(whitened))
        failed_to_whiten = ~jnp.all(pivots > _LEAST_WHITENED_PIVOT)
        is_only_noise = (error > _ERROR_OF_NOISE) & (least_pivot < _PIVOT_OF_NOISE)
        seems_singular = failed_to_whiten | is_only_noise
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
        status = status_of(valid, singular, error, model.tolerance)
        return Information(
            basis=basis,
            whitened=whitened,
            inverse=inverse,
            whitened_logdet=logdet,
            error=error,
            status=status,
        )

    def variance(self, gradient: Vector) -> Array:
        """gᵀ·I⁻¹·g, for each g on the last axis."""
        rotated = matmul(self.basis, jnp.moveaxis(gradient, -1, 0))
        return jnp.sum(rotated * matmul(self.inverse, rotated), axis=0)

    @property
    def logdet(self) -> Scalar:
        return self.whitened_logdet - 2 * jnp.sum(jnp.log(jnp.diagonal(self.basis)))

    @property
    def matrix(self) -> Matrix:
        """The information in theta, as [parameter, parameter]."""
        back = jnp.linalg.inv(self.basis)
        return back @ self.whitened @ back.T
