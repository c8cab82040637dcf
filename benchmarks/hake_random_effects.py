"""Fit hake with annual selectivity as random effects, and time it against the penalised fit.

    python benchmarks/hake_random_effects.py [knots] [surface]

Times are CPU seconds after compiling. The exit status is 1 if a fit does not converge.
"""

import resource
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from hake_support import hake_data

from steelyard.formats.hake import MAX_AGE, YEARS
from steelyard.inference.optimise import minimise
from steelyard.model.engine import Engine
from steelyard.simulation.hake import estimation_model
from steelyard.spec.model import Model
from steelyard.spec.parameters import Parameter
from steelyard.spec.random_effects import with_random_effects
from steelyard.spec.selectivity import Surface
from steelyard.workflows.cache import enable_cache
from steelyard.workflows.collect import collect
from steelyard.workflows.load import load


def random_model(kind: str) -> Model:
    """Model (c), or one curve in age with deviations that are autoregressive in year and age."""
    model = estimation_model(hake_data(), "c")
    fleets = model.stocks[0].fleets
    for fleet in fleets.values():
        fleet.ages.emphasis = 1.0
        fleet.ages.parameters = {"log_sigma": Parameter(value=-0.5, estimate=True, phase=3)}
    if kind == "surface":
        curve = fleets["fishery"].age_selectivity
        curve.annual, curve.year_curvature_sd = False, None
        rho = {"value": 0.5, "estimate": True, "lower": -0.99, "upper": 0.99}
        span = {"first_year": YEARS[0], "last_year": YEARS[-1], "first_bin": 2, "last_bin": MAX_AGE}
        curve.surface = Surface(**span, random=True, phase=2, sd=[0.5], year_rho=rho, bin_rho=rho)
    return load(with_random_effects(model, ["recruitment", "selectivity"]))


def measure(model: Model) -> tuple[float, float, bool]:
    """The seconds to fit, the seconds with standard errors too, and whether it converged."""
    engine = Engine(model)
    start = engine.parameters.start
    engine.evaluate(start)
    engine.tables(start)
    began = time.process_time()
    optimum = minimise(engine, start)
    fitted = time.process_time() - began
    results = collect(model, engine, optimum)
    whole = time.process_time() - began
    print(results, f"{results.summary['n_random_effects']} random effects", sep="\n  ")
    print(results.processes[["parameter", "value", "lower", "upper"]].to_string(index=False))
    sds = results.parameters.query("name.str.endswith('log_sigma')")
    print(*(f"{row.name} {row.value:.3f}" for row in sds.itertuples()), sep="\n")
    return fitted, whole, optimum.converged and not results.summary["hessian_at_fault"]


def main() -> int:
    enable_cache()
    fitted, whole, good = measure(estimation_model(hake_data(), "c"))
    print(f"penalised: {fitted:.1f} s, and {whole:.1f} s with standard errors\n", flush=True)
    for kind in sys.argv[1:] or ("knots", "surface"):
        own, own_whole, converged = measure(random_model(kind))
        good &= converged
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"{kind}: {own / fitted:.0f} times, and {own_whole / whole:.0f} with standard errors")
        print(f"peak memory so far: {peak:.2f} GB\n", flush=True)
    return 0 if good else 1


if __name__ == "__main__":
    sys.exit(main())
