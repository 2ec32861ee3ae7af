"""The variance for Ma and Meeker's ramp and nothing else: closed-form exposure and scores.

It has 64 nodes, half on the ramp and half at the cap, and no checks of any kind.
"""

import jax
import jax.numpy as jnp
import numpy as np

CAP, END, USE, P = 40.0, 2400.0, 20.0, 0.1

_LOGIT = np.pi * np.sinh(_STEPS := np.linspace(-2.7, 2.7, 32))
_NODES = 1 / (1 + np.exp(-_LOGIT))
_WEIGHTS = np.cosh(_STEPS) * _NODES * _NODES[::-1]
_WEIGHTS /= _WEIGHTS.sum()


def _variance(theta: jax.Array, start: jax.Array, rate: jax.Array) -> jax.Array:
    # In x = log(kv / CAP), exposure builds up at top·exp(power·x).
    power, sigma = -theta[1], theta[2]
    top, q = jnp.exp(power * np.log(CAP) - theta[0]), power + 1
    unit = top * CAP / (rate * q)
    x_start, x_stop = jnp.log(start / CAP), jnp.log(jnp.minimum(start + rate * END, CAP) / CAP)
    begun = jnp.exp(q * x_start)

    def moment(w: jax.Array, x: jax.Array) -> jax.Array:
        """∫ x dw along the ramp."""
        return w * (x - 1 / q) + unit * begun * (x - x_start)

    w_stop = unit * (jnp.exp(q * x_stop) - begun)
    w_end = w_stop + top * jnp.maximum(END - (CAP - start) / rate, 0.0)
    hazards = jnp.stack([0.0, w_stop, w_end]) ** (1 / sigma)
    mass = -jnp.expm1(-jnp.diff(hazards))[:, None]
    hazard = hazards[:2, None] - jnp.log1p(-mass * _NODES)
    z = jnp.log(hazard)
    w = jnp.exp(sigma * z)
    x = jnp.stack([jnp.log(begun + w[0] / unit) / q, jnp.zeros(32)])
    mean_x = jnp.stack([moment(w[0], x[0]), jnp.full(32, moment(w_stop, x_stop))]) / w
    slope = (hazard - 1) / sigma
    scores = [slope, slope * mean_x + mean_x - x, slope * z - 1 / sigma]
    chance = jnp.exp(-hazards[:2, None]) * mass * _WEIGHTS
    last = [
        hazards[2] / sigma * v for v in (1, moment(w_stop, x_stop) / w_end, jnp.log(hazards[2]))
    ]
    a, b, c, d, e, f = (
        jnp.sum(chance * scores[i] * scores[j]) + jnp.exp(-hazards[2]) * last[i] * last[j]
        for i, j in zip(*np.triu_indices(3), strict=True)
    )
    # gᵀ·I⁻¹·g by elimination, for g = (1, log(USE / CAP), z_p).
    g1, g2 = np.log(USE / CAP) - b / a, np.log(-np.log1p(-P)) - c / a
    d, e, f = d - b * b / a, e - b * c / a, f - c * c / a
    return 1 / a + g1**2 / d + (g2 - g1 * e / d) ** 2 / (f - e * e / d)


variances = jax.jit(jax.vmap(_variance, (None, 0, 0)))
