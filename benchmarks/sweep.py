"""100,000 of Ma and Meeker's ramps, against a kernel written for that plan alone."""

import warnings

import numpy as np

import jaxalt as ja
from benchmarks import ramp_kernel
from benchmarks.measure import Row, timed, versus
from benchmarks.problems import POWER, POWER_B10, POWER_THETA, ramp, ramp_grid


def _compare(name: str, grid: dict[str, np.ndarray]) -> Row:
    ours = timed(lambda: ja.sweep(POWER, POWER_THETA, ramp, POWER_B10, grid))
    start, rate = (array.ravel() for array in np.broadcast_arrays(*grid.values()))

    def in_pieces(count: int) -> np.ndarray:
        pairs = zip(np.split(start, count), np.split(rate, count), strict=True)
        return np.concatenate([ramp_kernel.variances(POWER_THETA, *pair) for pair in pairs])

    # The kernel gets whichever batch size suits it best on this machine.
    tries = [timed(lambda count=count: in_pieces(count)) for count in (1, 10, 100)]
    theirs = min(tries, key=lambda attempt: attempt.later)
    # The kernel inverts the information as it stands, and loses digits on nearly singular ramps.
    sound = ours.answer.ravel() < 1e5
    assert sound.mean() > 0.85 and not np.isnan(ours.answer).any()
    np.testing.assert_allclose(ours.answer.ravel()[sound], theirs.answer[sound], rtol=1e-5)
    return versus(f"the kernel, {name}", ours, theirs, 0.25)


def run() -> list[Row]:
    warnings.simplefilter("ignore", ja.JaxaltWarning)  # a few of the ramps are singular
    whole = ramp_grid(100_000)
    # The slowest ramps never reach the cap, are nearly singular, and need an adaptive mesh.
    capped = whole | {"rate": np.linspace(40 / 2400, 0.1, 250)}
    return [_compare("whole bounds", whole), _compare("ramps that reach the cap", capped)]
