"""Runs HiGHS so that it can be stopped.

HiGHS gets a thread of its own. The calling thread stays free for Ctrl-C and progress, and HiGHS's per-thread scheduler
cannot clash with the caller's own use of it, or outlive a fork.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import highspy
import numpy as np

STATUS = highspy.HighsModelStatus
NOTHING_BETTER = (STATUS.kInfeasible, STATUS.kObjectiveBound)
_LOOK_EVERY = 0.05  # seconds; too short for a person to notice
# Seconds. HiGHS mostly stops within milliseconds, but looks at no request inside a MIP's own LPs and sub-MIPs.
_LONGEST_WAIT = 0.2


@dataclass
class HighsRun:
    """If HiGHS is `still_busy`, nothing may touch it again. It ends by itself when it sees the request to stop."""

    still_busy: bool = False
    best_values: np.ndarray | None = None  # the best solution that a MIP has announced


def run(highs: highspy.Highs, must_stop: Callable[[], bool], work: Callable[[], object] | None = None) -> HighsRun:
    """Solve until HiGHS ends or `must_stop` says so. An exception in this thread stops HiGHS too, and propagates.

    `work` may run HiGHS many times in place of once. It must end when HiGHS reports its time limit.
    """
    outcome = HighsRun()
    stop = threading.Event()
    done = threading.Event()

    def answer_whether_to_stop(event: highspy.HighsCallbackEvent) -> None:
        event.interrupt(stop.is_set())

    def keep_solution(event: highspy.HighsCallbackEvent) -> None:
        outcome.best_values = np.array(event.data_out.mip_solution)

    def solve() -> None:
        highs.cbMipInterrupt.subscribe(answer_whether_to_stop)
        highs.cbMipImprovingSolution.subscribe(keep_solution)
        try:
            (work or highs.run)()
        finally:
            highs.cbMipInterrupt.unsubscribe(answer_whether_to_stop)
            highs.cbMipImprovingSolution.unsubscribe(keep_solution)
            done.set()

    try:
        _start(solve)
        # An event, since Thread.join takes a thread for finished once an exception has interrupted it.
        while not done.wait(_LOOK_EVERY) and not must_stop():
            pass
    finally:
        if not done.is_set():
            stop.set()
            # Presolve and the simplex method read this limit as they go. A callback would take the GIL at each pivot.
            highs.setOptionValue("time_limit", 0.0)
            outcome.still_busy = not done.wait(_LONGEST_WAIT)
    return outcome


def _start(solve: Callable[[], None]) -> None:
    try:
        threading.Thread(target=solve, name="fastjpm-highs").start()
    except RuntimeError:  # some versions of Python start no thread once the main one has ended
        solve()
