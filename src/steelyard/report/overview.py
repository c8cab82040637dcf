"""The first screen: did it converge, what is the status, and what did the weighting change?"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from steelyard.diagnostics.rules import MATERIAL
from steelyard.report import words
from steelyard.report.checks import VERDICTS
from steelyard.report.content import Badge, Cell, Tone
from steelyard.report.view import NOT_CONVERGED, View, column, groups, interval, records
from steelyard.report.words import known, number, percent
from steelyard.weighting.residuals import francis_rows
from steelyard.weighting.samples import DATA_SET, summarise, with_fish


@dataclass(frozen=True)
class Answer:
    anchor: str
    question: str
    headline: str
    detail: str
    tone: Tone = "plain"
    facts: list[tuple[str, Cell]] = field(default_factory=list)
    fault: str = ""


def answers(view: View) -> list[Answer]:
    return [_convergence(view), _status(view), _weighting(view)] if view.fitted else []


def verdicts(view: View) -> list[dict[str, Any]]:
    """What each analysis concluded, with its badge. The gravest come first."""
    given = view.summary.get("verdicts") or []
    return [
        {"anchor": "", **one, "badge": badge}
        for verdict, badge in VERDICTS.items()
        for one in given
        if one["verdict"] == verdict
    ]


def _convergence(view: View) -> Answer:
    summary = view.summary
    hessian = summary.get("hessian") or "not computed"
    unsound = hessian == "not positive definite"
    at_bounds, weak = summary.get("at_bounds") or [], summary.get("weak_parameters") or []
    facts: list[tuple[str, Cell]] = [
        ("Largest gradient", number(summary.get("max_gradient"), 2)),
        ("Hessian", Badge(hessian, "bad") if unsound else hessian),
        ("Parameters at bounds", Badge(str(len(at_bounds)), "warn") if at_bounds else "none"),
    ]
    if weak:
        facts.append(("Weakly determined", Badge(str(len(weak)), "warn")))
    facts.append(("Objective", words.fixed(summary.get("objective"))))
    if failed := list(view.table("checks").get("verdict", ())).count("fail"):
        facts.append(("Checks failed", Badge(str(failed), "warn")))
    if warnings := summary.get("warnings"):
        facts.append(("Warnings, under the figure", Badge(str(len(warnings)), "warn")))
    free = words.count(summary.get("n_parameters") or 0, "parameter")
    if random := summary.get("n_random_effects"):
        free += f" and {words.count(random, 'random effect')}"
    tone: Tone
    if summary.get("evaluated_only"):
        headline, detail, tone = "Not estimated", f"Evaluated at the given values of {free}.", "bad"
    elif view.fault and summary.get("mcmc", {}).get("fit_converged"):
        headline, detail, tone = "No", "The fit converged, but the chains did not.", "bad"
    elif view.fault:
        headline, detail, tone = "No", f"The fit of {free} did not converge.", "bad"
    elif summary.get("better_optimum"):
        headline, detail, tone = "To a local optimum", "A better one was found: see below.", "bad"
    elif unsound:
        headline, detail, tone = (
            "In doubt",
            "The gradient is small, but this may not be a minimum.",
            "warn",
        )
    else:
        headline, detail, tone = "Yes", f"{free} estimated.", "good"
    return Answer("convergence", "Did it converge?", headline, detail, tone, facts)


def _status(view: View) -> Answer:
    summary = view.summary
    year, depletion = summary.get("status_year"), summary.get("depletion_status")
    question = f"What is the stock’s status in {year}?" if year else "What is the stock’s status?"
    if len(view.stocks) > 1:
        question = question.replace("the stock", view.stocks[0])
    if not known(depletion):
        detail = "These results have no finite estimate of depletion."
        return Answer("status", question, "Unknown", detail, fault=view.fault)
    bounds = _bounds(depletion, summary.get("depletion_status_se"), share=True)
    detail = "of unfished spawning output at the start of the year; "
    detail += f"95% interval {bounds}." if bounds else "no interval, for want of standard errors."
    facts: list[tuple[str, Cell]] = []
    for label, key in ((f"Spawning output {year}", "ssb_status"), ("Unfished", "ssb_unfished")):
        bounds = _bounds(summary.get(key), summary.get(f"{key}_se"))
        facts.append((label, number(summary.get(key)) + (bounds and f" ({bounds})")))
    facts.append(("Units of spawning output", view.spawning_units))
    if ratio := summary.get("bratio"):
        basis = ratio["basis"].replace("_", " ").replace("msy", "output at MSY")
        basis = basis if ratio["fraction"] == 1 else f"{ratio['fraction']:g} × {basis}"
        value = number(ratio["value"]) if known(ratio.get("value")) else "not computed"
        facts.append((f"Bratio (to {basis})", value))
    if len(view.stocks) > 1:
        for (stock,), rows in groups(view.table("timeseries"), ["stock"]):
            last = records(rows.nlargest(1, "year"))[0]
            bounds = _bounds(last["depletion"], last.get("depletion_se"), share=True)
            facts.append((stock, percent(last["depletion"]) + (bounds and f" ({bounds})")))
    return Answer("status", question, percent(depletion), detail, facts=facts, fault=view.fault)


def _bounds(value: Any, se: Any, share: bool = False) -> str:
    if not (known(value) and known(se)):
        return ""
    low, high = map(float, interval(value, se))
    if share:
        return f"{words.fixed(100 * low, 1)}–{percent(high)}"
    return f"{number(low)}–{number(high)}"


def _weighting(view: View) -> Answer:
    headline, detail, facts = _tuned(view) if view.tuning else _untuned(view)
    comparison = view.table("comparison")
    if not comparison.empty:
        tried = comparison[comparison["kind"] == "weighting"]
        sound = tried[tried["converged"].astype(bool)]
        if len(sound) > 1:
            status, depletion = f"Status{view.of_first_stock}", sound["depletion_status"]
            span = f"{words.fixed(100 * depletion.min(), 1)}–{percent(depletion.max())}"
            if view.tuning:
                facts.append((f"{status} under {len(sound)} weightings", span))
            else:
                headline = span
                detail = f"{status} under {len(sound)} weightings. "
                detail += "The rest of this report uses the weights as supplied."
        if failed := len(tried) - len(sound):
            facts.append(("Weightings that did not converge", Badge(str(failed), "bad")))
    question = "What did the weighting change?"
    return Answer("weighting", question, headline, detail, facts=facts, fault=view.fault)


def _tuned(view: View) -> tuple[str, str, list[tuple[str, Cell]]]:
    summary, tuning = view.summary, view.tuning
    before = tuning.get("before") or {}
    headline = f"{percent(before.get('depletion_status'))} → "
    headline += percent(summary.get("depletion_status"))
    method = words.method_name(str(tuning.get("method")))
    refits = words.count(tuning.get("steps") or 0, "refit")
    detail = f"Status{view.of_first_stock} under the weights as supplied, "
    detail += f"and after tuning ({method}, {refits})."
    facts: list[tuple[str, Cell]] = []
    if not before.get("converged", True):
        facts.append(("Fit as supplied", Badge(NOT_CONVERGED, "bad")))
    for label, key in (
        ("Unfished spawning output", "ssb_unfished"),
        ("Standard error of status", "depletion_status_se"),
    ):
        if known(before.get(key)) and known(summary.get(key)):
            facts.append((label, words.change(summary[key], before[key])))
    if factors := _size_factors(view):
        facts.append(("Sample sizes multiplied by", _span(min(factors), max(factors))))
    facts.append(("Tuning", "settled" if tuning.get("settled") else Badge("not settled", "warn")))
    if drift := tuning.get("drift"):
        facts.append(("Weights that drift", Badge(str(len(drift)), "warn")))
    return headline, detail, facts


def _size_factors(view: View) -> list[float]:
    """Each data set's sample sizes after tuning over those before; effective, if self-weighting."""
    fits = view.table("fits"), view.table("fits_before")
    if any(table.empty for table in fits):
        return []
    new, old = (with_fish(summarise(t, "paper")).groupby(DATA_SET)["size"].sum() for t in fits)
    return [factor for factor in new / old if known(factor)]


def _untuned(view: View) -> tuple[str, str, list[tuple[str, Cell]]]:
    weights = view.table("weights")
    rows = weights if weights.empty else francis_rows(weights[weights["status"] != "undefined"])
    detail = "The weights are those of the input: this run did not tune them."
    if rows.empty:
        return "As supplied", detail, []
    asked = column(rows, "multiplier")
    material = int(((asked >= MATERIAL) | (asked <= 1 / MATERIAL)).sum())
    share = f"{material} of {len(asked)}"
    facts: list[tuple[str, Cell]] = [
        ("Francis multipliers", _span(np.nanmin(asked), np.nanmax(asked))),
        ("Out by a factor of 2 or more", Badge(share, "warn") if material else share),
    ]
    return "As supplied", detail, facts


def _span(low: float, high: float) -> str:
    return "–".join(dict.fromkeys((number(low, 2), number(high, 2))))
