"""The families of life models with one mode."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from jaxalt.analysis.fit_result import Fit
from jaxalt.errors import warn
from jaxalt.families.assumptions import of_life
from jaxalt.families.family import Family, Option
from jaxalt.life.distributions import DISTRIBUTIONS, distribution_name
from jaxalt.life.model import DAMAGES, Model

FORMULA = Option(
    "formula",
    "text",
    'how log life depends on the stresses, such as "arrhenius_c(temp) + log(kv)" '
    "(default: 1, for no stress)",
    metavar="F",
    default="1",
    is_required=True,
)
LEVELS = Option("levels", "levels")
_OPTIONS = (
    Option(
        "dist",
        "text",
        f"{', '.join(DISTRIBUTIONS)} (default: weibull; for degradation, normal)",
        default="weibull",
        is_required=True,
    ),
    FORMULA,
    Option(
        "sigma", "number or text", "a formula for log sigma (default: one sigma for all units)", "F"
    ),
    LEVELS,
    Option(
        "damage",
        "text",
        "under a varying stress: cumulative exposure (default), or the tampered failure rate",
        choices=tuple(DAMAGES),
    ),
    Option("limited", "flag", "only a share p of the units can fail"),
)


def _arguments(description: Mapping[str, Any]) -> dict[str, Any]:
    arguments = dict(description)
    if not DISTRIBUTIONS[distribution_name(description["dist"])].has_sigma:
        arguments.pop("sigma", None)  # it is described as 1, but is not an argument
    return arguments


def _checks(fit: Fit, at: Any) -> Mapping[str, Any]:
    from jaxalt.life.checks.all_checks import all_checks, rejections

    checks = all_checks(fit, at)
    for verdict in rejections(fit, checks):
        warn(verdict)
    return checks


# `ja.Hazard` and `ja.Survival`.
FUNCTION = Family("a life test", checks=_checks)
LIFE = dataclasses.replace(
    FUNCTION, build=Model, options=_OPTIONS, arguments=_arguments, assumptions=of_life
)
ONE_MODE = {"life": LIFE, "function": FUNCTION}
