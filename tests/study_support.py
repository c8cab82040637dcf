"""A small study, and a real scheduler with worker processes that only this computer can reach."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

from distributed import Client
from projects import MINIMAL, make

SMALL = """\
title = "Small <study>"
replicates = 3
seed = 5

[operating_models.base]
model = "stock"
new_recruitment = true
changes.fleets."Côte Nord".index.catchability = -7

[estimation_models.right]
model = "stock"

[estimation_models.wrong]
model = "stock"
start = "right"
changes.biology.female.natural_mortality = 0.3
"""


def small_study(folder, text=SMALL):
    """The stock is fished hard and surveyed well, so that its five years determine its size."""
    years = range(2000, 2005)
    tables = {
        "catches.csv": "year,fleet,catch\n" + "".join(f"{y},Côte Nord,1200\n" for y in years),
        "indices.csv": MINIMAL["indices.csv"].replace("0.2\n", "0.02\n"),
        "lengths.csv": MINIMAL["lengths.csv"]
        .replace(",50,0", ",5000,0")
        .replace(",40,1", ",5000,1"),
    }
    (folder / "stock").mkdir(parents=True, exist_ok=True)
    make(folder / "stock", MINIMAL | tables)
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def wait_for(condition, seconds=900):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.02)
    return found


def start(module, *arguments):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


@contextmanager
def cluster(folder, workers):
    """A client, its scheduler's address, and the worker processes by name."""
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    file = folder / "scheduler.json"
    started = [
        start("distributed.cli.dask_scheduler", *loopback, "--port", 0, "--scheduler-file", file)
    ]
    try:
        address = json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]
        options = (*loopback, "--nthreads", 1, "--no-nanny", "--memory-limit", 0)
        for name in range(workers):
            started.append(start("distributed.cli.dask_worker", address, *options, "--name", name))
        with Client(address, timeout=300, set_as_default=False) as client:
            client.wait_for_workers(workers)
            yield client, address, dict(enumerate(started[1:]))
    finally:
        for process in started:
            process.kill()
            process.wait()


def saved(out):
    return len(list(out.glob("replicates/*/*.json")))


def kill_a_busy_worker(client, workers):
    def busy():
        names = {at: one["name"] for at, one in client.scheduler_info()["workers"].items()}
        running = client.processing().items()
        return [names[at] for at, keys in running if any("replicate" in key for key in keys)]

    workers[int(wait_for(busy)[0])].kill()
