"""Finishing a fit to very many rows, a block at a time.

Blocks fit the cache, run on every core and need no copy of the data, and one compilation serves
any number of them. From the fit of a subsample, plain Newton steps are enough. If they ever seem
not to be, the caller falls back on the safeguarded solver.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.life.cores.base import LifeCore
from jaxalt.life.fitting.observed import Observed
from jaxalt.life.fitting.prepare import build, is_valid
from jaxalt.model.coordinates import Coordinates, Estimate
from jaxalt.numerics import batching
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, replace, to_host
from jaxalt.numerics.solvers import newton
from jaxalt.numerics.solvers.bounds import Local
from jaxalt.numerics.status import Status

BLOCK = 1 << 15
_MOST_STEPS = 8


def subsample(observed: Observed) -> Observed:
    """One block of rows, from all over the data and out of step with any repeating layout."""
    stride = len(observed.count) // BLOCK
    offsets = np.random.default_rng(0).integers(stride, size=BLOCK)
    return observed.take(np.arange(BLOCK) * len(observed.count) // BLOCK + offsets)


@kernel()
def _block(
    core: LifeCore, block: Observed, skip: Array, coordinates: Coordinates, u: Array
) -> Local:
    count = jnp.where(jnp.arange(BLOCK) < skip, 0.0, block.count)
    sample = build(core, replace(block, count=count))
    here = newton.expand(lambda u: sample.loglik(core, coordinates.theta(core.space, u)), u)
    return here._replace(value=jnp.where(is_valid(block, sample), here.value, jnp.nan))


@kernel()
def _conclude(
    core: LifeCore, coordinates: Coordinates, u: Array, inverse: Array
) -> tuple[Array, Array, Coordinates]:
    theta = coordinates.theta(core.space, u)
    return theta, coordinates.covariance(core.space, theta, inverse), coordinates.moved(u)


def _divide(observed: Observed) -> dict[int, tuple[Observed, int]]:
    """By its first new row, each block and how many of its rows the one before has counted."""
    # A processor reads the rows where they are. An accelerator gets one copy, for all the steps.
    place = jax.device_put if batching.on_accelerator() else lambda tree: tree
    histories = place(observed.histories)
    size = len(observed.count)
    blocks = {}
    for first in range(0, size, BLOCK):
        start = min(first, size - BLOCK)  # the last block overlaps the one before
        rows = replace(observed.take(slice(start, start + BLOCK)), histories=None)
        blocks[first] = replace(place(rows), histories=histories), first - start
    return blocks


def finish(core: LifeCore, observed: Observed, coordinates: Coordinates) -> Estimate | None:
    """The maximum next to the origin of `coordinates`. None if plain Newton steps fail."""
    blocks = _divide(observed)
    firsts = range(0, len(observed.count), BLOCK)
    u = np.zeros_like(coordinates.origin)

    def expand(u: np.ndarray, first: int) -> Local:
        return to_host(_block(core, *blocks[first], coordinates, u))

    for _ in range(_MOST_STEPS):
        parts = batching.on_each_core(functools.partial(expand, u), firsts)
        value, gradient, hessian = map(sum, zip(*parts, strict=True))
        # A fixed parameter's coordinate gets unit curvature, so that the matrix can be inverted.
        curvature = np.diag(np.diagonal(coordinates.basis) == 0) - hessian
        if not np.isfinite(value + curvature.sum()) or np.linalg.eigvalsh(curvature)[0] <= 0:
            return None
        step = np.linalg.solve(curvature, gradient)
        u = u + step
        moved = core.space._solver_scale.inverse(coordinates.origin + u @ coordinates.basis)
        if not core.space._is_in_range(moved).all():
            return None
        if np.abs(step).max() < newton.LAST_STEP:
            theta, cov, coordinates = to_host(
                _conclude(core, coordinates, u, np.linalg.inv(curvature))
            )
            return Estimate(
                theta=theta,
                cov=cov,
                loglik=value + gradient @ step / 2,
                status=np.int64(Status.OK),
                coordinates=coordinates,
                step=step,
            )
    return None
