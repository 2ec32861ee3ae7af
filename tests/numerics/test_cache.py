"""Programs that are kept between processes."""

import functools
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import pytest

import jaxalt as ja
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.compiling import cache, fingerprint
from jaxalt.numerics.compiling.fingerprint import Fingerprint, NoFingerprint

SCRIPT = """
import sys
import jax.numpy as jnp
import jaxalt as ja

ja.use_cache(sys.argv[1])
bend, life = getattr(jnp, sys.argv[2]), float(sys.argv[3])
step = lambda x: ja.Plan(ja.Group({"s": ja.Steps([0, 1], [bend(x["u"])])}))
model, goal = ja.Model("exponential", "s"), ja.MeanLife(at={"s": -1.0})
best = ja.optimize(model, [jnp.log(life).item(), -1], step, goal, bounds={"u": (0.1, 3)})
print(best.x["u"], best.plan.groups[0].stress["s"].changes[0], "optax" in sys.modules)
"""


@pytest.mark.slow
def test_new_numbers_are_not_traced_and_new_code_is(tmp_path):
    def run(bend, life):
        words = [sys.executable, "-c", SCRIPT, tmp_path, bend, str(life)]
        printed = subprocess.check_output(words, env=os.environ | {"JAXALT_CACHE": ""}, text=True)
        u, change, traced = printed.split()
        assert float(change) == pytest.approx(life * 1.0986123, rel=1e-6)  # log(3)
        assert float(change) == pytest.approx(getattr(jnp, bend)(float(u)))
        return traced == "True"

    assert [run("square", 1), run("square", 2), run("exp", 2)] == [True, False, True]
    for entry in (tmp_path / "compiled/lowered").iterdir():
        entry.write_bytes(entry.read_bytes()[:-50] + bytes(50))
    assert [run("exp", 3), run("exp", 4)] == [True, False]


def of(*trees):
    return str(Fingerprint(jax.tree.structure(trees)))


def traced(function):
    return Closure.trace(function, 1.0, what="A function")


def test_a_fingerprint_follows_the_code_and_not_the_numbers(monkeypatch):
    assert of(traced(lambda x: 2.0 * jnp.sin(x))) == of(traced(lambda y: 3.0 * jnp.sin(y)))
    different = [
        traced(lambda x: 2.0 * jnp.sin(x)),
        traced(lambda x: 2.0 * jnp.cos(x)),
        traced(lambda x: x**2),
        traced(lambda x: x**3),
        ja.Model("weibull", "log(kv)"),
        ja.Model("weibull", "log(2*kv)"),
        ja.Model("lognormal", "log(kv)"),
        ja.Model("gamma", "log(kv)"),
        ja.Model("weibull", "log(kv)", sigma=0.5),
        ja.Model("weibull", "log(kv)", sigma=0.6),
        ja.Model("weibull", "log(kv)", damage="hazard"),
    ]
    prints = [of(each) for each in different]
    with jax.threefry_partitionable(False):
        prints.append(of(different[0]))
    monkeypatch.setattr(fingerprint, "_code", lambda: b"another version")
    assert len({*prints, of(different[0])}) == len(different) + 2


def test_what_cannot_be_described_in_full_has_no_fingerprint():
    class Own(ja.Model):
        pass

    @jax.custom_vjp
    def with_rule(x):
        return x

    with_rule.defvjp(lambda x: (x, None), lambda _, change: (2 * change,))
    for tree in (Own("weibull"), traced(with_rule)):
        with pytest.raises(NoFingerprint):
            of(tree)


OWN_CLASS = """
class Own(ja.AbstractModel):
    space = ja.ParameterSpace({{"mean": 0.0}})

    def unit_logliks(self, theta, observed):
        return -((observed["y"] - jnp.{}(theta["mean"])) ** 2)
"""


@pytest.mark.parametrize("module", [None, "builtins", "jaxalt", "jaxalt.model.base", "numpy"])
def test_code_is_not_trusted_for_the_name_of_its_module(module):
    names = {"ja": ja, "jnp": jnp} | ({"__name__": module} if module else {})
    exec(OWN_CLASS.format("sinh") + "def own(x): return x", names)
    namesake = type("Model", (ja.Model,), {"__module__": ja.Model.__module__})
    disguised = functools.wraps(jnp.cos)(lambda x: x)
    for item in (jax.tree.structure(names["Own"]()), names["own"], namesake, disguised):
        with pytest.raises(NoFingerprint):
            Fingerprint(item)


@pytest.mark.slow
def test_a_class_made_by_exec_may_change_between_runs(tmp_path):
    script = (
        "import sys, jax.numpy as jnp, jaxalt as ja; ja.use_cache(sys.argv[1]);"
        "names = {'ja': ja, 'jnp': jnp}; exec(sys.argv[2], names);"
        "print(ja.fit(names['Own'](), {'y': [1, 3]}).theta[0])"
    )
    for function, wanted in [("sinh", 1.4436355), ("expm1", 1.0986123)]:  # the inverse, at 2
        words = [sys.executable, "-c", script, tmp_path, OWN_CLASS.format(function)]
        printed = subprocess.check_output(words, env=os.environ | {"JAXALT_CACHE": ""}, text=True)
        assert float(printed) == pytest.approx(wanted)


def test_source_that_changes_under_a_process_is_noticed(monkeypatch):
    monkeypatch.setattr(fingerprint, "IMPORTED_AT", 0.0)
    assert not fingerprint.source_is_as_imported()
    monkeypatch.setattr(fingerprint, "IMPORTED_AT", float("inf"))
    assert fingerprint.source_is_as_imported()


def test_a_folder_that_others_can_write_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXALT_CACHE", "")
    (tmp_path / "compiled").mkdir()
    (tmp_path / "compiled").chmod(0o777)
    with pytest.warns(ja.JaxaltWarning, match="open to other users"):
        ja.use_cache(tmp_path)
    assert cache.folder_in_use() is None
