"""The composition database of CompReport.sso as parts of the `fits` table."""

import csv
import io
import re

import numpy as np
import pandas as pd

from steelyard.formats.fits import midpoints
from steelyard.formats.ss3.report_text import Output, column_names, table_of
from steelyard.formats.ss3.translate.options import PARTITION, SEX

_R4SS_WIDEST_CLASS = 4
# Each kind's name in `fits`, the line with its weights, and its tables in Report.sso.
_KINDS = {
    "LEN": ("length", "effN_mult_Lencomp", "FIT_LEN_COMPS", "Length_Comp_Fit_Summary"),
    "AGE": ("age", "effN_mult_Agecomp", "FIT_AGE_COMPS", "Age_Comp_Fit_Summary"),
    "SIZE": ("size", "effN_mult_generalized_sizecomp", "FIT_SIZE_COMPS", "Size_Comp_Fit_Summary"),
}
_SAMPLE = ("yr", "month", "seas", "subseas", "fleet", "repl.", "sexes", "part", "ageerr")


def read_compositions(report: Output, database: Output, as_r4ss: bool) -> list[pd.DataFrame]:
    """Compositions, mean sizes and tags, with fleets still as numbers."""
    table = _database(database)
    parts = []
    for kind, rows in table.groupby("kind", sort=False):
        if kind in _KINDS:
            parts.append(_compositions(report, database, rows, kind, as_r4ss))
        elif kind in ("L@A", "W@A"):
            parts.append(_mean_sizes(report, database, rows, kind))
        elif kind in ("TAG1", "TAG2"):
            parts.append(_tags(database, rows, kind))
    return parts


def _database(database: Output) -> pd.DataFrame:
    start = re.search(r"\nComposition_Database *\n(.*)\n", database.text)
    end = database.text.rfind("End_comp_data")
    if not start or end < start.end():
        raise database.damaged("The composition database is missing or cut short.")
    names = ["nsamp_adj" if name == "n" else name for name in column_names(start[1])]
    missing = {"yr", "fleet", "kind", "sexes", "sex", "bin", "obs", "exp", "nsamp_adj"} - set(names)
    if missing:
        raise database.damaged(f"The composition database lacks {', '.join(sorted(missing))}.")
    try:
        table = pd.read_csv(
            io.StringIO(database.text[start.end() : end]),
            sep=r"\s+",
            names=[*names, "spare", "spare too"],
            index_col=False,
            quoting=csv.QUOTE_NONE,
            low_memory=False,
        )
    except ValueError as error:
        raise database.damaged(f"The composition database is damaged: {error}".strip()) from None
    # A short line, with no bin, closes each sample. Some versions put `skip` one column early.
    flags = [name for name in ("suprper", "use", "spare") if name in table]
    table["used"] = ~table[flags].isin(["skip"]).any(axis=1)
    return table[table["bin"].notna() | table["kind"].isin(["TAG1", "TAG2"])]


def _cells(database: Output, rows: pd.DataFrame, data: str, also: tuple[str, ...]) -> pd.DataFrame:
    """What compositions and mean sizes share, each cell once."""
    key = rows[[name for name in (*_SAMPLE, *also) if name in rows]].fillna(0)
    sex = database.numbers(rows, "sexes", required=True).map(SEX.supported).fillna("combined")
    own_sex = database.numbers(rows, "sex").map({1: "female", 2: "male"})
    columns = {
        "fleet": database.numbers(rows, "fleet", required=True).abs(),
        "data": data,
        "sample": (key != key.shift()).any(axis=1).cumsum(),
        "year": np.floor(database.numbers(rows, "yr", required=True)),
        "month": database.numbers(rows, "month"),
        "season": database.numbers(rows, "seas").fillna(1),
        "sex": sex,
        "bin_sex": own_sex.where(sex == "both", sex),
        "partition": database.numbers(rows, "part").map(PARTITION.supported).fillna("all"),
        "bin": database.numbers(rows, "bin", required=True),
        "observed": database.numbers(rows, "obs"),
        "expected": database.numbers(rows, "exp"),
        "n": database.numbers(rows, "nsamp_adj"),
        "used": rows["used"],
    }
    return pd.DataFrame(columns)


def _compositions(
    report: Output, database: Output, rows: pd.DataFrame, kind: str, as_r4ss: bool
) -> pd.DataFrame:
    data, weights = _KINDS[kind][:2]
    cells = _cells(database, rows, data, ("lbin_lo", "lbin_hi", "nsamp_adj"))
    # SS3 prints a single-sex sample twice, the first time perhaps under the other sex.
    cells = cells.drop_duplicates(["sample", "bin_sex", "bin"])
    rows = rows.loc[cells.index]
    for name in ("obs", "exp"):
        database.numbers(rows[rows["used"]], name, required=True)
    cells["weight"] = report.by_fleet(cells["fleet"], weights, 1.0)
    # For size compositions SS3 prints the weighted size in both columns.
    given = database.numbers(rows, "nsamp_in").where(cells["data"] != "size")
    cells["n_input"] = given.fillna(cells["n"] / cells["weight"].where(cells["weight"] > 0))
    cells["series"] = ""
    population, lengths = _length_bins(database)
    if kind == "LEN":
        cells["bin_mid"] = midpoints(cells["bin"], lengths)
    elif kind == "SIZE":
        cells["series"] = database.numbers(rows, "ageerr", required=True).astype(int).astype(str)
        cells["bin_mid"] = cells.groupby("series")["bin"].transform(midpoints)
    else:
        low, high = (database.numbers(rows, name, required=True) for name in ("lbin_lo", "lbin_hi"))
        whole = np.ptp(population) if population.size else np.inf
        narrow = (high - low <= _R4SS_WIDEST_CLASS) | ((high - low < whole / 2) & (not as_r4ss))
        narrow &= high - low < whole
        cells["data"] = np.where(narrow, "conditional", "age")
        cells["length_min"], cells["length_max"] = low.where(narrow), high.where(narrow)
        cells["bin_mid"] = cells["bin"] + 0.5
    return _with_likelihood(report, cells, database.numbers(rows, "pearson"), kind)


def _length_bins(database: Output) -> tuple[np.ndarray, np.ndarray]:
    """Lower edges of the population's length bins, and of the data's."""

    def edges(heading: str) -> np.ndarray:
        found = re.search(rf"\n{heading}.*\n.*\nLength:(.*)", database.text[:100_000])
        words = pd.Series(found[1].split() if found else [])
        return pd.to_numeric(words, errors="coerce").dropna().to_numpy(dtype=float)

    return edges("Size_Bins_pop"), edges("Size_Bins_dat")


def _with_likelihood(
    report: Output, cells: pd.DataFrame, pearson: pd.Series, kind: str
) -> pd.DataFrame:
    """Add the likelihood of each sample and, for a Dirichlet-multinomial, its effective size."""
    keys = ["fleet", "series", "partition", "n"]
    listed = _listed_sizes(report, kind).dropna().drop_duplicates(keys)
    if len(listed):
        effective = (
            cells[keys].merge(listed, on=keys, how="left")["effective"].set_axis(cells.index)
        )
        differs = (effective / cells["n"] - 1).abs() > 1e-5
    elif re.search(r"ln\((DM_theta|EffN_mult)\)", report.text):
        # Earlier versions do not list it, but scale each Pearson residual by it.
        difference = cells["observed"] - cells["expected"]
        implied = (pearson / difference) ** 2 * cells["expected"] * (1 - cells["expected"])
        effective = (
            implied.where(difference.abs() > 1e-4).groupby(cells["sample"]).transform("median")
        )
        differs = (effective / cells["n"] - 1).abs() > 1e-2
    else:
        return cells.assign(likelihood="multinomial")
    form = cells["fleet"].map(_declared_forms(report, kind)).astype(float)
    # The summary speaks for the whole catch, and for sizes it does not tell the methods apart.
    declared = (form > 0) & (cells["partition"] == "all") & (cells["series"].nunique() == 1)
    scaled = (differs | declared).groupby([cells[key] for key in keys[:3]]).transform("any")
    name = np.where(form == 2, "dirichlet_multinomial_saturating", "dirichlet_multinomial")
    return cells.assign(
        likelihood=np.where(scaled, name, "multinomial"),
        n_effective=effective.fillna(cells["n"]).where(scaled),
    )


def _listed_sizes(report: Output, kind: str) -> pd.DataFrame:
    """`Nsamp_DM`, which depends only on the fleet, method, partition and sample size."""
    blocks = {"": report.section(_KINDS[kind][2])}
    if kind == "SIZE":
        pattern = r"\n#Method: *(\d+).*\n((?:Fleet .*\n)(?:\d.*\n)*)"
        blocks = {method: text.splitlines() for method, text in re.findall(pattern, report.text)}
    parts = []
    for series, lines in (blocks or {"": []}).items():
        table = table_of(lines)
        columns = {
            "fleet": report.numbers(table, "fleet").abs(),
            "series": series,
            "partition": report.numbers(table, "part").map(PARTITION.supported),
            "n": report.numbers(table, "nsamp_adj"),
            "effective": report.numbers(table, "nsamp_dm"),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts)


def _declared_forms(report: Output, kind: str) -> dict[float, float]:
    """Each fleet's likelihood code: 0 multinomial, 1 and 2 the Dirichlet-multinomial's forms."""
    forms: dict[float, float] = {}
    for table in map(table_of, report.sections(_KINDS[kind][3])):
        for fleet, code in zip(
            *(report.numbers(table, c) for c in ("fleet", "err_method")), strict=True
        ):
            if code == 3:
                raise report.damaged("The multivariate Tweedie likelihood is not supported.")
            forms[fleet] = max(code, forms.get(fleet, 0.0))
    return forms


def _mean_sizes(report: Output, database: Output, rows: pd.DataFrame, kind: str) -> pd.DataFrame:
    cells = _cells(database, rows, "mean_size", ())
    weight = report.by_fleet(cells["fleet"], "effN_mult_Len_at_age", 1.0)
    cells = cells.assign(
        sample=2 * cells["sample"] + (kind == "W@A"),
        bin_mid=cells["bin"] + 0.5,
        se=database.numbers(rows, "lbin_lo") / np.sqrt(cells["n"].where(cells["n"] > 0)),
        n_input=cells["n"] / weight.where(weight > 0),
        weight=weight,
        likelihood="normal",
    )
    return cells[(cells["observed"] > 0) & (cells["n"] > 0)]


def _tags(database: Output, rows: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Recaptures of each release group in each period: their total, and their shares by fleet."""
    total = kind == "TAG2"
    key = rows[[name for name in ("repl.", "yr", "seas") if name in rows]]
    columns = {
        "fleet": 0.0 if total else database.numbers(rows, "fleet", required=True),
        "data": "tag_total" if total else "tag_fleet",
        "series": database.numbers(rows, "repl.", required=True).astype(int).astype(str),
        "sample": (key != key.shift()).any(axis=1).cumsum(),
        "year": np.floor(database.numbers(rows, "yr", required=True)),
        "season": database.numbers(rows, "seas").fillna(1),
        "observed": database.numbers(rows, "obs", required=True),
        "expected": database.numbers(rows, "exp", required=True),
        "n": database.numbers(rows, "nsamp_adj"),
        "n_input": database.numbers(rows, "nsamp_adj"),
        "weight": 1.0,
        "likelihood": "negative_binomial" if total else "multinomial",
        "used": rows["used"],
    }
    return pd.DataFrame(columns)
