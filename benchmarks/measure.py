"""Timing, and the rows that benchmarks report."""

import dataclasses
import statistics
import time
from collections.abc import Callable
from typing import Any

Row = dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Timed:
    answer: Any
    first: float
    later: float


def seconds(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def timed(work: Callable[[], Any], repeats: int = 5) -> Timed:
    """The first call, and the median of later ones. `work` must wait for its result."""
    answer, first = seconds(work)
    return Timed(answer, first, statistics.median(seconds(work)[1] for _ in range(repeats)))


def versus(peer: str, ours: Timed, theirs: Timed, target: float | None = None) -> Row:
    """How many times as fast jaxalt is, on first calls and on later ones."""
    ratio = theirs.later / ours.later
    return {
        "against": peer,
        "jaxalt first (s)": round(ours.first, 3),
        "later (s)": round(ours.later, 5),
        "peer first (s)": round(theirs.first, 3),
        "peer later (s)": round(theirs.later, 5),
        "first, ×": round(theirs.first / ours.first, 2),
        "later, ×": round(ratio, 2),
        "target": "" if target is None else f"{target:g}: {'met' if ratio >= target else 'SHORT'}",
    }
