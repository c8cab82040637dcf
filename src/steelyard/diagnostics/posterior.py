"""Draws from the posterior of a fitted model."""

from dataclasses import dataclass

import numpy as np

from steelyard.diagnostics.jacobians import WithJacobians
from steelyard.errors import InputError, Problem
from steelyard.inference.dic import Dic, dic
from steelyard.inference.problem import Array, Progress
from steelyard.inference.unbounded import Unbounded, approximate, coordinates
from steelyard.inference.uncertainty import Uncertainty, measure_uncertainty
from steelyard.model.compiler import compiled
from steelyard.model.engine import Engine
from steelyard.spec.limits import MAX_CELLS
from steelyard.spec.random_effects import full_correction
from steelyard.weighting.refitting import Fit

FEWEST_DRAWS = 10
_MOST_ITERATIONS = 2_000_000  # of all chains together
_MOST_CHAINS = 256
_JIT = compiled(often=True)


@dataclass(frozen=True)
class Settings:
    chains: int = 4
    draws: int = 1000
    warmup: int = 400
    target_accept: float = 0.9
    seed: int = 0
    workers: int | None = None

    def __post_init__(self) -> None:
        least = {"chains": 2, "draws": FEWEST_DRAWS, "warmup": 20, "workers": 1}
        problems = [
            Problem(f"`{name}` is {value}.", f"Use {limit} or more.")
            for name, limit in least.items()
            if (value := getattr(self, name)) is not None and value < limit
        ]
        if self.chains > _MOST_CHAINS:
            problems.append(Problem(f"`chains` is {self.chains}.", f"Use {_MOST_CHAINS} or fewer."))
        elif (total := self.chains * (self.warmup + self.draws)) > _MOST_ITERATIONS:
            message = f"The chains would make {total:,} iterations, with their warm-up."
            problems.append(Problem(message, f"Ask for {_MOST_ITERATIONS:,} or fewer in all."))
        if not 0 < self.target_accept < 1:
            message = f"`target_accept` is {self.target_accept}."
            problems.append(Problem(message, "Use a number between 0 and 1, such as 0.95."))
        if problems:
            raise InputError(problems)


@dataclass(frozen=True)
class Posterior:
    """Arrays are [chain, draw, ...]. Chains that were interrupted are cut to the shortest."""

    engine: Engine
    """Of the model that was sampled, whose `notes` say how it differs from the one fitted."""
    parameters: Array
    """Every parameter, fixed ones too, with deviations that sum to zero centred."""
    derived: Array
    objective: Array
    steps: dict[str, Array]
    dic: Dic
    gradients: int
    interrupted: bool


def draw_posterior(
    fit: Fit,
    settings: Settings,
    uncertainty: Uncertainty | None = None,
    progress: Progress | None = None,
) -> Posterior | None:
    """None if the user interrupted before there were draws to keep."""
    from steelyard.inference.nuts import Chain, Step, Target, run_chains

    uncertainty = uncertainty or measure_uncertainty(fit.engine, fit.optimum, progress)
    _require_proper(fit, uncertainty)
    engine = Engine(full_correction(fit.model))
    given = engine.parameters
    width = given.start.size + len(engine.derived_names)
    if settings.chains * settings.draws * width > MAX_CELLS:
        message = f"So many draws of {width:,} quantities would fill the memory."
        raise InputError(Problem(message, f"Keep {MAX_CELLS // width:,} or fewer, in all chains."))
    # A true density may need another value of a fixed parameter, such as a rho that had no effect.
    origin = np.where(given.phase > 0, fit.optimum.x, given.start)
    own = coordinates(engine, origin, uncertainty.se(np.eye(given.start.size)))
    # Beside its own deviations, the sd of a process has its mode at 0 or at infinity.
    held = given.variance[own.free]
    sampled = WithJacobians(engine)
    density = Unbounded(sampled, own, held & ~held.all())

    def record(x: Array) -> Array:
        # The mean of such deviations does nothing, and must not count as a parameter in the DIC.
        for group in engine.centring:
            x[group] -= x[group].mean()
        value, _, derived = engine.evaluate(x)
        return np.r_[value, x, derived]

    target = Target(density, sampled.traceable(), _JIT, record, *approximate(density, progress))
    chains = [
        Chain(target, number, settings.seed, settings.warmup, settings.target_accept)
        for number in range(settings.chains)
    ]
    finished = run_chains(chains, settings.warmup, settings.draws, settings.workers, progress)
    if (count := min(len(chain.draws) for chain in chains)) < FEWEST_DRAWS:
        return None

    records = np.array([[row for row, _ in chain.draws[:count]] for chain in chains])
    objective, (x, derived) = (
        records[..., 0],
        np.split(records[..., 1:], [given.start.size], axis=2),
    )
    steps = {
        name: np.array([[step[place] for _, step in chain.draws[:count]] for chain in chains])
        for place, name in enumerate(Step._fields)
    }
    criterion = dic(objective, engine.evaluate(x.mean(axis=(0, 1)))[0])
    spent = density.evaluations + sum(chain.gradients for chain in chains) + objective.size + 1
    return Posterior(engine, x, derived, objective, steps, criterion, spent, not finished)


def _require_proper(fit: Fit, uncertainty: Uncertainty) -> None:
    given = fit.engine.parameters
    if not (given.phase > 0).any():
        raise InputError(Problem("No parameter is estimated, so there is nothing to sample."))
    if fit.converged and (
        names := [
            given.names[place]
            for place in uncertainty.at_fault
            if not np.isfinite(given.upper[place] - given.lower[place])
        ]
    ):
        cure = "Fix it, or give it a prior or both `lower` and `upper`."
        message = "Neither the data nor bounds confine {}, so there is no posterior to sample."
        raise InputError(Problem(message.format(name), cure) for name in names)
