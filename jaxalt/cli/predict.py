"""`jaxalt predict`: put further questions to a saved fit."""

import argparse

from jaxalt.cli.answering import add_question_arguments, answer, read_request
from jaxalt.cli.output import Output
from jaxalt.cli.reading import add_text_arguments
from jaxalt.cli.streams import write_message
from jaxalt.cli.writing import check_files
from jaxalt.families.load_fit import load_fit
from jaxalt.output_kinds import REPORT

EXAMPLE = """\
  jaxalt fit data.csv --formula "arrhenius_c(temp)" --save fit.json
  jaxalt predict fit.json --at temp=40 --at temp=55 --hazard 50000 --method lr"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FIT.json", help="from jaxalt fit --save, or fit.save")
    add_question_arguments(parser)
    add_text_arguments(parser.add_argument_group("reading the profile of use").add_argument)


def run(arguments: argparse.Namespace, output: Output) -> int:
    request = read_request(arguments)
    check_files([arguments.file, arguments.use_profile], {REPORT: arguments.report})
    fit = load_fit(arguments.file)
    if any("--" in warning for warning in output.warnings):
        write_message("Those flags are for `jaxalt fit`: fit the data with them, and save again.\n")
    answer(fit, request, arguments, output)
    return 0
