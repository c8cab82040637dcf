"""Measure how a study runs on a real scheduler with worker processes, all on this computer.

    python benchmarks/study_cluster.py throughput|memory|kills [--replicates N]

The study is the ling experiment's first truth, with one tuned cell. `throughput` wants a quiet
machine. The exit status is 1 if the target is missed.
"""

import argparse
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from study_support import cluster, kill_a_busy_worker, saved, start, wait_for

from steelyard.workflows.example_studies import write_study
from steelyard.workflows.study import study

STUDY = """\
replicates = 1
[operating_models.OM1]
model = "one-zone"
new_recruitment = true
depletion = 0.4
keys = { fleets = ["Trawl", "Non-trawl"], fish = 500, share = 0.5 }
[estimation_models.base]
model = "assessment"
start = "truth"
[procedures.francis]
method = "francis"
steps = 1
[measures]
standard_errors = false
"""


def throughput(file: Path, folder: Path, replicates: int) -> bool:
    """Each worker is held to a core of its own, and has compiled before the clock starts."""
    rates, cores = [], psutil.Process().cpu_affinity()
    for count in (1, 2):
        (own := folder / str(count)).mkdir()
        with cluster(own, count) as (_, address, workers):
            for name, worker in workers.items():
                for thread in psutil.Process(worker.pid).threads():
                    psutil.Process(thread.id).cpu_affinity([cores[name]])
            study(file, out=own / "warm", replicates=2 * count, seed=1, scheduler=address)
            times = {}

            def note(_task: str, done: int, total: int | None, times: dict = times) -> None:
                if total:
                    times[done] = time.perf_counter()

            study(file, out=own / "out", replicates=replicates, scheduler=address, progress=note)
        rates.append(replicates / (times[replicates] - times[0]))
        print(f"{count} worker(s): {60 * rates[-1]:.1f} replicates a minute")
    print(f"Two workers give {rates[1] / rates[0]:.2f} times the throughput of one (target 1.7).")
    return rates[1] >= 1.7 * rates[0]


def memory(file: Path, folder: Path, replicates: int) -> bool:
    sizes = {}
    with cluster(folder, 1) as (_, address, workers):

        def note(_task: str, done: int, _total: int | None) -> None:
            sizes.setdefault(done, psutil.Process(workers[0].pid).memory_info().rss / 1e6)

        study(file, out=folder / "out", replicates=replicates, scheduler=address, progress=note)
    for done in range(10, replicates + 1, 10):
        print(f"after {done} replicates: {sizes[done]:.0f} MB")
    print(f"The last over the first: {sizes[replicates] / sizes[10]:.3f} (target under 1.1).")
    return sizes[replicates] < 1.1 * sizes[10]


def kills(file: Path, folder: Path, replicates: int) -> bool:
    runs = {name: folder / name for name in ("undisturbed", "command", "worker")}
    study(file, out=runs["undisturbed"], replicates=replicates, workers=1)
    with cluster(folder, 2) as (client, address, workers), ThreadPoolExecutor() as pool:
        options = {"replicates": replicates, "scheduler": address}
        flags = [word for name, value in options.items() for word in (f"--{name}", value)]
        command = start("steelyard", "study", file, "--out", runs["command"], *flags)
        wait_for(lambda: saved(runs["command"]) >= replicates // 3)
        command.kill()
        command.wait()
        resumed = study(file, out=runs["command"], **options).summary["resumed"]
        print(f"The command was killed with {resumed} of {replicates} replicates saved.")
        running = pool.submit(study, file, out=runs["worker"], **options)
        wait_for(lambda: saved(runs["worker"]) >= replicates // 3)
        kill_a_busy_worker(client, workers)
        print(f"A busy worker was killed with {saved(runs['worker'])} saved.")
        running.result()
    tables = list(runs.pop("undisturbed").glob("*.csv"))
    same = [(out / t.name).read_bytes() == t.read_bytes() for out in runs.values() for t in tables]
    print(f"{sum(same)} of {len(same)} tables are byte for byte those of the undisturbed run.")
    return all(same)


def main() -> None:
    checks = {"throughput": (throughput, 40), "memory": (memory, 100), "kills": (kills, 9)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=checks)
    parser.add_argument("--replicates", type=int)
    arguments = parser.parse_args()
    check, replicates = checks[arguments.check]
    with tempfile.TemporaryDirectory() as name:
        file = write_study("ling-study", Path(name) / "study")
        file.write_text(STUDY, encoding="utf-8")
        sys.exit(0 if check(file, Path(name), arguments.replicates or replicates) else 1)


if __name__ == "__main__":
    main()
