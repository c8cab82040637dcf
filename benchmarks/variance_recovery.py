"""How well random effects recover known variances, over seeded simulations. Prints Markdown.

    python benchmarks/variance_recovery.py [--replicates N] [CASE ...]

The exit status is 1 if a fit does not converge, or if the median bias of an sd reaches 10%.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from random_stock import CASES, draw

from steelyard.inference.optimise import minimise
from steelyard.model.engine import Engine
from steelyard.workflows.cache import enable_cache


def recover(case: str, replicates: int) -> bool:
    """Print a row for each variance parameter, and say whether all is well."""
    estimates, converged = [], 0
    for seed in range(replicates):
        model, truth = draw(case, seed)
        engine = Engine(model)
        optimum = minimise(engine, engine.parameters.start)
        estimates.append(optimum.x)
        converged += optimum.converged
    true, good = Engine(truth).parameters, converged == replicates
    for place in np.flatnonzero(true.variance & (true.phase > 0)):
        name, value = true.names[place], true.start[place]
        low, middle, high = np.quantile(np.array(estimates)[:, place], [0.25, 0.5, 0.75])
        cells = [case, f"`{name}`", value, f"{middle:.3f}", f"{low:.3f} to {high:.3f}"]
        cells += [f"{middle / value - 1:+.1%}", f"{converged} of {replicates}"]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        good &= name.endswith("rho") or abs(middle / value - 1) < 0.1
    return good


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--replicates", type=int, default=100)
    arguments = parser.parse_args()
    enable_cache()
    print("| case | parameter | truth | median | quartiles | median bias | converged |")
    print("|---" * 7 + "|")
    outcomes = [recover(case, arguments.replicates) for case in arguments.cases]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
