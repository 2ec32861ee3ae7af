"""One round of a global search in the unit box.

It screens many points, makes short trial descents from the best of them in every cell, and descends
fully from the best trials. It ends with pattern searches on the lattice of any whole-number
variables, from the best few. Each of those is a job of one loop, so all share one compiled descent.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.numerics import batching
from jaxalt.numerics.pytree import Array, select
from jaxalt.numerics.solvers.lattice import Walk, lattice_moves
from jaxalt.numerics.solvers.local_search import FEASIBLE, Descent, Evaluate, descend
from jaxalt.numerics.solvers.search_state import Effort, Found, Queue, compress, expand, rank

_MOST_MOVES = 3000
_MOST_WALKS = 6  # in a round, after that from the best point
# How many points an accelerator screens, or descends from, at once.
_LANES = 16
# Added to a point's merit, to send it to the back of the queue.
_DEMOTION = 1e6


class _Stages(NamedTuple):
    """The number of the job at which each stage is over. Walks on the lattice come last."""

    screened: Array
    tried: Array
    descended: Array

    def is_screening(self, job: Array) -> Array:
        return job < self.screened

    def is_trying(self, job: Array) -> Array:
        return (job >= self.screened) & (job < self.tried)

    def is_walking(self, job: Array) -> Array:
        return job >= self.descended

    def end_of(self, job: Array) -> Array:
        """That of the stage which `job` is in."""
        return jnp.where(
            self.is_screening(job),
            self.screened,
            jnp.where(job < self.tried, self.tried, self.descended),
        )


class _State(NamedTuple):
    job: Array  # counts the screened points, the trials, the starts and the moves on the lattice
    queue: Queue  # the screened points, and after the trials their ends
    tried: Queue
    found: Found
    stride: Array  # of the lattice walk, as a share of each range
    misses: Array  # moves in a row that found nothing better
    walk: Walk | None = None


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
        self._moves = jnp.asarray(lattice_moves(whole)) if whole.any() else jnp.zeros((0, size))

        def cell_of(x: Array) -> Array:
            return jnp.concatenate([x[whole], region(x) if region else jnp.zeros(0)])

        self._cells = cells = jax.vmap(cell_of)(self._points)  # [point, coordinate]
        trials = effort.trials
        if cells.size:
            first_in_cell = lax.map(lambda cell: jnp.argmax((cells == cell[None]).all(1)), cells)
            is_first = index == first_in_cell
            trials += jnp.where(trials > 0, jnp.sum(is_first & (index < effort.screened)), 0)
        tried = effort.screened + jnp.minimum(trials, effort.screened)
        self._stages = _Stages(effort.screened, tried, tried + effort.starts)

    def run(self) -> Found:
        points = self._points
        zero = jnp.asarray(0)
        unseen = Queue(points, jnp.full(len(points), jnp.inf))
        first = _State(zero, unseen, unseen, self._nothing, stride=jnp.asarray(1 / 8), misses=zero)
        if len(self._moves):
            first = first._replace(walk=Walk(points[0], jnp.asarray(jnp.inf, float), zero, unseen))
        work = self._work_in_parallel if batching.on_accelerator() else self._work_in_turn
        end = lax.while_loop(self._is_unfinished, work, first)
        best = end.found.best
        has_arrived = end.misses >= len(self._moves)
        if end.walk is not None:
            has_arrived |= end.walk.number > 0
        return end.found._replace(best=best._replace(converged=best.converged & has_arrived))

    def _is_unfinished(self, state: _State) -> Array:
        descended = self._stages.descended
        walks = (state.misses < len(self._moves)) & (state.job < descended + _MOST_MOVES)
        return (state.job < descended) | walks

    def _work_in_turn(self, state: _State) -> _State:
        state, task = self._choose(state)
        return self._record(state, task, self._attempt(task))

    def _work_in_parallel(self, state: _State) -> _State:
        """The same tasks, several at once: within a stage, none depends on where another ends.

        A move on the lattice does depend on the one before, so the walk takes one at a time.
        """
        job = state.job
        count = jnp.clip(self._stages.end_of(job) - job, 1, _LANES)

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
        stages = self._stages
        tried = stages.tried
        queued, merits = state.queue
        chosen = jnp.where(stages.is_screening(job), job, jnp.argmin(merits))
        x = queued[chosen]
        # Points near this one would only repeat it, and every cell is tried before any is again.
        is_near = jnp.sum((queued - x[None]) ** 2, axis=1) < self._spacing**2 / 2
        is_in_cell = (self._cells == self._cells[chosen][None]).all(axis=1) | (job >= tried)
        demotions = (
            1.0 * (is_near & is_in_cell) + (is_in_cell & (job < tried)) + (self._index == chosen)
        )
        merits += jnp.where(stages.is_screening(job), 0.0, _DEMOTION * demotions)
        strides = jnp.maximum(jnp.round(state.stride * self._steps), 1.0)
        if state.walk is not None:
            moved = state.walk.x + self._moves[job % len(self._moves)] * strides / self._steps
            is_walking = stages.is_walking(job)
            x = jnp.where(is_walking, jnp.where(self._spans > 0, jnp.clip(moved, 0.0, 1.0), 0.0), x)
        most_steps = jnp.where(job < tried, self._effort.trial_steps, self._effort.most_steps)
        task = _Task(job, x, jnp.where(stages.is_screening(job), 1, most_steps), strides)
        return state._replace(job=job + 1, queue=Queue(queued, merits)), task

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
        stages = self._stages
        screened, tried, _ = stages
        best, finishes, extras, _ = state.found
        is_trial = stages.is_trying(job)
        ends = state.tried.put(is_trial & (index == job - screened), point)
        queue = state.queue.put(stages.is_screening(job) & (index == job), point)
        better = rank(descent) < rank(best) - 1e-12
        walking = stages.is_walking(job)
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
