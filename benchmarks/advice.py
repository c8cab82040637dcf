"""Reference points and projections against Stock Synthesis's, at its own parameters.

    python benchmarks/advice.py [--se | --options] [NAME ...]

Prints, for each reference assessment, the difference in percent that is largest in each group of
figures. --se compares standard errors, which takes a Hessian. --options compares edited models
that use the forecast file's other options.
"""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import ss3_forecast_cases as cases
from ss3_advice import GROUPS, advice_at_par, differences, reported, summarised
from support import REFERENCE

from steelyard.workflows.cache import enable_cache


def compared(name: str, se: bool) -> dict[str, float]:
    if name in cases.CASES:
        with tempfile.TemporaryDirectory() as folder:
            ours = advice_at_par(cases.build(name, Path(folder)).path)
        return differences(ours, cases.expected(name))
    expected = REFERENCE / name / "expected"
    ours = advice_at_par(REFERENCE / name, expected / "ss3.par", hessian=se)
    if se or not (expected / "Report.sso.gz").exists():
        return differences(ours, summarised(expected / "ss_summary.sso"), "se" if se else "value")
    return differences(ours, reported(expected / "Report.sso.gz"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    kinds = parser.add_mutually_exclusive_group()
    kinds.add_argument("--se", action="store_true")
    kinds.add_argument("--options", action="store_true")
    asked = parser.parse_args()
    models = sorted((path.name for path in REFERENCE.iterdir()), key=str.lower)
    enable_cache()
    print("| Model | " + " | ".join(GROUPS) + " |\n|---|" + "--:|" * len(GROUPS))
    for name in asked.names or (cases.CASES if asked.options else models):
        found = compared(name, asked.se)
        cells = [f"{100 * found[group]:z.3f}" if group in found else "" for group in GROUPS]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
