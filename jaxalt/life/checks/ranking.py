"""`ja.rank_laws`: the same relation under several life distributions."""

import functools
from collections.abc import Sequence

from jaxalt.analysis.fit import fit as fit_model
from jaxalt.analysis.fit_result import Fit
from jaxalt.display import Figure, Table, reworded
from jaxalt.errors import EstimationError, InputError
from jaxalt.life.competing.model import Competing
from jaxalt.life.model import Model, location_scale
from jaxalt.model.base import AbstractModel
from jaxalt.model.laws.law import Law
from jaxalt.model.parts import mode_names, mode_of

USUAL_LAWS = ("weibull", "lognormal", "loglogistic", "frechet", "exponential")
# The usual reading of a difference in AIC: under 2 is none, and over 10 is decisive.
AIC_TIE = 2
AIC_DECISIVE = 10


def rank_laws(
    fit: Fit, dists: Sequence[str | Law] = USUAL_LAWS, *, mode: str | None = None
) -> Table:
    """Fit the same relation under each law, and rank them by AIC, the best first.

    `dists` may name any law that `ja.Model` takes. For competing modes, name the `mode` whose law
    is to change.

    >>> fit = ja.fit(ja.Model("weibull", "arrhenius_c(temp_c)"), ja.example("class_b_insulation"))
    >>> str(ja.rank_laws(fit)["dist"][0])
    'weibull'
    """
    if mode is None and mode_names(fit.model):
        known = ", ".join(mode_names(fit.model))
        raise InputError(f"Each mode has its own law. Name one with mode=: {known}.")
    fitted = location_scale(mode_of(fit.model, mode), "ja.rank_laws")
    prefix = "" if mode is None else f"{mode}."
    rows = []
    notes = []
    for dist in [dists] if isinstance(dists, str | Law) else dists:
        own = _under_law(fitted, Model(dist))
        # A known value holds only where the parameter keeps its meaning.
        shared = [*own._core.scale_names, *own._core.location.names, "p"]
        if own._core.plain != fitted._core.plain:
            shared = ["p"]
        names = [prefix + name for name in (own.names if own.dist == fitted.dist else shared)]
        names += [name for name in fit.names if not name.startswith(prefix)]
        try:
            model = _with_mode(fit.model, mode, own)
            other = fit_model(model, fit.data, fixed=fit._held({*names} & {*model.names}))
        except (EstimationError, InputError) as error:
            if isinstance(error, InputError) and own._core.plain == fitted._core.plain:
                raise
            notes.append(f"Left out: {error}")
            continue
        count = len(other.names) - len(other.fixed)
        rows.append(
            {"dist": own.dist, "parameters": count, "loglik": other.loglik, "aic": other.aic}
        )
    rows.sort(key=lambda row: row["aic"])
    ranked = [{**row, "delta": row["aic"] - rows[0]["aic"]} for row in rows]
    table = Table.of(ranked, "Laws by AIC" + (f", for the mode {mode}" if mode else ""), notes)
    return table._worded(functools.partial(_ranking_in_words, fitted.dist))


def _under_law(fitted: Model, bare: Model) -> Model:
    """`fitted`, with the law of `bare`."""
    core = fitted._core
    has_same_sigma = bare._has_sigma and fitted._has_sigma
    if isinstance(core.scale, float) and bare._core.plain != core.plain:
        has_same_sigma = False
    return bare._changed(
        location=core.location,
        scale=core.scale if has_same_sigma else bare._core.scale,
        limited=core.limited,
        tampered=core.tampered and not bare._core.plain,
    )


def _with_mode(model: AbstractModel, mode: str | None, own: Model) -> AbstractModel:
    if mode is None or not isinstance(model, Competing):
        return own
    return Competing(model.modes | {mode: own}, model.column)


def two_places(value: float) -> Figure:
    return Figure(f"{value:.2f}")


def _ranking_verdict(fitted: str, ranking: Table) -> str:
    behind = {row["dist"]: row["delta"] for row in ranking.rows}
    if len(behind) < 2:
        return "Fewer than two laws could be fitted, so there is nothing to rank."
    best, *others = behind
    close = [dist for dist in others if behind[dist] < AIC_TIE]
    verdict = f"The {best} law fits best."
    if close:
        verdict = (
            f"These data cannot tell the {best} law from the {' or the '.join(close)}. They may "
            "still differ widely at early failures, so compare their answers."
        )
    if behind.get(fitted, 0) >= AIC_TIE:
        how = "much" if behind[fitted] > AIC_DECISIVE else "somewhat"
        verdict += f" The {fitted} law, which was used, fits {how} worse than the {best}."
    return verdict


def _ranking_in_words(fitted: str, ranking: Table) -> Table:
    return reworded(
        ranking,
        _ranking_verdict(fitted, ranking),
        dist=("law", str),
        loglik=("log-likelihood", two_places),
        aic=("AIC", two_places),
        delta=("above the best", two_places),
    )
