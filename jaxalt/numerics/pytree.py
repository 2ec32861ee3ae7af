"""Frozen records that JAX can transform, and functions over any tree of arrays."""

import dataclasses
import hashlib
from collections.abc import Hashable, Sequence
from typing import Any, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.numerics.jax_internals import is_tracer

# A NumPy array or Python number on the host, and a JAX array or tracer inside a kernel.
Array = Any

T = TypeVar("T")


def static(default: Any = dataclasses.MISSING) -> Any:
    """A hashable field that is part of the record's structure."""
    return dataclasses.field(default=default, metadata={"role": "static"})


def host_only(default: Any) -> Any:
    """A field for messages, which falls back to its default inside a transformation."""
    return dataclasses.field(default=default, metadata={"role": "host"})


def caption() -> Any:
    """A name for messages. It stays with the record, but another name compiles nothing."""
    return dataclasses.field(metadata={"role": "caption"})


@dataclasses.dataclass(frozen=True)
class _Captions:
    texts: tuple[str, ...] = dataclasses.field(compare=False, repr=False)


@dataclass_transform(frozen_default=True, field_specifiers=(static, host_only, caption))
def pytree(cls: type[T]) -> type[T]:
    """Make `cls` a frozen dataclass and a pytree.

    `register_dataclass` would rebuild a record through its constructor, and so run the
    constructor's checks on batched or placeholder leaves. This sets the fields directly.
    """
    own = vars(cls)
    make = dataclasses.dataclass(frozen=True, eq=False, init="__init__" not in own, repr=False)
    fields = dataclasses.fields(make(cls))  # type: ignore[arg-type]
    leaves = [f.name for f in fields if "role" not in f.metadata]
    fixed = [f.name for f in fields if f.metadata.get("role") == "static"]
    captions = [f.name for f in fields if f.metadata.get("role") == "caption"]
    if cls.__repr__ is object.__repr__:
        cls.__repr__ = _show  # type: ignore[method-assign]

    def flatten(record: T) -> tuple[list[Any], tuple[Any, ...]]:
        structure = tuple(getattr(record, name) for name in fixed)
        if captions:
            structure += (_Captions(tuple(getattr(record, name) for name in captions)),)
        return [getattr(record, name) for name in leaves], structure

    def flatten_with_keys(record: T) -> tuple[list[Any], tuple[Any, ...]]:
        children, structure = flatten(record)
        return list(zip(map(jax.tree_util.GetAttrKey, leaves), children, strict=True)), structure

    def unflatten(structure: tuple[Any, ...], children: Any) -> T:
        record = object.__new__(cls)
        if captions:
            structure = (*structure[:-1], *structure[-1].texts)
        vars(record).update(zip(leaves + fixed + captions, (*children, *structure), strict=True))
        return record

    jax.tree_util.register_pytree_with_keys(cls, flatten_with_keys, unflatten, flatten)
    return cls


def _show(record: Any) -> str:
    def plain(value: Any) -> str:
        is_array = isinstance(value, np.ndarray | jax.Array) and is_concrete(value)
        return repr(value.tolist() if is_array and value.size <= 50 else value)

    values = {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    fields = (f"{name}={plain(value)}" for name, value in values.items() if value is not None)
    return f"{type(record).__name__}({', '.join(fields)})"


def assign(record: Any, **fields: Any) -> None:
    """Set the fields of a frozen record, from its own constructor."""
    vars(record).update(fields)


def replace(record: T, **fields: Any) -> T:
    """A copy with some fields changed, and no checks run."""
    copy = object.__new__(type(record))
    vars(copy).update(vars(record), **fields)
    return copy


def is_concrete(*trees: Any) -> bool:
    """Whether every leaf has a value that the host can look at."""
    return not any(map(is_tracer, jax.tree.leaves(trees)))


def namespace(*trees: Any) -> Any:
    """NumPy where it will do, since each eager JAX operation costs a compilation."""
    return np if is_concrete(*trees) else jnp


def to_host(tree: T) -> T:
    """The same tree with NumPy leaves. Tracers stay as they are."""
    return jax.tree.map(lambda leaf: leaf if is_tracer(leaf) else np.asarray(leaf)[()], tree)


def select(condition: Array, if_true: T, if_false: T) -> T:
    """`where` over two trees of the same structure."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def value_key(tree: Any) -> Hashable:
    """A key that is equal for trees of one structure and equal numbers. A tracer is its own."""
    leaves, structure = jax.tree.flatten(tree)
    numbers = (id(leaf) if is_tracer(leaf) else np.asarray(leaf).tobytes() for leaf in leaves)
    return structure, tuple(numbers)


def are_alike(first: Any, second: Any) -> bool:
    """Whether two trees have one structure and, as far as can be seen, equal numbers."""
    describe = value_key if is_concrete(first, second) else jax.tree.structure
    return describe(first) == describe(second)


def digest(tree: Any) -> str:
    """A concrete tree's structure and numbers, as a hash that another process can compare.

    It may change with the version of JAX or of this package.
    """
    found = hashlib.sha256()

    def visit(node: Any) -> None:
        if (data := node.node_data()) is not None:
            found.update(repr(data).encode())
        for child in node.children():
            visit(child)
        found.update(b";")

    leaves, structure = jax.tree.flatten(tree)
    visit(structure)
    for leaf in map(np.asarray, leaves):
        found.update(f"{leaf.shape}{leaf.dtype}".encode() + leaf.tobytes())
    return found.hexdigest()


def constant(tree: Any) -> Any:
    """The tree without derivatives, for a solver to work on."""
    return jax.tree.map(lambda leaf: leaf if is_concrete(leaf) else lax.stop_gradient(leaf), tree)


def stack_alike(trees: Sequence[T]) -> tuple[list[T], list[T]]:
    """The trees that are like no other, and a stack of each set with one structure and shape.

    Under `vmap`, a stack compiles as quickly as one tree.
    """
    kinds: dict[Hashable, list[T]] = {}
    for tree in trees:
        leaves, structure = jax.tree.flatten(tree)
        kinds.setdefault((structure, *map(jnp.shape, leaves)), []).append(tree)
    singles = [tree for kind in kinds.values() if len(kind) == 1 for tree in kind]
    many = (kind for kind in kinds.values() if len(kind) > 1)
    return singles, [jax.tree.map(lambda *leaves: jnp.stack(leaves), *kind) for kind in many]
