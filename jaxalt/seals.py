"""Knowing our own unedited output again, by a SHA-256 digest that travels with its folder."""

import abc
import contextlib
import dataclasses
import hashlib
import os
import re
from pathlib import Path

from jaxalt.atomic import write_atomically

# Stands where a file's own digest will go, and counts in its place.
UNSEALED = "0" * 64
_END_BYTES = 1024  # read at either end of a file, which may be of any size
_RECORD_TITLE = b"jaxalt replaces the file of this name only while it has one of these digests\n"
_LONGEST_NAME = 200


@dataclasses.dataclass(frozen=True, eq=False)
class OutputKind(abc.ABC):
    """A kind of file that we write. Paths here have their links resolved."""

    name: str  # as messages call it

    @abc.abstractmethod
    def is_unedited(self, path: Path) -> bool:
        """Whether we wrote this file, as this kind, and nobody has changed it."""

    def sealed(self, content: bytes) -> bytes:
        """The bytes to write."""
        return content

    def record(self, path: Path, content: bytes) -> None:
        """Called just before `content` is written."""
        return

    def lacks_its_record(self, path: Path) -> bool:
        """Whether the file could be our own, with nothing to show for it."""
        return False


@dataclasses.dataclass(frozen=True, eq=False)
class SealedInside(OutputKind):
    """A file that holds its own digest near its start, just after `marker`.

    Releases up to 0.2.0 wrote no digest. Their files are known by patterns for both ends.
    """

    marker: bytes
    old_start: bytes
    old_end: bytes

    def sealed(self, content: bytes) -> bytes:
        digest = hashlib.sha256(content).hexdigest()
        return content.replace(self.marker + UNSEALED.encode(), self.marker + digest.encode(), 1)

    def is_unedited(self, path: Path) -> bool:
        with open(path, "rb") as file:
            start = file.read(_END_BYTES)
            before, marker, after = start.partition(self.marker)
            if marker:
                stated, rest = after[: len(UNSEALED)], after[len(UNSEALED) :]
                digest = hashlib.sha256(before + marker + UNSEALED.encode() + rest)
                return hashlib.file_digest(file, lambda: digest).hexdigest().encode() == stated
            file.seek(max(file.seek(0, os.SEEK_END) - _END_BYTES, 0))
            end = file.read()
        return bool(re.match(self.old_start, start) and re.search(self.old_end + rb"\Z", end))


@dataclasses.dataclass(frozen=True, eq=False)
class SealedBeside(OutputKind):
    """A table, which has no room for a digest. That goes in a hidden file, .NAME.jaxalt."""

    start: bytes  # a pattern for how such a file begins

    def is_unedited(self, path: Path) -> bool:
        entries = _entries(path)
        if not entries:
            return False
        with open(path, "rb") as file:
            return self._entry(hashlib.file_digest(file, "sha256").hexdigest()) in entries

    def record(self, path: Path, content: bytes) -> None:
        entries = _entries(path)
        if entries is None and os.path.lexists(_record_of(path)):
            return  # somebody else's file has that name
        kept = [self._entry(hashlib.sha256(content).hexdigest())]
        if entries and path.exists():
            # If the write is then interrupted, the old table must still be known.
            with contextlib.suppress(OSError), open(path, "rb") as file:
                old = self._entry(hashlib.file_digest(file, "sha256").hexdigest())
                if old in entries and old not in kept:
                    kept.append(old)
        write_atomically(_record_of(path), _RECORD_TITLE + b"\n".join(kept) + b"\n")

    def lacks_its_record(self, path: Path) -> bool:
        with open(path, "rb") as file:
            return _entries(path) is None and bool(re.match(self.start, file.read(_END_BYTES)))

    def _entry(self, digest: str) -> bytes:
        return f"{digest} {self.name}".encode()


def _record_of(path: Path) -> Path:
    name = os.fsencode(path.name)
    if len(name) > _LONGEST_NAME:
        name = hashlib.sha256(name).hexdigest().encode()
    return path.with_name(f".{os.fsdecode(name)}.jaxalt")


def _entries(path: Path) -> list[bytes] | None:
    """The lines of a table's record, or None if it has none."""
    record = _record_of(path)
    if record.is_symlink() or not record.is_file():
        return None
    try:
        with open(record, "rb") as file:
            title, *entries = file.read(_END_BYTES).splitlines() or [b""]
    except OSError:
        return None
    return entries if title == _RECORD_TITLE.strip() else None
