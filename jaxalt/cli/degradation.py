"""The flags of a degradation test: its model, and the questions that only it can answer."""

import argparse
from typing import Any

from jaxalt.cli.questions import MANY, number
from jaxalt.degradation.model import KINDS, Degradation
from jaxalt.errors import InputError

_MODEL_FLAGS = ("threshold", "falling", "response", "power", "initial")
_LIFE_FLAGS = ("sigma", "limited", "mode", "mode_column")


def add_degradation_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("degradation, if FILE holds measurements").add_argument
    add("--degradation", choices=KINDS, metavar="KIND", help=", ".join(KINDS))
    add("--threshold", type=float, metavar="Y", help="the response at which a unit fails")
    add(
        "--falling",
        action="store_true",
        default=None,
        help="the response falls to it (default: it rises)",
    )
    add("--response", choices=["linear", "log"], help="the scale to model (default: linear)")
    add("--power", type=number, metavar="P", help="of time: a number, or estimate (default: 1)")
    add("--initial", type=float, metavar="Y", help="where a process starts in use (default: 0)")


def add_degradation_questions(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the questions of a degradation test").add_argument
    add("--response-at", type=float, metavar="T", help="the typical response at time T", **MANY)
    add(
        "--thermal-index",
        type=float,
        metavar="SHARE",
        help="the temperature at which this share of the response is left after --index-time "
        "(UL 746B and IEC 60216 use 0.5)",
        **MANY,
    )
    add("--index-time", type=float, metavar="T", help="in the unit of the data (default: 100000)")
    add("--remaining", metavar="UNIT", help="the life left to this unit, at --at", **MANY)


def degradation_questions(arguments: argparse.Namespace) -> dict[str, Any]:
    """As the fields of `Questions`."""
    asked = {
        "responses": tuple(arguments.response_at),
        "retained": tuple(arguments.thermal_index),
        "units": tuple(arguments.remaining),
    }
    if arguments.index_time is None:
        return asked
    if not arguments.thermal_index:
        raise InputError("--index-time needs --thermal-index.")
    return asked | {"index_time": arguments.index_time}


def read_degradation(arguments: argparse.Namespace) -> Degradation | None:
    """None if the test is one of life."""
    options = {name: v for name in _MODEL_FLAGS if (v := getattr(arguments, name)) is not None}
    if arguments.degradation is None:
        for name in options:
            raise InputError(f"--{name} is for a degradation test, so it needs --degradation KIND.")
        return None
    unused = [name.replace("_", "-") for name in _LIFE_FLAGS if getattr(arguments, name)]
    for name in unused + ["damage"] * (arguments.damage != "exposure"):
        raise InputError(f"--{name} is for a life test, so it cannot go with --degradation.")
    if "threshold" not in options:
        raise InputError("--degradation needs --threshold, the response at which a unit fails.")
    if isinstance(power := options.get("power"), str):
        if power != "estimate":
            raise InputError(f"--power takes a number or the word estimate, not {power!r}.")
        options["power"] = None
    dist = arguments.dist or "normal"
    return Degradation(arguments.degradation, arguments.formula, dist=dist, **options)


def degradation_flags(model: Degradation) -> list[str]:
    """The flags of `jaxalt fit` that give this model."""
    found = model._description()
    words = ["--degradation", model.kind, "--formula", model.formula]
    found["power"] = found["power"] or "estimate"
    usual = {"threshold": None, "response": "linear", "power": 1, "dist": "normal", "initial": 0}
    words += [f"--{name}={found[name]}" for name, value in usual.items() if found[name] != value]
    return words + ["--falling"] * found["falling"]
