"""A finished SS3 3.30 run as the `fits` table, whether or not our engine can fit that model."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from steelyard.errors import InputError, Problem
from steelyard.formats.fits import complete
from steelyard.formats.ss3.report_compositions import read_compositions
from steelyard.formats.ss3.report_text import Output, find_output, table_of
from steelyard.formats.ss3.translate.options import PARTITION

_LARGE_GRADIENT = 0.01
_FIT_TABLES = ("FIT_LEN_COMPS", "FIT_AGE_COMPS", "FIT_SIZE_COMPS")


@dataclass(frozen=True)
class Run:
    """What a run's reports say."""

    fits: pd.DataFrame
    files: tuple[Path, ...]
    warnings: tuple[str, ...]


def read_run(folder: str | Path, *, classes_as_r4ss: bool = True) -> Run:
    """Read Report.sso and CompReport.sso, gzipped or not.

    The reports do not say which ages are conditional on length. r4ss takes those whose length
    bins span 4 cm or less; otherwise any that span under half the population's lengths are.
    """
    folder = Path(folder)
    paths = [find_output(folder, name) for name in ("Report.sso", "CompReport.sso")]
    if paths[0] is None:
        cure = "Give the folder of a finished SS3 run, or use `steelyard fit` to fit a model."
        raise InputError(Problem("There is no Report.sso here.", cure, str(folder)))
    report = Output.read(paths[0])
    if not re.match(r"\s*#V3\.30", report.text):
        raise report.damaged("This is not a report of SS3 version 3.30.", "line 1")
    # The weights in force are in this section; without it they would all be taken for 1.
    if "\neffN_mult_Lencomp" not in report.text:
        raise report.damaged("The report is cut short, or leaves out Input_Variance_Adjustment.")
    parts = [_indices(report), _discards(report), _mean_weights(report), _catches(report)]
    warnings = _convergence(report)
    if paths[1] is not None:
        database = Output.read(paths[1])
        if _started(database) != _started(report):
            raise database.damaged("This file and Report.sso come from different runs.")
        parts += read_compositions(report, database, classes_as_r4ss)
        if " GP% " in database.text:
            warnings.append("Compositions of growth patterns have no weighting statistic.")
    elif any(report.section(keyword) for keyword in _FIT_TABLES):
        cure = "The compositions are in it: copy it from the run."
        raise InputError(Problem("There is no CompReport.sso here.", cure, str(folder)))
    names = _fleet_names(report)
    for part in parts:
        numbers = part["fleet"].abs()
        part["fleet"] = numbers.map({n: names.get(n, f"fleet {n:g}") for n in numbers.unique()})
    fits = complete(parts)
    if fits.empty:
        raise report.damaged("The report has no observed and expected values.")
    return Run(fits, tuple(path for path in paths if path), tuple(warnings))


def _started(output: Output) -> list[str]:
    return [time.strip() for time in re.findall(r"\nStartTime:(.*)", output.text[:5000])]


def _convergence(report: Output) -> list[str]:
    found = re.search(r"\nConvergence_Level: *(\d+\.?\d*(?:e[-+]?\d+)?)", report.text)
    if not found or float(found[1]) <= _LARGE_GRADIENT:
        return []
    return [f"SS3's final gradient was {found[1]}: do not tune from a fit that has not converged."]


def _fleet_names(report: Output) -> dict[float, str]:
    names = {0.0: "all"}
    if listed := re.search(r"\n[Ff]leet_names?: +(.*)", report.text):
        names |= {float(i): name for i, name in enumerate(listed[1].split(), start=1)}
    defined = re.search(r"\nFleet fleet_type .*\n(?:\d.*\n)+", report.text)
    tables = [table_of(defined[0].strip().splitlines())] if defined else []
    for table in tables or map(report.table, ("CATCH", "INDEX_2", *_FIT_TABLES)):
        if "fleet_name" in table:
            names |= dict(
                zip(report.numbers(table, "fleet").abs(), table["fleet_name"], strict=True)
            )
    return names


def _observations(report: Output, table: pd.DataFrame, data: str, emphasis: str) -> pd.DataFrame:
    """The columns that all tables of single numbers share."""
    fleet = report.numbers(table, "fleet", required=True)
    switched_off = report.by_fleet(fleet.abs(), emphasis, 1.0) == 0
    columns = {
        "fleet": fleet,
        "data": data,
        "sample": np.arange(len(table)),
        "year": np.floor(report.numbers(table, "yr", required=True)),
        "month": report.numbers(table, "month"),
        "season": report.numbers(table, "seas").fillna(1),
        "observed": report.numbers(table, "obs"),
        "expected": report.numbers(table, "exp"),
        "used": (fleet > 0) & ~(report.numbers(table, "use") < 0) & ~switched_off,
    }
    return pd.DataFrame(columns)


def _per_fleet(report: Output, table: pd.DataFrame, column: str) -> dict[float, float]:
    return dict(zip(report.numbers(table, "fleet"), report.numbers(table, column), strict=True))


def _indices(report: Output) -> pd.DataFrame:
    table = report.table("INDEX_2")
    if "se_input" in table and "use" in table:
        # Version 3.30.16 left out SE_input for normal indices, so later cells moved left.
        short = table["use"] == ""
        table.loc[short, "use"] = table.loc[short, table.columns[-2]]
    rows = _observations(report, table, "index", "Surv_lambda:")
    added = report.by_fleet(rows["fleet"], "Index_extra_CV", 0.0)
    extras = re.findall(r"\n\d+ Q_extraSD_\S*\((\d+)\) +(\S+) +(\S+)", report.text)
    found = pd.DataFrame(extras, columns=["fleet", "value", "active"], dtype=object)
    estimated = found[found["active"] != "_"]
    extra = rows["fleet"].map(_per_fleet(report, found, "value")).astype(float).fillna(0.0)
    error = rows["fleet"].map(_per_fleet(report, report.table("INDEX_1"), "err_type")).astype(float)
    se = report.numbers(table, "se")
    return rows.assign(
        se=se,
        se_input=se - extra - added,
        extra_sd=extra.where(rows["fleet"].isin(report.numbers(estimated, "fleet"))),
        weight=added,
        likelihood=np.select([error == -1, error > 1], ["normal", "student_t"], "lognormal"),
    )


def _discards(report: Output) -> pd.DataFrame:
    table = report.table("DISCARD_OUTPUT")
    rows = _observations(report, table, "discard", "Disc_lambda:")
    lines = [line.replace("#_Fleet", "Fleet") for line in report.section("DISCARD_SPECIFICATION")]
    error = rows["fleet"].map(_per_fleet(report, table_of(lines), "errtype")).astype(float)
    kinds = {"student_t": error >= 1, "lognormal": error == -2, "truncated_normal": error == -3}
    added = report.by_fleet(rows["fleet"], "Discard_extra_CV", 0.0)
    se, given = report.numbers(table, "std_use"), report.numbers(table, "std_in")
    return rows.assign(
        partition="discarded",
        se=se,
        se_input=se * (given - added) / given,
        weight=added,
        likelihood=np.select(list(kinds.values()), list(kinds), "normal"),
    )


def _mean_weights(report: Output) -> pd.DataFrame:
    table = report.table("MEAN_BODY_WT_OUTPUT")
    rows = _observations(report, table, "mean_weight", "mnwt_lambda:")
    added = report.by_fleet(rows["fleet"].abs(), "MeanBodyWt_extra_CV", 0.0)
    cv = report.numbers(table, "cv")
    return rows.assign(
        partition=report.numbers(table, "part").map(PARTITION.supported).fillna("all"),
        se=cv * rows["observed"],
        se_input=(cv - added) * rows["observed"],
        weight=added,
        likelihood="student_t",
    )


def _catches(report: Output) -> pd.DataFrame:
    table = report.table("CATCH")
    table = table[report.numbers(table, "yr").notna() & (report.numbers(table, "obs") > 0)]
    rows = _observations(report, table, "catch", "Catch_lambda:")
    se = report.numbers(table, "se").where(lambda sd: sd > 0, math.nan)
    return rows.assign(
        expected=report.numbers(table, "exp*mult").fillna(rows["expected"]),
        partition="retained",
        se=se,
        se_input=se,
        weight=0.0,
        likelihood="lognormal",
    )
