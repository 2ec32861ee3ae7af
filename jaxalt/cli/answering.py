"""What `jaxalt fit` and `jaxalt predict` ask of a fit, and print."""

import argparse

from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.limits.wald import METHODS, Request
from jaxalt.analysis.parameter_table import headed
from jaxalt.cli.degradation_questions import add_degradation_questions, degradation_questions
from jaxalt.cli.output import Output
from jaxalt.cli.questions import (
    MANY,
    add_life_arguments,
    combinations,
    life_questions,
    use_conditions,
    use_fields,
)
from jaxalt.cli.writing import add_report_arguments
from jaxalt.errors import InputError
from jaxalt.report.findings import findings


def add_question_arguments(parser: argparse.ArgumentParser) -> None:
    add = add_life_arguments(parser).add_argument
    add(
        "--method",
        default="wald",
        choices=list(METHODS),
        help="of the confidence limits; lr, the likelihood ratio, is slower and better for "
        "few failures (default: wald)",
    )
    add(
        "--side",
        default="both",
        choices=["both", "lower", "upper"],
        help="which limits; lower is the cautious one for life and reliability, and upper for a "
        "failure rate (default: both)",
    )
    add("--reps", type=int, default=Request.reps, help="bootstrap repeats (default: %(default)s)")
    add("--seed", type=int, default=Request.seed, help="of the bootstrap (default: %(default)s)")
    add("--life", type=float, metavar="T", help="the stress at which --quantile (0.1) is T", **MANY)
    add(
        "--stress-for",
        metavar="NAME",
        help="with --life: which stress to find (default: the one that --at leaves out)",
    )
    add("--acceleration", metavar="NAME=VALUE", help="the factor from this stress to use", **MANY)
    add(
        "--check",
        action="store_true",
        help="rank the laws, damage models or kinds of degradation; test sigma and the relation",
    )
    add_degradation_questions(parser)
    add_report_arguments(parser)


def read_request(arguments: argparse.Namespace) -> Request:
    if arguments.stress_for is not None and not arguments.life:
        raise InputError("--stress-for finds the stress for a required life, so it needs --life.")
    return Request(**{name: getattr(arguments, name) for name in vars(Request())})


def answer(fit: Fit, request: Request, arguments: argparse.Namespace, output: Output) -> None:
    at, *other_uses = use_conditions(arguments, fit.model)
    tests = combinations("--acceleration", arguments.acceleration, fit.model)
    found = findings(
        fit,
        at,
        request,
        other_uses=other_uses,
        check=arguments.check,
        lives=tuple(arguments.life),
        stress=arguments.stress_for,
        tests=tuple(filter(None, tests)),
        **life_questions(arguments),
        **degradation_questions(arguments),
    )
    if arguments.report:
        from jaxalt.report.pages import write_fit_report

        write_fit_report(found, arguments.report, output.warnings)
    output.result(
        [headed(fit, found.parameters), *found.life, *found.modes, *found.checks.values()],
        fit.to_dict()
        | {"parameters": found.parameters.rows, "answers": found.answers}
        | {"unanswered": found.unanswered}
        | {"level": request.level, "method": request.method, "side": request.side}
        | use_fields(arguments, fit.model)
        | ({"dominance": [table.rows for table in found.modes]} if found.modes else {})
        | {"checks": found.checks},
    )
