"""Replicates spread over the workers of a dask.distributed cluster."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from steelyard.errors import InputError, Problem
from steelyard.simulation.experiment import Experiment, Job

try:
    import dask
    import distributed
except ImportError:
    _CURE = 'Install it with: pip install ".[study]", in a copy of the repository.'
    raise InputError(Problem("A study needs dask.distributed.", _CURE)) from None


_LOOPBACK = "127.0.0.1"
# No web pages are served, and the profiling and monitoring that feed them would slow the fits.
_LOCAL: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.work-stealing-interval": "2s",
}
_PATIENCE = 20  # seconds, for a scheduler to answer


@contextmanager
def connect(workers: int, scheduler: str | None) -> Iterator[Any]:
    """A client of that scheduler, or else of new processes that only this computer can reach."""
    with ExitStack() as stack:
        address: Any = scheduler
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL))
            cluster = distributed.LocalCluster(  # type: ignore[no-untyped-call]
                n_workers=workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
                memory_limit=0,
                silence_logs=logging.ERROR,
            )
            address = stack.enter_context(cluster)
        try:
            client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError) as error:
            cure = "Give the address that `dask scheduler` printed, as in tcp://host:8786."
            raise InputError(Problem(f"No scheduler answers at {scheduler}.", cure)) from error
        yield stack.enter_context(client)


def spread(
    client: Any, task: Callable[[Experiment, int], Any], jobs: Sequence[Job]
) -> Iterator[tuple[Job, Any]]:
    """Each job as it finishes, with its result or else its exception. Earlier jobs go first."""
    # As tasks, the experiments are sent once and yet outlive any worker that holds them.
    shared = {
        one: client.submit(_same, one, key=f"experiment-{one.digest}")
        for one in dict.fromkeys(experiment for experiment, _ in jobs)
    }
    waiting = distributed.as_completed(loop=client.loop)  # type: ignore[no-untyped-call]
    by_key = {f"replicate-{one.digest}-{number}": (one, number) for one, number in jobs}
    for place, (key, (one, number)) in enumerate(by_key.items()):
        waiting.add(client.submit(task, shared[one], number, key=key, priority=-place))  # type: ignore[no-untyped-call]
    for future in waiting:
        if future.cancelled():
            cure = "Run the command again: it goes on from the replicates that were finished."
            raise InputError(Problem("The scheduler was lost.", cure))
        yield by_key[future.key], future.exception() or future.result()
        future.release()


def _same(experiment: Experiment) -> Experiment:
    return experiment
