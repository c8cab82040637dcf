"""The posterior: whether the chains converged, and their intervals beside the fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from steelyard.report import style, words
from steelyard.report.content import Block, Cell, Note, Table, charts, fold
from steelyard.report.panel import Panel
from steelyard.report.population import DEPLETION
from steelyard.report.scale import YEARS, Axis
from steelyard.report.view import NOT_CONVERGED, View, column, groups, records

_MOST_POINTS = 250  # of one chain's trace
_MOST_PARAMETERS = 300
Labelled = list[tuple[str, dict[str, Any]]]


def posterior(view: View) -> Iterator[Block]:
    table, mcmc = view.table("posterior"), view.summary.get("mcmc")
    if table.empty or not mcmc:
        return
    mark = "" if mcmc["converged"] else f" (CHAINS {NOT_CONVERGED})"
    if mark:
        yield Note("The chains did not converge. Do not use anything in this section.", "bad")
    yield Note(_account(mcmc))
    aid = "The fit, which the other sections show, is of the model as given, with any bias ramp."
    yield _listing(f"Stock status{mark}", aid, status_rows(table))
    aid = "Medians and 95% intervals of the draws, at the start of each year."
    title = f"Posterior of spawning output and depletion{mark}"
    yield from charts("posterior", title, aid, _series(view, table), tall=190)
    aid = "Chains that have converged overlap, and none drifts."
    panels = _traces(view)
    yield from charts("posterior-traces", f"Traces and distribution{mark}", aid, panels, tall=130)
    rows = table[table["quantity"] == "parameter"].sort_values("r_hat", ascending=False)
    named = [(row["name"], row) for row in records(rows[:_MOST_PARAMETERS])]
    aid = f"{len(named)} of {len(rows)}, the highest R-hat first. All are in posterior.csv."
    yield from fold("The posterior of each parameter", [_listing(f"Parameters{mark}", aid, named)])


def status_rows(table: pd.DataFrame) -> Labelled:
    """The rows of `posterior` that give each stock's status, with a label for each."""
    found: Labelled = []
    several = table.loc[table["quantity"] == "ssb", "stock"].nunique() > 1
    for (stock,), rows in groups(table[table["quantity"] != "parameter"], ["stock"]):
        for quantity, label in (
            ("depletion", "Depletion in {year:.0f}"),
            ("ssb", "Spawning output in {year:.0f}"),
            ("ssb_unfished", "Unfished spawning output"),
        ):
            for row in records(rows[rows["quantity"] == quantity].tail(1)):
                found.append((f"{stock}: " * several + label.format(year=row["year"]), row))
    return found


def dic_account(mcmc: dict[str, Any]) -> str:
    dic, at_mean, by_variance = (
        words.fixed(mcmc.get(key), 1)
        for key in ("dic", "effective_parameters", "effective_parameters_by_variance")
    )
    return (
        f"DIC is {dic}, with {at_mean} effective parameters "
        f"({by_variance} by the variance of the deviance)."
    )


def _account(mcmc: dict[str, Any]) -> str:
    text = (
        f"{mcmc['chains']} chains of {mcmc['draws']:,} draws, after {mcmc['warmup']:,} of warm-up, "
        f"with {words.count(mcmc['divergences'], 'divergence')}. The largest R-hat is "
        f"{words.fixed(mcmc['max_r_hat'], 3)}, and the least effective sample size "
        f"{words.fixed(mcmc['min_ess_bulk'], 0)} ({words.fixed(mcmc['min_ess_tail'], 0)} in the "
        f"tails). {dic_account(mcmc)} Every recruitment "
        "deviation takes the full bias correction, a parameter without a prior is uniform between "
        "its bounds (an F fitted to a catch, in its log), and the data weights are taken as known."
    )
    if deep := mcmc["at_max_depth"]:
        text += f" The longest trajectory allowed cut short {words.count(deep, 'draw')}."
    return text


def _listing(title: str, aid: str, named: Labelled) -> Table:
    rows: list[list[Cell]] = [
        [
            label,
            *(words.number(row[name], 4) for name in ("estimate", "median", "lower", "upper")),
            words.fixed(row["r_hat"], 3),
            words.fixed(row["ess_bulk"], 0),
        ]
        for label, row in named
    ]
    header = ["", "Fit", "Median", "2.5%", "97.5%", "R-hat", "Effective size"]
    return Table(title, aid, header, "nrrrrrr", rows)


def _series(view: View, table: pd.DataFrame) -> Iterator[Panel]:
    axes = {"ssb": Axis(view.spawning_label, zero=True), "depletion": DEPLETION}
    for (stock, quantity), rows in groups(
        table[table["quantity"].isin(axes)], ["stock", "quantity"]
    ):
        panel, year = Panel(view.name(stock), YEARS, axes[quantity]), column(rows, "year")
        panel.band(year, rows["lower"], rows["upper"], key="95% interval")
        panel.line(year, rows["median"], key="Posterior median")
        panel.line(year, rows["estimate"], style.VERMILION, "Fit", dashes=style.DASHED)
        yield panel


def _traces(view: View) -> Iterator[Panel]:
    for (stock,), rows in groups(view.table("draws"), ["stock"]):
        status, title = Axis("Depletion, status year"), view.name(stock)
        trace = Panel(title, Axis("Draw", whole=True), status)
        for (chain,), own in groups(rows, ["chain"]):
            shown = own[:: -(-len(own) // _MOST_POINTS)]
            colour, dashes = style.series(chain - 1)
            draw, values = shown["draw"], shown["depletion_status"]
            trace.line(draw, values, colour, f"Chain {chain}", width=0.6, dashes=dashes)
        diverged = rows[rows["diverging"]]
        trace.points(
            diverged["draw"], diverged["depletion_status"], style.ALARM, "Diverged", size=4
        )
        spread = Panel(title, status, Axis("Draws", zero=True))
        counts, edges = np.histogram(rows["depletion_status"].dropna(), 40)
        spread.histogram(edges, counts.astype(float), style.PALE)
        yield from (trace, spread)
