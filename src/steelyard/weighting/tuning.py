"""The tuning loop: fit, set every weight from that fit, refit, and stop when nothing moves.

Each refit starts from the optimum before it. That is fast, but the chain can end in a local
optimum that gives no sign of being one, so the loop may stop only after independent starts have
failed to beat it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from steelyard.spec.model import Model
from steelyard.spec.weights import DataSet
from steelyard.weighting.procedures import Procedure, Target
from steelyard.weighting.refitting import Fit, Fitter
from steelyard.weighting.updates import Update, propose

SSB_TOLERANCE = 0.01  # on the relative change in any year's spawning output
WEIGHT_TOLERANCE = 0.05  # on |ln w|
MOST_UPDATES = 10
UPDATES_AFTER_RESTART = 4
MOST_RESTART_ROUNDS = 3

HISTORY = [
    *("step", "stock", "fleet", "data", "method", "multiplier", "applied", "capped"),
    *("objective", "converged", "ssb_unfished", "ssb_final", "depletion", "ssb_change", "note"),
]


@dataclass
class Step:
    """One fit, and what it asked of the weights."""

    fit: Fit
    proposal: Model
    updates: list[Update]
    ssb_change: float = math.nan
    note: str = ""


@dataclass
class Tuning:
    """The course of one tuning. Its last step is a fit with the final weights."""

    before: Fit
    targets: Sequence[Target]
    path: list[Step] = field(default_factory=list)
    updates: int = 0
    stopped: str = ""
    settled: bool = False
    restarts: list[str] = field(default_factory=list)

    @property
    def final(self) -> Fit:
        return self.path[-1].fit

    def resume(self, better: Fit, procedure: Procedure, fitter: Fitter) -> None:
        """Go on from a better optimum of the final fit's model, found by other means."""
        note = (
            "A local optimum was left for one reached from another weighting: the objective fell "
            f"from {self.final.objective:.2f} to {better.objective:.2f}."
        )
        loop = _Loop(self, procedure, fitter)
        self.restarts.append(note)
        self.path.pop()
        loop.record(better, note=note)
        loop.allow_more()
        loop.run(challenged=True)

    def drifting(self) -> list[DataSet]:
        """Weights whose change has kept its direction for three steps without shrinking."""
        if self.updates < 2:
            return []
        found = []
        for three in zip(*(step.updates for step in self.path[-3:]), strict=True):
            moves = np.log([update.change for update in three])
            one_way = bool((moves > 0).all() or (moves < 0).all())
            if one_way and abs(moves[2]) >= max(0.9 * abs(moves[0]), WEIGHT_TOLERANCE):
                found.append(three[0].data_set)
        return found

    def history(self) -> pd.DataFrame:
        """For each fit and data set: the weight in force, and the multiplier that it asked for."""
        rows = []
        for number, step in enumerate(self.path):
            fit = step.fit
            for update in step.updates:
                one = update.data_set
                unfished, final = fit.spawning_output(one.stock)
                row: tuple[Any, ...] = (
                    *(number, one.stock, one.fleet, one.data, update.method),
                    *(update.multiplier, update.applied, update.capped),
                    *(fit.objective, fit.converged, unfished, final, final / unfished),
                    *(step.ssb_change, f"{step.note} {update.note}".strip()),
                )
                rows.append(row)
        return pd.DataFrame(rows, columns=HISTORY)


def tune(
    before: Fit, start: Model, targets: Sequence[Target], procedure: Procedure, fitter: Fitter
) -> Tuning:
    """Tune from `start`: the model of the fit `before`, or that with other initial weights."""
    loop = _Loop(Tuning(before, targets), procedure, fitter)
    if start == before.model:
        loop.record(before)
    else:
        # The fit as supplied has its place in the history, but no weight is taken from it.
        _, updates = propose(
            before.model, before.fits, [replace(t, held="As supplied.") for t in targets], procedure
        )
        updates = [replace(update, multiplier=math.nan) for update in updates]
        loop.tuning.path.append(Step(before, start, updates))
        loop.record(fitter.refit(start, before, "Starting weights"))
    loop.run()
    tuning = loop.tuning
    tuning.before = tuning.path[0].fit
    return tuning


class _Loop:
    def __init__(self, tuning: Tuning, procedure: Procedure, fitter: Fitter) -> None:
        self.tuning, self.procedure, self.fitter = tuning, procedure, fitter
        self.targets = tuning.targets
        self.limit = MOST_UPDATES if procedure.steps is None else procedure.steps
        # Punt's Francis-B* leaves the indices alone until one last update.
        self.late = procedure.method == "punt-francis-b-star" and self.limit > 0
        if self.late:
            wait = "Tuned in the last update only."
            self.targets = [
                replace(t, held=t.held or wait) if t.first.data == "index" else t
                for t in self.targets
            ]
            self.limit -= 1

    def record(self, fit: Fit, note: str = "") -> None:
        path = self.tuning.path
        proposal, updates = propose(fit.model, fit.fits, self.targets, self.procedure)
        change = _relative_change(path[-1].fit, fit) if path else math.nan
        path.append(Step(fit, proposal, updates, change, note))

    def allow_more(self) -> None:
        """Weights that suited a local optimum need a few updates to settle in a better one."""
        if self.procedure.steps is None and self.limit >= 0:
            self.limit = max(self.limit, self.tuning.updates + UPDATES_AFTER_RESTART)

    def run(self, *, challenged: bool = False) -> None:
        tuning, rounds = self.tuning, 0
        while True:
            if not tuning.final.converged:
                if challenged or not self._challenge() or not tuning.final.converged:
                    tuning.stopped = "a fit did not converge, and no weights are taken from one"
                    tuning.settled = False
                    return
                challenged = True
            if not self._done():
                self._update()
                challenged = False
            elif not challenged:
                challenged = True
                if self._challenge() and (rounds := rounds + 1) < MOST_RESTART_ROUNDS:
                    self.allow_more()
            elif self.late:
                tuning.settled = self._at_rest()
                self._last_update()
                challenged = False
            else:
                break
        if self.procedure.method != "punt-francis-b-star":
            tuning.settled = self._at_rest()
        tuning.stopped = self._reason()

    def _update(self) -> None:
        tuning, last = self.tuning, self.tuning.path[-1]
        tuning.updates += 1
        self.record(self.fitter.refit(last.proposal, last.fit, f"Update {tuning.updates}"))

    def _last_update(self) -> None:
        self.late, self.targets = False, self.tuning.targets
        last = self.tuning.path.pop()
        self.record(last.fit, note=last.note)
        self._update()
        self.limit = -1  # nothing follows, whatever the independent starts find

    def _challenge(self) -> bool:
        """Refit from independent starts. A better optimum takes the place of the last fit."""
        tuning, old = self.tuning, self.tuning.final
        new, account = self.fitter.challenge(old)
        tuning.restarts.append(account)
        if new is not old:
            tuning.path.pop()
            self.record(new, note=account)
        return new is not old

    def _weights_at_rest(self, *, excuse_drift: bool = False) -> bool:
        excused = self.tuning.drifting() if excuse_drift else []
        return all(
            abs(math.log(update.change)) < WEIGHT_TOLERANCE or update.data_set in excused
            for update in self.tuning.path[-1].updates
        )

    def _at_rest(self) -> bool:
        if not any(target.iterative for target in self.targets):
            return True
        if self.tuning.updates == 0 or self.procedure.stop == "weights":
            return self._weights_at_rest()
        if not self.tuning.path[-1].ssb_change < SSB_TOLERANCE:
            return False
        # Further steps only carry a drifting weight further, so one does not hold up the rest.
        return self.procedure.stop == "biomass" or self._weights_at_rest(excuse_drift=True)

    def _done(self) -> bool:
        if self.tuning.updates >= self.limit or not any(t.iterative for t in self.targets):
            return True
        return self.procedure.steps is None and self._at_rest()

    def _reason(self) -> str:
        tuning = self.tuning
        if not any(target.iterative for target in tuning.targets):
            if len(tuning.path) > 1 or any(not target.held for target in tuning.targets):
                return "no weight needs iterating"
            return "the model has no weight that this method tunes"
        if self.procedure.steps is not None:
            return "the number of steps that was asked for"
        if not tuning.settled:
            return f"not settled after {tuning.updates} updates, which is the limit"
        if tuning.updates == 0 or self.procedure.stop == "weights":
            return "no weight asks to change by 5% or more"
        return "spawning output changed by less than 1% in every year"


def _relative_change(old: Fit, new: Fit) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        change = np.where(new.ssb == old.ssb, 0.0, np.abs(new.ssb - old.ssb) / old.ssb)
    return float(change.max())
