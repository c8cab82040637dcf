"""Martell and Stewart (2014, Fisheries Research 158): its tables, and its findings."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from studies.claims import (
    Claim,
    Study,
    beside,
    exact,
    listed,
    mean,
    median,
    paragraph,
    rising,
    shown,
    span,
    table,
    tested,
)

SAVED_FIT = "tests/model/test_hake.py::test_the_saved_fit_is_reproduced_at_its_parameters"
SCENARIOS, MODELS = "123", "abcd"
CELLS = [scenario + model for scenario, model in product(SCENARIOS, MODELS)]
PARAMETERS = {"a": 95, "b": 116, "c": 319, "d": 172}
RESIDUALS = {
    "Recruits": "recruitment",
    "Index": "survey:index",
    "Fishery ages": "fishery:age",
    "Survey ages": "survey:age",
}
POINTS = {"FMSY": "f_msy", "MSY": "msy", "BMSY": "ssb_msy", "B0": "ssb_unfished"}

# The paper's tables, with a line for each cell. Table 4: ΔDIC, then the residuals' sds.
TABLE_4 = """259 1.04 0.25 0.47 0.24
138 1.04 0.25 0.40 0.25
0 1.06 0.26 0.32 0.25
211 1.04 0.26 0.49 0.24
634 1.04 0.26 0.52 0.25
122 1.04 0.26 0.35 0.29
0 1.05 0.26 0.29 0.25
283 1.05 0.26 0.45 0.24
141 1.06 0.26 0.52 0.27
40 1.09 0.26 0.44 0.29
0 1.12 0.27 0.35 0.30
160 1.05 0.26 0.56 0.27"""
PAPER_PD = (96, 116, 334, 173, 96, 116, 337, 173, 96, 116, 333, 173)
TABLE_5 = """-9.14 14.19 19.13 4.77
-8.26 13.63 18.28 4.68
-1.55 13.46 17.49 6.42
-1.77 12.78 16.53 4.93
-8.88 12.94 17.58 5.32
-12.57 14.96 20.66 6.28
-1.11 12.12 15.73 5.11
-3.11 13.75 17.86 5.48
-6.72 14.06 18.62 4.73
-5.90 14.08 18.47 4.84
-2.09 17.99 22.97 10.51
-0.83 13.85 18.08 5.78"""
TABLE_6 = {
    "DIC": ("cbda", "cbda", "cbda"),
    "Retrospective Ω": ("dcab", "cdab", "dabc"),
    "Bias of FMSY": ("bcad", "cdba", "cbad"),
    "Bias of MSY": ("dcba", "cdba", "dacb"),
    "Sd of fishery ages": ("cbad", "cbad", "cbad"),
}


class Hake:
    """A cell is a scenario and a model, as in `1a`."""

    def __init__(self, study: Study) -> None:
        self.study = study

    def each(self, cell: str, measure: str, of: str = "") -> np.ndarray:
        return self.study.measure((cell[0], cell[1:], "untuned"), measure, of)

    def dic(self, cell: str) -> np.ndarray:
        lowest = np.min([self.each(cell[0] + model, "dic") for model in MODELS], axis=0)
        return mean(self.each(cell, "dic") - lowest)

    def sd(self, cell: str, of: str) -> np.ndarray:
        return mean(self.each(cell, "residual_sd", RESIDUALS[of]))

    def retro(self, cell: str, of: str) -> np.ndarray:
        return mean(self.each(cell, "retrospective", of))

    def mad(self, cell: str) -> np.ndarray:
        sizes = self.each(cell, "retrospective", "mean_absolute")
        return mean(abs(sizes - mean(sizes)[:, None]))

    def log_ratio(self, cell: str, quantity: str) -> np.ndarray:
        return np.log(self.study.ratio((cell[0], cell[1:], "untuned"), quantity=quantity))

    def bias(self, cell: str, point: str) -> np.ndarray:
        return median(self.log_ratio(cell, POINTS[point]))

    def chain(self, cell: str, of: str) -> float:
        return self.each(cell, "dic", of)[0, 0]


def tables(
    study: Study,
    _penalty: Study | None = None,
    chains: Study | None = None,
    flat: Study | None = None,
) -> Iterator:
    s = Hake(study)
    yield "## Tables\n\nThe paper's figure is in brackets."
    yield "### DIC and the sds of residuals (Table 4)"
    yield "Ours are means over replicates; the paper's are from one data set."
    rows = [([cell], [s.dic(cell), *(s.sd(cell, of) for of in RESIDUALS)]) for cell in CELLS]
    yield table(["Cell", "ΔDIC", *RESIDUALS], beside(TABLE_4, rows, 3))
    if chains:
        yield "By MCMC, on the first data set:"
        m, lines = Hake(chains), []
        for cell, paper in zip(CELLS, PAPER_PD, strict=True):
            gap = m.chain(cell, "mcmc") - min(m.chain(cell[0] + own, "mcmc") for own in MODELS)
            size, error = (m.chain(cell, f"effective_parameters{end}") for end in ("", "_error"))
            count = f"{size:.0f} ± {error:.0f} ({paper})"
            lines.append([cell, f"{gap:.0f}", count, f"{m.chain(cell, 'divergences'):.0f}"])
        yield table(["Cell", "ΔDIC", "pD", "Divergences"], lines)
    yield "### Retrospective statistics, % (Table 5)"
    names = ("rho", "mean_absolute", "omega")
    rows = [([cell], [*(s.retro(cell, of) for of in names), s.mad(cell)]) for cell in CELLS]
    yield table(["Cell", "μ1", "μ2", "Ω", "MAD"], beside(TABLE_5, rows, 2))
    yield "### Median ln(estimate / truth)\n\nThe paper shows these only as box plots."
    yield _biases(s, CELLS)
    if flat:
        yield "The same data sets, with a flat prior on ln R0:"
        yield _biases(Hake(flat), CELLS[:: len(MODELS)])
    yield "### Ranks, best first (Table 6)"
    yield paragraph("These are of the point estimates. The study's report has their errors.")
    criteria = (
        s.dic,
        lambda cell: s.retro(cell, "omega"),
        lambda cell: abs(s.bias(cell, "FMSY")),
        lambda cell: abs(s.bias(cell, "MSY")),
        lambda cell: s.sd(cell, "Fishery ages"),
    )
    lines = []
    for (name, paper), criterion in zip(TABLE_6.items(), criteria, strict=True):
        orders = [sorted((criterion(n + model)[0], model) for model in MODELS) for n in SCENARIOS]
        ours = ("".join(model for _, model in order) for order in orders)
        lines.append([name, *(f"{one} ({other})" for one, other in zip(ours, paper, strict=True))])
    yield table(["Criterion", *(f"Scenario {n}" for n in SCENARIOS)], lines)


def _biases(s: Hake, cells: list[str]) -> str:
    lines = [[cell, *(shown(s.bias(cell, point), 3) for point in POINTS)] for cell in cells]
    return table(["Cell", *POINTS], lines)


def claims(
    study: Study,
    penalty: Study | None = None,
    chains: Study | None = None,
    _flat: Study | None = None,
) -> Iterator:
    s = Hake(study)
    yield tested("The saved iSCAM fit's components and biomass are reproduced", SAVED_FIT)
    counts = [mean(s.each(cell, "parameters")) for cell in CELLS]
    yield Claim(
        "The models have 95, 116, 319 and 172 parameters",
        [0.5 - abs(n - PARAMETERS[cell[1]]) for n, cell in zip(counts, CELLS, strict=True)],
        listed(counts[:4], 0),
    )
    yield from _goodness(s)
    yield from _retrospective(s)
    yield from _reference_points(s)
    margins, found = [], ""
    if chains:
        m = Hake(chains)
        shares = [np.full(1, m.chain(c, "effective_parameters") / PARAMETERS[c[1]]) for c in CELLS]
        for cell in CELLS:
            size, error = (m.chain(cell, f"effective_parameters{end}") for end in ("", "_error"))
            margins.append(exact(size + 2 * error - PARAMETERS[cell[1]]))
        found = f"pD over the count {span(shares)}"
    yield Claim("pD is at least the number of parameters, to within its error", margins, found)
    margins, found = [], ""
    if penalty:
        p = Hake(penalty)
        changes = [
            100 * median(abs(np.expm1(p.log_ratio(n + "loose", q) - p.log_ratio(n + "c", q))))
            for n, q in product(SCENARIOS, ["ssb_final"])
        ]
        margins = [5 - change for change in changes]
        found = f"median change {listed(changes, 1)}%, in {penalty.count} replicates"
    yield Claim(
        "In c, a hundredth of the time penalty moves final biomass under 5%", margins, found
    )


def _goodness(s: Hake) -> Iterator[Claim]:
    dics = [[s.dic(n + model) for model in MODELS] for n in SCENARIOS]
    yield Claim(
        "In every scenario DIC is lowest for c, and then for b",
        [margin for a, b, c, d in dics for margin in (b - c, a - b, d - b)],
        "ΔDIC " + "; ".join(listed(one, 0) for one in dics),
    )
    sds = [[s.sd(n + model, "Fishery ages") for model in MODELS] for n in SCENARIOS]
    yield Claim(
        "The sd of the fishery's age residuals is c < b < a, and b < d",
        [margin for a, b, c, d in sds for margin in (*rising(c, b, a), d - b)],
        "; ".join(map(listed, sds)),
    )
    sds = [[s.sd(n + model, "Index") for model in MODELS] for n in SCENARIOS]
    every = [sd for one in sds for sd in one]
    yield Claim(
        "The index's residual sd differs by under 0.03 among models, and is within 0.06 of 0.3",
        [0.03 - np.ptp(one, axis=0) for one in sds] + [0.06 - abs(sd - 0.3) for sd in every],
        span(every, 3),
    )
    excess = [
        s.sd("3c", of) - s.sd(c, of) for of in ("Recruits", "Survey ages") for c in ("3a", "3d")
    ]
    yield Claim(
        "In scenario 3, c has larger residuals of recruits and of survey ages than a and d",
        excess,
        f"by {listed(excess, 3)}",
    )


def _retrospective(s: Hake) -> Iterator[Claim]:
    rhos = [[s.retro(n + model, "rho") for model in MODELS] for n in SCENARIOS]
    gaps = [np.minimum(abs(a), abs(b)) - np.maximum(abs(c), abs(d)) for a, b, c, d in rhos]
    yield Claim(
        "μ1 is negative for a and b, and nearer to 0 for c and d",
        gaps + [-rho for one in rhos for rho in one[:2]],
        "; ".join(listed(one, 1) for one in rhos),
    )
    omegas, mads = [s.retro(c, "omega") for c in ("3d", "3c")], [s.mad("3d"), s.mad("3c")]
    lead = s.retro("3c", "mean_absolute")
    lead = lead - np.max([s.retro(c, "mean_absolute") for c in CELLS if c != "3c"], axis=0)
    yield Claim(
        "In scenario 3, Ω and MAD are lower for d than for c; 3c has the largest μ2 of all",
        [*rising(*omegas), *rising(*mads), lead],
        f"Ω {listed(omegas, 1)}; MAD {listed(mads, 1)}; μ2 leads by {shown(lead, 1)}",
    )


def _reference_points(s: Hake) -> Iterator[Claim]:
    biases = [s.bias("1" + model, point) for model, point in product(MODELS, POINTS)]
    sds = [np.nanstd(s.log_ratio(cell, "f_msy"), axis=-1) for cell in ("1a", "1c")]
    yield Claim(
        "In scenario 1 no reference point's log bias reaches 0.1; FMSY varies more in c than in a",
        [0.1 - abs(bias) for bias in biases] + rising(*sds),
        f"bias {span(biases)}; sds in a and c {listed(sds, 3)}",
    )
    f, catch = s.bias("2a", "FMSY"), s.bias("2a", "MSY")
    yield Claim(
        "In scenario 2, a overestimates FMSY, and is less biased for MSY",
        [f, abs(f) - abs(catch)],
        f"FMSY {shown(f)}; MSY {shown(catch)}",
    )
    biases = [s.bias("3" + model, "FMSY") for model in MODELS]
    yield Claim("In scenario 3 every model overestimates FMSY", biases, listed(biases))
