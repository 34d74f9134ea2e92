"""The analyses take the arguments of the sweeps that they run."""

import pytest

import fastjpm

AT = {"n": 20, "S": 3}
RANGES = {"overhaul_cost": (10_000, 20_000), "defect_cost": (300, 900)}
ANALYSES = {
    "one_at_a_time": lambda case, **more: fastjpm.one_at_a_time(case, ["overhaul_cost"], **more),
    "sobol": lambda case, **more: fastjpm.sobol_indices(case, RANGES, samples=8, **more),
    "morris": lambda case, **more: fastjpm.morris_screening(case, RANGES, samples=8, **more),
    "robust": lambda case, **more: fastjpm.robust_choice(case, {"overhaul_cost": [10_000, 20_000]}, **more),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_the_sweep_gets_them(name, tmp_path):
    calls = []
    out = tmp_path / "rows"
    ANALYSES[name](fastjpm.example("cyclic"), at=AT, out=out, workers=1, progress=lambda *call: calls.append(call))
    table = fastjpm.read_sweep(out)
    assert table.status_counts() == {"evaluated": len(table)}
    assert calls[-1] == (len(table), len(table))


def test_one_at_a_time_takes_further_values():
    case = fastjpm.example("cyclic")
    found = fastjpm.one_at_a_time(case, ["overhaul_cost"], values={"defect_cost": [300] * 3})
    assert found.rows[0]["base_value"] == pytest.approx(case.replace({"defect_cost": 300}).optimize().value)


def test_break_even_at_one_decision_finds_no_change_of_it():
    found = fastjpm.break_even(fastjpm.example("cyclic"), "overhaul_cost", at=AT, factors=None, out=None)
    assert (found.choice, found.rows) == (AT, [])
