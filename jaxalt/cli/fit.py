"""`jaxalt fit`: fit a model to a file of test data, and estimate life in use."""

import argparse
import dataclasses
from typing import Any

from jaxalt.analysis.fit import fit
from jaxalt.cli.answering import add_question_arguments, answer, read_request
from jaxalt.cli.degradation import add_degradation_arguments, read_degradation
from jaxalt.cli.model import add_model_arguments, add_wider_arguments, read_any_model, read_fixed
from jaxalt.cli.output import Output
from jaxalt.cli.reading import add_reading_arguments, read_data
from jaxalt.cli.writing import check_files
from jaxalt.errors import EstimationError
from jaxalt.experiment.data import Doubt
from jaxalt.files.read import read
from jaxalt.files.read_measurements import read_measurements
from jaxalt.output_kinds import REPORT, SAVED_FIT

EXAMPLE = """\
  jaxalt fit cable.csv --profile cable.profile.csv --dist weibull \\
      --formula "log(1000*kv/mils)" --at kv=12 --at mils=30 --quantile 0.01 --method lr
  jaxalt fit strength.csv --degradation destructive --threshold 40 --falling \\
      --response log --power 0.5 --formula "arrhenius_c(temp)" --at temp=25"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the data: CSV, TSV, text, xlsx, xls or ods")
    add_model_arguments(parser)
    add_wider_arguments(parser)
    add_degradation_arguments(parser)
    add_question_arguments(parser)
    add_reading_arguments(parser)
    parser.add_argument("--save", metavar="FIT.json", help="keep the fit, for jaxalt predict")


def run(arguments: argparse.Namespace, output: Output) -> int:
    request = read_request(arguments)
    model = read_degradation(arguments) or read_any_model(arguments)
    check_files(
        [arguments.file, arguments.profile, arguments.use_profile],
        {SAVED_FIT: arguments.save, REPORT: arguments.report},
    )
    data = _read_keeping_warnings(arguments, output)
    try:
        fitted = fit(model, data, fixed=read_fixed(arguments))
    except EstimationError as error:
        raise type(error)(
            "\n".join([f"{error}", f"Read {data.describe()}.", *data.notes])
        ) from None
    if arguments.save is not None:
        fitted.save(arguments.save)
    answer(fitted, request, arguments, output)
    return 0


def _read_keeping_warnings(arguments: argparse.Namespace, output: Output) -> Any:
    """The data, with the reader's warnings as doubts that always stand, for a saved fit to give."""
    earlier = len(output.warnings)
    data = read_data(arguments, read_measurements if arguments.degradation else read)
    doubts = tuple(map(Doubt, output.warnings[earlier:]))
    rows = data.rows if arguments.degradation else data
    rows = dataclasses.replace(rows, _doubts=doubts + rows._doubts)
    return dataclasses.replace(data, rows=rows) if arguments.degradation else rows
