"""The rules of the loop, against a stand-in for the model whose every answer is known."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from fits_tables import SIZES, compositions, index, joined
from tuning_support import design

from steelyard.weighting.procedures import Procedure, plan
from steelyard.weighting.tuning import tune

FRANCIS = 0.203284  # what the worked lengths ask for


@dataclass(eq=False)
class Fake:
    """A fit whose lengths ask for the weight `wanted(weight)`."""

    model: object
    wanted: object
    output: object
    converged: bool = True
    objective: float = 0.0

    @property
    def weight(self):
        return self.model.stocks[0].fleets["Trawl"].lengths.weight

    @property
    def fits(self):
        scale = self.weight * FRANCIS / self.wanted(self.weight)
        lengths = compositions(n=[scale * n for n in SIZES], fleet="Trawl", weight=self.weight)
        sd = self.model.stocks[0].fleets["Survey"].index.sd or 0.1
        return joined(lengths, index([0.3, -0.3, 0.3], sd, fleet="Survey")).assign(stock="stock")

    @property
    def ssb(self):
        return np.array([100.0, self.output(self.weight)])

    def spawning_output(self, _stock):
        return tuple(self.ssb)


class Fitter:
    def __init__(self, better=None, fails_below=0.0):
        self.better, self.fails_below, self.challenged = better, fails_below, []

    def refit(self, model, near, _task):
        fit = Fake(model, near.wanted, near.output)
        fit.converged = fit.weight >= self.fails_below
        return fit

    def challenge(self, fit):
        self.challenged.append(fit.weight)
        if self.better is None:
            return fit, "Nothing better."
        (wanted, output), self.better = self.better, None
        return Fake(fit.model, wanted, output), "A local optimum was left."


def run(wanted, output=lambda w: 50 * w**0.1, fitter=None, weight=1.0, **options):
    model, procedure = design(), Procedure(**options)
    model.stocks[0].fleets["Trawl"].lengths.weight = weight
    before = Fake(model, wanted, output)
    return tune(before, *plan(model, procedure), procedure, fitter or Fitter())


def weights_of(tuning):
    return [step.fit.weight for step in tuning.path]


def halfway(weight):
    """Each update closes half of the gap to 0.1, on the log scale."""
    return math.sqrt(0.1 * weight)


@pytest.mark.parametrize(
    ("stop", "power", "updates"),
    [
        # Update k moves ln w by 2.3026 / 2^k, and ln SSB by `power` times that.
        ("biomass", 0.1, 5),
        ("biomass", 0.001, 1),
        ("biomass", 1.0, 8),
        ("weights", 1.0, 5),
        ("both", 0.001, 5),
        ("both", 1.0, 8),
    ],
)
def test_each_stopping_rule(stop, power, updates):
    tuning = run(halfway, lambda w: 50 * w**power, stop=stop)
    assert (tuning.updates, tuning.settled, tuning.drifting()) == (updates, True, [])
    assert tuning.final.weight == pytest.approx(0.1 ** (1 - 0.5**updates), rel=1e-4)


def test_steps_are_made_even_when_nothing_changes_and_no_more_when_it_does():
    assert run(lambda _: 1.0, steps=3).updates == 3
    short = run(halfway, steps=2)
    assert (short.updates, short.settled) == (2, False)


def test_a_tuned_model_is_left_as_it_is():
    again = run(halfway, weight=run(halfway).final.weight)
    assert (again.updates, again.settled, len(again.path)) == (0, True, 1)


def test_the_history_holds_each_weight_and_the_multiplier_that_led_to_the_next():
    history = run(halfway, weight=0.8, reset_weights=True, steps=2).history()
    rows = history[(history["fleet"] == "Trawl") & (history["data"] == "length")]
    assert rows["step"].tolist() == [0, 1, 2, 3]
    assert rows["applied"].tolist() == pytest.approx([0.8, 1, 0.1**0.5, 0.1**0.75], rel=1e-4)
    assert math.isnan(rows["multiplier"].iloc[0]) and not rows["capped"].any()
    assert rows["multiplier"].iloc[1] == pytest.approx(0.1**0.5, rel=1e-4)


def test_a_weight_that_keeps_falling_is_flagged_and_the_loop_gives_up():
    tuning = run(lambda w: 0.7 * w)
    assert (tuning.updates, tuning.settled) == (10, False)
    assert [str(one) for one in tuning.drifting()] == ["Trawl:length"]


def test_a_drifting_weight_that_does_not_matter_is_not_followed():
    tuning = run(lambda w: 0.7 * w, lambda _: 50.0)
    assert tuning.updates == 2 and tuning.drifting()


def test_tuning_goes_on_from_a_better_optimum_and_challenges_that_too():
    fitter = Fitter(better=(lambda _: 0.5, lambda _: 80.0))
    tuning = run(lambda _: 0.2, lambda _: 50.0, fitter)
    assert weights_of(tuning) == pytest.approx([1, 0.2, 0.5], rel=1e-4)
    assert fitter.challenged == pytest.approx([0.2, 0.5], rel=1e-4)
    assert tuning.settled and "local optimum" in tuning.path[1].note


def test_no_weight_is_taken_from_a_fit_that_did_not_converge():
    fitter = Fitter(fails_below=0.25)
    tuning = run(halfway, fitter=fitter)
    assert weights_of(tuning) == pytest.approx([1, 0.1**0.5, 0.1**0.75], rel=1e-4)
    assert len(fitter.challenged) == 1
    assert not tuning.settled and "did not converge" in tuning.stopped


@pytest.mark.parametrize("steps", [None, 1, 5])
def test_francis_b_star_tunes_the_index_in_the_last_update_only(steps):
    tuning = run(halfway, method="punt-francis-b-star", steps=steps)
    sd = [step.fit.model.stocks[0].fleets["Survey"].index.sd for step in tuning.path]
    assert sd == [None] * (steps or 6) + [pytest.approx(0.3)]
