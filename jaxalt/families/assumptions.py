"""What a model takes for granted, in words."""

from collections.abc import Iterator

from jaxalt.degradation.model import Degradation
from jaxalt.formulas.formula import Formula
from jaxalt.life.model import Model
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Structure

_EXPOSURE = (
    "Where stress varies, damage adds up as in Nelson's cumulative exposure model: the order of "
    "the stresses does not matter, and a change does no harm of its own."
)
_TAMPERED = (
    "Where stress varies, the tampered failure rate holds: a unit fails at the rate that it would "
    "have at its age had it always run at the present stress."
)
_INCREMENTS = "Readings are exact, and the changes between them are independent and {}."
_SCATTER = {
    "destructive": "Readings scatter by the {dist} law, equally at every time and stress. All of "
    "that scatter counts as a true difference between units.",
    "repeated": "Each unit has a normal start and a lognormal rate of its own, which are "
    "independent. Errors of measurement are normal, and do not make a unit fail.",
    "wiener": _INCREMENTS.format("normal, with a variance that follows their mean"),
    "wiener_constant": _INCREMENTS.format("normal, with a variance that stress does not change"),
    "gamma": _INCREMENTS.format("gamma"),
    "inverse_gaussian": _INCREMENTS.format("inverse Gaussian"),
}


def of_any_model(model: AbstractModel, stress_varies: bool) -> Iterator[str]:
    yield f"{model!r} holds at every stress, in use as on test, and units are independent."


def of_degradation(model: Degradation, stress_varies: bool) -> Iterator[str]:
    given = Structure.of(model).description()
    response = "The log of the response" if given["response"] == "log" else "The response"
    path = given.get("path") or f"time to {_power_in_words(given['power'])}"
    way = "falls" if given["falling"] else "rises"
    yield (
        f"A unit fails when its response {way} to {given['threshold']}, and in no other way. "
        "Units are independent."
    )
    yield f"{response} changes with {path}, all the way to that threshold."
    yield _SCATTER[model.kind].format(dist=given["dist"])
    if model.variables:
        yield (
            f"Stress only changes the scale of time, whose log follows {model.formula} in use as "
            "on test. No test at high stress alone can confirm that."
        )
    if stress_varies:
        yield _EXPOSURE


def _power_in_words(power: float | None) -> str:
    return "an estimated power" if power is None else f"the power {power:g}"


def of_life(model: Model, stress_varies: bool) -> Iterator[str]:
    yield f"Life follows the {model.dist} law, and units fail independently of each other."
    core = model._core
    life = "life" if core.plain else "log life"
    if core.plain:
        yield "The law is not cut off at 0, so it allows a negative life."
    if core.limited:
        yield "Only a share p of the units can ever fail, and that share is the same at any stress."
    if model.variables:
        yield (
            f"The location of {life} follows {model.formula} at every stress, in use as on test, "
            "with the same cause of failure. No test at high stress alone can confirm that."
        )
    if isinstance(core.scale, Formula):
        yield f"The log of sigma, the spread of {life}, follows {core.scale.text}."
    elif core.scale is not None and (model._has_sigma or not model.law._names):
        yield f"Sigma, the spread of {life}, is known to be {core.scale:g}."
    elif model.variables and model._has_sigma:
        yield f"Sigma, the spread of {life}, is the same at every stress."
    if model.variables and model.law._names:
        yield f"The law's {' and '.join(model.law._names)} is the same at every stress."
    if stress_varies:
        yield _TAMPERED if core.tampered else _EXPOSURE
