"""The parametric bootstrap-t (Efron and Tibshirani, 1993): simulate the test, and refit it."""

from typing import Any, NamedTuple

import numpy as np

from jaxalt.analysis.fitted import Fitted
from jaxalt.analysis.limits.wald import Request, delta_method
from jaxalt.arguments import whole
from jaxalt.errors import EstimationError, InputError, warn
from jaxalt.model.base import AbstractModel
from jaxalt.model.coordinates import Coordinates
from jaxalt.model.parts import Fitting
from jaxalt.model.quantities import Quantity
from jaxalt.model.repeats import Repeats, refit
from jaxalt.numerics import batching
from jaxalt.numerics.pytree import Array, assign, to_host
from jaxalt.numerics.status import Status
from jaxalt.progress import progress

_MOST_REPS = 10_000_000


class Replicates(NamedTuple):
    """The refits that gave an estimate."""

    theta: np.ndarray  # [refit, parameter]
    cov: np.ndarray  # [refit, parameter, parameter]
    attempts: int


def _refit(shared: tuple[Repeats, Coordinates], draw: Any) -> tuple[Array, Array, Array]:
    repeats, coordinates = shared
    found = refit(repeats, draw, coordinates)
    return found.theta, found.cov, found.status


def replicates(fit: Fitted, reps: int, seed: int) -> Replicates:
    """One set of refits serves every answer, so the fit keeps its last."""
    reps = whole(reps, "reps", 20, most=_MOST_REPS)
    seed = whole(seed, "The seed", 0)
    asked = (reps, seed)
    if vars(fit).get("_drawn", (None,))[0] != asked:
        assign(fit, _drawn=(asked, _replicate(fit, *asked)))
    return vars(fit)["_drawn"][1]


def _replicate(fit: Fitted, reps: int, seed: int) -> Replicates:
    repeats, draws, size = Fitting.of(fit.model).resampling(fit.theta, fit._observed, seed)
    block = batching.block_size(32 * size)
    with progress(reps, "refits") as advance:
        shared = (repeats, fit._coordinates)
        thetas, covs, status = batching.run(_refit, shared, draws, reps, block, advance)
    good = status == Status.OK
    lost = f"{np.sum(~good)} of {reps} bootstrap repeats gave no estimate"
    if good.mean() < 0.5:
        raise EstimationError(f'{lost}: the test has too few failures. Use method="lr".')
    if good.mean() < 0.99:
        warn(f'{lost}, and the limits rest on the others. Prefer method="lr".')
    return Replicates(thetas[good], covs[good], reps)


def _studentise(
    shared: tuple[AbstractModel, Quantity], fitted: tuple[Array, Array]
) -> tuple[Array, Array]:
    return delta_method(*shared, *fitted)


def multiples(
    model: AbstractModel, quantity: Quantity, value: Array, refits: Replicates, request: Request
) -> tuple[Array, Array]:
    """How many standard errors the limits lie below and above the estimate `value`.

    The refits give the distribution of (estimate - truth) / se.
    """
    count = len(refits.theta)
    if request.tail * (count + 1) < 1:
        raise InputError(f"{count} repeats are too few for a level of {request.level}. Raise reps.")
    # Each is [refit, *the quantity's shape].
    values, errors = to_host(
        batching.run(
            _studentise, (model, quantity), lambda i: (refits.theta[i], refits.cov[i]), count, 64
        )
    )
    is_exact = np.isinf(value)  # such an answer gets its limits otherwise
    values, errors, value = (np.where(is_exact, 0.0, each) for each in (values, errors, value))
    if not np.isfinite(values + errors).all():
        raise EstimationError(
            'The quantity is not finite in some bootstrap repeats. Use method="lr".'
        )
    pivots = (values - value) / np.where(errors > 0, errors, np.inf)
    # NumPy's "weibull" rule takes the (count + 1)·p-th smallest, as is usual in the bootstrap.
    low, high = np.quantile(pivots, [request.tail, 1 - request.tail], axis=0, method="weibull")
    return high, -low
