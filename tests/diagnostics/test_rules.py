import itertools

import numpy as np
import pytest
from fits_tables import OBSERVED, compositions, index, joined
from support import reference

from steelyard.diagnostics.rules import check_rules, runs_test
from steelyard.weighting.table import weights_table
from steelyard.workflows.load import load

WOBBLE = np.tile([0.2, -0.2], 6)
SHAPE = [0.2, 0.5, 0.3]
DRAWN = np.random.default_rng(0).multinomial(100, SHAPE, 300) / 100


def lengths(n=100.0, **columns):
    return compositions(DRAWN, SHAPE, n, **columns)


def verdicts(rule, fits, **known):
    rules = check_rules(fits, weights_table(fits, convention="paper"), **known)
    assert (rules.figure != "").all()
    assert (rules.advice[rules.verdict.isin(["warn", "fail"])] != "").all()
    return rules.verdict[rules.rule.str.startswith(rule)].tolist()


def test_the_runs_test_agrees_with_counting_every_order():
    orders = set(itertools.permutations([1, 1, 1, 1, -1, -1, -1]))
    runs = {order: len(list(itertools.groupby(order))) for order in orders}
    for order, count in runs.items():
        share = np.mean([other <= count for other in runs.values()])
        assert runs_test(np.array(order)) == pytest.approx(share)


CASES = [
    ("Abundance", index(WOBBLE), {}, ["pass"]),
    ("Abundance", index(WOBBLE, 0.1), {}, ["fail"]),
    ("Abundance", index(np.sort(WOBBLE)), {}, ["warn"]),
    ("Abundance", index(WOBBLE + 0.5), {}, ["warn"]),
    ("Abundance", index(WOBBLE[:2]), {}, ["info"]),
    ("Index weights", index(WOBBLE, se_input=0.15), {}, ["pass"]),
    ("Index weights", index(WOBBLE, se_input=0.1), {}, ["warn"]),
    ("A doubtful", index(WOBBLE), {}, []),
    ("A doubtful", index(WOBBLE, se_input=0.1), {}, ["warn"]),
    ("A doubtful", index(WOBBLE, se_input=0.1), {"indices_dropped": ["survey"]}, ["pass"]),
    ("Composition weights", lengths(), {}, ["warn"]),
    ("Composition weights", lengths(weight=0.5), {}, ["info"]),
    ("Composition weights", lengths(), {"tuned_with": "francis"}, ["pass"]),
    ("Composition weights", lengths(), {"tuned_with": "mi-arithmetic"}, ["fail"]),
    ("Composition weights", lengths(), {"tuned_with": "mi-harmonic"}, ["pass"]),
    (
        "Composition weights",
        lengths(300.0),
        {"tuned_with": {("stock", "fleet", "length"): "mi-ratio"}},
        ["warn"],
    ),
    ("Composition weights", lengths(likelihood="dirichlet", n_effective=300.0), {}, ["warn"]),
    ("Compositions are", lengths(), {}, ["pass"]),
    ("Compositions are", lengths(150.0), {}, ["warn"]),
    ("Compositions are", lengths(300.0), {}, ["fail"]),
    ("Compositions are", lengths(0.0), {}, ["info"]),
    ("Tuned sizes", lengths(weight=0.5), {}, ["pass"]),
    ("Tuned sizes", lengths(weight=2.0), {}, ["warn"]),
    ("Additive", lengths(), {"tuned_with": "francis-additive"}, ["info"]),
    ("Data sets do not", joined(lengths(300.0), index(WOBBLE, 0.1)), {}, ["warn"]),
    ("Data sets do not", joined(lengths(), index(WOBBLE, 0.1)), {}, []),
    ("Catches", index(WOBBLE, 0.01, data="catch"), {}, ["pass"]),
    ("Catches", index(WOBBLE, 0.2, data="catch"), {}, ["warn"]),
    ("Catches", index(WOBBLE, 0.01, data="catch", weight=0.1), {}, ["fail"]),
    ("The effect", lengths(), {"weightings_compared": 1}, ["warn"]),
    ("The effect", lengths(), {"weightings_compared": 4}, ["pass"]),
    ("Totals", compositions(np.array(OBSERVED) * 900, [200, 500, 300]), {}, ["warn"]),
    ("Totals", compositions(np.array(OBSERVED) * 900), {}, []),
    ("Tuning is", compositions(used=[True, True, False]), {"updates": 3}, ["info"]),
]


@pytest.mark.parametrize(("rule", "fits", "known", "wanted"), CASES)
def test_each_rule_gives_each_of_its_verdicts(rule, fits, known, wanted):
    assert verdicts(rule, fits, **known) == wanted


def test_a_model_adds_its_catches_and_its_process_variances():
    model, fits = load(reference("Simple")), lengths()
    assert verdicts("Catches", fits, model=model) == ["pass"]
    model.stocks[0].data.catches[-1].se = 0.2
    assert verdicts("Catches", fits, model=model) == ["warn"]
    rules = check_rules(fits, weights_table(fits, convention="paper"), model=model)
    process = rules[rules.rule.str.startswith("Process")]
    assert process[["subject", "figure"]].to_numpy().tolist() == [["recruitment", "sd 0.6"]]
