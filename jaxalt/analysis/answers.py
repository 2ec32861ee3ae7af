"""The answers that a user asked of a fit, as one table."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxalt.analysis.fit import Fit
from jaxalt.analysis.limits import Limits, Request
from jaxalt.display import Table, show
from jaxalt.model.conditions import Label
from jaxalt.model.stress import Stress
from jaxalt.model.use import Cycle, as_use, conditions_of


def describe_use(at: Any) -> str:
    """Conditions of use in words, such as "kv = 12, mils = 30"."""
    at = as_use(at)

    def text(value: Any) -> str:
        if isinstance(value, Stress):
            return "its profile"
        return value.text if isinstance(value, Label) else show(value)

    parts = ", ".join(f"{name} = {text(value)}" for name, value in conditions_of(at).items())
    return f"{parts}, repeated every {show(at.period)}" if isinstance(at, Cycle) else parts


def life_table(
    fit: Fit,
    at: Any,
    request: Request,
    quantiles: Iterable[float] = (),
    times: Iterable[float] = (),
    mean: bool = False,
) -> Table:
    """A row for each quantile, each reliability and the mean life."""
    options = dataclasses.asdict(request)
    rows: list[dict[str, Any]] = []

    def add(names: list[str], found: Limits) -> None:
        columns = (np.ravel(side) for side in (found.estimate, found.lower, found.upper))
        keys = ("quantity", "estimate", "lower", "upper")
        rows.extend(dict(zip(keys, row, strict=True)) for row in zip(names, *columns, strict=True))

    if quantiles := list(quantiles):
        add(
            [f"time to {100 * p:g}% failed" for p in quantiles],
            fit.quantile(quantiles, at, **options),
        )
    if times := list(times):
        add([f"reliability at {t:g}" for t in times], fit.reliability(times, at, **options))
    if mean:
        add(["mean life"], fit.mean_life(at, **options))
    where = f" at {words}" if (words := describe_use(at)) else ""
    return Table.of(rows, f"Life{where}, with {request.describe()}")
