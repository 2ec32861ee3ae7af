import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# The command line must not write to the cache of whoever runs the tests.
os.environ["JAXALT_CACHE"] = "off"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference values and of data that the project may not ship."""
    from tests.reference import SHARED

    if not SHARED.is_dir():
        pytest.skip("the reference folder ../shared is absent")
    return Path(SHARED)
