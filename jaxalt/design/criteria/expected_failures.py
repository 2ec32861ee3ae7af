"""How many failures a plan can expect, and where."""

from typing import Any, Protocol, runtime_checkable

import jax.numpy as jnp
import numpy as np

from jaxalt.display import Figure, Table, per_cent, reworded, show
from jaxalt.errors import AccuracyError, InputError
from jaxalt.experiment.conditions import show_steady, varying
from jaxalt.experiment.plan import Group, Plan, apportion, last_moment
from jaxalt.experiment.stress import Stress
from jaxalt.exposure.segments import Pieces
from jaxalt.model.base import AbstractModel
from jaxalt.model.laws.built_in import SMALLEST_EXTREME
from jaxalt.model.outcomes import Outcomes
from jaxalt.model.parts import Life, Planning, inputs_of
from jaxalt.model.plans.match import check_plan, match
from jaxalt.model.plans.timing import (
    as_timed,
    expected_plan,
    split_at_removals,
    with_expected_times,
)
from jaxalt.model.quantities import as_time
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, replace, to_host


@runtime_checkable
class _CountsFailures(Protocol):
    def failures_by_piece(
        self, theta: Array, group: Group, resolution: int
    ) -> tuple[Pieces, Array]: ...


def failures_by_piece(
    model: AbstractModel, theta: Array, group: Group, resolution: int
) -> tuple[Pieces, Array]:
    """The chance that a unit fails in each piece of its test; NaN if that is not resolved."""
    planning = Planning.of(model)
    if not isinstance(planning, _CountsFailures):
        raise InputError(f"Failures on test are counted for life models, and {model!r} is not one.")
    parts = split_at_removals(replace(with_expected_times(model, theta, group), share=1.0))
    chances: Array = 0.0
    for part in parts:
        pieces, own = planning.failures_by_piece(theta, part, resolution)
        chances = own if len(parts) == 1 else chances + part.share * own
    return pieces, chances


def time_on_test(model: AbstractModel, theta: Array, plan: Plan, resolution: int) -> Array:
    """The mean time that a unit stays on test: until it is seen to have failed, or the end."""
    plan = as_timed(model, theta, plan)
    total = jnp.asarray(0.0)
    for share, group in zip(plan.shares, plan.groups, strict=True):
        rule = Planning.of(model).outcome_rule(theta, group, resolution)
        if Planning.of(model).measures_once:
            total += share * jnp.mean(jnp.asarray(group.measure))
        elif rule is None:
            total += share * last_moment(group)
        else:
            _, _, outcomes = rule.evaluate(model, theta, None)
            total += share * _mean_time(model, theta, group, outcomes)
    return total


def _mean_time(model: AbstractModel, theta: Array, group: Group, outcomes: Outcomes) -> Array:
    """With no end, the outcomes stop where hardly any unit is left, but a heavy tail goes on."""
    mean = outcomes.mean(jnp.asarray, outcomes.time)
    left_out = outcomes.probability.survived * outcomes.time.survived
    is_cut_short = (last_moment(group) == jnp.inf) & (left_out > 1e-8 * mean)
    mean_life: Array = jnp.nan
    # Under a varying stress the mean is slow to compile, and a Weibull tail has no need of it.
    is_light = bool(varying(group.stress)) and Life.of(model).standard_law is SMALLEST_EXTREME
    if group.inspect is None and not is_light and not inputs_of(model).reads_age:
        log_mean = Life.of(model).at(theta, group.stress).log_mean()
        mean_life = as_time(model, jnp.where(is_cut_short, log_mean, 0.0))
    return jnp.where(is_cut_short, mean_life, mean)


@kernel()
def _by_piece(model: AbstractModel, theta: Array, plan: Plan) -> list[tuple[Pieces, Array]]:
    return [failures_by_piece(model, theta, group, resolution=2) for group in plan.groups]


def expected_failures(model: AbstractModel, theta: Any, plan: Plan, *, n: int) -> Table:
    """For `n` units: each group's and step's expected failures, and its chance of none.

    A group with several steps gets a row for each, then one for them all.

    >>> plan = ja.Plan(ja.Group({"x": 0.0}, end=100))
    >>> table = ja.expected_failures(ja.Model("exponential", "x"), [jnp.log(100), -1], plan, n=10)
    >>> table["failures"].round(2)
    array([6.32])
    """
    model = match(model, plan)
    check_plan(model, plan)
    theta = model.space.vector(theta)
    plan = expected_plan(model, theta, to_host(plan))
    rows = []
    found = to_host(_by_piece(model, theta, plan))
    parts = zip(plan.groups, apportion(plan.shares, n), found, strict=True)
    for number, (group, units, (pieces, chances)) in enumerate(parts, 1):
        if np.isnan(chances).any():
            raise AccuracyError(f"The exposure in group {number} could not be integrated.")
        running = np.flatnonzero(pieces.length > 1e-30).tolist()
        ends = pieces.start + pieces.length
        if last_moment(group) == np.inf:
            ends[running[-1]] = np.inf
        steps = [
            (str(step), pieces.start[k], ends[k], _describe(pieces, k, ends[k]), chances[k])
            for step, k in enumerate(running, 1)
        ]
        if len(steps) > 1:
            steps.append(("all", 0.0, ends[running[-1]], "", chances.sum()))
        rows += [
            {
                "group": number,
                "step": step,
                "units": units,
                "from": start,
                "to": stop,
                "stress": stress,
                "probability": chance,
                "failures": units * chance,
                "chance_of_none": max(1 - chance, 0.0) ** units,
            }
            for step, start, stop, stress, chance in steps
        ]
    return Table.of(rows, f"Expected failures of {n} units")._worded(failures_in_words)


def failures_in_words(table: Table) -> Table:
    return reworded(
        table,
        probability=("share failing", per_cent),
        failures=("failures", lambda mean: Figure(f"{mean:.1f}")),
        chance_of_none=("chance of none", per_cent),
    )


def _describe(pieces: Pieces, piece: int, stop: float) -> str:
    """The stresses on a piece, such as "kv 13.9 to 40, temp 85"."""

    def text(name: str, stress: Any) -> str:
        if not isinstance(stress, Stress):
            return show_steady(stress)
        if not stress._is_monotone:
            return "on its curve"
        ends = (pieces.start[piece], min(stop, 1e300))
        first, last = (show(stress._level(pieces.segment[name][piece], time)) for time in ends)
        if first == last:
            return first
        return f"{first} to {last}" if stop < np.inf else f"from {first}"

    return ", ".join(f"{name} {text(name, stress)}" for name, stress in pieces.conditions.items())
