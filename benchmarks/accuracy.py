"""How often a sweep passes a wrong value, on random and often very poor plans."""

import itertools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import jaxalt as ja
from benchmarks import exact_ramp
from benchmarks.measure import Row
from benchmarks.problems import POWER_B10, ramp

PLANS_A_LAW = 50_000
LAWS = ("weibull", "lognormal", "loglogistic", "frechet")
# No test could make use of a plan past the first. Rounding shows past the second, and the outcomes
# that are left out past the third.
VARIANCES = (0, 1e6, 1e14, 1e50, np.inf)


def _steps(x: dict[str, Any]) -> ja.Plan:
    kv = ja.Steps([x["first"], x["second"], 40], [x["hold"], x["hold"] + x["next_hold"]])
    return ja.Plan(ja.Group({"kv": kv}, end=2400))


def _closed_form(law: str, theta: np.ndarray, x: dict[str, np.ndarray]) -> np.ndarray:
    parts = np.array_split(np.arange(len(theta)), len(theta) // 100)
    return np.concatenate(
        [exact_ramp.variances(law, theta[i], x["start"][i], x["rate"][i]) for i in parts]
    )


def _finer_steps(law: str, theta: np.ndarray, x: dict[str, np.ndarray]) -> np.ndarray:
    return ja.sweep(ja.Model(law, "log(kv)"), theta, _steps, POWER_B10, x, resolution=2)


def _against(
    pattern: Callable[..., ja.Plan],
    bounds: dict[str, Any],
    reference: Callable[..., np.ndarray],
    seed: int,
) -> list[Row]:
    """Each value of a plain sweep, against that of `reference`."""
    rng, pairs = np.random.default_rng(seed), []
    for law in LAWS:
        x = {name: rng.uniform(*ends, PLANS_A_LAW) for name, ends in bounds.items()}
        x = {name: np.maximum(values, 0.0) for name, values in x.items()}
        power, log_life, log_sigma = rng.uniform([0.5, 3, -2], [20, 8, 1], (PLANS_A_LAW, 3)).T
        theta = np.column_stack([log_life + power * np.log(40), -power, np.exp(log_sigma)])
        plain = ja.sweep(ja.Model(law, "log(kv)"), theta, pattern, POWER_B10, x)
        pairs.append([plain, reference(law, theta, x)])
    plain, fine = np.concatenate(pairs, axis=1)
    both = np.isfinite(plain) & np.isfinite(fine)
    error, band = np.abs(plain[both] / fine[both] - 1), np.digitize(fine[both], VARIANCES[1:])
    return [
        {"pattern": pattern.__name__.strip("_"), "variance": f"{low:g} to {high:g}"}
        | {"plans": int(np.sum(band == i))}
        | {"off by over 1e-6": int(np.sum(error[band == i] > 1e-6))}
        | {"largest error": float(f"{error[band == i].max(initial=0):.1e}")}
        for i, (low, high) in enumerate(itertools.pairwise(VARIANCES))
    ]


def run() -> list[Row]:
    warnings.simplefilter("ignore", ja.JaxaltWarning)  # some of the plans are singular
    ramps = {"start": (-4, 39), "rate": (0.005, 0.1)}  # a tenth of them start from 0
    steps = {"first": (20, 40), "second": (20, 40), "hold": (50, 1000), "next_hold": (0, 1400)}
    # The ramps' margins of error were set on seed 0.
    return [*_against(ramp, ramps, _closed_form, 1), *_against(_steps, steps, _finer_steps, 0)]
