"""From a study file's path to its TOML tables."""

import os
import re
import tomllib
from typing import Any

from jaxalt import guard
from jaxalt.errors import InputError, warn
from jaxalt.files.cells import size_caps
from jaxalt.files.cells.options import shown
from jaxalt.files.cells.raw_table import Table
from jaxalt.files.formats.decode import decode, read_bytes
from jaxalt.study.limits import BYTES, KEY_PARTS, LONG_KEYS, NESTING, WORD_CHARACTERS

# Text copied from a web page or a word processor has these for spaces and minus signs.
_LOOKALIKES = str.maketrans("\u00a0\u2007\u2009\u202f\u2212", "    -")
# For a line that is not TOML, the advice of the first pattern that it matches.
_HINTS = {
    "^```": "Remove the lines of backquotes.",
    "[“”„‘’]": 'Use straight quotes, as in "weibull".',
    r'"[^"]*\\': "Write a path with / or in single quotes, as in 'C:\\tests\\a.csv'.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point and no separators, as in 1250.5.",
    r"[=\[,]\s*-?\.\d|\d\.(?!\d)\s*(?:$|[,\]}])": "Put a digit each side of a decimal point.",
    r"=\s*(?:True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*\(": "Write a list or a range in square brackets, as in [20, 40].",
    r"=\s*-?[\d.]+\s*[^\W\d_]|\d\s*%": "Write a number without its unit, and 10% as 0.1.",
    r"=\s*(?!true|false|inf)[^\W\d_]": 'Put text in quotes, as in "weibull".',
    r"^\s*\w+\s*:": "Write key = value.",
}
# Strings and comments. Each may be left open, so that no failed match is tried again.
_QUOTED = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_TOKEN = re.compile(r"[\[\]{}\n]|[^\[\]{}\n=,]+")


def _text(path: str) -> tuple[str, str]:
    """The file's text, and a caution if its code page could not be told."""
    fix = "A study names its data files, and does not hold them."
    if os.path.isfile(path):
        size_caps.check(path, os.path.getsize(path), BYTES, "bytes", fix)
    raw = read_bytes(path)
    guard.note_input(path)
    record = Table(path, [])
    size_caps.check(path, len(raw), BYTES, "bytes", fix)
    try:
        text = decode(raw, None, record)
    except InputError:
        raise InputError(f"{path} is not a text file. Save the study as UTF-8 text.") from None
    if not text.strip():
        raise InputError(f"{path} is empty.")
    caution = f"{path} is not UTF-8, so its words may be garbled. Save it as UTF-8."
    # With a last line end, an error in the last line is given its number.
    return text + "\n", caution if record.warnings else ""


def _check_structure(path: str, text: str) -> None:
    """Refuse what would swamp the parser, whose work grows as the square of a key's parts."""
    bare = _QUOTED.sub(lambda found: "\n" * found[0].count("\n"), text)
    line = 1
    depth = 0
    long_keys = 0
    for token in _TOKEN.findall(bare):
        if token == "\n":
            line += 1
        elif token in ("[", "{"):
            depth += 1
        elif token in ("]", "}"):
            depth -= 1
        place = f"{path}, line {line},"
        fix = "No study is so deeply nested. Close each bracket."
        size_caps.check(place, depth, NESTING, "open brackets", fix)
        fix = "Put text in quotes, and a comma between numbers."
        size_caps.check(place, token.count(".") + 1, KEY_PARTS, "parts joined by dots", fix)
        size_caps.check(place, len(token.strip()), WORD_CHARACTERS, "characters in a word", fix)
        if token.count(".") > 1:  # a number has one dot at most
            long_keys += 1
    size_caps.check(path, long_keys, LONG_KEYS, "keys of three parts or more", "Use tables.")


def _explain(path: str, text: str, error: tomllib.TOMLDecodeError, caution: str) -> InputError:
    """The parser's error, with the line at fault and the likeliest fix."""
    place = re.search(r" \(at line (\d+), column \d+\)", str(error))
    if place is None:
        return InputError(f"{path} is not valid TOML: {error}.")
    line = text.split("\n")[int(place[1]) - 1].strip()
    reason = str(error)[: place.start()]
    hints = (hint for sign, hint in _HINTS.items() if re.search(sign, line[:200].split("#")[0]))
    hint = "Give each key and table once." if reason.startswith("Cannot") else next(hints, "")
    advice = hint if line.isascii() else caution or hint
    return InputError(
        f"{path}, line {place[1]}: {shown(line)} is not valid TOML ({reason}). {advice}".rstrip()
    )


def load(path: str) -> dict[str, Any]:
    """The tables of a TOML file in any common encoding."""
    text, caution = _text(path)
    _check_structure(path, text)
    try:
        try:
            tables = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            text = text.translate(_LOOKALIKES)
            tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _explain(path, text, error, caution) from None
    if caution:
        warn(caution)
    return tables
