"""The variance of log B10 under a capped ramp, by a route that shares nothing with jaxalt's.

Exposure and scores are in closed form and in NumPy's extended precision, and the information is
never formed, so the result holds for plans that are singular to the last digit of float64.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special, stats

CAP, END, USE, P = 40, 2400, 20, 0.1
# Failures are integrated over their log odds, whose law is logistic whatever the law of life.
_REACH = 60.0
_PANELS = 40
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_FRACTIONS = ((np.arange(_PANELS)[:, None] + (_NODES + 1) / 2) / _PANELS).ravel()
_SHARES = np.tile(_WEIGHTS / 2, _PANELS) / _PANELS


class Law(NamedTuple):
    standard: stats.rv_continuous
    fall: Callable[[np.ndarray], np.ndarray]  # minus the slope of its log density


LAWS = {
    "weibull": Law(stats.gumbel_l, np.expm1),
    "lognormal": Law(stats.norm, np.asarray),
    "loglogistic": Law(stats.logistic, lambda z: np.tanh(z / 2)),
    "frechet": Law(stats.gumbel_r, lambda z: -np.expm1(-z)),
}


def _residual_form(rows: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """gᵀ·(rows·rowsᵀ)⁻¹·g by Gram and Schmidt, with the parameters on the first axis."""
    rows, gradient = rows.copy(), gradient.copy()
    for i in range(len(rows)):
        for j in [*range(i)] * 2:  # twice, against rounding
            overlap = np.sum(rows[i] * rows[j], axis=-1, keepdims=True)
            rows[i] -= overlap * rows[j]
            gradient[i] -= overlap * gradient[j]
        length = np.sqrt(np.sum(rows[i] ** 2, axis=-1, keepdims=True))
        rows[i] /= length
        gradient[i] /= length
    return np.sum(gradient**2, axis=0)[:, 0].astype(float)


@np.errstate(all="ignore")  # a ramp from 0 has infinite logs, which are not used
def variances(name: str, theta: np.ndarray, start: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """For one unit, with `theta` as [plan, parameter]."""
    law, fall = LAWS[name]
    a, b, sigma, start, rate = np.array([*theta.T, start, rate], np.longdouble)[..., None]
    power = 1 - b
    top = np.minimum(start + rate * END, CAP)
    # Exposure is taken without its factor exp(-a).
    ramped = (top**power - start**power) / (power * rate)
    total = ramped + np.maximum(END - (CAP - start) / rate, 0) * top**-b

    def terms(exposure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log kv on reaching this exposure, and its mean over the exposure."""
        gain = np.minimum(exposure, ramped) * power * rate
        log_kv = np.log(start**power + gain) / power
        ratio = start**power / gain
        mean = log_kv - (1 - np.where(ratio > 0, ratio * np.log1p(1 / ratio), 0)) / power
        return log_kv, log_kv + (mean - log_kv) * np.minimum(ramped / exposure, 1)

    def z_of(exposure: np.ndarray) -> np.ndarray:
        return ((np.log(exposure) - a) / sigma).astype(float)

    def log_odds(exposure: np.ndarray) -> np.ndarray:
        return np.clip(law.logcdf(z_of(exposure)) - law.logsf(z_of(exposure)), -600, _REACH)

    def scores(z: np.ndarray, slope: np.ndarray, is_failure: bool) -> np.ndarray:
        log_kv, mean = terms(np.exp(a + sigma * z))
        of_b = slope * mean / sigma + is_failure * (mean - log_kv)
        of_sigma = (slope * z.astype(np.longdouble) - is_failure) / sigma
        return np.array([slope / sigma, of_b, of_sigma])

    last = log_odds(total)
    first = np.minimum(last, 0) - _REACH
    middle = np.maximum(log_odds(ramped), first)
    parts = []
    for low, high in (first, middle), (middle, last):
        odds = low + (high - low) * _FRACTIONS
        failed, alive = special.expit(odds), special.expit(-odds)
        z = np.where(odds < 0, law.ppf(failed), law.isf(alive))
        parts.append(scores(z, fall(z), True) * np.sqrt(failed * alive * (high - low) * _SHARES))
    z = z_of(total)
    survivors = scores(z, np.exp(law.logpdf(z) - law.logsf(z)), False) * np.sqrt(law.sf(z))
    parts.append(np.where(last < _REACH, survivors, 0))
    gradient = np.array([1, np.log(np.longdouble(USE)), law.ppf(P)])[:, None, None] + 0 * a
    return _residual_form(np.concatenate(parts, axis=-1), gradient)
