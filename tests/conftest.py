"""Keeps the tests' compiled models out of the user's cache."""

import os
import tempfile


def pytest_configure(config):
    # Workers start after this and inherit the variable, so each can use what another compiled.
    if not os.environ.get("STEELYARD_CACHE"):
        folder = tempfile.TemporaryDirectory(prefix="steelyard-tests-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ["STEELYARD_CACHE"] = folder.name
