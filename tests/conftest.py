import contextlib
import gc
import os
import sys
import tempfile

import jax
import pytest
from hypothesis import settings

from jaxalt.numerics import batching
from jaxalt.numerics.compiling import code_memory
from tests.reference import SHARED

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# The command line must not write to the cache of whoever runs the tests.
os.environ["JAXALT_CACHE"] = "off"

_UNOPTIMISED = "jax_disable_most_optimizations"


def _compile_quickly(wanted):
    jax.config.update(_UNOPTIMISED, wanted)
    os.environ[_UNOPTIMISED.upper()] = str(int(wanted))


def pytest_addoption(parser):
    parser.addoption("--optimised", action="store_true", help="let LLVM optimise in every test")


def pytest_configure(config):
    """Cut the time spent compiling, here and in workers and subprocesses."""
    if not config.getoption("optimised"):
        _compile_quickly(True)
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name


def pytest_collection_finish():
    # Tracing makes millions of short-lived objects, and each collection would visit every module.
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)


@contextlib.contextmanager
def optimising():
    before = jax.config.read(_UNOPTIMISED)
    _compile_quickly(False)
    try:
        yield
    finally:
        _compile_quickly(before)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    # Early, and between tests, so that none which counts compilations sees the code dropped.
    code_memory.make_room(0.6)
    with optimising() if item.get_closest_marker("heavy_search") else contextlib.nullcontext():
        return (yield)


@pytest.fixture(autouse=True)
def _optimise_heavy_batches(request, monkeypatch):
    if request.node.get_closest_marker("heavy_batch"):
        monkeypatch.setattr(batching, "run", optimising()(batching.run))


@pytest.fixture(autouse=True)
def _close_figures():
    """Matplotlib warns once 20 are open."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference values and of data that the project may not ship."""
    if not SHARED.is_dir():
        pytest.skip("the reference folder ../shared is absent")
    return SHARED


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
