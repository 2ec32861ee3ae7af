"""The command line: arguments in, text or JSON out."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Any

from jaxalt.cli import cache
from jaxalt.cli.output import Output
from jaxalt.errors import EstimationError, InputError
from jaxalt.version import __version__

WRONG_INPUT, NO_ESTIMATE = 2, 3

# Each is a module with EXAMPLE, add_arguments(parser) and run(arguments, output) -> exit status.
_COMMANDS = {
    "fit": "fit a model to test data, and estimate life in use",
    "plan": "find the best test plan for a study file, and print its schedule",
    "reproduce": "recompute the figures of the four papers, beside the printed ones",
}

_EPILOG = """examples:
  jaxalt fit data.csv --dist weibull --formula "arrhenius_c(temp)" --at temp=40
  jaxalt plan study.toml --report plan.html
  jaxalt reproduce

Exit status: 0 done, 1 a reproduced figure disagrees, 2 wrong input, 3 no estimate."""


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


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = _parser(words).parse_args(words)
    try:
        with (
            Output(arguments.command, arguments.json) as output,
            cache.kept(not arguments.no_cache),
        ):
            status: int = arguments.run(arguments, output)
            sys.stdout.flush()
            return status
    except (InputError, EstimationError) as error:
        print(f"error: {error}", file=sys.stderr)
        return WRONG_INPUT if isinstance(error, InputError) else NO_ESTIMATE
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
