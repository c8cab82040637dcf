"""Punt (2017, Fisheries Research 192: 52–65): its tables, and its findings as inequalities."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from studies.claims import Claim, Study, beside, listed, mean, median, rising, rms, span, table

TRUTHS = ("OM1", "OM2", "OM3")
SIZES = ("20%", "100%", "400%")
SOUND = ("MI-2", "F/B", "F/A", "F/B*")
TUNED = ("MI-1", *SOUND)
PROCEDURES = ("Untuned", *TUNED)
FLEETS = ("Non-trawl", "Trawl")
QUANTITIES = {"B0": "ssb_unfished", "Bcur": "ssb_final", "D": "depletion"}
STATUS = ("Bcur", "D")
FORMULAS = {
    "Length MI-1": ("length", "mi-arithmetic"),
    "Length MI-2": ("length", "mi-harmonic"),
    "Length Francis": ("length", "francis"),
    "Age MI-1": ("conditional", "mi-arithmetic"),
    "Age MI-2": ("conditional", "mi-harmonic"),
    "Francis-B": ("conditional", "francis-b"),
    "Francis-A": ("conditional", "francis-a"),
}
OTHERS = {"by sex": ("conditional", "francis-a-by-sex"), "sd": ("index", "index-sd")}

# The paper's tables, row by row.
TABLE_3 = """9.29 7.00 3.42 11.21 6.13 6.64 9.37 5.14 5.02
9.30 5.22 5.30 10.84 6.14 6.54 9.75 5.33 5.03
9.80 4.48 7.91 10.21 6.00 6.36 9.53 5.22 5.03"""
TABLE_4 = """9.30 5.22 5.30 8.88 4.36 4.64 7.14 14.73 10.27
10.84 6.14 6.54 9.10 4.77 6.35 6.13 15.68 14.57
9.75 5.33 5.03 9.42 4.15 4.14 7.12 12.82 9.49
9.35 4.98 4.99 9.38 4.39 4.07 7.38 12.72 9.19
9.41 5.33 4.91 8.93 4.46 4.14 7.48 11.50 8.37
9.44 4.98 4.98 8.67 4.28 4.09 7.33 12.89 9.02"""
TABLE_5 = """0.417 0.119 0.276 0.710 0.029 0.068 0.218
0.419 0.087 0.299 0.736 0.031 0.068 0.234
0.419 0.087 0.312 0.736 0.031 0.071 0.238
0.419 0.087 0.311 0.731 0.029 0.069 0.252
0.419 0.087 0.310 0.736 0.031 0.070 0.236
0.357 0.106 0.252 17.446 0.066 0.088 0.237
0.370 0.087 0.254 13.930 0.067 0.088 0.210
0.369 0.098 0.262 13.263 0.066 0.090 0.210
0.369 0.087 0.263 12.989 0.064 0.087 0.219
0.370 0.087 0.263 13.395 0.067 0.090 0.211"""
TABLE_6 = """0.441 0.095 0.255 0.736 0.025 0.065 0.225
0.455 0.111 0.272 0.750 0.023 0.061 0.207
0.459 0.097 0.286 0.749 0.023 0.067 0.207
0.459 0.097 0.284 0.746 0.022 0.065 0.214
0.460 0.097 0.289 0.749 0.023 0.067 0.209
0.342 0.130 0.241 12.754 0.058 0.070 0.208
0.357 0.089 0.248 17.374 0.060 0.072 0.196
0.366 0.128 0.270 15.526 0.064 0.077 0.197
0.367 0.129 0.269 13.806 0.064 0.077 0.199
0.358 0.089 0.256 17.122 0.059 0.072 0.197"""


class Ling:
    def __init__(self, study: Study) -> None:
        self.study = study

    def error(self, truth: str, procedure: str, quantity: str, size: str = "100%") -> np.ndarray:
        return 100 * (self.study.ratio((truth, size, procedure), quantity=QUANTITIES[quantity]) - 1)

    def mare(self, *cell: str) -> np.ndarray:
        return median(abs(self.error(*cell)))

    def worst_bias(self, truth: str, procedure: str, size: str = "100%") -> np.ndarray:
        cell, years = (truth, size, procedure), range(1970, 2013)
        biases = [median(self.study.ratio(cell, "trajectories", year=year)) - 1 for year in years]
        return 100 * np.abs(biases).max(axis=0)

    def weight(self, truth: str, procedure: str, fleet: str, formula: str) -> np.ndarray:
        data, method = (FORMULAS | OTHERS)[formula]
        cell = truth, "100%", procedure
        return self.study.values(
            "multipliers", "estimate", cell, fleet=fleet, data=data, method=method
        )

    def discrepancy(self, *where: str) -> np.ndarray:
        return rms(self.weight(*where) - 1)

    def update(self, truth: str, procedure: str, fleet: str, data: str, number: int) -> np.ndarray:
        where = {"fleet": fleet, "data": data, "step": number - 1}
        asked = self.study.values("steps", "multiplier", (truth, "100%", procedure), **where)
        return median(abs(np.log(asked)))


def tables(study: Study) -> Iterator[str]:
    s = Ling(study)
    yield "## Tables\n\nThe paper's figure is in brackets."
    yield "### MARE (%) in OM1, by initial sample sizes (Table 3)"
    columns = list(product(PROCEDURES[:3], QUANTITIES))
    rows = [([size], [s.mare("OM1", p, q, size) for p, q in columns]) for size in SIZES]
    yield table(["Sizes", *map(" ".join, columns)], beside(TABLE_3, rows, 2))
    yield "### MARE (%), by procedure (Table 4)"
    columns = list(product(TRUTHS, QUANTITIES))
    rows = [([p], [s.mare(truth, p, q) for truth, q in columns]) for p in PROCEDURES]
    yield table(["Procedure", *map(" ".join, columns)], beside(TABLE_4, rows, 2))
    for truth, number, paper in (("OM1", 5, TABLE_5), ("OM2", 6, TABLE_6)):
        yield f"### Discrepancy in {truth} (Table {number})"
        rows = [
            ([fleet, p], [s.discrepancy(truth, p, fleet, formula) for formula in FORMULAS])
            for fleet, p in product(FLEETS, TUNED)
        ]
        yield table(["Fleet", "Tuned by", *FORMULAS], beside(paper, rows, 3))
        by_sex = (s.discrepancy(truth, p, f, "by sex") for f, p in product(FLEETS, TUNED))
        yield f"With a residual for each year and sex, Francis-A's discrepancy is {span(by_sex)}."


def claims(study: Study) -> Iterator[Claim]:
    s = Ling(study)
    yield from _correct_model(s)
    yield from _weights(s)
    yield from _wrong_model(s)


def _correct_model(s: Ling) -> Iterator[Claim]:
    biases = [s.worst_bias("OM1", p, size) for size, p in product(SIZES, PROCEDURES[:3])]
    yield Claim(
        "In OM1 the median error of spawning biomass is under 5% in every year",
        [5 - bias for bias in biases],
        f"worst year {span(biases, 1)}%",
    )
    ranges = [
        np.ptp([s.mare("OM1", p, "D", n) for n in SIZES], axis=0) for p in ("MI-2", "Untuned")
    ]
    yield Claim(
        "Tuning forgets its start: the range of MARE(D) under MI-2 is below a quarter of untuned",
        rising(ranges[0], ranges[1] / 4),
        f"ranges {listed(ranges)}",
    )
    now, d = ([s.mare("OM1", "Untuned", q, size) for size in SIZES] for q in STATUS)
    yield Claim(
        "Untuned, more weight on compositions helps Bcur and harms D",
        rising(*reversed(now)) + rising(*d),
        f"Bcur {listed(now)}; D {listed(d)}",
    )
    gaps = [
        s.mare(truth, "MI-1", q) - np.max([s.mare(truth, p, q) for p in SOUND], axis=0)
        for truth, q in product(TRUTHS, STATUS)
    ]
    yield Claim("MI-1 is the worst procedure for Bcur and D", gaps, f"by {span(gaps)} points")
    ratios = [
        s.mare(truth, p, q) / s.mare(truth, "Untuned", q)
        for truth, p, q in product(TRUTHS[:2], SOUND, QUANTITIES)
    ]
    yield Claim(
        "Under a correct model, the other procedures' MARE is within 15% of untuned",
        [0.15 - abs(ratio - 1) for ratio in ratios],
        f"ratios {span(ratios)}",
    )
    ratios = [s.mare("OM2", p, q) / s.mare("OM1", p, q) for p, q in product(PROCEDURES, STATUS)]
    yield Claim(
        "More data help: MARE is lower in OM2 than in OM1",
        [1 - ratio for ratio in ratios],
        f"ratios {span(ratios)}",
    )


def _weights(s: Ling) -> Iterator[Claim]:
    fits = list(product(TRUTHS[:2], TUNED, FLEETS))
    for order in (
        ("Length MI-2", "Length Francis", "Length MI-1"),
        ("Age MI-2", "Francis-B", "Francis-A", "Age MI-1"),
    ):
        found = [[s.discrepancy(*fit, formula) for formula in order] for fit in fits]
        yield Claim(
            f"Discrepancy: {' < '.join(order)}",
            [margin for one in found for margin in rising(*map(np.log, one))],
            "; ".join(span(column) for column in zip(*found, strict=True)),
        )
    first = [fit for fit in fits if fit[0] == "OM1"]
    high = [mean(s.weight(*fit, f)) for fit in first for f in FORMULAS if "MI-1" in f]
    rest = [median(s.weight(*fit, f)) for fit in first for f in FORMULAS if "MI-1" not in f]
    yield Claim(
        "In OM1, MI-1's mean weight is above 1.1, and the others' medians within 0.15 of 1",
        [np.log(one / 1.1) for one in high] + [0.15 - abs(one - 1) for one in rest],
        f"MI-1 {span(high)}; others {span(rest)}",
    )
    pairs = [
        [s.discrepancy(truth, p, fleet, "Age MI-1") for fleet in FLEETS]
        for truth, p in product(TRUTHS[:2], TUNED)
    ]
    yield Claim(
        "MI-1's discrepancy for ages is greater for trawl than for non-trawl",
        [np.log(trawl / other) for other, trawl in pairs],
        f"trawl {span((pair[1] for pair in pairs), 1)}; non-trawl {span((p[0] for p in pairs), 1)}",
    )
    spreads = [
        np.ptp([np.log(s.discrepancy(truth, p, fleet, formula)) for p in TUNED], axis=0)
        for truth, fleet, formula in product(TRUTHS[:2], FLEETS, FORMULAS)
    ]
    yield Claim(
        "A formula's discrepancy varies less than 1.5-fold with the procedure that tuned the fit",
        [np.log(1.5) - spread for spread in spreads],
        f"{span(map(np.exp, spreads))}-fold",
    )
    sds = [median(s.weight("OM1", p, fleet, "sd")) for p, fleet in product(SOUND, FLEETS)]
    yield Claim(
        "In OM1 the median tuned sd of the catch rates is 0.09 to 0.11",
        [0.01 - abs(sd - 0.1) for sd in sds],
        span(sds, 3),
    )


def _wrong_model(s: Ling) -> Iterator[Claim]:
    ratios = [s.mare("OM3", p, q) / s.mare("OM2", p, q) for p, q in product(PROCEDURES, STATUS)]
    yield Claim(
        "Misspecification hurts: MARE in OM3 is over 1.5 times that in OM2",
        [np.log(ratio / 1.5) for ratio in ratios],
        f"ratios {span(ratios)}",
    )
    mare = {(p, q): s.mare("OM3", p, q) for p, q in product(PROCEDURES, STATUS)}
    gains = [mare["Untuned", q] - mare[p, q] for p, q in product(SOUND, STATUS)]
    yield Claim("In OM3 all but MI-1 beat untuned", gains, f"by {span(gains)} points")
    gains = [mare[p, q] - mare["F/A", q] for p, q in mare if p != "F/A"]
    yield Claim("In OM3 F/A is the best for Bcur and D", gains, f"by {span(gains)} points")
    biases = [s.worst_bias("OM3", p) for p in PROCEDURES]
    yield Claim(
        "No tuning removes OM3's bias: some year's median error is over 5%",
        [bias - 5 for bias in biases],
        f"worst year {span(biases, 1)}%",
    )
    orders = (("Francis-A", "Francis-B", "Age MI-2", "Age MI-1"), tuple(FORMULAS)[2::-1])
    means = [
        [np.log(mean(s.weight("OM3", "F/A", fleet, formula))) for formula in order]
        for order, fleet in product(orders, FLEETS)
    ]
    found = zip(("ages", "trawl", "lengths", "trawl"), means, strict=True)
    yield Claim(
        "In OM3 the mean weights are Francis-A < Francis-B < MI-2 < 1 < MI-1 for ages, and "
        "Francis < MI-2 < 1 < MI-1 for lengths; Francis-A's is lower for non-trawl",
        [m for one in means for m in rising(*one[:-1], 0, one[-1])] + [means[1][0] - means[0][0]],
        "; ".join(f"{name} {listed(map(np.exp, one))}" for name, one in found),
    )
    ranges = [
        [np.ptp([s.mare(truth, p, q) for p in PROCEDURES], axis=0) for truth in TRUTHS]
        for q in STATUS
    ]
    yield Claim(
        "The range of MARE over procedures is greatest in OM3",
        [one[2] - other for one in ranges for other in one[:2]],
        f"Bcur {listed(ranges[0])}; D {listed(ranges[1])}",
    )
    gaps = [abs(s.mare(t, "F/B*", q) - s.mare(t, "F/B", q)) for t, q in product(TRUTHS, QUANTITIES)]
    yield Claim("F/B* and F/B differ by under 1 point of MARE", [1 - g for g in gaps], span(gaps))
    explained = []
    for quantity in QUANTITIES:
        own, other = s.error("OM3", "F/A", quantity), s.error("OM3", "MI-1", quantity)
        x, y = (values - mean(values)[:, None] for values in (abs(own - other), abs(own)))
        explained.append(mean(x * y) ** 2 / (mean(x**2) * mean(y**2)))
    yield Claim(
        "In OM3 the gap between F/A and MI-1 explains under 5% of the variance of F/A's error",
        [0.05 - share for share in explained],
        f"R² {listed(explained)}",
    )
    falls = [
        s.update(*where, 1) - s.update(*where, 5)
        for where in product(TRUTHS, TUNED, FLEETS, ("length", "conditional"))
    ]
    yield Claim(
        "Tuning converges: the median |ln w| is smaller at the fifth update than at the first",
        falls,
        f"by {span(falls)}",
    )
