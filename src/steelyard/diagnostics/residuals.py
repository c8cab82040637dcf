"""Pearson and one-step-ahead residuals of every observation, and tests of each data set's.

All are conditional on the estimates, those of recruitment and other deviations included. The steps
are from bin to bin within a sample, not from year to year.
"""

from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import chdtrc, ndtr

from steelyard.diagnostics import quantiles
from steelyard.diagnostics.rules import SIGNIFICANT, runs_test
from steelyard.inference.problem import Array, Indices
from steelyard.model.composition_likelihoods import correlation
from steelyard.spec.fleets import CompositionModel
from steelyard.spec.linked_values import value_of
from steelyard.spec.model import Model
from steelyard.spec.stock import Stock
from steelyard.weighting.indices import FEWEST, sdnr_limit
from steelyard.weighting.residuals import mean_table, pearson
from steelyard.weighting.samples import COMPOSITIONS, DATA_SET, group_numbers

MATERIAL_SDNR = 1.1
"""Thousands of residuals make any excess significant. One below this is not worth a warning."""
_KEYS = [
    *(*DATA_SET, "series", "sample", "year", "month", "season", "partition", "bin_sex"),
    *("length_min", "length_max", "bin", "bin_mid", "likelihood"),
]
_TESTS = [
    *(*DATA_SET, "series", "count", "mean", "sdnr", "sdnr_limit", "sdnr_p"),
    *("pearson_sd", "runs_count", "runs_p", "verdict"),
]


def residual_table(model: Model, fits: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """`pearson` and `osa` for each row of `fits` that counts. The model is at its estimates."""
    rows = fits[fits["used"].astype(bool)].reset_index(drop=True)
    rows = rows.assign(uniform=np.random.default_rng(seed).random(len(rows)))
    found = np.full((2, len(rows)), np.nan)
    with np.errstate(all="ignore"):
        for stock in model.stocks:
            own = rows[rows["stock"] == stock.name]
            binned = own["data"].isin(COMPOSITIONS)
            for settings, cells in _by_likelihood(stock, _sampled(own[binned], DATA_SET)):
                values = {name: value_of(stock, p) for name, p in settings.parameters.items()}
                found[:, cells.index] = pearson(cells), _composition(cells, settings, values)
            if len(cells := _sampled(own[own["data"] == "tag_fleet"], [])):
                found[:, cells.index] = pearson(cells), _composition(cells, CompositionModel(), {})
            numbers = own[~binned & (own["data"] != "tag_fleet")]
            for (fleet, data), cells in numbers.groupby(["fleet", "data"], sort=False):
                found[:, cells.index] = _numbers(stock, fleet, data, cells)
    found[~np.isfinite(found)] = np.nan
    return rows[_KEYS].assign(pearson=found[0], osa=found[1])


def _sampled(cells: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The compositions that hold fish, each with a `number` and with shares that sum to 1."""
    cells = cells.assign(number=group_numbers(cells, [*keys, "sample"]))
    shares = ["observed", "expected"]
    totals = cells.groupby("number")[shares].transform("sum", skipna=False)
    cells[shares] /= totals
    return cells[(totals > 0).all(axis=1) & (cells["n"] > 0)]


def _by_likelihood(
    stock: Stock, cells: pd.DataFrame
) -> Iterator[tuple[CompositionModel, pd.DataFrame]]:
    """The cells that share one likelihood's parameters, as marginal and conditional ages may."""
    groups: dict[int, tuple[CompositionModel, list[pd.DataFrame]]] = {}
    for (fleet, data, series, partition), own in cells.groupby(
        ["fleet", "data", "series", "partition"], sort=False
    ):
        settings = stock.fleets[fleet].compositions(data, series).model_for(partition)
        groups.setdefault(id(settings), (settings, []))[1].append(own)
    return ((settings, pd.concat(parts)) for settings, parts in groups.values())


def _composition(
    cells: pd.DataFrame, settings: CompositionModel, parameters: dict[str, float]
) -> Array:
    likelihood, sample = settings.likelihood, group_numbers(cells, ["number"])
    observed, expected, n, effective, cv, uniform = (
        cells[name].to_numpy(dtype=float)
        for name in ("observed", "expected", "n", "n_effective", "se", "uniform")
    )
    scores = np.full(sample.size, np.nan)
    if likelihood == "robust_normal":  # It is not a distribution.
        return scores
    if "multinomial" in likelihood:
        # The effective size is n(1 + β) / (n + β), and unlike ln θ it is known for every year.
        beta = n * (effective - 1) / (n - effective)
        beta = np.where(beta > 0, beta, np.inf)
        return quantiles.multinomial(sample, observed, expected, n, beta, uniform)

    sex = (cells["bin_sex"] == "male").to_numpy(dtype=np.intp)
    place = cells.groupby(["number", "bin_sex"]).cumcount().to_numpy()
    # Small bins are pooled within their sex, and empty ones across the sexes if need be.
    observed = quantiles.pool(2 * sample + sex, sex, observed > settings.pool_below, observed)
    kept = observed > 0
    expected = quantiles.pool(sample, sex, kept, expected)[kept]
    sample, observed = sample[kept], observed[kept]
    error = np.log(observed / expected)
    if likelihood == "dirichlet":
        scores[kept] = quantiles.dirichlet(sample, observed, expected, effective[kept] - 1)
    elif likelihood == "lognormal":
        variance = np.log1p(cv[kept] ** 2)
        scores[kept] = (error + variance / 2) / np.sqrt(variance)
    else:
        unit = _logistic_normal(sample, error, sex[kept], place[kept], parameters)
        if "log_sigma" in parameters:
            variance = np.exp(2 * parameters["log_sigma"])
        else:
            shared = pd.Series(unit**2).groupby(sample * settings.variance_by_sample)
            variance = shared.transform("mean").to_numpy()
        if likelihood == "logistic_normal":
            variance = variance * cells.groupby("number")["n"].first().mean() / n[kept]
        scores[kept] = unit / np.sqrt(variance)
    return scores


def _logistic_normal(
    sample: Indices, error: Array, sex: Indices, place: Indices, parameters: dict[str, float]
) -> Array:
    """The residuals if σ were 1."""
    within = np.eye(place.max() + 1)
    if phi := {name: jnp.asarray(value) for name, value in parameters.items() if "phi" in name}:
        within = np.asarray(correlation(jnp.zeros(len(within)), phi))
    parts = []
    for own in np.split(np.arange(sample.size), np.flatnonzero(np.diff(sample)) + 1):
        matrix = within[np.ix_(place[own], place[own])] * (sex[own, None] == sex[own])
        parts.append(quantiles.logistic_normal(error[own], matrix))
    return np.concatenate(parts)


def _numbers(stock: Stock, fleet: str, data: str, rows: pd.DataFrame) -> tuple[Array, Array]:
    """Data that are one number each: the residual in sds, and as a normal score."""
    observed, expected, se, weight, uniform = (
        rows[name].to_numpy(dtype=float)
        for name in ("observed", "expected", "se", "weight", "uniform")
    )
    error = rows["likelihood"].iloc[0]
    if error == "negative_binomial":
        counts = stats.nbinom(expected * weight / (1 - weight), weight)
        chance = quantiles.randomised(counts.cdf, observed, uniform)
        return (observed - expected) / np.sqrt(expected / weight), quantiles.normal_score(chance)
    logged = error != "normal" if data == "index" else error == "lognormal"
    residual = (np.log(observed / expected) if logged else observed - expected) / se
    if error == "lognormal_mean":
        residual += se / 2
    if error == "student_t":
        own = stock.fleets[fleet]
        settings = own.index if data == "index" else own.discards
        freedom = (own.mean_weights if data == "mean_weight" else settings).degrees_of_freedom
        tail = stats.t.sf(np.abs(residual), freedom)
        return residual, np.sign(residual) * stats.norm.isf(tail)
    if error == "truncated_normal":
        low, high = ndtr(-expected / se), ndtr((1 - expected) / se)
        return residual, quantiles.normal_score((ndtr(residual) - low) / (high - low))
    return residual, residual


def residual_tests(residuals: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """For each data set, the spread of its one-step-ahead residuals and a runs test through time.

    The runs of a composition are those of its mean length or age, year by year.
    """
    keys = [*DATA_SET, "series"]
    # The groups of tags are one data set.
    tags = residuals["data"].str.startswith("tag_")
    residuals = residuals.assign(
        fleet=residuals["fleet"].mask(tags, ""), series=residuals["series"].mask(tags, "")
    )
    means = dict(list(mean_table(fits, convention="paper").groupby(keys, sort=False)))
    rows = []
    for key, own in residuals.groupby(keys, sort=False):
        scores = own["osa"].dropna().to_numpy()
        timed = means.get(key, own.assign(residual=own["osa"]))
        moment = [name for name in ("year", "season", "month") if name in timed]
        series = timed.groupby(moment, dropna=False)["residual"].mean().dropna().to_numpy()
        runs = runs_test(series) if series.size >= FEWEST else np.nan
        mean = sdnr = limit = chance = np.nan
        if scores.size >= FEWEST:
            mean, sdnr, freedom = scores.mean(), scores.std(ddof=1), scores.size - 1
            limit, chance = sdnr_limit(scores.size), chdtrc(freedom, freedom * sdnr**2)
        spread = (scores.size, mean, sdnr, limit, chance, own["pearson"].std())
        rows.append((*key, *spread, series.size, runs, "info"))
    tests = pd.DataFrame(rows, columns=_TESTS)
    tested = tests[["sdnr_p", "runs_p"]].notna().any(axis=1)
    flagged = failing(tests, SIGNIFICANT).any(axis=1)
    return tests.assign(verdict=np.select([flagged, tested], ["warn", "pass"], "info"))


def failing(tests: pd.DataFrame, level: float) -> pd.DataFrame:
    """Whether each data set's `spread` and its `runs` are significant at this level."""
    spread = (tests["sdnr_p"] < level) & (tests["sdnr"] > MATERIAL_SDNR)
    return pd.DataFrame({"spread": spread, "runs": tests["runs_p"] < level})
