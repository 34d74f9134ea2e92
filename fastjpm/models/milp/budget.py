"""The limits of a solve: its target gap, its time, and Ctrl-C.

Gaps are ratios, so the unit of money does not matter. A plan's turnover is its revenues and costs, each as positive.
"""

import contextlib
import copy
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Annotated, Self

from pydantic import PlainValidator

from fastjpm.parameters.declarations import About
from fastjpm.parameters.domains import Domain
from fastjpm.parameters.schema import Record
from fastjpm.results import Result
from fastjpm.runtime.interrupts import listener
from fastjpm.runtime.threads import for_blocks
from fastjpm.text import words

_REPORT_EVERY = 1.0  # seconds
# Seconds for turning a solver's last answer into a good plan. A plan that misses this step can be much dearer.
_GRACE_AT_TIME_LIMIT = 0.5
_GRACE_AT_CTRL_C = 0.2
_SMALLEST_GAP = 1e-11  # less would be rounding error
_AS_GOOD_AS_SPENT = 0.1  # of the time limit. The last solve gets only a share of what is left, so some always remains
# A profit near zero is a difference of large sums, and is known only as well as they are.
_LEAST_SHARE_OF_TURNOVER = 1e-3
# The solver's own feasibility tolerance. A bound that is further past a real cost is wrong, and not just rounded.
_ROUNDING = 1e-9


class SolverSearch(Record):
    gap: Annotated[
        float,
        PlainValidator(Domain(low=0, high=1).check),
        About("the relative gap to the bound at which a plan counts as proven", values="0 to 1"),
    ] = 1e-8
    time_limit: Annotated[
        float,
        PlainValidator(Domain(low=0, high=math.inf, above_low=True).check),
        About("the seconds after which a solve returns its best plan", values="> 0"),
    ] = 60.0


def within(search: SolverSearch, seconds: float) -> SolverSearch:
    """The same settings, with a time limit of at most so many seconds."""
    return search.model_copy(update={"time_limit": min(search.time_limit, seconds)})


@dataclass
class Budget:
    """While it is entered, a first Ctrl-C ends the search in good order, and a second one raises as usual.

    It leaves Ctrl-C alone if the program has a handler of its own. What that handler raises ends the search at once.
    """

    search: SolverSearch
    interrupted: bool = False
    state: str = "starting"
    distrusted: bool = False  # a repriced plan has beaten one of the solver's bounds
    _hard_stop: float = math.inf  # the moment at which even the last steps are given up
    _followers: list["Budget"] = field(default_factory=list)

    def __enter__(self) -> Self:
        self._start = self._reported = time.monotonic()
        self._catches = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._catches:
            signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is not None:
            self._stop(grace=0.0)  # other threads may still be searching
        if self._catches:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _interrupt(self, *_: object) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self._stop(_GRACE_AT_CTRL_C)

    def _stop(self, grace: float) -> None:
        self._hard_stop = time.monotonic() + grace
        self.interrupted = True
        for follower in self._followers:
            follower._stop(grace)  # noqa: SLF001 (its own class)

    @contextlib.contextmanager
    def follower(self) -> Iterator["Budget"]:
        """For a search beside this one, with the same settings and the same deadline. It needs no entering.

        It is stopped with this one, and at the end of the block.
        """
        follower = copy.copy(self)
        vars(follower).update(_followers=[])
        self._followers.append(follower)
        try:
            yield follower
        finally:
            follower._stop(grace=0.0)  # noqa: SLF001 (its own class)

    def for_blocks(self, task: Callable[[int, int], object], size: int, block: int) -> None:
        """Like `threads.for_blocks`, but an exception in one block also ends those that are under way."""

        def guarded(start: int, stop: int) -> None:
            try:
                task(start, stop)
            except BaseException:
                self._stop(grace=0.0)
                raise

        for_blocks(guarded, size, block, None)

    @property
    def gap(self) -> float:
        return max(self.search.gap, _SMALLEST_GAP)

    @property
    def left(self) -> float:
        return 0.0 if self.interrupted else max(self.search.time_limit - (time.monotonic() - self._start), 0.0)

    @property
    def left_to_finish(self) -> float:
        """Seconds for a step that completes a plan. It may run a moment past the time limit."""
        return max(self.left, _GRACE_AT_TIME_LIMIT)

    @property
    def abandoned(self) -> bool:
        """Whether it is too late even to complete a plan."""
        return time.monotonic() >= self._hard_stop

    def tick(self) -> None:
        now = time.monotonic()
        report = listener.get()
        if report and now - self._reported >= _REPORT_EVERY:
            self._reported = now
            report(f"{now - self._start:.0f} of {self.search.time_limit:g} s: {self.state}")

    def judge(self, result: Result, proven_status: str) -> None:
        """Set the status from the gap alone. After a beaten bound, that gap must owe nothing to the solver."""
        assert result.gap is not None
        result.status = proven_status if result.gap <= self.gap else "feasible"
        if self.interrupted:
            result.details["interrupted"] = True
        if result.status != "feasible":
            return
        if self.distrusted:
            result.warnings.append(
                "A plan did better than one of the solver's bounds, so all of those were discarded. Look for costs "
                "or demands that are many orders of magnitude apart, and bring them closer together."
            )
        result.warnings.append(
            f"{self._why_it_ended()}, so the plan is feasible, but not proven best. The gap to the solver's bound is "
            f"{words.share(result.gap)}, and the best plan could be that much better."
        )

    def _why_it_ended(self) -> str:
        if self.interrupted:
            return "Interrupted by Ctrl-C"
        if self.left < _AS_GOOD_AS_SPENT * self.search.time_limit:
            return f"The time limit of {self.search.time_limit:g} s (search.time_limit) ran out"
        return "The search ended"


@contextlib.contextmanager
def side_solve(search: SolverSearch) -> Iterator[Budget]:
    """The budget of a solve whose plan nobody asked for, so that Ctrl-C raises instead of settling for that plan."""
    with Budget(search) as budget:
        yield budget
    if budget.interrupted:
        raise KeyboardInterrupt


def relative_gap(cost: float, bound: float, turnover: float) -> float:
    """How far a cost lies above a lower bound, as a share of that cost."""
    if cost <= bound:
        return 0.0
    size = max(abs(cost), _LEAST_SHARE_OF_TURNOVER * turnover)
    return (cost - bound) / size if size else math.inf


def beats(cost: float, rival: float, turnover: float) -> bool:
    """Whether a cost is below a bound, or below another cost, by more than rounding error."""
    return rival - cost > _ROUNDING * max(abs(cost), _LEAST_SHARE_OF_TURNOVER * turnover)
