"""Analyses, pictures and the report on bare models with one to four decisions, whose optima are known."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure

import fastjpm
from fastjpm.extending import Decision, Model, NonNegative, Real, register
from fastjpm.parameters.schema import Record
from fastjpm.plots.grids import drawings_of
from tests.test_pictures import Page


class LoadLimit(Record):
    load: NonNegative | None = None


class Bowl(Model):
    """The value is 10 + the squared distance of the first decision from `centre`, and of each other one from 3."""

    def evaluate_rows(self, case, decision, keys):
        first, *others = decision.values()
        return {"value": 10 + (first - case.centre) ** 2 + sum((x - 3) ** 2 for x in others), "load": first + 20}


def bowl(name, kinds, reach=20, keys=None, **members):
    """`kinds` has an r for each real decision, and an i for each integer one. They are called a, b and so on."""
    fields = {"centre": Real, "idle": Real} | (keys or {})
    case_type = type(name, (fastjpm.Case,), {"__annotations__": fields, "__module__": __name__})
    kind = {"r": "real", "i": "integer"}
    decisions = tuple(Decision(x, "setting", kind[k], -reach, reach) for x, k in zip("abcd", kinds, strict=False))
    register(type(name, (Bowl,), {"name": name, "case_type": case_type, "decisions": decisions} | members))
    return case_type(model=name, centre=5, idle=1, **{key: {} for key in keys or ()})


CASES = {kinds: bowl(f"bowl_{kinds}", kinds) for kinds in ("r", "i", "rir", "iii", "irir")}
CASES["wide"] = bowl("wide_bowl", "iii", reach=5_000)
PROVEN = ("i", "iii")


def page_of(case, tmp_path, **options):
    fastjpm.report(case, tmp_path / "page.html", workers=1, **options)
    return Page((tmp_path / "page.html").read_text(encoding="utf-8")).text


@pytest.mark.parametrize("kinds", CASES)
def test_the_robust_choice_is_right_and_claims_only_what_was_proven(kinds):
    found = fastjpm.robust_choice(CASES[kinds], {"centre": [-12, -10, -8, 6]}, tail=0.25, workers=1)
    for row, first in zip(found.rows, (-6, -3, -3), strict=True):
        assert list(row["decision"].values()) == pytest.approx([first, 3, 3, 3][: len(found.decision)], abs=0.01)
    assert (found.proven_over is not None) == (kinds in PROVEN)
    assert found.warnings == ["4 of 4 scenarios were not proven optimal."] * (kinds not in PROVEN)


def test_lower_bounds_cover_both_ends_of_a_range():
    def lower_bounds(self, batch, rows, boxes):
        nearest = np.clip(batch.centre, boxes[:, 0, :1], boxes[:, 0, 1:])
        return np.broadcast_to(10 + (nearest - batch.centre) ** 2, (len(boxes), rows))[:, None, None].repeat(2, axis=2)

    case = bowl("bounded_bowl", "i", lower_bounds=lower_bounds)
    for centres, best in (([19, 25], 20), ([-30, -19], -20), ([-9, -5], -7)):
        found = fastjpm.robust_choice(case, {"centre": centres})
        assert (found.decision, found.proven_over) == ({"a": best}, "a from -20 to 20")


@pytest.mark.parametrize("kinds", ["r", "i", "rir"])
def test_one_at_a_time(kinds):
    centre, idle = fastjpm.one_at_a_time(CASES[kinds], change=0.4, workers=1).rows
    assert (centre["low_decision"]["a"], centre["high_regret"]) == pytest.approx((3, 4), abs=1e-5)
    assert (centre["elasticity"], idle["difference"]) == pytest.approx((0, 0), abs=1e-6)


def test_a_drift_through_zero_is_no_change_of_decision():
    assert fastjpm.break_even(CASES["r"], "centre", -0.011, 0.01).rows == []
    assert [row["value"] for row in fastjpm.break_even(CASES["i"], "centre").rows] == pytest.approx([4.5, 5.5])


@pytest.mark.parametrize("analyse", [fastjpm.sobol_indices, fastjpm.morris_screening])
def test_the_noise_of_the_search_gets_no_indices(analyse):
    found = analyse(CASES["rir"], samples=8)
    has_indices = {row["output"]: not math.isnan(list(row.values())[-1]) for row in found.rows}
    assert has_indices == {"value": False, "a": True, "b": False, "c": False}


@pytest.mark.parametrize("kinds", ["i", "rir"])
def test_the_report_says_what_it_lacks(kinds, tmp_path):
    text = page_of(CASES[kinds], tmp_path, at=dict.fromkeys("abc"[: len(kinds)], 3))
    for words in ("Choose a = 5", "no breakdown", "no simulator", "improves the total cost by 4.00"):
        assert words in text
    assert ("not proven" in text) == (kinds not in PROVEN)
    assert "solver" not in text


def test_an_unproven_optimum_at_an_end_is_not_called_best(tmp_path):
    case = CASES["r"].replace({"centre": 40})
    assert "It is not proven best. It lies at the edge of that range." in page_of(case, tmp_path)
    assert "unproven even within it" in fastjpm.one_at_a_time(case).warnings[0]


def test_a_number_with_no_domain_is_not_left_out_in_silence():
    class PlainCase(fastjpm.Case):
        centre: float
        idle: Real

    register(
        type(
            "Plain",
            (type(CASES["i"].__model__),),
            {"name": "plain_bowl", "case_type": PlainCase, "__module__": __name__},
        )
    )
    case = PlainCase(model="plain_bowl", centre=5, idle=0)
    assert "centre cannot be varied" in fastjpm.one_at_a_time(case).warnings[0]
    with pytest.raises(fastjpm.InputError, match="no nonzero parameter"):
        fastjpm.sobol_indices(case)


def test_every_decision_is_drawn():
    grid = CASES["rir"].grid(a=[4.0, 5.0, 6.0], b=[3], c=[1.0, 3.0])
    titles = [draw(Figure().add_subplot()).get_title("left") for draw in drawings_of(grid)]
    assert titles == ["The total cost, with b = 3", "Changing a, with b = 3, c = 3", "Changing c, with a = 5, b = 3"]


def test_a_limit_with_no_unit_is_no_percentage(tmp_path):
    case = bowl("limited_bowl", "r", keys={"limits": LoadLimit}).replace({"limits.load": 22})
    ax = fastjpm.plots.trade_off(case, ax=Figure().add_subplot())
    loads, values = ax.lines[0].get_data()
    assert ax.get_xlabel() == "limit on the load"
    assert loads.min() < 22
    np.testing.assert_allclose(values, 10 + np.maximum(25 - loads, 0) ** 2, rtol=1e-6)
    assert "What the limits cost" in page_of(case, tmp_path)
    assert fastjpm.robust_choice(case, {"limits.load": [10, 24]}).decision["a"] == pytest.approx(-10, abs=0.01)
