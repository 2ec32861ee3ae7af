import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxalt as ja
from jaxalt.numerics.compiling import kernel
from jaxalt.numerics.linalg import invert
from jaxalt.numerics.logspace import log_running_totals
from jaxalt.numerics.solvers import implicit, newton
from jaxalt.numerics.solvers.roots import solve_increasing


def maximum(function, start):
    return kernel.jit(lambda x: newton.maximise(lambda x: newton.expand(function, x), x))(start)


def test_newton_follows_a_curved_valley_from_where_it_is_not_concave():
    top = maximum(lambda x: -100 * (x[1] - x[0] ** 2) ** 2 - (1 - x[0]) ** 2, np.array([-1.2, 3.0]))
    assert top.status == ja.Status.OK
    np.testing.assert_allclose(top.x, [1, 1], rtol=1e-9)


def test_newton_does_not_take_a_levelling_slope_for_a_maximum():
    top = maximum(lambda x: -jnp.exp(-x[0]) - x[1] ** 2, np.ones(2))
    assert top.status == ja.Status.NO_MAXIMUM


def test_newton_does_not_take_nan_for_success():
    assert maximum(lambda x: jnp.log(x[0]), -np.ones(1)).status == ja.Status.INVALID


def test_implicit_root_is_exact_to_third_order():
    def cube_root(a):
        found = jnp.cbrt(jax.lax.stop_gradient(a))[None]
        return implicit.root(lambda x, a: x**3 - a, found, a)[0]

    third = jax.jit(jax.jacfwd(jax.jacfwd(jax.grad(cube_root))))(8.0)
    np.testing.assert_allclose(third, 10 / 27 * 8 ** (-8 / 3), rtol=1e-12)


def test_roots_are_found_where_newton_alone_would_overshoot():
    targets = np.array([-1.5, 0.0, 1.55])
    found = solve_increasing(lambda x: jnp.arctan(x) - targets, np.full(3, -1e3), np.full(3, 300.0))
    np.testing.assert_allclose(found, np.tan(targets), atol=1e-10)


@pytest.mark.parametrize("size", [5, 40])
def test_running_totals_neither_overflow_nor_underflow(size):
    logs = np.linspace(-3000, 3000, size)[np.random.default_rng(0).permutation(size)]
    found = jax.jit(log_running_totals)(logs, np.full(size, 2.0))
    np.testing.assert_allclose(found, np.logaddexp.accumulate(logs + np.log(2)), rtol=1e-14)


def test_small_inverse_agrees_with_lapack():
    root = np.random.default_rng(1).normal(size=(5, 9))
    inverse, logdet = jax.jit(invert)(root @ root.T)
    np.testing.assert_allclose(inverse, np.linalg.inv(root @ root.T), rtol=1e-10)
    np.testing.assert_allclose(logdet, np.linalg.slogdet(root @ root.T)[1], rtol=1e-12)


def test_float32_is_refused():
    with jax.enable_x64(False), pytest.raises(ja.InputError, match="64-bit"):
        ja.fit(ja.Model("weibull"), ja.read({"time": [1, 2, 3]}))
