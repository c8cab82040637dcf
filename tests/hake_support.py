"""The real hake data, and the saved fit to them as docs/hake.md gives it."""

import os
import re
import tomllib
from pathlib import Path

import pytest
from support import SHARED

from steelyard.formats.hake import read_hake
from steelyard.spec.model import Model

PAGE = Path(__file__).parents[1] / "docs" / "hake.md"


def hake_data():
    """Their absence skips the test, except in CI."""
    folder = SHARED / "data" / "hake-1977-2009"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the hake data are not in ../shared")
    return read_hake(folder)


def saved_fit_toml():
    return re.search(r"```toml\n(format_version.*?)```", PAGE.read_text("utf-8"), re.S)[1]


def saved_fit():
    stock = tomllib.loads(saved_fit_toml())
    del stock["format_version"]
    return Model(title=stock.pop("title"), stocks=[stock | {"data": hake_data()}])
