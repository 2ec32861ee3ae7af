"""Refusing what a user's own model does not read, since it would be ignored without a word."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jaxalt.errors import InputError
from jaxalt.experiment.data import Data, last_times
from jaxalt.experiment.plan import Group
from jaxalt.model.base import AbstractModel
from jaxalt.model.resolution import ADAPTIVE
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.pytree import Array, is_concrete, replace

_ABSENT = {"end": np.asarray(np.inf), "inspect": None, "measure": None}


def parts_given(group: Group) -> list[str]:
    """The parts of a group that say how its units are observed, and are not at their defaults."""
    schedules = [name for name in ("inspect", "measure") if getattr(group, name) is not None]
    if not is_concrete(group.end) or group.end == np.inf:
        return schedules
    # An end that cuts off none of a list of times says nothing more than they do.
    times = [getattr(group, name) for name in schedules]
    if any(t.ndim and (not is_concrete(t) or t[-1] <= group.end) for t in times):
        return schedules
    return [*schedules, "end"]


def refuse_unread_parts(model: AbstractModel, group: Group, method: str) -> None:
    """`method` is "expect" or "draw". `group` has the model's own names for its stresses."""

    def call(group: Group) -> Any:
        theta = model.space.named(model.space.start)
        if method == "expect":
            return model.expect(theta, theta, group, ADAPTIVE)
        return model.draw(theta, group, 2, jax.random.key(0))

    for part in parts_given(group):
        if not _reads(call, group, part):
            raise InputError(
                f"A group has `{part}`, but `{method}` of {model!r} never reads group.{part}, so "
                f"it would have no effect. Use it there, or leave it out"
                + (" (a ready pattern takes end=np.inf)." if part == "end" else ".")
            )


def _reads(call: Callable[[Group], Any], group: Group, part: str) -> bool:
    def with_part(value: Array) -> Any:
        return call(replace(group, **{part: value}))

    try:
        if not Closure.trace(with_part, getattr(group, part), what="A model's method").ignored[0]:
            return True
        # It may need only the number of times, and so fail without them.
        jax.eval_shape(lambda: with_part(_ABSENT[part]))
    except Exception:  # any other fault is reported where the method is really used
        return True
    return False


def refuse_unread_data(model: AbstractModel, data: Data, loglik: Callable[[Data], Array]) -> None:
    """Refuse life data that say something which changes nothing in the model's likelihood."""
    changed = list(_without_each_feature(data))
    value = loglik(data) if changed else np.nan
    for what, remedy, other in changed if np.isfinite(value) else ():
        if loglik(other) == value:
            raise InputError(f"The data have {what}, which {model!r} does not read. {remedy}")


def _without_each_feature(data: Data) -> Iterator[tuple[str, str, Data]]:
    time = last_times(data)
    if np.any(data.upper == np.inf):
        remedy = "Give each the log of its survival, or write the model as a ja.Survival."
        yield "survivors", remedy, replace(data, upper=time)
    if np.any((data.lower > 0) & (data.lower < data.upper) & (data.upper < np.inf)):
        remedy = "Use both `lower` and `upper`, or write the model as a ja.Survival."
        yield "failures between inspections", remedy, replace(data, lower=time)
    if data.entry is not None and np.any(data.entry > 0):
        remedy = "Take away the log of survival to `entry`, or write the model as a ja.Survival."
        yield "late entries", remedy, replace(data, entry=0 * data.entry)
    if np.any(data.count != 1):
        remedy = "Multiply each row's log-likelihood by its `count`."
        yield "rows that stand for several units", remedy, replace(data, count=1 + 0 * data.count)
