"""What a command prints: results to standard output, warnings to standard error."""

import io
import json
import sys
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from jaxalt.display import plain
from jaxalt.errors import JaxaltWarning
from jaxalt.version import __version__

JSON_FORMAT = 1


class Output:
    """While open, prints each of the package's warnings once, and keeps it in `warnings`."""

    def __init__(self, command: str, as_json: bool) -> None:
        self.command, self.as_json = command, as_json
        self.warnings: list[str] = []
        self._catcher = warnings.catch_warnings()

    def __enter__(self) -> "Output":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack ° or σ
        self._catcher.__enter__()
        warnings.simplefilter("always", JaxaltWarning)
        warnings.showwarning = self._show
        return self

    def __exit__(self, *exception: Any) -> None:
        self._catcher.__exit__(*exception)

    def _show(self, message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in self.warnings:
            self.warnings.append(str(message))
            print(f"warning: {message}", file=sys.stderr)

    def result(self, blocks: Iterable[object], fields: Mapping[str, Any]) -> None:
        """Print `blocks` as paragraphs of text, or `fields` as one strict JSON object."""
        if not self.as_json:
            print("\n\n".join(map(str, blocks)))
            return
        head = {"format": JSON_FORMAT, "jaxalt": __version__, "command": self.command}
        print(
            json.dumps(
                plain(head | {**fields, "warnings": self.warnings}), indent=2, allow_nan=False
            )
        )
