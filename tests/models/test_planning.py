import _thread
import json
import signal
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastjpm
from bench.cases import large_plan
from tests.reference import planning as twin
from tests.support import DISTS, PUBLIC_DATA, around, example, needs_public_data, random_law

TABLE_4 = [[700, 1050, 1000, 880, 1300, 600], [1105.8, 749, 802.2, 921, 498.5, 1203.5]]


def check_plan(result):
    cost, used = twin.price(result.case.to_dict(), result.decision["k"], result.lots)
    assert result.value == pytest.approx(cost, rel=1e-11)
    assert used.max() <= result.case.period_length * (1 + 1e-11)
    assert result.bound <= result.value


def without_defects(demand, **product):
    product = {
        "demand": demand,
        "unit_time": 0.001,
        "setup_time": 0,
        "setup_cost": 500,
        "production_cost": 0,
        "holding_cost": 2,
        "backorder_cost": 1000,
    } | product
    return example("planning", defect_rate=0, inspection_cost=0, products=[product])


def test_the_example_at_every_k():
    grid = example("planning").grid()
    assert grid.values == pytest.approx(
        [11935662.63, 11934387.49, 11934551.46, 11934556.72, 11936189.22, 11934856.38], rel=1e-8
    )
    best = example("planning").optimize()
    assert (best.decision, best.status, best.warnings) == ({"k": 2}, "optimal", [])
    assert best.lots[1] == pytest.approx(
        [1105.826914, 748.9547043, 802.1905502, 921.0153103, 498.5541865, 1203.458335], abs=1e-4
    )
    assert list(best.breakdown.values()) == pytest.approx(
        [11916000, 630, 7822.727149, 4150.001861, 5311.275488, 330.4931680, 60, 82.98867950], rel=1e-6
    )
    assert best.gap <= 1e-8
    check_plan(best)


@pytest.mark.parametrize(
    ("changes", "k", "value"),
    [
        ({"failure_cost": 100}, 2, 11929740.12),
        ({"failure_cost": 100}, 6, 11929440.52),
        ({"products.1.holding_cost": 60}, 2, 11936226.06),
        ({"delay": {"dist": "weibull", "scale": 12, "shape": 2}}, 2, 11934786.23),
        ({"delay": {"dist": "gamma", "scale": 6, "shape": 2}}, 2, 11934275.89),
        ({"delay": {"dist": "lognormal", "mu": 2, "sigma": 0.8}}, 2, 11935064.07),
        ({"products.1.backorder_cost": 900}, 2, 11812218.62),
        ({"products.1.backorder_cost": 100}, 2, 8474916.297),
    ],
)
def test_known_values(changes, k, value):
    result = example("planning", changes).evaluate(k=k)
    assert (result.value, result.status) == (pytest.approx(value, rel=1e-8), "evaluated")
    assert any("backlog" in warning for warning in result.warnings) == ("products.1.backorder_cost" in changes)


@pytest.mark.parametrize("seed", range(16))
def test_small_cases_equal_brute_force(seed):
    random = np.random.default_rng(seed)
    products, periods = ((1, 4), (2, 2))[seed % 2]
    case = example(
        "planning",
        period_length=10,
        defect_rate=around(random, 0.4, 2),
        delay=random_law(random, DISTS[seed // 2 % 4], around(random, 8, 2)),
        repair_time=around(random, 0.4, 3),
        defect_repair_time=around(random, 0.3, 3),
        failure_cost=around(random, 6, 5),
        defect_cost=around(random, 6, 5),
        nonconforming_cost=0.1,
        inspection_cost=1,
        products=[
            {
                "demand": random.uniform(2, 11, periods) / products,
                "unit_time": 1,
                "setup_time": 0.4,
                "setup_cost": around(random, 6, 3),
                "production_cost": random.uniform(1, 3, periods),
                "holding_cost": around(random, 0.7, 2),
                "backorder_cost": around(random, 9, 2),
            }
            for _ in range(products)
        ],
    )
    best = case.optimize()
    check_plan(best)
    assert best.status == "optimal"
    assert best.value == pytest.approx(min(twin.best_cost(case.to_dict(), k) for k in range(1, periods + 1)), rel=1e-6)


def test_the_classical_lot_sizing_example():
    best = without_defects([90, 120, 80, 70]).optimize()
    assert (best.value, best.status) == (pytest.approx(1380), "optimal")
    assert best.lots[0] == pytest.approx([210, 0, 150, 0])


def test_no_set_up_is_charged_where_there_is_no_demand():
    assert without_defects([0, 0, 50, 0]).optimize().value == pytest.approx(500)
    assert without_defects([0, 0, 0]).optimize().value == 0
    assert not example("planning", {"products.*.demand": 0}).optimize().lots.any()


def test_a_users_plan_is_priced_and_its_overload_reported():
    result = example("planning").evaluate(k=2, lots=TABLE_4)
    assert (result.value, result.status) == (pytest.approx(11934438.76, rel=1e-9), "infeasible")
    assert (result.overload.max(), (np.flatnonzero(result.overload) + 1).tolist()) == (
        pytest.approx(0.0007487456871),
        [2, 3],
    )
    assert "period 2 and 3" in result.warnings[0]


@given(st.integers(1, 6), st.lists(st.floats(0, 2000), min_size=12, max_size=12))
def test_any_plan_is_priced_like_the_twin(k, lots):
    case, lots = example("planning"), np.reshape(lots, (2, 6))
    cost, used = twin.price(case.to_dict(), k, lots)
    result = case.evaluate(k=k, lots=lots)
    assert [result.value, *result.time_used] == pytest.approx([cost, *used], rel=1e-10)


@pytest.mark.parametrize(
    ("changes", "decision", "message"),
    [
        ({"inspection_time": 31}, {}, "inspection_time = 31.*period_length"),
        ({"products.1.demand": [1, 2]}, {}, "products.1.demand: has 2 periods"),
        ({"products.0.holding_cost": [1, 2]}, {}, "products.0.holding_cost"),
        ({"search.k": [7, 9]}, {}, "search.k"),
        ({}, {"k": 7}, "k = 7"),
        ({}, {"k": 2, "lots": [[1, 2]]}, "lots"),
        ({"products.0.backorder_cost": 1e30}, {"k": 2}, "larger units"),
        ({"search.time_limit": 0}, {}, "time_limit"),
    ],
)
def test_bad_input(changes, decision, message):
    with pytest.raises(fastjpm.InputError, match=message):
        example("planning", changes).evaluate(**decision)


def test_a_product_that_cannot_be_set_up_is_explained():
    best = example("planning", {"products.0.setup_time": 40}).optimize()
    assert not best.lots[0].any()
    assert "setup_time fills the period_length" in " ".join(best.warnings)


@pytest.mark.parametrize("limit", [1e-4, 2.5])
def test_the_time_limit_leaves_a_feasible_plan(limit):
    result = large_plan(0).replace({"search": {"time_limit": limit}}).optimize()
    check_plan(result)
    assert result.status == "feasible"
    assert result.gap == pytest.approx((result.value - result.bound) / result.value)
    assert "time limit" in result.warnings[-1]


@pytest.fixture
def default_handler():
    """Python's own Ctrl-C handler. A process that starts with SIGINT ignored, as in the background, lacks it."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_returns_the_best_plan_so_far_and_progress_is_shown(default_handler):
    reports = []

    def listen(message):
        reports.append(message)
        if len(reports) == 2:
            _thread.interrupt_main()

    started = time.monotonic()
    result = large_plan(0).replace({"search.time_limit": 300}).optimize(progress=listen)
    assert time.monotonic() - started < 250  # it did not simply run out of time
    check_plan(result)
    assert (result.status, result.interrupted) == ("feasible", True)
    assert "gap" in reports[-1]


def test_the_solver_prints_nothing(capfd):
    example("planning").optimize()
    example("quality").optimize()
    assert capfd.readouterr() == ("", "")


def test_simulation_agrees_and_counts_overruns():
    case = example("planning")
    estimate = case.simulate(k=4)
    assert abs(estimate.value - estimate.formula) < 4 * estimate.standard_error < 50
    # Period 1 is full on average, so any failure at all overruns it.
    assert estimate.details["overrun_probability"][0] == pytest.approx(
        1 - np.exp(-case.evaluate(k=4).failures[0]), abs=0.01
    )
    assert case.simulate(k=2, lots=np.full((2, 6), 100)).details["any_overrun"] == 0


@needs_public_data
def test_a_public_instance_is_proven():
    best = (
        fastjpm.load(json.loads((PUBLIC_DATA / "trigeiro_F2.json").read_text()))
        .replace({"search.time_limit": 300})
        .optimize()
    )
    assert (best.value, best.status) == (pytest.approx(39734), "optimal")


@pytest.mark.parametrize(("limits", "phrase"), [(None, "k from 1 to 6"), ([2, 2], "k = 2"), ([3, 9], "k from 3 to 6")])
def test_what_was_searched_is_named(limits, phrase):
    case = example("planning", {"search.k": limits})
    assert case.__model__.labels.searched(case) == phrase
