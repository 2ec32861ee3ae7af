"""`ja.sweep`: a criterion at every point of a grid."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import numpy as np

from jaxalt.arguments import whole
from jaxalt.design.criteria.evaluate import worst_value
from jaxalt.design.criteria.goals import Goal
from jaxalt.design.criteria.wrapped import varied, warn_if_replaced
from jaxalt.design.grid import Grid
from jaxalt.design.search.pattern import coarsest_resolution, trace_pattern
from jaxalt.design.sweeps.folder import SweepFolder, covered
from jaxalt.design.sweeps.store import Store
from jaxalt.errors import InputError, warn
from jaxalt.experiment.plan import Plan
from jaxalt.model.base import AbstractModel
from jaxalt.model.plans.match import check_plan
from jaxalt.model.resolution import LADDER, resolutions
from jaxalt.numerics import batching
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.compiling.kernel import is_outermost
from jaxalt.numerics.pytree import Array, digest, pytree, replace, static
from jaxalt.numerics.status import Status
from jaxalt.progress import progress


@pytree
class _Job:
    model: AbstractModel
    pattern: Closure
    goal: Goal
    resolution: int = static()


def _point(job: _Job, point: tuple[dict[str, Array], Array]) -> tuple[Array, Array]:
    x, theta = point
    result = worst_value(job.goal._judge(job.model, theta, job.pattern(x, theta), job.resolution))
    return result.value, result.status.astype(np.int8)


def _evaluate(
    job: _Job, grid: Grid, index: np.ndarray, to_try: range, advance: Callable[[int], Any]
) -> tuple[np.ndarray, np.ndarray]:
    """Each point at the first resolution of `to_try` that is accurate enough for it."""
    values = np.empty(len(index))
    status = np.empty(len(index), np.int8)
    todo = np.arange(len(index))
    for resolution in to_try:
        values[todo], status[todo] = batching.run(
            _point,
            replace(job, resolution=resolution),
            lambda i, chosen=index[todo]: grid.points(chosen[i]),  # type: ignore[misc]
            len(todo),
            batching.block_size(LADDER[resolution].nodes * job.goal._cost),
        )
        inaccurate = status[todo] == Status.INACCURATE
        advance(int(np.sum(~inaccurate)) if resolution < to_try[-1] else len(todo))
        todo = todo[inaccurate]
        if not len(todo):
            break
    return values, status


def _chunks(done: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """Runs of positions that are still to do, none longer than `size`."""
    edges = np.flatnonzero(np.diff(done, prepend=True, append=True))
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        for first in range(start, stop, size):
            yield np.arange(first, min(first + size, stop))


def _about(job: _Job, grid: Grid, to_try: range) -> dict[str, Any]:
    """What a folder's manifest says of its job."""
    return {
        "model": repr(job.model),
        "names": job.model.names,
        "shape": grid.shape,
        "digest": digest((job.model, job.pattern, job.goal, tuple(to_try))),
    }


def _report(job: _Job, grid: Grid, status: np.ndarray) -> None:
    """Warn of the points that have no finite value, or raise if every point is invalid."""
    counts = np.bincount(status[status != Status.OK], minlength=len(Status))
    reasons = []
    for code in np.flatnonzero(counts).tolist():
        x, theta = jax.tree.map(lambda a: a[0], grid.points(np.array([np.argmax(status == code)])))
        cause = Status(code).meaning
        if code == Status.INVALID:
            try:
                job.model.space._check(theta)
                check_plan(job.model, job.pattern(x, theta))
            except InputError as error:
                cause = str(error)
        shown = "infinite" if code == Status.SINGULAR else "NaN"
        where = ", ".join(f"{name} = {value:g}" for name, value in x.items()) or f"theta = {theta}"
        reasons.append(f"{counts[code]} of {grid.size} points are {shown}. At {where}: {cause}")
    if counts[Status.INVALID] == grid.size:
        raise InputError(reasons[0])
    if reasons:
        warn("\n".join(reasons))


@batching.within_memory()
def sweep(
    model: AbstractModel,
    theta: Any,
    pattern: Callable[..., Plan],
    goal: Any,
    x: Mapping[str, Any],
    *,
    chunk: int = 1 << 18,
    out: str | os.PathLike[str] | None = None,
    resolution: int | None = None,
) -> Array:
    """The criterion at every point of `x`, whose arrays broadcast with theta's leading axes.

    A singular plan gives infinity and an invalid one NaN, and a warning counts them. The work
    runs on every device, `chunk` points at a time. With `out`, a folder, each chunk is written as
    it ends, and the same call resumes after a stop; `ja.read_sweep` opens the folder. A folder
    that holds another sweep, or is in use, is refused, as is a grid of over 1e9 points.

    >>> def split(x):
    ...     low = ja.Group({"s": 0.0}, share=x["p"])
    ...     return ja.Plan(low, ja.Group({"s": 1.0}, share=1 - x["p"]))
    >>> model, goal = ja.Model("exponential", "s"), ja.MeanLife(at={"s": -1.0})
    >>> ja.sweep(model, [5, -1], split, goal, {"p": [0.5, 0.8]}).round(6)
    array([10., 10.])
    """
    example = Grid(x, np.zeros(1)).example
    model, traced, goal = trace_pattern(model, pattern, example, goal)
    grid = Grid(x, model.space.vector(theta, batched=True))
    chunk = whole(chunk, "chunk")
    warn_if_replaced(model, goal, varied(model, grid.theta), "this sweep")
    to_try = resolutions(
        resolution, coarsest_resolution(traced, (grid.x, grid.theta, goal), allow_coarse=True)
    )
    job = _Job(model, traced, goal, to_try[0])
    if not is_outermost((job, grid.x, grid.theta)):
        values, _ = jax.vmap(_point, (None, 0))(job, grid.points(np.arange(grid.size)))
        return values.reshape(grid.shape)
    with batching.together():
        results = {"values": np.full(grid.size, np.nan), "status": np.zeros(grid.size, np.int8)}
        done = np.zeros(grid.size, bool)
    folder = None if out is None else SweepFolder(out, _about(job, grid, to_try), grid, results)
    with folder.locked() if folder else contextlib.nullcontext():
        if folder:
            done = folder.resume(lambda index: _evaluate(job, grid, index, to_try, lambda _: None))
        with progress(grid.size, "plans", int(done.sum())) as advance:
            for index in _chunks(done, chunk):
                span = slice(int(index[0]), int(index[-1]) + 1)
                values, status = _evaluate(job, grid, index, to_try, advance)
                results["values"][span] = values
                results["status"][span] = status
                if folder:
                    folder.write(span)
    _report(job, grid, results["status"])
    return results["values"].reshape(grid.shape)


@dataclasses.dataclass(frozen=True)
class StoredSweep:
    """What `ja.read_sweep` returns: `values` and each one's `status`, at `x` and `theta`.

    Where `done` is false the sweep has not got to yet, and the value is NaN. So the share that is
    finished is `done.mean()`, and the best so far `np.nanmin(values)`.
    """

    values: np.ndarray
    status: np.ndarray
    done: np.ndarray
    x: dict[str, np.ndarray]
    theta: np.ndarray


@batching.within_memory()
def read_sweep(folder: str | os.PathLike[str]) -> StoredSweep:
    """Open what `ja.sweep(..., out=folder)` has written, whether or not it has finished.

    >>> def split(x):
    ...     low = ja.Group({"s": 0.0}, share=x["p"])
    ...     return ja.Plan(low, ja.Group({"s": 1.0}, share=1 - x["p"]))
    >>> model, goal = ja.Model("exponential", "s"), ja.MeanLife(at={"s": -1.0})
    >>> _ = ja.sweep(model, [5, -1], split, goal, {"p": [0.5, 0.8]}, out="shares")
    >>> ja.read_sweep("shares").done
    array([ True,  True])
    """
    store = Store(folder)
    _, inputs = store.open()
    if "theta" not in inputs:
        raise InputError(f"{folder} does not hold a sweep: its inputs have no theta.")
    theta = inputs.pop("theta")
    grid = Grid({name.removeprefix("x."): values for name, values in inputs.items()}, theta)
    values = np.full(grid.size, np.nan)
    status = np.full(grid.size, Status.NOT_CONVERGED, np.int8)
    done = covered(store.fill({"values": values, "status": status}), grid.size)
    return StoredSweep(
        values=values.reshape(grid.shape),
        status=status.reshape(grid.shape),
        done=done.reshape(grid.shape),
        x=grid.x,
        theta=theta,
    )
