"""Chains of BlackJAX's No-U-Turn sampler.

The objective is traced inside the sampler's kernel, which is compiled once for a structure of
model. All else is an argument, so the warm-up, the chains and later runs share that executable.
A chain moves in coordinates z that its own estimate of the covariance makes standard normal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.mcmc.hmc import HMCState

from steelyard.inference.problem import Array, Progress
from steelyard.inference.unbounded import Coordinates, Unbounded
from steelyard.inference.workers import run_all

MAX_DEPTH = 10
_ROUND = 25  # iterations that every chain makes before any goes on
# Shares of the warm-up: the covariance is learnt between each and the next, and then left alone.
_WINDOWS = (0.1, 0.25, 0.45, 0.75)
_DISPERSION = 1.5  # of the starts, in standard errors
_ADAPTATION = dual_averaging_adaptation(target=0.0)  # It is told the excess over the true target.


@dataclass(frozen=True)
class Target:
    density: Unbounded
    objective: jax.tree_util.Partial
    """The problem's objective of the full vector, as a function that JAX can trace."""
    jit: Callable[[Callable[..., Any]], Callable[..., Any]]
    record: Callable[[Array], Array]
    """What to keep of a draw of the full vector."""
    mode: Array
    root: Array
    """The covariance of the normal approximation at the mode is root @ root.T."""


class Step(NamedTuple):
    """How one iteration went, under the names that ArviZ knows."""

    lp: float
    energy: float
    acceptance_rate: float
    diverging: bool
    n_steps: int
    tree_depth: int
    step_size: float


def _transition(
    objective: Callable[[Any], Any],
    coordinates: Coordinates,
    frame: tuple[Array, Array],
    seed: jax.Array,
    state: HMCState,
    step_size: float,
    adaptation: Any,
    target_accept: float,
) -> tuple[HMCState, Step, Any]:
    def log_density(z: Any) -> Any:
        u = frame[0] + frame[1] @ z
        x = jnp.asarray(coordinates.origin).at[coordinates.free].set(coordinates.natural(u, jnp))
        return coordinates.log_slope(u, jnp).sum() - objective(x)

    key, metric = jax.random.wrap_key_data(seed, impl="threefry2x32"), jnp.ones(len(frame[0]))
    state, info = blackjax.nuts.build_kernel()(
        key, state, log_density, step_size, metric, MAX_DEPTH
    )
    work = (info.is_divergent, info.num_integration_steps, info.num_trajectory_expansions)
    step = Step(state.logdensity, info.energy, info.acceptance_rate, *work, step_size)
    return state, step, _ADAPTATION[1](adaptation, info.acceptance_rate - target_accept)


@cache
def _kernel(jit: Callable[[Callable[..., Any]], Callable[..., Any]]) -> Callable[..., Any]:
    return jit(_transition)


class Chain:
    """One chain. Its course depends on the seed and its number alone."""

    def __init__(
        self, target: Target, number: int, seed: int, warmup: int, target_accept: float
    ) -> None:
        self._target, self._warmup, self._accept = target, warmup, np.float64(target_accept)
        self._generator = np.random.default_rng([seed, number])
        self._root = target.root
        self._state = self._first_state()
        self._adaptation = _fresh_adaptation(0.5 * len(target.mode) ** -0.25)
        self._edges = [round(share * warmup) for share in _WINDOWS]
        self._window: list[HMCState] = []
        self.iterations = self.gradients = 0
        self.draws: list[tuple[Array, Step]] = []
        """After the warm-up: what was recorded of each, and how it was reached."""

    def _first_state(self) -> HMCState:
        """Dispersed about the mode, unless that is somewhere wildly improbable."""
        density, mode = self._target.density, self._target.mode
        highest = density.evaluate(mode)[0] + 3 * mode.size + 10
        z = _DISPERSION * self._generator.standard_normal(mode.size)
        for _ in range(60):
            value, gradient, _ = density.evaluate(mode + self._root @ z)
            if value < highest and np.isfinite(gradient).all():
                break
            z = 0.7 * z
        return HMCState(z, np.float64(-value), -gradient @ self._root)

    def advance(self, until: int, checkpoint: Progress | None = None) -> None:
        while self.iterations < until:
            if checkpoint:
                checkpoint("", self.iterations, until)
            self._iterate()

    def _iterate(self) -> None:
        target, warming = self._target, self.iterations < self._warmup
        learnt, coordinates = self._adaptation, target.density.coordinates
        step_size = np.exp(learnt.log_step_size if warming else learnt.log_step_size_avg)
        seed = self._generator.integers(2**32, size=2, dtype=np.uint32)
        place = (target.objective, coordinates, (target.mode, self._root))
        moved = _kernel(target.jit)(*place, seed, self._state, step_size, learnt, self._accept)
        self._state, step, adaptation = jax.device_get(moved)
        self.iterations += 1
        self.gradients += int(step.n_steps)
        if not warming:
            u = target.mode + self._root @ self._state.position
            self.draws.append((target.record(coordinates.full(u)), step))
            return
        self._adaptation = adaptation
        if self.iterations > self._edges[0]:
            self._window.append(self._state)
            if self.iterations in self._edges:
                self._learn_covariance()

    def _learn_covariance(self) -> None:
        z, _, gradients = map(np.array, zip(*self._window, strict=True))
        change = whitening(z, gradients)
        position, value, gradient = self._state
        self._state = HMCState(np.linalg.solve(change, position), value, gradient @ change)
        self._root, self._window = self._root @ change, []
        self._adaptation = _fresh_adaptation(float(np.exp(self._adaptation.log_step_size_avg)))


def _fresh_adaptation(step_size: float) -> Any:
    state = jax.tree.map(np.asarray, _ADAPTATION[0](step_size))
    kinds = {"log_step_size_avg": state.log_step_size, "avg_error": np.float64(0)}
    return state._replace(**kinds)


def whitening(z: Array, gradients: Array) -> Array:
    """A square root of the covariance S of draws, from them and their gradients.

    S is the solution of S·cov(gradients)·S = cov(z). For a normal distribution that is exact
    however noisy the two are, so a short warm-up does not spoil a good start. Both are shrunk
    towards the identity, which is what directions that the draws have not explored keep.
    """
    size = z.shape[1]
    centred = (own - own.mean(axis=0) for own in (z, gradients))
    spread, steep = (own.T @ own + (size / 4 + 5) * np.eye(size) for own in centred)
    half = _power(steep, 0.5)
    return np.linalg.solve(half, _power(half @ spread @ half, 0.25)).astype(float)


def _power(matrix: Array, power: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-14 * values.max()) ** power) @ vectors.T


def run_chains(
    chains: list[Chain], warmup: int, draws: int, workers: int | None, progress: Progress | None
) -> bool:
    """Advance the chains together, so that an interruption leaves draws in all. True if done."""
    total = warmup + draws
    try:
        if progress:
            progress("Compiling the sampler", 0, None)
        chains[0].advance(1)  # alone, or each thread would compile the kernel for itself
        for done in range(0, total, _ROUND):
            if progress:
                stage = f"Warming up: {done}" if done < warmup else f"Sampling: {done - warmup}"
                progress(f"{stage} of {warmup if done < warmup else draws}", done, total)
            tasks = [partial(chain.advance, min(done + _ROUND, total)) for chain in chains]
            batch = run_all(tasks, "", workers)
            if batch.failed:
                raise ArithmeticError(f"A chain failed. {next(iter(batch.failed.values()))}")
            if batch.interrupted:
                return False
    except KeyboardInterrupt:
        return False
    return True
