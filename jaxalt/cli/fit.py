"""`jaxalt fit`: fit a model to a file of test data, and estimate life in use."""

import argparse
import dataclasses

from jaxalt.analysis.fit import fit
from jaxalt.cli.answering import add_question_arguments, answer, read_request
from jaxalt.cli.model import add_model_arguments, read_fixed, read_model
from jaxalt.cli.output import Output
from jaxalt.cli.reading import add_reading_arguments, read_data
from jaxalt.cli.writing import check_files
from jaxalt.errors import EstimationError
from jaxalt.experiment.data import Doubt, Observations
from jaxalt.families.family import Family
from jaxalt.families.table import WITH_OPTIONS, family_of
from jaxalt.output_kinds import REPORT, SAVED_FIT

EXAMPLE = """\
  jaxalt fit cable.csv --profile cable.profile.csv --dist weibull \\
      --formula "log(1000*kv/mils)" --at kv=12 --at mils=30 --quantile 0.01 --method lr
  jaxalt fit strength.csv --degradation destructive --threshold 40 --falling \\
      --response log --power 0.5 --formula "arrhenius_c(temp)" --at temp=25"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the data: CSV, TSV, text, xlsx, xls or ods")
    add_model_arguments(parser, WITH_OPTIONS)
    add_question_arguments(parser)
    add_reading_arguments(parser)
    parser.add_argument("--save", metavar="FIT.json", help="keep the fit, for jaxalt predict")


def run(arguments: argparse.Namespace, output: Output) -> int:
    request = read_request(arguments)
    model = read_model(arguments)
    check_files(
        [arguments.file, arguments.profile, arguments.use_profile],
        {SAVED_FIT: arguments.save, REPORT: arguments.report},
    )
    data = _read_keeping_warnings(family_of(model), arguments, output)
    try:
        fitted = fit(model, data, fixed=read_fixed(arguments))
    except EstimationError as error:
        raise type(error)(
            "\n".join([f"{error}", f"Read {data.describe()}.", *data.rows.notes])
        ) from None
    if arguments.save is not None:
        fitted.save(arguments.save)
    answer(fitted, request, arguments, output)
    return 0


def _read_keeping_warnings(
    family: Family, arguments: argparse.Namespace, output: Output
) -> Observations:
    """The data, with the reader's warnings as doubts that always stand, for a saved fit to give."""
    earlier = len(output.warnings)
    data = read_data(arguments, family.read)
    doubts = (*map(Doubt, output.warnings[earlier:]), *data.rows._doubts)
    return data._with_rows(dataclasses.replace(data.rows, _doubts=doubts))
