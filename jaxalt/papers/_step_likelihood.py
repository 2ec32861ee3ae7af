"""Nelson's likelihood for step-stress data, and its maximum.

Searches use (log life at a typical stress, p, log β), where the likelihood has no narrow ridge.
Everything accepts complex parameters, so that a complex step gives exact first derivatives.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxalt.errors import EstimationError


def equivalent_age(p: Any, stresses: np.ndarray, spent: np.ndarray) -> Any:
    """The time at the last stress that does the harm of `spent` at each (eq. 3.10′).

    Steps run along the first axis.
    """
    age = spent[0]
    for previous, stress, time in zip(stresses[:-1], stresses[1:], spent[1:], strict=True):
        age = age * (previous / stress) ** p + time
    return age


def time_in_steps(time: Any, starts: np.ndarray) -> np.ndarray:
    return np.diff(np.minimum.outer(starts, time), axis=0, append=np.asarray(time)[None])


@dataclasses.dataclass(frozen=True)
class Histories:
    """As [step, specimen]. After a specimen's last step, its last stress repeats for no time."""

    stresses: np.ndarray
    spent: np.ndarray
    failed: np.ndarray

    @staticmethod
    def of(specimens: Sequence[tuple[float, bool, np.ndarray, np.ndarray]]) -> "Histories":
        depth = max(len(levels) for _, _, levels, _ in specimens)
        stresses, spent = np.empty((depth, len(specimens))), np.zeros((depth, len(specimens)))
        for i, (time, _, levels, starts) in enumerate(specimens):
            # A failure at a change belongs to the earlier step.
            last = np.searchsorted(starts, time) - 1
            stresses[:, i] = levels[np.minimum(np.arange(depth), last)]
            spent[: len(starts), i] = time_in_steps(time, starts)
        return Histories(stresses, spent, np.array([failed for _, failed, _, _ in specimens]))

    @property
    def typical_stress(self) -> float:
        return float(np.exp(np.mean(np.log(self.stresses[-1]))))

    def loglik(self, log_life: Any, p: Any, beta: Any) -> Any:
        """`log_life` is the log Weibull scale at the typical stress."""
        log_age = np.log(equivalent_age(p, self.stresses, self.spent))
        z = beta * (log_age + p * np.log(self.stresses[-1] / self.typical_stress) - log_life)
        return np.sum((np.log(beta) + z - log_age)[self.failed]) - np.sum(np.exp(z))

    def searched(self, x: np.ndarray) -> Any:
        return self.loglik(x[0], x[1], np.exp(x[2]))


def jacobian(function: Callable[[np.ndarray], Any], x: np.ndarray) -> np.ndarray:
    """By complex steps, with the last axis for x."""
    return np.stack([np.imag(function(x + 1e-30j * unit)) for unit in np.eye(len(x))], -1) * 1e30


def maximise(function: Callable[[np.ndarray], Any], start: Any) -> tuple[np.ndarray, np.ndarray]:
    """The maximum's position, and the inverse of minus the Hessian there."""
    from scipy.optimize import minimize

    def curvature(x: np.ndarray) -> np.ndarray:
        steps = 1e-5 * np.eye(len(x))
        rows = np.array([jacobian(function, x - h) - jacobian(function, x + h) for h in steps])
        return (rows + rows.T) / 4e-5

    with np.errstate(all="ignore"):
        x = minimize(lambda x: -function(x), start, method="BFGS", jac="cs", tol=1e-9).x
        matrix, slope = curvature(x), jacobian(function, x)
    if np.isfinite(matrix).all() and np.linalg.eigvalsh(matrix)[0] > 1e-7:
        step = np.linalg.solve(matrix, slope)
        if np.abs(step).max() < 1e-3:
            return x + step, np.linalg.inv(curvature(x + step))
    raise EstimationError(
        "The likelihood has no finite, unique maximum. It needs failures at several stresses."
    )
