"""`ja.compare_damage`: cumulative exposure against the tampered failure rate."""

import functools
from typing import Any

import numpy as np

from jaxalt.analysis.fit import fit as fit_model
from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.limits.question import describe_use
from jaxalt.arguments import probability
from jaxalt.display import Table, brief, reworded
from jaxalt.errors import EstimationError, InputError
from jaxalt.life.checks.ranking import AIC_DECISIVE, AIC_TIE, two_places
from jaxalt.life.damage_choice import with_damage
from jaxalt.life.model import DAMAGES
from jaxalt.model.matching.columns import source
from jaxalt.model.quantities import Quantile, as_time


def has_varying_stress(fit: Fit) -> bool:
    return any(source(fit.data, name)[1] for name in fit.model.variables)


def compare_damage(fit: Fit, at: Any = None, p: float = 0.1) -> Table:
    """Fit both damage models to data from a varying stress, and rank them by AIC.

    With `at`, each row also has the `p` quantile there, with its 95% Wald limits.

    >>> fit = ja.fit(ja.Model("weibull", "log(1000*kv/mils)"), ja.example("cable"))
    >>> sorted(ja.compare_damage(fit)["damage"].tolist())
    ['exposure', 'hazard']
    """
    if not isinstance(fit, Fit):
        raise InputError(f"ja.compare_damage takes a fit, not {fit!r}.")
    models = {damage: with_damage(fit.model, damage) for damage in DAMAGES}
    if not has_varying_stress(fit):
        raise InputError("At constant stress the damage models agree, so these data cannot tell.")
    quantile = None if at is None else Quantile(probability(p, "p", 0), at)
    rows = []
    notes = []
    for damage, model in models.items():
        try:
            other = fit
            if model != fit.model:
                other = fit_model(model, fit.data, fixed=fit._held(model.names))
            row = {"damage": damage, "loglik": other.loglik, "aic": other.aic}
            rows.append(row | (_life(other, quantile) if quantile else {}))
        except EstimationError as error:
            notes.append(f"Left out, {DAMAGES[damage]}: {error}")
    rows.sort(key=lambda row: row["aic"])
    if quantile:
        notes.append(
            f"The quantile is the time to {100 * p:g}% failed at {describe_use(at)}, with 95% "
            "Wald limits."
        )
    ranked = [row | {"delta": row["aic"] - rows[0]["aic"]} for row in rows]
    table = Table.of(ranked, "Damage models by AIC", notes)
    return table._worded(functools.partial(_in_words, _verdict(table)))


def _life(fit: Fit, quantile: Quantile) -> dict[str, float]:
    found = fit.limits(quantile)
    if np.ndim(found.estimate):
        raise InputError("Give one set of conditions in `at` here, not arrays of them.")
    sides = {"quantile": found.estimate, "lower": found.lower, "upper": found.upper}
    return {key: as_time(fit.model, value) for key, value in sides.items()}


def _verdict(table: Table) -> str:
    if len(table) < 2:
        return "Only one damage model could be fitted, so there is nothing to rank."
    best, other = table.rows
    if other["delta"] < AIC_TIE:
        verdict = "These data cannot tell cumulative exposure from the tampered failure rate."
    else:
        how = "much" if other["delta"] > AIC_DECISIVE else "somewhat"
        verdict = (
            f"{DAMAGES[best['damage']].capitalize()} (--damage {best['damage']}) fits {how} "
            f"better than {DAMAGES[other['damage']]}."
        )
    if "quantile" not in best:
        return f"{verdict} Their lives in use may still differ widely, so compare them."
    low, high = sorted([best["quantile"], other["quantile"]])
    return f"{verdict} Their lives in use differ by a factor of {brief(high / low, 3)}."


def damage_rejection(fit: Fit, table: Table) -> str | None:
    """The verdict, if the damage model that was used is decisively the worse."""
    worst = table.rows[-1] if len(table) > 1 else None
    if worst and worst["delta"] > AIC_DECISIVE:
        return _verdict(table) if with_damage(fit.model, worst["damage"]) == fit.model else None
    return None


def _in_words(verdict: str, table: Table) -> Table:
    return reworded(
        table,
        verdict,
        damage=("damage", DAMAGES.get),
        loglik=("log-likelihood", two_places),
        aic=("AIC", two_places),
        delta=("above the best", two_places),
        **{key: (key, lambda life: brief(life, 3)) for key in ("quantile", "lower", "upper")},
    )
