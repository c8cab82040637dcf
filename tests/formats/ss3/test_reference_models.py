"""Every reference model against the parameter table that SS3 printed for it."""

import gzip
import re
import subprocess
import sys

import pytest
from ss3_folders import MODELS
from support import reference

from steelyard.formats.ss3.load import load_ss3, translate
from steelyard.formats.ss3.raw.folder import read_folder
from steelyard.spec.naming import walk
from steelyard.spec.parameters import Scalar


def printed(folder):
    """Label, value and whether it is active, in SS3's order."""
    report = folder / "expected" / "Report.sso.gz"
    if report.exists():
        text = gzip.decompress(report.read_bytes()).decode("latin-1")
        table = text.split("\nPARAMETERS report:5")[1].split("\n\n")[0]
        rows = [x.split() for x in table.splitlines() if re.match(r"\d+ ", x)]
        return [(row[1], float(row[2]), row[3] != "_") for row in rows]
    text = (folder / "expected" / "ss_summary.sso").read_text()
    table = text.split("#_PARAMETERS")[1].split("#_Derived")[0]
    rows = [x.split() for x in table.splitlines() if x.strip() and x[0] != "#"]
    return [(row[0], float(row[1]), row[3].lower() == "act") for row in rows]


@pytest.mark.parametrize("name", MODELS)
def test_labels_values_and_what_is_estimated_match_ss3(name):
    folder = reference(name)
    files = read_folder(folder)
    stock = translate(files, folder / "expected" / "ss3.par").stocks[0]
    table = printed(folder)
    assert [line.label for line in files.control.parameters()] == [row[0] for row in table]

    ours = {}
    for _, item in walk(stock):
        if isinstance(item, Scalar):
            assert item.ss3_label or item.same_as or not item.estimate
            ours[item.ss3_label] = item.value, item.estimate
        else:
            pairs = zip(item.ss3_labels, item.start(), strict=True)
            ours |= {label: (value, item.estimate) for label, value in pairs}
    for label, value, active in table:
        if label in ours:
            assert ours[label] == (pytest.approx(value, rel=1e-5, abs=1e-12), active), label
        else:
            assert not active or label.startswith("Impl_err"), label


def test_reading_imports_neither_jax_nor_pandas():
    code = (
        "import sys, steelyard.formats.ss3.write; "
        "sys.exit('jax' in sys.modules or 'pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_control_file_gives_the_start_unless_a_par_file_is_named():
    folder = reference("Simple")
    assert load_ss3(folder).stocks[0].recruitment.log_r0.value == 8.81206
    assert not load_ss3(folder).stocks[0].recruitment.main.values
    assert load_ss3(folder, folder / "expected" / "ss3.par").stocks[0].recruitment.main.values
