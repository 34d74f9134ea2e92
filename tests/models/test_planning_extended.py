"""`planning` with a free PM schedule, kinds of defect, uneven periods, opening stock, least lots and firm demand."""

import itertools
import json
import math
import pickle

import numpy as np
import pytest

import fastjpm
from bench.cases import large_plan
from tests.models.test_planning_units import random_case as far_from_the_example
from tests.reference import planning as twin
from tests.support import DISTS, ROOT, around, command, example, expected, random_law, restated, same_columns

RULES = ("if_it_pays", "by_end", "on_time")
KINDS = [
    {
        "name": "bearing",
        "defect_rate": 0.05,
        "delay": {"dist": "weibull", "shape": 2, "scale": 30},
        "failure_cost": 4000,
    },
    {"name": "seal", "defect_rate": 0.2, "delay": {"dist": "exponential", "mean": 8}, "defect_repair_time": 0.05},
]


def with_kinds(defects, **keys):
    return example("planning", defect_rate=None, delay=None, defects=defects, **keys)


def small_case(**keys):
    product = {
        "demand": [4, 9, 3],
        "unit_time": 1,
        "setup_time": 0.5,
        "setup_cost": 6,
        "production_cost": 2,
        "holding_cost": 1,
        "backorder_cost": 9,
    }
    usual = {"period_length": 10, "defect_rate": 0.3, "failure_cost": 20, "defect_cost": 1, "inspection_cost": 2}
    return example("planning", usual | {"products": [product], "nonconforming_cost": 0}).replace(keys)


def all_schedules(periods):
    numbers = range(1, periods + 1)
    return [list(chosen) for count in range(periods + 1) for chosen in itertools.combinations(numbers, count)]


def check_plan(result):
    case, (when,) = result.case.to_dict(), result.decision.values()
    assert result.value == pytest.approx(twin.price(case, when, result.lots)[0], rel=1e-9)
    assert twin.keeps_the_rules(case, when, result.lots, tolerance=1e-7)
    assert result.bound <= result.value


def random_case(seed, products, periods):
    """With every optional key. Capacity is tight, so some cannot meet their demand."""
    random = np.random.default_rng([3, seed])
    kinds = [
        {
            "defect_rate": around(random, 0.2, 2),
            "delay": random_law(random, str(random.choice(DISTS)), around(random, 8, 2)),
            "repair_time": around(random, 0.4, 3),
            "defect_repair_time": around(random, 0.2, 3),
            "failure_cost": around(random, 10, 5),
            "defect_cost": around(random, 3, 5),
        }
        for _ in range(1 + seed % 2)
    ]
    items = [
        {
            "demand": random.uniform(1, 11, periods) / products,
            "unit_time": 1,
            "setup_time": 0.4,
            "setup_cost": around(random, 4, 3),
            "production_cost": random.uniform(1, 3, periods),
            "holding_cost": around(random, 0.7, 2),
            "backorder_cost": around(random, 5, 3),
            "initial_stock": random.choice([0, random.uniform(0, 12)]) / products,
            "min_lot": random.choice([0, random.uniform(3, 8)]) / products,
        }
        for _ in range(products)
    ]
    return with_kinds(
        kinds,
        policy="free",
        meet_demand=RULES[seed % 3],
        period_length=random.uniform(6, 13, periods),
        inspection_cost=around(random, 1, 3),
        inspection_time=around(random, 0.2, 3),
        nonconforming_cost=0.1,
        products=items,
    )


def cost_or_inf(solve, **decision):
    """Infinite where it is proven that demand cannot be met."""
    try:
        result = solve(**decision)
    except fastjpm.InputError as error:
        if "cannot be met" not in str(error):
            raise
        return math.inf
    check_plan(result)
    assert result.status in ("optimal", "evaluated")
    return result.value


@pytest.mark.parametrize("line", expected("planning_extended"))
def test_reference_values(line):
    case = fastjpm.load(line["case"])
    result = case.evaluate(**line["at"]) if "at" in line else case.optimize()
    assert result.value == pytest.approx(line["value"], rel=2e-8)
    assert (result.decision, result.status) == (
        line.get("at") or line["optimum"],
        "evaluated" if "at" in line else "optimal",
    )
    check_plan(result)


def test_the_free_optimum_is_the_best_of_all_schedules(thorough):
    for seed in range(60 if thorough else 3):
        periods = 4 if thorough else 3
        case = random_case(seed, products=2, periods=periods)
        costs = [cost_or_inf(case.evaluate, pm_periods=schedule) for schedule in all_schedules(periods)]
        assert cost_or_inf(case.optimize) == pytest.approx(min(costs), rel=2e-8), seed


def test_small_cases_equal_brute_force(thorough):
    for seed in range(60 if thorough else 6):
        products, periods = ((1, 3), (2, 2))[seed // 6 % 2] if thorough else (1, 2)
        case = random_case(seed, products, periods)
        least = min(twin.best_cost(case.to_dict(), schedule) for schedule in all_schedules(periods))
        assert cost_or_inf(case.optimize) == pytest.approx(least, rel=1e-6), seed


def test_the_optimum_is_the_same_in_any_units(thorough):
    for seed in range(60 if thorough else 3):
        random = np.random.default_rng(seed)
        case = random_case(seed, products=2, periods=4)
        money = 10 ** random.uniform(-3, 6)
        other = restated(case, quantity=10 ** random.uniform(-3, 7, 2), money=money, time=10 ** random.uniform(-3, 7))
        cost = cost_or_inf(case.optimize)
        if cost == math.inf:
            with pytest.raises(fastjpm.InputError, match="cannot be met"):
                other.optimize()
        else:
            best = other.optimize()
            assert (best.value, best.status) == (pytest.approx(cost * money, rel=2e-8), "optimal"), seed


def test_cases_far_from_the_example_are_proven(thorough):
    straight = (18, 74, 76)  # delays so short that G is a straight line, which misleads the solver's presolve
    for seed in range(150) if thorough else straight:
        random = np.random.default_rng([9, seed])
        case = far_from_the_example(random, products=2, periods=4)
        changes = {"policy": "free", "meet_demand": RULES[seed % 3]}
        for position, product in enumerate(case.products):
            for key in ("initial_stock", "min_lot"):
                share = random.choice([0, random.uniform(0, 2)])
                changes[f"products.{position}.{key}"] = share * np.mean(product.demand)
        case = case.replace(changes)
        assert cost_or_inf(case.optimize) <= cost_or_inf(case.evaluate, pm_periods=[1, 2]) * (1 + 2e-8), seed


def test_a_long_time_between_pms_is_found():
    # So many periods pass before the one PM that pays that the network no longer tells them apart.
    changes = {"products.0.demand": [0.1] * 13 + [8, 8], "products.0.setup_cost": 0, "products.0.holding_cost": 9}
    case = small_case(policy="free", inspection_cost=8, **changes)
    best = case.optimize()
    rivals = [case.evaluate(pm_periods=schedule).value for schedule in ([], [13], [14], [13, 14])]
    assert (best.decision, best.value, best.status) == ({"pm_periods": [14]}, pytest.approx(min(rivals)), "optimal")


def test_a_kind_split_in_two_costs_the_same():
    case = example("planning")
    half = {"defect_rate": case.defect_rate / 2, "delay": case.to_dict()["delay"]}
    split = with_kinds([half, half, half | {"defect_rate": 0}])
    assert split.evaluate(k=2).breakdown == pytest.approx(case.evaluate(k=2).breakdown, rel=1e-5)


@pytest.mark.parametrize("pm_periods", [[], [1, 4]])
def test_simulation_draws_each_kind(pm_periods):
    case = with_kinds(KINDS, policy="free", period_length=[30, 32, 28, 30, 35, 30])
    estimate = case.simulate(pm_periods=pm_periods, runs=20_000, seed=1)
    assert abs(estimate.value - estimate.formula) < 4 * estimate.standard_error < 400


def test_opening_stock_is_held_and_least_lots_leave_a_surplus():
    case = small_case(defect_rate=0, policy="free", **{"products.0.initial_stock": 15, "products.0.min_lot": 5})
    assert not case.optimize().lots.any()  # the last unit is not worth a lot of five
    best = case.replace({"meet_demand": "by_end"}).optimize()
    assert (best.lots.tolist(), best.stock.tolist()) == ([[0, 0, 5]], [[11, 2, 4]])
    assert (best.value, best.status) == (pytest.approx(6 + 2 * 5 + 17), "optimal")
    assert best.warnings == ["The plan makes more than the total demand, to keep to min_lot."]


@pytest.mark.parametrize("policy", ["periodic", "free"])
@pytest.mark.parametrize(
    ("rule", "demand", "period"),
    [
        ("on_time", [4, 30, 3], 2),
        ("on_time", [9.9, 1, 1], 1),  # it fits but for the set-up
        ("on_time", [9.4, 9.59, 1], 2),  # it fits but for the repairs
        ("by_end", [4, 9, 16], 3),
    ],
)
def test_the_first_period_that_falls_short_is_named(policy, rule, demand, period):
    case = small_case(policy=policy, meet_demand=rule, **{"products.0.demand": demand})
    with pytest.raises(fastjpm.InputError, match=f"cannot be met.*first to fall short is period {period}:"):
        case.optimize()


def test_demand_that_just_fits_is_met():
    changes = {"products.0.demand": [9.5] * 3, "products.0.backorder_cost": None}
    best = small_case(policy="free", meet_demand="on_time", defect_rate=0, **changes).optimize()
    assert (best.lots[0], best.status) == (pytest.approx([9.5] * 3), "optimal")


def test_a_users_plan_is_checked_against_the_rules():
    case = small_case(policy="free", meet_demand="on_time", **{"products.0.min_lot": 4})
    assert case.evaluate(pm_periods=[], lots=[[7, 9, 0]]).status == "evaluated"
    result = case.evaluate(pm_periods=[2], lots=[[4, 8, 3]])
    assert result.status == "infeasible"
    assert "below its min_lot in period 3" in result.warnings[0]
    assert "period 2, by 1 of" in result.warnings[1]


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


def test_a_better_free_schedule_is_pointed_out():
    case = small_case(**{"products.0.demand": [8, 8, 1, 1, 1], "products.0.setup_cost": 0, "inspection_cost": 5})
    periodic = case.optimize()
    assert 'set policy = "free"' in periodic.warnings[-1]
    assert case.replace({"policy": "free"}).optimize().value < periodic.value


def test_a_free_grid_has_the_best_schedule_for_each_count():
    case = small_case(policy="free")
    costs = [[case.evaluate(pm_periods=each).value for each in group] for group in ([[]], [[1], [2]], [[1, 2]])]
    grid = case.grid()
    assert grid.axes["pm_count"].tolist() == [0, 1, 2]
    assert grid.values == pytest.approx(list(map(min, costs)), rel=2e-8)
    assert grid.best().decision == case.optimize().decision
    assert case.simulate_grid(runs=4000).values == pytest.approx(grid.values, rel=0.03)


def test_sweeps_and_analyses_carry_the_schedule(tmp_path):
    case = pickle.loads(pickle.dumps(small_case(policy="free")))
    costs = {"inspection_cost": [0.1, 500]}
    table = fastjpm.sweep(case, costs, workers=1)
    assert table.columns == ["inspection_cost", "value", "pm_count", "gap", "pm_periods", "status", "reason"]
    assert table["pm_periods"].tolist() == ["[1,2]", "[]"]
    same_columns(table, fastjpm.sweep(case, costs, out=tmp_path / "sweep", workers=1))
    fixed = fastjpm.sweep(case, costs, at={"pm_periods": [2]}, workers=1)
    assert np.diff(fixed["value"]) == pytest.approx([499.9])
    assert fastjpm.robust_choice(case, costs, workers=1).decision["pm_periods"] == []
    assert fastjpm.sweep(small_case(), costs, workers=1).columns == [
        "inspection_cost",
        "value",
        "k",
        "gap",
        "status",
        "reason",
    ]


def test_the_command_line_takes_a_schedule():
    done = command("evaluate", "planning", "--set", "policy=free", "--at", "pm_periods=[1,3]", "--json")
    assert json.loads(done.stdout)["decision"] == {"pm_periods": [1, 3]}


@pytest.mark.parametrize("rule", RULES)
def test_the_time_limit_leaves_a_plan_that_keeps_the_rules(rule):
    changes = {"policy": "free", "meet_demand": rule, "products.*.initial_stock": 150, "products.*.min_lot": 60}
    result = large_plan(0, products=8, periods=12).replace(changes | {"search.time_limit": 1e-4}).optimize()
    assert result.status == "feasible"
    check_plan(result)


def test_a_press_that_must_meet_demand_stays_open():
    case = fastjpm.load(ROOT / "tests" / "data" / "faults" / "press_plan.toml").replace({"search.time_limit": 0.5})
    closing = case.optimize()
    assert not closing.lots[:, -3:].any()
    assert any("meet_demand" in warning for warning in closing.warnings)
    best = case.replace({"meet_demand": "on_time"}).optimize()
    assert best.lots.sum(axis=1) == pytest.approx(best.demand.sum(axis=1))
    assert not best.backlog.any()
    assert best.lots[:, -3:].any()
