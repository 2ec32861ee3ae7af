import os
import tempfile

import pytest
from hypothesis import settings

from tests.reference import SHARED

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# The command line must not write to the cache of whoever runs the tests.
os.environ["JAXALT_CACHE"] = "off"


def pytest_configure(config):
    """Give this run's workers and subprocesses one fresh cache of compiled code."""
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    folder = tempfile.TemporaryDirectory()
    config.add_cleanup(folder.cleanup)
    os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name


@pytest.fixture(scope="session")
def shared():
    """The folder of reference values and of data that the project may not ship."""
    if not SHARED.is_dir():
        pytest.skip("the reference folder ../shared is absent")
    return SHARED
