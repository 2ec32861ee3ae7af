"""A hash of everything that decides what a kernel computes, the same in every process.

Stale code must never run, so whatever is not known to be described in full has no fingerprint:
a user's own class or function, say, unless it has been traced into a `Program`.
"""

import enum
import functools
import hashlib
import importlib
import importlib.metadata
import sys
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxalt.numerics import jax_internals
from jaxalt.version import IMPORTED_AT, __version__

_PACKAGE = Path(__file__).parents[2]
# Their code is covered by the source's hash or by their versions.
_KNOWN_PACKAGES = ("jaxalt", "jax", "jaxlib", "numpy")
_HEAP_TYPE = 1 << 9  # the flag of every class that Python code has made


class NoFingerprint(Exception):
    pass


def source_is_as_imported() -> bool:
    """False once the package's files have changed under a running process."""
    files = (path.stat() for path in _PACKAGE.rglob("*.py"))
    return all(max(file.st_mtime, file.st_ctime) < IMPORTED_AT for file in files)


@functools.cache
def _code() -> bytes:
    """This package's source, and the versions of those that its programs are traced through."""
    found = hashlib.sha256(__version__.encode())
    for path in sorted(_PACKAGE.rglob("*.py")):
        found.update(hashlib.sha256(path.read_bytes()).digest())
    for name in ("jax", "jaxlib", "optax", "numpy", "scipy"):
        found.update(f"{name} {importlib.metadata.version(name)}".encode())
    return found.digest()


def _package_of(item: Any) -> str:
    return str(getattr(item, "__module__", "")).partition(".")[0]


@functools.cache
def _is_known_file(path: str) -> bool:
    files = (str(importlib.import_module(name).__file__) for name in _KNOWN_PACKAGES)
    return any(Path(path).is_relative_to(Path(file).parent) for file in files)


def _is_known_code(item: Any) -> bool:
    """Whether a class or function is from a known package, or is one of Python's own types.

    Its `__module__` proves nothing: `exec` gives "builtins", `type` that of its caller, and
    `functools.wraps` that of another function.
    """
    if isinstance(item, types.FunctionType):
        return _is_known_file(item.__code__.co_filename)
    if not item.__flags__ & _HEAP_TYPE:
        return _package_of(item) in (*_KNOWN_PACKAGES, "builtins")
    found = sys.modules.get(item.__module__) if _package_of(item) in _KNOWN_PACKAGES else None
    for name in item.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is item


class Fingerprint:
    """Of some static items. `objects` has those of the package's own that were met, in order."""

    def __init__(self, *items: Any) -> None:
        self._hash = hashlib.sha256(_code())
        self.objects: list[Any] = []
        settings = {name: repr(v) for name, v in jax.config.values.items() if "cache" not in name}
        try:
            self._add((items, jax.default_backend(), sorted(settings.items())))
        except RecursionError:
            raise NoFingerprint from None

    def __str__(self) -> str:
        return self._hash.hexdigest()

    def _add(self, item: Any) -> None:
        label, parts = self._split(item)
        self._hash.update(f"{len(label)} {label} {len(parts)} ".encode(errors="backslashreplace"))
        for part in parts:
            self._add(part)

    def _split(self, item: Any) -> tuple[str, list[Any]]:
        """Some text, and further items, that together describe `item`."""
        kind = type(item)
        if item is None or kind in (bool, int, float, str, bytes, slice):
            return repr(item), []
        if kind in (tuple, list):
            return kind.__name__, list(item)
        if kind is frozenset:
            return "frozenset", sorted(item, key=repr)
        if isinstance(item, type | types.FunctionType):
            return self._split_code(item)
        if not _is_known_code(kind) or kind is jax_internals.Unhashable:
            raise NoFingerprint(kind)
        if isinstance(item, np.ndarray | np.generic) and item.dtype.kind in "biuf":
            return f"{item.dtype}{item.shape}", [item.tobytes()]
        if isinstance(item, tuple | Mapping):
            return "record", [kind, *(item.items() if isinstance(item, Mapping) else item)]
        if isinstance(item, jax.tree_util.PyTreeDef):
            return "tree", [item.node_data(), *item.children()]
        if isinstance(item, jax.custom_jvp):
            return "custom_jvp", [item.fun, item.jvp]
        if isinstance(item, enum.Enum):
            return item.name, [kind]
        if _package_of(kind) == "jaxalt":
            self.objects.append(item)
            return "object", [kind, *_state(item)]
        if (text := jax_internals.text_of(item)) is None:
            raise NoFingerprint(kind)
        return text, [kind]

    def _split_code(self, item: Any) -> tuple[str, list[Any]]:
        if not _is_known_code(item):
            raise NoFingerprint(item)
        name = f"{item.__module__}.{item.__qualname__}"
        if isinstance(item, type):
            return name, []
        self.objects.append(item)
        captured = [cell.cell_contents for cell in item.__closure__ or ()]
        place = (item.__code__.co_qualname, item.__code__.co_firstlineno)
        keywords = sorted((item.__kwdefaults__ or {}).items())
        return name, [place, item.__defaults__, keywords, *captured]


def _state(item: Any) -> list[Any]:
    if isinstance(item, jax_internals.Program):
        return [item.description]
    return sorted(
        (name, value)
        for name, value in vars(item).items()
        if not isinstance(getattr(type(item), name, None), functools.cached_property)
    )
