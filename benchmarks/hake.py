"""Compare the hake model with iSCAM's saved fit, and fit models a to d to the real data.

    python benchmarks/hake.py

It prints Markdown. The exit status is 1 if a fit does not converge.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import hake_support as saved

from steelyard.simulation.hake import estimation_model
from steelyard.workflows.cache import enable_cache
from steelyard.workflows.fit import fit


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main() -> int:
    enable_cache()
    tables = saved.at_start(saved.saved_fit())
    found, ssb = saved.components(tables), tables["timeseries"].set_index("year")["ssb"] / 1e6
    print("| At the saved parameters | iSCAM | Steelyard |\n|---|---|---|")
    for key, value in saved.COMPONENTS.items():
        row(f"`{key[0]}` {key[1]}".strip(), f"{value:.3f}", f"{found[key]:.3f}")
    row("Objective, without the uniform priors", f"{saved.OBJECTIVE:.3f}", f"{found.sum():.3f}")
    for year, value in saved.SSB.items():
        row(f"Spawning biomass in {year}, million t", f"{value:.4f}", f"{ssb[year]:.4f}")

    models = {"Saved settings": saved.ordinary_start(saved.saved_fit())}
    models |= {name: estimation_model(saved.hake_data(), name) for name in "abcd"}
    print("\n| Fitted from a flat start | Parameters | Objective | Converged | Hessian | ", end="")
    print("Spawning biomass in 2009, million t |\n|---|---|---|---|---|---|")
    converged = True
    for name, model in models.items():
        own = fit(model, restarts=0).summary
        converged &= own["converged"]
        verdict = ("yes" if own["converged"] else "no", own["hessian"])
        objective, final = f"{own['objective']:.3f}", f"{own['ssb_final'] / 1e6:.3f}"
        row(name, own["n_parameters"], objective, *verdict, final)
    return int(not converged)


if __name__ == "__main__":
    sys.exit(main())
