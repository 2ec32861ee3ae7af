"""Where a search starts, and how hard it looks.

At constant stress the criterion seldom has two minima. A varying stress gives it several, and
inspections or whole-number variables give it one in every cell. The numbers here were set with
`make misses`.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxalt.arguments import whole
from jaxalt.design.search.problem import Problem
from jaxalt.experiment.conditions import varying
from jaxalt.numerics.batching import bucket
from jaxalt.numerics.pytree import Array, is_concrete, pytree, static
from jaxalt.numerics.solvers.global_search import low_discrepancy_points
from jaxalt.numerics.solvers.search_state import Effort

_MOST_STARTS = 100_000
_MANY_VARIABLES = 64  # beyond which each descent is long, and few are run
MOST_ROUNDS = 6
# A round's points are padded to at least this many, so that their number seldom changes a shape.
_FEWEST_POINTS = 256
_LARGEST_LATTICE = 1000  # that is searched in full
_POINTS_IN_A_CELL = 8  # of that lattice
_SHARE_AT_TOP = 0.5  # of their coordinates


@pytree
class Starts:
    """The points of the unit box that a search screens, and its effort."""

    points: Array  # [round, point, element]
    effort: Effort
    count: int = static()  # of full descents

    @staticmethod
    def of(problem: Problem, points: Array, count: int, trials: int = 0) -> "Starts":
        """From `points` as [round, point, element]."""
        rounds, screened, size = points.shape
        count = min(count, screened * min(rounds, 2))
        has_multipliers = bool(problem.constraints) or problem.goal._size > 1
        effort = Effort(
            screened=screened,
            starts=count,
            most_steps=300 + 100 * size + (1500 if has_multipliers else 0),
            rounds=rounds if count > 1 else 1,
            trials=trials,
            trial_steps=(10 + 2 * min(size, 20)) * (3 if has_multipliers else 1),
        )
        padded = points[np.arange(MOST_ROUNDS) % rounds]
        padded = padded[:, np.arange(bucket(max(screened, count), _FEWEST_POINTS)) % screened]
        return Starts(padded, effort, count)


def starts_for(problem: Problem, asked: int | None, start: Mapping[str, Any] | None) -> Starts:
    """`asked` full descents, or more with more variables, from `start` or from a scatter."""
    size = len(problem.integer)
    usual = min(2 + 2 * size, 24) if size <= _MANY_VARIABLES else 4
    count = usual if asked is None else whole(asked, "starts", most=_MOST_STARTS)
    if start is not None:
        return Starts.of(problem, problem.position(start)[None], count)
    if not size:
        return Starts.of(problem, np.zeros((1, 1, 0)), 1)
    if all(problem.integer):
        return _on_lattice(problem, count)
    screened = max(2 * count, min(6 * size + 4, _FEWEST_POINTS))
    trials = 0
    if any(problem.integer) or any(varying(g.stress) for g in problem.pattern.shapes.groups):
        screened = max(screened, min((128 if problem.has_kinks else 32) * size, _FEWEST_POINTS))
        trials = min(4 + 4 * size, 24) + count // 2
    lattice = _lattice(problem)
    if any(problem.integer):
        screened = max(
            screened, _FEWEST_POINTS if lattice is None else _POINTS_IN_A_CELL * len(lattice)
        )
    points = _scatter(problem, MOST_ROUNDS * screened).reshape(MOST_ROUNDS, screened, size)
    if lattice is not None:
        # The best plan of a cell often has most of its stresses at the top, in a narrow basin that
        # few descents from inside the box reach.
        at_top = np.random.default_rng(0).random(points.shape) < _SHARE_AT_TOP
        points[at_top] = 1.0
        # Each cell takes a run of the sequence, so its own points are spread evenly too.
        cell = np.arange(screened) * len(lattice) // screened
        points[..., np.array(problem.integer)] = lattice[cell]
    return Starts.of(problem, points, count, trials)


def _lattice(problem: Problem) -> np.ndarray | None:
    """Every combination of the whole-number variables in the unit box, if there are few enough."""
    if not any(problem.integer) or not is_concrete(problem.bounds):
        return None
    lengths = [int(high - low) + 1 for low, high in problem.bounds[np.array(problem.integer)]]
    if math.prod(lengths) > _LARGEST_LATTICE:
        return None
    return np.array(list(itertools.product(*(np.linspace(0, 1, length) for length in lengths))))


def _on_lattice(problem: Problem, count: int) -> Starts:
    """For whole numbers alone, where a trial descent would have nothing to move."""
    size = len(problem.integer)
    lattice = _lattice(problem)
    if lattice is None:
        screened = max(2 * count, min(64 * size, _FEWEST_POINTS))
        points = _scatter(problem, MOST_ROUNDS * screened).reshape(MOST_ROUNDS, screened, size)
        return Starts.of(problem, points, count)
    if count == 1 or len(lattice) < 2 * count:
        return Starts.of(problem, np.stack([lattice] * MOST_ROUNDS), count)
    # At least two rounds run, so each takes every other point.
    halves = np.resize(lattice, (math.ceil(len(lattice) / 2), 2, size)).swapaxes(0, 1)
    return Starts.of(problem, halves[np.arange(MOST_ROUNDS) % 2], count)


def _scatter(problem: Problem, count: int) -> np.ndarray:
    """Points as [point, element]. A long array is taken for a curve, and starts as a smooth one."""
    points = low_discrepancy_points(count, len(problem.integer))
    rng = np.random.default_rng(0)
    for elements in problem.slices.values():
        along = np.linspace(0, 1, elements.stop - elements.start)
        for row in points if len(along) > 8 else ():
            knots = np.clip(rng.uniform(-0.1, 1.1, rng.integers(2, 7)), 0, 1)
            row[elements] = np.interp(along, np.linspace(0, 1, len(knots)), knots)
    return points
