"""What the tests of the reader share."""

import numpy as np
import pytest

from jaxalt.errors import InputError
from jaxalt.files.read import read

INF = np.inf


def rows(data):
    """Each row's limits and count."""
    return list(zip(data.lower.tolist(), data.upper.tolist(), data.count.tolist(), strict=True))


def refusal(source, **options):
    """The message with which `read` refuses."""
    with pytest.raises(InputError) as caught:
        read(source, **options)
    return str(caught.value)


def assert_same(data, expected):
    """The same numbers, whatever the headers."""
    assert rows(data) == rows(expected)
    np.testing.assert_array_equal(list(data.columns.values()), list(expected.columns.values()))
