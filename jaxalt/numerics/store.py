"""A long array of results on disk, in parts that each appear whole or not at all."""

import io
import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxalt.atomic import write_atomically
from jaxalt.errors import InputError

FORMAT = 1
_MANIFEST, _INPUTS = "manifest.json", "inputs.npz"
_REMEDY = "Restore the file, or run the sweep again in a new folder."

Arrays = Mapping[str, np.ndarray]


def _pack(arrays: Arrays) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()


def _unpack(path: Path) -> dict[str, np.ndarray] | None:
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None


class Store:
    """A folder with manifest.json, inputs.npz, and part-START.npz for results from START on."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)

    @property
    def exists(self) -> bool:
        return (self.folder / _MANIFEST).exists()

    def create(self, manifest: Mapping[str, Any], inputs: Arrays) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {self.folder}: {error.strerror}.") from None
        if any(p.name != _INPUTS and p.name[0] != "." for p in self.folder.iterdir()):
            raise InputError(f"{self.folder} holds other files. Give a new or empty folder.")
        write_atomically(self.folder / _INPUTS, _pack(inputs))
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

    def fill(self, results: Arrays) -> np.ndarray:
        """Copy every sound part into flat `results`, and say which positions were found."""
        found = np.zeros(len(next(iter(results.values()))), bool)
        for path in sorted(self.folder.glob(f"part-{'[0-9]' * 12}.npz")):
            part, start = _unpack(path), int(path.stem[5:])
            if part is None or set(part) != set(results):
                continue
            stop = start + min(map(len, part.values()))
            if stop <= len(found):
                for name, target in results.items():
                    target[start:stop] = part[name]
                found[start:stop] = True
        return found
