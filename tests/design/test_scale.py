"""Several devices, several processes, and lowering for a GPU."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxalt as ja
from tests.problems import (
    B10,
    DIODE,
    DIODE_MEAN,
    DIODE_THETA,
    POWER,
    POWER_THETA,
    RAMP_BOUNDS,
    ramp,
    simple_step,
)


def results():
    plan = ja.Plan(ja.Group({"x": 0.0}, end=2000), ja.Group({"x": 1.0}, end=2000))
    fit = ja.fit(ja.Model("exponential"), ja.read({"time": [3, 5, 8, 13, 21]}))
    changes = {"change": np.linspace(100, 4000, 1500)}
    return {
        "sweep": ja.sweep(DIODE, DIODE_THETA, simple_step, DIODE_MEAN, changes, chunk=700),
        "simulate": ja.simulate(
            DIODE, DIODE_THETA, plan, DIODE_MEAN, n=60, reps=1500, seed=1
        ).estimates,
        "bootstrap": fit.mean_life(method="bootstrap", reps=700).upper,
    }


@pytest.fixture(scope="module")
def on_one_device():
    return results()


def run_workers(arguments, **variables):
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "tests.design.scale_worker", *map(str, words)],
            env=os.environ | {"JAX_PLATFORMS": "cpu", **variables},
            cwd=Path(__file__).parents[2],
        )
        for words in arguments
    ]
    try:
        assert [process.wait(timeout=300) for process in processes] == [0] * len(processes)
    finally:
        for process in processes:
            process.kill()


def assert_same(file, wanted):
    with np.load(file) as found:
        assert found["devices"] == 2
        for name, values in wanted.items():
            np.testing.assert_allclose(found[name], values, rtol=1e-12, err_msg=name)


def test_two_devices_equal_one(tmp_path, on_one_device):
    run_workers([[tmp_path / "out.npz"]], JAX_NUM_CPU_DEVICES="2")
    assert_same(tmp_path / "out.npz", on_one_device)


def test_two_processes_equal_one(tmp_path, on_one_device):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    run_workers([[tmp_path / f"{number}.npz", port, number] for number in (0, 1)])
    for number in (0, 1):
        assert_same(tmp_path / f"{number}.npz", on_one_device)


def best_start(theta):
    return ja.optimize(POWER, theta, ramp, B10, bounds=RAMP_BOUNDS).x["start"]


def fitted(theta):
    rows = {"time": theta[0] * np.arange(1.0, 9)}
    return ja.fit(POWER, ja.read(rows, profile={"start": [0, 150], "kv": [30, 40]})).theta


PLAN = ramp({"start": 13.9, "rate": 0.0189})
ON_A_GPU = {
    "fit": fitted,
    "information": lambda theta: ja.information(POWER, theta, PLAN),
    "optimize": best_start,
    "its gradient": jax.grad(best_start),
    "sweep": lambda theta: ja.sweep(POWER, theta, ramp, B10, {"start": [5, 9], "rate": 0.02}),
    "simulate": lambda theta: ja.simulate(POWER, theta, PLAN, B10, n=9, reps=4, seed=0).estimates,
}


@pytest.mark.parametrize("name", list(ON_A_GPU))
def test_lowers_for_cuda_and_stays_on_the_device(name):
    text = jax.export.export(jax.jit(ON_A_GPU[name]), platforms=["cuda"])(POWER_THETA).mlir_module()
    assert "stablehlo.while" in text
    assert not any(word in text for word in ("callback", "lapack", "stablehlo.send", "infeed"))
