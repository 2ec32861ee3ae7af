"""The family of competing modes."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from jaxalt.errors import InputError, unknown
from jaxalt.families.family import Option
from jaxalt.families.life import FUNCTION, ONE_MODE
from jaxalt.life.competing.model import Competing
from jaxalt.life.planning_values import life_values
from jaxalt.model.parts import Structure
from jaxalt.numerics.pytree import Array, namespace

_OPTIONS = (
    Option(
        "modes",
        "modes",
        "a competing mode; repeat it for each. By default it has --dist and --formula",
        metavar="NAME[=DIST[:F]]",
        flag_name="mode",
    ),
    Option(
        "column",
        "text",
        "the column of each failure's mode (default: mode)",
        metavar="HEADER",
        flag_name="mode-column",
    ),
)


def _planning_values(model: Competing, failures: Any, **options: Any) -> Array:
    if not isinstance(failures, Mapping) or {*failures} != {*model.modes}:
        raise InputError(f"`failures` must map each of {', '.join(model.modes)} to its guesses.")
    for name, given in options.items():
        for mode in {*given} - {*model.modes} if isinstance(given, Mapping) else ():
            raise unknown(f"mode in `{name}`", mode, model.modes)
    thetas = []
    for mode, own in model.modes.items():
        mine = {k: v.get(mode) if isinstance(v, Mapping) else v for k, v in options.items()}
        try:
            thetas.append(life_values(own, failures[mode], **mine))
        except InputError as error:
            raise InputError(f"For the mode {mode}: {error}") from None
    return namespace(thetas).concatenate(thetas)


def _assumptions(model: Competing, stress_varies: bool) -> Iterator[str]:
    yield (
        f"A unit fails by the first of the modes {', '.join(model.modes)}, and by no other. They "
        "act independently, which no test of whole units can confirm."
    )
    for name, own in model.modes.items():
        sentences = ONE_MODE[Structure.of(own).family].assumptions(own, stress_varies)
        yield f"For the mode {name}: {' '.join(sentences)}"
    yield "Whether a failure's mode is known does not depend on that mode."


COMPETING = dataclasses.replace(
    FUNCTION,
    build=Competing,
    options=_OPTIONS,
    planning_values=_planning_values,
    assumptions=_assumptions,
)
