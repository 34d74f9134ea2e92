import importlib

import pytest

from fastjpm.published.figure import FAILS, HOLDS, UNDER_A_READING, Figure


def verdicts(model):
    return {
        figure.name: figure.row()["verdict"]
        for figure in importlib.import_module(f"fastjpm.published.{model}").figures()
    }


def test_a_verdict_comes_from_the_numbers():
    assert [
        Figure("x", 10, ours, 0.5, {"other": other}).row()["verdict"] for ours, other in ((10.4, 0), (11, 10), (11, 12))
    ] == [HOLDS, UNDER_A_READING, FAILS]


def test_cyclic_tables_3_and_4():
    found = verdicts("cyclic")
    cases = {name: verdict for name, verdict in found.items() if " x " in name}
    assert [verdict for name, verdict in cases.items() if name.startswith("Table 3")] == [HOLDS] * 28
    assert {name for name, verdict in cases.items() if name.startswith("Table 4") and verdict != UNDER_A_READING} == {
        "Table 4, hard_failure.shape x 0.5"
    }
    assert list(found.values())[:4] == [HOLDS, UNDER_A_READING, FAILS, HOLDS]


@pytest.mark.parametrize(
    ("model", "failing"),
    [
        ("reserve", {"cycle_end, cost"}),
        ("planning", set()),
        ("condition", {f"failure_cost {cost}, best (tau, C) on a 0.1 grid" for cost in (300, 400)}),
        (
            "quality",
            {
                "gain from PM cost 5200 to 5400",
                "best m with uniform levels",
                *(f"that loss at level {q} is slight: under half the best profit" for q in (1, 4)),
            },
        ),
    ],
)
def test_just_these_figures_do_not_hold(model, failing):
    assert {name for name, verdict in verdicts(model).items() if verdict == FAILS} == failing
