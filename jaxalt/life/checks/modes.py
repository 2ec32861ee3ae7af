"""`ja.compare_modes`: which mode matters in use."""

import functools
from typing import Any

import numpy as np

from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.limits.question import describe_use
from jaxalt.arguments import probability
from jaxalt.display import Table, per_cent, reworded
from jaxalt.errors import InputError, warn
from jaxalt.life.competing.dominance import (
    EARLY_SHARE,
    change_of_mode,
    failures_on_test,
    shares_in_use,
)
from jaxalt.life.competing.model import Competing
from jaxalt.model.parts import Life, mode_names
from jaxalt.model.quantities import Quantile


def compare_modes(fit: Fit, at: Any = None, p: float | None = None) -> Table:
    """Each mode's failures on test, and its share of the risk in use, the greatest first.

    That share is of the cumulative hazard, at the time by which `p` of the systems have failed.
    By default `p` is a tenth of those that can fail. Warns if the mode that dominates in use is
    not the one that dominated on test.

    >>> data = {"time": [2, 3, 5, 7, 8, 9], "mode": ["shock"] * 2 + ["wear"] * 4}
    >>> model = ja.Competing({name: ja.Model("exponential") for name in ("shock", "wear")})
    >>> ja.compare_modes(ja.fit(model, ja.read(data)))["share_in_use"].round(3)
    array([0.667, 0.333])
    """
    if not isinstance(fit, Fit) or not isinstance(fit.model, Competing):
        raise InputError("ja.compare_modes takes the fit of a ja.Competing.")
    names = mode_names(fit.model)
    if p is None:
        p = EARLY_SHARE * float(Life.of(fit.model).share_failing(fit.theta))
    at = fit._use(at)
    quantile = Quantile(probability(p, "p", 0), at)
    if np.ndim(fit.limits(quantile).estimate):
        raise InputError("Give one set of conditions in `at` here, not arrays of them.")
    in_use = np.asarray(shares_in_use(fit.model, fit.theta, quantile.at, quantile.p))
    on_test = failures_on_test(len(names), fit._observed)
    if fit.model.variables and (message := change_of_mode(names, on_test, in_use)):
        warn(message)
    rows = [
        {
            "mode": names[k],
            "failures": on_test[k],
            "share_on_test": on_test[k] / on_test.sum(),
            "share_in_use": in_use[k],
        }
        for k in np.argsort(-in_use, kind="stable")
    ]
    where = f" at {use}" if (use := describe_use(at)) else ""
    notes = [
        f"The mode {rows[0]['mode']} dominates{where}, up to the time by which {100 * p:.3g}% "
        "have failed. The shares in use are of the cumulative hazard, and are estimates."
    ]
    if masked := fit.data.failures - on_test.sum():
        notes.append(f"The mode of {masked:g} further failures is not known.")
    return Table.of(rows, "Modes of failure", notes)._worded(
        functools.partial(
            reworded, share_on_test=("on test", per_cent), share_in_use=("in use", per_cent)
        )
    )
