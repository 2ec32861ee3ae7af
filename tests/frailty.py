"""Exponential lives in lots of five that share a gamma effect of variance v, and its true fits."""

import jax.numpy as jnp
import numpy as np
from scipy import optimize, stats

import jaxalt as ja

CUT = stats.chi2.ppf(0.95, 1)


class Frailty(ja.AbstractModel):
    """As a user would write it, so its likelihood is 0 / 0 at v = 0."""

    def __init__(self, v=0.5, **bounds):
        self.space = ja.ParameterSpace({"rate": 1.0, "v": v}, **bounds)

    def unit_logliks(self, theta, observed):
        rate, v = theta["rate"], theta["v"]
        shared = jnp.sum(jnp.log1p(np.arange(5) * v))
        total = observed["times"].sum(axis=1)
        return 5 * jnp.log(rate) + shared - (1 / v + 5) * jnp.log1p(v * rate * total)


NONNEGATIVE = Frailty(positive=["rate"], nonnegative=["v"])
POSITIVE = Frailty(positive=["rate", "v"])


def data(seed):
    rng = np.random.default_rng(seed)
    return {"times": rng.exponential(size=(8, 5)) / rng.gamma(10, 0.1, (8, 1))}


def loglik(rate, v, seed_data):
    exposure = rate * seed_data["times"].sum(axis=1)
    if v == 0:
        return np.sum(5 * np.log(rate) - exposure)
    shared = np.sum(np.log1p(np.arange(5) * v))
    return np.sum(5 * np.log(rate) + shared - (1 / v + 5) * np.log1p(v * exposure))


def _highest(function, low, high):
    found = optimize.minimize_scalar(
        lambda x: -function(x), bounds=(low, high), method="bounded", options={"xatol": 1e-11}
    )
    return max((function(low), low), (-found.fun, found.x))


def truth(seed):
    """The estimate and the likelihood-ratio limits, by SciPy's one-dimensional searches."""
    rows = data(seed)

    def at_rate(rate):
        return _highest(lambda v: loglik(rate, v, rows), 0.0, 10.0)[0]

    def at_v(v):
        return _highest(lambda rate: loglik(rate, v, rows), 0.05, 20.0)[0]

    top, v = _highest(at_v, 0.0, 10.0)
    rate = _highest(lambda rate: loglik(rate, v, rows), 0.05, 20.0)[1]

    def limit(profile, estimate, end):
        if 2 * (top - profile(end)) < CUT:
            return end
        return optimize.brentq(lambda x: 2 * (top - profile(x)) - CUT, estimate, end, xtol=1e-12)

    return {
        "loglik": top,
        "theta": [rate, v],
        "rate": [limit(at_rate, rate, end) for end in (0.05, 20.0)],
        "v": [limit(at_v, v, end) for end in (0.0, 10.0)],
    }
