"""One round of a global search in the unit box.

It screens many points, makes short trial descents from the best of them in every cell, and descends
fully from the best trials. It ends with pattern searches on the lattice of any whole-number
variables, from the best few. Each of those is a job of one loop, so all share one compiled descent.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.numerics import batching
from jaxalt.numerics.pytree import Array, select
from jaxalt.numerics.solvers.local_search import FEASIBLE, Descent, Evaluate, Point, descend

_MOST_MOVES = 3000
_MOST_WALKS = 6  # in a round, after that from the best point
_TINY = 1e-100
# How many points an accelerator screens, or descends from, at once.
_LANES = 16
# Added to a point's merit, to send it to the back of the queue.
_DEMOTION = 1e6


class Effort(NamedTuple):
    """Numbers, not shapes, so that a search of any length shares one compilation."""

    screened: Array  # how many of a round's points to look at; the rest are padding
    starts: Array  # full descents, in two rounds together
    most_steps: Array  # of each
    rounds: Array = 1  # at most
    trials: Array = 0  # short descents in a round, beside one for each cell
    trial_steps: Array = 0


class Found(NamedTuple):
    best: Descent
    # The largest value at the end of each start; infinite if it is not feasible. Later rounds take
    # the places of the first two, where they do better.
    finishes: Array
    extras: Any  # the largest of each extra, over the screened points and the finishes
    is_confirmed: Array  # a second round found the best value

    @property
    def value(self) -> Array:
        return expand(jnp.max(self.best.point.values))


def compress(values: Array) -> Array:
    """A rising function, the log but for a constant, that admits zero and negative values.

    Searching on it makes every tolerance relative.
    """
    return jnp.sign(values) * (jnp.log(jnp.abs(values) + _TINY) - np.log(_TINY))


def expand(compressed: Array) -> Array:
    """The inverse of `compress`."""
    return jnp.sign(compressed) * (jnp.exp(jnp.abs(compressed) + np.log(_TINY)) - _TINY)


def _moves(whole: np.ndarray) -> np.ndarray:
    """A step up and down in each whole-number variable, and in each pair of them."""
    axes = np.eye(len(whole))[whole]
    pairs = [a + sign * b for a, b in itertools.combinations(axes, 2) for sign in (1, -1)]
    return np.array([sign * move for move in (*axes, *pairs) for sign in (1, -1)])


def rank(found: Descent) -> Array:
    """Lower is better: feasible points by their value, and then the others by their violation."""
    point = found.point
    key = jnp.where(point.violation > 10 * FEASIBLE, 1e4 + point.violation, jnp.max(point.values))
    return jnp.where(jnp.isfinite(point.merit), key - 1e-8 * found.converged, jnp.inf)


class _Queue(NamedTuple):
    """Points to descend from, the least merit first."""

    points: Array  # [point, variable]
    merits: Array

    def put(self, where: Array, point: Point) -> "_Queue":
        return _Queue(
            jnp.where(where[:, None], point.x[None], self.points),
            jnp.where(where, point.merit, self.merits),
        )


class _Walk(NamedTuple):
    """Where a pattern search on the lattice stands."""

    x: Array
    rank: Array
    number: Array  # of the walks before it
    ends: _Queue  # of the full descents, with their ranks, from which later walks set out

    def after(self, descent: Descent, improves: Array, is_over: Array) -> "_Walk":
        """At `descent` if that `improves` it; or, if it `is_over`, the next walk."""
        moved = self._replace(x=descent.point.x, rank=rank(descent))
        x, merit = (column[self.number] for column in self.ends)
        following = _Walk(x, merit, self.number + 1, self.ends)
        return select(is_over, following, select(improves, moved, self))


class _State(NamedTuple):
    job: Array  # counts the screened points, the trials, the starts and the moves on the lattice
    queue: _Queue  # the screened points, and after the trials their ends
    tried: _Queue
    found: Found
    stride: Array  # of the lattice walk, as a share of each range
    misses: Array  # moves in a row that found nothing better
    walk: _Walk | None = None


class _Task(NamedTuple):
    job: Array
    x: Array
    most_steps: Array
    strides: Array


class Round:
    """`nothing` is a result with no point found. The rest is as for `global_search.search`."""

    def __init__(
        self,
        evaluate: Evaluate,
        nothing: Found,
        points: Array,
        spans: Array,
        whole: np.ndarray,
        effort: Effort,
        region: Callable[[Array], Array] | None,
    ) -> None:
        self._evaluate = evaluate
        self._nothing = nothing
        self._spans = spans
        self._whole = whole
        self._effort = effort
        self._index = index = jnp.arange(len(points))
        size = points.shape[1]
        self._spacing = 1.5 / (2 * effort.screened) ** (1 / max(size, 1))
        self._steps = steps = jnp.where(whole, jnp.maximum(spans, 1.0), 1.0)
        points = jnp.where(whole[None], jnp.round(points * steps[None]) / steps[None], points)
        self._points = jnp.where(spans[None] > 0, points, 0.0)
        self._moves = jnp.asarray(_moves(whole)) if whole.any() else jnp.zeros((0, size))

        def cell_of(x: Array) -> Array:
            return jnp.concatenate([x[whole], region(x) if region else jnp.zeros(0)])

        self._cells = cells = jax.vmap(cell_of)(self._points)  # [point, coordinate]
        trials = effort.trials
        if cells.size:
            first_in_cell = lax.map(lambda cell: jnp.argmax((cells == cell[None]).all(1)), cells)
            is_first = index == first_in_cell
            trials += jnp.where(trials > 0, jnp.sum(is_first & (index < effort.screened)), 0)
        # The job with which each stage ends.
        tried = effort.screened + jnp.minimum(trials, effort.screened)
        self._stages = effort.screened, tried, tried + effort.starts

    def run(self) -> Found:
        points = self._points
        zero = jnp.asarray(0)
        unseen = _Queue(points, jnp.full(len(points), jnp.inf))
        first = _State(zero, unseen, unseen, self._nothing, stride=jnp.asarray(1 / 8), misses=zero)
        if len(self._moves):
            first = first._replace(walk=_Walk(points[0], jnp.asarray(jnp.inf, float), zero, unseen))
        work = self._work_in_parallel if batching.on_accelerator() else self._work_in_turn
        end = lax.while_loop(self._is_unfinished, work, first)
        best = end.found.best
        has_arrived = end.misses >= len(self._moves)
        if end.walk is not None:
            has_arrived |= end.walk.number > 0
        return end.found._replace(best=best._replace(converged=best.converged & has_arrived))

    def _is_unfinished(self, state: _State) -> Array:
        *_, started = self._stages
        walks = (state.misses < len(self._moves)) & (state.job < started + _MOST_MOVES)
        return (state.job < started) | walks

    def _work_in_turn(self, state: _State) -> _State:
        state, task = self._choose(state)
        return self._record(state, task, self._attempt(task))

    def _work_in_parallel(self, state: _State) -> _State:
        """The same tasks, several at once: within a stage, none depends on where another ends.

        A move on the lattice does depend on the one before, so the walk takes one at a time.
        """
        job = state.job
        screened, tried, started = self._stages
        stage_end = jnp.where(job < screened, screened, jnp.where(job < tried, tried, started))
        count = jnp.clip(stage_end - job, 1, _LANES)

        def assign(state: _State, lane: Array) -> tuple[_State, _Task]:
            after, task = self._choose(state)
            # A spare lane takes one step, so that the others never wait for it.
            return select(lane < count, (after, task), (state, task._replace(most_steps=1)))

        state, tasks = lax.scan(assign, state, jnp.arange(_LANES))
        outcomes = (tasks, jax.vmap(self._attempt)(tasks))

        def record_lane(lane: Array, state: _State) -> _State:
            return self._record(state, *jax.tree.map(lambda leaf: leaf[lane], outcomes))

        return lax.fori_loop(0, count, record_lane, state)

    def _choose(self, state: _State) -> tuple[_State, _Task]:
        """The next task, and the state without its point in the queue."""
        job = state.job
        screened, tried, started = self._stages
        queued, merits = state.queue
        chosen = jnp.where(job < screened, job, jnp.argmin(merits))
        x = queued[chosen]
        # Points near this one would only repeat it, and every cell is tried before any is again.
        is_near = jnp.sum((queued - x[None]) ** 2, axis=1) < self._spacing**2 / 2
        is_in_cell = (self._cells == self._cells[chosen][None]).all(axis=1) | (job >= tried)
        demotions = (
            1.0 * (is_near & is_in_cell) + (is_in_cell & (job < tried)) + (self._index == chosen)
        )
        merits += jnp.where(job < screened, 0.0, _DEMOTION * demotions)
        strides = jnp.maximum(jnp.round(state.stride * self._steps), 1.0)
        if state.walk is not None:
            moved = state.walk.x + self._moves[job % len(self._moves)] * strides / self._steps
            is_walking = job >= started
            x = jnp.where(is_walking, jnp.where(self._spans > 0, jnp.clip(moved, 0.0, 1.0), 0.0), x)
        most_steps = jnp.where(job < tried, self._effort.trial_steps, self._effort.most_steps)
        task = _Task(job, x, jnp.where(job < screened, 1, most_steps), strides)
        return state._replace(job=job + 1, queue=_Queue(queued, merits)), task

    def _attempt(self, task: _Task) -> Descent:
        def compressed(x: Array) -> tuple[Array, Array, Any]:
            values, constraints, extra = self._evaluate(x)
            return compress(values), constraints, extra

        pinned = self._whole | (self._spans <= 0)
        box = jnp.where(pinned, task.x, 0.0), jnp.where(pinned, task.x, 1.0)
        blank = self._nothing.best.point._replace(x=task.x)
        return descend(compressed, blank, box, task.most_steps)

    def _record(self, state: _State, task: _Task, descent: Descent) -> _State:
        job, index, point = task.job, self._index, descent.point
        screened, tried, started = self._stages
        best, finishes, extras, _ = state.found
        is_trial = (job >= screened) & (job < tried)
        ends = state.tried.put(is_trial & (index == job - screened), point)
        queue = state.queue.put((job < screened) & (index == job), point)
        better = rank(descent) < rank(best) - 1e-12
        walking = job >= started
        improves = better if state.walk is None else rank(descent) < state.walk.rank - 1e-12
        misses = jnp.where(walking & ~improves, state.misses + 1, 0)
        shorten = (misses >= len(self._moves)) & jnp.any(task.strides > 1) & walking
        feasible = jnp.isfinite(point.merit) & (point.violation <= 10 * FEASIBLE)
        largest = expand(jnp.max(point.values))
        state = state._replace(
            queue=select(is_trial & (job == tried - 1), ends, queue),
            tried=ends,
            found=state.found._replace(
                best=select(better | (job == tried), descent, best),
                finishes=jnp.where((index == job - tried) & feasible & ~walking, largest, finishes),
                extras=jax.tree.map(jnp.fmax, extras, point.extra),
            ),
            stride=jnp.where(shorten, state.stride / 2, state.stride),
            misses=jnp.where(shorten, 0, misses),
        )
        if state.walk is None:
            return state
        is_end = (index == job - tried) & ~walking
        walk = state.walk._replace(
            ends=state.walk.ends.put(is_end, point._replace(merit=rank(descent)))
        )
        is_over = (state.misses >= len(self._moves)) & (
            walk.number < jnp.minimum(self._effort.starts, _MOST_WALKS)
        )
        return state._replace(
            walk=walk.after(descent, (improves & (job > tried)) | (job == tried), is_over),
            misses=jnp.where(is_over, 0, state.misses),
        )
