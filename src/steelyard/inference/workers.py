"""Independent fits side by side.

They run in threads, which share the compiled gradient and release the interpreter while it runs.
No task sees another's result, so the number of workers changes nothing but the time.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from steelyard.inference.problem import WORKER, Progress, one_thread

T = TypeVar("T")
_POLL = 0.2  # seconds; on Windows a wait without a limit cannot be interrupted


class _Stopped(BaseException):
    """Unwinds a task that is no longer wanted."""


@dataclass
class Batch(Generic[T]):
    """What became of each task, by its place. One that was interrupted is in neither."""

    finished: dict[int, T] = field(default_factory=dict)
    failed: dict[int, str] = field(default_factory=dict)
    interrupted: bool = False


def cores() -> int:
    """How many this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def run_all(
    tasks: Sequence[Callable[[Progress], T]],
    name: str,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Batch[T]:
    """Run the tasks, keeping what is finished if one fails or the user interrupts.

    Each task is given a progress callback to pass to its fits, which is where it can be stopped.
    `progress` is called from this thread alone.
    """
    stop = threading.Event()

    def checkpoint(_task: str, _done: int, _total: int | None) -> None:
        if stop.is_set():
            raise _Stopped

    batch: Batch[T] = Batch()
    futures: list[Future[T]] = []
    with one_thread():
        pool = ThreadPoolExecutor(workers or cores(), thread_name_prefix=WORKER)
        try:
            futures.extend(pool.submit(task, checkpoint) for task in tasks)
            pending, told = set(futures), -1
            while pending:
                if progress and told != (done := len(tasks) - len(pending)):
                    progress(f"{name}, {done} of {len(tasks)} done", told := done, len(tasks))
                pending = wait(pending, _POLL, FIRST_COMPLETED).not_done
        except KeyboardInterrupt:
            batch.interrupted = True
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    for place, future in enumerate(futures):
        if future.cancelled():
            continue
        if (error := future.exception()) is None:
            batch.finished[place] = future.result()
        elif not isinstance(error, _Stopped):
            batch.failed[place] = f"{type(error).__name__}: {error}"
    return batch
