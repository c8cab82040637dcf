"""Install Steelyard as a user would, in new environments outside the checkout, and assess a stock.

    python benchmarks/clean_install.py

One environment gets a wheel built from the working tree, and the other the last commit through
`git+file://`. It needs git and a network, and removes all that it makes.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(folder: Path, *command: str | Path) -> None:
    # Nothing of the checkout, or of an earlier compilation, may stand in for what was installed.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["STEELYARD_CACHE"] = str(folder / "cache")
    print(">", *command, flush=True)
    subprocess.run(command, cwd=folder, env=environment, check=True)


def assess_with(kind: str) -> float:
    """The example's depletion, from a new installation of this kind."""
    with tempfile.TemporaryDirectory(prefix="steelyard install é ") as name:
        folder = Path(name)
        run(folder, sys.executable, "-m", "venv", "env")
        programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
        pip = (programs / "python", "-m", "pip", "--quiet", "--disable-pip-version-check")
        source: str | Path = f"git+{ROOT.as_uri()}"
        if kind == "wheel":
            run(folder, *pip, "wheel", "--no-deps", "--wheel-dir", "dist", ROOT)
            (source,) = (folder / "dist").glob("*.whl")
        run(folder, *pip, "install", "--no-compile", source)
        run(folder, programs / "steelyard", "example", "ling", "ling")
        run(folder, programs / "steelyard", "assess", "ling", "--out", "results")
        if "<svg" not in (folder / "results" / "report.html").read_text(encoding="utf-8"):
            sys.exit(f"The report from the {kind} installation has no figures.")
        summary = json.loads((folder / "results" / "summary.json").read_text(encoding="utf-8"))
        return summary["depletion_status"]


if __name__ == "__main__":
    found = {kind: assess_with(kind) for kind in ("wheel", "git")}
    for kind, depletion in found.items():
        print(f"{kind}: converged, with a depletion of {depletion:.6f}")
