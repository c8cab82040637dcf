"""Punt, Smith and Smith (2011, ICES Journal of Marine Science 68: 972–981), and further claims."""

from collections.abc import Iterator, Sequence

import numpy as np
from studies.claims import (
    Claim,
    Study,
    beside,
    exact,
    extent,
    listed,
    mean,
    median,
    rising,
    rms,
    shown,
    span,
    table,
    tested,
)

from steelyard.report.words import number
from steelyard.simulation.multistock import estimation_model, simulate_multistock
from steelyard.weighting.refitting import Fitter
from steelyard.workflows.cache import enable_cache

KNOWN, POOR = ("BG", "GE", "LE", "LW", "SW"), ("MD", "OP", "KD", "GW")
STOCKS = (*KNOWN, *POOR)
LING_PAIRS = (("east_summer", "west"), ("east_line", "west_line"))
CELLS = [
    *(("shared", name) for name in ("1", "2", "3", "4", "5", "tight")),
    ("violation", "1"),
    ("violation", "2"),
]
TABLE_3 = """13.8 11.5 11.4 10.1 7.4 23.5 20.3 8.1 12.0
9.3 10.5 11.0 8.7 7.0 18.7 18.3 7.4 6.4"""
LEVEL = "tests/model/test_joint.py::test_a_trend_link_sees_only_relative_rates"
ROUNDING = 1e-4  # in an objective


class Stocks:
    def __init__(self, study: Study) -> None:
        self.study = study

    def get(
        self,
        scenario: str,
        stock: str,
        quantity: str = "depletion",
        column: str = "estimate",
        truth: str = "shared",
    ) -> np.ndarray:
        cell = truth, scenario, "untuned"
        return self.study.values("estimates", column, cell, stock=stock, quantity=quantity)

    def cv(self, scenario: str, stock: str) -> np.ndarray:
        return 100 * self.get(scenario, stock, column="se") / self.get(scenario, stock)

    def shift(self, old: str, new: str, stocks: Sequence[str]) -> np.ndarray:
        """The mean absolute change in depletion."""
        return np.mean([abs(self.get(new, one) - self.get(old, one)) for one in stocks], axis=0)

    def log_error(self, scenario: str, stock: str, truth: str = "shared") -> np.ndarray:
        return np.log(
            self.study.ratio((truth, scenario, "untuned"), stock=stock, quantity="depletion")
        )

    def covered(self, scenario: str, stock: str, truth: str) -> np.ndarray:
        estimate, true, se = (
            self.get(scenario, stock, column=name, truth=truth)
            for name in ("estimate", "truth", "se")
        )
        return np.where(np.isnan(se), np.nan, abs(estimate - true) <= 1.96 * se)

    def gap(self, scenario: str, east: str, west: str) -> np.ndarray:
        name = "fleets.{}.length_selectivity.inflection"
        return abs(
            self.get(scenario, "LE", name.format(east))
            - self.get(scenario, "LW", name.format(west))
        )


def tables(study: Study, multinomial: Study | None = None) -> Iterator[str]:
    s = Stocks(study)
    yield "## Tables"
    yield "### Median c.v. (%) of final depletion (Table 3)"
    yield "The paper's figure, which is from the real data, is in brackets."
    rows = [([n], [median(s.cv(n, stock)) for stock in STOCKS]) for n in "12"]
    yield table(["Scenario", *STOCKS], beside(TABLE_3, rows, 1))
    yield from _accuracy(s, CELLS)
    if multinomial:
        yield from _with_multinomial(multinomial)


def _with_multinomial(study: Study) -> Iterator[str]:
    s = Stocks(study)
    yield "## The same data, fitted with the multinomial"
    yield extent(study)
    again = {8: _without_index(s), 10: _shared_trends(s), 11: _false_link(s)}
    rows = [[str(n), claim.text, claim.verdict, claim.found] for n, claim in again.items()]
    yield table(["", "Claim", "Verdict", "Found"], rows)
    yield from _accuracy(s, [cell for cell in CELLS if cell[1] in "1234"])


def _accuracy(s: Stocks, cells: list[tuple[str, str]]) -> Iterator[str]:
    for title, statistic in (("Median", median), ("Root mean square", rms)):
        yield f"### {title} of ln(estimate / truth) for final depletion"
        lines = [
            [t, n, *(shown(statistic(s.log_error(n, one, t))) for one in STOCKS)] for t, n in cells
        ]
        yield table(["Truth", "Scenario", *STOCKS], lines)
    yield "### Coverage (%) of its 95% interval"
    lines = []
    for t, n in cells:
        hits = (np.hstack([s.covered(n, one, t) for one in group]) for group in (KNOWN, POOR))
        lines.append([t, n, *(shown(100 * mean(own), 0) for own in hits)])
    yield table(["Truth", "Scenario", "Better known", "Data-poor"], lines)


def _joint_less_separate() -> float:
    enable_cache()
    model = estimation_model(1, sampled=simulate_multistock(np.random.default_rng(0)))
    separate = (Fitter().fit(model.alone(stock), stock).objective for stock in STOCKS)
    return Fitter().fit(model, "Joint").objective - sum(separate)


def _against(low: np.ndarray, high: np.ndarray) -> str:
    return f"{shown(high, 3)} against {shown(low, 3)}"


def _without_index(s: Stocks) -> Claim:
    pair = [median(s.shift(*scenarios, ["MD"])) for scenarios in ("12", "34")]
    return Claim(
        "It moves mirror dory more when that has no index",
        rising(*pair),
        _against(*pair),
    )


def _shared_trends(s: Stocks) -> Claim:
    errors = [rms(np.hstack([s.log_error(n, stock) for stock in POOR])) for n in "1234"]
    return Claim(
        "When trends are shared, linking lowers the data-poor stocks' error",
        [errors[0] - errors[1], errors[2] - errors[3]],
        f"scenarios 1 to 4: {listed(errors)}",
    )


def _false_link(s: Stocks) -> Claim:
    biases = [median(s.log_error("2", "OP", truth)) for truth in ("shared", "violation")]
    return Claim(
        "Ocean perch is more biased under linking when its trend is not shared",
        rising(*map(abs, biases)),
        _against(*biases),
    )


def claims(study: Study, _multinomial: Study | None = None) -> Iterator[Claim]:
    s = Stocks(study)
    gap = _joint_less_separate()
    yield Claim(
        "With no links, the joint fit's objective is within 10⁻⁴ of the nine separate fits' sum",
        [exact(ROUNDING - abs(gap))],
        f"{number(abs(gap), 1)} on one data set",
    )
    yield tested("The trend penalty ignores the level of each stock's F", LEVEL)
    cells = [("shared", n, "untuned") for n in "12"]
    apart, linked = (study.measure(cell, "likelihood", "link_exploitation")[0] for cell in cells)
    objectives = [study.measure(cell, "objective")[0] for cell in cells]
    fall, rise = np.nanmin(apart - linked), np.nanmin(objectives[1] - linked - objectives[0])
    yield Claim(
        "In every replicate, linking lowers the trend penalty and raises the rest",
        [exact(fall + ROUNDING), exact(rise + ROUNDING)],
        f"by at least {fall:.1f} and {rise:.1f}",
    )
    ratios = [median(s.cv("2", stock) / s.cv("1", stock)) for stock in STOCKS]
    yield Claim(
        "Linking lowers every stock's c.v.", [1 - one for one in ratios], f"ratios {span(ratios)}"
    )
    shifts = [median(s.shift("1", "2", [stock])) for stock in KNOWN]
    yield Claim(
        "It moves each better-known stock's depletion by under 0.05",
        [0.05 - shift for shift in shifts],
        listed(shifts, 3),
    )
    pair = [median(s.shift("1", "2", group)) for group in (KNOWN, POOR)]
    yield Claim("It moves the data-poor stocks more", rising(*pair), _against(*pair))
    pair = [
        median(
            np.mean([abs(np.log(s.get("2", one, q) / s.get("1", one, q))) for one in KNOWN], axis=0)
        )
        for q in ("depletion", "ssb_final")
    ]
    yield Claim(
        "In better-known stocks it moves biomass more than depletion",
        rising(*pair),
        _against(*pair),
    )
    yield _without_index(s)
    shifts = [median(s.shift("2", "5", [stock])) for stock in ("LE", "LW")]
    gaps = [[median(s.gap(n, *fleets)) for n in "52"] for fleets in LING_PAIRS]
    yield Claim(
        "Linking ling's selectivity moves depletion by under 0.02, and narrows the gap in L50",
        [0.02 - shift for shift in shifts] + [m for pair in gaps for m in rising(0, *pair)],
        f"{listed(shifts, 3)}; " + "; ".join(f"{b[0]:.1f} to {a[0]:.1f} cm" for a, b in gaps),
    )
    yield _shared_trends(s)
    yield _false_link(s)
    pair = [median(s.shift("1", n, KNOWN)) for n in ("2", "tight")]
    yield Claim(
        "A hundredfold stronger link moves the better-known stocks more",
        rising(*pair),
        _against(*pair),
    )
