"""Copies of the reference SS3 models that a test may edit."""

import re
import shutil

import pytest
from support import reference

from steelyard.errors import InputError
from steelyard.formats.ss3.load import load_ss3

MODELS = """BigSkate_2019 Empirical_Wtatage_Age_Selex Hake_2018 Hake_2019_semi-parametric_selex
Sablefish2015 Simple Simple_Lorenzen_tv_trend Simple_NoCPUE Simple_with_DM_sizefreq
Simple_with_Discard Spinydogfish_2011 growth_timevary hawaii_uku_2020 iberian_sardine_2025
petrale_2023 platoons sedar84_stoplight_parrotfish tagging_mirrored_sel three_area_nomove
two_morph_seas_areas vermillion_snapper vermillion_snapper_F4""".split()  # noqa: SIM905


def line(value, lower=-20, upper=100, phase=-1, more="0 0 0 0 0 0 0"):
    """A long parameter line with no prior."""
    return f"{lower} {upper} {value} 0 0 0 {phase} {more}"


class Copy:
    """Lines are found by a regular expression, which is usually their comment."""

    def __init__(self, tmp_path, name="Simple"):
        self.path = tmp_path / name
        shutil.copytree(
            reference(name),
            self.path,
            ignore=shutil.ignore_patterns("expected"),
            copy_function=shutil.copyfile,
        )
        self.path.chmod(0o755)

    def lines(self, file):
        return (self.path / file).read_text(encoding="latin-1").splitlines()

    def write(self, file, lines):
        (self.path / file).write_text("\n".join(lines) + "\n", encoding="latin-1")

    def find(self, file, pattern):
        """The number of the first matching line that holds values."""
        numbered = enumerate(self.lines(file), 1)
        return next(n for n, x in numbered if re.search(pattern, x) and x.split("#")[0].strip())

    def replace(self, file, pattern, *new):
        """Put other lines in place of one; `{}` in them is the old line."""
        number, lines = self.find(file, pattern), self.lines(file)
        lines[number - 1 : number] = [x.replace("{}", lines[number - 1]) for x in new]
        self.write(file, lines)
        return number

    def set(self, file, pattern, column, *values):
        """Change a line's values, from a column counted from 1."""
        old, _, comment = self.lines(file)[self.find(file, pattern) - 1].partition("#")
        fields = old.split()
        fields[column - 1 : column - 1 + len(values)] = map(str, values)
        return self.replace(file, pattern, f"{' '.join(fields)} #{comment}")

    def selectivity(self, axis, setup, lines):
        """Give Simple's fishery another pattern by `length` or `age`."""
        old = "Size_(inflection|95%width)" if axis == "length" else "m..age@sel=1"
        self.replace("control.ss", f"{old}_FISHERY")
        self.replace("control.ss", f"{old}_FISHERY", *lines)
        row = "1" if axis == "length" else "11"
        return self.replace("control.ss", rf"^ {row} 0 0 0 # 1 FISHERY", setup)

    def load(self):
        return load_ss3(self.path)

    def stock(self):
        return self.load().stocks[0]

    def problems(self):
        with pytest.raises(InputError) as caught:
            self.load()
        return caught.value.problems
