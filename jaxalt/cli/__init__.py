"""The command line: arguments in, text or JSON out."""

import argparse
import contextlib
import importlib
import io
import sys
from collections.abc import Sequence
from typing import Any

from jaxalt import guard
from jaxalt.cli.output import Output
from jaxalt.cli.streams import OutputError, write_message, write_result
from jaxalt.errors import EstimationError, InputError
from jaxalt.interrupt import INTERRUPTED
from jaxalt.numerics.compiling import cache
from jaxalt.version import __version__

# Exit statuses.
WRONG_INPUT = 2
NO_ESTIMATE = 3
OUTPUT_LOST = 4
READER_GONE = 141  # 128 + SIGPIPE, as shells report it

# Each is a module with EXAMPLE, add_arguments(parser) and run(arguments, output) -> exit status.
_COMMANDS = {
    "fit": "fit a model to test data, and estimate life in use",
    "predict": "answer further questions from a saved fit",
    "demonstrate": "bound life from few or no failures, or find the units that such a test needs",
    "plan": "find the best test plan for a study file, and print its schedule",
    "reproduce": "recompute the figures of the four papers, beside the printed ones",
}

_EPILOG = """examples:
  jaxalt fit data.csv --dist weibull --formula "arrhenius_c(temp)" --at temp=40
  jaxalt predict fit.json --at temp=55 --hazard 50000
  jaxalt demonstrate --reliability 0.9 --time 100 --duration 48 --fix shape=1.5
  jaxalt plan study.toml --report plan.html
  jaxalt reproduce

Exit status: 0 done, 1 a reproduced figure disagrees, 2 wrong input, 3 no estimate,
4 the output or a warning could not be printed, 130 interrupted, 141 the pipe's reader left."""


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    style: dict[str, Any] = {
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    parser = argparse.ArgumentParser(
        "jaxalt", description="Analyse and plan accelerated life tests.", epilog=_EPILOG, **style
    )
    parser.add_argument("--version", action="version", version=f"jaxalt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, **style)
        if name not in words[:1]:
            continue  # only the command that runs is imported
        module = importlib.import_module(f"jaxalt.cli.{name}")
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.add_argument(
            "--no-cache", action="store_true", help="keep no compiled code (or JAXALT_CACHE=off)"
        )
        command.epilog = f"example:\n{module.EXAMPLE}"
        command.set_defaults(run=module.run)
    return parser


def _parse(words: Sequence[str]) -> argparse.Namespace:
    """Left to print for itself, argparse would hide a failed write, and echo escape codes."""
    parser = _parser(words)
    result = io.StringIO()
    message = io.StringIO()
    try:
        with contextlib.redirect_stdout(result), contextlib.redirect_stderr(message):
            return parser.parse_args(words)
    finally:
        write_message(message.getvalue())
        write_result(result.getvalue())


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and give its exit status, leaving the process as it was."""
    try:
        arguments = _parse(list(sys.argv[1:] if argv is None else argv))
        with (
            Output(arguments.command, arguments.json) as output,
            cache.enabled(not arguments.no_cache),
            guard.command(getattr(arguments, "overwrite", False)),
        ):
            status: int = arguments.run(arguments, output)
        return status or (OUTPUT_LOST if output.lost_a_warning else 0)
    except (InputError, EstimationError) as error:
        write_message(f"error: {error}\n")
        return WRONG_INPUT if isinstance(error, InputError) else NO_ESTIMATE
    except OutputError as error:
        if isinstance(error.__cause__, BrokenPipeError):
            return READER_GONE  # as `head` does, which is no error
        write_message(f"error: Cannot write to standard output: {error}.\n")
        return OUTPUT_LOST
    except KeyboardInterrupt:
        return INTERRUPTED
