"""The limits of a solve: its target gap, its time, and Ctrl-C."""

import math
import signal
import threading
import time
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import PlainValidator

from fastjpm.domains import Domain
from fastjpm.progress import listener
from fastjpm.results import Result
from fastjpm.schema import Record

_REPORT_EVERY = 1.0  # seconds


class SolverSearch(Record):
    gap: Annotated[float, PlainValidator(Domain(low=0, high=1).check)] = 1e-8
    time_limit: Annotated[float, PlainValidator(Domain(low=0, high=math.inf, above_low=True).check)] = 60.0


def relative_gap(cost: float, bound: float) -> float:
    return max(cost - bound, 0.0) / max(abs(cost), 1.0)


@dataclass
class Budget:
    """While it is entered, a first Ctrl-C ends the search in good order, and a second one raises as usual."""

    search: SolverSearch
    interrupted: bool = False
    state: str = "starting"

    def __enter__(self) -> Self:
        self._start = self._reported = time.monotonic()
        self._catches = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._catches:
            signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *_: Any) -> None:
        if self._catches:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _interrupt(self, *_: Any) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True

    @property
    def gap(self) -> float:
        return max(self.search.gap, 1e-11)  # less would be rounding error

    @property
    def left(self) -> float:
        return 0.0 if self.interrupted else max(self.search.time_limit - (time.monotonic() - self._start), 0.0)

    def tick(self) -> None:
        now, report = time.monotonic(), listener.get()
        if report and now - self._reported >= _REPORT_EVERY:
            self._reported = now
            report(f"{now - self._start:.0f} of {self.search.time_limit:g} s: {self.state}")

    def judge(self, result: Result, proven_status: str) -> None:
        """Set the status from the gap alone."""
        assert result.gap is not None
        result.status = proven_status if result.gap <= self.gap else "feasible"
        if self.interrupted:
            result.details["interrupted"] = True
        if result.status == "feasible":
            limit = f"The time limit of {self.search.time_limit:g} s (search.time_limit) ran out"
            cause = (
                "Interrupted"
                if self.interrupted
                else limit
                if self.left < 0.1 * self.search.time_limit
                else "The search ended"
            )
            result.warnings.append(f"{cause} at a gap of {result.gap:.1e}. The plan is feasible, but not proven best.")
