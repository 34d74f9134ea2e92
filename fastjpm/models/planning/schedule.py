"""Which periods end with a PM."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastjpm.parameters.decisions import Choices


@dataclass(frozen=True, eq=False)
class Schedule:
    pms: np.ndarray  # a flag for each period
    k: int | None = None  # under the periodic policy

    @staticmethod
    def every(k: int, periods: int) -> "Schedule":
        return Schedule(np.arange(1, periods + 1) % k == 0, k)

    @staticmethod
    def after(pm_periods: Sequence[int] | np.ndarray, periods: int) -> "Schedule":
        """`pm_periods` count from 1."""
        return Schedule(np.isin(np.arange(1, periods + 1), pm_periods))

    @staticmethod
    def of(decision: Choices, periods: int) -> "Schedule":
        if "k" in decision:
            return Schedule.every(decision["k"], periods)
        return Schedule.after(decision["pm_periods"], periods)

    @property
    def decision(self) -> Choices:
        return {"pm_periods": (np.flatnonzero(self.pms) + 1).tolist()} if self.k is None else {"k": self.k}

    @property
    def key(self) -> bytes:
        """The same for schedules with the same PMs."""
        return self.pms.tobytes()

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.pms))

    @property
    def without_closing_pm(self) -> "Schedule":
        """As a free schedule, with no PM after the last period."""
        return Schedule(np.append(self.pms[:-1], False))

    @property
    def periods_since_pm(self) -> np.ndarray:
        """At the start of each period."""
        periods = np.arange(self.pms.size)
        starts_afresh = np.append(True, self.pms[:-1])
        return periods - np.maximum.accumulate(np.where(starts_afresh, periods, 0))
