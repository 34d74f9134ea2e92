"""The cases and decisions that `planning` refuses."""

import numpy as np
import pytest

import fastjpm
from tests.models.planning_cases import KINDS, small_case


def test_a_period_too_short_for_a_pm_gets_none():
    case = small_case(period_length=[10, 0.6, 10], inspection_time=0.7)
    assert np.isnan(case.grid().values).tolist() == [True, True, False]
    assert case.optimize().decision == {"k": 3}
    assert 2 not in case.replace({"policy": "free"}).optimize().decision["pm_periods"]


@pytest.mark.parametrize(
    ("changes", "decision", "message"),
    [
        ({}, {"pm_periods": [1]}, 'pm_periods is a decision of policy = "free"'),
        ({}, {}, "needs k"),
        ({"policy": "free"}, {"k": 2}, "give pm_periods"),
        ({"policy": "free"}, {}, "needs pm_periods"),
        *(
            ({"policy": "free"}, {"pm_periods": bad}, "from 1 to 3")
            for bad in ([0], [4], [1, 1], [1.5], 2, "1", [[1]], [True])
        ),
        ({"policy": "free"}, {"pm_count": 3}, "pm_count = 3"),
        ({"policy": "free"}, {"pm_count": 1, "pm_periods": []}, "pm_count = 1"),
        ({"period_length": [10, 10]}, {}, "period_length: has 2 periods"),
        ({"period_length": [10, 0, 10]}, {}, "period_length"),
        ({"period_length": [10, 0.01, 10]}, {"k": 2}, "period 2 cannot hold a PM"),
        ({"products.0.backorder_cost": None, "meet_demand": "by_end"}, {}, "products.0.backorder_cost: is missing"),
        ({"products.0.min_lot": -1}, {}, "min_lot"),
        ({"defects": KINDS}, {}, "beside defects"),
    ],
)
def test_bad_input(changes, decision, message):
    with pytest.raises(fastjpm.InputError, match=message):
        small_case(**changes).evaluate(**decision)
