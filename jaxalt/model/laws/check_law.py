"""`ja.check_law`: a thorough check of a user's own law, far into both tails."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.display import Table
from jaxalt.errors import InputError
from jaxalt.model.laws.law import Law
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, to_host

_TOLERANCE = 1e-6
_TAILS = np.array([1e-30, 1e-20, 1e-12, 1e-8, 1e-4, 0.01, 0.1, 0.3, 0.5])


def _slope(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return lambda z: jax.jvp(function, (z,), (jnp.ones_like(z),))[1]


@kernel()
def _law_errors(law: Law) -> tuple[Array, dict[str, Array]]:
    tail = np.concatenate([_TAILS, _TAILS[::-1]])
    is_low = np.arange(len(tail)) < len(_TAILS)
    z = law.quantile(np.where(is_low, tail, 1 - tail), np.where(is_low, 1 - tail, tail))
    own_tail = jnp.where(is_low, law.logcdf(z), law.logsf(z))
    tail_slope = jnp.where(is_low, _slope(law.logcdf)(z), -_slope(law.logsf)(z))
    errors = {
        "logcdf and logsf add up to 1": jnp.logaddexp(law.logcdf(z), law.logsf(z)),
        "the quantiles invert both tails": own_tail - np.log(tail),
        "logpdf is the derivative of both tails": jnp.log(tail_slope) + own_tail - law.logpdf(z),
    }
    step = 1e-5 / jnp.maximum(jnp.abs(tail_slope), 1e-2)
    for name in ("logpdf", "logcdf", "logsf"):
        function = getattr(law, name)
        for order in ("first", "second", "third"):
            difference = (function(z + step) - function(z - step)) / (2 * step)
            function = _slope(function)
            # Differences are good to far fewer digits than the identities above.
            miss = (function(z) - difference) / (1 + jnp.abs(difference)) / 1e3
            errors[f"the {order} derivative of {name} matches differences"] = miss
    if law.log_mgf:
        numeric = law.log_mean_by_quadrature(0.1)
        errors["log_mgf gives the mean"] = (
            law.log_mgf(jnp.asarray(0.1)) - numeric
        ) * jnp.ones_like(z)
    return z, errors


def check_law(law: Law) -> Table:
    """Check a law's identities and derivatives, out to probabilities of 1e-30 in both tails.

    Returns each check's largest error. Raises `ja.InputError`, naming those that fail.

    >>> len(ja.check_law(ja.Model("lognormal").law))
    13
    """
    if not isinstance(law, Law):
        raise InputError(f"Expected a ja.Law, not {law!r}.")
    start = {} if law.space is None else law.space.named(law.space.start)
    for name, function in (vars(law).get("_given") or {}).items():
        if name not in ("logpdf", "logcdf", "logsf"):
            continue
        traced = Closure.trace(functools.partial(function, **start), np.zeros(2), what=name)
        if np.shape(traced.shapes) != (2,):
            raise InputError(f"{name} must work on each element of an array.")
    z, errors = to_host(_law_errors(law))
    sizes = {check: np.nan_to_num(np.abs(error), nan=np.inf) for check, error in errors.items()}
    failed = [
        f"{check} (off by {size.max():.2g} at z = {z[size.argmax()]:.4g})"
        for check, size in sizes.items()
        if size.max() > _TOLERANCE
    ]
    if failed:
        raise InputError(
            f"The law {law.name!r} fails these checks: {'; '.join(failed)}. "
            "Write each tail directly in log space, not as log(1 - cdf)."
        )
    rows = ({"check": check, "error": size.max()} for check, size in sizes.items())
    return Table.of(rows, f"The law {law.name!r} passes")
