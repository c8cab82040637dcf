"""Where the public reference data are, for the tests that read them."""

import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
REFERENCE = SHARED / "reference" / "ss3"


def reference(name):
    """The folder of one reference assessment. Its absence skips the test, except in CI."""
    folder = REFERENCE / name
    if not folder.is_dir():
        reason = f"the reference assessment {name} is not in ../shared"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
