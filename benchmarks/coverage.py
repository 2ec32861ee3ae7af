"""How often 95% limits on B10 life in use hold the truth, at 20 and at 100 units."""

import warnings

import numpy as np

import jaxalt as ja
from benchmarks.measure import Row
from benchmarks.problems import ARRHENIUS, BOND_THETA, bond_test, inverse_temperature

TESTS, REPS = 2000, 399
METHODS = ("wald", "lr", "bootstrap")


def _at_size(units: int) -> list[Row]:
    rng = np.random.default_rng(units)
    truth = np.exp(BOND_THETA @ [1, inverse_temperature(50), np.log(-np.log(0.9))])
    misses: dict[str, list[tuple[bool, bool]]] = {method: [] for method in METHODS}
    failures = []
    for seed in range(TESTS):
        data = ja.read(bond_test(rng.random(units)))
        failures.append(data.failures)
        for method in METHODS:
            try:
                fit = ja.fit(ARRHENIUS, data)
                life = fit.quantile(0.1, {"temp": 50}, method=method, reps=REPS, seed=seed)
            except ja.EstimationError:
                continue
            misses[method].append((truth < life.lower, truth > life.upper))
    return [
        {"units": units, "failures": round(np.mean(failures), 1), "method": method}
        | {"covered (%)": round(100 - 100 * np.mean(np.any(sides, axis=1)), 1)}
        | {"lower too high (%)": round(100 * np.mean(sides, axis=0)[0], 1)}
        | {"upper too low (%)": round(100 * np.mean(sides, axis=0)[1], 1)}
        | {"no limits": TESTS - len(sides)}
        for method, sides in misses.items()
    ]


def run() -> list[Row]:
    warnings.simplefilter("ignore", ja.JaxaltWarning)
    return [*_at_size(20), *_at_size(100)]
