"""Liu and Zhao (2020)."""

from collections.abc import Iterator

import numpy as np

from fastjpm.examples import example
from fastjpm.published.figure import Figure

# By failure_cost: tau, C and the cost rate.
TABLE_2 = {
    300: (2.8, 4.1, 102),
    400: (1.9, 3.3, 115.4),
    500: (1.5, 2.6, 122.6),
    600: (1.3, 2.5, 125.3),
    700: (1.3, 2.5, 127.1),
    800: (1.2, 2.5, 128.5),
}
_CUT_OFF = "max_batches = 50"


def figures() -> Iterator[Figure]:
    base = example("condition")
    taus = np.arange(10, 41) / 10
    thresholds = np.arange(10, 50) / 10
    for cost, (tau, threshold, rate) in TABLE_2.items():
        cases = [base.replace({"failure_cost": cost, "max_batches": most}) for most in (None, 50)]
        complete, cut = (case.evaluate(tau=tau, C=threshold).value for case in cases)
        yield Figure(f"failure_cost {cost}, cost rate at the printed decision", rate, complete, 0.05, {_CUT_OFF: cut})
        best, best_cut = (tuple(case.grid(tau=taus, C=thresholds).best().decision.values()) for case in cases)
        yield Figure(
            f"failure_cost {cost}, best (tau, C) on a 0.1 grid", (tau, threshold), best, 1e-9, {_CUT_OFF: best_cut}
        )
    # The source's own sample cannot be redrawn, so it holds if it is within two standard errors of the true value.
    sample = base.simulate(tau=1.5, C=2.6, runs=20_000)
    yield Figure("simulated cost rate, 20,000 cycles", 122.1, sample.formula, 2 * sample.standard_error)
