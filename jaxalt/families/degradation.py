"""The family of degradation models."""

from jaxalt.analysis.stored import restored_measurements
from jaxalt.degradation.comparison import compare_kinds
from jaxalt.degradation.model import KINDS, Degradation
from jaxalt.degradation.planning_values import degradation_values
from jaxalt.families.assumptions import of_degradation
from jaxalt.families.family import Family, Option
from jaxalt.families.life import FORMULA, LEVELS
from jaxalt.files.read_measurements import read_measurements

_OPTIONS = (
    Option(
        "kind",
        "text",
        f"if FILE holds measurements: {', '.join(KINDS)}",
        metavar="KIND",
        choices=KINDS,
        is_required=True,
        key_name="degradation",
    ),
    FORMULA,
    Option("threshold", "number", "the response at which a unit fails", "Y", is_required=True),
    Option("response", "text", "the scale to model (default: linear)", choices=("linear", "log")),
    Option("power", "estimable", "of time: a number, or estimate (default: 1)", "P"),
    Option("dist", "text", "of a destructive test's scatter (default: normal)"),
    Option("initial", "number", "where a process starts in use (default: 0)", "Y"),
    Option("falling", "flag", "the response falls to the threshold (default: it rises)"),
    LEVELS,
)

DEGRADATION = Family(
    "a degradation test",
    Degradation,
    _OPTIONS,
    read=read_measurements,
    restore=restored_measurements,
    guesses="responses",
    planning_values=degradation_values,
    checks=lambda fit, at: {"kinds": compare_kinds(fit)},
    assumptions=of_degradation,
)
