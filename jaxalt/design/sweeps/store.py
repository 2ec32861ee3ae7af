"""A long array of results on disk, in parts that each appear whole or not at all."""

import contextlib
import errno
import io
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxalt.atomic import write_atomically
from jaxalt.errors import InputError, warn
from jaxalt.guard import holds

FORMAT = 1
_MANIFEST = "manifest.json"
_INPUTS = "inputs.npz"
_LOCK = ".lock"
_REMEDY = "Restore the file, or run the sweep again in a new folder."

Arrays = Mapping[str, np.ndarray]


def _pack(arrays: Arrays) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()


def _unpack(path: Path) -> dict[str, np.ndarray] | None:
    """The arrays of a file, or None if it is damaged.

    `np.load` can stop short of a member's end, and then never looks at its checksum.
    """
    arrays = {}
    try:
        content = path.read_bytes()
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for name in archive.namelist():
                member = io.BytesIO(archive.read(name))
                arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member)
    except MemoryError:
        raise
    except Exception:  # zipfile and its decompressors raise many kinds for a bad header
        return None
    # A zip's directory has no checksum, and damage there can hide members. Its last record
    # counts them.
    members = int.from_bytes(content[-12:-10], "little")
    return arrays if len(arrays) == members else None


class Store:
    """A folder with manifest.json, inputs.npz, and part-START.npz for results from START on."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)

    @property
    def exists(self) -> bool:
        return (self.folder / _MANIFEST).exists()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Make the folder, and keep other writers out. The system frees a dead process's lock."""
        import filelock

        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            names = {path.name for path in self.folder.iterdir() if path.name[0] != "."}
        except OSError as error:
            raise InputError(f"Cannot make the folder {self.folder}: {error.strerror}.") from None
        if _MANIFEST not in names and names - {_INPUTS}:
            raise InputError(f"{self.folder} holds other files. Give a new or empty folder.")
        lock = filelock.FileLock(self.folder / _LOCK, timeout=0)
        try:
            if self.is_writable:
                lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"Another sweep is running in {self.folder}. Wait for it, or give another folder."
            ) from None
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in (errno.ENOLCK, errno.ENOTSUP):
                raise InputError(
                    f"Cannot lock {self.folder / _LOCK}: {error.strerror}. If no sweep is running "
                    "there, delete that file."
                ) from None
            warn(f"The file system of {self.folder} has no locks. Run one sweep at a time there.")
        try:
            yield
        finally:
            lock.release()

    @property
    def is_writable(self) -> bool:
        return os.access(self.folder, os.W_OK)

    def create(self, manifest: Mapping[str, Any], inputs: Arrays) -> None:
        path = self.folder / _INPUTS
        content = _pack(inputs)
        # With no manifest, only the very same inputs show that an interrupted sweep left them.
        if path.exists() and not holds(path, content):
            raise InputError(f"{self.folder} holds other files. Give a new or empty folder.")
        write_atomically(path, content)
        self.describe(manifest)

    def describe(self, manifest: Mapping[str, Any]) -> None:
        text = json.dumps({"format": FORMAT, **manifest}, indent=2)
        write_atomically(self.folder / _MANIFEST, text.encode())

    def open(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The manifest and the inputs."""
        path = self.folder / _MANIFEST
        try:
            manifest = json.loads(path.read_bytes())
        except OSError as error:
            raise InputError(f"{self.folder} holds no sweep. {path}: {error.strerror}.") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not JSON ({error}). {_REMEDY}") from None
        version = manifest.get("format") if isinstance(manifest, dict) else None
        if isinstance(version, int) and version > FORMAT:
            raise InputError(
                f"{self.folder} has format {version}, and this jaxalt reads {FORMAT}. Upgrade it."
            )
        if version != FORMAT:
            raise InputError(f"{path} gives the format as {version!r}, not {FORMAT}. {_REMEDY}")
        inputs = _unpack(self.folder / _INPUTS)
        if inputs is None:
            raise InputError(f"{self.folder / _INPUTS} is missing or damaged. {_REMEDY}")
        return manifest, inputs

    def write(self, start: int, results: Arrays) -> None:
        write_atomically(self.folder / f"part-{start:012d}.npz", _pack(results))

    def fill(self, results: Arrays) -> list[slice]:
        """Copy every sound part into flat `results`, and say where each one went."""
        size = len(next(iter(results.values())))
        spans = []
        for path in sorted(self.folder.glob(f"part-{'[0-9]' * 12}.npz")):
            part = _unpack(path)
            if part is None or set(part) != set(results):
                continue
            start = int(path.stem.removeprefix("part-"))
            length = max(array.size for array in part.values())
            fits = all(
                array.shape == (length,) and array.dtype.kind == results[name].dtype.kind
                for name, array in part.items()
            )
            if fits and start + length <= size:
                spans.append(slice(start, start + length))
                for name, target in results.items():
                    target[spans[-1]] = part[name]
        return spans
