"""Time Steelyard and Stock Synthesis side by side, and print Markdown. Linux only.

    python benchmarks/speed.py SS3_BINARY WORK_FOLDER [--models A B ...] [--main MODEL]

Every model gets one fit with standard errors. The main one is also tuned, peeled, profiled and
jittered. Stock Synthesis's finished runs are kept in WORK_FOLDER and reused, so use a new folder on
another machine or another day. The exit status is 1 if Steelyard ends above its optimum,
or if in the main model's tuning and refits the two reach different optima.
"""

import argparse
import shutil
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import Queue
from statistics import median
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from speed_ss3 import JITTERS, PEELS, UPDATES, Run, Synthesis
from speed_timing import CORES, Timing, in_turn, timed
from ss3_output import MODELS
from support import REFERENCE

import steelyard

SAME = 0.01  # in the objective
SETTINGS = ("one core, empty", "one core, warm", "all cores, empty", "all cores, warm")

_GRADIENT = """
import sys, time, steelyard
from steelyard.model.engine import Engine
from steelyard.workflows.cache import enable_cache
enable_cache()
engine = Engine(steelyard.load(sys.argv[1]))
engine.evaluate(start := engine.parameters.start)
began = time.process_time()
for step in range(1, 101):
    engine.evaluate(start + 1e-9 * step)
print((time.process_time() - began) / 100)
"""


class Ours:
    """One piece of work, as the commands that a user would give."""

    def __init__(self, folder: Path, *commands: Sequence[object]) -> None:
        self.folder, self.commands = folder, commands
        self.cache = {"STEELYARD_CACHE": str(folder / "cache")}
        self.timings: list[Timing] = []

    def measure(self, cores: Sequence[int]) -> None:
        """With an empty compile cache, and again with what that run left in it."""
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(parents=True)
        program = sys.executable, "-m", "steelyard"
        for _ in range(2):
            runs = (
                timed([*program, *command, "--out", command[0]], self.folder, cores, self.cache)
                for command in self.commands
            )
            self.timings.append(in_turn(runs))

    def results(self, command: str) -> steelyard.Results:
        return steelyard.load_results(self.folder / command)

    def seconds(self) -> list[float]:
        return [t.processor for t in self.timings[:2]] + [t.elapsed for t in self.timings[2:]]

    def ratios(self, theirs: Timing, spread: int = 1) -> list[float]:
        """Stock Synthesis has one thread. Independent runs are `spread` perfectly over cores."""
        against = [theirs.processor] * 2 + [theirs.processor / spread] * 2
        return [a / b for a, b in zip(against, self.seconds(), strict=True)]

    def cells(self, theirs: Timing, spread: int = 1) -> list[str]:
        pairs = zip(self.seconds(), self.ratios(theirs, spread), strict=True)
        memory = max(timing.megabytes for timing in self.timings)
        shown = [f"{seconds:.1f} ({ratio:.1f}×)" for seconds, ratio in pairs]
        return [f"{theirs.processor:.1f}", *shown, f"{theirs.megabytes:.0f} / {memory:.0f}"]


class Single(NamedTuple):
    ours: Ours
    theirs: Run
    gradients: tuple[float, float]  # seconds: Stock Synthesis's, then ours


def single_fit(name: str, ss3: Synthesis, free: "Queue[int]") -> Single:
    """Both programs on the same core."""
    source, core = REFERENCE / name, free.get()
    try:
        theirs, gradient = ss3.fit(source, [core]), ss3.gradient(source, [core])
        ours = Ours(ss3.work / name / "steelyard", ["fit", source])
        ours.measure([core])
        timed([sys.executable, "-c", _GRADIENT, source], ours.folder, [core], ours.cache)
        own = float((ours.folder / "printed.txt").read_text().split()[-1])
        return Single(ours, theirs, (gradient, own))
    finally:
        free.put(core)


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(first: str, *last: str) -> None:
    names = (first, "SS3, s", *SETTINGS, "peak MB, SS3 / ours", *last)
    row(*names)
    print("|---" * len(names) + "|")


def single_fits(names: Sequence[str], ss3: Synthesis) -> bool:
    free: Queue[int] = Queue()
    for core in CORES:
        free.put(core)
    with ThreadPoolExecutor(len(CORES)) as pool:
        fits = list(pool.map(lambda name: single_fit(name, ss3, free), names))
    header("model", "gradient, ms, SS3 / ours", "objective less SS3's")
    good = True
    for name, (ours, theirs, (slow, quick)) in zip(names, fits, strict=True):
        ours.measure(CORES)
        summary = ours.results("fit").summary
        above = summary["objective"] - theirs.objective
        good &= summary["converged"] and above <= SAME
        gradient = f"{1000 * slow:.1f} / {1000 * quick:.1f} ({slow / quick:.1f}×)"
        verdict = f"{above:+.4f}" + ", NOT CONVERGED" * (not summary["converged"])
        row(name, *ours.cells(theirs.timing), gradient, verdict)
    ratios = [[*f.ours.ratios(f.theirs.timing), f.gradients[0] / f.gradients[1]] for f in fits]
    for label, statistic in (("median", median), ("worst", min)):
        *whole, gradient = (f"{statistic(column):.1f}×" for column in zip(*ratios, strict=True))
        row(f"**{label}**", "", *whole, "", gradient, "")
    return good


def tuning(source: Path, ss3: Synthesis) -> bool:
    timing, theirs, weighted = ss3.tune(source)
    command = ["tune", source, "--reset-weights", "--steps", UPDATES, "--restarts", 0]
    ours = Ours(ss3.work / source.name / "steelyard-tune", command)
    ours.measure(CORES[:1])
    ours.measure(CORES)
    # The two chains end at slightly different weights, so objectives are compared at theirs.
    summary, alike = ours.results("tune").summary, steelyard.fit(weighted, hessian=False).summary
    above = alike["objective"] - theirs.objective
    unfished = (f"{value:.2f}" for value in (summary["ssb_unfished"], alike["ssb_unfished"]))
    agreement = (
        f"at SS3's weights, objective less SS3's {above:+.3f}; unfished spawning output "
        f"{' as tuned, '.join(unfished)} at those weights, SS3 {theirs.unfished:.2f}"
    )
    row("tuning", *ours.cells(timing), agreement)
    apart = summary["ssb_unfished"] / theirs.unfished - 1
    return summary["converged"] and alike["converged"] and above <= SAME and abs(apart) < 0.01


def refits(source: Path, ss3: Synthesis) -> bool:
    ss3.fit(source)
    timing, theirs = ss3.refits(source)
    commands = (
        ["retro", source, "--peels", PEELS, "--like-ss3"],
        ["profile", source, "--values", ",".join(map(str, ss3.grid(source)))],
        ["jitter", source, "--starts", JITTERS],
    )
    folder = ss3.work / source.name / "steelyard-refits"
    ours = Ours(folder, *([*command, "--no-hessian"] for command in commands))
    ours.measure(CORES[:1])
    ours.measure(CORES)
    found = {
        "retro": ours.results("retro").retro_peels.query("peel > 0")["objective"],
        "profile": ours.results("profile").profile["objective"],
    }
    above = {
        kind: [a - b.objective for a, b in zip(values, theirs[kind], strict=True)]
        for kind, values in found.items()
    }
    # From the same distant start the two may reach different optima, so the best are compared.
    best = min(run.objective for run in theirs["jitter"])
    above["best jitter"] = [ours.results("jitter").jitter["objective"].min() - best]
    agreement = "; ".join(
        f"{kind} {min(gaps):+.3f} to {max(gaps):+.3f}" for kind, gaps in above.items()
    )
    cells = ours.cells(timing, spread=len(CORES))
    row("peels, profile and jitters", *cells, f"objective less SS3's: {agreement}")
    return all(-5 * SAME <= gap <= SAME for gaps in above.values() for gap in gaps)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("binary", type=Path, help="an optimised build of Stock Synthesis 3.30")
    parser.add_argument("work", type=Path, help="a folder for both programs' runs")
    parser.add_argument("--models", nargs="*", default=MODELS, metavar="MODEL")
    parser.add_argument("--main", nargs="*", default=["petrale_2023"], metavar="MODEL")
    options = parser.parse_args()
    ss3 = Synthesis(options.binary, options.work.resolve())
    good = not options.models or single_fits(options.models, ss3)
    for name in options.main:
        print()
        header(name, "agreement")
        good &= tuning(REFERENCE / name, ss3) & refits(REFERENCE / name, ss3)
    print(f"\n{len(CORES)} cores. Runs of Stock Synthesis that were reused: {ss3.reused}.")
    return int(not good)


if __name__ == "__main__":
    sys.exit(main())
