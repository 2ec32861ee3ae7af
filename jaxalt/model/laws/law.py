"""Standard laws: the distribution of Z in log T = mu + sigma·Z."""

import functools
import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import floats
from jaxalt.errors import InputError
from jaxalt.model.space import ParameterSpace
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.jax_internals import is_zero_tangent
from jaxalt.numerics.pytree import (
    Array,
    assign,
    caption,
    host_only,
    pytree,
    replace,
    value_key,
)
from jaxalt.numerics.quadrature import tanh_sinh
from jaxalt.numerics.solvers.implicit import of_leaves
from jaxalt.numerics.solvers.roots import solve_increasing

Function = Callable[[Array], Array]


_OPTIONAL = ("ppf", "isf", "log_mgf")
_FUNCTIONS = ("logpdf", "logcdf", "logsf", *_OPTIONAL)


@pytree
class _Elementwise:
    """One of a user's functions of a law, traced on one number."""

    closure: Closure
    values: dict[str, Array]  # of the law's own parameters

    def __call__(self, z: Array) -> Array:
        return self.closure.each(floats(z, "The argument of a law's function"), self.values)


@pytree
class Law:
    """A standard law on the whole line, as elementwise JAX functions.

    `logpdf`, `logcdf` and `logsf` must stay accurate in both tails; `ja.check_law` tests that.
    `ppf` and `isf` invert the distribution and survival functions, and `log_mgf(s)` is
    log E[exp(s·Z)], which gives mean life. Each of those three is found numerically if absent.

    The functions are read once, when the law is built. A new law that differs only in its
    constants compiles nothing, and `jax.grad` reaches those constants.

    A law may have `parameters` of its own, given as starting values by name. Each function then
    takes them as keywords, and they follow sigma in theta. `positive`, `nonnegative` and `ranges`
    bound them, as for `ja.ParameterSpace`.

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

    name: str = caption()
    logpdf: Function
    logcdf: Function
    logsf: Function
    ppf: Function | None
    isf: Function | None
    log_mgf: Function | None
    space: ParameterSpace | None  # of its own parameters
    _given: Mapping[str, Any] | None = host_only(default=None)  # the arguments, before tracing

    def __init__(
        self,
        name: str,
        logpdf: Callable[..., Array],
        logcdf: Callable[..., Array],
        logsf: Callable[..., Array],
        *,
        ppf: Callable[..., Array] | None = None,
        isf: Callable[..., Array] | None = None,
        log_mgf: Callable[..., Array] | None = None,
        parameters: Mapping[str, Any] | None = None,
        positive: Iterable[str] = (),
        nonnegative: Iterable[str] = (),
        ranges: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        functions = dict(zip(_FUNCTIONS, (logpdf, logcdf, logsf, ppf, isf, log_mgf), strict=True))
        space = None
        bounds: dict[str, Any] = {
            "positive": positive,
            "nonnegative": nonnegative,
            "ranges": ranges,
        }
        if parameters or any(bounds.values()):
            space = ParameterSpace(parameters or {}, **bounds)
        start = {} if space is None else space.named(space.start)
        traced = {role: _trace(role, function, start) for role, function in functions.items()}
        given = {**functions, "parameters": parameters, **bounds}
        assign(self, name=name, space=space, _given=given, **traced)

    @property
    def _names(self) -> tuple[str, ...]:
        return () if self.space is None else self.space.names

    def _at(self, values: Mapping[str, Array]) -> "Law":
        """The member of the family that has these values of its parameters."""
        if self.space is None:
            return self
        own = {name: values[name] for name in self.space.names}
        given = (role for role in _FUNCTIONS if getattr(self, role) is not None)
        return replace(self, **{role: replace(getattr(self, role), values=own) for role in given})

    def __eq__(self, other: object) -> bool:
        is_namesake = isinstance(other, Law) and self.name == other.name
        return is_namesake and value_key(self) == value_key(other)

    def __hash__(self) -> int:
        return hash(value_key(self))

    def __repr__(self) -> str:
        return f"Law(name={self.name!r})"

    def __reduce__(self) -> Any:
        return functools.partial(Law, self.name, **self._given or {}), ()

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
        return self.log_mgf(sigma) if self.log_mgf else self.log_mean_by_quadrature(sigma)

    def log_mean_by_quadrature(self, sigma: Array) -> Array:
        """The integral of exp(sigma·quantile) over probability."""
        rule = tanh_sinh(16, 6.0)
        terms = sigma * self.quantile(rule.nodes, rule.nodes[::-1]) + jnp.log(rule.weights)
        total = jax.nn.logsumexp(terms)
        # It has converged if the last term is negligible, and diverges if the terms still rise.
        return jnp.select(
            [terms[-1] < total - 20, terms[-1] >= terms[-2]], [total, jnp.inf], jnp.nan
        )


def _trace(role: str, function: Any, start: dict[str, Array]) -> Function | None:
    is_ready = isinstance(function, _Elementwise) and not start
    if is_ready or (function is None and role in _OPTIONAL):
        return function
    if not callable(function):
        raise InputError(f"A law's {role} must be a function, not {function!r}.")
    try:
        inspect.signature(function).bind(0.0, **start)
    except TypeError:
        wanted = ", ".join(["z", *start])
        raise InputError(f"A law's {role} must take the arguments ({wanted}).") from None
    except ValueError:
        pass  # a built-in function need not have a signature

    def of_one(z: Array, values: dict[str, Array]) -> Array:
        return jnp.asarray(function(z, **values), float)

    closure = Closure.trace(of_one, np.zeros(()), start, what=f"A law's {role}")
    if np.size(closure.shapes) != 1:
        raise InputError(f"A law's {role} must work on each element of an array.")
    return _Elementwise(closure, start)


# The next two functions state that the density is the derivative of the distribution function.
# That serves a numerical inverse too, and keeps branches out of the high derivatives of plans.


@jax.custom_jvp
def _quantile(law: Law, p: Array, q: Array) -> Array:
    if law.ppf is None and law.isf is None:
        return _invert_odds(law, p, q)
    low = p <= 0.5
    below = jnp.where(low, p, 0.5)
    above = jnp.where(low, 0.5, q)
    return jnp.where(
        low,
        law.ppf(below) if law.ppf else _invert(law.logcdf, below),
        law.isf(above) if law.isf else -_invert(lambda z: law.logsf(-z), above),
    )


@functools.partial(_quantile.defjvp, symbolic_zeros=True)
def _quantile_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    law, p, q = primals
    z = _quantile(law, p, q)
    dp, dq = (0.0 if is_zero_tangent(tangent) else tangent for tangent in tangents[1:])
    change = jnp.where(p <= 0.5, dp, -dq) - _change_by_constants(law, tangents[0], z)
    return z, change * jnp.exp(-law.logpdf(z))


@jax.custom_jvp
def _tails(law: Law, z: Array) -> tuple[Array, Array]:
    return jnp.exp(law.logcdf(z)), jnp.exp(law.logsf(z))


@functools.partial(_tails.defjvp, symbolic_zeros=True)
def _tails_jvp(primals: Any, tangents: Any) -> tuple[Any, Any]:
    law, z = primals
    change = _change_by_constants(law, tangents[0], z)
    if not is_zero_tangent(tangents[1]):
        change = change + jnp.exp(law.logpdf(z)) * tangents[1]
    return _tails(law, z), (change, -change)


def _change_by_constants(law: Law, tangent: Law, z: Array) -> Array:
    """How the probability below `z` moves with a law's constants, from its smaller tail."""
    changes = jax.tree.leaves(tangent)
    moving = tuple(i for i, change in enumerate(changes) if not is_zero_tangent(change))
    if not moving:
        return 0.0
    is_low = law.logcdf(z) < math.log(0.5)

    def smaller_tail(z: Array, law: Law) -> Array:
        below = jnp.exp(law.logcdf(jnp.where(is_low, z, 0.0)))
        above = jnp.exp(law.logsf(jnp.where(is_low, 0.0, z)))
        return jnp.where(is_low, below, -above)

    function, values = of_leaves(smaller_tail, law, moving)
    return jax.jvp(functools.partial(function, z), (values,), ([changes[i] for i in moving],))[1]


@kernel()
def standard_quantile(law: Law, p: Array, q: Array | None = None) -> Array:
    """`law.quantile`, compiled for a call from the host."""
    return law.quantile(p, q)


@kernel()
def standard_tails(law: Law, z: Array) -> tuple[Array, Array]:
    """`law.tails`, compiled for a call from the host. `z` may be infinite."""
    is_infinite = jnp.isinf(z)
    below, above = law.tails(jnp.where(is_infinite, 0.0, z))
    return jnp.where(is_infinite, z > 0, below), jnp.where(is_infinite, z < 0, above)


def _invert(log_tail: Function, p: Array) -> Array:
    # Searching in asinh z covers every scale in a few steps.
    reach = jnp.full(jnp.shape(p), 25.0)
    return jnp.sinh(solve_increasing(lambda u: log_tail(jnp.sinh(u)) - jnp.log(p), -reach, reach))


def _invert_odds(law: Law, p: Array, q: Array) -> Array:
    """Both tails in one search. The asinh of the log odds is nearly straight in asinh z."""
    target = jnp.arcsinh(jnp.log(p) - jnp.log(q))

    def miss(u: Array) -> Array:
        z = jnp.sinh(u)
        found = jnp.arcsinh(law.logcdf(z) - law.logsf(z))
        # A tail that overflows is far out on the side of z.
        return jnp.where(jnp.isnan(found), jnp.sign(u) * jnp.inf, found) - target

    reach = jnp.full(jnp.shape(target), 25.0)
    return jnp.sinh(solve_increasing(miss, -reach, reach))


def on_scale_of(law: Law, log_survival: Array) -> Array:
    """The z above which `law` has this log probability."""
    return law.quantile(-jnp.expm1(log_survival), jnp.exp(log_survival))
