"""Judging a paper's claims against a study's replicates.

Every figure is an array whose first element is from the replicates as they are, and whose others
are from resamples of them. So any arithmetic on figures carries its own Monte Carlo error.
"""

import subprocess
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from steelyard.formats.results import load_results
from steelyard.report.words import fixed
from steelyard.simulation.statistics import CELL, resamples

HOLDS, FAILS, UNSURE = "holds", "**fails**", "within Monte Carlo error"
NOT_RUN = "not run"
FEWEST = 5  # replicates, for a bootstrap to mean anything


class Study:
    def __init__(self, folder: Path) -> None:
        self.results = load_results(folder)
        self.count = self.results.summary["replicates"]
        self._order = np.vstack([np.arange(self.count), resamples(self.count)])
        self._groups: dict[tuple[str, ...], dict] = {}

    def values(self, table: str, column: str, cell: Sequence[str], **where: object) -> np.ndarray:
        """[resample, replicate], with NaN for a replicate that is not counted."""
        keys = (*CELL, *where)
        rows = self.results.tables[table]
        if (table, *keys) not in self._groups:
            self._groups[table, *keys] = rows.groupby(list(keys)).indices
        rows = rows.iloc[self._groups[table, *keys][*cell, *where.values()]]
        rows = rows[rows["counted"]]
        values = np.full(self.count, np.nan)
        values[rows["replicate"] - 1] = rows[column]
        return values[self._order]

    def ratio(self, cell: Sequence[str], table: str = "estimates", **where: object) -> np.ndarray:
        """Estimate over truth."""
        estimate, truth = (self.values(table, key, cell, **where) for key in ("estimate", "truth"))
        return estimate / truth

    def measure(self, cell: Sequence[str], measure: str, of: str = "") -> np.ndarray:
        return self.values("measures", "value", cell, measure=measure, of=of)


def median(values: np.ndarray) -> np.ndarray:
    return np.nanmedian(values, axis=-1)


def mean(values: np.ndarray) -> np.ndarray:
    return np.nanmean(values, axis=-1)


def rms(values: np.ndarray) -> np.ndarray:
    return np.sqrt(mean(values**2))


def error(figure: np.ndarray) -> float:
    return float(np.nanstd(figure[1:]))


def shown(figure: np.ndarray, decimals: int = 2) -> str:
    if abs(figure[0]) >= 100 or error(figure) >= 5 or not figure.any():
        decimals = 0
    return f"{fixed(figure[0], decimals)} ± {fixed(error(figure), decimals)}"


def listed(figures: Iterable[np.ndarray], decimals: int = 2) -> str:
    return ", ".join(fixed(figure[0], decimals) for figure in figures)


def span(figures: Iterable[np.ndarray], decimals: int = 2) -> str:
    values = [figure[0] for figure in figures]
    return f"{fixed(min(values), decimals)} to {fixed(max(values), decimals)}"


def rising(*figures: np.ndarray | float) -> list[np.ndarray]:
    """The margins by which each is below the next."""
    return [high - low for low, high in pairwise(figures)]


class Claim(NamedTuple):
    text: str
    margins: Sequence[np.ndarray]
    """The claim is that all of these are above 0."""
    found: str

    @property
    def verdict(self) -> str:
        if not self.margins:
            return NOT_RUN
        margins = np.array([(margin[0], 2 * error(margin)) for margin in self.margins])
        if (margins[:, 0] < -margins[:, 1]).any():
            return FAILS
        return HOLDS if (margins[:, 0] > margins[:, 1]).all() else UNSURE


def exact(margin: float) -> np.ndarray:
    """A margin that has no Monte Carlo error."""
    return np.full(2, float(margin))


def tested(text: str, test: str) -> Claim:
    """An identity, which one of the project's tests checks."""
    command = [sys.executable, "-m", "pytest", "-q", test]
    run = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    ran = run.returncode == 1 or (run.returncode == 0 and "skipped" not in run.stdout)
    return Claim(text, [exact(0.5 - run.returncode)] * ran, f"by `{test.partition('::')[0]}`")


def beside(paper: str, rows: Iterable[tuple[list[str], list[np.ndarray]]], decimals: int) -> list:
    """Rows of names and figures, each with the paper's, which has a line for each row."""
    return [
        names
        + [
            f"{shown(ours, decimals)} ({text})"
            for ours, text in zip(figures, line.split(), strict=True)
        ]
        for line, (names, figures) in zip(paper.replace("-", "−").splitlines(), rows, strict=True)
    ]


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(c.replace("|", r"\|") for c in line) + " |" for line in lines
    )


def paragraph(text: str) -> str:
    return textwrap.fill(text, 100)


def extent(study: Study) -> str:
    summary = study.results.summary
    planned, failed, fits = summary["planned_replicates"], summary["failed_fits"], summary["fits"]
    if study.count < FEWEST:
        raise SystemExit(f"Claims cannot be judged on fewer than {FEWEST} replicates.")
    run = f"**This is a partial run: {study.count} of the study's {planned} replicates.**"
    run = run if study.count < planned else f"All {study.count} replicates were run."
    return paragraph(
        f"{run} Of {fits:,} fits, {failed} failed ({100 * failed / fits:.1f}%). A replicate took "
        f"{summary['cpu_seconds'] / study.count:.0f} CPU-seconds on a two-core AMD EPYC virtual "
        "machine. Each ± is a Monte Carlo standard error."
    )


def claims_table(claims: Iterable[Claim]) -> str:
    rows = [
        [
            str(number),
            claim.text,
            claim.verdict,
            f"{sum(margin[0] > 0 for margin in claim.margins)} of {len(claim.margins)}",
            claim.found,
        ]
        for number, claim in enumerate(claims, start=1)
    ]
    count = Counter(row[2] for row in rows)
    rule = (
        f"Holding: {count[HOLDS]}. Failing: {count[FAILS]}. Within Monte Carlo error: "
        f"{count[UNSURE]}.{f' Not run: {count[NOT_RUN]}.' * bool(count[NOT_RUN])} "
        "A claim is a set of inequalities. It holds if each is met by more than "
        "twice its standard error, from a paired bootstrap over replicates, and fails if any is "
        "missed by as much. *Met* counts those that the point estimates meet."
    )
    return f"{paragraph(rule)}\n\n{table(['', 'Claim', 'Verdict', 'Met', 'Found'], rows)}"
