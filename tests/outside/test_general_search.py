"""The search that a model gets by default, against brute force, with limits, rules and ranges combined."""

from typing import Annotated

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastjpm
from fastjpm.extending import Decision, Model, NonNegative, Real, register
from fastjpm.parameters.schema import Record
from fastjpm.protocol import Rule

ACROSS, ALONG = Decision("a", "first count", low=1, high=40), Decision("b", "second count", low=-5, high=25)


class HillLimits(Record):
    load: NonNegative | None = None


class HillSearch(Record):
    a: Annotated[tuple[int, int] | None, ACROSS.search_range()] = None


class HillsCase(fastjpm.Case):
    phase: Real
    tilt: Real
    limits: HillLimits = HillLimits()
    search: HillSearch = HillSearch()


class SmoothHillsCase(HillsCase):
    pass


def height(phase, tilt, a, b):
    """Several peaks, and a hole that has no value."""
    peaks = np.sin(a / 2 + phase) * np.cos(b / 3) + tilt * (a + b) / 40
    return np.where((a - 20) ** 2 + (b - 10) ** 2 < 9, np.nan, peaks)


@register
class Hills(Model):
    name, case_type, decisions, maximises = "hills", HillsCase, (ACROSS, ALONG), True

    def decision_rules(self, case, decision):
        yield Rule(decision["a"] + decision["b"] >= 0, "b", decision["b"], "must be at least -a", "infeasible")

    def evaluate_rows(self, case, decision, keys):
        a, b = decision["a"], decision["b"]
        return {"value": height(case.phase, case.tilt, a, b), "load": a + b}


@register
class SmoothHills(Hills):
    name, case_type = "smooth_hills", SmoothHillsCase
    decisions = (Decision("a", "first length", "real", low=1, high=40), Decision("b", "second length", "real", -5, 25))


def highest(phase, tilt, limit, a, b):
    a, b = np.meshgrid(a, b)
    return np.nanmax(np.where((a + b >= 0) & (a + b <= limit), height(phase, tilt, a, b), np.nan))


@given(st.floats(0, 7), st.floats(-1, 1), st.floats(12, 70), st.integers(1, 15), st.integers(15, 40))
def test_whole_numbers_are_enumerated(phase, tilt, limit, low, high):
    keys = {"phase": phase, "tilt": tilt, "limits": {"load": limit}, "search": {"a": [low, high]}}
    case = fastjpm.load({"model": "hills"} | keys)
    best = case.optimize()
    within, free = (highest(phase, tilt, most, range(low, high + 1), range(-5, 26)) for most in (limit, np.inf))
    assert (best.value, best.load_limit_price) == pytest.approx((within, free - within), abs=1e-12)
    is_on_an_end = best.decision["b"] in (-5, 25) or (low < high and best.decision["a"] in {low, high} - {1})
    assert best.status == ("at_bound" if is_on_an_end else "optimal")
    row = fastjpm.sweep(case, {"limits.load": [limit]}, outputs="load_limit_price")
    assert (row["value"][0], row["load_limit_price"][0]) == pytest.approx((within, free - within), abs=1e-12)


@settings(max_examples=25)
@given(st.floats(0, 7), st.floats(-1, 1))
def test_no_dense_grid_beats_the_search_of_real_numbers(phase, tilt):
    best = SmoothHillsCase(model="smooth_hills", phase=phase, tilt=tilt).optimize()
    assert best.value >= highest(phase, tilt, np.inf, np.linspace(1, 40, 400), np.linspace(-5, 25, 300)) - 1e-9
    assert best.status in ("feasible", "at_bound")
    assert "not proven" in best.warnings[-1]


def test_a_limit_that_nothing_meets_is_named():
    keys = {"phase": 0, "tilt": 0, "limits": {"load": 1}, "search": {"a": [30, 40]}}
    with pytest.raises(fastjpm.InputError, match="limits: no decision"):
        fastjpm.load({"model": "hills"} | keys).optimize()


def test_a_grid_of_three_decisions_shows_the_table_through_its_best():
    class CubeCase(fastjpm.Case):
        pass

    @register
    class Cube(Model):
        name, case_type = "cube", CubeCase
        decisions = tuple(Decision(name, name, low=0, high=9) for name in "abc")

        def evaluate_rows(self, case, decision, keys):
            return {"value": 100 * decision["a"] + 10 * decision["b"] + abs(decision["c"] - 5)}

    shown = " ".join(str(CubeCase(model="cube").grid(a=[1, 2], b=[3, 4], c=[4, 5, 6])).split())
    assert "near the best, c = 5 a b = 3 b = 4" in shown
    assert shown.endswith("1 130.00 140.00 2 230.00 240.00")
