"""Running one function over many inputs, on every device, in bounded memory.

Work goes to each device in blocks of a fixed size, so one compilation serves any amount of it,
and an element's arithmetic is the same however the work is divided.
"""

import collections
import contextlib
import functools
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxalt.errors import InputError
from jaxalt.numerics.compiling.cache import off_across_processes
from jaxalt.numerics.compiling.kernel import jit

# function(shared, one element) -> a tree of arrays
Function = Callable[[Any, Any], Any]

# A block should outweigh the cost of a call, and on an accelerator it should fill the device.
_ELEMENTS_PER_CPU_BLOCK = 1 << 18
_ELEMENTS_PER_ACCELERATOR_BLOCK = 1 << 22
# A processor takes a block in this many slices, each of which fits its cache.
_CPU_SLICES = 16
# One runs while the next is prepared. Each can take a gigabyte of the device's memory.
_ACCELERATOR_BLOCKS_IN_FLIGHT = 2
_LONGEST_MESSAGE = 2048


def on_accelerator() -> bool:
    """Whether work goes to a device that is fast only when it does much at once."""
    return jax.default_backend() != "cpu"


@contextlib.contextmanager
def within_memory() -> Iterator[None]:
    """Say what to do about work whose results do not fit in memory."""
    try:
        yield
    except MemoryError as error:
        raise InputError(
            "There is not enough memory for so many points or repeats. "
            "Ask for fewer, or divide them among several calls."
        ) from error


def block_size(elements_each: int) -> int:
    """How many items to give a device at once, if each works on about this many numbers."""
    room = _ELEMENTS_PER_ACCELERATOR_BLOCK if on_accelerator() else _ELEMENTS_PER_CPU_BLOCK
    items = max(room // max(elements_each, 1), 1)
    return 1 << (items.bit_length() - 1)  # rounded down to a power of 2


def bucket(size: int, least: int) -> int:
    """The size to pad to, so that data sets of similar size share compiled code."""
    if size <= least:
        return least
    power = 1 << (size - 1).bit_length()
    # Padding costs more in a large data set, so those have a size between two powers of 2.
    return power * 3 // 4 if 4096 < size <= power * 3 // 4 else power


@functools.cache
def _mesh() -> Mesh:
    return Mesh(np.array(jax.devices()), ("items",))


@functools.cache
def batched(function: Function) -> Callable[[Any, Any], Any]:
    """`function`, compiled over a leading axis of its second argument, split across devices."""

    def mapped(shared: Any, items: Any) -> Any:
        each = functools.partial(function, shared)
        if on_accelerator():
            return jax.vmap(each)(items)
        size = len(jax.tree.leaves(items)[0]) // _CPU_SLICES
        return jax.lax.map(each, items, batch_size=size or None)

    if jax.device_count() == 1:
        return jit(mapped)
    whole = PartitionSpec()
    split = PartitionSpec("items")
    # With check_vma on, a gradient in a shared value would be summed over the devices.
    sharded = jax.shard_map(
        mapped, mesh=_mesh(), in_specs=(whole, split), out_specs=split, check_vma=False
    )
    return jit(sharded, out_shardings=NamedSharding(_mesh(), whole))


def _place(tree: Any, spec: PartitionSpec) -> Any:
    sharding = NamedSharding(_mesh(), spec)

    def place(leaf: Any) -> jax.Array:
        leaf = np.asarray(leaf)
        return jax.make_array_from_callback(leaf.shape, sharding, lambda index: leaf[index])

    return jax.tree.map(place, tree)


@within_memory()
def run(
    function: Function,
    shared: Any,
    items: Callable[[np.ndarray], Any],
    count: int,
    block: int,
    advance: Callable[[int], Any] = lambda done: None,
) -> Any:
    """`function(shared, item)` for `count` items, as NumPy arrays. `items` makes them by index.

    Under `jax.distributed` every process makes the same call, and gets the whole result.
    """
    compiled = batched(function)
    is_one_device = jax.device_count() == 1
    shared = jax.device_put(shared) if is_one_device else _place(shared, PartitionSpec())
    step = block * jax.device_count()

    def compute(first: int) -> Any:
        # The last block is padded with copies of the last item.
        inputs = items(np.minimum(np.arange(first, first + step), count - 1))
        with off_across_processes():
            result = compiled(
                shared, inputs if is_one_device else _place(inputs, PartitionSpec("items"))
            )
        return jax.tree.map(lambda leaf: np.asarray(leaf)[: count - first], result)

    # Work that spans devices must be launched in the same order on each.
    results = None
    firsts = range(0, count, step)
    parts = on_each_core(compute, firsts) if is_one_device else map(compute, firsts)
    for first, part in zip(firsts, parts, strict=True):
        if results is None:
            results = jax.tree.map(lambda a: np.empty((count, *a.shape[1:]), a.dtype), part)
        for target, values in zip(jax.tree.leaves(results), jax.tree.leaves(part), strict=True):
            target[first : first + step] = values
        advance(min(step, count - first))
    return results


def on_each_core(compute: Callable[[int], Any], firsts: range) -> Iterator[Any]:
    """Results in order. XLA gives a small program one core, so several are run at once."""
    yield compute(firsts[0])  # compiles
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    workers = _ACCELERATOR_BLOCKS_IN_FLIGHT if on_accelerator() else cores
    pending: collections.deque[Future[Any]] = collections.deque()
    with ThreadPoolExecutor(workers) as pool:
        for first in firsts[1:]:
            pending.append(pool.submit(compute, first))
            if len(pending) > 4 * workers:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def from_each_process(message: str) -> list[str]:
    """Every process's short message, once all of them have got here."""
    if jax.process_count() == 1:
        return [message]
    from jax.experimental.multihost_utils import process_allgather

    padded = message.encode(errors="replace")[:_LONGEST_MESSAGE].ljust(_LONGEST_MESSAGE, b"\0")
    with off_across_processes():
        rows = process_allgather(np.frombuffer(padded, np.uint8))
    return [row.tobytes().rstrip(b"\0").decode(errors="replace") for row in rows]


@contextlib.contextmanager
def together() -> Iterator[None]:
    """A step that every process leaves at once, and that raises in all if it raises in any.

    Otherwise the rest would wait for ever for the one that failed. The step itself must do no work
    that spans processes.
    """
    try:
        with within_memory():
            yield
    except BaseException as error:
        from_each_process(f"{type(error).__name__}: {error}")
        raise
    for process, failure in enumerate(from_each_process("")):
        kind, _, message = failure.partition(": ")
        if kind == InputError.__name__:
            raise InputError(f"In process {process}: {message}")
        if failure:
            raise RuntimeError(f"Process {process} stopped with {failure}")
