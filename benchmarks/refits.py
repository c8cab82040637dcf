"""Run the retrospective, a profile and a jitter on reference assessments, and print Markdown.

    python benchmarks/refits.py [MODEL ...]

Simple is also compared with Stock Synthesis. The exit status is 1 if it misses a tolerance, or if
any refit compiles the gradient again.
"""

import argparse
import sys
import time
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import pandas as pd
from support import REFERENCE

from steelyard.model.member import gradient_compilations
from steelyard.workflows.jitter import add_jitter
from steelyard.workflows.job import Job
from steelyard.workflows.profile import add_profile, profile
from steelyard.workflows.retro import add_retro, retro

MODELS = (
    *("Simple", "iberian_sardine_2025", "Hake_2018", "tagging_mirrored_sel"),
    *("vermillion_snapper_F4", "petrale_2023"),
)
ANALYSES = {"retro": add_retro, "profile": add_profile, "jitter": partial(add_jitter, starts=2)}


def against_ss3() -> bool:
    folder = REFERENCE / "Simple"
    peels, points = (pd.read_csv(folder / "expected" / f"{n}.csv") for n in ("retro", "profile"))
    ours = retro(folder, hessian=False).retro_peels
    grid = profile(folder, values=points["ln_r0"], hessian=False).profile
    pairs = {
        "peels": [
            ours["ssb"] / peels["ssb_last_year"],
            ours["ssb_unfished"] / peels["ssb_unfished"],
        ],
        "profile": [
            grid["ssb_final"] / points["ssb_2001"],
            grid["ssb_unfished"] / points["ssb_unfished"],
        ],
    }
    errors = {name: (pd.concat(both) - 1).abs().max(skipna=False) for name, both in pairs.items()}
    objective = (grid["objective"] - points["objective"]).abs().max(skipna=False)
    for name, error in errors.items():
        print(f"Simple, {name}: worst relative error of spawning output {error:.1e}")
    print(f"Simple, profile: worst error of the objective {objective:.1e}\n")
    return all(error < 0.005 for error in errors.values()) and objective < 0.05


def measure(name: str) -> int:
    """Print one row, and return the number of compilations that the refits made."""
    job = Job("assess", REFERENCE / name, None, None, True, 0, 0, None)
    fit = job.first_fit()
    results, compiled, cells = job.results(fit, ""), gradient_compilations(), []
    for analysis, add in ANALYSES.items():
        began = time.process_time()
        add(job, fit, results)
        counts = results.summary[analysis]
        cells.append(
            f"{counts['converged']}/{counts['asked']}, {time.process_time() - began:.0f} s"
        )
    again = gradient_compilations() - compiled
    rho = f"{results.summary['retro']['rho']:.3f}"
    print("|", " | ".join([name, *cells, rho, str(again)]), "|", flush=True)
    return again


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=MODELS)
    models = parser.parse_args().models
    good = "Simple" not in models or against_ss3()
    print("| Model | Peels | Profile points | Jitters | ρ | Compilations |\n" + "|---" * 6 + "|")
    return int(bool(sum(map(measure, models))) or not good)


if __name__ == "__main__":
    sys.exit(main())
