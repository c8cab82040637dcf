"""`steelyard sample`: the posterior, by the No-U-Turn sampler."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steelyard.diagnostics.chains import faults, import_arviz, posterior_table
from steelyard.diagnostics.posterior import Posterior, Settings, draw_posterior
from steelyard.errors import InputError, Problem
from steelyard.formats.results import Results
from steelyard.inference.problem import Progress
from steelyard.report import words
from steelyard.spec.model import Model
from steelyard.weighting.refitting import Fit
from steelyard.workflows.job import Job
from steelyard.workflows.refits import base_fit
from steelyard.workflows.verdicts import add_verdict

_ANALYSIS = "MCMC"


def sample(
    model: str | Path | Model,
    *,
    out: str | Path | None = None,
    chains: int = Settings.chains,
    draws: int = Settings.draws,
    warmup: int = Settings.warmup,
    target_accept: float = Settings.target_accept,
    workers: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Results:
    """Fit a model under the weights that it has, and sample its posterior.

    The results are the fit's, with the tables `posterior` and `draws` and the summary's `mcmc`.
    They count as converged only if the chains have converged too.

    Args:
        model: A project, a Stock Synthesis folder, or a model in memory.
        out: A folder for the tables, the report and `posterior.nc`, which holds every draw.
        chains: How many, each from its own start.
        draws: How many each chain keeps.
        warmup: Iterations before those, in which a chain learns its step size and covariance.
        target_accept: The acceptance that the step size is tuned to. Raise it if draws diverge.
        workers: How many chains run at once; by default one for each core. It changes no result.
        seed: For the chains.
        progress: Called with a task, the work done and the total, if that is known.
    """
    settings = Settings(chains, draws, warmup, target_accept, seed, workers)
    _require_extra()
    job = Job("sample", model, out, None, True, 0, seed, progress)
    fit = base_fit(job)
    results = job.results(fit, "Standard errors")
    write = _add(job, fit, results, settings)
    results.summary["converged"] = fit.converged and results.summary["mcmc"]["converged"]
    return job.finish(results, write)


def add_sample(
    job: Job, fit: Fit, results: Results, *, workers: int | None = None
) -> Callable[[Path], None]:
    """Sample with the default settings. Returns what writes the draws into the results' folder."""
    _require_extra()
    return _add(job, fit, results, Settings(seed=job.fitter.seed, workers=workers))


def _require_extra() -> None:
    if not all(map(find_spec, ("blackjax", "arviz"))):
        cure = 'Install them, in a copy of Steelyard\'s repository, with: pip install ".[mcmc]"'
        raise InputError(Problem("Sampling needs BlackJAX and ArviZ, the extra `mcmc`.", cure))


def _add(job: Job, fit: Fit, results: Results, settings: Settings) -> Callable[[Path], None]:
    summary, progress = results.summary, job.fitter.progress
    uncertainty = job.uncertainty(fit, "Standard errors")
    try:
        posterior = draw_posterior(fit, settings, uncertainty, progress)
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        cure = "Give weak parameters bounds or priors."
        return _no_draws(fit, results, f"Sampling broke down ({error}). {cure}")
    if posterior is None:
        summary["interrupted"] = True
        return _no_draws(fit, results, "The chains were interrupted before they had draws.")

    if progress:
        progress("Checking the chains", 0, None)
    job.fitter.evaluations += posterior.gradients
    table, draws = posterior_table(fit, posterior), _status_draws(fit.model, posterior)
    found = list(faults(table, int(posterior.steps["diverging"].sum())))
    results.tables |= {"posterior": table.assign(converged=not found), "draws": draws}
    summary["mcmc"] = mcmc = {
        "converged": not found,
        "fit_converged": fit.converged,
        **_figures(posterior, table, settings),
    }
    summary["warnings"] += [
        note for note in posterior.engine.model.notes if note not in fit.model.notes
    ]
    if posterior.interrupted:
        summary["interrupted"] = True
        kept = f"{mcmc['draws']} of its {settings.draws} draws"
        summary["warnings"].insert(0, f"Sampling was interrupted. Each chain has kept {kept}.")
    if found:
        reasons, cures = (list(dict.fromkeys(part)) for part in zip(*found, strict=True))
        detail = words.sentence("; ".join(reasons))
        warning = f"The chains did not converge: do not use the posterior. {detail} "
        summary["warnings"].insert(0, warning + " ".join(cures))
        add_verdict(results, _ANALYSIS, "fail", "did not converge", detail, "posterior")
    else:
        _add_pass(fit.model, results)
    return partial(_write_draws, posterior, not found)


def _no_draws(fit: Fit, results: Results, reason: str) -> Callable[[Path], None]:
    results.summary["mcmc"] = {"converged": False, "fit_converged": fit.converged, "draws": 0}
    results.summary["warnings"].insert(0, reason)
    add_verdict(results, _ANALYSIS, "fail", "no draws", reason, "")
    return lambda _draft: None


def _figures(posterior: Posterior, table: pd.DataFrame, settings: Settings) -> dict[str, Any]:
    from steelyard.inference.nuts import MAX_DEPTH

    return {
        "chains": settings.chains,
        "draws": posterior.objective.shape[1],
        "warmup": settings.warmup,
        "target_accept": settings.target_accept,
        "seed": settings.seed,
        "max_r_hat": float(table["r_hat"].max()),
        "min_ess_bulk": float(table["ess_bulk"].min()),
        "min_ess_tail": float(table["ess_tail"].min()),
        "divergences": int(posterior.steps["diverging"].sum()),
        "at_max_depth": int((posterior.steps["tree_depth"] >= MAX_DEPTH).sum()),
        "gradients_per_draw": float(posterior.steps["n_steps"].mean()),
        **posterior.dic._asdict(),
    }


def _add_pass(model: Model, results: Results) -> None:
    stock, mcmc, draws = model.stocks[0], results.summary["mcmc"], results.draws
    status = draws.loc[draws["stock"] == stock.name, "depletion_status"]
    low, median, high = map(words.percent, status.quantile([0.025, 0.5, 0.975]))
    whose = f" of {stock.name}" * (len(model.stocks) > 1)
    size = min(mcmc["min_ess_bulk"], mcmc["min_ess_tail"])
    detail = (
        f"Posterior median and 95% interval. R-hat at most {mcmc['max_r_hat']:.3f}, effective "
        f"sample size at least {size:,.0f}, and no divergences."
    )
    headline = f"status{whose} {median} ({low} to {high})"
    add_verdict(results, _ANALYSIS, "pass", headline, detail, "posterior")


def _status_draws(model: Model, posterior: Posterior) -> pd.DataFrame:
    """A row for each stock, chain and draw."""
    chain, draw = np.indices(posterior.objective.shape) + 1
    tables = []
    for stock in model.stocks:
        columns = {"chain": chain, "draw": draw, "objective": posterior.objective}
        columns["diverging"] = posterior.steps["diverging"]
        for name, quantity, year in (
            ("ssb_unfished", "ssb_unfished", None),
            ("ssb_status", "ssb", stock.last_year + 1),
            ("depletion_status", "depletion", stock.last_year + 1),
        ):
            place = posterior.engine.derived_names.index((stock.name, quantity, year))
            columns[name] = posterior.derived[..., place]
        flat = {name: np.asarray(values).ravel() for name, values in columns.items()}
        tables.append(pd.DataFrame({"stock": stock.name, **flat}))
    return pd.concat(tables, ignore_index=True)


def _write_draws(posterior: Posterior, converged: bool, draft: Path) -> None:
    """As netCDF. A stock's quantities are NaN in years that only other stocks have."""
    given, names = posterior.engine.parameters, posterior.engine.derived_names
    free, (chains, draws) = np.flatnonzero(given.phase > 0), posterior.objective.shape
    stocks = list(dict.fromkeys(stock for stock, _, _ in names))
    years = sorted({year for _, _, year in names if year is not None})
    variables, dims = {"parameter": posterior.parameters[..., free]}, {"parameter": ["name"]}
    for place, (stock, quantity, year) in enumerate(names):
        cell = [stocks.index(stock), *([] if year is None else [years.index(year)])]
        if quantity not in variables:
            dims[quantity] = ["stock", "year"][: len(cell)]
            shape = (chains, draws, *(len(stocks), len(years))[: len(cell)])
            variables[quantity] = np.full(shape, np.nan)
        variables[quantity].T[tuple(cell[::-1])] = posterior.derived[..., place].T
    data = import_arviz().from_dict(
        posterior=variables,
        sample_stats={**posterior.steps, "objective": posterior.objective},
        coords={
            **{"chain": 1 + np.arange(chains), "draw": 1 + np.arange(draws)},
            **{"name": [given.names[place] for place in free], "stock": stocks, "year": years},
        },
        dims=dims,
    )
    data.posterior.attrs["converged"] = int(converged)
    for group in (data.posterior, data.sample_stats):
        group.attrs.pop("created_at", None)  # so that the same run gives the same file
    data.to_netcdf(str(draft / "posterior.nc"))
