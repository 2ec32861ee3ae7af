import numpy as np
import pytest

import jaxalt as ja
from jaxalt.papers import choi_yum

FLUID = {"use": 25, "low": 30, "high": 40}


@pytest.mark.parametrize("use", [30, 29.9, 27.5, 25, 20, 3.7, -200, 40, 45])
def test_eq_27_and_the_engine_find_what_brute_force_does(use):
    kv = FLUID | {"use": use}
    for n in range(2, 41):
        values = {(n - k, k): choi_yum.variance((n - k, k), **kv) for k in range(1, n)}
        least = min(values.values())
        best = tuple(counts for counts, value in values.items() if value < least * (1 + 1e-12))
        engine = ja.exact_allocation(n, **kv, curvature=0.3)
        assert choi_yum.best_allocations(n, **kv) == engine.ties == best
        assert engine.variance == pytest.approx(least, rel=1e-12)
        assert engine.bias == pytest.approx(choi_yum.bias(0.3, **kv), rel=1e-12)
        assert engine.mse == pytest.approx(choi_yum.mse(best[0], 0.3, **kv), rel=1e-12)


def test_rounding_does_not_break_a_tie():
    assert choi_yum.best_allocations(4, use=0.1, low=0.2, high=0.3) == ((3, 1), (2, 2))


@pytest.mark.parametrize("units", [(7, 3), (20, 9)], ids=["complete", "type II"])
def test_bias_and_variance_are_exact_in_small_samples(units):
    rng, reps, failures, curvature = np.random.default_rng(0), 200_000, (7, 3), 0.15

    def log_mean(x):
        return 5 - 1.2 * x + curvature * x**2

    times = [
        np.sort(rng.exponential(np.exp(log_mean(x)), (reps, n)))[:, :r]
        for x, n, r in zip((-1, 1), units, failures, strict=True)
    ]
    found = choi_yum.estimate(*times, **FLUID, units=None if units == failures else units)
    errors = found.log_mean - log_mean(-2)
    for sample, exact in (
        (errors, choi_yum.bias(curvature, **FLUID)),
        ((errors - errors.mean()) ** 2, found.variance),
        (errors**2, choi_yum.mse(failures, curvature, **FLUID)),
        (found.slope, -1.2),  # eq. 10
        (found.intercept, 5 + curvature),  # eq. 12
    ):
        assert abs(sample.mean() - exact) < 4 * sample.std() / np.sqrt(reps)
