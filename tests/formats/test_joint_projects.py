"""Projects of several stocks: reading, refusing and writing them."""

import pytest
from joint_support import design
from projects import MINIMAL

import steelyard
from steelyard.errors import InputError
from steelyard.formats.project.write import write_project, write_tuned
from steelyard.workflows.load import locate

FLEET = 'fleet = "Côte Nord"\n'
TREND = f'kind = "exploitation"\n{FLEET}first_year = 2000\nlast_year = 2004\nsd = 0.2\n'
BOTH = 'stocks = ["east", "west"]\n'


def joint(folder, link=BOTH + TREND, stocks='east = "../one"\n', top=""):
    """`east` is a project elsewhere, and `west` the same written in place."""
    for place in (folder / "one", folder / "both" / "west"):
        place.mkdir(parents=True, exist_ok=True)
        for name, text in MINIMAL.items():
            if name.endswith(".csv") or place.name == "one":
                (place / name).write_text(text, encoding="utf-8")
    keys = MINIMAL["model.toml"].split("\n", 2)[2].replace("\n[", "\n[stocks.west.")
    text = f"{top}[stocks]\n{stocks}\n[stocks.west]\n{keys}\n[[links]]  # mine\n{link}"
    (folder / "both" / "model.toml").write_text(text, encoding="utf-8")
    return folder / "both"


def refusal(folder):
    with pytest.raises(InputError) as caught:
        steelyard.load(folder)
    return str(caught.value)


def test_a_stock_is_the_same_in_place_and_elsewhere(tmp_path):
    east, west = steelyard.load(joint(tmp_path)).stocks
    assert (east.name, len(east.data.catches)) == ("east", 5)
    assert west == east.model_copy(update={"name": "west"})
    assert len(locate(tmp_path / "both").files) == 8


@pytest.mark.parametrize(
    ("link", "expected"),
    [
        ('stocks = ["east", "wets"]\n' + TREND, "There is no stock 'wets'. Did you mean 'west'?"),
        ('stocks = ["east", "east"]\n' + TREND, "'east' is listed twice"),
        ('stocks = ["east"]\n' + TREND, "links[1].stocks"),
        (BOTH + TREND.replace("Côte Nord", "Seine"), "no fleet of stock 'west' named 'Seine'"),
        (BOTH + TREND.replace('"Côte Nord"', '{ east = "Côte Nord" }'), "each of east, west"),
        (BOTH + TREND.replace("2000", "1990"), "Stock 'east' runs from 2000 to 2004"),
        (BOTH + TREND.replace("2000", "2004"), "two years or more"),
        (BOTH + TREND.replace("0.2", "0"), "links[1].sd"),
        (BOTH + TREND.replace("exploitation", "effort"), "effort"),
        (BOTH + TREND + 'better_known = ["east"]', "One stock has no spread"),
        (BOTH + TREND + "[[links]]\n" + BOTH + TREND, "Link 1 already joins"),
        (BOTH + 'kind = "recruitment"\ncorrelation = 1', "No 2 stocks can have these"),
        (
            BOTH + 'kind = "recruitment"\ncorrelation = [[1, 0.2], [0.3, 1]]',
            "no correlation matrix",
        ),
        (BOTH + 'kind = "recruitment"\ncorrelation = 0.5\nemphasis = 4', "may have no minimum"),
        (BOTH + 'kind = "recruitment"\ncorrelation = [[1]]', "not 2 by 2"),
        (BOTH + 'kind = "steepness"\nsd = 1\n' + FLEET, "fleet"),
    ],
)
def test_a_bad_link_is_refused_by_name_and_line(tmp_path, link, expected):
    message = refusal(joint(tmp_path, link))
    assert expected in message and "model.toml, line " in message


def test_a_link_over_years_without_catch_is_refused(tmp_path):
    folder = joint(tmp_path)
    catches = "year,fleet,catch\n2000,Côte Nord,0\n2002,Côte Nord,5\n2003,Côte Nord,5\n"
    (folder / "west" / "catches.csv").write_text(catches, encoding="utf-8")
    assert "Stock 'west' has no catch by 'Côte Nord' in 2000 to 2001, 2004." in refusal(folder)


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        ({"stocks": 'east = "nowhere"\n'}, "stocks.east: 'nowhere': There is no such folder"),
        ({"stocks": 'east = "."\n'}, "is itself a project of several stocks"),
        ({"stocks": "east = 3\n"}, "neither a path nor a section"),
        ({"stocks": 'east = { name = "x" }\n'}, "stocks.east.name"),
        ({"top": "max_age = 4\n"}, "Put it under [stocks.NAME]"),
    ],
)
def test_a_stock_that_cannot_be_found_is_refused(tmp_path, changed, expected):
    assert expected in refusal(joint(tmp_path, **changed))


def test_a_fault_in_a_stock_is_placed_in_its_own_section(tmp_path):
    file = joint(tmp_path) / "model.toml"
    file.write_text(file.read_text("utf-8").replace("k = 0.3", "k = 'x'"), encoding="utf-8")
    assert "line 14, stocks.west.biology.female.k" in refusal(file)


def test_random_effects_in_one_stock_need_them_in_the_others(tmp_path):
    folder, file = joint(tmp_path), tmp_path / "one" / "model.toml"
    text = file.read_text("utf-8").replace("main = { ", "main = { random = true, ")
    file.write_text(text, encoding="utf-8")
    assert "stocks.west: recruitment.main: With any random effects" in refusal(folder)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda s: setattr(s[0].fleets["Line"].length_selectivity, "width", -8), "declining curve"),
        (lambda s: setattr(s[1].fleets["Trawl"], "length_selectivity", None), "no selectivity by"),
        (lambda s: setattr(s[2].fleets["Net"], "discarding", {}), "no catch by 'Net' in 2005 to"),
        (lambda s: setattr(s[2].recruitment, "curve", "ricker"), "has the ricker curve"),
        (lambda s: setattr(s[0].recruitment.steepness, "upper", None), "outside 0.2 to 1"),
        (lambda s: setattr(s[2].recruitment, "main", None), "no early or main"),
        (lambda s: setattr(s[2].recruitment, "autocorrelation", 0.5), "autocorrelated"),
        (lambda s: setattr(s[1].data, "indices", []), "has no index from 'Trawl'"),
        (lambda s: setattr(s[1].fleets["Trawl"].index, "error", "student_t"), "Student's t"),
    ],
)
def test_a_stock_that_cannot_take_part_in_a_link_is_refused(change, expected):
    model = design()
    change(model.stocks)
    assert expected in refusal(model)


def test_a_written_project_reads_back_whatever_its_stocks_are_called(tmp_path):
    model = design()
    names = {"rich": "../a b", "fair": "_A_b", "poor": "nul"}
    model.links = model.links[1:]
    for stock in model.stocks:
        stock.name = names[stock.name]
    for link in model.links:
        link.stocks = [names[name] for name in link.stocks]
    write_project(model, tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert steelyard.load(tmp_path / "out").model_dump() == model.model_dump()


def test_tuned_weights_reach_every_stock_and_comments_stay(tmp_path):
    source = joint(tmp_path)
    model = steelyard.load(source)
    for stock, weight in zip(model.stocks, (0.5, 0.25), strict=True):
        stock.fleets["Côte Nord"].lengths.weight = weight
    write_tuned(source, model, tmp_path / "tuned")
    assert steelyard.load(tmp_path / "tuned").model_dump() == model.model_dump()
    assert "# mine" in (tmp_path / "tuned" / "model.toml").read_text("utf-8")
    assert "# from tagging" in (tmp_path / "tuned" / "east" / "model.toml").read_text("utf-8")
