"""The one guard on every file that is written for the user.

An output never replaces an input of its run, or another of its outputs. Unless the user insists, it
replaces only an empty file, or our own earlier output of the same kind that nobody has edited.
"""

import contextlib
import contextvars
import dataclasses
import errno
import os
import stat
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxalt.atomic import write_atomically
from jaxalt.errors import InputError
from jaxalt.seals import OutputKind

FilePath = str | os.PathLike[str]


@dataclasses.dataclass
class _Run:
    """One command, or all that a Python program does outside commands."""

    is_command: bool = False
    overwrite: bool = False
    # By real path, since the working folder may change. The kind is set if we write such files too.
    inputs: dict[Path, OutputKind | None] = dataclasses.field(default_factory=dict)
    outputs: dict[OutputKind, Path] = dataclasses.field(default_factory=dict)


_PROGRAM = _Run()
_run = contextvars.ContextVar("run", default=_PROGRAM)


@contextlib.contextmanager
def command(overwrite: bool) -> Iterator[None]:
    """The run of one command, which writes at most one file of each kind."""
    token = _run.set(_Run(is_command=True, overwrite=overwrite))
    try:
        yield
    finally:
        _run.reset(token)


def checked_path(path: Any) -> str:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise InputError(f"The path must be text or a Path, not {path!r}.")
    return os.fsdecode(path)


def note_input(path: FilePath, kind: OutputKind | None = None) -> None:
    """Keep this run's outputs off the file. One of the same `kind` may still update it."""
    if os.path.isfile(path):
        _run.get().inputs[_real(path)] = kind


def check(
    kind: OutputKind, path: FilePath, overwrite: bool = False, content: bytes | None = None
) -> None:
    """Raise if this output may not go there. Call it before the work, with no `content` yet."""
    name = checked_path(path)
    run = _run.get()
    try:
        old = _status(name)
        if old is not None and not stat.S_ISREG(old.st_mode):
            return  # a pipe or a device holds nothing to lose
        target = _real(name)
        if run.is_command:
            _claim(run, kind, name, target)
        if old is None:
            run.inputs.pop(target, None)  # what was read there has been deleted since
            return
        is_same = content is not None and holds(target, content)
        if run.is_command or not is_same:
            _refuse_input(run, kind, name, target)
        if overwrite or run.overwrite or is_same or not old.st_size or kind.is_unedited(target):
            return
        if content is None and kind.lacks_its_record(target):
            return  # it may prove to be the very bytes that are to be written
    except OSError as error:
        raise InputError(f"Cannot write {name}: {error.strerror}.") from None
    insist = "add --overwrite" if run.is_command else "pass overwrite=True"
    raise InputError(
        f"{name} exists, and is not a {kind.name} as jaxalt wrote it, so it may hold your work. "
        f"Give another name, or {insist} to replace it."
    )


def write(files: Mapping[OutputKind, tuple[FilePath, bytes]], overwrite: bool = False) -> None:
    """Write each content to its path, but only if all of them may go there."""
    sealed = {kind: (path, kind.sealed(content)) for kind, (path, content) in files.items()}
    together = _Run()
    for kind, (path, content) in sealed.items():
        check(kind, path, overwrite, content)
        if _is_or_will_be_a_file(path):
            _claim(together, kind, os.fspath(path), _real(path))
    for kind, (path, content) in sealed.items():
        if _is_or_will_be_a_file(path):
            kind.record(_real(path), content)
        write_atomically(path, content)


def holds(path: Path, content: bytes) -> bool:
    """Whether the file has just these bytes."""
    try:
        return path.stat().st_size == len(content) and path.read_bytes() == content
    except OSError:
        return False


def _real(path: FilePath) -> Path:
    return Path(os.path.realpath(path))


def _is_or_will_be_a_file(path: FilePath) -> bool:
    return os.path.isfile(path) or not os.path.exists(path)


def _status(name: str) -> os.stat_result | None:
    """None for a new file. Raises where no file can be written."""
    try:
        found = os.stat(name)
    except FileNotFoundError:
        if not name or not _real(name).parent.is_dir():
            raise
        # Some spellings, such as "absent/../data.csv", lead to a file only once they are resolved.
        if _real(name).exists():
            raise
        return None
    if stat.S_ISDIR(found.st_mode):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    return found


def _are_one_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return first == second


def _claim(run: _Run, kind: OutputKind, name: str, target: Path) -> None:
    for other, taken in run.outputs.items():
        if other is not kind and _are_one_file(target, taken):
            raise InputError(
                f"The {other.name} and the {kind.name} would both be written to {name}. "
                "Give each its own name."
            )
    run.outputs[kind] = target


def _refuse_input(run: _Run, kind: OutputKind, name: str, target: Path) -> None:
    for source, own_kind in list(run.inputs.items()):
        if own_kind is not kind and _are_one_file(target, source):
            reader = "this command reads" if run.is_command else "this program has read"
            raise InputError(
                f"The {kind.name} cannot go to {name}: that is {source}, which {reader}. "
                "An input is never replaced, so give another name."
            )
