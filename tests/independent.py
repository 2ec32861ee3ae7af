"""Likelihoods and information worked out with SciPy alone, to check the engine against."""

import itertools

import numpy as np
from scipy import integrate, optimize, stats

LAWS = {
    "weibull": stats.gumbel_l,
    "exponential": stats.gumbel_l,
    "lognormal": stats.norm,
    "loglogistic": stats.logistic,
    "frechet": stats.gumbel_r,
}
# The derivative of each log density.
SLOPES = {
    "weibull": lambda z: 1 - np.exp(z),
    "exponential": lambda z: 1 - np.exp(z),
    "lognormal": lambda z: -z,
    "loglogistic": lambda z: -np.tanh(z / 2),
    "frechet": lambda z: np.exp(-z) - 1,
}


def exposure(mu, time, breaks=()):
    edges = [0.0, *(b for b in breaks if 0 < b < time), time]
    return sum(
        integrate.quad(lambda u: np.exp(-mu(u)), a, b, epsabs=0, epsrel=1e-12, limit=200)[0]
        for a, b in itertools.pairwise(edges)
    )


def row_loglik(dist, mu, sigma, lower, upper, entry=0.0, breaks=()):
    """For one unit whose location at time u is mu(u)."""
    law = LAWS[dist]

    def z(time):
        return np.log(exposure(mu, time, breaks)) / sigma if time > 0 else -np.inf

    if lower == upper:
        value = law.logpdf(z(lower)) - mu(lower) - np.log(sigma) - sigma * z(lower)
    elif upper == np.inf:
        value = law.logsf(z(lower))
    else:
        value = np.log(law.sf(z(max(lower, entry))) - law.sf(z(upper)))
    return value - law.logsf(z(entry))


def information(dist, theta, terms, end, breaks=(), inspect=None):
    """One group's E[score·scoreᵀ], from analytic scores, by an ODE solver in log time.

    `terms(t)` gives 1 and the formula's terms at time t.
    """
    law, size = LAWS[dist], len(terms(1.0))
    beta, sigma = np.array(theta[:size]), theta[size] if len(theta) > size else 1.0

    def slope_of_z(state):
        z = state[0] / sigma
        return z, np.append(-state[1 : size + 1], -z) / sigma

    def change(log_offset, state, start):
        x = np.asarray(terms(start + np.exp(log_offset)), float)
        growth = np.exp(log_offset - x @ beta - state[0])
        z, dz = slope_of_z(state)
        density = np.exp(law.logpdf(z)) if abs(z) < 200 else 0.0
        score = np.zeros(size + 1)
        if density > 0:
            score = SLOPES[dist](z) * dz + np.append(state[1 : size + 1] - x, -1 / sigma)
        outer = np.outer(score, score) * density * growth / sigma
        return np.concatenate([[growth], growth * (x - state[1 : size + 1]), outer.ravel()])

    stops = sorted({*(t for t in (*breaks, *(inspect or ())) if 0 < t < end), end})
    first = stops[0] * 10.0 ** -max(12 * sigma, 14)
    x = np.asarray(terms(first), float)
    state = np.concatenate([[np.log(first) - x @ beta], x, np.zeros((size + 1) ** 2)])
    matrix, alive, alive_slope = np.zeros((size + 1, size + 1)), 1.0, np.zeros(size + 1)
    for start, stop in zip([0.0, *stops], stops, strict=False):
        span = np.log([first if start == 0 else start * 1e-15, stop - start])
        state = integrate.solve_ivp(
            change, span, state, "DOP853", args=(start,), rtol=1e-11, atol=1e-14, max_step=0.5
        ).y[:, -1]
        if stop == end or stop in (inspect or ()):
            z, dz = slope_of_z(state)
            with np.errstate(over="ignore"):
                now, now_slope = law.sf(z), -law.pdf(z) * dz
            if alive - now > 1e-15:
                matrix += np.outer(*[alive_slope - now_slope] * 2) / (alive - now)
            alive, alive_slope = now, now_slope
    if inspect is None:
        matrix = state[size + 1 :].reshape(size + 1, size + 1)
    if alive > 0:
        matrix = matrix + np.outer(alive_slope, alive_slope) / alive
    return matrix[: len(theta), : len(theta)]


def quantile_variance(dist, matrix, use_terms, p):
    gradient = np.append(use_terms, LAWS[dist].ppf(p))[: len(matrix)]
    return gradient @ np.linalg.solve(matrix, gradient)


def maximise(function, start):
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 20000, "maxfev": 20000}
    found = optimize.minimize(lambda x: -function(x), start, method="Nelder-Mead", options=options)
    return found.x, -found.fun


def gradient(function, x, step=1e-5):
    """By central differences, with the last axis for x."""
    x = np.asarray(x, float)
    steps = np.diag(step * np.maximum(np.abs(x), 1e-2))
    slopes = [(function(x + h) - function(x - h)) / (2 * h.sum()) for h in steps]
    return np.moveaxis(np.asarray(slopes), 0, -1)
