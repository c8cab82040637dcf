"""Fit the reference assessments and print how each compares with Stock Synthesis, in Markdown.

    python benchmarks/reference_fits.py [MODEL ...]

Each is fitted from its control file, and the first five again with every estimated parameter moved
a fifth of the way to one of its bounds. The exit status is 1 if a fit misses a tolerance.
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from ss3_fits import errors, moved
from ss3_output import MODELS
from support import REFERENCE

from steelyard.errors import InputError
from steelyard.workflows.fit import fit
from steelyard.workflows.load import load

COLUMNS = (
    "model",
    "start",
    "parameters",
    "objective less SS3's",
    "worst spawning output error",
    "worst se error",
    "converged",
    "within tolerance",
)


def measure(name: str, start: str, restarts: int) -> tuple[list[object], bool]:
    """One row. Restarts are used only if the plain fit ends above Stock Synthesis's optimum."""
    model = load(REFERENCE / name)
    model = moved(model) if start == "moved" else model
    results = fit(model)
    if restarts and errors(results, name).objective > 0.01:
        start = f"{start}, {restarts} restarts"
        results = fit(model, restarts=restarts)
    miss, summary = errors(results, name), results.summary
    good = summary["converged"] and miss.objective <= 0.01 and miss.ssb <= 1e-3
    good = good and not miss.se > 0.02
    se = f"{miss.se:.2%}" + f" ({miss.worst_se})" * (miss.se > 0.02) if miss.worst_se else "–"
    return [
        *(name, start, summary["n_parameters"], f"{miss.objective:+.4f}", f"{miss.ssb:.4%}", se),
        *("yes" if verdict else "NO" for verdict in (summary["converged"], good)),
    ], good


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", default=MODELS, metavar="MODEL")
    parser.add_argument("--restarts", type=int, default=4, help="for a fit in a local optimum")
    parser.add_argument("--move-all", action="store_true", help="move every model's start")
    options = parser.parse_args()
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    failed = False
    for name in options.models:
        both = options.move_all or name in MODELS[:5]
        for start in ("control file", "moved") if both else ("control file",):
            try:
                row, good = measure(name, start, options.restarts)
            except InputError as error:
                print(f"{name}: {error}", file=sys.stderr)
                row, good = [name, start, *["–"] * (len(COLUMNS) - 4), "NO", "NO"], False
            print(f"| {' | '.join(map(str, row))} |", flush=True)
            failed |= not good
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
