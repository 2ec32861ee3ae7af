import sys

import numpy as np
import pytest

from jaxalt.numerics.compiling import code_memory
from jaxalt.numerics.compiling.kernel import jit


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows its mappings")
def test_code_is_dropped_only_after_a_new_program_and_near_the_limit(monkeypatch):
    assert 0 < code_memory.share_used() < 1
    cleared = []
    monkeypatch.setattr(code_memory.jax, "clear_caches", lambda: cleared.append(True))
    double = jit(lambda x: 2 * x)
    for share, size, times in [(0.1, 1, 0), (0.1, 1, 0), (0.9, 2, 0), (0.9, 2, 1), (0.9, 2, 1)]:
        monkeypatch.setattr(code_memory, "share_used", lambda share=share: share)
        np.testing.assert_array_equal(double(np.ones(size)), 2)
        assert len(cleared) == times
