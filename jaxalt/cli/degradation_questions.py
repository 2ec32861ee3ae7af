"""The flags for the questions that only a degradation test can answer."""

import argparse
from typing import Any

from jaxalt.cli.questions import MANY
from jaxalt.errors import InputError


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
