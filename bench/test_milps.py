import itertools
import time

import numpy as np
import pytest
from scipy import optimize

import fastjpm
from bench import table
from bench.cases import large_plan, scenarios
from bench.conftest import best_time, best_times
from bench.peers.milps import plain_lot_sizing
from tests.reference import quality as literal
from tests.support import PUBLIC_DATA, needs_public_data


def timed(call):
    start = time.perf_counter()
    return call(), time.perf_counter() - start


@pytest.fixture(scope="module", autouse=True)
def compiled():
    large_plan(0).replace({"search.time_limit": 8}).optimize()


@needs_public_data
@pytest.mark.parametrize(("name", "optimum", "gap"), [("F2", 39734, 1e-8), ("G53", 74634, 1e-8), ("G62", 61746, 1e-4)])
def test_public_instances(name, optimum, gap):
    case = fastjpm.load(PUBLIC_DATA / f"trigeiro_{name}.json").replace({"search.gap": gap})
    (ours, own), ((cost, plain_gap), plain) = (
        timed(case.optimize),
        timed(lambda: plain_lot_sizing(case.to_dict(), gap, 60)),
    )
    assert ours.bound - 1e-3 <= optimum <= min(ours.value, cost) + 1e-3
    result = (
        f"{'over ' * (plain_gap > gap)}{plain / own:.2g}\u00d7 faster"
        if own < plain
        else f"**{own / plain:.2g}\u00d7 slower**"
    )
    table.add(
        f"`planning`, Trigeiro {name}",
        f"{ours.value:,.0f}, gap {ours.gap:.0e}, {own:.0f} s",
        "plain form on HiGHS",
        f"{cost:,.0f}, gap {plain_gap:.0e}, {plain:.0f} s",
        result,
        f"gap {gap:.0e} in 60 s",
        ours.gap <= gap,
    )


@pytest.mark.parametrize(("seed", "setup_time"), [*((seed, 0.014) for seed in range(5)), (0, 0.2)])
def test_large_plans(seed, setup_time):
    case = large_plan(seed, setup_time=setup_time)
    result = case.optimize()
    assert not result.overload.any()
    work = (
        f"`planning`, 20 \u00d7 24, seed {seed}, set-ups of {setup_time} days, "
        f"{result.time_used.mean() / case.period_length:.0%} load"
    )
    table.add(work, f"gap {result.gap:.1e} in 60 s", "its own bound", "", "")


@needs_public_data
def test_a_public_instance_too_large_to_prove():
    optimum = 130_596
    result = fastjpm.load(PUBLIC_DATA / "trigeiro_G69.json").optimize()
    assert result.bound - 1e-3 <= optimum <= result.value + 1e-3
    is_reached = result.value <= optimum + 1e-3
    table.add(
        "`planning`, Trigeiro G69",
        f"{result.value:,.0f}, gap {result.gap:.0e}",
        "its published optimum",
        f"{optimum:,}",
        "reached" if is_reached else f"**{result.value - optimum:,.0f} dearer**",
        "the optimum in 60 s",
        is_reached,
    )


def test_free_pm_periods(race):
    case = fastjpm.example("planning").replace({"policy": "free"})
    pm_sets = [list(chosen) for count in range(7) for chosen in itertools.combinations(range(1, 7), count)]

    def one_by_one():
        return min(case.evaluate(pm_periods=pm_set).value for pm_set in pm_sets)

    best = case.optimize()
    assert (best.value, best.status) == (pytest.approx(one_by_one(), rel=2e-8), "optimal")
    race("`planning` example, free PM schedule", case.optimize, 1, {"its 64 schedules one by one": (one_by_one, 1, 5)})


def test_quality(race):
    case, random = fastjpm.example("quality"), np.random.default_rng(0)
    lists = list(itertools.product(range(1, 5), repeat=3))
    strategies = [[lists[i] for i in random.integers(64, size=3)] for _ in range(60)]
    numbers = [[literal.four_numbers(case.to_dict(), levels) for levels in strategy] for strategy in strategies]
    for strategy, own in zip(strategies[:5], numbers, strict=False):
        assert literal.profit(case.to_dict(), own) == pytest.approx(case.evaluate(levels=strategy).value, rel=1e-7)
    programs = [literal.lot_sizing_program(case.to_dict(), own) for own in numbers]  # building them is not charged
    race(
        "`quality` example, m = 3",
        case.optimize,
        1,
        {
            "262,144 MILPs, from a sample of 60": (
                lambda: [optimize.milp(**program) for program in programs],
                60 / 64**3,
                3000,
            )
        },
    )


@pytest.mark.parametrize(("model", "failure_cost"), [("planning", "failure_cost"), ("quality", "hard_failure_cost")])
def test_a_sweep_of_costs(model, failure_cost):
    case, random, rows = fastjpm.example(model), np.random.default_rng(0), 32
    paths = ("inspection_cost", failure_cost, "products.*.holding_cost", "products.*.setup_cost")
    factors = {path: random.uniform(0.7, 1.3, rows) for path in paths}
    runs = itertools.count()

    def sweep():
        unseen = case.replace({"time_unit": f"unit {next(runs)}"})  # so that each sweep pays for solving its case
        assert set(fastjpm.sweep(unseen, factors=factors, workers=1)["status"]) == {"optimal"}

    ours, alone = best_times([sweep, case.optimize], 0)
    table.add_times(f"`{model}` sweep of {rows} costs, per row, one worker", ours / rows, "one `optimize`", alone, 3)


@pytest.mark.parametrize("model", ["planning", "quality"])
def test_grid_and_sweep(model):
    case = fastjpm.example(model)
    columns = scenarios(case, ("inspection_cost", "repair_time"), 16, 0.3)
    two, one = (
        best_time(lambda workers=workers: fastjpm.sweep(case, columns, workers=workers), 0) / 16 for workers in (2, 1)
    )
    table.add_times(f"`{model}` sweep, per scenario", two, "itself on one process", one)
    table.add_times(
        f"`{model}` grid, 6 cells", best_time(case.grid, 0), "its own `optimize`", best_time(case.optimize, 0)
    )
