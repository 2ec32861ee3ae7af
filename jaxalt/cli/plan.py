"""`jaxalt plan`: run a study file, and print the review of its plan."""

import argparse
import dataclasses
import shlex
from pathlib import Path

import numpy as np

from jaxalt import guard
from jaxalt.cli.model import model_flags
from jaxalt.cli.output import Output
from jaxalt.cli.reading import pairs
from jaxalt.cli.writing import add_report_arguments, check_files
from jaxalt.design.criteria.wrapped import innermost
from jaxalt.design.review import Review
from jaxalt.design.review.sheets import profile_path
from jaxalt.design.set_points import SetPoints
from jaxalt.errors import InputError
from jaxalt.examples import FOLDER
from jaxalt.experiment.conditions import varying
from jaxalt.model.base import AbstractModel
from jaxalt.output_kinds import DATA_SHEET, PROFILE, REPORT, SCHEDULE
from jaxalt.study import Study, read_study
from jaxalt.study.demonstration import DemonstrationStudy, SizedDemonstration

EXAMPLE = f"""\
  jaxalt plan adhesive_bond.toml --report plan.html
  jaxalt plan adhesive_bond.toml --set-points temp=5 --data-sheet results.csv

That study and others to start from are in {FOLDER}"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY.toml", help="the model, the goal and the pattern")
    add_report_arguments(parser)
    add = parser.add_argument_group("for the laboratory").add_argument
    add(
        "--set-points",
        metavar="NAME=VALUES",
        action="append",
        default=[],
        help="move a stress to multiples of a number, as in temp=5, or to a list: temp=85,105,125",
    )
    add("--time-step", type=float, metavar="T", help="move all times to multiples of T")
    add("--schedule", metavar="OUT.csv", help="also write the schedule")
    add("--data-sheet", metavar="OUT.csv", help="also write a blank sheet for jaxalt fit")


def _set_points(name: str, text: str) -> float | list[float]:
    try:
        numbers = [float(part) for part in text.rstrip(",").split(",")]
    except ValueError:
        raise InputError(
            f"--set-points {name}= takes a spacing such as 5, or a list such as 85,105,125, "
            f"not {text!r}."
        ) from None
    return numbers if "," in text else numbers[0]


def _with_flags(
    study: Study | DemonstrationStudy, arguments: argparse.Namespace
) -> Study | DemonstrationStudy:
    """The study, with the flags' set points in place of its own."""
    if isinstance(study, DemonstrationStudy):
        if arguments.set_points or arguments.time_step is not None:
            raise InputError("A demonstration's test is given, so write its set points in [plan].")
        return study
    options = dict(study._review_options)
    for name, text in pairs("--set-points", arguments.set_points).items():
        options["set_points"] = (options.get("set_points") or {}) | {name: _set_points(name, text)}
    if arguments.time_step is not None:
        options["time_step"] = arguments.time_step
    SetPoints.of(options.get("set_points"), options.get("time_step"), None)  # before the search
    return dataclasses.replace(study, _review_options=options)


def _fit_command(found: Review | SizedDemonstration, files: list[Path]) -> str:
    model: AbstractModel
    fixed = {}
    if isinstance(found, Review):
        model = getattr(innermost(found.goal), "assumed", found.model)
    else:
        model = found.study.model
        fixed = found.study.asked["fixed"]
    words = ["jaxalt", "fit", str(files[0]), *(f"--profile={file}" for file in files[1:])]
    if (flags := model_flags(model)) is None:
        return f"ja.fit in Python, with {model!r}"
    words += flags
    for name, value in fixed.items():
        words += ["--fix", f"{name}={value}"]
    return shlex.join(words)


def _has_varying_stress(study: Study | DemonstrationStudy) -> bool:
    """Judged before the search, by the plan in the middle of the pattern's bounds."""
    if isinstance(study, DemonstrationStudy):
        plan = study.plan
    elif study.pattern is None:  # the free form
        return True
    else:
        middle = {name: np.mean(ends, axis=0) for name, ends in study.pattern.bounds.items()}
        plan = study.pattern(middle, study.model, study.theta)
    return any(varying(group.stress) for group in plan.groups)


def _check_profile(study: Study | DemonstrationStudy, sheet: guard.FilePath) -> None:
    try:
        guard.check(PROFILE, profile_path(sheet))
    except InputError:
        # Asked only now, since building a plan takes time. A steady one writes no profile.
        if _has_varying_stress(study):
            raise


def run(arguments: argparse.Namespace, output: Output) -> int:
    study = _with_flags(read_study(arguments.study), arguments)
    schedule = arguments.schedule or study._files.get("schedule")
    sheet = arguments.data_sheet or study._files.get("data_sheet")
    # The tables that the study names were noted as they were read.
    check_files([study.path], {SCHEDULE: schedule, DATA_SHEET: sheet, REPORT: arguments.report})
    if sheet:
        _check_profile(study, sheet)
    review = study.run()
    blocks: list[object] = [review.title, review] if review.title else [review]
    if schedule:
        review.write_schedule(schedule)
        blocks.append(f"The schedule is in {schedule}.")
    if sheet:
        command = _fit_command(review, review.write_data_sheet(sheet))
        blocks.append(f"The data sheet is {sheet}. Once it is filled in, run\n  {command}")
    if arguments.report:
        from jaxalt.report.pages import write_plan_report

        write_plan_report(review, arguments.report, output.warnings)
    output.result(blocks, review.to_dict())
    return 0
