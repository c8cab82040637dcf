"""The short account of a run that is printed when it ends. The report has the rest."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from steelyard.cli.terminal import say, table
from steelyard.formats.results import Results, of_first_stock
from steelyard.report.view import interval

_LEADING = ("francis", "francis-a", "francis-lognormal", "mi-harmonic", "sdnr", "tag-dispersion")
_VERDICTS = {"fail": "bold red", "warn": "yellow"}


def show(results: Results, out: Path, own: Callable[[Results], None] | None = None) -> None:
    """`own` prints a command's own tables, which take the place of the weights and the checks."""
    summary = results.summary
    if "converged" in summary:
        _convergence(summary)
        if "stocks" in results.tables:
            _stocks(results.tables["stocks"])
        else:
            _status(summary)
    (own or _weighting)(results)
    _verdicts(summary.get("verdicts") or [])
    if summary.get("warnings"):
        say()
    for warning in summary.get("warnings", ()):
        say(f"Warning: {warning}", "yellow")
    if summary.get("interrupted"):
        say("\nINTERRUPTED: the results hold only what had finished.", "bold red")
    page = out / "report.html"
    say(f"\nReport: {page}" if page.exists() else f"\nResults: {out}")
    if "tuning" in summary:
        say(f"Tuned model: {out / 'tuned'}")
    if "better_optimum" in summary:
        say(f"The model, starting from a better optimum: {out / 'better'}", "bold red")


def _weighting(results: Results) -> None:
    summary, tables = results.summary, results.tables
    if "history" in tables:
        _tuning(summary["tuning"], tables["history"])
    elif "comparison" not in tables and "weights" in tables:
        _statistics(tables["weights"], everything=summary["command"] == "weights")
    if summary.get("n_random_effects"):
        _processes(tables["processes"])
    if "comparison" in tables:
        _comparison(tables["comparison"], of_first_stock(results))
    if "checks" in tables:
        _checks(tables["checks"])


def _verdicts(verdicts: list[dict[str, str]]) -> None:
    if verdicts:
        say("\nVerdicts", "bold")
    for one in verdicts:
        style = _VERDICTS.get(one["verdict"], "")
        say(f"  {one['verdict'].upper()}  {one['analysis']}: {one['headline']}", style)
        say(f"        {one['detail']}", "dim")


def _known(value: Any) -> bool:
    return value is not None and not math.isnan(value)


def number(value: Any, digits: int = 3) -> str:
    if not _known(value):
        return ""
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


def _name(row: Any, several_stocks: bool) -> str:
    parts = [row.stock] * several_stocks + [row.fleet, row.data]
    return " ".join(filter(None, parts))


def _convergence(summary: dict[str, Any]) -> None:
    figures = (
        f"objective {summary['objective']:.3f}, largest gradient {summary['max_gradient']:.1e}, "
        f"{summary['n_parameters']} parameters"
    )
    if random := summary.get("n_random_effects"):
        figures += f" and {random} random effects"
    if summary["evaluated_only"]:
        say(f"Evaluated, not estimated: {figures}.", "bold")
    elif summary["converged"] and "better_optimum" in summary:
        say(f"Converged, but TO A LOCAL OPTIMUM: {figures}.", "bold red")
    elif summary["converged"]:
        say(f"Converged: {figures}, Hessian {summary['hessian']}.", "bold green")
    elif summary.get("mcmc", {}).get("fit_converged"):
        say(f"THE CHAINS DID NOT CONVERGE, though the fit did: {figures}.", "bold red")
    else:
        say(f"DID NOT CONVERGE: {figures}. Do not use these results.", "bold red")


def _status(summary: dict[str, Any]) -> None:
    year, units = summary["status_year"], summary["spawning_units"]
    suffix = f" ({units})" if units else ""
    rows = []
    for label, key in (
        (f"Depletion in {year}", "depletion_status"),
        (f"Spawning output in {year}{suffix}", "ssb_status"),
        (f"Unfished spawning output{suffix}", "ssb_unfished"),
    ):
        digits, se = 3 if key.startswith("depletion") else 4, summary[f"{key}_se"]
        ends = [number(float(end), digits) for end in interval(summary[key], se)] if se else []
        rows.append([label, number(summary[key], digits), " to ".join(ends)])
    if ratio := summary.get("bratio"):
        basis = f"{ratio['fraction']:g} of {ratio['basis'].replace('_', ' ')}"
        rows.append([f"Bratio (basis: {basis})", number(ratio["value"]) or "unknown", ""])
    say()
    table(["", "Estimate", "95% interval" if any(row[2] for row in rows) else ""], rows, "<><")


def _stocks(stocks: pd.DataFrame) -> None:
    """Each stock's status in a joint fit, and in its own fit if there was one."""
    header, alone = ["Stock", "Year", "Depletion", "CV"], "depletion_status_alone" in stocks
    rows = []
    for row in stocks.itertuples():
        figures = [row.depletion_status, row.depletion_status_cv]
        figures += [row.depletion_status_alone, row.depletion_status_cv_alone] if alone else []
        mark = "DID NOT CONVERGE alone" if alone and not row.converged_alone else ""
        rows.append([row.stock, str(row.status_year), *map(number, figures), mark])
    header += ["Depletion alone", "CV alone"] * alone
    say()
    table([*header, ""], rows, "<" + ">" * (len(header) - 1) + "<")


def _tuning(tuning: dict[str, Any], history: pd.DataFrame) -> None:
    updates = f"{tuning['steps']} update{'' if tuning['steps'] == 1 else 's'}"
    say(f"\nTuning by {tuning['method']}, {updates}. Stopped: {tuning['stopped']}.", "bold")
    say(tuning["restart"])
    if history.empty:
        return
    several = history["stock"].nunique() > 1
    first, last = (history[history["step"] == step] for step in (0, history["step"].max()))
    rows = [
        [
            *(_name(new, several), new.method),
            *(number(value) for value in (old.applied, new.applied, new.multiplier)),
            "capped" if new.capped else "",
        ]
        for old, new in zip(first.itertuples(), last.itertuples(), strict=True)
    ]
    table(["Data", "Method", "Supplied", "Applied", "Multiplier now", ""], rows, "<<>>><")
    _notes([(_name(row, several), row.note) for row in last.itertuples()], tuning["restart"])


def _notes(notes: list[tuple[str, str]], said: str = "") -> None:
    """Each note once, with all that it is about. `said` is text that has been printed already."""
    subjects: dict[str, dict[str, None]] = {}
    for subject, note in notes:
        sentences = [s for s in note.split(". ") if s and s.rstrip(".") not in said]
        if text := ". ".join(sentences):
            subjects.setdefault(text, {})[subject] = None
    for text, names in subjects.items():
        say(f"  {', '.join(names)}: {text}", "dim")


def _statistics(weights: pd.DataFrame, *, everything: bool) -> None:
    shown = weights if everything else weights[weights["method"].isin(_LEADING)]
    if shown.empty:
        return
    several = weights["stock"].nunique() > 1
    rows = [
        [
            *(_name(row, several), row.method),
            "none" if row.status == "undefined" else number(row.multiplier),
            f"{number(row.lower)} to {number(row.upper)}"
            if _known(row.lower) and row.status != "undefined"
            else "",
            *(number(row.applied), number(row.value)),
        ]
        for row in shown.itertuples()
    ]
    say("\nWeights", "bold")
    table(["Data", "Method", "Multiplier", "95% interval", "Applied", "Value"], rows, "<<><>>")
    special = shown[(shown["status"] != "ok") & (shown["method"] != "sdnr")]
    _notes([(_name(row, several), row.note) for row in special.itertuples()])


def _processes(processes: pd.DataFrame) -> None:
    rows = [
        [
            *(row.parameter, number(row.value)),
            f"{number(row.lower)} to {number(row.upper)}" if _known(row.lower) else "",
            row.flag.replace("_", " ")
            or ("fixed" if not row.estimated else "" if row.random else "penalised"),
        ]
        for row in processes.itertuples()
    ]
    say("\nProcess variances", "bold")
    table(["Parameter", "Value", "95% interval", ""], rows, "<><<")


def _comparison(comparison: pd.DataFrame, whose: str) -> None:
    rows = [
        [
            row.alternative,
            *(number(value, 4) for value in (row.ssb_unfished, row.ssb_unfished_se)),
            *(number(value, 4) for value in (row.ssb_status, row.ssb_status_se)),
            *(number(value) for value in (row.depletion_status, row.depletion_status_se)),
            "" if row.converged else "DID NOT CONVERGE",
        ]
        for row in comparison.itertuples()
    ]
    year = comparison["status_year"].iloc[0]
    say(f"\nComparison of spawning output{whose}", "bold")
    table(["", "Unfished", "se", f"In {year}", "se", "Depletion", "se", ""], rows, "<>>>>>><")
    _notes([(row.alternative, row.note) for row in comparison.itertuples()])


def _checks(checks: pd.DataFrame) -> None:
    counts = checks["verdict"].value_counts()
    tally = ", ".join(f"{counts.get(name, 0)} {name}" for name in ("pass", "warn", "fail"))
    say(f"\nChecks: {tally}", "bold")
    for verdict, style in _VERDICTS.items():
        found = checks[checks["verdict"] == verdict]
        for (rule, advice), rows in found.groupby(["rule", "advice"], sort=False):
            say(f"  {verdict.upper()}  {rule}", style)
            for row in rows.itertuples():
                say(f"        {row.subject}: {row.figure}")
            say(f"        {advice}", "dim")
