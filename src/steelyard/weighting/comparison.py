"""One model under several weightings, and alternative models, each at its best optimum."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from steelyard.errors import InputError, Problem
from steelyard.inference.optimise import SAME_OPTIMUM
from steelyard.spec import weights
from steelyard.spec.model import Model
from steelyard.weighting.alternatives import Alternative
from steelyard.weighting.methods import method_for
from steelyard.weighting.procedures import NAMES, Procedure, Target, plan
from steelyard.weighting.refitting import Fit, Fitter
from steelyard.weighting.tuning import Tuning, tune

SUPPLIED = "as supplied"
WEIGHTINGS = (
    *("supplied", "untuned", "mi-harmonic", "mi-arithmetic"),
    *("francis-a", "francis-b", "dirichlet-multinomial"),
)


@dataclass(eq=False)
class Entry:
    """One row of a comparison: how it is tuned, and once it has run, where that ended."""

    name: str
    kind: str
    procedure: Procedure
    start: Model
    targets: list[Target]
    notes: list[str] = field(default_factory=list)
    tuning: Tuning | None = None
    """None if it failed."""

    def is_same_as(self, other: "Entry") -> bool:
        """Whether the two would give the same weights, as Francis-A and -B do without ages."""
        rules = [replace(entry.procedure, method="") for entry in (self, other)]
        star = [entry.procedure.method == "punt-francis-b-star" for entry in (self, other)]
        return (
            self._statistics() == other._statistics()
            and rules[0] == rules[1]
            and star[0] == star[1]
            and self.start == other.start
        )

    def _statistics(self) -> list[object]:
        return [
            (one, method_for(target.method, one.data), target.driver)
            for target in self.targets
            if target.iterative
            for one in target.data_sets
        ]


def weighting(model: Model, name: str, procedure: Procedure) -> Entry:
    """The plan for one weighting. It applies to every composition, whatever its likelihood was."""
    allowed = ("supplied", "untuned", *(one for one in NAMES if one != "none"))
    if name not in allowed:
        cure = f"Use one of: {', '.join(allowed)}."
        raise InputError(Problem(f"There is no weighting '{name}'.", cure))
    if name in ("supplied", "untuned"):
        procedure = Procedure("none", convention=procedure.convention)
    else:
        procedure = replace(procedure, method=name)
    start, targets = plan(model, procedure)
    notes = []
    own = [one for one in weights.composition_sets(start) if weights.self_weighting(start, one)]
    own = [one for one in own if not weights.switched_off(start, one)]
    if name != "supplied" and own and all(t.held for t in targets if t.first in own):
        for one in own:
            start = weights.with_likelihood(start, [one], "multinomial")
        start, targets = plan(start, procedure)
        notes.append("The multinomial takes the place of the self-weighting likelihood.")
    if name == "untuned":
        start = weights.with_unit_weights(start)
    label = SUPPLIED if name == "supplied" else name
    return Entry(label, "weighting", procedure, start, targets, notes)


def run_weightings(entries: Sequence[Entry], supplied: Fit, fitter: Fitter) -> None:
    """Tune every entry that has not been, and then let each try the optima of the others.

    A fit from the starting values costs as much as all of an entry's refits. So unless restarts
    are asked for, only one tuned entry gets it, and passes on what it finds.
    """
    tuned = [entry for entry in entries if any(target.iterative for target in entry.targets)]
    tuned.sort(key=lambda entry: (entry.tuning is None, not entry.name.startswith("francis")))
    distinct: list[Entry] = []
    twins = {}
    for entry in sorted(entries, key=lambda entry: entry.tuning is None):
        if twin := next((other for other in distinct if entry.is_same_as(other)), None):
            twins[entry] = twin
            continue
        distinct.append(entry)
        if entry.tuning is None:
            _run(entry, supplied, fitter, independent=fitter.restarts > 0 or entry in tuned[:1])
    _share_optima([entry for entry in distinct if entry.tuning], fitter)
    for entry, twin in twins.items():
        entry.tuning = twin.tuning
        entry.notes = list(twin.notes)
        if twin.name != entry.name:
            entry.notes.append(f"For this model it repeats the row '{twin.name}'.")


def run_alternative(alternative: Alternative, base: Entry, fitter: Fitter) -> Entry:
    """Change the tuned base model, and tune it again in the same way."""
    entry = Entry(alternative.name, "model", base.procedure, base.start, [], [alternative.note])
    if base.tuning is None or not base.tuning.final.converged:
        entry.notes.append(f"Not run: it starts from {base.name}, which has no converged fit.")
        return entry
    fit = base.tuning.final
    changed = alternative.change(fit.model, fit.estimated_model())
    present = weights.data_sets(changed)
    # The base's plan holds already, so only its targets are needed, less the data that are gone.
    for target in base.targets:
        if kept := tuple(one for one in target.data_sets if one in present):
            held = target.held or ("Dropped." if weights.switched_off(changed, kept[0]) else "")
            driver = target.driver if len(kept) > 1 else ""
            entry.targets.append(replace(target, data_sets=kept, held=held, driver=driver))
    entry.start = changed
    _run(entry, fit, fitter, independent=True)
    return entry


def _run(entry: Entry, near: Fit, fitter: Fitter, *, independent: bool) -> None:
    try:
        with fitter.working_on(entry.name, independent=independent):
            entry.tuning = tune(near, entry.start, entry.targets, entry.procedure, fitter)
    except (InputError, ArithmeticError, ValueError) as error:
        entry.notes.append(f"It could not be fitted: {error}")


def _share_optima(entries: Sequence[Entry], fitter: Fitter) -> None:
    """Make sure that no weighting differs from another merely by lying in a poorer basin.

    Objectives under different weights cannot be compared, so each optimum is carried to the first
    entry's weights. Those that arrive at the same objective share a basin, and every entry is then
    tried in each basin but its own.
    """
    fits = {e: e.tuning.final for e in entries if e.tuning and e.tuning.final.converged}
    if len(fits) < 2:
        return
    task = "Looking for better optima"
    hub = next(iter(fits.values()))
    basins: list[tuple[float, list[Entry]]] = []
    for entry, fit in fits.items():
        level = (hub if fit is hub else fitter.refit(hub.model, fit, task)).objective
        members = next((m for known, m in basins if abs(known - level) < SAME_OPTIMUM), None)
        if members is None:
            basins.append((level if np.isfinite(level) else np.inf, [entry]))
        else:
            members.append(entry)
    for entry, fit in fits.items():
        best, donor = fit, ""
        for _, members in basins:
            if entry not in members:
                rival = fitter.refit(fit.model, fits[members[0]], task)
                if rival.beats(best):
                    best, donor = rival, members[0].name
        if best is not fit and entry.tuning:
            entry.notes.append(f"A better optimum was found by starting from that of {donor}.")
            with fitter.working_on(entry.name, independent=fitter.restarts > 0):
                entry.tuning.resume(best, entry.procedure, fitter)
