import html
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from study_support import SMALL, cluster, kill_a_busy_worker, saved, small_study, start, wait_for

from steelyard.cli.main import main
from steelyard.errors import InputError
from steelyard.formats.results import load_results
from steelyard.formats.study import read_study
from steelyard.simulation import replicate
from steelyard.workflows import study as workflow
from steelyard.workflows.example_studies import write_study
from steelyard.workflows.study import study
from steelyard.workflows.study_plan import plan_study

REPLICATES = 24


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """The study file, its results from one local worker, and where that cluster listened."""
    folder = tmp_path_factory.mktemp("study")
    file, listening, own = small_study(folder / "in"), set(), psutil.Process()

    def look(_task, done, _total):
        for process in (own, *own.children(recursive=True)) if done == 1 else ():
            listening.update(c.laddr.ip for c in process.net_connections() if c.status == "LISTEN")

    study(file, out=folder / "out", replicates=REPLICATES, workers=1, progress=look)
    return file, folder / "out", listening


@pytest.fixture
def here(monkeypatch):
    """Run replicates in this process, and list them."""
    ran = []

    def run(jobs, _workers, _scheduler):
        for job in jobs:
            ran.append(job[1])
            try:
                yield job, workflow._task(*job)
            except RuntimeError as error:
                yield job, error

    monkeypatch.setattr(workflow, "_run", run)
    return ran


def test_the_local_cluster_listens_on_loopback_only(undisturbed):
    assert undisturbed[2] == {"127.0.0.1"}


def test_the_right_model_is_unbiased_and_a_higher_m_is_not(undisturbed):
    results = load_results(undisturbed[1])
    assert results.summary["complete"]
    assert results.summary["fits"] == 2 * REPLICATES
    assert results.summary["gradient_compilations"] == 1
    errors = results.errors.query("quantity == 'ssb_unfished'").set_index("estimation_model")
    right, wrong = errors.loc["right"], errors.loc["wrong"]
    assert abs(right["median_error"]) < 3 * right["median_error_se"]
    assert right["coverage"] > 0.75
    assert wrong["median_error"] != right["median_error"]
    own = results.estimates.query("quantity == 'ssb_unfished' and estimation_model == 'right'")
    own = own[own["counted"]]
    assert right["mare"] == pytest.approx(100 * np.median(abs(own.estimate / own.truth - 1)))
    page = (undisturbed[1] / "report.html").read_text(encoding="utf-8")
    assert html.escape("Small <study>") in page
    assert f"{right['mare']:.2f} ± {right['mare_se']:.2f}" in page


def test_killing_the_command_and_then_a_worker_changes_no_result(undisturbed, tmp_path):
    file, expected, _ = undisturbed
    out = tmp_path / "out"
    with cluster(tmp_path, workers=2) as (client, address, workers), ThreadPoolExecutor() as pool:
        options = ("--out", out, "--replicates", REPLICATES, "--scheduler", address)
        command = start("steelyard", "study", file, *options)
        try:
            wait_for(lambda: saved(out) or command.poll() is not None)
        finally:
            command.kill()
            command.wait()
        before = saved(out)
        wait_for(lambda: not any(client.processing().values()))
        again = pool.submit(study, file, out=out, replicates=REPLICATES, scheduler=address)
        kill_a_busy_worker(client, workers)
        summary = again.result().summary
    assert 0 < before == summary["resumed"] < REPLICATES
    for table in expected.glob("*.csv"):
        assert (out / table.name).read_bytes() == table.read_bytes(), table.name


def test_a_changed_study_is_not_mixed_with_old_results(tmp_path, here):
    out = tmp_path / "out"

    def run(text, **options):
        here.clear()
        return study(small_study(tmp_path / "in", text), out=out, **options)

    first = run(SMALL, replicates=2)
    assert "2 of the 3 replicates" in first.summary["warnings"][0]
    run("# A comment\n" + SMALL.replace("Small", "Renamed"))
    assert here == [3]
    changed = run(SMALL.replace("0.3", "0.25"), replicates=2)
    assert here == [1, 2]
    assert "3 saved data sets are of another version" in changed.summary["warnings"][1]
    same = changed.estimates["estimate"] == first.estimates["estimate"]
    assert list(same) == list(changed.estimates["estimation_model"] == "right")
    for damaged in out.glob("replicates/*/2.json"):
        damaged.write_text("{")
    assert run(SMALL, replicates=2).estimates.equals(first.estimates)
    assert here == [2]


@pytest.mark.usefixtures("here")
def test_failures_are_counted_and_shown_and_a_lost_replicate_is_retried(
    tmp_path, monkeypatch, capsys
):
    record = replicate.Recorder.record

    def failing(self, fit, number):
        if number == 2 and fit.model.stocks[0].biology["female"].natural_mortality.value == 0.3:
            raise ArithmeticError("no answer")
        if number == 4:
            raise RuntimeError("out of memory")
        return record(self, fit, number)

    monkeypatch.setattr(replicate.Recorder, "record", failing)
    out = tmp_path / "out"
    with pytest.raises(SystemExit) as stopped:
        main(["study", str(small_study(tmp_path / "in")), "--out", str(out), "--replicates", "5"])
    assert stopped.value.code == 1
    assert "3 of 10 failed" in capsys.readouterr().out
    results = load_results(out)
    assert results.cells[["converged", "counted"]].to_numpy().tolist() == [[4, 3], [3, 3]]
    assert set(results.errors["replicates"]) == {3}
    assert "no answer" in (out / "report.html").read_text(encoding="utf-8")
    assert saved(out) == 4


@pytest.mark.usefixtures("here")
def test_mcmc_counts_the_parameters_of_a_posterior_that_is_nearly_normal(tmp_path):
    """The deviance is then χ² above its least, so pD is the count: 3 and 5 deviations."""
    text = SMALL.partition("[estimation_models.wrong]")[0] + "[measures]\nmcmc = { draws = 400 }\n"
    results = study(small_study(tmp_path / "in", text), out=tmp_path / "out", replicates=2)
    found = results.measures.query("measure == 'dic'")
    assert set(found["replicate"]) == {1}
    found = found.set_index("of")["value"]
    # χ² on 8 degrees of freedom has an sd of 4, and there are 800 draws, which are correlated.
    assert 4 / 800**0.5 / 2 < found["effective_parameters_error"] < 4 / 100**0.5
    assert found["effective_parameters"] == pytest.approx(8, abs=1)


@pytest.mark.usefixtures("here")
def test_tuning_peels_and_weights_are_recorded(tmp_path):
    more = """
    [procedures]
    untuned = { method = "none" }
    MI = { method = "mi-harmonic", steps = 2 }
    [[cells]]
    estimation_models = ["wrong"]
    [measures]
    peels = 1
    dic = true
    weight_formulas = ["mi-harmonic"]
    """
    text = SMALL.replace("new_r", 'changes.fleets."Côte Nord".lengths.weight = 0.5\nnew_r') + more
    results = study(small_study(tmp_path / "in", text), out=tmp_path / "out", replicates=1)
    assert results.runs["fits"].tolist() == [1 + 1, 3 + 1]
    assert results.multipliers["truth"].tolist() == [0.5, 0.5]
    last = results.steps.iloc[-1]
    assert results.multipliers["estimate"][1] == pytest.approx(last.applied * last.multiplier)
    found = results.measures.query("procedure == 'MI'").set_index(["measure", "of"])["value"]
    assert found["dic", ""] == pytest.approx(2 * found["objective", ""] + 2 * (3 + 5))
    # With one peel, the mean and the mean absolute difference are of one size.
    assert found["retrospective", "omega"] == pytest.approx(
        2**0.5 * abs(found["retrospective", "rho"])
    )


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("new_recruitment", "new_recruits", "line 7.*no key `new_recruits`.*new_recruitment"),
        ('"stock"\nnew', '"stok"\nnew', r"line 6, operating_models.base.model: There is no .*stok"),
        ("natural_mortality", "natural_mort", "line 16.*changes.biology.female.natural_mort:"),
        ("= 0.3", "= 0.3\nchanges.last_year = 2005", "differ in `last_year`"),
        ("= 0.3", "= 0.3\nchanges.name = 'cod'", "'cod' is not among the truth's"),
        ("= 0.3", "= 0.3\nchanges.recruitment.settlements = [{ area = 3 }]", "With these changes"),
        ('"right"\n', '"wrong"\n', "'wrong' is not an estimation model listed before"),
        ("= true", '= true\npools.All = ["Côte Nord"]', "cannot assess 'base'.*no fleet 'All'"),
        ("= true", '= true\npools.All = ["Cote Nord"]', "pools.All.*Did you mean 'Côte Nord'"),
        ("= true", '= true\nkeys = { fleets = ["x"], fish = 5 }', "keys.fleets.*no fleet 'x'"),
        ("= 0.3", "= 0.3\n[procedures.a]\nmethod = 'frances'", "procedures.a.*no tuning method"),
        ("= 0.3", "= 0.3\n[[cells]]\nprocedures = ['a']", r"no \[procedures.a\]"),
        ("= 0.3", "= 0.3\n[[cells]]\nestimation_models = ['right']", "wrong: No cell uses"),
        ("= 0.3", "= 0.3\n[measures]\npeels = 4", "leave no years"),
        ("= 0.3", "= 0.3\n[measures]\nweight_formulas = ['sdnr']", "not a formula"),
    ],
)
def test_a_fault_in_the_file_is_named_before_anything_is_written(tmp_path, old, new, expected):
    with pytest.raises(InputError, match=expected):
        study(small_study(tmp_path / "in", SMALL.replace(old, new)), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_ling_study_has_the_cells_of_both_experiments(tmp_path):
    experiments, _ = plan_study(*read_study(write_study("ling-study", tmp_path)))
    # Nine cells and eighteen, of which three are in both.
    assert [len(one.cells) for one in experiments] == [12, 6, 6]
    low = experiments[0].assessments["20%"].model.stocks[0].fleets["Non-trawl"]
    assert (low.lengths.weight, low.ages.weight) == (0.2, 0.2)
    assert low.length_selectivity.width.estimate
    with pytest.raises(InputError, match="already holds"):
        write_study("ling-study", tmp_path)


def test_the_hake_study_says_when_its_data_are_invented(tmp_path):
    given, document = read_study(write_study("hake-study", tmp_path / "invented"))
    assert "invented" in given.title
    assert [len(one.cells) for one in plan_study(given, document)[0]] == [4, 4, 4]
    with pytest.raises(InputError, match=r"weight_at_age\.csv"):
        write_study("hake-study", tmp_path / "real", data=tmp_path / "invented")


def test_changes_merge_tables_and_replace_curves_and_likelihoods(tmp_path):
    changes = """
    [estimation_models.right.changes.fleets."Côte Nord"]
    length_selectivity = { curve = "double_normal", peak = 30, ascending = 4, descending = 4 }
    lengths.likelihood = "multivariate_logistic"
    [estimation_models.right.changes.recruitment]
    curve = "ricker"
    log_r0.value = 9
    """
    ((experiment,), _) = plan_study(*read_study(small_study(tmp_path, SMALL + changes)))
    (stock,) = experiment.assessments["right"].model.stocks
    fleet, recruitment = stock.fleets["Côte Nord"], stock.recruitment
    assert (fleet.length_selectivity.curve, fleet.lengths.constant) == ("double_normal", 0)
    assert (recruitment.curve, recruitment.steepness.value) == ("ricker", 0.75)
    assert (recruitment.log_r0.value, recruitment.log_r0.estimate) == (9, True)


def test_the_multistock_study_has_five_scenarios_and_the_violation(tmp_path):
    shared, violation = plan_study(*read_study(write_study("multistock-study", tmp_path)))[0]
    assert [name for name, _ in shared.cells] == ["1", "2", "3", "4", "5", "tight"]
    assert list(violation.assessments) == ["1", "2"]
    assert len(violation.model.stocks) == 9
