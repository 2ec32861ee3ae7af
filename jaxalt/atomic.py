"""Writing a file whole or not at all."""

import contextlib
import os
import signal
import stat
import threading
from collections.abc import Iterator
from pathlib import Path

from jaxalt.errors import InputError

# A draft is the temporary file that is renamed over its target once it is complete.
_drafts: set[Path] = set()
# By default these end the process with no `finally` run. Windows has no SIGHUP.
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Replace a file so that a reader, or a crash, sees the old one or the new one.

    A link is followed, and the file keeps its mode. A pipe or a device is written into.
    """
    try:
        old = _status(path)
        target = Path(os.path.realpath(path))
        # A link such as /dev/stdout can lead to a file that has no name.
        if old is None or (stat.S_ISREG(old.st_mode) and target.exists()):
            with _tidying_if_ended():
                _replace(target, content, old)
        else:
            Path(path).write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write {os.fspath(path)}: {error.strerror}.") from None


def discard_drafts() -> None:
    """Remove the files that are half written, for a process that is about to end."""
    for draft in list(_drafts):
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def _tidying_if_ended() -> Iterator[None]:
    """Only for the length of a write, since a handler would wait for any compiled code to return.

    A signal that the program ignores or handles is left alone. Only the main thread may do this.
    """
    taken = []
    if threading.current_thread() is threading.main_thread():
        taken = [number for number in _ENDING_SIGNALS if signal.getsignal(number) is signal.SIG_DFL]
    try:
        for number in taken:
            signal.signal(number, _tidy_and_end)
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def _tidy_and_end(number: int, _frame: object) -> None:
    discard_drafts()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # a container's first process outlives its own signal


def _status(path: str | os.PathLike[str]) -> os.stat_result | None:
    try:
        return os.stat(path)
    except FileNotFoundError:
        return None


def _replace(target: Path, content: bytes, old: os.stat_result | None) -> None:
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(16).hex()}.partial")
    # The draft of a private file must never be open to others.
    mode = 0o666 if old is None else 0o600
    _drafts.add(draft)
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if old is not None:
            _copy_access(old, draft)
        os.replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)


def _copy_access(old: os.stat_result, draft: Path) -> None:
    """Give the draft the old group, owner and mode, as far as the system allows."""
    if hasattr(os, "chown"):
        with contextlib.suppress(OSError):
            os.chown(draft, -1, old.st_gid)
            os.chown(draft, old.st_uid, -1)
    with contextlib.suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))
