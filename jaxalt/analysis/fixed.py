"""Known values of parameters, under the model's names or those that engineers use."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxalt.analysis.parameter_table import Restatement
from jaxalt.arguments import finite, floats, positive, require
from jaxalt.errors import InputError, unknown, warn
from jaxalt.formulas.expression import Expression
from jaxalt.formulas.formula import Formula
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import (
    Fitting,
    Life,
    ParameterRow,
    Structure,
    inputs_of,
    mode_names,
    mode_of,
)
from jaxalt.numerics.pytree import Array, is_concrete, namespace
from jaxalt.numerics.status import Status

# The laws whose shape is 1 / sigma.
_LAWS_WITH_SHAPE = ("weibull", "loglogistic", "frechet")
# Life is expected to rise with these: how fast a unit is cycled, and how large it is.
_NO_STRESS = re.compile(
    r"freq|per_|rate|hz|^f$|thick|size|diam|radius|width|length|area|gap|pitch|spac|^mils?$",
    re.IGNORECASE,
)

# How a row of the table of parameters may give back the parameter that it restates.
_Inverse = Callable[[Array, str], Array]
_INVERSES: tuple[_Inverse, ...] = (
    lambda value, what: value,
    lambda value, what: -value,
    lambda value, what: 1 / positive(value, what, 0),
    lambda value, what: namespace(value).log(positive(value, what, 0)),
)
_PROBE = 2.0  # a value at which those all differ


class _PrintedRow(NamedTuple):
    label: str
    spellings: set[str]
    parameter: str
    inverse: _Inverse


def fixed_values(model: AbstractModel, fixed: Mapping[str, Any]) -> dict[str, Array]:
    """`fixed` as checked numbers, by their names in `model.names`.

    A row of the printed table, such as "shape", "activation_energy" or "exponent of rh", is
    translated, unless a parameter has that very name. Warns of a sign that makes life rise with
    stress.
    """
    if not isinstance(fixed, Mapping):
        raise InputError(f"`fixed` must map parameter names to values, not {fixed!r}.")
    spellings = {name.replace(" ", ""): name for name in model.names}
    found: dict[str, Array] = {}
    for given, value in fixed.items():
        number = floats(value, f"The fixed value of {given}", 0)
        require(finite(number), "A fixed value must be finite, not {}.", number)
        name = spellings.get(str(given).replace(" ", ""))
        if name is None:
            name, number = _translated(model, given, number)
        if name in found:
            raise InputError(f"{name} is fixed twice, the second time as {given!r}. Keep one.")
        found[name] = number
    for message in _wrong_signs(model, found):
        warn(message)
    return found


def familiar_name(model: AbstractModel, name: str) -> str:
    """The name under which an engineer would fix this parameter."""
    if name == "sigma" and _has_shape(model) and "shape" not in model.names:
        return "shape"
    return "activation_energy" if energies(model) == [name] else name


def _translated(model: AbstractModel, given: str, value: Array) -> tuple[str, Array]:
    parameters = ", ".join(model.names)
    for mode in mode_names(model):
        if str(given).startswith((f"{mode}.", f"{mode}:")):
            name, value = _translated(mode_of(model, mode), given[len(mode) + 1 :].strip(), value)
            return f"{mode}.{name}", value
    if given in model.names:
        return given, value
    if given == "shape":
        if not _has_shape(model):
            raise InputError(
                f"{model!r} has no shape to fix: that is 1 / sigma, for Weibull, log-logistic or "
                f"Fréchet life whose sigma is one parameter. Its parameters are {parameters}."
            )
        return "sigma", 1 / positive(value, "The shape", 0)
    if given == "activation_energy":
        found = energies(model)
        if len(found) != 1:
            raise InputError(
                f"{model!r} has no single activation energy: that needs just one Arrhenius or "
                "Eyring term, whose temperature is in no other term. Fix a parameter by its "
                f"name: {parameters}."
            )
        return found[0], value
    printed = list(_printed_rows(model))
    meant = [row for row in printed if _squeezed(given) in row.spellings]
    if len(meant) == 1:
        return meant[0].parameter, meant[0].inverse(value, f"The fixed value of {given}")
    if meant:
        labels = " or ".join(repr(row.label) for row in meant)
        raise InputError(f"{given!r} could be {labels}. Fix it by that name.")
    if any(
        _squeezed(given) in _spellings(label) for label in Fitting.of(model).derived_quantities()
    ):
        raise InputError(
            f"{given!r} depends on several parameters, so it cannot be fixed. Fix those: they are "
            f"among {parameters}."
        )
    raise unknown("parameter", given, [*model.names, *(row.label for row in printed)])


def _printed_rows(model: AbstractModel) -> Iterator[_PrintedRow]:
    """The rows that restate one parameter. They are asked of the model, so that none is missed."""
    probes = {name: ParameterRow(name, *np.full(4, _PROBE)) for name in model.names}
    for row in Fitting.of(model).derived(probes):
        if not isinstance(row, Restatement) or not row.restates:
            continue
        spellings = _spellings(row.parameter) | _spellings(row.label)
        for inverse in _INVERSES:
            if np.isclose(inverse(row.estimate, row.label), _PROBE):
                yield _PrintedRow(row.label, spellings, row.restates, inverse)
                break


def _spellings(label: str) -> set[str]:
    """A label in full, without its closing remark in brackets, and without its stress."""
    bare = re.sub(r" \([^()]*\)$", "", label)
    forms = [label, bare, bare.partition(", in ")[0], bare.partition(" of ")[0]]
    forms += [form.removeprefix("inverse power ") for form in forms]
    return set(map(_squeezed, forms))


def _squeezed(name: str) -> str:
    """The same for "exponent of rh", "exponent(rh)" and "exponent_rh"."""
    return re.sub(r"[ _]of[ _]|[ _(),]", "", str(name).casefold())


def _wrong_signs(
    model: AbstractModel, held: Mapping[str, Array], prefix: str = ""
) -> Iterator[str]:
    """Where an Arrhenius term or a power law is held so that life rises with its stress."""
    for mode in mode_names(model):
        yield from _wrong_signs(mode_of(model, mode), held, f"{mode}.")
    formula = next(iter(inputs_of(model).relations), None)
    if mode_names(model) or not isinstance(formula, Formula):
        return
    for name, ((factor, _), *others) in formula.coefficients.items():
        value = held.get(prefix + name)
        is_law = factor.is_arrhenius or factor.calls("log", "log10", "log2", "logit")
        if value is None or not is_concrete(value) or others or not is_law or not factor.variables:
            continue
        stress = factor.variables[0]
        if _NO_STRESS.search(stress) or not _is_whole_effect(formula, factor):
            continue
        # Two levels that suit a share, a load and a temperature in any scale.
        levels = dict.fromkeys(factor.variables, 0.5) | {stress: np.array([0.25, 0.75])}
        with np.errstate(all="ignore"):
            low, high = factor.evaluate(np, levels)
        if value * (high - low) > 0:
            advice = f"give it {-value:g}"
            if factor.calls("log") and value > 0:
                exponent = f"{prefix}exponent of {factor.operands[0].text}"
                advice += f", or fix {exponent!r} at {value:g}: the coefficient is minus that"
            yield (
                f"With the coefficient of {prefix}{name} fixed at {value:g}, life rises with "
                f"{stress}. If {stress} shortens life, {advice}."
            )


def warn_of_signs_against_data(
    model: AbstractModel, data: Any, given: Array, free: np.ndarray
) -> None:
    """Warn of a coefficient that is held above 0, where the data put it clearly below.

    That is what copying a printed exponent does, whatever the term and the name of its stress.
    """
    if free.all() or not is_concrete(model, data, given):
        return
    for mode in mode_names(model) or (None,):
        own = mode_of(model, mode)
        formula = next(iter(inputs_of(own).relations), None)
        if not isinstance(formula, Formula):
            continue
        for term in [name for name in formula.coefficients if name not in energies(own)]:
            name = term if mode is None else f"{mode}.{term}"
            at = model.names.index(name)
            if free[at] or given[at] <= 0:
                continue
            released = free | (np.arange(len(free)) == at)
            _, found = Fitting.of(model).maximise(data, model.observe(data), given, released)
            if not is_concrete(found) or found.status != Status.OK:
                continue
            if found.theta[at] + 2 * np.sqrt(found.cov[at, at]) < 0:
                warn(
                    f"The coefficient of {name} is fixed at {given[at]:g}, so life rises with that "
                    f"term, but the data estimate it as {found.theta[at]:.3g}. Check its sign."
                )


def _is_whole_effect(formula: Formula, factor: Expression) -> bool:
    """With an interaction or a second term, one coefficient is not."""
    mine = set(factor.variables)
    return sum(any(mine & set(f.variables) for f, _ in c) for c in formula.columns) == 1


def _has_shape(model: AbstractModel) -> bool:
    return (
        "sigma" in model.names and Structure.of(model).description().get("dist") in _LAWS_WITH_SHAPE
    )


def energies(model: AbstractModel) -> list[str]:
    """The coefficients that are the whole effect of a temperature, in eV."""
    formula = next(iter(inputs_of(model).relations), None)
    if not isinstance(formula, Formula) or not Life.of(model).is_logged:
        return []
    found = []
    for name, ((factor, _), *others) in formula.coefficients.items():
        is_alone = not others and _is_whole_effect(formula, factor)
        if factor.is_arrhenius and is_alone and name in model.names:
            found.append(name)
    return found
