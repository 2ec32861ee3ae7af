"""Planning values for a life test, from guessed probabilities of failure."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxalt.arguments import floats, positive, probability, require
from jaxalt.errors import InputError, unknown
from jaxalt.experiment.conditions import Conditions, as_conditions
from jaxalt.experiment.use import is_steady
from jaxalt.formulas.formula import Formula
from jaxalt.life.cores.location_scale import LocationScale
from jaxalt.life.model import Model, location_scale
from jaxalt.model.base import AbstractModel
from jaxalt.model.matching.stresses import check_use, pick
from jaxalt.model.plans.match import bind_levels
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, is_concrete, namespace, to_host


def _scale_and_shapes(
    model: Model, sigma: Any, shape: Any, parameters: Mapping[str, Any]
) -> dict[str, Array]:
    """All of theta but the coefficients, by name."""
    core = model._core
    if "shape" in core.shape_names and shape is not None:
        parameters = {"shape": shape, **parameters}
        shape = None
    if {*parameters} != {*core.shape_names}:
        raise InputError(
            f"{model!r} needs {list(core.shape_names) or 'nothing'} in `parameters`, "
            f"not {list(parameters) or 'nothing'}."
        )
    found = {name: floats(parameters[name], name, 0) for name in core.shape_names}
    given = (sigma is not None) + (shape is not None)
    if isinstance(core.scale, float):
        if given:
            raise InputError(f"{model!r} has a known sigma, so give neither sigma nor shape.")
        return found
    if given != 1:
        raise InputError("Give one of `sigma` and `shape`, which is 1 / sigma.")
    value = positive(sigma, "sigma", 0) if shape is None else 1 / positive(shape, "shape", 0)
    return found | {"sigma": value}


@kernel()
def _log_exposure(core: LocationScale, theta: Array, share: Array) -> Array:
    """sigma·z, by which `share` has failed."""
    return core.sigma(theta, ()) * core.z_at(theta, share)


def _known_coefficients(
    formula: Formula, slopes: Mapping[str, Any], activation_energy: Any
) -> dict[int, Array]:
    """Those that are given outright, by their position among the formula's names."""
    known = {}
    for name, value in slopes.items():
        if name not in formula.names:
            raise unknown("coefficient", name, formula.names)
        known[formula.names.index(name)] = floats(value, f"The coefficient of {name}", 0)
    if activation_energy is not None:
        thermal = [
            i + 1
            for i, ((factor, _), *others) in enumerate(formula.columns)
            if not others and factor.is_arrhenius
        ]
        if len(thermal) != 1 or thermal[0] in known:
            raise InputError(
                "An activation energy needs exactly one Arrhenius term, not also given in "
                f"`coefficients`. The formula is {formula.text!r}."
            )
        known[thermal[0]] = floats(activation_energy, "The activation energy", 0)
    return known


def _is_singular(matrix: Array) -> bool:
    """With its columns scaled alike, so that the units of a stress do not matter."""
    return bool(np.linalg.cond(matrix / np.maximum(np.abs(matrix).max(0), 1e-300)) > 1e13)


def solve_formula(
    core: LocationScale,
    conditions: Sequence[Conditions],
    log_ws: Sequence[Array],
    time: Any,
    coefficients: Mapping[str, Any] | None,
    activation_energy: Any,
) -> dict[str, Array]:
    """The coefficients under which each log exposure is reached at `time`, at its conditions."""
    formula = core.location
    assert isinstance(formula, Formula)
    known = _known_coefficients(formula, coefficients or {}, activation_energy)
    open_names = [name for i, name in enumerate(formula.names) if i not in known]
    times = positive(time, "The time")
    if len(log_ws) != len(open_names) or times.shape not in ((), (len(log_ws),)):
        raise InputError(
            f"{len(open_names)} failure probabilities or responses, each with its time, are needed "
            f"to fix {', '.join(open_names)}, but {len(log_ws)} are given."
        )
    xp = namespace(log_ws, conditions, times, known)
    # One linear equation for each known coefficient, and one for each guess.
    rows = [np.eye(len(formula.names))[i] for i in known]
    right_sides = list(known.values())
    for at, log_w, end in zip(conditions, log_ws, xp.broadcast_to(times, len(log_ws)), strict=True):
        if not is_steady(at):
            raise InputError("A guess must be at constant conditions.")
        check_use(core.inputs, at)
        features = formula.features(pick(core.inputs, at), xp)
        offset_count = len(formula.offsets)
        rows.append(xp.asarray([1.0, *features[offset_count:]]))
        clock = end if core.plain else xp.log(end)
        right_sides.append(clock - log_w - sum(features[:offset_count]))
    matrix = xp.stack(rows)
    if is_concrete(matrix) and _is_singular(matrix):
        raise InputError(f"The guesses are at conditions too alike to fix {', '.join(open_names)}.")
    solved = xp.linalg.solve(matrix, xp.asarray(right_sides))
    return dict(zip(formula.names, solved, strict=True))


def life_values(
    model: AbstractModel,
    failures: Iterable[Any],
    *,
    time: Any,
    sigma: Any,
    shape: Any,
    activation_energy: Any,
    coefficients: Mapping[str, Any] | None,
    parameters: Mapping[str, Any] | None,
) -> Array:
    """As `ja.planning_values` describes."""
    try:
        guesses = [
            (probability(p, "A failure probability", 0), as_conditions(at, "Conditions", 0))
            for p, at in failures
        ]
    except (TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError("`failures` must list pairs such as (0.001, {'kv': 20}).") from None
    model = bind_levels(location_scale(model, "ja.planning_values"), (at for _, at in guesses))
    formula = model._core.location
    if not isinstance(formula, Formula) or isinstance(model._core.scale, Formula):
        raise InputError("These guesses fix a formula with one sigma. For this model, give theta.")
    others = _scale_and_shapes(model, sigma, shape, parameters or {})
    if model._core.plain and (activation_energy is not None or shape is not None):
        raise InputError(
            f"{model.dist} life has no activation energy or shape. Give sigma, a time."
        )
    # The formula plays no part here, so all models of one law share the compiled code.
    bare = model._core.changed(location=Formula.parse("1"))
    theta = bare.space.vector({"intercept": 0.0} | others)
    log_ws = [to_host(_log_exposure(bare, theta, p)) for p, _ in guesses]
    for (p, _), log_w in zip(guesses, log_ws, strict=True):
        require(log_w < np.inf, "A share of {} cannot fail, since that is not below p.", p)
    conditions = [at for _, at in guesses]
    solved = solve_formula(model._core, conditions, log_ws, time, coefficients, activation_energy)
    return model.space.vector(solved | others)
