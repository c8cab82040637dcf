"""Reference points and projections against Stock Synthesis's, at its own parameters.

    python benchmarks/advice.py [--se] [NAME ...]

Prints, for each reference assessment, the relative difference of each figure; for a figure by year,
the largest. With --se it compares standard errors too, which takes a Hessian.
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from ss3_advice import GROUPS, advice_at_par, differences, reported, summarised
from support import REFERENCE

from steelyard.workflows.cache import enable_cache


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--se", action="store_true")
    asked = parser.parse_args()
    enable_cache()
    print("| Model | " + " | ".join(GROUPS) + " |\n|---|" + "--:|" * len(GROUPS))
    for name in asked.names or sorted((path.name for path in REFERENCE.iterdir()), key=str.lower):
        expected = REFERENCE / name / "expected"
        ours = advice_at_par(REFERENCE / name, expected / "ss3.par", hessian=asked.se)
        theirs = summarised(expected / "ss_summary.sso")
        if not asked.se and (expected / "Report.sso.gz").exists():
            theirs = reported(expected / "Report.sso.gz")
        found = differences(ours, theirs, "se" if asked.se else "value")
        cells = [f"{100 * found[group]:.3f}%" if group in found else "" for group in GROUPS]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
