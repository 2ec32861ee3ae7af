"""The conditions of use: constant, varying, or repeating."""

from typing import Any

import jax
import numpy as np

from jaxalt.arguments import positive
from jaxalt.errors import InputError
from jaxalt.experiment.conditions import Conditions, as_conditions, time_unit_of, varying
from jaxalt.experiment.time_units import conversion, split_time
from jaxalt.numerics.pytree import Array, assign, pytree, replace


@pytree
class Cycle:
    """Conditions of use that repeat every `period`, such as a daily temperature swing.

    The period is in the unit of the stresses' own times. If `ja.read_stress` found that unit, the
    period may name another, as in "1 day".

    >>> duty = ja.Cycle({"temp": ja.Steps([70, 25], [8])}, period=24)
    >>> duty.stress["temp"]([4, 12])
    array([70., 25.])
    """

    stress: Conditions
    period: Array

    def __init__(self, stress: Any, period: Any) -> None:
        conditions = as_conditions(stress, "A cycle's stress", 0)
        if isinstance(period, str):
            period = _period_in(time_unit_of(conditions.items()), period)
        # The stresses stay as they were given, so that their unit survives a caller's `jit`.
        assign(
            self,
            stress=conditions | varying(stress),
            period=positive(period, "A cycle's period", 0),
        )


def _period_in(unit: str, text: str) -> float:
    digits, own = split_time(text) or ("", "")
    try:
        number = float(digits)
    except ValueError:
        raise InputError(
            f"A cycle's period must be a number, or one with a unit as in '24 h', not {text!r}."
        ) from None
    if own and not unit:
        raise InputError(
            f"The period is in {own}, but the profile names no unit of time. Give a plain number, "
            "or head the profile's times with their unit, as in 'Start (h)'."
        )
    return number * conversion("the period", own, "the profile", unit)


At = Conditions | Cycle


def as_use(at: Any) -> At:
    """What a user passed as `at`."""
    if isinstance(at, Cycle):
        return replace(at, stress=as_conditions(at.stress, "A cycle's stress"))
    conditions = as_conditions({} if at is None else at, "`at`")
    if varying(conditions):
        return as_conditions(conditions, "`at`", 0)
    shapes = [np.shape(leaf) for leaf in jax.tree.leaves(conditions)]
    try:
        np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(f"The arrays in `at` have shapes {shapes}, which differ.") from None
    return conditions


def conditions_of(at: At) -> Conditions:
    return at.stress if isinstance(at, Cycle) else at


def is_steady(at: At) -> bool:
    return not varying(conditions_of(at))
