"""The precision to expect of a plan, in the units of what it estimates."""

from typing import Any

import numpy as np

from jaxalt.analysis.limits.wald import Request, delta_method
from jaxalt.design.criteria.evaluate import information
from jaxalt.design.criteria.goals import Goal, Variance
from jaxalt.design.criteria.misspecification import MeanSquaredError, misspecification
from jaxalt.design.criteria.wrapped import innermost
from jaxalt.display import Table, brief, digits_between, reworded, show, with_limits
from jaxalt.experiment.plan import Plan
from jaxalt.experiment.use import conditions_of, is_steady
from jaxalt.model.base import AbstractModel
from jaxalt.model.laws.law import standard_tails
from jaxalt.model.parts import Life, mode_of
from jaxalt.model.quantities import (
    FailureProbability,
    MeanLife,
    Quantile,
    Quantity,
    StandardisedTime,
    value_of,
)
from jaxalt.model.space import ParameterSpace
from jaxalt.numerics.pytree import Array, to_host

_LIVES = (Quantile, MeanLife)
_LIMITS_ON_LIFE = "The limits on life are the estimate divided and multiplied by the factor."


def _label(quantity: Quantity, pick: Any) -> str:
    """`pick` takes an array of the quantity's to the one element that is meant."""
    if isinstance(quantity, Quantile):
        what = f"{show(pick(quantity.p))} quantile of life"
    elif isinstance(quantity, FailureProbability):
        what = f"share failed by {show(pick(quantity.t))}"
    elif isinstance(quantity, MeanLife):
        what = "mean life"
    else:
        return "the goal"
    if quantity.mode is not None:
        what += f" by {quantity.mode} alone"
    if not is_steady(quantity.at):
        return f"{what} in varying use"
    at = conditions_of(quantity.at).items()
    where = ", ".join(f"{n} {getattr(v, 'text', None) or show(pick(v))}" for n, v in at)
    return f"{what} at {where}" if where else what


def _row(label: str, value: float, se: float, z: float, is_log: bool) -> dict[str, Any]:
    limits = {"lower": value - z * se, "upper": value + z * se}
    if not is_log:
        return {"quantity": label, "expected": value, "se": se, **limits}
    with np.errstate(over="ignore"):
        life, factor = np.exp([value, z * se])
        row = {"quantity": label, "expected": life, "se": life * se}
        return row | {k: np.exp(v) for k, v in limits.items()} | {"se_log": se, "factor": factor}


def _goal_rows(
    model: AbstractModel, theta: Array, goal: Variance, cov: Array, z: float
) -> list[dict]:
    quantity = goal.quantity
    values, errors = to_host(delta_method(model, quantity, theta, cov))
    shape = np.shape(values)
    is_log = isinstance(quantity, _LIVES) and Life.of(model).is_logged
    if goal.weights is not None:
        mean = np.average(np.ravel(values), weights=goal.weights)
        se = np.sqrt(np.average(np.ravel(errors) ** 2, weights=goal.weights))
        label = f"{show(quantity.p)} quantile of life, averaged over the region"
        return [_row(label, mean, se, z, is_log)]
    rows = []
    for index in np.ndindex(shape):
        label = _label(quantity, lambda array, i=index: np.broadcast_to(array, shape)[i])
        rows.append(_row(label, values[index], errors[index], z, is_log))
    if isinstance(quantity, FailureProbability):
        # As a fit takes them, so that they stay within [0, 1].
        standard = StandardisedTime(quantity.t, quantity.at, mode=quantity.mode)
        law = Life.of(mode_of(model, quantity.mode)).standard_law
        middle, se = map(np.ravel, to_host(delta_method(model, standard, theta, cov)))
        ends, _ = to_host(standard_tails(law, middle[:, None] + np.outer(se, [-z, z])))
        rows = [r | {"lower": a, "upper": b} for r, (a, b) in zip(rows, ends, strict=True)]
    return rows


def _wrong_model_rows(
    model: AbstractModel, theta: Array, plan: Plan, goal: MeanSquaredError, n: int, z: float
) -> list[dict]:
    found = misspecification(model, theta, plan, goal.quantity, assumed=goal.assumed)
    truth = to_host(value_of(model, goal.quantity, theta))
    label = _label(goal.quantity, np.asarray)
    is_log = isinstance(goal.quantity, _LIVES) and Life.of(model).is_logged
    fitted = _row(f"{label}, as fitted", truth + found.bias, np.sqrt(found.variance / n), z, is_log)
    return [
        fitted | {"bias": found.bias, "rmse": np.sqrt(found.mse(n))},
        {"quantity": f"{label}, in truth", "expected": np.exp(truth) if is_log else truth},
    ]


def _parameter_rows(space: ParameterSpace, theta: Array, se: Array, z: float) -> list[dict]:
    ends = space._wald_limits(theta, z * se)
    keys = ("quantity", "expected", "se", "lower", "upper")
    rows = zip(space.names, theta, se, *ends, strict=True)
    return [dict(zip(keys, row, strict=True)) for row in rows]


def _in_words(table: Table) -> Table:
    # The factor says what the standard error of the log does.
    columns = {key: cells for key, cells in table.columns.items() if key != "se_log"}
    return reworded(
        with_limits(Table(columns, table.title, table.notes), "expected"),
        factor=("factor", _factor),
        bias=("bias", lambda value: brief(value, 3)),
        rmse=("root mean squared error", lambda value: brief(value, 3)),
    )


def _factor(value: float | None) -> str:
    return brief(value, 3 if value is None or value > 1.1 else digits_between(1, value))


def precision_table(
    model: AbstractModel, theta: Array, plan: Plan, goal: Goal, n: int, level: float, *notes: str
) -> Table:
    """A row for what a prepared goal estimates, then one for each parameter."""
    goal = innermost(goal)
    z = Request(level).z
    if isinstance(goal, MeanSquaredError):
        rows = _wrong_model_rows(model, theta, plan, goal, n, z)
        notes = (f"The truth is {model!r}, and {goal.assumed!r} is fitted.", *notes)
    else:
        matrix = n * np.asarray(information(model, theta, plan, form="scores"))
        # Scaled to a unit diagonal, so that the parameters' units cost the inverse no digits.
        inverse_roots = np.diag(matrix) ** -0.5
        scale = np.outer(inverse_roots, inverse_roots)
        cov = np.linalg.inv(matrix * scale) * scale
        rows = _goal_rows(model, theta, goal, cov, z) if isinstance(goal, Variance) else []
        rows += _parameter_rows(model.space, theta, np.sqrt(np.diag(cov)), z)
    if "factor" in rows[0]:
        scale_of_bias = (
            " The bias and the squared error are of log life." if "bias" in rows[0] else ""
        )
        notes = (f"{_LIMITS_ON_LIFE}{scale_of_bias}", *notes)
    return Table.of(rows, f"Precision to expect, with {100 * level:g}% limits", notes)._worded(
        _in_words
    )
