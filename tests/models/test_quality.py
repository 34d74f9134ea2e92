import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastjpm
from fastjpm.models.quality.plant import QualityPlant
from tests.reference import quality as twin
from tests.support import around, example

BEST = [[4, 1, 4], [4, 1, 4], [4, 4, 4]]
X, Y = [[3, 1, 4], [4, 4, 4], [4, 3, 4]], [[3, 4, 4], [4, 4, 1], [4, 4, 4]]


def check_plan(result):
    plan, products = result.plan, result.case.products
    good = plan["lots"] * (1 - np.outer([p.nonconforming_fraction for p in products], plan["out_of_control_share"]))
    assert np.cumsum(good - plan["sales"], axis=1) == pytest.approx(plan["stock"], abs=1e-8)
    assert np.cumsum(plan["demand"] - plan["sales"], axis=1) == pytest.approx(plan["backlog"], abs=1e-8)
    assert np.all(plan["lots"].T @ [1 / p.production_rate for p in products] <= plan["available_time"] * (1 + 1e-12))
    assert min(plan[key].min() for key in ("lots", "sales", "stock", "backlog", "nonconforming_stock")) >= 0


@given(
    st.lists(st.integers(1, 4), max_size=7),
    st.sampled_from(["periodic", "equal_hazard"]),
    st.sampled_from(["exact", "paper"]),
    st.floats(0.01, 3000),
    st.floats(1, 4),
)
def test_options_equal_the_twin(levels, inspection, formulation, coefficient, shape):
    case = example(
        "quality",
        {"shift.coefficient": coefficient, "shift.shape": shape},
        inspection=inspection,
        formulation=formulation,
    )
    # After a list that shares its start, whose intervals the kernel reuses.
    ours = QualityPlant(case).options(np.array([[*levels[:-1], 1][: len(levels)], levels], int) - 1).numbers[1]
    assert ours.tolist() == pytest.approx(twin.four_numbers(case.to_dict(), levels), rel=1e-9, abs=1e-13)


@pytest.mark.parametrize(
    ("formulation", "values"),
    [
        ("paper", (6649.762863, -12186.38765, -12395.16624, 2473.044595, -5703.716967)),
        ("exact", (5074.710180, -17408.64862, -13983.44525, -2168.183347, -10823.81817)),
    ],
)
def test_known_strategies(formulation, values):
    case = example("quality", formulation=formulation)
    assert [
        case.evaluate(levels=levels).value for levels in (BEST, [[4] * 3] * 3, [[1] * 3] * 3, X, Y)
    ] == pytest.approx(values, rel=1e-8)
    best = case.optimize()
    assert (best.decision, best.status) == ({"m": 3, "levels": BEST}, "optimal")
    check_plan(best)


@pytest.mark.parametrize(
    ("formulation", "inspection", "uniform", "values"),
    [
        (
            "paper",
            "periodic",
            False,
            (1098.077264, 5400.103083, 6649.762863, 8324.246965, 8649.104598, 9249.019656, 9783.754020),
        ),
        (
            "paper",
            "equal_hazard",
            False,
            (1095.680208, 5372.853269, 6679.412915, 8325.375408, 9115.386537, 9789.191683, 10590.22356),
        ),
        (
            "paper",
            "periodic",
            True,
            (1098.077264, 3209.029340, 2989.353492, 1198.357434, 4164.445103, 6331.326430, 8437.965665),
        ),
        (
            "paper",
            "equal_hazard",
            True,
            (1095.680208, 3457.709798, 2313.301694, -968.2683215, 1907.146702, 3824.398541, 5397.462914),
        ),
        (
            "exact",
            "periodic",
            False,
            (746.1381576, 3323.299654, 5074.710180, 6210.252715, 6470.830862, 7039.721861, 7869.314886),
        ),
        (
            "exact",
            "equal_hazard",
            False,
            (771.7707725, 3723.183328, 5591.974370, 6362.702805, 7056.552134, 7939.362008, 8399.902347),
        ),
        (
            "exact",
            "periodic",
            True,
            (746.1381576, 1941.560009, 1001.753843, -2176.280150, 485.6428750, 2432.224221, 3940.274570),
        ),
        (
            "exact",
            "equal_hazard",
            True,
            (771.7707725, 2039.490043, -330.8941867, -2741.106794, -2527.541839, 468.5572967, 2323.857848),
        ),
    ],
)
def test_known_optima_for_each_m(formulation, inspection, uniform, values):
    case = example("quality", {"search.uniform": uniform}, formulation=formulation, inspection=inspection)
    assert case.grid(m=range(1, 8)).values == pytest.approx(values, rel=1e-8)


def test_the_best_uniform_m():
    best = example("quality", search={"uniform": True}).optimize()
    assert (best.decision["m"], best.value, best.status) == (32, pytest.approx(14658.84182, rel=1e-9), "optimal")


def test_a_worse_machine_can_earn_more():
    product = {
        key: value[:1] if isinstance(value, list) else value
        for key, value in example("quality").to_dict()["products"][0].items()
    }
    case = example(
        "quality",
        pm_costs=[100, 0],
        pm_times=[0, 0],
        nonconforming_price_ratio=0.5,
        formulation="paper",
        search={"m": [1, 1]},
        products=[product | {"demand": [100], "separation_cost": 0}],
    )
    best = case.optimize()
    assert (best.decision["levels"], best.value) == ([[2]], pytest.approx(7228.216018, rel=1e-9))
    assert case.evaluate(levels=[[1]]).value == pytest.approx(6689.322938, rel=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_small_cases_equal_brute_force(seed):
    random = np.random.default_rng(seed)
    products = [
        {
            key: [around(random, item, 2) * (random.random() > 0.1) for item in value[:2]]
            if isinstance(value, list)
            else value
            for key, value in product.items()
        }
        for product in example("quality").to_dict()["products"][:2]
    ]
    case = example(
        "quality",
        products=products,
        pm_costs=[around(random, 1500, 3), 300, 0],
        pm_times=[0.04, 0.01, 0],
        search={"m": [2, 2]},
        nonconforming_price_ratio=random.uniform(0, 0.9),
        inspection=("periodic", "equal_hazard")[seed % 2],
        formulation=("exact", "paper")[seed // 2 % 2],
    )
    best = case.optimize()
    check_plan(best)
    assert (best.value, best.status) == (pytest.approx(twin.best_profit(case.to_dict(), 2), rel=1e-7), "optimal")


def test_free_levels_are_exact_at_ten_and_only_feasible_past_the_limit():
    at_ten = example("quality", {"search.m": [10, 10], "search.time_limit": 300}).optimize()
    assert (at_ten.status, at_ten.gap <= 1e-8) == ("optimal", True)
    # With dear restoration, the best lists are not uniform.
    case = example("quality", {"search.m": [12, 12], "restoration_cost": 30_000})
    local, uniform = case.optimize(), case.replace({"search.uniform": True}).optimize()
    assert (local.status, "searched locally" in local.warnings[-1]) == ("feasible", True)
    assert uniform.value < local.value <= local.bound
    check_plan(local)


def test_no_demand_no_shifts_and_no_time():
    idle = example("quality", {"products.*.demand": 0}).optimize()
    assert not idle.lots.any()
    steady = example("quality", {"shift.coefficient": 0, "hard_failure.coefficient": 0})
    assert steady.optimize().decision["levels"] == [[4, 4, 4]] * 3
    assert steady.simulate(m=1).standard_error == pytest.approx(0, abs=1e-9)
    hurried = example("quality", search={"m": [9, 10], "time_limit": 1e-4}).optimize()
    assert (hurried.status, hurried.bound > hurried.value) == ("feasible", True)
    check_plan(hurried)


@pytest.mark.parametrize(
    ("changes", "decision", "message"),
    [
        ({"shift.shape": 0}, {}, "shift.shape"),
        ({"pm_costs": [1, 2, 0, 0]}, {}, "pm_costs"),
        ({"pm_times": [0]}, {}, "pm_times"),
        ({}, {}, "needs levels"),
        ({}, {"levels": [[5], [1], [1]]}, "levels"),
        ({}, {"levels": [[1, 1], [1], [1]]}, "equally long"),
        ({}, {"m": 2, "levels": BEST}, "m = 2"),
        ({}, {"levels": [[1] * 20] * 3}, "do not fit"),
        ({"pm_times": 0.6}, {"m": 2}, "fits in the period_length"),
    ],
)
def test_bad_input(changes, decision, message):
    with pytest.raises(fastjpm.InputError, match=message):
        example("quality", changes).evaluate(**decision)


@pytest.mark.parametrize("inspection", ["periodic", "equal_hazard"])
def test_simulation_agrees_and_counts_overruns(inspection):
    case = example("quality", inspection=inspection)
    estimate = case.simulate(levels=BEST)
    assert abs(estimate.value - estimate.formula) < 4 * estimate.standard_error < 50
    assert estimate.details["out_of_control_share"] == pytest.approx(
        case.evaluate(levels=BEST).out_of_control_share, abs=0.002
    )
    assert 0.3 < estimate.details["overrun_probability"][0] < 0.6


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({}, "m = 3 with any levels, under periodic inspection"),
        (
            {"search": {"uniform": True}, "inspection": "equal_hazard"},
            "m from 0 to 50 with one level throughout each period, under equal-hazard inspection",
        ),
    ],
)
def test_what_was_searched_is_named(changes, phrase):
    case = example("quality", changes)
    assert case.__model__.labels.searched(case) == phrase


def test_a_better_m_outside_the_search_is_named_with_a_way_to_it():
    best = example("quality").optimize()
    warning, about_inspection = best.warnings
    assert "set inspection" in about_inspection
    assert "only m = 3" in warning
    assert "search.uniform = true and search.m = [0, 50]" in warning
    m, promised = re.search(r"With m = (\d+), a plan earns at least ([\d,]+\.\d+)", warning).groups()
    there = example("quality", {"search.uniform": True}).evaluate(m=int(m))
    assert best.value < float(promised.replace(",", "")) <= there.value
    assert not there.warnings


def test_a_smaller_m_is_named_too_and_the_best_m_gets_no_warning():
    dear = example("quality", inspection_cost=20_000)
    assert "With m = 0" in " ".join(dear.optimize().warnings)
    assert "With m" not in " ".join(dear.replace({"search.m": [0, 0]}).optimize().warnings)


@pytest.mark.parametrize(
    ("changes", "other"),
    [
        ({}, "equal_hazard"),
        ({"search.m": [6, 6]}, "equal_hazard"),
        ({"search.m": [7, 7]}, "equal_hazard"),
        ({"inspection": "equal_hazard", "search.uniform": True}, "periodic"),
    ],
)
def test_a_better_inspection_is_named_with_a_way_to_it(changes, other):
    case = example("quality", changes)
    best = case.optimize()
    (warning,) = (warning for warning in best.warnings if f'set inspection = "{other}"' in warning)
    promised = re.search(r"at least ([\d,]+\.\d+)", warning).group(1)
    there = case.replace({"inspection": other}).optimize()
    assert best.value < float(promised.replace(",", "")) <= there.value + 0.005  # it is shown to the cent
    assert "set inspection" not in " ".join(there.warnings)


def test_no_inspection_is_named_where_the_spacing_cannot_matter():
    assert "set inspection" not in " ".join(example("quality", {"search.m": [0, 0]}).optimize().warnings)
