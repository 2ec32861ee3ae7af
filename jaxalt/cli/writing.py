"""What the commands that write files share."""

import argparse
import os
from collections.abc import Iterable, Mapping

from jaxalt import guard
from jaxalt.guard import FilePath
from jaxalt.seals import OutputKind


def add_report_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", metavar="OUT.html", help="also write a report with plots")
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="let an output replace a file that was edited, or that jaxalt did not write; "
        "an input is never replaced",
    )


def check_files(
    inputs: Iterable[str | None], outputs: Mapping[OutputKind, FilePath | None]
) -> None:
    """Refuse an output that would lose a file, before any work is done."""
    for path in filter(None, inputs):
        guard.note_input(path)
        guard.note_input(os.path.expanduser(path))  # as a table is looked for
    for kind, target in outputs.items():
        if target:
            guard.check(kind, target)
