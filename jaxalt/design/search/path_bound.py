"""A lower bound on a criterion over every plan, by column generation.

A criterion φ that is convex and of degree -1 has, for any information M and G = -∇φ(M) / φ(M),
φ(plan) ≥ φ(M) / gain, where the gain is the greatest trace(G·I(path)) of any path. For one
variance that is (aᵀc)² / max aᵀ·I(path)·a, with a = M⁻¹c. The path that attains it is added to
those from which M is mixed, until none improves M (Wynn, 1970; Fedorov, 1972).
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.design.criteria.conditioning import Information
from jaxalt.design.criteria.evaluate import information, prepare, raise_for_status
from jaxalt.design.criteria.goals import AOptimal, DOptimal, OfInformation, Variance
from jaxalt.design.search.held_paths import HeldPaths, Holds
from jaxalt.experiment.conditions import as_conditions
from jaxalt.experiment.plan import Group, Plan
from jaxalt.experiment.stress import Steps
from jaxalt.model.base import AbstractModel
from jaxalt.model.best_path import BestPath, BestPathFinder, FindsBestPath
from jaxalt.model.parts import Planning
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, to_host
from jaxalt.numerics.status import Status

_FIRST_LEVELS = 12
_MOST_PATHS = 60
_FINENESS = (2, 4, 8)  # the first finds paths; the others refine the bound
_WANTED_ERROR = 5e-3
_NO_GAIN = 2e-4
_LEAST_SHARE = 1e-8  # keeps M regular where the best plan is singular

# From a whitened information to the criterion and G.
Criterion = Callable[[np.ndarray], tuple[float, np.ndarray]]


@kernel()
def _linear_weights(goal: OfInformation, model: AbstractModel, theta: Array, basis: Array) -> Array:
    """L, for a goal that is trace(L·M⁻¹)."""
    identity = jnp.eye(len(theta))
    at_identity = Information(basis, identity, identity, 0.0, 0.0, Status.OK)

    def value(inverse: Array) -> Array:
        return goal._value(model, theta, dataclasses.replace(at_identity, inverse=inverse))

    return jax.grad(value)(identity)


def _linear(weights: np.ndarray, matrix: np.ndarray) -> tuple[float, np.ndarray]:
    inverse = np.linalg.inv(matrix)
    value = np.sum(weights * inverse)
    return value, inverse @ weights @ inverse / value


def _determinant(basis: np.ndarray, matrix: np.ndarray) -> tuple[float, np.ndarray]:
    logdet = np.linalg.slogdet(matrix)[1] - 2 * np.linalg.slogdet(basis)[1]
    return np.exp(-logdet / len(matrix)), np.linalg.inv(matrix) / len(matrix)


def best_mixture(criterion: Criterion, matrices: np.ndarray) -> tuple[np.ndarray, float, Array]:
    """The shares, the criterion and G, by the multiplicative algorithm (Silvey et al., 1978)."""
    shares = np.full(len(matrices), 1 / len(matrices))
    flat = matrices.reshape(len(matrices), -1)
    ridge = 1e-12 * np.eye(matrices.shape[1])
    for _ in range(4000):
        value, slope = criterion((shares @ flat).reshape(ridge.shape) + ridge)
        gains = np.maximum(flat @ slope.ravel(), 0.0)
        if gains.max() < 1 + _NO_GAIN / 2:
            break
        shares = np.maximum(shares * np.sqrt(gains), _LEAST_SHARE)
        shares /= shares.sum()
    return shares, value, slope


class PathBound:
    """Paths of one stress with their information, and the best bound that mixing them has given."""

    def __init__(
        self,
        model: AbstractModel,
        theta: Array,
        goal: OfInformation,
        paths: HeldPaths,
        finder: BestPathFinder,
    ) -> None:
        self._problem = model, theta, paths
        self._finder = finder
        # The value, gain and directions of each bound on the first mesh.
        self._rough: list[tuple[float, float, np.ndarray]] = []
        some_path = finder(np.eye(len(theta)), _FINENESS[0])
        self._steps = len(some_path.times)
        ((low, high),) = paths.ranges.values()
        steady = (
            self._padded([(level, paths.end)]) for level in np.linspace(low, high, _FIRST_LEVELS)
        )
        self.paths = [some_path, *steady]
        matrices = np.array([self._information(path) for path in self.paths])
        mean = matrices.mean(axis=0)
        scale = np.sqrt(np.diag(mean))
        some_plan = _plan_of(paths, some_path)
        if not scale.all() or np.linalg.eigvalsh(mean / np.outer(scale, scale))[0] < 1e-13:
            raise_for_status(model, some_plan, Status.SINGULAR, 0.0)
        self._basis = np.linalg.inv(np.linalg.cholesky(mean))
        self.matrices = self._basis @ matrices @ self._basis.T  # [path, coordinate, coordinate]
        self.criterion: Criterion = functools.partial(_determinant, self._basis)
        if not isinstance(goal, DOptimal):
            weights = to_host(_linear_weights(goal, model, theta, self._basis))
            if not (np.isfinite(weights).all() and weights.any()):
                raise_for_status(model, some_plan, Status.INVALID, 0.0)
            self.criterion = functools.partial(_linear, weights)

    @staticmethod
    def of(model: AbstractModel, theta: Any, goal: Any, paths: HeldPaths) -> "PathBound | str":
        """For every path within `paths`' ranges; or a sentence on why there is no bound."""
        name, ends = next(iter(paths.ranges.items()))
        two_steps = _plan_of(paths, BestPath(np.nan, ends, np.full(2, paths.end / 2)))
        model, theta, goal = prepare(model, theta, two_steps, goal)
        if not isinstance(goal, Variance | AOptimal | DOptimal):
            return "A bound is known for variances, D and A, and not for this goal."
        if len(paths.ranges) > 1:
            return "A bound needs all the stresses but one to be constant."
        others = as_conditions(paths.others, "A stress", 0)
        planning = Planning.of(model)
        if not isinstance(planning, FindsBestPath):
            return f"A bound is known for a ja.Model, and not for {model!r}."
        finder = planning.best_path_finder(theta, name, ends, others, paths.end)
        return finder if isinstance(finder, str) else PathBound(model, theta, goal, paths, finder)

    def _padded(self, holds: Holds) -> BestPath:
        """With as many steps as the finder's paths, to share their code."""
        levels, times = np.transpose(holds)
        extra = (0, self._steps - len(holds))
        return BestPath(np.nan, np.pad(levels, extra, mode="edge"), np.pad(times, extra))

    def _information(self, path: BestPath) -> np.ndarray:
        model, theta, paths = self._problem
        return np.asarray(information(model, theta, _plan_of(paths, path), form="scores"))

    def _add(self, path: BestPath) -> None:
        whitened = self._basis @ self._information(path) @ self._basis.T
        self.paths.append(path)
        self.matrices = np.append(self.matrices, whitened[None], axis=0)

    def improve(self, tracks: Iterable[Holds] = ()) -> float:
        """Add these paths, and then the best one again and again. Gives the mixture's criterion."""
        for holds in tracks:
            self._add(self._padded(holds))
        for _ in range(_MOST_PATHS):
            _, value, slope = best_mixture(self.criterion, self.matrices)
            eigenvalues, vectors = np.linalg.eigh(slope)
            directions = np.sqrt(np.maximum(eigenvalues, 0.0))[:, None] * vectors.T @ self._basis
            path = self._finder(directions, _FINENESS[0])
            self._rough.append((value, path.gain, directions))
            self._add(path)
            if np.sum(slope * self.matrices[-1]) < 1 + _NO_GAIN:
                break
        return value

    def bound(self) -> tuple[float, float]:
        """The bound, and the relative numerical error by which it has been lowered."""
        value, gain, directions = max(self._rough, key=lambda rough: rough[0] / max(rough[1], 1.0))
        gain, error = _refined(self._finder, directions, gain)
        return float(value / (max(gain, 1.0) * (1 + error))), float(error)


def _plan_of(paths: HeldPaths, path: BestPath) -> Plan:
    """The first stress with a range follows `path`, and any other stays at its lowest."""
    stress = paths.others | {name: low for name, (low, _) in paths.ranges.items()}
    stress[next(iter(paths.ranges))] = Steps(path.levels, np.cumsum(path.times)[:-1])
    return Plan(Group(stress, end=paths.end))


def _refined(finder: BestPathFinder, directions: np.ndarray, gain: float) -> tuple[float, float]:
    """The gain on a finer mesh, and its relative error."""
    for fineness in _FINENESS[1:]:
        rougher, gain = gain, finder(directions, fineness).gain
        # Two meshes can agree by chance, so the error is never taken for nothing.
        error = max(abs(gain / rougher - 1), 5e-4)
        if error < _WANTED_ERROR:
            break
    return gain, error
