import gc
import os
import tempfile

import jax
import pytest
from hypothesis import settings

from tests.reference import SHARED

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# The command line must not write to the cache of whoever runs the tests.
os.environ["JAXALT_CACHE"] = "off"


def pytest_addoption(parser):
    parser.addoption("--optimised", action="store_true", help="let LLVM optimise in every test")


def pytest_configure(config):
    """Give this run's workers and subprocesses one fresh cache of compiled code."""
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    folder = tempfile.TemporaryDirectory()
    config.add_cleanup(folder.cleanup)
    os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name


def pytest_collection_finish():
    # Tracing makes millions of short-lived objects, and each collection would visit every module.
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Most tests compile for far longer than they compute, so LLVM optimises only where marked."""
    wanted = item.config.getoption("optimised") or item.get_closest_marker("optimised")
    jax.config.update("jax_disable_most_optimizations", not wanted)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference values and of data that the project may not ship."""
    if not SHARED.is_dir():
        pytest.skip("the reference folder ../shared is absent")
    return SHARED
