"""The flags that give the conditions of use, and ask about life there."""

import argparse
import itertools
import math
import re
from collections.abc import Iterable
from typing import Any

from jaxalt.cli.reading import pairs, text_options
from jaxalt.errors import InputError
from jaxalt.experiment.use import Cycle
from jaxalt.files.cells.advice import reworded
from jaxalt.files.read_stress import read_stress
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import inputs_of

MANY: dict[str, Any] = {"action": "append", "default": []}
_MOST_CONDITIONS = 1000


def add_life_arguments(parser: argparse.ArgumentParser) -> Any:
    """Returns their group, for a command's further questions."""
    group = parser.add_argument_group("the questions")
    add = group.add_argument
    add("--at", metavar="NAME=VALUE", help="a condition of use; repeat a name for several", **MANY)
    add("--use-profile", metavar="FILE", help="a profile of the stresses that vary in use")
    add("--use-column", metavar="ROLE=HEADER", help="of that file, such as duration=Hours", **MANY)
    add("--use-sheet", metavar="SHEET", help="of that file, if it is a workbook")
    add(
        "--period",
        type=float,
        metavar="T",
        help="repeat that profile with this period, in the profile's unit of time "
        "(default: hold its last level)",
    )
    add(
        "--quantile",
        type=float,
        metavar="P",
        help="the time by which the share P has failed, so 0.1 for B10 life "
        "(default, if nothing else is asked: 0.01, 0.1 and 0.5)",
        **MANY,
    )
    add("--time", type=float, metavar="T", help="the reliability at time T", **MANY)
    add(
        "--given",
        type=float,
        metavar="AGE",
        help="with --time: of the units that reach AGE (default: 0)",
    )
    add("--hazard", type=float, metavar="T", help="the failure rate at time T, and FIT", **MANY)
    add("--mean", action="store_true", help="the mean life (MTTF)")
    add("--level", type=float, default=0.95, help="the confidence level (default: 0.95)")
    return group


def life_questions(arguments: argparse.Namespace) -> dict[str, Any]:
    """As the fields of `Questions`."""
    if arguments.given is not None and not arguments.time:
        raise InputError("--given is the age from which a reliability counts, so it needs --time.")
    return {
        "quantiles": tuple(arguments.quantile),
        "times": tuple(arguments.time),
        "given": arguments.given,
        "hazards": tuple(arguments.hazard),
        "mean": arguments.mean,
    }


def number(text: str) -> float | str:
    """A number if it is one. Other text is a category's level, or an error where it is used."""
    try:
        return float(text)
    except ValueError:
        return text


def _values(flag: str, given: Iterable[str], model: AbstractModel) -> dict[str, list[Any]]:
    """Each name's values. A category's level stays text, even one such as "1"."""
    levels = {level for known in inputs_of(model).levels.values() for level in known}
    found: dict[str, list[Any]] = {}
    for text in given:
        ((name, value),) = pairs(flag, [text]).items()
        if value not in levels and "," in value and not inputs_of(model).unbound:
            raise InputError(
                f"{flag} takes one value, with a point as its decimal mark, not {text!r}. "
                f"For several, repeat it: {flag} {name}=A {flag} {name}=B."
            )
        found.setdefault(name, []).append(value if value in levels else number(value))
    return {name: list(dict.fromkeys(values)) for name, values in found.items()}


def combinations(flag: str, given: Iterable[str], model: AbstractModel) -> list[dict[str, Any]]:
    """Every set of conditions that takes one of the values of each name."""
    values = _values(flag, given, model)
    count = math.prod(map(len, values.values()))
    if count > _MOST_CONDITIONS:
        raise InputError(f"{flag} gives {count:,} conditions. The most is {_MOST_CONDITIONS:,}.")
    return [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]


def use_conditions(arguments: argparse.Namespace, model: AbstractModel) -> list[Any]:
    """Each set of stresses in use, from --at, --use-profile and --period."""
    uses = combinations("--at", arguments.at, model)
    if arguments.use_profile is None:
        if arguments.use_column or arguments.use_sheet:
            raise InputError("--use-column and --use-sheet say how to read a --use-profile.")
        if arguments.period is not None:
            raise InputError("--period repeats a profile, so it needs --use-profile.")
        return uses
    columns = pairs("--use-column", arguments.use_column)
    with reworded(_for_the_profile_of_use):
        varying = read_stress(
            arguments.use_profile,
            columns=columns,
            sheet=arguments.use_sheet,
            **text_options(arguments),
        )
    for name in {*varying} & {*uses[0]}:
        raise InputError(f"{name} is given both by --at and by --use-profile.")
    if arguments.period is None:
        return [varying | at for at in uses]
    return [Cycle(varying | at, arguments.period) for at in uses]


def _for_the_profile_of_use(message: str) -> str:
    """The reader advises the flags of the data's file."""
    message = re.sub(r" If each \w+ is one level of a stress .*? that stress\.", "", message)
    return re.sub(r"(?<=[( ])--(column|sheet) ", r"--use-\1 ", message)


def use_fields(arguments: argparse.Namespace, model: AbstractModel) -> dict[str, Any]:
    """What JSON says of the conditions of use. A stress with several values has a list."""
    values = _values("--at", arguments.at, model)
    at = {name: each if len(each) > 1 else each[0] for name, each in values.items()}
    return {"at": at, "use_profile": arguments.use_profile, "period": arguments.period}
