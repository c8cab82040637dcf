"""How often 95% intervals for depletion hold the truth, and whether residuals are standard normal.

    python benchmarks/interval_coverage.py [--replicates 100] [--mcmc]

The truth is the ling example's, under its fishing mortality and its sampling design. Each replicate
has new recruitments and new data, and is fitted by the example's model from its own starts.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import steelyard
from steelyard.diagnostics.posterior import Settings, draw_posterior
from steelyard.diagnostics.residuals import residual_table
from steelyard.inference.uncertainty import measure_uncertainty
from steelyard.model.member import gradient_compilations
from steelyard.report.view import interval
from steelyard.simulation.ling import YEARS, simulate_ling
from steelyard.simulation.truth import Truth
from steelyard.spec.fleets import Compositions
from steelyard.spec.study import Process
from steelyard.weighting.refitting import Fitter

STATUS = ("ling", "depletion", YEARS[-1] + 1)


def replicate(truth, model, number, mcmc):
    rng = np.random.default_rng([1, number])
    drawn = truth.replicate(rng, rng)
    model.stocks[0].data = drawn.data["ling"]
    history = drawn.engine.outputs(drawn.x)[0].yearly
    fit = Fitter().fit(model, "")
    uncertainty = measure_uncertainty(fit.engine, fit.optimum)
    place = fit.engine.derived_names.index(STATUS)
    estimate = fit.engine.evaluate(fit.optimum.x)[2][place]
    se = uncertainty.se(uncertainty.jacobian)[place]
    row = {"truth": history["depletion"][-1], "estimate": estimate, "converged": fit.converged}
    row["normal_low"], row["normal_high"] = interval(estimate, se)
    if mcmc:
        short = Settings(chains=2, draws=150, warmup=40, target_accept=0.8, seed=number, workers=1)
        posterior = draw_posterior(fit, short, uncertainty)
        # With these plotting positions, a further draw falls between the two with chance 0.95.
        ends = np.quantile(posterior.derived[..., place], [0.025, 0.975], method="weibull")
        row["posterior_low"], row["posterior_high"] = ends
        row["divergences"] = posterior.steps["diverging"].sum()
    residuals = residual_table(fit.estimated_model(), fit.fits, number)
    return row, residuals[["data", "osa"]].dropna()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--mcmc", action="store_true", help="also sample each posterior")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        model = steelyard.load(steelyard.example("ling", Path(folder) / "ling"))
    design = simulate_ling(np.random.default_rng(0))
    for fleet in design.stocks[0].fleets.values():
        fleet.lengths = Compositions()  # multinomial, as the model that is fitted has it
    truth = Truth(design, Process(new_recruitment=True))

    rows, residuals = [], []
    for number in range(options.replicates):
        row, own = replicate(truth, model, number, options.mcmc)
        rows.append(row)
        residuals.append(own.assign(replicate=number))
        figures = " ".join(f"{name} {value:.4g}" for name, value in row.items())
        print(number, figures, f"cpu {time.process_time():.0f}", flush=True)

    table = pd.DataFrame(rows)
    print(f"{table.converged.sum()} of {len(table)} converged;", end=" ")
    print(f"{gradient_compilations()} gradient compiled")
    print(f"median relative error {(table.estimate / table.truth - 1).median():.4f}")
    for kind in ["normal", *["posterior"] * options.mcmc]:
        low, high = table[f"{kind}_low"], table[f"{kind}_high"]
        below, above = (table.truth < low).sum(), (table.truth > high).sum()
        covered = table.truth.between(low, high).mean()
        print(f"{kind}: covers {covered:.1%}; the truth is below {below} and above {above}")
    for data, own in pd.concat(residuals).groupby("data"):
        tests = own.groupby("replicate")["osa"].apply(lambda z: stats.kstest(z, "norm").pvalue)
        print(
            f"{data}: {len(own)} residuals, mean {own.osa.mean():.4f}, sd {own.osa.std():.4f},",
            f"{(own.osa.abs() > 1.959964).mean():.2%} beyond 1.96,",
            f"Kolmogorov-Smirnov rejects {(tests < 0.05).sum()} at 5%",
        )


if __name__ == "__main__":
    main()
