"""Advice that was written for Python and `jaxalt fit`, as a study can follow it."""

import re

_FLAGS = re.compile(r""" \(--(?:"[^"]*"|'[^']*'|[^()"'])*\)""")
_FIX = re.compile(r"fix it with fixed=\{[^{}]*\}")
_TABLE = re.compile(r"\b(columns|codes|fixed)=\{([^{}]*)\}")
_READING = re.compile(r"\b(across|decimal|delimiter|encoding|end|profile|sheet)=")


def for_a_study(message: str) -> str:
    """Without flags, and with options as the keys of a study."""
    message = _FLAGS.sub("", message)
    message = _FIX.sub(
        "put it in the model, as offset(...) in the formula or as a number for sigma", message
    )
    return _READING.sub(r"\1 = ", _TABLE.sub(_as_toml, message))


def _as_toml(found: re.Match[str]) -> str:
    entries = re.sub(r"""(["']): """, r"\1 = ", found[2]).replace("= None", '= ""')
    return f"{found[1]} = {{{entries}}}"
