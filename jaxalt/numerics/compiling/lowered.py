"""Kernels that are kept on disk as StableHLO, so that a later process need not trace them.

A file holds a checksum, the exported program, and the structure of its result. Any failure here
only means that the kernel is traced as usual.
"""

import contextlib
import hashlib
import inspect
import io
import pickle
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax

from jaxalt.atomic import write_atomically
from jaxalt.errors import InputError
from jaxalt.numerics.compiling.fingerprint import Fingerprint, NoFingerprint, source_is_as_imported

_MOST_BYTES = 50_000_000
_CHECKSUM = 32  # bytes

# A function of the leaves of the arguments, and the structure of its result.
Flat = tuple[Callable[..., Sequence[Any]], Any]


class KeptKernel:
    """`function`, whose `static` arguments are not traced. `identity` names it in the key."""

    def __init__(self, function: Callable[..., Any], static: Sequence[str], identity: Any) -> None:
        self._function = function
        self._static = static
        self._identity = identity
        self._signature = inspect.signature(function)
        self._opened: dict[Any, Flat | None] = {}

    def find(self, folder: Path, args: Any, kwargs: Any) -> tuple[Flat | None, list[Any]]:
        """The program for these arguments, if it can be kept, and the leaves to call it on."""
        given = self._signature.bind(*args, **kwargs).arguments
        static = tuple((name, given.pop(name)) for name in self._static if name in given)
        leaves, structure = jax.tree.flatten(given)
        types = tuple(map(jax.typeof, leaves))
        key = (static, structure, types, repr(jax.config.values))
        if key not in self._opened:
            self._opened[key] = self._open(folder, static, structure, leaves)
        return self._opened[key], leaves

    def _open(self, folder: Path, static: Any, structure: Any, leaves: list[Any]) -> Flat | None:
        types = [(str(each), each.weak_type) for each in map(jax.typeof, leaves)]
        try:
            fingerprint = Fingerprint(self._identity, static, structure, types)
        except NoFingerprint:
            return None
        if not source_is_as_imported():
            return None
        path = folder / "lowered" / str(fingerprint)
        content = _read(path)
        try:
            if content is None:
                content = self._export(dict(static), structure, leaves, fingerprint.objects)
                _write(path, content)
            # A first run loads its program too, so that later ones find the same compiled code.
            program, result = _Unpickler(content, fingerprint.objects).load()
            exported = jax.export.deserialize(program)
        except Exception:  # any error of the user's is raised again by the usual tracing
            return None
        return lambda *leaves: exported.call(*leaves), result

    def _export(self, static: Any, structure: Any, leaves: list[Any], known: list[Any]) -> bytes:
        results = []

        def flat(*leaves: Any) -> list[Any]:
            found = self._function(**jax.tree.unflatten(structure, leaves), **static)
            results.append(jax.tree.structure(found))
            return jax.tree.leaves(found)

        program = jax.export.export(jax.jit(flat))(*leaves).serialize()
        buffer = io.BytesIO()
        _Pickler(buffer, known).dump((program, results[0]))
        return buffer.getvalue()


class _Pickler(pickle.Pickler):
    """Writes a part of the result's structure that came from the arguments as its place in them."""

    def __init__(self, file: io.BytesIO, known: list[Any]) -> None:
        super().__init__(file)
        self._places = {id(item): place for place, item in enumerate(known)}

    def persistent_id(self, item: Any) -> int | None:
        return self._places.get(id(item))


class _Unpickler(pickle.Unpickler):
    def __init__(self, content: bytes, known: list[Any]) -> None:
        super().__init__(io.BytesIO(content))
        self._known = known

    def persistent_load(self, place: int) -> Any:
        return self._known[place]


def _read(path: Path) -> bytes | None:
    """None if the file is missing or damaged."""
    try:
        stored = path.read_bytes()
        path.touch()  # the least recently used go first
    except OSError:
        return None
    content = stored[_CHECKSUM:]
    return content if hashlib.sha256(content).digest() == stored[:_CHECKSUM] else None


def _write(path: Path, content: bytes) -> None:
    with contextlib.suppress(OSError, InputError):
        path.parent.mkdir(mode=0o700, exist_ok=True)
        write_atomically(path, hashlib.sha256(content).digest() + content)
        kept = 0
        for entry in sorted(path.parent.iterdir(), key=lambda entry: -entry.stat().st_mtime):
            kept += entry.stat().st_size
            if kept > _MOST_BYTES:
                entry.unlink()
