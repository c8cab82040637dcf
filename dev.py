"""Set up a virtual environment in .venv if it is needed, and run something in it.

python dev.py setup          only set up
python dev.py example        assess the ling example, in demo/
python dev.py test [ARGS]    run the tests; ARGS go to pytest
python dev.py lint           check style, types and the direction of imports
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PINS = "requirements-dev.txt"


def program(name: str) -> Path:
    return VENV / "Scripts" / f"{name}.exe" if os.name == "nt" else VENV / "bin" / name


def call(name: str, *arguments: str) -> int:
    """Run one of the environment's programs in the repository, and return its exit status."""
    print(">", name, *arguments, file=sys.stderr, flush=True)
    return subprocess.call([str(program(name)), *arguments], cwd=ROOT)


def install(*, tools: bool) -> None:
    """Install the package at the pinned versions, unless that was done for these very files."""
    inputs = [(ROOT / name).read_bytes() for name in (PINS, "pyproject.toml")]
    digest = hashlib.sha256(b"\0".join([os.fsencode(ROOT), *inputs])).hexdigest()
    stamp = VENV / ("installed-tools" if tools else "installed")
    usable = all(program(name).exists() for name in ("python", "pip"))
    if usable and stamp.exists() and stamp.read_text() == digest:
        return
    if not usable and subprocess.call([sys.executable, "-m", "venv", str(VENV)]):
        sys.exit(f"The virtual environment {VENV} could not be made.")
    # As constraints, the pins bring in only what this platform and this task need.
    options = ["--disable-pip-version-check", "--only-binary", ":all:", "--constraint", PINS]
    if call("python", "-m", "pip", "install", *options, "--editable", ".[dev]" if tools else "."):
        sys.exit(
            "The installation failed. It needs a network, and a platform that README.md lists."
        )
    for done in {stamp, VENV / "installed"}:
        done.write_text(digest)


def setup() -> int:
    install(tools=False)
    print(f"Steelyard is installed as {program('steelyard')}")
    return 0


def example() -> int:
    install(tools=False)
    # A project that is already there may have been edited, so it is assessed as it stands.
    written = (ROOT / "demo" / "ling" / "model.toml").exists()
    if not written and (status := call("steelyard", "example", "ling", "demo/ling")):
        return status
    return call("steelyard", "assess", "demo/ling", "--out", "demo/results")


def test(*arguments: str) -> int:
    install(tools=True)
    # The tests of one file share compiled models and fits, so they stay in one worker.
    return call("python", "-m", "pytest", "-n", "2", "--dist", "loadfile", *arguments)


def lint() -> int:
    install(tools=True)
    checks = ("ruff check .", "ruff format --check .", "mypy src", "lint-imports")
    statuses = [call(*check.split()) for check in checks]
    return int(any(statuses))


def main(arguments: list[str]) -> int:
    # The pinned JAX has no builds for other versions.
    if not (3, 11) <= sys.version_info[:2] <= (3, 14):
        sys.exit(f"Steelyard needs Python 3.11 to 3.14, and this is {sys.version.split()[0]}.")
    tasks = {"setup": setup, "example": example, "lint": lint}
    if arguments[:1] == ["test"]:
        return test(*arguments[1:])
    if len(arguments) == 1 and arguments[0] in tasks:
        return tasks[arguments[0]]()
    print(__doc__)
    return 0 if arguments in (["-h"], ["--help"]) else 2


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
