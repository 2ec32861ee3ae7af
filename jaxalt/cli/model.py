"""The flags that say what the model is. They come from the options of each family."""

import argparse
from collections.abc import Iterable, Mapping
from typing import Any

from jaxalt.cli.questions import MANY, number
from jaxalt.cli.reading import pairs
from jaxalt.errors import InputError
from jaxalt.families.family import ESTIMATE, Family, Option
from jaxalt.families.life import LIFE
from jaxalt.families.table import WITH_OPTIONS, family_of, family_with
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Structure

_PARSING: dict[str, dict[str, Any]] = {
    "number": {"type": float},
    "estimable": {"type": number},
    "flag": {"action": "store_true", "default": None},
    "modes": MANY,
}


def add_model_arguments(
    parser: argparse.ArgumentParser, families: Iterable[Family], without: str = ""
) -> None:
    add = parser.add_argument_group("the model").add_argument
    added = {without}
    for option in (option for family in families for option in family.options):
        if option.help and option.flag not in added:
            added.add(option.flag)
            shown: dict[str, Any] = {"metavar": option.metavar, "choices": option.choices}
            shown = {key: value for key, value in shown.items() if value}
            add(option.flag, help=option.help, **shown, **_PARSING.get(option.kind, {}))
    add(
        "--fix",
        metavar="NAME=VALUE",
        help="a known value: of a parameter, of shape, of exponent, or of activation_energy in eV",
        **MANY,
    )


def _value(arguments: argparse.Namespace, option: Option) -> Any:
    """None if its flag was not given."""
    value = getattr(arguments, option.flag[2:].replace("-", "_"), None) if option.help else None
    return None if value == [] else value


def read_model(arguments: argparse.Namespace) -> AbstractModel:
    family = family_with(lambda option: _value(arguments, option) is not None)
    _refuse_flags_of_others(family, arguments)
    return _built(family, arguments, {})


def _refuse_flags_of_others(family: Family, arguments: argparse.Namespace) -> None:
    own = {option.flag for option in family.options}
    if family.options[0].kind == "modes":
        own |= {option.flag for option in LIFE.options}
    for other in WITH_OPTIONS:
        for option in other.options:
            value = _value(arguments, option)
            if option.flag in own or value is None:
                continue
            if family is LIFE or other.subject != LIFE.subject:
                first = other.options[0]
                cause = f"needs {first.flag} {first.metavar}"
            elif value != other.default_of(option):
                cause = f"cannot go with {family.options[0].flag}"
            else:
                continue
            raise InputError(f"{option.flag} is for {other.subject}, so it {cause}.")


def _built(family: Family, arguments: argparse.Namespace, own: Mapping[str, str]) -> AbstractModel:
    """`own` has the values of one mode, which take the place of the flags'."""
    given = {}
    for option in family.options:
        value = own.get(option.name) or _value(arguments, option)
        value = option.default if value is None else value
        if value is not None:
            given[option.name] = _interpreted(option, value, arguments)
        elif option.is_required:
            raise InputError(f"{family.options[0].flag} needs {option.flag}, {option.help}.")
    assert family.build is not None
    return family.build(**given)


def _interpreted(option: Option, value: Any, arguments: argparse.Namespace) -> Any:
    if option.kind == "estimable" and isinstance(value, str):
        if value != ESTIMATE:
            raise InputError(f"{option.flag} takes a number or the word {ESTIMATE}, not {value!r}.")
        return None
    if option.kind != "modes":
        return value
    modes = {}
    for text in value:
        name, _, rest = (part.strip() for part in text.partition("="))
        if not name or name in modes:
            raise InputError(f"Each --mode needs a name of its own, which {text!r} has not.")
        dist, _, formula = rest.partition(":")
        modes[name] = _built(LIFE, arguments, {"dist": dist, "formula": formula})
    return modes


def model_flags(model: AbstractModel) -> list[str] | None:
    """The flags of `jaxalt fit` that give this model, or None if none do."""
    if Structure.of(model).users_code:
        return None
    family = family_of(model)
    arguments = family.arguments(Structure.of(model).description())
    words = []
    shared = set()
    for mode, description in arguments.pop("modes", {}).items():
        own = LIFE.arguments(description)
        words += ["--mode", f"{mode}={own.pop('dist')}:{own.pop('formula')}"]
        words += _known_sigma(own, f"{mode}.")
        shared.add(tuple(_flags(LIFE, own)))
    if len(shared) > 1:
        return None  # the other flags hold for every mode
    fixed = _known_sigma(arguments, "")
    return [*words, *_flags(family, arguments), *next(iter(shared), ()), *fixed]


def _known_sigma(arguments: dict[str, Any], prefix: str) -> list[str]:
    """Takes it out of `arguments`, since --sigma is for a formula."""
    if not isinstance(arguments.get("sigma"), float):
        return []
    return ["--fix", f"{prefix}sigma={arguments.pop('sigma')}"]


def _flags(family: Family, arguments: Mapping[str, Any]) -> list[str]:
    words = []
    for option in family.options:
        if option.name not in arguments:
            continue
        value = arguments[option.name]
        if value == family.default_of(option) and not option.is_required:
            continue
        if option.kind == "flag":
            words.append(option.flag)
        elif option.kind in ("number", "estimable"):
            # Joined, so that a negative number is not taken for a flag.
            words.append(f"{option.flag}={ESTIMATE if value is None else value}")
        else:
            words += [option.flag, value]
    return words


def read_fixed(arguments: argparse.Namespace) -> dict[str, float | str]:
    return {name: number(value) for name, value in pairs("--fix", arguments.fix).items()}
