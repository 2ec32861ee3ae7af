"""Standard laws: the distribution of Z in log T = mu + sigma·Z."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxalt.errors import InputError, unknown
from jaxalt.numerics.kernel import kernel
from jaxalt.numerics.logspace import log1mexp
from jaxalt.numerics.pytree import Array
from jaxalt.numerics.roots import solve_increasing
from jaxalt.numerics.rules import tanh_sinh

Function = Callable[[Array], Array]


@dataclasses.dataclass(frozen=True)
class Law:
    """A standard law on the whole line, as elementwise JAX functions.

    `logpdf`, `logcdf` and `logsf` must stay accurate in both tails; `ja.check_law` tests that.
    `ppf` and `isf` invert the distribution and survival functions, and `log_mgf(s)` is
    log E[exp(s·Z)], which gives mean life. Each of those three is found numerically if absent.

    >>> from jax.nn import log_sigmoid
    >>> law = ja.Law(
    ...     "logistic",
    ...     logpdf=lambda z: log_sigmoid(z) + log_sigmoid(-z),
    ...     logcdf=log_sigmoid,
    ...     logsf=lambda z: log_sigmoid(-z),
    ... )
    >>> ja.Model(law).names
    ('intercept', 'sigma')
    """

    name: str
    logpdf: Function = dataclasses.field(repr=False)
    logcdf: Function = dataclasses.field(repr=False)
    logsf: Function = dataclasses.field(repr=False)
    ppf: Function | None = dataclasses.field(default=None, repr=False, kw_only=True)
    isf: Function | None = dataclasses.field(default=None, repr=False, kw_only=True)
    log_mgf: Function | None = dataclasses.field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("logpdf", "logcdf", "logsf"):
            if not callable(getattr(self, name)):
                raise InputError(f"A law's {name} must be a function, not {getattr(self, name)!r}.")

    def __reduce_ex__(self, protocol: Any) -> Any:
        # The built-in laws hold lambdas, so they are pickled by name.
        is_built_in = LAWS.get(self.name) is self
        return (_built_in, (self.name,)) if is_built_in else super().__reduce_ex__(protocol)

    def quantile(self, p: Array, q: Array | None = None) -> Array:
        """The z with probability `p` below it. `q` is 1 - p, for when that is known better."""
        return _quantile(self, p, 1 - p if q is None else q)

    def tails(self, z: Array) -> tuple[Array, Array]:
        """The probabilities below and above `z`."""
        return _tails(self, z)

    def draw(self, uniform: Array) -> Array:
        """The quantile from one branch, which is enough for random numbers."""
        return self.ppf(uniform) if self.ppf else self.quantile(uniform)

    def log_mean(self, sigma: Array) -> Array:
        """log E[exp(sigma·Z)]: infinite if the tail is too heavy, NaN if it is too near that."""
        if self.log_mgf:
            return self.log_mgf(sigma)
        rule = tanh_sinh(16, 6.0)
        terms = sigma * self.quantile(rule.nodes, rule.nodes[::-1]) + jnp.log(rule.weights)
        total = jax.nn.logsumexp(terms)
        return jnp.select(
            [terms[-1] < total - 20, terms[-1] >= terms[-2]], [total, jnp.inf], jnp.nan
        )


# These two state that the density is the derivative of the distribution function. That serves a
# numerical inverse too, and keeps branches out of the high derivatives that plans need.


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _quantile(law: Law, p: Array, q: Array) -> Array:
    low = p <= 0.5
    below, above = jnp.where(low, p, 0.5), jnp.where(low, 0.5, q)
    return jnp.where(
        low,
        law.ppf(below) if law.ppf else _invert(law.logcdf, below),
        law.isf(above) if law.isf else -_invert(lambda z: law.logsf(-z), above),
    )


@_quantile.defjvp
def _quantile_jvp(law: Law, primals: Any, tangents: Any) -> tuple[Array, Array]:
    z = _quantile(law, *primals)
    return z, jnp.where(primals[0] <= 0.5, tangents[0], -tangents[1]) * jnp.exp(-law.logpdf(z))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _tails(law: Law, z: Array) -> tuple[Array, Array]:
    return jnp.exp(law.logcdf(z)), jnp.exp(law.logsf(z))


@_tails.defjvp
def _tails_jvp(law: Law, primals: Any, tangents: Any) -> tuple[Any, Any]:
    change = jnp.exp(law.logpdf(*primals)) * tangents[0]
    return _tails(law, *primals), (change, -change)


@kernel("law")
def standard_quantile(law: Law, p: Array, q: Array | None = None) -> Array:
    """`law.quantile`, compiled for a call from the host."""
    return law.quantile(p, q)


@kernel("law")
def standard_tails(law: Law, z: Array) -> tuple[Array, Array]:
    """`law.tails`, compiled for a call from the host. `z` may be infinite."""
    endless = jnp.isinf(z)
    below, above = law.tails(jnp.where(endless, 0.0, z))
    return jnp.where(endless, z > 0, below), jnp.where(endless, z < 0, above)


def _invert(log_tail: Function, p: Array) -> Array:
    # Searching in asinh z covers every scale in a few steps.
    reach = jnp.full(jnp.shape(p), 25.0)
    return jnp.sinh(solve_increasing(lambda u: log_tail(jnp.sinh(u)) - jnp.log(p), -reach, reach))


def _extreme_logcdf(z: Array) -> Array:
    # Past either limit the series, or zero, is exact to rounding, and exp would leave its range.
    low, high = z < -20, z > 7
    middle = log1mexp(-jnp.exp(jnp.where(low | high, 0.0, z)))
    return jnp.where(low, z - jnp.exp(jnp.where(low, z, 0.0)) / 2, jnp.where(high, 0.0, middle))


def _normal_logpdf(z: Array) -> Array:
    return -z * z / 2 - math.log(2 * math.pi) / 2


def _normal_logsf(z: Array) -> Array:
    return _normal_tail(z)[0]


@jax.custom_jvp
def _normal_tail(z: Array) -> tuple[Array, Array, Array, Array]:
    """log S, the hazard h, its excess e = h - z, and e's derivative h·e - 1.

    JAX's log_ndtr has wrong second and third derivatives in the tail. These four give each other's
    derivatives. Far out the last two cancel, so they come from the asymptotic series of z / h.
    """
    far = z > 12
    near, tail = jnp.where(far, 0.0, z), jnp.where(far, z, 12.0)
    lesser = lax.erfc(jnp.abs(near) / math.sqrt(2)) / 2
    central = jnp.where(near < 0, jnp.log1p(-lesser), jnp.log(lesser))
    hazard = jnp.exp(_normal_logpdf(near) - central)
    # z / h = 1 - u·(1 - 3u·(1 - 5u·(...))), with u = 1 / z².
    u, third = 1 / (tail * tail), jnp.ones_like(tail)
    for odd in range(27, 3, -2):
        third = 1 - odd * u * third
    second = 1 - 3 * u * third
    first = 1 - u * second
    slope = u * (2 * second - 3 * third - u * second**2) / first**2
    return (
        jnp.where(far, _normal_logpdf(tail) + jnp.log(first / tail), central),
        jnp.where(far, tail / first, hazard),
        jnp.where(far, second / (tail * first), hazard - near),
        jnp.where(far, slope, hazard * (hazard - near) - 1),
    )


@_normal_tail.defjvp
def _normal_tail_jvp(primals: Any, tangents: Any) -> tuple[Any, Any]:
    values = _, hazard, excess, slope = _normal_tail(*primals)
    slopes = (-hazard, hazard * excess, slope, hazard * (excess**2 + slope))
    return values, tuple(each * tangents[0] for each in slopes)


def _normal_ppf(p: Array) -> Array:
    from jax.scipy.special import ndtri

    return ndtri(p)


def _logistic_logcdf(z: Array) -> Array:
    negative = z < 0
    return jnp.where(negative, z, 0.0) - jnp.log1p(jnp.exp(jnp.where(negative, z, -z)))


def _logit(p: Array) -> Array:
    return jnp.log(p) - jnp.log1p(-p)


def _log_gamma_of_rest(s: Array) -> Array:
    return jnp.where(s < 1, lax.lgamma(1.0 - jnp.where(s < 1, s, 0.0)), jnp.inf)


SMALLEST_EXTREME = Law(
    "weibull",
    logpdf=lambda z: z - jnp.exp(z),
    logcdf=_extreme_logcdf,
    logsf=lambda z: -jnp.exp(z),
    ppf=lambda p: jnp.log(-jnp.log1p(-p)),
    isf=lambda q: jnp.log(-jnp.log(q)),
    log_mgf=lambda s: lax.lgamma(1.0 + s),
)
LARGEST_EXTREME = Law(
    "frechet",
    logpdf=lambda z: -z - jnp.exp(-z),
    logcdf=lambda z: -jnp.exp(-z),
    logsf=lambda z: _extreme_logcdf(-z),
    ppf=lambda p: -jnp.log(-jnp.log(p)),
    isf=lambda q: -jnp.log(-jnp.log1p(-q)),
    log_mgf=_log_gamma_of_rest,
)
NORMAL = Law(
    "lognormal",
    logpdf=_normal_logpdf,
    logcdf=lambda z: _normal_logsf(-z),
    logsf=_normal_logsf,
    ppf=_normal_ppf,
    isf=lambda q: -_normal_ppf(q),
    log_mgf=lambda s: s * s / 2,
)
LOGISTIC = Law(
    "loglogistic",
    logpdf=lambda z: 2 * _logistic_logcdf(z) - z,
    logcdf=_logistic_logcdf,
    logsf=lambda z: _logistic_logcdf(-z),
    ppf=_logit,
    isf=lambda q: -_logit(q),
    log_mgf=lambda s: lax.lgamma(1.0 + s) + _log_gamma_of_rest(s),
)

LAWS = {
    "weibull": SMALLEST_EXTREME,
    "lognormal": NORMAL,
    "loglogistic": LOGISTIC,
    "frechet": LARGEST_EXTREME,
    "exponential": SMALLEST_EXTREME,
}


def _built_in(name: str) -> Law:
    return LAWS[name]


def law_name(name: object) -> str:
    """The built-in law that `name` spells, in any case and with or without a hyphen."""
    spelled = str(name).lower().replace("é", "e").replace("-", "").strip()
    if spelled not in LAWS:
        raise unknown("life distribution", name, LAWS)
    return spelled
