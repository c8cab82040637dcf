"""The profile, the retrospective and the jitter of Simple, against Stock Synthesis's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from report_support import Page
from support import reference

import steelyard
from steelyard.cli.main import main
from steelyard.cli.refits import grid
from steelyard.errors import InputError, Problem
from steelyard.formats.results import Results
from steelyard.inference.holding import Held
from steelyard.inference.optimise import minimise
from steelyard.model.member import gradient_compilations
from steelyard.report.page import render
from steelyard.spec.parameters import Parameter
from steelyard.weighting.refitting import Fit
from steelyard.workflows import analyses, jitter, profile, retro
from steelyard.workflows.job import Job
from steelyard.workflows.profiled import choose

OPTIMUM = 1306.3777


def expected(name):
    return pd.read_csv(reference("Simple") / "expected" / f"{name}.csv")


def verdict(results, analysis):
    return next(one for one in results.summary["verdicts"] if one["analysis"] == analysis)


def alone(results, analysis):
    """The report of one analysis, which is far quicker to draw than the whole."""
    names = [name for name in results.tables if name.startswith((analysis, "timeseries"))]
    tables = {name: results.tables[name] for name in names}
    return Page(
        render(Results(results.summary, tables | {"fits": results.fits.query("data == 'index'")}))
    )


def new_job():
    return Job("assess", reference("Simple"), None, None, False, 0, 0, None)


@pytest.fixture(scope="module")
def fitted():
    job = new_job()
    fit = job.first_fit()
    return job, fit, job.results(fit, "")


@pytest.fixture
def add(fitted):
    """Run an analysis on the one fit, which must compile nothing."""
    job, fit, _ = fitted

    def add(analysis, **options):
        results, compiled = job.results(fit, ""), gradient_compilations()
        analysis(job, fit, results, **options)
        assert gradient_compilations() == compiled
        return results

    return add


@pytest.fixture
def run(fitted, monkeypatch, capsys, tmp_path):
    """Run a command, which is spared its first fit."""

    def run(command, *options, fit=fitted[1], page=True):
        if not page:
            monkeypatch.setattr("steelyard.report.page.render", lambda _: "")
        monkeypatch.setattr(Job, "first_fit", lambda _: fit)
        place = [str(reference("Simple")), "--out", str(tmp_path), "--no-hessian"]
        with pytest.raises(SystemExit) as stopped:
            main([command, *place, *options])
        return stopped.value.code, capsys.readouterr().out, steelyard.load_results(tmp_path)

    return run


def test_peels_match_ss3_and_rho_compares_each_ones_own_last_year(run, tmp_path):
    status, said, results = run("retro")
    theirs, peels = expected("retro"), results.retro_peels
    assert list(results.retro)[:4] == ["stock", "peel", "year", "ssb"]
    last = results.retro.groupby("peel").last()
    assert last["year"].tolist() == theirs["last_year"].tolist()
    assert last["ssb"].tolist() == pytest.approx(theirs["ssb_last_year"].tolist(), rel=0.005)
    assert peels["ssb_unfished"].tolist() == pytest.approx(theirs["ssb_unfished"], rel=0.005)
    # Stock Synthesis goes on counting ln σ = ln 0.6 for each year that it has dropped.
    objectives = theirs["objective"] - theirs["peel"] * np.log(0.6)
    assert peels["objective"].tolist() == pytest.approx(objectives.tolist(), abs=0.01)

    full = results.timeseries.set_index("year")["ssb"]
    b = theirs["ssb_last_year"][1:] / full[theirs["last_year"][1:]].to_numpy() - 1
    rho = results.retro_statistics.set_index("quantity")["rho"]
    assert rho["ssb"] == results.summary["retro"]["rho"] == pytest.approx(b.mean(), abs=1e-4)
    ahead = peels["ssb_forecast"][1:] / full[peels["last_year"][1:] + 1].to_numpy() - 1
    assert rho["ssb_forecast"] == pytest.approx(ahead.mean())
    assert abs(rho["ssb_forecast"] - rho["ssb"]) > 0.01

    assert (status, results.summary["gradient_compilations"]) == (0, 0)
    assert "WARN  Retrospective: ρ = −0.17 over 5 peels" in said
    assert results.retro_hindcast.groupby("fleet").size().to_dict() == {"SURVEY1": 2, "SURVEY2": 5}
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert "ρ = −0.17" in page.text("summary")
    assert all(title in page.text("retro") for title in ("Mohn’s rho", "Cohorts", "Hindcast skill"))


def test_peels_like_ss3_have_its_objective_too(add):
    peels = add(retro.add_retro, peels=2, like_ss3=True).retro_peels
    assert peels["objective"].tolist() == pytest.approx(
        expected("retro")["objective"][:3], abs=0.01
    )


def test_each_peel_can_be_tuned_again(run):
    _, _, results = run("retro", "--peels", "1", "--retune", "francis", page=False)
    weights = results.retro_weights.pivot(index=["fleet", "data"], columns="peel", values="applied")
    assert (weights[0] != 1).all() and (weights[1] != weights[0]).any()
    assert results.retro_peels["converged"].all() and not results.summary["gradient_compilations"]


def test_the_profile_matches_ss3(run, tmp_path):
    status, said, results = run("profile", "--parameter", "SR_LN(R0)", "--values", "8.7:9:0.05")
    theirs, ours = expected("profile"), results.profile
    assert ours["value"].tolist() == theirs["ln_r0"].tolist()
    assert ours["objective"].tolist() == pytest.approx(theirs["objective"].tolist(), abs=0.05)
    assert ours["ssb_unfished"].tolist() == pytest.approx(theirs["ssb_unfished"], rel=0.005)
    assert ours["ssb_final"].tolist() == pytest.approx(theirs["ssb_2001"], rel=0.005)
    parts = results.profile_components.pivot_table("objective", "value", "component", "sum")
    labels = ["Survey", "Length_comp", "Age_comp", "Size_at_age", "Recruitment"]
    for name, label in zip(
        ["index", "length", "age", "mean_size", "recruitment"], labels, strict=True
    ):
        assert parts[name].tolist() == pytest.approx(theirs[label].tolist(), abs=0.05)
    assert parts.sum(axis=1).tolist() == pytest.approx(ours["objective"].tolist())
    assert (status, results.summary["gradient_compilations"]) == (0, 0)
    assert "PASS  Profile: least at ln R0 = 8.81" in said
    assert "The profile by fleet" in Page((tmp_path / "report.html").read_text("utf-8")).text(
        "profile"
    )


def test_a_minimum_at_the_edge_is_flagged_and_the_prior_can_be_left_out(add, fitted):
    model = fitted[1].model
    profiled = [choose(model, "female.k", [0.16, 0.17])]
    counted, bare = (add(profile.add_profile, profiled=profiled, prior=p) for p in (True, False))
    prior = model.stocks[0].biology["female"].k.prior
    density = [0.5 * ((k - prior.mean) / prior.sd) ** 2 for k in (0.16, 0.17)]
    difference = counted.profile["objective"] - bare.profile["objective"]
    assert difference.tolist() == pytest.approx(density, rel=1e-4)
    assert counted.profile["prior"].tolist() == pytest.approx(density)
    assert counted.summary["profile"]["at_edge"]
    assert verdict(counted, "Profile")["headline"].endswith("the grid's edge")


@pytest.mark.parametrize(
    ("name", "values", "doubt"),
    [
        ("log_r0", [8.8, 8.82], "so no value on this grid is ruled out"),
        ("sigma", [0.1, 0.35, 0.7], "At the model's own 0.6000 the total is"),
    ],
)
def test_a_flat_profile_or_a_poor_fixed_value_does_not_pass(name, values, doubt, add, fitted):
    results = add(profile.add_profile, profiled=[choose(fitted[1].model, name, values)])
    found = verdict(results, "Profile")
    assert found["verdict"] == "warn" and doubt in found["detail"]


def test_two_parameters_on_a_grid_whatever_the_workers(add, fitted):
    model = fitted[1].model
    profiled = [
        choose(model, None, [8.7, 8.9]),
        choose(model, "NatM_uniform_Fem_GP_1", [0.1, 0.11]),
    ]
    one, two = (add(profile.add_profile, profiled=profiled, workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.profile, two.profile, check_exact=True)
    table = one.profile.set_index(["value2", "value"])["objective"]
    # M is fixed at 0.1, so its prior, whose mean that is, adds nothing there.
    assert table[0.1].tolist() == pytest.approx([1314.1843, 1311.3966], abs=0.05)
    assert (table[0.11] - table[0.1]).abs().min() > 0.1
    assert "Rise in the objective" in alone(one, "profile").text("profile")


def test_data_in_conflict_are_named(fitted):
    model = fitted[1].model.editable_copy()
    model.stocks[0].data.indices = [
        row.model_copy(update={"value": row.value * 1.15 ** (row.year - 1977), "se": 0.1})
        if row.fleet == "SURVEY1"
        else row
        for row in model.stocks[0].data.indices
    ]
    job = new_job()
    fit = job.fitter.refit(model, fitted[1], "")
    results = job.results(fit, "")
    r0 = choose(model, None, None)
    around = fit.optimum.x[r0.place] + np.array([-0.1, 0.1])
    profile.add_profile(job, fit, results, profiled=[replace(r0, values=tuple(around))])
    assert "for higher, SURVEY1 index" in verdict(results, "Profile")["detail"]
    assert "; for lower, " in verdict(results, "Profile")["detail"]


def test_jitter_repeats_with_its_seed_whatever_the_workers(add):
    one, two = (add(jitter.add_jitter, starts=n, spread=0.02, workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.jitter, two.jitter[:1], check_exact=True)
    assert two.jitter["objective"].tolist() == pytest.approx([OPTIMUM] * 2, abs=0.001)
    assert two.jitter["max_gradient"].nunique() == 2  # they took different routes
    assert verdict(two, "Jitter")["headline"] == "2 of 2 starts reached the same optimum"


@pytest.mark.parametrize(
    "command",
    ["jitter --starts 1 --spread 0.02", "retro --peels 1", "profile --values 8.8,8.85"],
)
def test_a_better_optimum_is_announced_and_saved(command, run, fitted, tmp_path):
    _, fit, _ = fitted
    place, x = choose(fit.model, None, None).place, fit.optimum.x.copy()
    x[place] = 8.9
    stuck = minimise(Held(fit.engine, [place]), x, curvature=fit.optimum.curvature, phased=False)
    _, said, results = run(*command.split(), fit=Fit(fit.model, fit.engine, stuck), page=False)
    assert "TO A LOCAL OPTIMUM" in said and "FAIL  A better optimum" in said
    assert "To a local optimum" in alone(results, "jitter").text("convergence")
    assert results.summary["better_optimum"]["objective"] == pytest.approx(OPTIMUM, abs=0.001)
    again = steelyard.fit(tmp_path / "better", evaluate=True)
    assert again.summary["objective"] == pytest.approx(OPTIMUM, abs=0.001)


def test_peels_that_fail_or_do_not_converge_are_marked_and_left_out(run, monkeypatch):
    fit_peel = retro.fit_peel

    def unlucky(full, years, *rest, **options):
        if years == 1:
            raise np.linalg.LinAlgError("singular")
        fit = fit_peel(full, years, *rest, **options)
        fit.optimum = replace(fit.optimum, converged=years == 3)
        return fit

    monkeypatch.setattr(retro, "fit_peel", unlucky)
    status, said, results = run("retro", "--peels", "3", page=False)
    assert status == 1 and "DID NOT CONVERGE" in said
    peels = results.retro_peels
    assert peels["converged"].tolist() == [True, False, False, True]
    assert "singular" in peels["note"][1]
    assert results.summary["retro"]["rho"] == peels["ssb_difference"][3]
    assert set(results.retro_hindcast["peel"]) == {3}
    assert verdict(results, "Retrospective")["verdict"] == "warn"
    assert verdict(results, "Hindcast")["detail"].endswith("Some peels are missing.")
    assert "did not converge: 2 peels" in verdict(results, "Retrospective")["detail"]
    assert "DID NOT CONVERGE: less 2 years" in alone(results, "retro").text("retro")


def test_an_interrupted_run_writes_what_it_has(run, monkeypatch):
    def interrupt(task, done, _total):
        if task.startswith("Profile") and done:
            raise KeyboardInterrupt

    monkeypatch.setattr("steelyard.cli.terminal._log", lambda: interrupt)
    status, said, results = run("profile", "--values", "8.7:9:0.01", "--workers", "1", page=False)
    assert status == 130 and "INTERRUPTED" in said and results.summary["interrupted"]
    assert results.profile["objective"][0] == pytest.approx(1314.1843, abs=0.05)
    assert results.profile["note"].iloc[-1] == "Not run: interrupted."
    assert "was interrupted" in alone(results, "profile").text("summary")


def test_no_analysis_can_cost_assess_its_results(add, monkeypatch):
    def raising(error):
        def analysis(_job, _fit, results, **_):
            results.tables["half"] = results.summary["half"] = "done"
            raise error

        return analysis

    errors = [InputError(Problem("No.")), RuntimeError("?"), KeyboardInterrupt(), None]
    monkeypatch.setattr(analyses, "_QUICK", {})
    monkeypatch.setattr(analyses, "_REFITS", dict(zip("ABCD", map(raising, errors), strict=True)))
    results = add(analyses.analyse, full=True, workers=1)
    said = [verdict(results, name)["detail"] for name in "ABCD"]
    assert said == ["No.", "RuntimeError: ?", *["The run was interrupted."] * 2]
    assert results.summary["interrupted"]
    assert "half" not in results.summary | results.tables


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        (profile.profile, {"parameter": "steepnes"}, "Did you mean 'steepness'"),
        (profile.profile, {"parameter": "k"}, "could be 2 parameters.*biology.female.k"),
        (profile.profile, {"values": [8.8]}, "at least two values"),
        (profile.profile, {"values": [8, np.nan]}, "finite numbers"),
        (profile.profile, {"parameter": "steepness", "values": [0.5, 1.1]}, "upper bound, 1"),
        (profile.profile, {"parameter2": "log_r0"}, "Both parameters"),
        (profile.profile, {"values2": [1, 2]}, "without `parameter2`"),
        (retro.retro, {"peels": 40}, "fewer peels"),
        (retro.retro, {"retune": "frances"}, "no tuning method"),
        (retro.retro, {"workers": 0}, "`workers` is 0"),
        (jitter.jitter, {"spread": 0}, "spread is 0"),
    ],
)
def test_bad_requests_are_refused_before_any_fit(call, options, message, monkeypatch):
    monkeypatch.delattr(Job, "first_fit")
    with pytest.raises(InputError, match=message):
        call(reference("Simple"), **options)


def test_a_parameter_with_no_bounds_keeps_to_values_that_mean_something(fitted):
    model = fitted[1].model.editable_copy()
    given = model.stocks[0].recruitment
    given.steepness, given.sigma = Parameter(value=0.9), Parameter(value=0.6)
    assert choose(model, "steepness", None).around(0.9, 0).values[::8] == (0.2, 1.0)
    with pytest.raises(InputError, match=r"below its lower bound, 0\.2"):
        choose(model, "steepness", [0.1, 0.5])
    with pytest.raises(InputError, match="The sd of deviations is not positive"):
        choose(model, "sigma", [-1, 1])


def test_grids_are_read():
    assert grid("0.3:-0.3:-0.1") == [0.3, 0.2, 0.1, 0, -0.1, -0.2, -0.3]
    assert grid("1, 2.5") == [1, 2.5]
    for bad in ("1:2", "1:2:0", "2:1:1", "a,b", "0:1:1e-9", "1e999:2e999:1e999", ""):
        with pytest.raises(InputError, match="is not a grid"):
            grid(bad)
