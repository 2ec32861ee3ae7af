"""100,000 of Ma and Meeker's ramps, against a kernel written for that plan alone."""

import numpy as np

import jaxalt as ja
from benchmarks import ramp_kernel
from benchmarks.measure import Row, timed, versus
from benchmarks.problems import POWER, POWER_B10, POWER_THETA, ramp, ramp_grid


def run() -> list[Row]:
    grid = ramp_grid(100_000)
    ours = timed(lambda: ja.sweep(POWER, POWER_THETA, ramp, POWER_B10, grid))
    start, rate = (array.ravel() for array in np.broadcast_arrays(*grid.values()))

    def in_pieces(count: int) -> np.ndarray:
        pairs = zip(np.split(start, count), np.split(rate, count), strict=True)
        return np.concatenate([ramp_kernel.variances(POWER_THETA, *pair) for pair in pairs])

    # The kernel gets whichever batch size suits it best on this machine.
    tries = [timed(lambda count=count: in_pieces(count)) for count in (1, 10, 100)]
    theirs = min(tries, key=lambda attempt: attempt.later)
    np.testing.assert_allclose(ours.answer.ravel(), theirs.answer, rtol=1e-5)
    return [versus("a kernel for this plan", ours, theirs, 0.25)]
