"""What an analysis concluded, for the report's first screen and the terminal."""

from typing import Literal

from steelyard.formats.results import Results

Verdict = Literal["pass", "warn", "fail", "info"]


def add_verdict(
    results: Results, analysis: str, verdict: Verdict, headline: str, detail: str, anchor: str
) -> None:
    """`headline` is the figure, `detail` what to make of it, and `anchor` the report's section."""
    row = {"analysis": analysis, "verdict": verdict, "headline": headline, "detail": detail}
    results.summary.setdefault("verdicts", []).append({**row, "anchor": anchor})
