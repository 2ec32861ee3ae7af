"""Why a data set gives no estimate, in words that say what to do."""

import numpy as np

from jaxalt.errors import EstimationError
from jaxalt.experiment.data import Data
from jaxalt.formulas.formula import Formula
from jaxalt.life.cores.base import LifeCore
from jaxalt.life.cores.location_scale import LocationScale
from jaxalt.life.fitting.observed import Observed
from jaxalt.life.fitting.prepare import with_raw_stresses
from jaxalt.model.coordinates import Estimate
from jaxalt.model.maximum import describe_runaway, how_to_fix

_RUN_OFF = 3.0  # of a shape, on the solver's scale


def no_failures(data: Data) -> EstimationError:
    return EstimationError(
        f"None of the {data.units} units failed, so the data bound life from below but cannot "
        "estimate it. For that bound, and a failure rate in FIT, use ja.demonstrated or "
        "`jaxalt demonstrate`. For an estimate, test for longer or at a higher stress. If some "
        "units did fail, check how the status column was read."
    )


def diagnose(core: LifeCore, observed: Observed, free: np.ndarray, found: Estimate) -> str:
    """Why a search found no maximum."""
    other_starts = " Other starting values may also help."
    if not isinstance(core, LocationScale):
        return describe_runaway(core.space, free, found, other_starts)
    met, at_failure = _stresses(core, observed)
    is_formula = isinstance(core.location, Formula)
    # The intercept follows whichever coefficient runs off, so it is blamed only if it is alone.
    follows = core.space._mask("intercept") & is_formula & (free.sum() > 1)
    return (
        _unidentified(core, met, free)
        or _vanishing_sigma(core, free, found)
        or _one_sided_failures(core, met, at_failure, free)
        or _separation(observed)
        or _limiting_law(core, free, found)
        or describe_runaway(core.space, free & ~follows, found, "" if is_formula else other_starts)
    )


Values = dict[str, np.ndarray]


def _stresses(core: LocationScale, observed: Observed) -> tuple[Values, Values]:
    """Every stress that a unit met, and the stress at each failure."""
    live = np.asarray(observed.count) > 0
    failed = live & np.isfinite(observed.upper)
    now = dict(observed.values)
    earlier = {}
    if observed.histories is not None:
        sample = with_raw_stresses(core, observed)
        assert sample.spans is not None
        now = now | sample.rows.time.features
        earlier = sample.spans.middle
    met = {name: np.append(np.asarray(v)[live], earlier.get(name, [])) for name, v in now.items()}
    return met, {name: np.asarray(v)[failed] for name, v in now.items()}


def _dependent(relation: Formula, values: Values, free: np.ndarray) -> list[int]:
    """The positions of free coefficients whose terms are linearly dependent over `values`."""
    terms = relation.features(values, np)
    design = np.column_stack(np.broadcast_arrays(np.ones(1), *terms[len(relation.offsets) :]))
    design = np.unique(design[:, free], axis=0)
    if not design.size:
        return []
    design /= np.maximum(np.abs(design).max(axis=0), 1e-300)
    padding = np.zeros((max(design.shape[1] - len(design), 0), design.shape[1]))
    _, singular, directions = np.linalg.svd(np.vstack([design, padding]), full_matrices=False)
    null = directions[singular <= 1e-11 * singular[0]]
    return np.flatnonzero(free)[np.abs(null).max(axis=0, initial=0) > 1e-6].tolist()


def _show_level(core: LocationScale, name: str, value: float) -> str:
    return f"{name} = {core.inputs.level_text(name, value)}"


def _unidentified(core: LocationScale, met: Values, free: np.ndarray) -> str | None:
    for relation, own in ((core.location, core.location.names), (core.scale, core.scale_names)):
        if not isinstance(relation, Formula):
            continue
        if not (collinear := _dependent(relation, met, free[core.space._mask(*own)])):
            continue
        names = [own[i] for i in collinear]
        for variable in relation.variables:
            if len(set(met[variable])) == 1:
                only = _show_level(core, variable, met[variable][0])
                return (
                    f"every unit ran at one stress level, {only}, so the effect of {variable} "
                    "cannot be seen. Test at a second level, drop "
                    f"the term, or if you know its coefficient, {how_to_fix(names[-1])}."
                )
        return (
            f"the terms {', '.join(names)} are collinear in these data: there are too few "
            f"distinct conditions to tell them apart. Drop {names[-1]}, or {how_to_fix(names[-1])}."
        )
    return None


def _vanishing_sigma(core: LocationScale, free: np.ndarray, found: Estimate) -> str | None:
    if core.scale is not None or core.shape_names:
        return None
    sigma = core.space.index("sigma")
    if not free[sigma] or found.coordinates.origin[sigma] > np.log(1e-5):
        return None
    return (
        "the likelihood rises without end as sigma shrinks to 0, because the model can pass "
        "through every failure exactly, with no survivor beyond. More failures are needed; "
        f"if you know sigma (1 / Weibull shape), {how_to_fix('sigma')}."
    )


def _one_sided_failures(
    core: LocationScale, met: Values, failed: Values, free: np.ndarray
) -> str | None:
    relation = core.location
    if not isinstance(relation, Formula):
        return None
    collinear = _dependent(relation, failed, free[core.space._mask(*relation.names)])
    if not collinear:
        return None
    fix = how_to_fix(relation.names[collinear[-1]])
    remedy = f"Get failures at another level, or if you know the effect, {fix}."
    for variable in relation.variables:
        seen = set(met[variable])
        failing = set(failed[variable])
        if variable in relation.categories and seen - failing:
            unfailed = _show_level(core, variable, min(seen - failing))
            return f"no unit with {unfailed} failed, so its life has no upper bound. {remedy}"
        if len(failing) == 1 < len(seen) and failing <= {min(seen), max(seen)}:
            extreme = _show_level(core, variable, min(failing))
            return (
                f"all failures are at one extreme level, {extreme}. "
                f"The likelihood keeps rising as the effect of {variable} grows. {remedy}"
            )
    names = ", ".join(relation.names[i] for i in collinear)
    return f"the failures lie at too few distinct conditions to bound {names}. {remedy}"


def _separation(observed: Observed) -> str | None:
    """For one-shot data, which may be separated as in logistic regression."""
    live = np.asarray(observed.count) > 0
    lower = np.asarray(observed.lower)[live]
    upper = np.asarray(observed.upper)[live]
    if np.any((lower > 0) & np.isfinite(upper)):
        return None
    if not np.any(lower > 0):
        return (
            "every unit had failed by its first inspection. Inspect earlier, or lower the stress."
        )
    return (
        "each unit was inspected once, and either time and stress separate the failed from the "
        "working units completely, or the inspection times cannot show the spread. Inspect at "
        f"more times, or if you know sigma, {how_to_fix('sigma')}."
    )


def _limiting_law(core: LocationScale, free: np.ndarray, found: Estimate) -> str | None:
    """A shape that runs to the end of its range."""
    moving = [name for name in core.shape_names if free[core.space.index(name)]]
    ended = core.space.named(found.coordinates.centre(core.space))
    for name in moving:
        distance = found.coordinates.origin[core.space.index(name)]
        if name != "p" and abs(distance) > _RUN_OFF:
            way = "grows" if distance > 0 else "falls"
            return (
                f"the likelihood is level or keeps rising as {name} {way} (it had reached "
                f"{ended[name]:.3g}), so these data cannot fix this law's shape. Use weibull or "
                f"lognormal, or if you know {name}, {how_to_fix(name)}."
            )
    return None
