"""Timing whole processes, on Linux."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

CORES = sorted(os.sched_getaffinity(0))


class Timing(NamedTuple):
    elapsed: float
    processor: float  # user and system seconds
    megabytes: float  # peak resident memory


def timed(
    command: Sequence[object],
    folder: Path,
    cores: Sequence[int] = CORES,
    environment: dict[str, str] | None = None,
) -> Timing:
    """Run a command in a folder, where what it prints is kept as `printed.txt`."""
    pinned = ["taskset", "--cpu-list", ",".join(map(str, cores)), *map(str, command)]
    # A process starts with its parent's peak memory, so the parent is a small one: this file.
    launcher = [sys.executable, "-S", Path(__file__).resolve(), *pinned]
    printed = subprocess.check_output(launcher, cwd=folder, env=os.environ | (environment or {}))
    status, *figures = json.loads(printed)
    if status not in (0, 1):  # 1 is a fit that did not converge, which is judged later
        raise SystemExit(f"{command[0]} failed: see {folder / 'printed.txt'}")
    return Timing(*figures)


def in_turn(timings: Iterable[Timing]) -> Timing:
    elapsed, processor, megabytes = zip(*timings, strict=True)
    return Timing(sum(elapsed), sum(processor), max(megabytes))


def _launch(command: Sequence[str]) -> tuple[int, float, float, float]:
    with Path("printed.txt").open("w") as log:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        elapsed = time.perf_counter() - began
    process.returncode = os.waitstatus_to_exitcode(status)
    return process.returncode, elapsed, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


if __name__ == "__main__":
    print(json.dumps(_launch(sys.argv[1:])))
