"""The reference cases in ../shared, as pytest parameters."""

import json
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def cases(file):
    path = SHARED / "reference" / file
    if not path.exists():
        skip = pytest.mark.skip(reason="the reference folder ../shared is absent")
        return [pytest.param(None, marks=skip)]
    return [pytest.param(case, id=name) for name, case in json.loads(path.read_text()).items()]
