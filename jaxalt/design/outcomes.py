"""What can happen to one unit of a group, as a finite list with probabilities."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.design.plan import Group
from jaxalt.model.laws import Law
from jaxalt.model.model import Model
from jaxalt.model.pieces import Pieces, horizon, sigma_at
from jaxalt.numerics.pytree import Array

# Outcomes further out in either tail are left out, so that no derivative overflows.
_LEAST_PROBABILITY = 1e-60
# A test that runs to failure is taken to end when this share is left.
_LAST_SURVIVORS = 1e-20


class Listing(NamedTuple):
    """The outcomes under the true model. The last one is survival to the end."""

    probability: Array
    live: Array  # False for an outcome that is left out
    time: Array  # on test
    # What a scheme needs to estimate its own error.
    detail: tuple[Array, ...] = ()


# (model, theta, live) -> each outcome's log-likelihood and log exposure, and their listing.
# With `live` None, the model must be the true one.
Evaluate = Callable[[Model, Array, Array | None], tuple[Array, Array, Listing]]


class Outcomes(NamedTuple):
    """A scheme of outcomes, fitted to the true model."""

    evaluate: Evaluate
    # (listing, whitened scores) -> a bound on the relative error of any variance.
    error: Callable[[Listing, Array], Array]


def scores(
    evaluate: Evaluate, model: Model, theta: Array, live: Array | None
) -> tuple[Array, Listing]:
    """Each outcome's gradient in theta, as [parameter, outcome]."""

    def loglik(theta: Array) -> tuple[Array, Listing]:
        values, _, listing = evaluate(model, theta, live)
        return values, listing

    def along(direction: Array) -> tuple[Array, Listing]:
        return jax.jvp(loglik, (theta,), (direction,), has_aux=True)[1:]

    return jax.vmap(along, out_axes=(0, None))(jnp.eye(len(theta)))


def tail_limits(law: Law) -> tuple[Array, Array]:
    ends = np.array([_LEAST_PROBABILITY, 1.0])
    low, high = law.quantile(ends, ends[::-1])
    return low, high


def run_time(model: Model, theta: Array, group: Group, bounded: bool = False) -> Pieces:
    """The group's pieces. A `bounded` search saves compiling the one for an open end."""
    end = group.end
    if group.inspect is not None and group.inspect.ndim == 1:
        end = jnp.where(end < jnp.inf, end, group.inspect[-1])
    elif not bounded:
        z = model.law.quantile(jnp.asarray(1.0), jnp.asarray(_LAST_SURVIVORS))
        end = horizon(model, theta, group.stress, end, sigma_at(model, theta, group.stress) * z)
    return Pieces.cut(group.stress, end)


def unfinished(group: Group, listing: Listing, leverage: Array) -> Array:
    """The error from cutting short a test that should have run to failure."""
    is_cut = (group.end == jnp.inf) & (group.inspect is None or group.inspect.ndim == 0)
    return jnp.where(is_cut, 1e3 * listing.probability[-1] * (1 + leverage[-1]), 0.0)
