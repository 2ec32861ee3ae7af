"""Instances of a user's own class as pytrees, so that compiled code for them is never stale."""

import dis
import functools
import re
import types
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import jax
import numpy as np

from jaxalt.numerics.jax_internals import is_tracer

# Where an instance remembers which of its attributes are traced.
_ROLES = "_jaxalt_is_traced"


def register_instances(cls: type, base: type) -> None:
    """Make `cls`, a subclass of `base`, a pytree.

    Attributes that hold floats or arrays are its leaves, and the others are its structure. So are
    the constants that its methods read from outside the instance, since compiled code holds them.
    """

    def flatten(instance: Any) -> tuple[list[Any], Hashable]:
        attributes = dict(vars(instance))
        # JAX may put placeholders in the leaves, so a role is decided once and then kept.
        roles = attributes.pop(_ROLES, {})
        traced: dict[str, Any] = {}
        fixed: dict[str, Any] = {}
        for name, value in attributes.items():
            is_traced = roles[name] if name in roles else _holds_numbers(value)
            (traced if is_traced else fixed)[name] = value
        frozen = tuple((name, _Fixed(value)) for name, value in fixed.items())
        return list(traced.values()), (tuple(traced), frozen, _constants_read(cls, base, fixed))

    def unflatten(structure: Any, children: Iterable[Any]) -> Any:
        names, frozen, _ = structure
        instance: Any = object.__new__(cls)
        vars(instance).update(zip(names, children, strict=True))
        vars(instance).update((name, fixed.value) for name, fixed in frozen)
        vars(instance)[_ROLES] = dict.fromkeys(names, True)
        return instance

    jax.tree_util.register_pytree_node(cls, flatten, unflatten)


def _holds_numbers(value: Any) -> bool:
    """Whether each leaf is a float or an array of numbers. A Python int may set a shape."""
    return all(
        isinstance(leaf, float) or getattr(getattr(leaf, "dtype", None), "kind", "O") in "fiub"
        for leaf in jax.tree.leaves(value)
    )


class _Fixed:
    """An attribute that is part of the structure, compared by its contents when flattened."""

    def __init__(self, value: Any) -> None:
        self.value = value
        self._contents = _contents(value, lambda _: False)

    def __hash__(self) -> int:
        return hash(self._contents)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Fixed) and self._contents == other._contents

    def __repr__(self) -> str:
        return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(self._contents))


def _contents(value: Any, is_opaque: Callable[[Any], bool]) -> Hashable:
    def of_leaf(leaf: Any) -> Hashable:
        if is_tracer(leaf) or is_opaque(leaf):
            return id(leaf)
        if hasattr(leaf, "__array__") and not isinstance(leaf, type):
            array = np.asarray(leaf)
            return array.shape, array.tobytes()
        return leaf if isinstance(leaf, Hashable) else id(leaf)

    leaves, structure = jax.tree.flatten(value, is_opaque)
    return structure, tuple(map(of_leaf, leaves))


def _constants_read(cls: type, base: type, attributes: Mapping[str, Any]) -> Hashable:
    """The class attributes, globals and closed-over values that a user's methods can read.

    Functions are followed as far as the modules that define the class.
    """
    package = base.__module__.partition(".")[0]
    own = [
        c for c in cls.__mro__ if issubclass(c, base) and c.__module__.partition(".")[0] != package
    ]
    modules = {c.__module__ for c in own}
    found: list[Hashable] = []
    seen: set[int] = set()

    def visit(value: Any) -> None:
        value = getattr(value, "fget", None) if isinstance(value, property) else value
        value = value.__func__ if isinstance(value, staticmethod | classmethod) else value
        if isinstance(value, types.FunctionType):
            if value.__module__ in modules and id(value) not in seen:
                seen.add(id(value))
                operations, names = _read_code(value.__code__)
                found.append(operations)
                visit(value.__defaults__)
                for name in names:
                    visit(value.__globals__.get(name))
                for cell in value.__closure__ or ():
                    visit(cell.cell_contents)
        elif not callable(value) and not isinstance(value, types.ModuleType):
            found.append(_contents(value, lambda leaf: isinstance(leaf, base)))

    for defining in own:
        for name, value in vars(defining).items():
            if not name.startswith(("__", "_abc_")):
                visit(value)
    for value in filter(callable, attributes.values()):
        visit(value)
    return tuple(found)


@functools.lru_cache(maxsize=1024)
def _read_code(code: types.CodeType) -> tuple[Hashable, tuple[str, ...]]:
    """A function's operations and literals, and the globals that it reads."""
    inner = [_read_code(c) for c in code.co_consts if isinstance(c, types.CodeType)]
    literals = tuple(c for c in code.co_consts if not isinstance(c, types.CodeType))
    names = [i.argval for i in dis.get_instructions(code) if i.opname == "LOAD_GLOBAL"]
    operations = code.co_code, code.co_names, literals, tuple(part for part, _ in inner)
    return operations, (*names, *(name for _, more in inner for name in more))
