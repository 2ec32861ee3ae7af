"""The cache of programs between runs: bounded, private to the user, and never needed.

JAX keeps the compiled code there, and `lowered.py` the programs that it is compiled from.
"""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from jaxalt.errors import warn

MOST_BYTES = 200_000_000
_in_use: Path | None = None


def folder_in_use() -> Path | None:
    return _in_use


def _is_turned_off() -> bool:
    return os.environ.get("JAXALT_CACHE", "").lower() in ("off", "0", "no", "false")


def _private_folder(chosen: str | os.PathLike[str] | None = None) -> Path | None:
    """The cache folder, unless it cannot be written or someone else could plant code in it."""
    try:
        home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        chosen = chosen or os.environ.get("JAXALT_CACHE")
        folder = Path(chosen or Path(home or Path.home() / ".cache") / "jaxalt") / "compiled"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        about = folder.stat()
    except (OSError, RuntimeError):
        return None
    if hasattr(os, "getuid") and (about.st_uid != os.getuid() or about.st_mode & 0o077):
        return None
    return folder.absolute() if os.access(folder, os.W_OK) else None


def _settings(folder: Path) -> dict[str, Any]:
    return {
        "jax_compilation_cache_dir": str(folder),
        "jax_persistent_cache_min_compile_time_secs": 0,
        "jax_compilation_cache_max_size": MOST_BYTES,
    }


def _configure(settings: dict[str, Any], folder: Path | None) -> None:
    global _in_use
    _in_use = folder
    for name, value in settings.items():
        jax.config.update(name, value)
    reset_cache()  # or JAX keeps to the folder that it first opened


@contextlib.contextmanager
def _configured(settings: dict[str, Any], folder: Path | None) -> Iterator[None]:
    before = {name: getattr(jax.config, name) for name in settings}, _in_use
    _configure(settings, folder)
    try:
        yield
    finally:
        _configure(*before)


def use_cache(folder: str | os.PathLike[str] | None = None) -> None:
    """Keep programs on disk, so that a later run of a script or notebook starts at once.

    The default `folder` is the command line's. New numbers use the same programs, and any change
    in a model, a pattern, jaxalt or JAX makes new ones. This sets JAX's compilation cache too.
    It does nothing if the environment has JAXALT_CACHE=off.

    >>> ja.use_cache()
    >>> ja.information(ja.Model("exponential"), [0.0], ja.Plan(ja.Group({}))).round(6)
    Array([[1.]], dtype=float64)
    """
    if _is_turned_off():
        return
    private = _private_folder(folder)
    if private is None:
        warn("The cache folder cannot be written, or is open to other users, so it is not used.")
    else:
        _configure(_settings(private), private)


def off_across_processes() -> contextlib.AbstractContextManager[None]:
    """For work that spans processes on CPUs, which any cache would hang.

    JAX lets only the first process keep code. What it loads then tags its messages differently from
    what the others have just compiled, and each waits for the other for ever.
    """
    if jax.process_count() == 1 or jax.default_backend() != "cpu":
        return contextlib.nullcontext()
    return _configured({"jax_enable_compilation_cache": False}, None)


def _empty(folder: Path) -> None:
    for entry in [*folder.glob("*-cache"), *folder.glob("*-atime")]:
        with contextlib.suppress(OSError):
            entry.unlink()


@contextlib.contextmanager
def enabled(wanted: bool) -> Iterator[None]:
    """Use the cache within this block. If JAX cannot read or write it, empty it afterwards."""
    folder = _private_folder() if wanted and not _is_turned_off() else None
    if folder is None:
        yield
        return
    faults = []
    show = warnings.showwarning

    def intercept(message: Any, *details: Any, **more: Any) -> None:
        if "persistent compilation cache" in str(message):
            faults.append(message)
        else:
            show(message, *details, **more)

    with _configured(_settings(folder), folder), warnings.catch_warnings():
        warnings.filterwarnings("always", ".*persistent compilation cache")
        warnings.showwarning = intercept
        try:
            yield
        finally:
            # JAX never replaces a damaged entry, so it would be compiled afresh for ever.
            if faults:
                _empty(folder)
