"""The diagnostics that need no refit: residuals, weak directions and the bias ramp."""

import numpy as np
import pandas as pd

from steelyard.diagnostics import bias_ramp
from steelyard.diagnostics.directions import CONFOUNDED, directions_table, find_directions
from steelyard.diagnostics.residuals import failing, residual_table, residual_tests
from steelyard.diagnostics.rules import SIGNIFICANT
from steelyard.formats.results import Results
from steelyard.report import words
from steelyard.weighting.refitting import Fit
from steelyard.workflows.job import Job
from steelyard.workflows.verdicts import Verdict, add_verdict

_MATERIAL_BIAS = 0.05  # the mean change in log recruitment that makes a ramp worth replacing
_NO_HESSIAN = "This needs standard errors, which were not computed."


def add_residuals(job: Job, fit: Fit, results: Results) -> None:
    """Adds the tables `residuals` and `residual_tests`."""
    if job.fitter.progress:
        job.fitter.progress("Residuals", 0, None)
    residuals = residual_table(fit.estimated_model(), results.fits, job.fitter.seed)
    tests = residual_tests(residuals, results.fits)
    results.tables |= {"residuals": residuals, "residual_tests": tests}
    _conclude(fit, results, "Residuals", *_judge_residuals(tests), "residuals")


def _judge_residuals(tests: pd.DataFrame) -> tuple[Verdict, str, str]:
    count = int(tests[["sdnr_p", "runs_p"]].count().sum())
    if not count:
        return "info", "too few to test", "No data set has three residuals."
    flagged, tested = (tests["verdict"] == "warn").sum(), (tests["verdict"] != "info").sum()
    headline = f"{flagged} of {words.count(tested, 'data set')} flagged"
    # One test in twenty fails by chance, so the model as a whole is judged at a stricter level.
    failed = failing(tests, SIGNIFICANT / count)
    # The robust normal gives no one-step-ahead residuals, however many data it has.
    unscored = int(((tests["count"] == 0) & tests["pearson_sd"].notna()).sum())
    caveat = f" Spread was not tested in {words.count(unscored, 'data set')}." * bool(unscored)
    if not failed.any(axis=None):
        chance = f"No more than chance would give in {count} tests."
        clean = "No test failed." if unscored else "No excess spread and no long runs."
        return "pass", headline, (chance if flagged else clean) + caveat
    several = tests["stock"].nunique() > 1
    names = pd.Series(
        " ".join(filter(None, (row.stock * several, row.fleet, words.data_name(row.data))))
        for row in tests.itertuples()
    )
    faults = {"spread": "More scatter than the weights allow", "runs": "Trends through time"}
    parts = [
        f"{fault}: {words.some(names[failed[name]].unique())}."
        for name, fault in faults.items()
        if failed[name].any()
    ]
    return "warn", headline, " ".join(parts) + caveat


def add_hessian(job: Job, fit: Fit, results: Results) -> None:
    """Adds the table `weak_directions`."""
    if (uncertainty := job.uncertainty(fit, "Standard errors")) is None:
        add_verdict(results, "Hessian", "info", "not checked", _NO_HESSIAN, "")
        return
    engine = fit.engine
    rows = [
        engine.derived_names.index((stock.name, "depletion", stock.last_year + 1))
        for stock in fit.model.stocks
    ]
    found = find_directions(uncertainty, engine.parameters, uncertainty.jacobian[rows])
    table = directions_table(fit.model, engine.parameters.names, found)
    results.tables["weak_directions"] = table
    _conclude(fit, results, "Hessian", *_judge_directions(table), "hessian")


def _judge_directions(table: pd.DataFrame) -> tuple[Verdict, str, str]:
    leaders = table.drop_duplicates("direction")
    flat, weak = (leaders[leaders["kind"] == kind] for kind in ("flat", "weak"))
    if len(flat):
        named = words.some(flat["description"].unique(), 2)
        detail = f"The data do not determine {named}. Fix a parameter of each, or give it a prior."
        return "fail", words.count(len(flat), "flat direction"), detail
    if len(weak):
        named, share = words.some(weak["description"].unique(), 2), weak["status_share"].max()
        detail = f"The data say little of {named}. "
        detail += f"At most {words.percent(share, 0)} of the variance of status goes with any one."
        return "warn", words.count(len(weak), "weak direction"), detail
    tied = f" {words.count(len(leaders), 'group')} of parameters with |r| above {CONFOUNDED}."
    return "pass", "positive definite", "No flat or weak direction." + tied * bool(len(leaders))


def add_bias_ramp(job: Job, fit: Fit, results: Results) -> None:
    """Adds the table `bias_ramp`, and the five numbers of each stock's ramp to the summary."""
    model = fit.estimated_model()
    se = dict(zip(results.parameters["name"], results.parameters["se"], strict=True))
    ramps, tables, reasons = [], [], []
    for stock, fitted in zip(
        model.stocks, bias_ramp.with_fitted_ramp(model, se).stocks, strict=True
    ):
        if reason := bias_ramp.obstacle(model, stock, se):
            reasons.append(reason)
            continue
        rows, sigma = bias_ramp.evidence(model, stock, se), stock.recruitment.sigma.value
        old, new = (own.recruitment.bias_correction for own in (stock, fitted))
        applied, best = (bias_ramp.shares(ramp, rows["year"]) for ramp in (old, new))
        rows.insert(0, "stock", stock.name)
        tables.append(
            rows.assign(implied=1 - (rows["se"] / sigma) ** 2, applied=applied, fitted=best)
        )
        change = float(np.abs(best - applied).mean() * sigma**2 / 2)
        ramps.append({"stock": stock.name, **vars(new), "change": change})
    if not ramps:
        reason = reasons[0] if job.hessian else _NO_HESSIAN
        add_verdict(results, "Bias ramp", "info", "not fitted", reason, "")
        return
    results.tables["bias_ramp"] = pd.concat(tables, ignore_index=True)
    results.summary["bias_ramp"] = ramps
    worst = max(ramps, key=lambda ramp: ramp["change"])
    whose = f" of {worst['stock']}" * (len(model.stocks) > 1)
    material = worst["change"] > _MATERIAL_BIAS
    detail = f"The fitted ramp would change the correction to recruitment{whose} by "
    detail += f"{words.percent(worst['change'])} on average" + ": adopt it and refit" * material
    headline = f"fitted maximum {worst['maximum']:.2f}"
    verdict: Verdict = "warn" if material else "pass"
    _conclude(fit, results, "Bias ramp", verdict, headline, f"{detail}.", "bias-ramp")


def _conclude(
    fit: Fit, results: Results, name: str, verdict: Verdict, headline: str, detail: str, anchor: str
) -> None:
    """These checks suppose an optimum, so a fit that is not at one can pass none of them."""
    if not fit.converged:
        verdict = "info" if verdict == "pass" else verdict
        detail = f"The fit did not converge, so this means little. {detail}"
    add_verdict(results, name, verdict, headline, detail, anchor)
