"""The planning model with delays that have no closed form."""

import numpy as np
import pytest

from tests.models.awkward_laws import AWKWARD, as_exponweib, bathtub, weibull
from tests.models.planning_cases import all_pm_sets, check_plan, small_case, with_kinds
from tests.models.test_reserve_laws import EXTREMES
from tests.reference import planning as twin
from tests.support import around, example


def test_a_weibull_as_exponweib_gives_the_same():
    own, tabulated = (example("planning", delay=spell(2, 12)).optimize() for spell in (weibull, as_exponweib))
    assert (tabulated.decision, tabulated.status) == (own.decision, "optimal")
    assert tabulated.value == pytest.approx(own.value, rel=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_small_cases_equal_brute_force(seed, thorough):
    for repeat in range(6 if thorough else 1):
        random = np.random.default_rng([seed, repeat])
        case = small_case(
            delay=AWKWARD[seed](random, around(random, 8, 2)),
            failure_cost=around(random, 8, 3),
            defect_cost=around(random, 8, 3),
            repair_time=around(random, 0.5, 3),
            defect_repair_time=around(random, 0.5, 3),
        )
        ks = (1, 2, 3) if thorough else (2,)
        best = case.replace({"search.k": [ks[0], ks[-1]]}).optimize()
        check_plan(best)
        cheapest = min(twin.best_cost(case.to_dict(), k) for k in ks)
        assert (best.value, best.status) == (pytest.approx(cheapest, rel=1e-6), "optimal")


@pytest.mark.parametrize("name", EXTREMES)
def test_free_pms_beat_every_set_under_extreme_delays(name, thorough):
    case = small_case(delay=EXTREMES[name], policy="free", repair_time=1, defect_cost=8)
    best = case.optimize()
    check_plan(best)
    assert best.status == "optimal"
    for periods in all_pm_sets(3) if thorough else [[1, 2]]:
        assert best.value <= case.evaluate(pm_periods=periods).value * (1 + 1e-7)


def test_simulation_agrees_with_several_kinds():
    delays = [*EXTREMES.values(), bathtub(np.random.default_rng(0), 20)]
    estimate = with_kinds([{"defect_rate": 0.02, "delay": delay} for delay in delays]).simulate(k=2, runs=20_000)
    assert abs(estimate.value - estimate.formula) < 4 * estimate.standard_error < 100
