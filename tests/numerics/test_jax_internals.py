"""What leans on JAX's internals. CI runs this file on the oldest JAX too."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxalt.numerics import jax_internals
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.compiling import kernel
from jaxalt.numerics.pytree import digest, is_concrete


def traced(function):
    return Closure.trace(function, np.zeros(()), what="f")


def structure(function):
    return jax.tree.structure(traced(function))


@jax.jit
def value_and_slopes(closure, t):
    return closure(t), jax.grad(closure)(t), jax.grad(jax.grad(closure))(t)


def test_closures_differ_by_operations_and_not_by_numbers():
    assert structure(lambda t: 2.0 * jnp.sin(t)) == structure(lambda u: 3.5 * jnp.sin(u))
    assert structure(lambda t: jnp.log(2) * t) == structure(lambda t: jnp.log(8) * t)
    assert structure(lambda t: jax.nn.relu(t) + 1.0) == structure(lambda t: jax.nn.relu(t) + 2.0)
    assert structure(jnp.sin) != structure(jnp.cos)
    assert structure(lambda t: t**2) != structure(lambda t: t**3)


@pytest.mark.parametrize(
    "make",
    [
        lambda k: lambda t: k * jnp.where(t > 0, t**2, k),
        lambda k: lambda t: jnp.sum(np.arange(3.0) * k * t**3),
        lambda k: jax.jit(lambda t: jnp.sum(np.arange(3.0) * k * t**3)),
        lambda k: lambda t: jax.lax.fori_loop(0, 3, lambda _, u: jnp.sin(k * u), t),
        lambda k: lambda t: jax.lax.cond(t > 0, lambda: k * t**2, lambda: t),
        lambda k: lambda t: jnp.clip(t, 0, k) ** 2,
    ],
)
def test_a_closure_computes_what_its_function_does(make):
    for k in (1, 5, 2.5):
        function = make(k)
        wanted = function(1.5), jax.grad(function)(1.5), jax.grad(jax.grad(function))(1.5)
        np.testing.assert_allclose(value_and_slopes(traced(function), 1.5), wanted, rtol=1e-13)


def with_rule(slope):
    """The same source lines and the same values, whatever the rule says."""

    @jax.custom_jvp
    def inner(t):
        return t

    @jax.custom_jvp
    def outer(t):
        return t

    inner.defjvps(lambda change, _, t: slope() * change)
    outer.defjvps(lambda change, _, t: inner(t) * change)
    return outer


def test_a_derivative_rule_is_known_by_what_it_computed_when_traced():
    setting = {}
    closures = []
    for setting["slope"] in (2.0, 7.0, 2.0):
        closures.append(traced(with_rule(lambda: setting["slope"])))
    setting["slope"] = np.nan
    assert [value_and_slopes(closure, 1.0)[2] for closure in closures] == [2, 7, 2]
    assert closures[0].program == closures[2].program


def test_the_numbers_of_a_closure_can_be_differentiated():
    slope = jax.grad(lambda k: value_and_slopes(traced(lambda t: jnp.sin(k * t)), 2.0)[0])(0.5)
    assert slope == pytest.approx(2 * np.cos(1.0))


def test_a_closure_knows_which_arguments_it_reads():
    closure = Closure.trace(lambda x: (x["b"], 2 * x["c"]), dict.fromkeys("abc", 1.0), what="f")
    assert closure.ignored == [True, False, False]


def test_a_digest_is_the_same_in_another_process_and_follows_the_numbers():
    script = """
import jax, numpy as np
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.pytree import digest
print(digest(Closure.trace(lambda t: 2.0 * jax.nn.softplus(t), np.zeros(()), what="f")))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True).strip()
    assert printed == digest(traced(lambda t: 2.0 * jax.nn.softplus(t)))
    assert printed != digest(traced(lambda t: 3.0 * jax.nn.softplus(t)))
    assert printed != digest(traced(lambda t: 2.0 * jax.nn.relu(t)))


def test_tracers_are_told_from_values():
    assert is_concrete(jnp.ones(2), 1.0) and kernel.is_outermost(1.0)
    assert not jax.jit(is_concrete)(1.0) and not jax.jit(lambda: kernel.is_outermost(1.0))()


def test_this_version_of_xla_knows_every_option_that_is_chosen_for_it():
    script = """
from jaxalt.numerics import jax_internals
from jaxalt.numerics.compiling import kernel
chosen = dict(jax_internals.CPU_OPTIONS)
assert kernel.jit(lambda x: x + 1)(1.0) == 2 and jax_internals.CPU_OPTIONS == chosen
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_unknown_compiler_option_is_dropped_alone(monkeypatch):
    known = dict(jax_internals.CPU_OPTIONS)
    monkeypatch.setattr(jax_internals, "CPU_OPTIONS", {"xla_no_such_option": True, **known})
    assert kernel.jit(lambda x: x + 1)(1.0) == 2
    assert known == jax_internals.CPU_OPTIONS
