"""The process of `jaxalt` and `python -m jaxalt`. Within another program, call `cli.main`."""

import gc
import os
import sys

from jaxalt.cli import main
from jaxalt.interrupt import exit_on_interrupt


def run() -> int:
    exit_on_interrupt()
    try:
        return main()
    finally:
        _drop_unwritten()
        gc.freeze()  # or Python would search all of JAX's objects for garbage as it exits


def _drop_unwritten() -> None:
    """At exit Python would try a failed write again, complain, and change the exit status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


if __name__ == "__main__":
    raise SystemExit(run())
