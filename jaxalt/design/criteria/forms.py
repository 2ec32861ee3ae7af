"""The ways to compute a plan's information, each with an estimate of its error."""

import abc
import dataclasses
import functools

import jax
import jax.numpy as jnp
from jax import lax

from jaxalt.design.criteria.information import expect_at, fisher_information
from jaxalt.experiment.plan import Plan
from jaxalt.model.base import AbstractModel, writes
from jaxalt.model.drawing import batch_keys, batch_mean
from jaxalt.numerics.arrays import Matrices, Matrix, Scalar, Vector
from jaxalt.numerics.linalg import in_basis, whiten
from jaxalt.numerics.pytree import constant

_ROUNDING = 4e-16  # relative, of an element of a Hessian


class Form(abc.ABC):
    """A way to compute the information for one unit of a plan."""

    @abc.abstractmethod
    def matrix(self, basis: Matrix | None = None) -> Matrix:
        """In theta, or in the coordinates d of theta = theta₀ + d·basis."""

    @abc.abstractmethod
    def error(self, basis: Matrix) -> Scalar:
        """An estimate of the relative error of any variance, given a `basis` that whitens."""

    def whitening(self, ridge: float, earlier: Matrix | None = None) -> tuple[Matrix, Scalar]:
        """A basis in which the information is near the identity, and its least relative pivot."""
        matrix = self.constant_matrix()
        if earlier is not None:
            matrix += constant(earlier)
        return whiten(matrix, ridge)

    @abc.abstractmethod
    def constant_matrix(self) -> Matrix:
        """The matrix, without derivatives."""


@dataclasses.dataclass(frozen=True)
class HessianForm(Form):
    """Minus the Hessian of the expected log-likelihood, by automatic differentiation."""

    information: Matrix
    quadrature_error: Scalar

    def matrix(self, basis: Matrix | None = None) -> Matrix:
        return self.information if basis is None else in_basis(basis, self.information)

    def constant_matrix(self) -> Matrix:
        return lax.stop_gradient(self.information)

    def rounding(self, basis: Matrix) -> Scalar:
        """The matrix is formed before it is whitened, so collinear terms magnify its rounding."""
        return _ROUNDING * jnp.trace(in_basis(jnp.abs(basis), jnp.abs(self.constant_matrix())))

    def error(self, basis: Matrix) -> Scalar:
        return lax.stop_gradient(self.quadrature_error + self.rounding(basis))


@dataclasses.dataclass(frozen=True)
class DrawnForm(HessianForm):
    """The same, where `expect` is a mean over draws. Independent batches show its error."""

    batches: Matrices

    def error(self, basis: Matrix) -> Scalar:
        """At least the relative standard error of any variance.

        In the whitened basis, a batch's deviation D moves the variance along a unit vector u by
        uᵀ·D·u, whose square is at most uᵀ·D²·u.
        """
        deviations = constant(self.batches - self.information[None])
        whitened = jax.vmap(functools.partial(in_basis, basis))(deviations)
        count = len(deviations)
        square = jnp.sum(whitened @ whitened, axis=0) / (count * (count - 1))
        return jnp.sqrt(jnp.linalg.eigvalsh(square)[-1]) + self.rounding(basis)


def hessian_form(model: AbstractModel, theta: Vector, plan: Plan, resolution: int) -> HessianForm:
    if writes(model, "expect") or not writes(model, "draw"):
        return HessianForm(*fisher_information(model, theta, plan, expect_at(model, resolution)))

    @jax.checkpoint  # so that a gradient keeps the draws of one batch at a time
    def of_batch(key: jax.Array) -> Matrix:
        expect = functools.partial(batch_mean, model, key=key)
        return fisher_information(model, theta, plan, expect)[0]

    batches = lax.map(of_batch, batch_keys(resolution))
    return DrawnForm(jnp.mean(batches, axis=0), jnp.asarray(0.0), batches)
