"""`steelyard project`: reference points, and the stock under future fishing."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from steelyard.advice.estimates import Estimates, estimate
from steelyard.advice.tables import advice_tables
from steelyard.errors import InputError, Problem
from steelyard.formats.results import Results
from steelyard.inference.problem import Progress
from steelyard.report.words import fixed, known, number, percent, some
from steelyard.spec.advice import MAX_YEARS, ControlRule
from steelyard.spec.checks import dotted
from steelyard.spec.checks.advice import check_advice
from steelyard.spec.model import Model
from steelyard.spec.naming import prefix, walk
from steelyard.spec.parameters import Block
from steelyard.spec.recruitment import BiasRamp
from steelyard.spec.stock import Stock
from steelyard.weighting.refitting import Fit
from steelyard.workflows.job import Job
from steelyard.workflows.load import load
from steelyard.workflows.refits import base_fit
from steelyard.workflows.verdicts import Verdict, add_verdict

Rule = Literal["40-10", "20-48"]
_DEFAULT_YEARS = 10
_NEAR_MEAN = 0.95
_RATIOS = {"msy": "ssb_over_msy", "benchmark_unfished": "ssb_over_unfished"}


def project(
    model: str | Path | Model,
    *,
    out: str | Path | None = None,
    years: int | None = None,
    catch: float | None = None,
    f: float | None = None,
    rule: Rule | None = None,
    p_star: float | None = None,
    par: str | Path | None = None,
    hessian: bool = True,
    progress: Progress | None = None,
) -> Results:
    """Fit a model, find its reference points, and project it.

    The model's own settings apply: its `reference_points` and `projection`, or its forecast file.
    One of `catch`, `f` and `rule` replaces its fishing and control rule, in every stock.

    Args:
        model: A project, a Stock Synthesis folder, or a model in memory.
        out: A folder for the tables and `report.html`. Nothing is written without it.
        years: How many years to project; 0 for reference points alone.
        catch: A constant dead catch, in tonnes.
        f: A constant F, in the measure that the model reports.
        rule: The `40-10` rule at the SPR target, or `20-48`: the F that leaves 48% of unfished
            spawning output, falling to 0 at a limit of 20%.
        p_star: Also give each catch discounted for uncertainty, so that the chance that it is too
            high is this. At most 0.5, which is no discount.
        par: A Stock Synthesis parameter file to start the fit from.
        hessian: Compute standard errors.
        progress: Called with a task, the work done and the total, if that is known.
    """
    _check_options(years, {"catch": catch, "f": f}, rule, p_star, hessian)
    job = Job("project", model, out, None, hessian, 0, 0, progress)
    if par is not None:
        job.model = load(model, par)
    job.model = job.model.editable_copy()
    for stock in job.model.stocks:
        _override(stock, years, catch, f, rule)
    if catch is not None and len(job.model.stocks) > 1:
        cure = 'Give each stock its own, as `fishing = "catch"` and `level` in its `projection`.'
        raise InputError(Problem("One catch cannot suit several stocks.", cure))
    _check_settings(job.model)
    fit = base_fit(job)
    results = job.results(fit, "The fit")
    add_advice(job, fit, results, p_star=p_star)
    return job.finish(results)


def add_advice(job: Job, fit: Fit, results: Results, *, p_star: float | None = None) -> None:
    """Add reference points, the projection, the catch options, and a verdict for each stock."""
    _check_settings(fit.model)
    uncertainty = job.uncertainty(fit, "The fit")
    found = estimate(fit.engine, fit.optimum.x, uncertainty, job.fitter.progress)
    parts: dict[str, list[pd.DataFrame]] = {}
    for stock, own in zip(fit.estimated_model().stocks, found, strict=True):
        tables = advice_tables(stock, own, p_star)
        for name, table in tables.items():
            parts.setdefault(name, []).append(table)
        _judge(results, stock, tables, several=len(found) > 1)
    results.tables |= {name: pd.concat(own, ignore_index=True) for name, own in parts.items()}
    results.summary["projection"] = {
        "p_star": p_star,
        "fishing": {stock.name: _describe(stock) for stock in fit.model.stocks},
    }
    _fill_ratio(results.summary, found[0])


def _check_options(
    years: int | None,
    levels: dict[str, float | None],
    rule: str | None,
    p_star: float | None,
    hessian: bool,
) -> None:
    problems = [
        Problem(f"`{name}` is {value}.", "Use a number, 0 or more.")
        for name, value in levels.items()
        if value is not None and not 0 <= value < math.inf
    ]
    if years is not None and not 0 <= years <= MAX_YEARS:
        problems.append(Problem(f"`years` is {years}.", f"Use 0 to {MAX_YEARS}."))
    if rule not in (None, "40-10", "20-48"):
        problems.append(Problem(f"There is no rule '{rule}'.", "Use 40-10 or 20-48."))
    if sum(value is not None for value in (*levels.values(), rule)) > 1:
        problems.append(Problem("`catch`, `f` and `rule` each set the fishing.", "Give only one."))
    # The 20-48 rule also sets the target and the limit, so it has an effect without a projection.
    needs_years = (*levels.values(), p_star, None if rule == "20-48" else rule)
    if years == 0 and any(value is not None for value in needs_years):
        problems.append(Problem("With `years` of 0 there is no catch.", "Project a year or more."))
    if p_star is not None and not 0 < p_star <= 0.5:
        problems.append(Problem(f"`p_star` is {p_star}.", "Use more than 0, and at most 0.5."))
    if p_star is not None and not hessian:
        problems.append(Problem("`p_star` needs standard errors.", "Leave the Hessian on."))
    if problems:
        raise InputError(problems)


def _override(
    stock: Stock, years: int | None, catch: float | None, f: float | None, rule: Rule | None
) -> None:
    given, points = stock.projection, stock.reference_points
    if catch is not None or f is not None:
        given.fishing, given.level = ("f", f) if catch is None else ("catch", catch)
        given.control_rule = None
    elif rule == "40-10":
        given.fishing, given.level, given.control_rule = "spr", None, ControlRule()
    elif rule == "20-48":
        points.target, points.biomass_target, points.biomass_limit = "biomass", 0.48, 0.2
        points.target_basis = points.limit_basis = "benchmark_unfished"
        given.fishing, given.level = "target", None
        given.control_rule = ControlRule(ramp="f", cutoff=0.2, inflection=0.48)
    # A block that lasts through the model's own projection lasts through a longer one.
    for _, item in walk(stock):
        if isinstance(item, Block) and item.last_year >= stock.last_year + max(given.years, 1):
            item.last_year = max(item.last_year, stock.last_year + MAX_YEARS + 1)
    if years is not None:
        given.years = years
    elif (catch, f, rule) != (None, None, None):
        given.years = given.years or _DEFAULT_YEARS


def _check_settings(model: Model) -> None:
    problems = [
        Problem(message, cure, place=prefix(model, stock) + dotted(key))
        for stock in model.stocks
        for key, message, cure in check_advice(stock)
    ]
    if problems:
        raise InputError(problems)


def _describe(stock: Stock) -> str:
    """The projection's fishing, in words."""
    given = stock.projection
    text = {
        "msy": "the F of MSY",
        "spr": f"the F of {100 * stock.reference_points.spr_target:g}% SPR",
        "target": "the F of the target",
        "recent": "recent F",
        "multiplier": f"a total F of {given.level or 0:g}",
        "f": f"an F of {given.level or 0:g}",
        "catch": f"a catch of {given.level or 0:,g} t",
    }[given.fishing]
    if rule := given.control_rule:
        text += f", under a {100 * rule.inflection:g}-{100 * rule.cutoff:g} control rule"
        if rule.buffers:
            text += " with yearly buffers"
        elif rule.buffer != 1:
            text += f" with a buffer of {rule.buffer:g}"
    return text


def _judge(results: Results, stock: Stock, tables: dict[str, pd.DataFrame], several: bool) -> None:
    points = tables["reference_points"].set_index("point")
    last = tables["kobe"].set_index("year").loc[stock.last_year]
    headline = f"B/BMSY {fixed(last.ssb_over_msy)}, F/FMSY {fixed(last.f_over_msy)}"
    proxy = "" if stock.reference_points.msy == "maximum" else " (a proxy)"
    detail = f"In {stock.last_year}. MSY{proxy} is {number(points.catch['msy'])} t."
    doubts = [
        f"“{row.definition}” was not reached: its figures are those at the end of the search for F."
        for row in points[~points["reached"]].itertuples()
    ]
    if (times := stock.reference_points.msy_ceiling) and not points["reached"]["msy"]:
        doubts[0] += f" That is {times:g} times the target's F (`msy_ceiling`)."
    doubts += [
        f"Fishing at “{row.definition}” wipes the stock out."
        for row in points[points["ssb"] == 0].itertuples()
    ]
    if "projection" in tables:
        future = tables["projection"]
        for row in future[~future["fixed"]].head(1).to_dict("records"):
            detail += f" The catch for {row['year']} is {number(row['catch'])} t"
            discounted = row.get("discounted_catch")
            detail += f", or {number(discounted)} t discounted." if known(discounted) else "."
        if future["missed"].any():
            years = some(map(str, future["year"][future["missed"]]))
            doubts.append(f"No F gives the fishing asked for in {years}.")
    doubts += _below_mean(stock)
    name = f"Advice, {stock.name}" if several else "Advice"
    results.summary["warnings"] += [f"{name}: {doubt}" for doubt in doubts]
    if not results.summary["converged"]:
        doubts.insert(0, "The fit did not converge, so do not use these figures.")
    verdict: Verdict = "warn" if doubts else "info"
    add_verdict(results, name, verdict, headline, " ".join([detail, *doubts[:1]]), "advice")


def _below_mean(stock: Stock) -> Iterator[str]:
    """A penalised future deviation rests at 0, so its bias correction only lowers recruitment."""
    given, projection = stock.recruitment, stock.projection
    late, share = given.late, given.bias_correction
    if not late or late.random or isinstance(share, BiasRamp) or given.curve == "constant":
        return
    end = min(late.last_year, stock.last_year + projection.years)
    years = set(range(stock.last_year + 1, end + 1)) - set(given.uncorrected_years)
    ratio = math.exp(-share * given.sigma.value**2 / 2)
    if len(years) > 1 and ratio < _NEAR_MEAN and projection.deviations != "none":
        yield (
            f"Up to {max(years)} projected recruitment is {percent(ratio, 0)} of the mean that the "
            "reference points assume, as `late` deviations take the bias correction. For the "
            "mean, use a bias ramp or end them with the data."
        )


def _fill_ratio(summary: dict[str, Any], found: Estimates) -> None:
    """Stock Synthesis's `Bratio`, where its basis is an equilibrium."""
    ratio = summary.get("bratio")
    if ratio and ratio["basis"] in _RATIOS:
        value = found.value["past", _RATIOS[ratio["basis"]]][-1] / ratio["fraction"]
        summary["bratio"] = ratio | {"value": float(value)}
