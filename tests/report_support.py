"""Small constructed results for the report's tests, and ways to read a page back."""

from html.parser import HTMLParser

import numpy as np
import pandas as pd

from steelyard.diagnostics.rules import check_rules
from steelyard.formats.results import Results
from steelyard.weighting.table import weights_table

ALL_DATA = (
    *("index", "discard", "mean_weight", "length", "age", "conditional", "size", "mean_size"),
    *("tag_total", "tag_fleet"),
)
ROW = {
    **{"stock": "ling", "fleet": "Trawl", "data": "index", "series": "", "sample": 0},
    **{"year": 2001, "month": 7.0, "season": 1, "sex": "combined", "bin_sex": "combined"},
    **{"partition": "all", "weight": 1.0, "likelihood": "multinomial", "used": True, "units": ""},
    **dict.fromkeys(("length_min", "length_max", "bin", "bin_mid", "observed", "expected"), np.nan),
    **dict.fromkeys(("se_input", "se", "extra_sd", "n_input", "n", "n_effective"), np.nan),
}


def _composition(rng, base, bins, width):
    both = base["data"] == "length"
    expected = np.tile(np.exp(-(np.linspace(-2, 2, len(bins)) ** 2)), 1 + both)
    expected /= expected.sum()
    observed = rng.dirichlet(40 * expected)
    cells = [(sex, b) for sex in (("female", "male") if both else ("combined",)) for b in bins]
    base = base | {"n_input": 50.0, "n": 50.0, "sex": "both" if both else "combined"}
    return [
        base | {"bin_sex": sex, "bin": b, "bin_mid": b + width / 2, "observed": o, "expected": e}
        for (sex, b), o, e in zip(cells, observed, expected, strict=True)
    ]


def _sample(rng, base):
    data = base["data"]
    if data in ("length", "size"):
        return _composition(rng, base | {"units": "cm"}, [20.0, 25, 30, 35, 40, 45], 5)
    if data == "age":
        return _composition(rng, base, [1.0, 2, 3, 4, 5], 1)
    if data == "conditional":
        classes = [
            base | {"length_min": x, "length_max": x, "sample": 100 * base["sample"] + x}
            for x in (20, 30)
        ]
        return [row for one in classes for row in _composition(rng, one, [1.0, 2, 3, 4], 1)]
    noise = float(rng.lognormal(0, 0.2))
    if data == "mean_size":
        sizes = [{"bin": a, "observed": 9 * a * noise, "expected": 9 * a} for a in (1.0, 2, 3)]
        return [base | size | {"n": 10.0, "units": "cm"} for size in sizes]
    if data == "tag_fleet":
        return [base | {"series": "1", "observed": 0.5, "expected": 0.4, "n": 10.0}]
    if data == "tag_total":
        return [base | {"series": "1", "observed": round(10 * noise), "expected": 10.0}]
    errors = {"se_input": 0.1, "se": 0.2, "weight": 0.1, "likelihood": "lognormal"}
    return [base | errors | {"observed": 10 * noise, "expected": 10.0, "units": "kg"}]


def _frame(keys, **columns):
    """The same columns for each combination of keys."""
    return pd.concat([pd.DataFrame(key | columns) for key in keys], ignore_index=True)


def make_results(fleets=("Trawl", "Line"), data=ALL_DATA, years=6, seasons=1, stocks=("ling",)):
    """Spawning output falls from 1000 (s.e. 50) to 400 (s.e. 40; of depletion, 0.05)."""
    rng = np.random.default_rng(1)
    span = np.arange(2001, 2002 + years)
    each_stock = [{"stock": stock} for stock in stocks]
    each_fleet = [stock | {"fleet": fleet} for stock in each_stock for fleet in fleets]
    when = [
        {"year": year, "season": season + 1, "month": 1 + 12 * season / seasons}
        for year in span[:-1].tolist()
        for season in range(seasons)
    ]
    rows = [
        row
        for fleet in each_fleet
        for kind in data
        for sample, time in enumerate(when)
        for row in _sample(rng, ROW | fleet | time | {"data": kind, "sample": sample})
    ]
    fits = pd.DataFrame(rows, columns=list(ROW))
    ssb, ages, x = np.linspace(1000, 400, len(span)), np.arange(8), np.arange(20.0, 50, 5)
    weights = weights_table(fits, convention="paper")
    blocks = [{"first_year": y, "last_year": y} for y in span[:-1][:2]]
    tables = {
        "fits": fits,
        "weights": weights,
        "checks": check_rules(fits, weights),
        "timeseries": _frame(
            each_stock,
            **{"year": span, "ssb": ssb, "ssb_se": 40.0, "depletion": ssb / 1000},
            **{"depletion_se": 0.05, "recruits": rng.lognormal(5, 0.5, len(span))},
            **{"recruits_se": 30.0, "f": 0.2, "f_se": 0.02, "spr": 0.5, "deviation": 0.1},
            **{"total_biomass": 3 * ssb, "summary_biomass": 2 * ssb, "expected_recruits": 150.0},
            bias_correction=1.0,
        ),
        "catches": _frame(
            each_fleet,
            **{"year": span[:-1], "season": 1, "units": "weight", "observed": 50.0, "f": 0.1},
            **{"retained": 50.0, "retained_weight": 50.0, "discarded_weight": 8.0},
            dead_weight=54.0,
        ),
        "growth": _frame(
            [stock | {"sex": "female", "pattern": 1} for stock in each_stock],
            **{"age": ages, "length": 10 + 5.0 * ages, "length_sd": 2.0, "weight": 0.1 * ages},
            **{"natural_mortality": 0.2, "fecundity": 0.05 * ages},
        ),
        "selectivity": _frame(
            [fleet | block | {"sex": "female"} for fleet in each_fleet for block in blocks],
            **{"by": "length", "x": x, "retention": x / 50, "discard_mortality": 0.5},
        ).assign(selectivity=lambda t: t["x"] / (t["first_year"] - 1950)),
        "stock_recruit": _frame(each_stock, ssb=[0.0, 200, 1000], recruits=[0.0, 120, 150]),
        "likelihood": _frame(each_fleet, component=["index"], value=3.0, emphasis=0.5),
        "parameters": pd.DataFrame(
            {
                **{"name": ["recruitment.log_r0", "recruitment.steepness"], "value": [5.0, 0.7]},
                **{"se": [0.1, 0.0], "estimated": [True, False], "lower": [1.0, np.nan]},
                **{"upper": [9.0, np.nan], "ss3_label": "", "gradient": 1e-6, "flag": ""},
            }
        ),
    }
    summary = {
        **{"title": "Ling", "version": "0.1.0", "convention": "paper", "command": "fit"},
        **{"converged": True, "evaluated_only": False, "max_gradient": 2.5e-6, "objective": 12.5},
        **{"likelihood": {"index": 12.5}, "n_parameters": 1, "hessian": "positive definite"},
        **{"first_year": 2001, "last_year": 2000 + years, "status_year": 2001 + years},
        **{"ssb_unfished": 1000.0, "ssb_unfished_se": 50.0, "spawning_units": "t"},
        **{"ssb_status": 400.0, "ssb_status_se": 40.0, "f_basis": "exploitation"},
        **{"depletion_status": 0.4, "depletion_status_se": 0.05, "warnings": []},
    }
    return Results(summary, tables)


def make_assessment(**options):
    """Tuned from a weight of 2 to 0.5, then to a cap of 1 where 1.5 was asked; and compared."""
    results = make_results(**options)
    summary, tables = results.summary, results.tables
    before = {"converged": True, "ssb_unfished": 800.0, "depletion_status": 0.5}
    summary["tuning"] = {"method": "francis", "steps": 2, "settled": True, "before": before}
    summary["tuning"] |= {"stopped": "nothing moved", "drift": [], "restart": "None was better."}
    sets = tables["weights"][["stock", "fleet", "data"]].drop_duplicates().to_dict("records")
    sets = [one for one in sets if one["data"] == "length"]
    tables["history"] = _frame(
        sets,
        **{"step": [0, 1, 2], "method": "francis", "multiplier": [0.25, 3.0, 1.5]},
        **{"applied": [2.0, 0.5, 1.0], "capped": [False, True, True], "objective": 12.5},
        **{"converged": True, "ssb_unfished": 1000.0, "ssb_final": 450.0, "depletion": 0.45},
        **{"ssb_change": [np.nan, 0.2, 0.005], "note": ""},
    )
    tables["fits_before"] = tables["fits"].assign(n=2 * tables["fits"]["n"])
    series = tables["timeseries"]
    tables["timeseries_before"] = series.assign(ssb=0.8 * series["ssb"])
    tables["weights_all_methods"] = every = tables["weights"]
    tables["weights"] = every[every["method"] == "francis"].assign(cap=1.0, capped=True)
    other = every.copy()
    other.loc[other["data"] == "length", "multiplier"] *= 2
    tables["weights_other_convention"] = other
    names = [{"alternative": name} for name in ("as supplied", "francis", "mi-harmonic")]
    tables["comparison"] = pd.DataFrame(names).assign(
        **{"kind": "weighting", "converged": [True, True, False], "max_gradient": 1e-5},
        **{"ssb_unfished": [800.0, 1000, 1200], "ssb_unfished_se": [25.0, 50, np.nan]},
        **{"ssb_status": 400.0, "ssb_status_se": 40.0, "depletion_status": [0.5, 0.4, 0.3]},
        **{"depletion_status_se": 0.05, "status_year": summary["status_year"], "note": ""},
    )
    tables["comparison_timeseries"] = pd.concat([series.assign(**name) for name in names])
    rows = [name | one for name in names for one in sets]
    tables["comparison_weights"] = _frame(rows, applied=[1.0], n_effective_ratio=1.0)
    return results


class Page(HTMLParser):
    """A page's tags, its text by the id of the part that holds it, its table rows and figures."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.parts, self.rows, self.figures = [], {}, [], {}
        self._part, self._within = [], None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.append((tag, attributes))
        if "id" in attributes:
            self._part = self.parts[attributes["id"]] = []
        elif tag == "tr":
            self._within = []
            self.rows.append(self._within)
        elif tag == "svg":
            self._within = self.figures[len(self.figures), attributes["aria-label"]] = []

    def handle_endtag(self, tag):
        if tag in ("tr", "svg"):
            self._within = None
        elif tag == "article":
            self._part = self.parts["summary"]

    def handle_data(self, data):
        if data := data.strip():
            self._part.append(data)
            if self._within is not None:
                self._within.append(data)

    def text(self, part):
        return " ".join(self.parts[part])
