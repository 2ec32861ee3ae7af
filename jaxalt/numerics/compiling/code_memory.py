"""Keeps a long-lived process within Linux's limit on memory mappings.

XLA maps every fused loop of every compiled program separately. After a few hundred programs the
usual limit of 65,530 is reached, and the next compilation fails or crashes the process.
"""

import gc
from pathlib import Path

import jax

# The rest is room for the largest program.
_SHARE_OF_LIMIT = 0.75
_has_grown = False


def note_new_program() -> None:
    global _has_grown
    _has_grown = True


def make_room(share: float = _SHARE_OF_LIMIT) -> None:
    """Drop JAX's compiled code if it has grown past this share of the limit. No result changes."""
    global _has_grown
    if _has_grown:
        _has_grown = False
        if share_used() > share:
            jax.clear_caches()
            gc.collect()


def share_used() -> float:
    """0 on a system that has no such limit, or does not show it."""
    try:
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / limit
    except (OSError, ValueError):
        return 0.0
