"""A study's model and planning values, and the finished test that it may follow."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxalt.analysis.fit import fit
from jaxalt.analysis.fit_result import Fit
from jaxalt.design.review.guesses import as_typed, guesses_table
from jaxalt.design.review.what_if import Guesses
from jaxalt.display import Table
from jaxalt.errors import InputError, unknown
from jaxalt.experiment.conditions import as_conditions
from jaxalt.experiment.retiming import retimed_data
from jaxalt.families.family import ESTIMATE
from jaxalt.families.life import LIFE
from jaxalt.families.planning_values import planning_values
from jaxalt.families.table import WITH_OPTIONS, family_of, family_with
from jaxalt.files.cells.advice import reworded
from jaxalt.files.cells.size_caps import check
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Structure, inputs_of, mode_names
from jaxalt.model.plans.match import bind_levels
from jaxalt.numerics.pytree import Array, namespace
from jaxalt.study.advice import for_a_study
from jaxalt.study.limits import MODES
from jaxalt.study.section import Section, errors_at

# Each form of guess: its key, and what that means.
_GUESSED = {
    "failures": ("probability", "share failed by"),
    "responses": ("response", "typical response at"),
}


class PlanningValues(NamedTuple):
    """The planning values as `theta` and as the user gave them, and any fit that they came from."""

    model: AbstractModel  # with the levels of its categories
    theta: np.ndarray
    guesses: Guesses
    typed: Table
    fitted: Fit | None = None


@dataclasses.dataclass
class DataFiles:
    """Where a study's data are, and the one unit of time into which they are all put."""

    folder: Path
    time_unit: str  # the study's own, or else that of the first data to give one


def read_model(section: Section) -> AbstractModel:
    family = family_with(lambda option: option.key in section)
    given: dict[str, Any] = {}
    for option in family.options:
        if option.kind == "modes":
            modes = section.section(option.key)
            check(modes.place, len(modes.table), MODES, "modes", "Merge those that are rare.")
            given[option.name] = {name: read_model(modes.section(name)) for name in modes.table}
        elif option.is_required or option.key in section:
            value = section[option.key]
            given[option.name] = None if option.kind == "estimable" and value == ESTIMATE else value
    others = " or ".join(other.options[0].key for other in WITH_OPTIONS if other is not LIFE)
    section.refuse_unread(
        f"without {others}" if family is LIFE else f"with {family.options[0].key}"
    )
    assert family.build is not None
    with errors_at(f"[{section.place}]"):
        return family.build(**given)


def _fit(model: AbstractModel, section: Section, files: DataFiles) -> Fit:
    given = section["data"]
    place = f"{section.place}.data"
    source = Section({"file": given} if isinstance(given, str) else given, place)
    file = source["file"]
    options = {k: v for k, v in source.table.items() if k != "file"}
    if "profile" in options:
        options["profile"] = files.folder / options["profile"]
    with errors_at(place), reworded(for_a_study):
        data = family_of(model).read(files.folder / file, **options)
        files.time_unit = files.time_unit or data.rows.time_unit
        return fit(model, retimed_data(data, file, "the study", files.time_unit))


def _from_theta(model: AbstractModel, section: Section) -> PlanningValues:
    given = section["theta"]
    if inputs_of(model).unbound:
        name = inputs_of(model).unbound[0]
        raise InputError(f'planning.theta needs the model\'s levels = {{{name} = ["a", "b"]}}.')
    with errors_at(f"{section.place}.theta"):
        if isinstance(given, dict):
            for name in given:
                if name not in model.names:
                    raise unknown("parameter", name, model.names)
        theta = model.space.vector(given)
    typed = guesses_table(zip(model.names, theta, strict=True))
    return PlanningValues(model, theta, Guesses.of_theta(model, theta), typed)


def _from_guesses(model: AbstractModel, section: Section, form: str) -> PlanningValues:
    """Planning values from guessed "failures" or "responses" at given stresses and times."""
    key, meaning = _GUESSED[form]
    rows = section.sections(form)
    times = [row["time"] if "time" in row else section["time"] for row in rows]
    stresses = [row["at"] for row in rows]
    guessed = {f"{key}_{i}": row[key] for i, row in enumerate(rows, 1)}
    others = section.given("sigma", "shape", "activation_energy")
    coefficients = section.get("coefficients", {})
    parameters = section.get("parameters", {})
    for name in {*parameters} & {*others, *coefficients}:
        raise InputError(f"[{section.place}] gives {name} twice. Keep one.")
    with errors_at(f"[{section.place}]"):
        bound = bind_levels(model, (as_conditions(at, "at") for at in stresses))

        def to_theta(values: Mapping[str, Array]) -> Array:
            return planning_values(
                bound,
                [(values[name], at) for name, at in zip(guessed, stresses, strict=True)],
                time=times,
                coefficients={name: values[name] for name in coefficients},
                parameters={name: values[name] for name in parameters},
                **{name: values[name] for name in others},
            )

        guesses = Guesses(guessed | others | coefficients | parameters, to_theta)
        theta = guesses.theta({})
    shares = []
    for (name, share), time, at in zip(guessed.items(), times, stresses, strict=True):
        where = "".join(f", {stress} = {as_typed(level)}" for stress, level in at.items())
        shares.append((f"{name}: {meaning} time {as_typed(time)}{where}", share))
    typed = guesses_table([*shares, *(others | coefficients | parameters).items()])
    return PlanningValues(bound, theta, guesses, typed)


def _for_each_mode(model: AbstractModel, section: Section, files: DataFiles) -> PlanningValues:
    """Each mode's own guesses, named as in "turn.sigma"."""
    modes = Structure.of(model).modes
    if not modes:
        raise InputError("planning.modes needs a model with modes.")
    for name in {*section.table} - {*modes}:
        raise unknown("mode in planning.modes", name, modes)
    each = {n: read_planning(own, section.section(n), files) for n, own in modes.items()}
    for planning in each.values():
        model = Structure.of(model).with_levels(inputs_of(planning.model).levels)

    def to_theta(values: Mapping[str, Array]) -> Array:
        thetas = [
            own.guesses.to_theta({name: values[f"{mode}.{name}"] for name in own.guesses.values})
            for mode, own in each.items()
        ]
        return namespace(thetas).concatenate(thetas)

    values = {f"{m}.{name}": v for m, own in each.items() for name, v in own.guesses.values.items()}
    typed = guesses_table(
        (f"{mode}.{row['guess']}", row["value"])
        for mode, own in each.items()
        for row in own.typed.rows
    )
    return PlanningValues(model, to_theta(values), Guesses(values, to_theta), typed)


def read_planning(model: AbstractModel, section: Section, files: DataFiles) -> PlanningValues:
    guessed = family_of(model).guesses
    has_modes = mode_names(model) or "modes" in section
    form = section.one_of("theta", "modes" if has_modes else guessed, "data")
    if form == "modes":
        modes = section.section("modes")
        section.refuse_unread("beside planning.modes")
        return _for_each_mode(model, modes, files)
    if form == "data":
        section.get("data")  # marks the key as read
        section.refuse_unread("with planning.data")
        fitted = _fit(model, section, files)
        theta = np.asarray(fitted.theta)
        bound = Structure.of(model).bound_to(fitted.data)
        given = section["data"]
        file = given if isinstance(given, str) else given["file"]
        typed = Table(
            {}, notes=(f"The planning values are fitted to {file}: {fitted.data.describe()}.",)
        )
        return PlanningValues(bound, theta, Guesses.of_theta(bound, theta), typed, fitted)
    planning = (
        _from_theta(model, section) if form == "theta" else _from_guesses(model, section, form)
    )
    section.refuse_unread(
        "with planning.theta"
        if form == "theta"
        else f"with these {form}"
        if form == "responses"
        else "when each failure has its own"
    )
    return planning


def read_earlier(model: AbstractModel, section: Section, files: DataFiles) -> Any:
    """The finished test, as `Plan.after` takes it."""
    if section.one_of("data", "information") == "data":
        return _fit(model, section, files)
    rows = section["information"]
    size = len(model.names)
    if [len(row) for row in rows] != [size] * size:
        raise InputError(f"earlier.information needs a row and a column for each of {model.names}.")
    matrix = np.array(rows, float)
    tolerance = 1e-6 * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > tolerance or np.linalg.eigvalsh(matrix)[0] < -tolerance:
        raise InputError("earlier.information must be symmetric, with no negative eigenvalue.")
    return matrix


def draws_from(fitted: Fit, count: int, seed: int) -> np.ndarray:
    """Draws of theta, [draw, parameter], from the estimate's large-sample normal distribution.

    They are normal in the unconstrained parameters, such as log sigma, and come in antithetic
    pairs, so that even a few are centred on the estimate.
    """
    model = fitted.model
    theta = np.asarray(fitted.theta)
    # The delta method takes the covariance to the unconstrained parameters.
    scale = model.space._slopes(theta)
    root = np.linalg.cholesky(np.asarray(fitted.cov) / np.outer(scale, scale))
    half = np.random.default_rng(seed).standard_normal((count // 2, len(theta))) @ root.T
    moves = np.concatenate([half, -half, np.zeros((count % 2, len(theta)))])
    return model.space.constrained(model.space.unconstrained(theta) + moves)
