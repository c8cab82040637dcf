"""What the draws say of each quantity, and whether the chains can be trusted."""

import warnings
from collections.abc import Iterator
from types import ModuleType

import numpy as np
import pandas as pd

from steelyard.diagnostics.directions import Label, labels
from steelyard.diagnostics.posterior import Posterior
from steelyard.inference.problem import Array
from steelyard.weighting.refitting import Fit

# The limits of Vehtari et al. (2021).
R_HAT_LIMIT = 1.01
LEAST_ESS = 400


def import_arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # its notice of a coming release
        import arviz
    return arviz


def posterior_table(fit: Fit, posterior: Posterior) -> pd.DataFrame:
    """A row for each estimated parameter and each derived quantity, beside the fit's estimate."""
    engine, known = posterior.engine, labels(fit.model)
    free = np.flatnonzero(engine.parameters.phase > 0)
    rows = []
    for name in (engine.parameters.names[place] for place in free):
        label = known.get(name, Label())
        rows.append((label.stock, "parameter", name, label.year))
    rows += [(stock, quantity, "", year) for stock, quantity, year in engine.derived_names]
    table = pd.DataFrame(rows, columns=["stock", "quantity", "name", "year"])
    x = fit.optimum.x
    estimate = np.r_[fit.engine.reported(x)[free], fit.engine.evaluate(x)[2]]
    draws = np.concatenate([posterior.parameters[..., free], posterior.derived], axis=2)
    return table.astype({"year": "Int64"}).assign(estimate=estimate, **statistics(draws, free.size))


def statistics(draws: Array, n_parameters: int) -> dict[str, Array]:
    """Of [chain, draw, quantity], with the parameters first. R-hat is rank-normalised and split."""
    arviz = import_arviz()
    mean, sd = draws.mean(axis=(0, 1)), draws.std(axis=(0, 1), ddof=1)
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=(0, 1))
    # A quantity that no parameter moves differs from draw to draw by rounding alone.
    varies = (sd > 1e-9 * np.abs(mean)) | (np.arange(mean.size) < n_parameters)
    r_hat, bulk, tail = np.full((3, mean.size), np.nan)
    with np.errstate(all="ignore"):
        for place in np.flatnonzero(varies):
            own = draws[..., place]
            r_hat[place] = np.nan_to_num(arviz.rhat(own), nan=np.inf, posinf=np.inf)
            bulk[place], tail[place] = (arviz.ess(own, method=m) for m in ("bulk", "tail"))
    columns = {"mean": mean, "sd": sd, "median": median, "lower": lower, "upper": upper}
    return columns | {"r_hat": r_hat, "ess_bulk": bulk, "ess_tail": tail}


def faults(table: pd.DataFrame, divergences: int) -> Iterator[tuple[str, str]]:
    """Why the chains have not converged, each with its cure. Nothing if they have."""
    several = table["stock"].nunique() > 1

    def name(place: int) -> str:
        stock, quantity, parameter, year = table.loc[place, ["stock", "quantity", "name", "year"]]
        when = "" if pd.isna(year) else f" in {year}"
        return parameter or f"{f'{stock} ' * several}{quantity}{when}"

    longer = "Run longer chains (`--draws`, `--warmup`), and look for a second mode in the traces."
    if not (worst := table["r_hat"].max()) < R_HAT_LIMIT:
        yield f"R-hat is {worst:.3f} for {name(table['r_hat'].idxmax())}", longer
    sizes = table[["ess_bulk", "ess_tail"]].min(axis=1)
    if not sizes.min() >= LEAST_ESS:
        yield f"the effective sample size is {sizes.min():.0f} for {name(sizes.idxmin())}", longer
    if divergences:
        cure = "Raise `--target-accept` towards 0.99, or give weak parameters priors."
        yield f"{divergences} of the draws diverged", cure
