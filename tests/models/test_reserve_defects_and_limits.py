"""The reserve model with missed defects, kinds of defect, a limit on failures, and set-ups by product."""

import numpy as np
import pytest

import fastjpm
from fastjpm.files.saving import write_case
from fastjpm.protocol import model_of
from tests.models.test_cyclic_advice import check_alternative, rotations, said
from tests.models.test_cyclic_units import swept, turnover
from tests.models.test_reserve_units import wide_case
from tests.reference import reserve as twin
from tests.support import DISTS, around, example, expected, random_law, restated

POLICIES = ("cycle_end", "each_setup")
KINDS = [
    {
        "name": "bearing",
        "defect_rate": 0.02,
        "delay": {"dist": "weibull", "shape": 2, "scale": 60},
        "failure_cost": 900,
    },
    {"defect_rate": 0.05, "delay": {"dist": "exponential", "mean": 8}, "detection_probability": 0.9, "defect_cost": 20},
]

CHEAP_FAILURES = example("reserve", failure_cost=50, setup_cost=100)


def with_kinds(changes=None, **keys):
    plant = example("reserve", defect_rate=None, delay=None, defects=KINDS, detection_probability=0.4)
    return plant.replace({"products.1.setup_time": 0.5, "products.2.setup_cost": 70, **(changes or {}), **keys})


def case_with_optional_keys(random, most_cycles):
    data = wide_case(random, most_cycles) | {"detection_probability": min(1.0, around(random, 0.4, 5))}
    for product in data["products"]:
        if random.random() < 0.5:
            product |= {"setup_time": data["setup_time"] * random.random(), "setup_cost": around(random, 100, 100)}
    if random.random() < 0.3:
        return data
    own = {
        "defect_rate": around(random, 0.05, 30),
        "delay": random_law(random, random.choice(DISTS), around(random, 10, 100)),
        "repair_time": around(random, 0.3, 30),
        "defect_cost": around(random, 100, 100),
        "failure_cost": around(random, 100, 100),
        "detection_probability": min(1.0, around(random, 0.7, 3)),
    }
    first = {key: data.pop(key) for key in ("defect_rate", "delay")}
    return data | {"defects": [first, own]}


@pytest.mark.parametrize("line", expected("reserve_extended"))
def test_reference_values(line):
    case = fastjpm.load(line["case"])
    result = case.evaluate(**line["at"]) if "at" in line else case.optimize()
    assert result.decision == line.get("at", line.get("optimum"))
    assert result.value == pytest.approx(line["value"], rel=1e-10)
    assert {key: result.details[key] for key in line["details"]} == pytest.approx(line["details"], rel=1e-10)


def test_the_limited_optimum_equals_brute_force_over_orders_of_magnitude(thorough):
    random, binding = np.random.default_rng(0), 0
    for _ in range(400 if thorough else 25):
        data = case_with_optional_keys(random, 6)
        free = fastjpm.load(data)
        grid, best = free.grid(), free.optimize()
        costs, rates = np.transpose([twin.steady_state(data, n) for n in grid.axes["n"]])
        closeness = 1e-8 * turnover(best)
        assert grid.values == pytest.approx(costs, rel=1e-8, abs=closeness), data
        assert best.value == pytest.approx(costs.min(), abs=closeness), data
        if rates.min() > 0.999 * rates[costs.argmin()] or rates.min() < 1e-9:
            continue
        binding += 1
        limit = random.uniform(rates.min(), rates[costs.argmin()])
        case = free.replace({"limits.failure_rate": limit})
        limited, cheapest = case.optimize(), costs[rates <= limit].min()
        assert [limited.value, swept(case), case.grid().best().value] == pytest.approx(
            [cheapest] * 3, rel=1e-8, abs=closeness
        )
        assert limited.failure_rate_limit_price == pytest.approx(limited.value - best.value)
    assert binding >= 5


def test_runs_fill_their_slots_even_when_repairs_take_nearly_all_the_time(thorough):
    random = np.random.default_rng(1)
    for _ in range(3000 if thorough else 150):
        data = wide_case(random, 30)
        data["products"] += wide_case(random, 30)["products"][: random.integers(0, 4)]
        data |= {
            "policy": "each_setup" if random.random() < 0.8 else "cycle_end",
            "horizon": 2 * sum(each["demand"] / each["production_rate"] for each in data["products"]),
            "setup_time": 0,
            "inspection_time": 0,
            "repair_time": around(random, 100, 100) / data["defect_rate"],
            "detection_probability": random.uniform(0.03, 1),
        }
        n = int(random.integers(1, 30))
        size = around(random, data["horizon"] / n / 10, 30)
        data["delay"] = random_law(random, random.choice(DISTS), size, around(random, 4, 8))
        runs = np.array(fastjpm.load(data).evaluate(n=n).run_times)
        assert twin.time_needed(data, runs) == pytest.approx(twin.slots_of(data, n), rel=1e-5), data


def test_other_units_give_the_same_limited_optimum(thorough):
    random = np.random.default_rng(2)
    for _ in range(300 if thorough else 15):
        free = fastjpm.load(case_with_optional_keys(random, 20))
        safest = free.evaluate(n=free.grid().axes["n"][-1])
        case = free.replace({"limits.failure_rate": 1.1 * safest.failure_rate})
        time, money, quantity = (around(random, 1, 1e6) for _ in range(3))
        best, again = case.optimize(), restated(case, time=time, money=money, quantity=quantity).optimize()
        assert again.value / money == pytest.approx(best.value, abs=1e-9 * turnover(best))
        assert again.failure_rate * time == pytest.approx(best.failure_rate, rel=1e-6)
        assert (again.decision, again.status) == (best.decision, best.status)


@pytest.mark.parametrize("policy", POLICIES)
def test_one_kind_split_in_two_changes_nothing(policy):
    whole = example("reserve", policy=policy)
    halves = [{"defect_rate": share * whole.defect_rate, "delay": whole.to_dict()["delay"]} for share in (0.3, 0.7)]
    split = whole.replace({"defect_rate": None, "delay": None, "defects": halves})
    assert split.grid(n=range(1, 500)).values == pytest.approx(whole.grid(n=range(1, 500)).values, 1e-11, nan_ok=True)
    assert split.optimize().breakdown == pytest.approx(whole.optimize().breakdown, rel=1e-9)
    assert split.optimize().failure_rate == pytest.approx(whole.optimize().failure_rate, rel=1e-12)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("detection", [0.02, 0.4, 1])
def test_simulation_agrees_where_the_formula_is_exact(policy, detection):
    case = with_kinds(policy=policy, repair_time=0, detection_probability=detection)
    estimate, result = case.simulate(n=10, runs=20_000), case.evaluate(n=10)
    assert abs(estimate.value - result.value) < 4 * estimate.standard_error < 0.01 * result.value
    failures = result.failure_rate * case.horizon
    assert abs(estimate.details["failures"] - failures) < 4 * np.sqrt(failures / estimate.runs)


def test_the_simulator_takes_each_kinds_repair_time():
    case = with_kinds({"repair_time": 0, "defects.0.repair_time": 4})
    estimate = case.simulate(n=5, runs=2_000)
    assert (
        estimate.details["demand_missed"]
        > 0
        == with_kinds(repair_time=0).simulate(n=5, runs=100).details["demand_missed"]
    )
    assert said(estimate, "mean repair time")


@pytest.mark.parametrize(
    ("case", "path", "values"),
    [
        (example("reserve"), "detection_probability", [0.001, 0.3, 1]),
        (example("reserve"), "products.1.setup_time", [0, 0.2, 3]),
        (example("reserve"), "products.*.setup_cost", [0, 25, 900]),
        (CHEAP_FAILURES, "limits.failure_rate", [0.013, 0.02, 1]),
        (with_kinds(), "defects.*.failure_cost", [10, 5000]),
        (with_kinds(), "defects.0.detection_probability", [0.1, 1]),
        (with_kinds(policy="cycle_end"), "defects.0.delay.shape", [0.7, 4]),
    ],
)
def test_a_sweep_equals_its_cases(case, path, values):
    cases = [case.replace({path: value}) for value in values]
    table, priced = fastjpm.sweep(case, {path: values}), fastjpm.sweep(case, {path: values}, at={"n": 4})
    assert table["value"] == pytest.approx([each.optimize().value for each in cases], rel=1e-11)
    assert priced["value"] == pytest.approx([each.evaluate(n=4).value for each in cases], rel=1e-11)


def test_the_robust_choice_has_the_least_mean_cost():
    case, chances = with_kinds(), [0.2, 0.5, 0.9]
    means = np.mean([case.replace({"detection_probability": chance}).grid().values for chance in chances], axis=0)
    choice = fastjpm.robust_choice(case, {"detection_probability": chances})
    assert choice.decision["n"] == 1 + means.argmin()


@pytest.mark.parametrize("case", [CHEAP_FAILURES, with_kinds({"defects.*.failure_cost": 10})])
def test_a_limit_taken_from_a_result_admits_it(case):
    wanted = case.evaluate(n=10)
    limited = case.replace({"limits.failure_rate": wanted.failure_rate})
    best = limited.optimize()
    assert case.optimize().decision["n"] < best.decision["n"] == 10
    assert f"costs {best.failure_rate_limit_price:,.2f} in all" in best.advice[-1]
    assert limited.evaluate(n=9).value == case.evaluate(n=9).value
    assert said(limited.evaluate(n=9), "above its limit")


@pytest.mark.parametrize("case", [example("reserve"), with_kinds()])
def test_a_limit_out_of_reach_names_the_least_rate(case):
    least = min(case.evaluate(n=n).failure_rate for n in case.grid().axes["n"])
    with pytest.raises(fastjpm.InputError, match=f"can be reached is {least:.6g}"):
        case.replace({"limits.failure_rate": 0.5 * least}).optimize()
    assert fastjpm.sweep(case, {"limits.failure_rate": [0.5 * least]})["status"][0] == "infeasible"


def test_a_limit_that_only_one_policy_meets():
    case = example("reserve", {"limits.failure_rate": 0.0135})
    assert "meets the limit" in case.optimize().advice[1]
    with pytest.raises(fastjpm.InputError, match='Set policy = "each_setup"'):
        case.replace({"policy": "cycle_end"}).optimize()


def test_alternatives_against_optimising_each(thorough):
    random = np.random.default_rng(3)
    for _ in range(300 if thorough else 12):
        case = fastjpm.load(case_with_optional_keys(random, 8))
        other = case.replace({"policy": "each_setup" if case.policy == "cycle_end" else "cycle_end"})
        best = case.optimize()
        check_alternative(best, f"The policy {other.policy}", [other.optimize().value])
        check_alternative(best, "Starting the cycle", [each.optimize().value for each in rotations(case)])


def test_the_timeline_shows_each_products_own_setup():
    result = with_kinds().evaluate(n=3)
    spans = list(model_of(result.case).scheduler.timeline(result))
    assert [span.length for span in spans if span.lane == "set-up"] == [0.2, 0.5, 0.2] * 3
    assert spans[-1].start + spans[-1].length == pytest.approx(result.case.horizon)


def test_the_cases_setup_is_needed_only_by_products_without_their_own():
    own = example(
        "reserve", {"products.*.setup_cost": 25, "products.*.setup_time": 0.2}, setup_cost=None, setup_time=None
    )
    assert own.optimize().value == pytest.approx(example("reserve").optimize().value, rel=1e-12)
    with pytest.raises(fastjpm.InputError, match="setup_cost: is missing"):
        own.replace({"products.1.setup_cost": None})


def test_a_case_with_every_optional_key_can_be_written_and_read(tmp_path):
    case = with_kinds({"limits.failure_rate": 0.03, "search.n": [2, 9]})
    write_case(case, tmp_path / "case.toml")
    assert fastjpm.load(tmp_path / "case.toml") == case


def test_absurd_sums_are_refused():
    with pytest.raises(fastjpm.InputError, match="search.n.*too long"):
        example("reserve", detection_probability=0.001, setup_time=1e-5, inspection_time=1e-5).optimize()
    with pytest.raises(fastjpm.InputError, match="products = 3000: are too many"):
        example(
            "reserve",
            detection_probability=0.001,
            horizon=1e6,
            products=example("reserve").to_dict()["products"] * 1000,
        )
