"""Outputs and decisions by row. `evaluate` and `optimize`, which the twins check, say what each must be."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastjpm
from tests.models.test_condition_search import any_case
from tests.models.test_cyclic_stops_and_limits import press, random_case
from tests.models.test_cyclic_units import wide_case
from tests.models.test_reserve_defects_and_limits import case_with_optional_keys
from tests.support import MODELS, example, same_columns

SEEDS = st.integers(0, 10**6)


def numbers_of(result):
    """By the names of their columns."""
    found = {f"breakdown.{part}": amount for part, amount in result.breakdown.items()}
    for name, detail in result.details.items():
        if isinstance(detail, tuple):
            found |= {f"{name}.{product}": item for product, item in enumerate(detail)}
        elif not isinstance(detail, str):
            found[name] = math.nan if detail is None else detail
    return found


def check_rows(case, table, path):
    """Every output of each row equals that of its own result."""
    outputs = table.columns[table.columns.index("value") + 1 : table.columns.index("status")]
    names = [decision.name for decision in case.__model__.decisions]
    for row in np.flatnonzero(~np.isnan(table["value"])):
        own = case.replace({path: table[path][row]})
        result = own.evaluate(**{name: table[name][row] for name in names})
        expected = numbers_of(result) | result.decision
        size = sum(map(abs, result.breakdown.values()))
        assert table["value"][row] == pytest.approx(result.value, abs=1e-9 * size)
        for name in outputs:
            slack = 1e-9 * size if name.startswith("breakdown") else 1e-9 * max(expected.get("lot_sizes.0", 0), 1e-3)
            assert table[name][row] == pytest.approx(expected[name], rel=1e-8, abs=slack), name
    failed = np.isnan(table["value"])
    assert all(np.isnan(table[name][failed]).all() for name in outputs)


def swept(case, path, **options):
    return fastjpm.sweep(case, {path: getattr(case, path) * np.array([0.5, -1, 1, 3])}, outputs="all", **options)


@settings(max_examples=60, deadline=None)
@given(SEEDS, st.sampled_from([random_case, wide_case]), st.integers(1, 500), st.sampled_from([0, 1, 5, 23, math.inf]))
def test_cyclic(seed, draw, n, pms):
    case = fastjpm.load(draw(np.random.default_rng(seed)))
    check_rows(case, swept(case, "inspection_cost"), "inspection_cost")
    check_rows(case, swept(case, "inspection_cost", at={"n": [n, 2, n + 1, 3], "S": pms}), "inspection_cost")


@settings(max_examples=15, deadline=None)
@given(SEEDS)
def test_reserve(seed):
    for case in (
        fastjpm.load(case_with_optional_keys(np.random.default_rng(seed), 12)),
        example("reserve", inspection_cost=seed),
    ):
        check_rows(case, swept(case, "inspection_cost"), "inspection_cost")
        check_rows(case, swept(case, "inspection_cost", at={"n": [1, 2, 3, 10**6]}), "inspection_cost")


@pytest.mark.parametrize("changes", [{}, {"max_batches": 50}, {"path": "exponential", "growth_rate": 0.3}])
@pytest.mark.parametrize("path", ["pm_cost", "noise_sd"])
def test_condition(changes, path):
    case = example("condition", changes)
    check_rows(case, swept(case, path), path)
    check_rows(case, swept(case, path, at={"tau": [1.5, 1, 1e-6, 2], "C": 2.6}), path)


@pytest.mark.parametrize("model", MODELS)
def test_all_holds_every_part_and_every_detail_that_needs_no_search(model):
    case = example(model)
    table, result = (
        fastjpm.sweep(
            case, factors={"products.*.demand" if case.product_names else "pm_cost": [1.0]}, outputs="all", workers=1
        ),
        case.optimize(),
    )
    expected = {name: value for name, value in numbers_of(result).items() if not name.startswith("other_policy")}
    assert {name: table[name][0] for name in expected} == pytest.approx(expected, rel=1e-5, abs=1e-6)
    assert sum(table[name][0] for name in table if name.startswith("breakdown.")) == pytest.approx(table["value"][0])


@pytest.mark.parametrize(
    "case",
    [
        press(**{"limits.failure_rate": 0.0011}),
        press(**{"limits.failure_rate": 1}),
        example("reserve", {"limits.failure_rate": 0.013}),
    ],
)
def test_details_that_take_a_search_are_given_by_name(case):
    expected = numbers_of(case.optimize())
    names = [name for name in expected if name.startswith("other_policy") or name.endswith("_price")]
    table = fastjpm.sweep(case, factors={"inspection_cost": [1.0]}, outputs=names)
    assert {name: table[name][0] for name in names} == pytest.approx(
        {name: expected[name] for name in names}, nan_ok=True
    )


def test_names():
    def columns(outputs):
        return fastjpm.sweep(press(), {"defect_cost": [1]}, outputs=outputs).columns[4:-2]

    assert columns(["failure_rate", "lot_sizes.Pail 5L", "failure_rate"]) == ["failure_rate", "lot_sizes.Pail 5L"]
    assert columns("lot_sizes") == [f"lot_sizes.{product}" for product in range(8)]
    assert len(columns("breakdown")) == 8
    for name, message in [
        ("breakdown.holdng", "did you mean 'breakdown.holding'"),
        ("lot_sizes.8", "not an output"),
        (5, "must be a name"),
    ]:
        with pytest.raises(fastjpm.InputError, match=message):
            columns(name)


@pytest.mark.parametrize("policy", ["cycle_end", "each_setup"])
def test_a_whole_decision_that_is_left_out_is_optimised(policy):
    case, costs = example("cyclic", policy=policy, **{"hard_failure.shape": 1.2}), [9e3, 15e3, 15e3, 3e4, 3e4]
    ns, pms = np.arange(1, 400), np.arange(1, 400)
    grids = [case.replace({"overhaul_cost": cost}).grid(n=ns, S=pms).values for cost in costs]
    by_n = fastjpm.sweep(case, {"overhaul_cost": costs}, at={"n": [200, 30, 200, 2.5, 90]})
    assert by_n["status"].tolist() == ["optimal"] * 3 + ["invalid", "optimal"]
    for row in (0, 1, 2, 4):
        assert by_n["value"][row] == pytest.approx(grids[row][int(by_n["n"][row]) - 1].max(), rel=1e-12)
    by_pms = fastjpm.sweep(case, {"overhaul_cost": costs}, at={"S": 7})
    assert by_pms["value"] == pytest.approx([grid[:, 6].max() for grid in grids], rel=1e-12)
    assert set(by_pms["S"]) == {7}


@pytest.mark.parametrize("seed", [None, 3, 11])
def test_a_real_decision_that_is_left_out_is_optimised(seed):
    case = example("condition") if seed is None else any_case(seed)
    best, shares = case.optimize().decision, np.array([1, 1.3, 1.7])
    taus, thresholds = best["tau"] * shares, case.initial_level + (best["C"] - case.initial_level) / shares
    by_tau = fastjpm.sweep(case, factors={"pm_cost": np.ones(3)}, at={"tau": taus})
    by_threshold = fastjpm.sweep(case, factors={"pm_cost": np.ones(3)}, at={"C": thresholds})
    np.testing.assert_allclose([by_tau["tau"], by_threshold["C"]], [taus, thresholds], rtol=1e-12)
    dense_thresholds = np.linspace(case.initial_level, case.failure_level, 300)[1:]
    assert (by_tau["value"] <= np.nanmin(case.grid(tau=taus, C=dense_thresholds).values, 1) * (1 + 1e-7)).all()
    dense_taus = np.clip(best["tau"] * np.geomspace(0.3, 5, 300), *(case.search.tau or (0, math.inf)))
    assert (by_threshold["value"] <= np.nanmin(case.grid(tau=dense_taus, C=thresholds).values, 0) * (1 + 1e-7)).all()
    assert by_tau["value"] == pytest.approx(case.value(tau=by_tau["tau"], C=by_tau["C"]), rel=1e-8)


def test_decisions_by_row_of_a_plan():
    case = example("planning")
    table = fastjpm.sweep(case, factors={"defect_cost": [1, 1, 1]}, at={"k": [1, 3, 0.5]}, workers=1)
    assert table["value"][:2] == pytest.approx([case.evaluate(k=k).value for k in (1, 3)])
    assert table["status"].tolist() == ["evaluated", "evaluated", "invalid"]


def test_a_column_of_decisions_must_fit():
    with pytest.raises(fastjpm.InputError, match="at.n: has 3 items, but there are 2 scenarios"):
        fastjpm.sweep(example("cyclic"), {"defect_cost": [1, 2]}, at={"n": [1, 2, 3], "S": 1})


def test_a_stored_sweep_has_them_too_and_knows_them_again(tmp_path):
    case, design = example("cyclic"), fastjpm.Design("sobol", {"overhaul_cost": (9e3, 2e4)}, rows=300_000)
    asked = {"at": {"n": np.arange(300_000) % 7 + 25}, "outputs": ["failure_rate"]}
    same_columns(fastjpm.sweep(case, design, out=tmp_path, **asked), fastjpm.sweep(case, design, workers=1, **asked))
    for other in ({"outputs": None}, {"at": {"n": asked["at"]["n"] + 1}}):
        with pytest.raises(fastjpm.InputError, match="different sweep"):
            fastjpm.sweep(case, design, out=tmp_path, **(asked | other))
