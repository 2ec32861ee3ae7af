import os
import tempfile

import pytest
from hypothesis import settings

from tests.reference import SHARED

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# The command line must not write to the cache of whoever runs the tests.
os.environ["JAXALT_CACHE"] = "off"

# Most of the suite's time is compilation. These flags shorten it and leave the arithmetic alone.
os.environ.setdefault(
    "XLA_FLAGS",
    "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1 "
    "--xla_backend_optimization_level=1 --xla_llvm_disable_expensive_passes=true",
)


def pytest_configure(config):
    """Give this run's workers and subprocesses one fresh cache of compiled code."""
    if hasattr(config, "workerinput"):
        return
    folder = tempfile.TemporaryDirectory()
    config.add_cleanup(folder.cleanup)
    os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.3"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference values and of data that the project may not ship."""
    if not SHARED.is_dir():
        pytest.skip("the reference folder ../shared is absent")
    return SHARED
