import pytest

from fastjpm.errors import suggest

KNOWN = ["overhaul_cost", "failure_cost", "repair_time", "hard_failure.shape", "products.*.demand", "n", "S", "policy"]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("overhual_cost", "overhaul_cost"),
        ("Overhaul cost", "overhaul_cost"),
        ("overhaul", "overhaul_cost"),
        ("hard_failure.shpe", "hard_failure.shape"),
        ("demand", "products.*.demand"),
        ("polcy", "policy"),
        ("s", "S"),
    ],
)
def test_a_near_miss_gets_its_name(typed, meant):
    assert suggest(typed, KNOWN) == f"did you mean '{meant}'?"


@pytest.mark.parametrize("typed", ["labour_cost", "repair_cost", "setup_time", "hard_failure.scale", "k", "price", ""])
def test_another_name_gets_the_list(typed):
    assert suggest(typed, KNOWN).startswith("choose from overhaul_cost, failure_cost")
