"""Idle time, stop times, imperfect inspection, kinds of defect and limits, in the cyclic model."""

import math

import numpy as np
import pytest

import fastjpm
from fastjpm.models.cyclic.measures import load_of
from tests.reference.cyclic_stop_by_stop import outcomes
from tests.support import DISTS, ROOT, around, example, expected, random_law, restated

STOP_TIMES = ("inspection_time", "overhaul_time", "repair_time", "hard_repair_time", "defect_repair_time")
PRESS = dict(zip(STOP_TIMES, (3, 72, 5, 8, 1), strict=True), horizon=6000)


def press(**changes):
    return fastjpm.load(ROOT / "tests" / "data" / "press" / "press_cyclic.toml").replace(PRESS | changes)


def swept(case):
    return fastjpm.sweep(case, factors={"inspection_cost": [1.0]})


def random_case(random, spread=10):
    """Each optional feature is present in about half of the cases."""

    def often():
        return random.random() < 0.6

    def kind():
        delay = random_law(random, random.choice(DISTS), around(random, 15, spread))
        return {"defect_rate": around(random, 0.1, spread), "delay": delay}

    products = [
        {
            "demand": around(random, 3000, 3),
            "production_rate": around(random, 60, 2),
            "holding_cost": around(random, 0.3, spread),
            "setup_cost": around(random, 200, spread),
            "unit_profit": 400,
        }
        for _ in range(random.integers(1, 7))
    ]
    data = {"model": "cyclic", "policy": str(random.choice(["cycle_end", "each_setup"])), "products": products}
    data |= {
        key: around(random, size, spread)
        for key, size in (("inspection_cost", 200), ("defect_cost", 500), ("failure_cost", 1500))
    }
    if random.random() < 0.85:
        law = random_law(random, random.choice(DISTS, p=[0.1, 0.6, 0.15, 0.15]), around(random, 60, 4))
        data |= {
            "hard_failure": law,
            "overhaul_cost": around(random, 3000, spread),
            "hard_failure_cost": around(random, 3000, spread),
        }
        data["formulation"] = str(random.choice(["exact", "paper"], p=[0.9, 0.1]))
    if often():
        data["detection_probability"] = random.uniform(0.1, 1)
    if often():
        own = {
            "failure_cost": around(random, 1500, spread),
            "detection_probability": random.uniform(0.1, 1),
            "repair_time": 0.2,
        }
        data["defects"] = [kind() | own, *(kind() for _ in range(random.integers(3)))]
    else:
        data |= kind()
    if often():
        data["horizon"] = sum(each["demand"] / each["production_rate"] for each in products) * random.uniform(1.05, 2)
        data |= {key: around(random, 2 if key == "overhaul_time" else 0.15, 5) for key in STOP_TIMES}
        for product in products:
            product["setup_time"] = around(random, 0.2, 5)
    return data


def with_binding_limits(random, data):
    """Each limit lies between the least that can be reached, or a little less, and what the free optimum has."""
    case = fastjpm.load(data)
    try:
        free = case.optimize()
    except fastjpm.InputError:
        return case
    names = [
        name
        for name in ("failure_rate", "utilisation")
        if random.random() < 0.6 and ("horizon" in data or name != "utilisation")
    ]
    limits = {}
    for name in names:
        least = case.__model__.least(case, name).value
        limits[name] = min(max(least + random.uniform(-0.05, 1) * (free.details[name] - least), 0), 1e9)
    return case.replace({"limits": limits})


@pytest.mark.parametrize("line", expected("cyclic_extended"))
def test_reference_values(line):
    case = fastjpm.load(line["case"])
    result = case.evaluate(**line["at"]) if "at" in line else case.optimize()
    assert result.value == pytest.approx(line["value"], rel=1e-10)
    assert {key: result.details[key] for key in line["details"]} == pytest.approx(line["details"], rel=1e-10)
    assert math.fsum(result.breakdown.values()) == pytest.approx(result.value, rel=1e-13)
    if "optimum" in line:
        assert swept(case)["value"][0] == pytest.approx(line["value"], rel=1e-10)


@pytest.mark.parametrize(
    ("policy", "decision", "value"), [("cycle_end", (7, 7), 17.04952609), ("each_setup", (3, 28), 18.23726481)]
)
def test_the_press(policy, decision, value):
    best = press(policy=policy).optimize()
    assert (tuple(best.decision.values()), best.value) == (decision, pytest.approx(value, abs=1e-8))
    assert best.cycle_length == 6000 / decision[0]


def test_the_press_says_how_its_time_is_used():
    best = press().optimize()
    assert best.utilisation == pytest.approx(0.88473767, abs=1e-8)
    assert "runs for 82.2% of the time, is stopped for set-ups and upkeep for 6.2%, and idles for 11.5%" in str(best)
    assert not any("An overhaul takes" in warning for warning in best.warnings)
    assert any("An overhaul takes 200 hours" in warning for warning in press(overhaul_time=200).optimize().warnings)


def test_with_no_horizon_the_machine_never_idles_and_stop_times_are_left_out():
    best = press(horizon=None).optimize()
    plain = press(horizon=None, **dict.fromkeys([*STOP_TIMES, "products.*.setup_time"], 0)).optimize()
    assert (best.value, best.utilisation) == (plain.value, 1)
    assert sum("never idles" in line and "horizon" in line for line in best.advice) == 1
    assert any("stop times are left out" in warning for warning in best.warnings)
    assert not any("stop times" in warning for warning in plain.warnings)


def test_a_case_without_the_new_keys_is_stored_without_them():
    assert set(example("cyclic").to_dict()) & {*STOP_TIMES, "horizon", "limits", "detection_probability"} == set()


@pytest.mark.parametrize("products", [1, 6])
def test_with_no_failures_it_is_the_common_cycle(products):
    data = example("cyclic").to_dict()
    data |= {"products": data["products"][:products], "defect_rate": 0, "inspection_cost": 0, "hard_failure": None}
    horizon = 1e6  # so that whole lots are no constraint
    for product in data["products"]:
        product["demand"] *= horizon / 1000
    demand, rate, holding, setup = (
        np.array([each[key] for each in data["products"]])
        for key in ("demand", "production_rate", "holding_cost", "setup_cost")
    )
    use = demand / horizon
    cycle = math.sqrt(2 * setup.sum() / (holding * use * (1 - use / rate)).sum())
    best = fastjpm.load(data | {"horizon": horizon}).optimize()
    assert best.lot_sizes == pytest.approx(use * cycle, rel=1e-4)  # for one product, the EPQ


def test_evaluate_and_grid_equal_the_twin(thorough):
    random = np.random.default_rng(0)
    for _ in range(200 if thorough else 12):
        data, n, pms = random_case(random), int(random.integers(1, 60)), [0, 1, 2, 5, 11, 18]
        pms += [math.inf] * (data.get("hard_failure", {}).get("dist") != "weibull" and random.random() < 0.4)
        case, truth = fastjpm.load(data), outcomes(data, n, pms)
        results = [case.evaluate(n=n, S=count) for count in pms]
        ours = [(result.value, result.utilisation, result.failure_rate) for result in results]
        np.testing.assert_allclose(ours, truth, rtol=1e-9, atol=1e-11, err_msg=str(data))
        fits = truth[:, 1] <= 1
        assert [result.status for result in results] == np.where(fits, "evaluated", "infeasible").tolist()
        np.testing.assert_allclose(case.grid(n=[n, 1], S=pms).values[0], np.where(fits, truth[:, 0], np.nan), rtol=1e-9)


def assert_optimum(case, value):
    """`value` is NaN if no decision is allowed."""
    table = swept(case)
    if math.isnan(value):
        assert table["status"][0] == "infeasible", case.to_dict()
        with pytest.raises(fastjpm.InputError, match="that can be reached"):
            case.optimize()
        return
    best = case.optimize()
    size = sum(map(abs, best.breakdown.values()))
    assert [best.value, table["value"][0]] == pytest.approx([value] * 2, abs=1e-11 * size), case.to_dict()
    assert not any("its limit" in warning or "does not fit" in warning for warning in best.warnings)


def test_the_optimum_equals_brute_force_with_binding_limits(thorough):
    random, binding = np.random.default_rng(1), 0
    for _ in range(3000 if thorough else 120):
        least_n, least_pms = int(random.choice([1, 1, 4])), int(random.choice([0, 1, 3]))
        data = random_case(random, 30) | {"search": {"n": [least_n, 70], "S": [least_pms, 40]}}
        case = with_binding_limits(random, data)
        grid = case.grid(n=range(least_n, 71), S=range(least_pms, 41))
        allowed = grid.values if grid.within_limits is None else np.where(grid.within_limits, grid.values, np.nan)
        assert_optimum(case, np.fmax.reduce(allowed, axis=None))
        binding += np.fmax.reduce(allowed, axis=None) < np.fmax.reduce(grid.values, axis=None)
    assert binding > 30


def test_over_the_default_range_both_searches_agree_and_no_grid_beats_them(thorough):
    random = np.random.default_rng(2)
    for _ in range(1000 if thorough else 40):
        case = with_binding_limits(random, random_case(random, 100))
        value = swept(case)["value"][0]
        assert_optimum(case, value)
        ns = np.unique(np.geomspace(1, 3000, 40).round())
        grid = case.grid(n=ns, S=[*ns, math.inf] if case.hard_failure else [math.inf])
        allowed = grid.values if grid.within_limits is None else grid.values[grid.within_limits]
        assert not (allowed > value + 1e-10 * abs(value)).any()
        assert not math.isnan(value) or not np.isfinite(allowed).any()


def test_other_units_give_the_same_optimum():
    random = np.random.default_rng(3)
    for _ in range(20):
        case = with_binding_limits(random, random_case(random))
        time, money, quantity = 10 ** random.uniform(-3, 6, 3)
        other = restated(case, time=time, money=money, quantity=quantity)
        np.testing.assert_allclose(swept(other)["value"] * time / money, swept(case)["value"], rtol=1e-9)


def test_simulation_agrees(thorough):
    random = np.random.default_rng(4)
    for _ in range(100 if thorough else 12):
        case = fastjpm.load(random_case(random, 3) | {"formulation": "exact"})
        decision = {"n": 25, "S": int(random.integers(8)) if case.hard_failure else math.inf}
        estimate, result = case.simulate(**decision, runs=40_000), case.evaluate(**decision)
        assert abs(estimate.value - result.value) < 4 * estimate.standard_error
        length, counts = result.cycle_length * (decision["S"] + 1 if case.hard_failure else 1), estimate.details
        failures = result.failure_rate * length
        assert abs(counts["failures"] + counts["hard_failures"] - failures) < 4 * math.sqrt(failures / 40_000)
        assert counts["time_stopped"] / length == pytest.approx(result.utilisation - load_of(case), rel=0.02, abs=1e-12)


def test_a_limit_has_a_price_and_a_trade_off_curve():
    free = press().optimize()
    best = press(limits={"failure_rate": 0.8 * free.failure_rate, "utilisation": 0.99}).optimize()
    assert best.failure_rate <= 0.8 * free.failure_rate
    assert (best.failure_rate_limit_price, best.utilisation_limit_price) == (pytest.approx(free.value - best.value), 0)
    assert "an hour" in best.advice[-2] and "costs nothing" in best.advice[-1]
    curve = fastjpm.sweep(press(), {"limits.failure_rate": free.failure_rate * np.array([0.01, 0.7, 0.8, 1, 2])})
    assert curve["status"].tolist() == ["infeasible", *["optimal"] * 4]
    assert curve["value"][1] < curve["value"][2] == pytest.approx(best.value)
    assert curve["value"][3:] == pytest.approx([free.value] * 2)


def test_a_limit_does_not_change_the_price_of_a_given_decision():
    case = press(limits={"failure_rate": 0.0015})
    result = case.evaluate(n=7, S=7)
    assert (result.status, result.value) == ("evaluated", pytest.approx(17.04952609))
    assert any("above its limit" in warning for warning in result.warnings)
    assert fastjpm.sweep(case, factors={"defect_cost": [1]}, at={"n": 7, "S": 7})["value"][0] == pytest.approx(
        result.value
    )
    assert case.grid(n=range(1, 40), S=range(1, 40)).best().decision == case.optimize().decision


def test_what_cannot_be_met_names_the_least_that_can():
    case = press(search={"n": [1, 30], "S": [1, 30]})
    least = np.min([outcomes(case.to_dict(), n, range(1, 31)) for n in range(1, 31)], axis=(0, 1))[1]
    with pytest.raises(fastjpm.InputError, match=f"limits.utilisation = 0.83.* {least:.6g}, at n = "):
        case.replace({"limits.utilisation": 0.83}).optimize()
    with pytest.raises(fastjpm.InputError, match=f"horizon = 5000: .* {least * 1.2:.6g}, at n = "):
        case.replace({"horizon": 5000}).optimize()


TWO_KINDS = [
    {
        "name": "bearing",
        "defect_rate": 0.05,
        "delay": {"dist": "weibull", "shape": 2, "scale": 30},
        "failure_cost": 4000,
    },
    {"name": "seal", "defect_rate": 0.2, "delay": {"dist": "exponential", "mean": 8}},
]


def two_kinds(**changes):
    return example("cyclic", defect_rate=None, delay=None, defects=TWO_KINDS).replace(changes)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("horizon", 500),
        ("detection_probability", 0.6),
        ("defects.1.failure_cost", 900),
        ("defects.*.failure_cost", 900),
        ("defects.0.detection_probability", 0.5),
        ("defects.1.delay.rate", 0.3),
    ],
)
def test_a_sweep_varies_a_key_that_the_case_leaves_out(path, value):
    assert fastjpm.sweep(two_kinds(), {path: [value]})["value"][0] == pytest.approx(
        two_kinds(**{path: value}).optimize().value, rel=1e-12
    )


def test_a_factor_on_every_kind_reaches_those_that_inherit():
    doubled = two_kinds(**{"defects.0.failure_cost": 8000, "failure_cost": 3000}).optimize().value
    assert fastjpm.sweep(two_kinds(), factors={"defects.*.failure_cost": [2]})["value"][0] == pytest.approx(doubled)


def test_the_robust_choice_keeps_to_the_limits_in_every_scenario(thorough):
    random = np.random.default_rng(5)
    for _ in range(200 if thorough else 15):
        case = with_binding_limits(random, random_case(random) | {"search": {"n": [1, 40], "S": [0, 25]}})
        path = "defects.0.defect_rate" if case.defects else "defect_rate"
        rate, factors = case.defects[0].defect_rate if case.defects else case.defect_rate, [0.3, 0.6, 1.0]
        if np.isnan(fastjpm.sweep(case, factors={path: factors})["value"]).any():
            continue
        grids = [case.replace({path: rate * factor}).grid(n=range(1, 41), S=range(26)) for factor in factors]
        allowed = [
            grid.values if grid.within_limits is None else np.where(grid.within_limits, grid.values, np.nan)
            for grid in grids
        ]
        found = fastjpm.robust_choice(case, factors={path: factors})
        assert found.rows[0]["mean"] == pytest.approx(np.nanmax(np.mean(allowed, axis=0)), rel=1e-10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"horizon": 300}, "horizon = 300: must be at least .* 360"),
        ({"detection_probability": 0}, "detection_probability = 0: .*0.001"),
        ({"defects": TWO_KINDS}, "defect_rate: cannot stand beside defects"),
        ({"delay": None}, "delay: is missing"),
        ({"limits": {"breakdown_probability": 0.1}}, "cyclic model does not take this key, but condition does"),
        ({"limits": {"utilisation": 1.2}}, "limits.utilisation"),
        ({"pm_cost": 3}, "pm_cost: the cyclic model does not take this key, but condition does"),
    ],
)
def test_bad_cases(changes, message):
    with pytest.raises(fastjpm.InputError, match=message):
        example("cyclic", changes)
