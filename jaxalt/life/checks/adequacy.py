"""Checking a model against its data: a common sigma, and the relation."""

import dataclasses

import numpy as np

from jaxalt.analysis.comparison import RatioTest, likelihood_ratio
from jaxalt.analysis.fit import fit as fit_model
from jaxalt.analysis.fit_result import Fit
from jaxalt.errors import EstimationError, InputError
from jaxalt.experiment.data import Data
from jaxalt.formulas.expression import Expression
from jaxalt.formulas.formula import Formula
from jaxalt.life.fitting.observed import data_cells
from jaxalt.life.model import Model, location_scale
from jaxalt.model.parts import Life
from jaxalt.numerics.grouping import group_numbers
from jaxalt.numerics.pytree import replace

# With more distinct conditions than this, stress counts as continuous.
_MOST_CELLS = 24
_CELL_COLUMN = "test_cell"
_FAILURES_FOR_A_SIGMA = 3
_TOO_FEW_LEVELS = "Fewer than two levels have enough failures for a sigma of their own."
_IF_SIGMA_VARIES = (
    "Another cause of failure may act at some levels. Look at the probability plot, then leave "
    "those levels out, or give sigma a formula."
)
_IF_RELATION_FAILS = (
    "Life at other stresses may be far off. Look at the plot of life against stress, then try "
    "another relation, or leave out a level at which units fail in another way."
)


def _cells(fit: Fit) -> np.ndarray:
    """Each row's test cell: its stress levels, or under a varying stress its profile alone."""
    if fit._observed.histories is None:
        return data_cells(fit._observed, fit.data)
    return group_numbers([] if fit.data.profile is None else [fit.data.profile], len(fit.data))


def _with_cells(data: Data, cell: np.ndarray, keep: np.ndarray) -> Data:
    return replace(data, columns=data.columns | {_CELL_COLUMN: cell * 1.0}).take(keep)


def _is_replicated(cell: np.ndarray, data: Data) -> bool:
    """Whether there are few enough cells, with enough units, to give each its own parameter."""
    return cell.max() < min(_MOST_CELLS, data.units / 3)


def _named(test: RatioTest, hypothesis: str, advice: str, *notes: str) -> RatioTest:
    return dataclasses.replace(test, hypothesis=hypothesis, notes=notes, _advice=advice)


def common_sigma(fit: Fit) -> RatioTest:
    """Test that sigma is the same at every level, against a sigma for each.

    Each level gets its own mu on both sides, so a poor relation does not count against sigma.
    Where stress is continuous, the alternative is log sigma linear in the formula's terms; under
    varying stress, a sigma for each profile.

    >>> fit = ja.fit(ja.Model("weibull", "arrhenius_c(temp_c)"), ja.example("class_b_insulation"))
    >>> ja.common_sigma(fit).df
    2
    """
    model = location_scale(fit.model, "ja.common_sigma")
    data = fit.data
    cell = _cells(fit)
    hypothesis = "sigma is the same at every level"
    if isinstance(model._core.scale, float) or not cell.any():
        raise InputError("This test needs a model with sigma, and two levels or two profiles.")
    base = model._changed(scale=None)
    if fit._observed.histories is not None or not _is_replicated(cell, data):
        by_profile = fit._observed.histories is not None
        scale = Formula.parse(f"C({_CELL_COLUMN})")
        if not by_profile:
            scale = dataclasses.replace(_formula(model), offsets=())
        data = _with_cells(data, cell, np.ones(len(data), bool))
        held = fit._held((*base._core.location.names, *base._core.shape_names))
        fits = [fit_model(m, data, fixed=held) for m in (base, base._changed(scale=scale))]
        against = "a sigma for each profile" if by_profile else "log sigma linear in the terms"
        note = f"The alternative is {against}."
        return _named(likelihood_ratio(*fits), hypothesis, _IF_SIGMA_VARIES, note)
    if model._core.shape_names:
        return _sigma_for_each_level(fit, base, cell, hypothesis)
    one_mu = base._changed(location=Formula.parse("1"))
    separate = {}
    for level in range(cell.max() + 1):
        try:
            separate[level] = fit_model(one_mu, data.take(cell == level))
        except EstimationError:
            continue
    if len(separate) < 2:
        raise EstimationError(_TOO_FEW_LEVELS)
    kept = _with_cells(data, cell, np.isin(cell, list(separate)))
    common = fit_model(base._changed(location=Formula.parse(f"C({_CELL_COLUMN})")), kept)
    notes = _left_out(cell.max() + 1 - len(separate))
    test = likelihood_ratio(common, list(separate.values()))
    return _named(test, hypothesis, _IF_SIGMA_VARIES, *notes)


def _sigma_for_each_level(fit: Fit, base: Model, cell: np.ndarray, hypothesis: str) -> RatioTest:
    """The levels share a shape, so they are fitted together."""
    data = fit.data
    failures = np.bincount(cell, data.count * (data.upper < np.inf))
    kept = np.flatnonzero(failures >= _FAILURES_FOR_A_SIGMA)
    if len(kept) < 2:
        raise EstimationError(_TOO_FEW_LEVELS)
    data = _with_cells(data, cell, np.isin(cell, kept))
    by_level = Formula.parse(f"C({_CELL_COLUMN})")
    common = base._changed(location=by_level)
    held = fit._held(base._core.shape_names)
    fits = [fit_model(m, data, fixed=held) for m in (common, common._changed(scale=by_level))]
    notes = _left_out(len(failures) - len(kept))
    return _named(likelihood_ratio(*fits), hypothesis, _IF_SIGMA_VARIES, *notes)


def _left_out(levels: int) -> list[str]:
    return [f"Levels left out, with too few failures for a sigma: {levels}."] if levels else []


def lack_of_fit(fit: Fit) -> RatioTest:
    """Test the relation against a free mu at each level.

    Where stress is continuous or varies in time, the alternative adds the square of each term.

    >>> fit = ja.fit(ja.Model("weibull", "arrhenius_c(temp_c)"), ja.example("class_b_insulation"))
    >>> ja.lack_of_fit(fit).df
    2
    """
    model = location_scale(fit.model, "ja.lack_of_fit")
    data = fit.data
    cell = _cells(fit)
    hypothesis = f"{model.formula} describes every level"
    if fit._observed.histories is not None or not _is_replicated(cell, data):
        curved = model._changed(location=_with_squares(model))
        fuller = fit_model(curved, data, fixed=fit._held(curved.names))
        note = "The alternative adds curvature."
        return _named(likelihood_ratio(fit, fuller), hypothesis, _IF_RELATION_FAILS, note)
    coefficients = len(set(model._core.location.names) - set(fit.fixed))
    df = len(set(cell[data.count > 0])) - coefficients
    if df < 1:
        raise EstimationError(
            "The relation has a coefficient for each level, so it cannot fail to fit. "
            "A test needs another level."
        )
    # Where every unit survived, or all had failed when first seen, the best mu is infinite and
    # the level adds nothing to the fuller log-likelihood.
    live = data.count > 0
    bounded = np.intersect1d(cell[live & (data.upper < np.inf)], cell[live & (data.lower > 0)])
    if Life.of(model).is_limited:
        # Units that had all failed still say that p is large.
        bounded = np.unique(cell[live & (data.upper < np.inf)])
    free = model._changed(location=Formula.parse(f"C({_CELL_COLUMN})"))
    held = fit._held((*free._core.scale_names, *free._core.shape_names))
    fuller = fit_model(free, _with_cells(data, cell, np.isin(cell, bounded)), fixed=held)
    test = likelihood_ratio(fit, float(fuller.loglik), df=df)
    if len(bounded) <= coefficients:
        # The other levels can still contradict the relation, but they cannot bear it out.
        why = (
            f"the failures show the life at only {len(bounded)} of the levels, and the relation "
            "has enough coefficients to pass through those. A test needs failures at another level"
        )
        test = dataclasses.replace(test, _why_untestable=why)
    return _named(test, hypothesis, _IF_RELATION_FAILS)


def _formula(model: Model) -> Formula:
    if not isinstance(model._core.location, Formula):
        raise InputError(
            "With a relation of your own, fit a fuller model: see ja.likelihood_ratio."
        )
    return model._core.location


def _with_squares(model: Model) -> Formula:
    formula = _formula(model)
    two = Expression("number", 2.0)
    squares = [
        (Expression("call", "I", (Expression("power", None, (f, two)),), f"I({f.text}**2)"),)
        for (f, *others) in formula.terms
        if not others and not set(f.variables) <= set(formula.categories)
    ]
    added = [term for term in squares if term not in formula.terms]
    if not added:
        raise InputError(f"{model.formula!r} has no term that could be curved.")
    text = " + ".join([formula.text, *(term[0].text for term in added)])
    return dataclasses.replace(formula, text=text, terms=(*formula.terms, *added))
