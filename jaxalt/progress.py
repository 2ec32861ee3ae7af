"""A progress bar for long work."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

import jax


@contextlib.contextmanager
def progress(total: int, unit: str, done: int = 0) -> Iterator[Callable[[int], Any]]:
    """A function that advances a bar on standard error, if that is a terminal."""
    if not (sys.stderr and sys.stderr.isatty()) or jax.process_index() > 0:
        yield lambda count: None
        return
    from tqdm import tqdm

    with tqdm(total=total, initial=done, unit=f" {unit}", delay=1, leave=False) as bar:
        yield bar.update
