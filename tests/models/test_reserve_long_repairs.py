"""The reserve model where repairs could take nearly all the time, and magnify any rounding in the failures."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.models.test_cyclic_units import SEEDS, swept
from tests.reference import reserve as twin
from tests.support import DISTS, around, example, random_law


def long_repairs(random, downtime):
    """`downtime` is defect_rate * repair_time."""
    rate = around(random, 1, 30)
    return example(
        "reserve",
        {f"products.{position}.demand": around(random, 600, 10) for position in range(3)},
        policy="each_setup",
        defect_rate=rate,
        repair_time=downtime / rate,
        delay=random_law(random, random.choice(DISTS), around(random, 30, 30), around(random, 3, 4)),
        detection_probability=random.choice([1, 0.99, 0.8, 0.4]),
        search={"n": [1, 5]},
    )


@settings(max_examples=40)
@given(SEEDS, st.integers(4, 12))
def test_every_n_has_a_value_whose_runs_and_repairs_fill_the_time(seed, digits):
    case = long_repairs(np.random.default_rng(seed), 10.0**digits)
    best, values = case.optimize(), case.grid().values
    assert np.isfinite(values).all()
    assert [best.value, swept(case)] == pytest.approx([values.min()] * 2, rel=1e-9)
    n = best.decision["n"]
    repairs = case.repair_time * best.failure_rate * case.horizon / n
    assert sum(best.run_times) + repairs == pytest.approx(twin.slots_of(case.to_dict(), n).sum(), rel=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_the_count_for_long_repairs_agrees_with_the_twin(seed):
    case = long_repairs(np.random.default_rng(seed), 300.0)
    cost, _ = twin.steady_state(case.to_dict(), 3)
    assert case.evaluate(n=3).value == pytest.approx(cost, rel=1e-8)
