import copy

import pytest
from projects import MINIMAL, RICH, make

from steelyard.formats.project.load import load_project
from steelyard.spec.checks import check_model, notes_on
from steelyard.spec.model import Model
from steelyard.spec.stock import Stock


@pytest.fixture(scope="module")
def stocks(tmp_path_factory):
    """Each test project as plain values, which are easy to change."""
    return {
        name: load_project(make(tmp_path_factory.mktemp(name), files))
        .stocks[0]
        .model_dump(serialize_as_any=True)
        for name, files in (("minimal", MINIMAL), ("rich", RICH))
    }


def changed(values, changes):
    values = copy.deepcopy(values)
    for path, value in changes.items():
        *parents, last = (int(p[1:]) if p[0] == "#" else p for p in path.split("/"))
        node = values
        for parent in parents:
            node = node[parent]
        node[last] = value
    values["recruitment"]["sigma"] = values["recruitment"]["sigma"]["value"]
    return Model(stocks=[Stock.model_validate(values)])


def varying(value):
    return {"value": value, "blocks": [{"first_year": 2001, "last_year": 2001, "value": value}]}


def weights(*kinds, year=2000):
    return [
        {"year": year, "kind": kind, "fleet": "Côte Nord" * (kind == "catch"), "values": [1] * 5}
        for kind in kinds
    ]


FEMALE, NORD, TRAWL, SURVEY = "biology/female", "fleets/Côte Nord", "fleets/Trawl", "fleets/=Survey"
DOGLEG = {"position": 20, "at_start": 0, "at_position": 0, "at_end": 0}
ALL_WEIGHTS = weights("fecundity", "start", "catch")

REFUSED_IN_MINIMAL = [
    ({"last_year": 1999}, "last_year: The years run"),
    ({"population_bins": [10, 20, 20, 40, 50, 60]}, "population_bins: The values do not rise"),
    ({"length_bins": [10, 20, 30, 40, 50, 70]}, "starts above the last bin"),
    ({"season_months": [3, 3]}, "The seasons last 6 months"),
    ({f"{FEMALE}/sex": "male"}, "no life history for females"),
    ({f"{FEMALE}/pattern": 2}, "of growth pattern 1"),
    ({f"{FEMALE}/maturity": None}, "Females need a maturity curve"),
    ({f"{FEMALE}/maturity/slope": None}, "Logistic maturity needs `slope`"),
    ({f"{FEMALE}/maturity/values": [1] * 6}, "cannot use `inflection`"),
    ({f"{FEMALE}/maturity": {"values": [1] * 5}}, "5 values, and 6 are needed"),
    ({f"{FEMALE}/fecundity": {"form": "by_age"}}, "fecundity.values: There are 0"),
    ({f"{FEMALE}/fecundity": {"values": [1] * 5}}, "per_weight form cannot use `values`"),
    ({f"{FEMALE}/natural_mortality": {"form": "by_age", "values": [1]}}, "age from 0 to 4"),
    ({f"{FEMALE}/shape": 1}, "cannot use `shape`"),
    ({f"{FEMALE}/spread_old": varying(0.1)}, "spread_old: This cannot change"),
    ({f"{FEMALE}/k": {"same_as": "biology.female.kk"}}, "Did you mean 'biology.female.k'?"),
    ({f"{FEMALE}/k": {"same_as": "recruitment.main"}}, "link to named 'recruitment.main'"),
    ({f"{FEMALE}/k": {"value": 0, "log_ratio_to": "biology.female.k"}}, "leads back"),
    ({f"{FEMALE}/k": varying(0.3), "recruitment/steepness": varying(0.7)}, "cannot both change"),
    ({"growth/curve": "richards"}, "needs `shape`"),
    ({"growth/curve": "cessation", f"{FEMALE}/shape": 1}, "Set young_age = 0"),
    ({"growth/old_age": 1}, "not above the young age"),
    ({"growth/k_ages": [2]}, "k_multipliers: There are 0"),
    ({"growth/cohort_multiplier": 1}, "same for every cohort"),
    ({"sex_change": {"inflection": 2, "sd": 1, "maximum": 1}}, "one sex cannot use `sex_change`"),
    ({"recruitment/curve": "shepherd"}, "needs `shape`"),
    ({"recruitment/curve": "constant"}, "cannot use `steepness`"),
    ({"recruitment/main/first_year": 1995}, "Start in 1996 or later"),
    ({"recruitment/late": {"first_year": 2006, "last_year": 2007}}, "Start them in 2005"),
    ({"recruitment/penalise_sum": True}, "no effect"),
    ({"recruitment/late_mean": {"basis": "recent"}}, "needs `first_year`"),
    ({f"{NORD}/length_selectivity/offset": {}}, "one sex cannot use `offset`"),
    ({f"{NORD}/length_selectivity": {"curve": "logit_by_age", "values": [1]}}, "by age only"),
    ({f"{NORD}/age_selectivity": {"curve": "logit_by_age", "values": [1] * 6}}, "run to age 5"),
    ({f"{NORD}/age_selectivity": {"curve": "window", "first": 9}}, "No age of the model"),
    ({f"{NORD}/age_selectivity": {"curve": "spline", "knots": [1, 2], "values": [0]}}, "each knot"),
    ({f"{NORD}/discarding": {"by": "age"}}, "Retention by age"),
    ({f"{NORD}/index/power": 0.1}, "cannot go with `power`"),
    ({f"{NORD}/index/error": "normal"}, "cannot go with normal error"),
    ({f"{NORD}/index": {"analytic": "mean", "catchability": varying(0)}}, "change over time"),
    (
        {f"{NORD}/index": {"analytic": "mean", "catchability": {"value": 0, "estimate": True}}},
        "estimating it",
    ),
    ({f"{NORD}/index/quantity": "parameter_deviation"}, "needs `deviations_of`"),
    ({f"{NORD}/kind": "bycatch"}, "needs an F for each season"),
    ({f"{NORD}/kind": "predator"}, "needs `predation`"),
    ({f"{NORD}/lengths/merged_top_bins": 6}, "Use 0 to 5"),
    ({"data/indices/#0/period": "a"}, "cannot go with super-periods"),
    ({"data/indices/#0/value": 0}, "indices row 1 (Côte Nord, 2000): The value 0 has no log"),
    ({"data/indices/#0/year": 1999}, "Use 2000 to 2004"),
    ({"data/indices/#0/month": 13}, "The month 13"),
    ({"data/indices/#0/fleet": "Sud"}, "no fleet 'Sud'"),
    ({"data/catches/#0/year": 1999}, "Add `initial_f`"),
    ({"data/catches/#0/year": 2001}, "repeats an earlier row"),
    ({"data/catches/#0/season": 2}, "The season 2"),
    ({"data/lengths/#0/values": [0] * 6}, "holds no fish"),
    ({"data/lengths/#0/values": [1] * 5}, "5 values, and 6"),
    ({"data/lengths/#0/partition": "discarded"}, "discards nothing"),
    ({"data/weight_at_age": weights("fecundity", "start")}, "no 'catch' row for Côte Nord"),
    ({"data/weight_at_age": ALL_WEIGHTS[1:] + weights("fecundity", year=2001)}, "'fecundity' row"),
]
REFUSED_IN_RICH = [
    ({"biology/male/fraction_female": 0.5}, "A male cannot use"),
    ({"biology/male/sex": "female"}, "same sex and growth pattern"),
    ({f"{FEMALE}/natural_mortality/values": [0.2]}, "each of `ages`"),
    ({f"{FEMALE}/length_young": {"same_as": "biology.male.length_young"}}, "leads back"),
    ({f"{FEMALE}/weight_b": {"value": 3, "estimate": True}}, "Fix `weight_a`"),
    ({f"{FEMALE}/spread_old": {"same_as": "recruitment.regime"}}, "cannot change over time"),
    ({"growth/platoons/shares": [1] * 4}, "odd number"),
    ({"growth/platoons/sd_ratio": varying(1)}, "sd_ratio: This cannot change"),
    ({"seasonal/k": [0]}, "each season"),
    ({"movement/#0/destination": 3}, "movement[1].destination: The area 3"),
    ({"recruitment/settlements/#0/pattern": 2}, "growth pattern 2"),
    ({"data/environment": []}, "no environmental variable 'sst'"),
    ({"fishing/method": "pope"}, "cannot take F as parameters"),
    ({"ageing_errors/reader/sd": [1]}, "reader.sd: There are 1"),
    ({"size_series/fine/tally": "biomass"}, "only in bins of weight"),
    ({f"{TRAWL}/f/#1/season": 1}, "already has an F"),
    ({f"{TRAWL}/sizes": {}}, "Add [fleets.Trawl.sizes.market]"),
    ({f"{TRAWL}/length_selectivity/dogleg": DOGLEG}, "two ways"),
    ({f"{TRAWL}/length_selectivity": {"curve": "mirror", "fleet": "=Survey"}}, "leads back"),
    ({f"{TRAWL}/discarding": None}, "discards row 1"),
    ({f"{SURVEY}/length_selectivity/fleet": "Trowl"}, "Did you mean 'Trawl'?"),
    ({f"{SURVEY}/age_selectivity/surface/last_bin": 4}, "The bin 4"),
    ({f"{SURVEY}/initial_f": [{"value": 0.1}]}, "survey fleet cannot use `initial_f`"),
    ({f"{SURVEY}/index/quantity": "effort"}, "no F for effort"),
    ({"data/discards/#1/used": True}, "has 2 used rows"),
    ({"data/ages/#0/ageing_error": "other"}, "no ageing error 'other'"),
    ({"data/ages/#0/length_max": 35}, "No population length bin starts at 35"),
    ({"data/ages/#0/length_max": None}, "Only one end"),
    ({"data/sizes/#0/series": "x"}, "no size series 'x'"),
    ({"data/sizes/#1/cv": []}, "for the lognormal likelihood"),
    ({"data/mean_sizes/#0/n": [1, 1]}, "age bin and sex"),
    ({"data/tag_recaptures/#0/year": 2000}, "before the release"),
    ({"data/tag_releases": []}, "never released"),
    ({"tagging/groups/1/chronic_loss": varying(-5)}, "chronic_loss: This cannot change"),
    ({f"{TRAWL}/sizes/fine/parameters/process_cv": varying(1)}, "process_cv: This cannot change"),
    ({"tagging": None}, "no tag group '1'"),
]


@pytest.mark.parametrize(
    ("base", "changes", "expected"),
    [("minimal", *case) for case in REFUSED_IN_MINIMAL]
    + [("rich", *case) for case in REFUSED_IN_RICH],
)
def test_a_model_that_cannot_be_honoured_is_refused(stocks, base, changes, expected):
    problems = check_model(changed(stocks[base], changes))
    assert any(expected in str(problem) for problem in problems), problems
    assert all(problem.place and problem.cure for problem in problems)


@pytest.mark.parametrize(
    ("base", "changes"),
    [
        ("minimal", {}),
        ("rich", {}),
        ("rich", {"biology/male/natural_mortality/last_age": 10}),
        ("minimal", {"data/indices/#0/year": 2004, "data/lengths/#0/year": 2003}),
        ("minimal", {"data/indices/#0/value": 0, "data/indices/#0/used": False}),
        ("minimal", {"data/weight_at_age": ALL_WEIGHTS}),
        ("minimal", {"data/weight_at_age": ALL_WEIGHTS, f"{FEMALE}/maturity": None}),
        ("minimal", {"data/indices": [], f"{NORD}/index/power": 0.1}),
        ("minimal", {f"{NORD}/kind": "survey"}),
        ("minimal", {"season_months": [3]}),
        ("rich", {f"{FEMALE}/k": varying(0.3)}),
    ],
)
def test_what_real_assessments_do_is_accepted(stocks, base, changes):
    assert check_model(changed(stocks[base], changes)) == []


def test_one_parameter_in_two_places_is_refused(stocks):
    model = changed(stocks["rich"], {})
    biology = model.stocks[0].biology
    biology["male"].k = biology["female"].k
    (problem,) = check_model(model)
    assert str(problem).startswith("biology.male.k: This is the same object as biology.female.k.")


def test_a_fault_in_many_rows_is_counted(stocks):
    rows = [stocks["minimal"]["data"]["indices"][0] | {"year": 1}] * 25
    problems = check_model(changed(stocks["minimal"], {"data/indices": rows}))
    assert len(problems) == 11
    assert problems[-1].message == "15 more rows have the same fault."


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"data/lengths/#0/partition": "retained"}, "compared with its whole catch"),
        ({f"{FEMALE}/maturity/inflection": 350}, "far outside the lengths"),
        ({f"{FEMALE}/maturity/slope": 0.3}, "maturity falls with length"),
        ({f"{NORD}/length_selectivity/inflection": 3}, "far outside the lengths"),
        ({"last_year": 2005}, "No fleet has a catch for 2005"),
        ({"data/catches": []}, "a fishery with no catch"),
        ({"recruitment/steepness": 75}, "outside its range"),
    ],
)
def test_a_likely_slip_gets_a_note(stocks, changes, expected):
    model = changed(stocks["minimal"], changes)
    assert check_model(model) == []
    (note,) = notes_on(model.stocks[0])
    assert expected in note
