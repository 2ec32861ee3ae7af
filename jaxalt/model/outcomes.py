"""What can happen to one unit of a group, as a finite list with probabilities."""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from jaxalt.numerics.linalg import MOST_UNROLLED, matmul, sum_last
from jaxalt.numerics.pytree import Array


class Split(NamedTuple):
    """A value for each way to fail, in any shape, and one for survival to the end.

    They are kept apart because joining them would stop XLA from vectorising the first.
    """

    failed: Array
    survived: Array


class Outcomes(NamedTuple):
    """The outcomes under the true model."""

    probability: Split
    live: Split  # False for an outcome that is left out
    time: Split  # on test
    detail: tuple[Array, ...] = ()  # what a rule needs to estimate its own error

    def mean(self, function: Callable[..., Array], *values: Split) -> Array:
        """The expectation of `function` of `values`. Its result may have leading axes."""
        total: Array = 0.0
        for probability, *parts in zip(self.probability, *values, strict=True):
            terms = function(*parts)
            terms *= jnp.expand_dims(probability, range(terms.ndim - probability.ndim))
            total += sum_last(terms, probability.ndim)
        return total

    def live_mean(self, values: Split) -> Array:
        """The expectation of `values`, whatever they hold for outcomes that are left out."""
        return self.mean(lambda live, value: jnp.where(live, value, 0.0), self.live, values)

    def gram(self, scores: Split) -> Array:
        """E[score·scoreᵀ], the Fisher information, from scores as [parameter, ...]."""
        return self.mean(lambda rows: rows[:, None] * rows[None], scores)

    def leverage(self, scores: Split) -> Split:
        """How much each outcome counts, for whitened scores. In all, the number of parameters."""
        return jax.tree.map(lambda p, rows: p * jnp.sum(rows**2, axis=0), self.probability, scores)


def rotated(basis: Array, scores: Split) -> Split:
    """The scores along the rows of `basis`."""
    turned = jax.tree.map(functools.partial(matmul, basis), scores)
    # XLA would fuse this into a sum over many panels, and repeat it there for every term.
    has_many_panels = scores.failed.ndim > 2 and scores.failed.shape[-2] > MOST_UNROLLED
    return lax.optimization_barrier(turned) if has_many_panels else turned


# (model, theta, live) -> each outcome's log-likelihood and log exposure, and its probability.
# With `live` None, the model must be the true one.
M = TypeVar("M")  # a model, or the core of one
Evaluate = Callable[[M, Array, Split | None], tuple[Split, Split, Outcomes]]


class OutcomeRule(NamedTuple):
    """A quadrature rule over what can happen to a unit, placed to suit the true model."""

    evaluate: Evaluate
    # (outcomes, whitened scores) -> an estimate of the relative error of any variance.
    error: Callable[[Outcomes, Split], Array]
    # (true outcomes, log-likelihoods at a theta, outcomes at that theta) -> their mean's error.
    mean_error: Callable[[Outcomes, Split, Outcomes], Array]
    # (outcomes, whitened scores, the least pivot that whitened them) -> the share of the
    # information that may be only noise in the scores. None if that is not estimated.
    noise: Callable[[Outcomes, Split, Array], Array] | None = None


def scores_of(
    evaluate: Evaluate[M], model: M, theta: Array, live: Split | None
) -> tuple[Split, Outcomes]:
    """Each outcome's gradient in theta, on a new first axis."""

    def loglik(theta: Array) -> tuple[Split, Outcomes]:
        values, _, outcomes = evaluate(model, theta, live)
        return values, outcomes

    def along(direction: Array) -> tuple[Split, Outcomes]:
        return jax.jvp(loglik, (theta,), (direction,), has_aux=True)[1:]

    return jax.vmap(along, out_axes=(0, None))(jnp.eye(len(theta)))
