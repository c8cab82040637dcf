import threading

import pytest

from steelyard.inference.workers import run_all


def test_tasks_run_side_by_side_and_one_failure_loses_nothing_else():
    together, told = threading.Barrier(2, timeout=30), []

    def meet(_):
        together.wait()
        return "met"

    batch = run_all([meet, meet, lambda _: 1 / 0], "Work", 2, lambda *said: told.append(said))
    assert batch.finished == {0: "met", 1: "met"}
    assert batch.failed == {2: "ZeroDivisionError: division by zero"}
    assert told[0] == ("Work, 0 of 3 done", 0, 3) and not batch.interrupted


@pytest.mark.parametrize("workers", [1, 2])
def test_an_interruption_stops_running_tasks_and_keeps_finished_ones(workers):
    def endless(checkpoint):
        while True:
            checkpoint("", 0, None)

    def interrupt(_task, done, _total):
        if done:
            raise KeyboardInterrupt

    batch = run_all([lambda _: "done", endless, endless, endless], "Work", workers, interrupt)
    assert (batch.finished, batch.failed, batch.interrupted) == ({0: "done"}, {}, True)
