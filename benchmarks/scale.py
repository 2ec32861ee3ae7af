"""Time and peak memory at 1× and 10× the work."""

import resource
import sys
import warnings
from collections.abc import Callable

import numpy as np

import jaxalt as ja
from benchmarks import problems
from benchmarks.measure import Row, seconds


def _sweep(count: int) -> None:
    problem = (problems.POWER, problems.POWER_THETA, problems.ramp, problems.POWER_B10)
    assert not np.isnan(ja.sweep(*problem, problems.ramp_grid(count))).any()


def _simulate(count: int) -> None:
    problem = (problems.ARRHENIUS, problems.BOND_THETA, problems.BOND_PLAN, problems.BOND_B10)
    assert ja.simulate(*problem, n=99, reps=count, seed=0).no_estimate < 1e-3


def _bootstrap(count: int) -> None:
    data = ja.read(problems.bond_test(np.random.default_rng(0).random(99)))
    life = ja.fit(problems.ARRHENIUS, data).quantile(
        0.1, {"temp": 50}, method="bootstrap", reps=count
    )
    assert life.lower < life.estimate < life.upper


def _scaling(name: str, work: Callable[[int], None], count: int) -> Row:
    work(count // 10)  # compiles
    once, tenfold = (seconds(lambda size=size: work(size))[1] for size in (count, 10 * count))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return {
        "work at 1×": f"{count:,} {name}",
        "1× (s)": round(once, 2),
        "10× (s)": round(tenfold, 2),
        "ratio": round(tenfold / once, 1),
        "peak so far (GB)": round(peak / 1e9, 2),
    }


def run() -> list[Row]:
    warnings.simplefilter("ignore", ja.JaxaltWarning)  # a few of the ramps are singular
    return [
        _scaling("plans", _sweep, 1_000_000),
        _scaling("simulated tests", _simulate, 100_000),
        _scaling("bootstrap refits", _bootstrap, 10_000),
    ]
