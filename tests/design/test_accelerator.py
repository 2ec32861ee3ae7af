"""The code that an accelerator gets: lowered for CUDA, and run on the CPU against the CPU's own."""

import contextlib
import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxalt as ja
from jaxalt.life.fitting import many_rows as large, maximise
from jaxalt.numerics import batching
from jaxalt.numerics.logspace import log_running_totals
from jaxalt.numerics.solvers.global_search import low_discrepancy_points, search
from jaxalt.numerics.solvers.search_state import Effort
from tests.problems import (
    B10,
    DIODE,
    DIODE_MEAN,
    POWER,
    POWER_THETA,
    RAMP_BOUNDS,
    one_group,
    ramp,
    simple_step,
)

PLAN = ramp({"start": 13.9, "rate": 0.0189})
RAMPS = {"start": [5, 9], "rate": 0.02}


@contextlib.contextmanager
def as_on_an_accelerator():
    # JAX keys its traces on this option, which does nothing to float64. So neither kind of code
    # is taken for the other, and no cache need be cleared.
    before = jax.config.jax_default_matmul_precision
    jax.config.update("jax_default_matmul_precision", "highest")
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(batching, "on_accelerator", lambda: True)
            yield
    finally:
        jax.config.update("jax_default_matmul_precision", before)


def lower_for_cuda(function, *arguments):
    with as_on_an_accelerator():
        traced = jax.jit(function).trace(*arguments)
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert not any(word in text for word in ("callback", "lapack", "stablehlo.send", "infeed"))
    return text


def best_start(theta):
    return ja.optimize(POWER, theta, ramp, B10, bounds=RAMP_BOUNDS).x["start"]


def fitted(theta):
    rows = {"time": theta[0] * np.arange(1.0, 9)}
    return ja.fit(POWER, ja.read(rows, profile={"start": [0, 150], "kv": [30, 40]})).theta


def many_steps(theta):
    steps = ja.Steps(np.linspace(20, 40, 24), np.linspace(100, 2300, 23))
    return ja.information(POWER, theta, one_group(steps))


TRACED = {
    "fit": fitted,
    "information": lambda theta: (ja.information(POWER, theta, PLAN), many_steps(theta)),
    "optimize": best_start,
    "its gradient": jax.grad(best_start),
    "sweep": lambda theta: ja.sweep(POWER, theta, ramp, B10, RAMPS),
    "simulate": lambda theta: ja.simulate(POWER, theta, PLAN, B10, n=9, reps=4, seed=0).estimates,
}


@pytest.mark.parametrize("name", list(TRACED))
@pytest.mark.slow
def test_a_traced_call_lowers_for_cuda_and_stays_on_the_device(name):
    assert "stablehlo.while" in lower_for_cuda(TRACED[name], POWER_THETA)


def bootstrap():
    fit = ja.fit(ja.Model("exponential"), ja.read({"time": [3, 5, 8, 13, 21]}))
    fit.mean_life(method="bootstrap", reps=700)


# Each call, and the last function that it runs in blocks.
PLAIN = {
    "sweep": (lambda: TRACED["sweep"](POWER_THETA), "_point"),
    "simulate": (lambda: TRACED["simulate"](POWER_THETA), "_repeat"),
    "bootstrap": (bootstrap, "_studentise"),
    "optima": (
        lambda: ja.sweep_optima(POWER, [POWER_THETA] * 2, ramp, B10, bounds=RAMP_BOUNDS),
        "_search",
    ),
}


class Lowered(Exception):
    pass


@pytest.mark.parametrize("name", list(PLAIN))
@pytest.mark.slow
def test_the_blocks_of_a_plain_call_lower_for_cuda(name, monkeypatch):
    call, last = PLAIN[name]
    run = batching.run

    def lower(function, shared, items, *rest):
        lower_for_cuda(batching.batched(function), shared, items(np.arange(2)))
        if function.__name__ == last:
            raise Lowered
        return run(function, shared, items, *rest)

    monkeypatch.setattr(batching, "run", lower)
    with pytest.raises(Lowered):
        call()


def test_a_large_fit_lowers_for_cuda_and_copies_each_block_once(monkeypatch):
    times = np.random.default_rng(0).exponential(7.0, 3 * large.BLOCK + 5)
    kernels = {"_block": large._block, "_conclude": large._conclude}
    calls = {name: [] for name in kernels}
    finish = large.finish

    def spy(name):
        def call(*arguments):
            calls[name].append(arguments)
            return kernels[name](*arguments)

        return call

    def finish_there(*arguments):
        with as_on_an_accelerator():
            return finish(*arguments)

    for name in kernels:
        monkeypatch.setattr(large, name, spy(name))
    monkeypatch.setattr(maximise, "finish", finish_there)
    fit = ja.fit(ja.Model("exponential"), ja.read({"time": times}))
    np.testing.assert_allclose(fit.theta, [np.log(times.mean())], rtol=1e-10)
    blocks = [arguments[1] for arguments in calls["_block"]]
    assert all(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(blocks))
    assert len({id(block.lower) for block in blocks}) == 4 < len(blocks)
    for name, kernel in kernels.items():
        lower_for_cuda(kernel, *calls[name][0])


def test_two_blocks_are_in_flight_however_many_cores_there_are(monkeypatch):
    monkeypatch.setattr(batching.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(batching.os, "cpu_count", lambda: 64)
    third = threading.Barrier(3)
    threads = set()

    def compute(first):
        if first:
            threads.add(threading.get_ident())
            with contextlib.suppress(threading.BrokenBarrierError):
                third.wait(timeout=0.5)  # stay busy, so that any further thread would be started
        return first

    with as_on_an_accelerator():
        assert list(batching.on_each_core(compute, range(22))) == list(range(22))
    assert len(threads) == 2


@pytest.mark.parametrize("reach", [3, 3000])
def test_the_associative_scan_equals_the_loop(reach):
    random = np.random.default_rng(0)
    logs = np.linspace(-reach, reach, 37)[:, None] + random.normal(0, reach / 10, (37, 2))
    lengths = random.uniform(0.5, 2, logs.shape)
    if reach == 3:
        lengths[[5, 6, 36]] = 0
    direction = random.normal(size=logs.shape)

    def derivatives(logs, lengths):
        def gradient(*point):
            return jax.grad(lambda *p: jnp.sum(direction * log_running_totals(*p)), (0, 1))(*point)

        slopes = jax.jvp(gradient, (logs, lengths), (direction, direction))
        return log_running_totals(logs, lengths), slopes

    looped = jax.jit(derivatives)(logs, lengths)
    with as_on_an_accelerator():
        halved = jax.jit(derivatives)(logs, lengths)
        assert "stablehlo.while" not in jax.jit(derivatives).lower(logs, lengths).as_text()
    assert "stablehlo.while" in jax.jit(derivatives).lower(logs, lengths).as_text()
    with np.errstate(divide="ignore"):
        wanted = np.logaddexp.accumulate(logs + np.log(lengths))
    np.testing.assert_allclose(halved[0], wanted, rtol=1e-14, atol=1e-14)
    for one, other in zip(jax.tree.leaves(halved), jax.tree.leaves(looped), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-10, atol=1e-12, equal_nan=False)


@pytest.mark.parametrize("is_whole", [False, True])
@pytest.mark.slow
def test_a_search_side_by_side_equals_one_in_turn(is_whole):
    """Many valleys, of which the deepest is at (0.3, 0.62). The constraint rules out a few."""

    def evaluate(x):
        offset = x - np.array([0.3, 0.62])
        value = 3 + 4 * jnp.sum(offset**2) - jnp.cos(25 * offset[0]) - jnp.cos(9 * offset[1])
        return value[None], x[:1] - 0.9, value

    def find(effort):
        shapes = (jnp.zeros(1), jnp.zeros(1), jnp.asarray(0.0))
        spans = jnp.array([1.0, 100.0])
        return search(
            evaluate,
            shapes,
            jnp.asarray(low_discrepancy_points(128, 2).reshape(2, 64, 2)),
            spans,
            np.array([False, is_whole]),
            effort,
        )

    efforts = [
        Effort(50, 19, 500),
        Effort(32, 16, 500),
        Effort(1, 1, 500),
        Effort(40, 6, 500, 2, 20, 8),
    ]
    in_turn = [jax.jit(find)(effort) for effort in efforts]
    serial_code = str(jax.make_jaxpr(find)(efforts[0]))
    with as_on_an_accelerator():
        abreast = [jax.jit(find)(effort) for effort in efforts]
        assert "f64[16,2]" in str(jax.make_jaxpr(find)(efforts[0]))
    assert "f64[16,2]" not in serial_code
    np.testing.assert_allclose(abreast[0].best.point.x, [0.3, 0.62], atol=1e-8)
    assert len(np.unique(np.round(in_turn[0].finishes[:19], 4))) > 3
    for one, other in zip(abreast, in_turn, strict=True):
        assert one.best.converged and other.best.converged
        np.testing.assert_allclose(one.best.point.x, other.best.point.x, atol=1e-8)
        np.testing.assert_allclose(one.finishes, other.finishes, rtol=1e-7)
        np.testing.assert_allclose(one.extras, other.extras, rtol=1e-7)


@pytest.mark.slow
def test_optima_side_by_side_meet_their_closed_form(monkeypatch):
    monkeypatch.setattr(batching, "_ELEMENTS_PER_ACCELERATOR_BLOCK", 1 << 19)  # two to a block
    lives = np.array([700.0, 1300, 9000])
    thetas = np.stack([np.log(lives), np.full(3, -2.0)], axis=1)
    with as_on_an_accelerator():
        best = ja.sweep_optima(
            DIODE, thetas, simple_step, DIODE_MEAN, bounds={"change": (10, 5000)}
        )
    assert best.converged.all()
    np.testing.assert_allclose(
        best.x["change"], np.minimum(lives * np.log(4 / 1.5), 5000), rtol=1e-7
    )
