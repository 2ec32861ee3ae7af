"""Following a page of the manual as its reader would.

A `python` block is run. So are the `jaxalt` commands of a tutorial or a recipe, and there a `csv`
or `toml` block is saved under the last name in the paragraph before it. A `text` block shows what
the block above it prints, with `...` for lines that are left out.

`python -m tests.manual PAGE...` fills in every `text` block that has no `...`.
"""

import contextlib
import io
import math
import re
import shlex
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import matplotlib

import jaxalt as ja
from jaxalt.cli import main

_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
_NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")
# A line such as `expression  # 78.72` states its value, to the digits shown.
_STATED = re.compile(r"^([^=#\s][^#\n]*?)  # (-?\d+\.?\d*)$", re.MULTILINE)


def blocks(page, language):
    return [
        code for kind, code in _BLOCK.findall(page.read_text(encoding="utf-8")) if kind == language
    ]


def _run_python(code, names):
    exec(code, names)
    for expression, shown in _STATED.findall(code):
        digits = len(shown.partition(".")[2])
        assert round(float(eval(expression, names)), digits) == float(shown), expression


def _run_commands(code):
    for line in code.replace("\\\n", " ").splitlines():
        if line.startswith("jaxalt "):
            assert main(shlex.split(line)[1:]) == 0, line


class Step(NamedTuple):
    """A block that a reader acts on."""

    kind: str  # "python", "sh", or the name of a file to save
    code: str


def _step(page, block):
    kind, code = block.groups()
    has_commands = "tutorials" in page.parts or page.stem == "recipes"
    if kind in ("csv", "toml") and has_commands:
        paragraph = block.string[: block.start()].rsplit("\n\n", 2)[-2]
        return Step(re.findall(r"`([^`]+)`", paragraph)[-1], code)
    if kind == "python" or (kind == "sh" and has_commands):
        return Step(kind, code)
    return None


def steps(page):
    found = (_step(page, block) for block in _BLOCK.finditer(page.read_text(encoding="utf-8")))
    return [step for step in found if step]


def take(step, names):
    """Do what a step says, and give what it printed; None if it only saves a file."""
    if step.kind not in ("python", "sh"):
        Path(step.kind).write_text(step.code, encoding="utf-8")
        return None
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        _run_python(step.code, names) if step.kind == "python" else _run_commands(step.code)
    return printed.getvalue()


def follow(page):
    """Each `text` block that shows an output, as a match, with what was really printed."""
    matplotlib.use("agg")
    names = {"ja": ja}
    printed = None
    for block in _BLOCK.finditer(page.read_text(encoding="utf-8")):
        if block[1] == "text" and printed is not None:
            yield block, printed
        step = _step(page, block)
        printed = take(step, names) if step else None


def _is_same_line(shown, printed):
    """The last digit of a flat optimum differs between machines."""
    numbers = zip(_NUMBER.findall(shown), _NUMBER.findall(printed), strict=False)
    return _NUMBER.sub("#", shown).split() == _NUMBER.sub("#", printed).split() and all(
        math.isclose(float(a), float(b), rel_tol=2e-3) for a, b in numbers
    )


def first_unprinted(shown, printed):
    """The first line of `shown` that `printed` does not have in its place, if any."""
    lines = iter(printed.splitlines())
    skips = False
    for line in shown.splitlines():
        if line == "...":
            skips = True
            continue
        if not any(_is_same_line(line, each) for each in (lines if skips else [next(lines, "?")])):
            return line
        skips = False
    return None if skips else next(lines, None)


def refresh(page):
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        outputs = list(follow(page))
    for block, printed in reversed(outputs):
        if "..." not in block[2].splitlines():
            text = text[: block.start(2)] + printed + text[block.end(2) :]
        elif first_unprinted(block[2], printed) is not None:
            print(f"{page.name} has an extract that is not from this:\n{printed}")
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        refresh(Path(name).resolve())
