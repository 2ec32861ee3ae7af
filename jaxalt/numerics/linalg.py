"""Small symmetric matrices, in plain array operations.

LAPACK calls cost more than the arithmetic when a batch holds thousands of 3 by 3 matrices, and
answer NaN where these functions report a pivot.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from jaxalt.numerics.arrays import Matrix, Scalar, Vector
from jaxalt.numerics.pytree import Array

# Up to this many terms, XLA vectorises a sum better if it is written out.
MOST_UNROLLED = 8
_MOST_FUSED = 16

PivotRule = Callable[[Array, Array, Array], Array]


def matmul(a: Array, b: Array) -> Array:
    """`a @ b` for a matrix `a`. If that is small, as a sum that XLA fuses with its neighbours."""
    if len(b) > _MOST_FUSED:
        return jnp.tensordot(a, b, 1)
    a = a.reshape(a.shape + (1,) * (b.ndim - 1))
    if b.ndim > 2 and len(b) <= MOST_UNROLLED:
        return sum((a[:, k] * b[k][None] for k in range(1, len(b))), a[:, 0] * b[0][None])
    return jnp.sum(a * b[None], axis=1)


def in_basis(basis: Matrix, matrix: Matrix) -> Matrix:
    """basis·matrix·basisᵀ, for a symmetric matrix."""
    return matmul(basis, matmul(basis, matrix).T)


def sum_last(terms: Array, axes: int) -> Array:
    """The sum over some last axes."""
    if axes == 2 and terms.shape[-2] <= MOST_UNROLLED:
        terms = functools.reduce(jnp.add, jnp.unstack(terms, axis=-2))
        axes = 1
    return jnp.sum(terms, axis=tuple(range(-axes, 0)))


def eliminate(matrix: Matrix, rule: PivotRule | None = None) -> tuple[Matrix, Vector, Vector]:
    """Find a unit lower triangular T that makes T·matrix·Tᵀ diagonal: LDLᵀ, with T = L⁻¹.

    `rule(pivot, column below it, row of T)` may replace each pivot. Returns T, the pivots found
    and the pivots used.
    """
    size = len(matrix)
    index = jnp.arange(size)

    def eliminate_column(j: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        rest, transform, found, used = state
        pivot = rest[j, j]
        below = jnp.where(index > j, rest[j], 0.0)
        chosen = pivot if rule is None else rule(pivot, below, transform[j])
        factor = (below / chosen)[:, None]
        return (
            rest - factor * below[None],
            transform - factor * transform[j][None],
            jnp.where(index == j, pivot, found),
            jnp.where(index == j, chosen, used),
        )

    start = (matrix, jnp.eye(size), jnp.zeros(size), jnp.zeros(size))
    return lax.fori_loop(0, size, eliminate_column, start, unroll=size <= 4)[1:]


def whiten(matrix: Matrix, ridge: float) -> tuple[Matrix, Scalar]:
    """Rows B with B·matrix·Bᵀ near the identity, and the least pivot relative to its diagonal.

    A relative pivot under `ridge` counts as `ridge`, so B is finite for any such matrix.
    """
    diagonal = jnp.diagonal(matrix)
    scale = lax.rsqrt(jnp.where(diagonal > 0, diagonal, 1.0))
    unit = matrix * scale[:, None] * scale[None] + jnp.diag(jnp.where(diagonal > 0, 0.0, 1.0))
    transform, found, used = eliminate(unit, lambda pivot, *_: jnp.maximum(pivot, ridge))
    least = jnp.min(jnp.where(diagonal > 0, found, 0.0))
    return transform * lax.rsqrt(used)[:, None] * scale[None], least


@jax.custom_jvp
def invert(matrix: Matrix) -> tuple[Array, Array]:
    """The inverse and the log determinant of a positive definite matrix."""
    transform, pivots, _ = eliminate(matrix)
    return matmul(transform.T, transform / pivots[:, None]), jnp.sum(jnp.log(pivots))


@invert.defjvp
def _invert_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse, logdet = invert(*primals)
    change = tangents[0]
    return (inverse, logdet), (-matmul(inverse, matmul(change, inverse)), jnp.sum(inverse * change))


def whiten_indefinite(matrix: Matrix) -> Matrix:
    """As `whiten`, for any symmetric matrix: a negative pivot counts by its size."""
    sizes = jnp.abs(jnp.diagonal(matrix))
    is_used = (sizes > 1e-200) & (sizes < jnp.inf)
    scale = lax.rsqrt(jnp.where(is_used, sizes, 1.0))
    unit = matrix * scale[:, None] * scale[None]
    unit = jnp.where(is_used[:, None] & is_used[None], unit, jnp.eye(len(matrix)))

    def positive(pivot: Scalar, below: Vector, _: Array) -> Scalar:
        # The bound of Gill and Murray's (1974) modified Cholesky keeps the factors small.
        return jnp.maximum(jnp.maximum(jnp.abs(pivot), jnp.max(below**2)), 1e-14)

    transform, _, used = eliminate(unit, positive)
    return transform * lax.rsqrt(used)[:, None] * scale[None]
