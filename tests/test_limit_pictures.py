"""Plots and the report, on cases with stop times, kinds of defect and limits."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import fastjpm
from fastjpm import plots
from fastjpm.reports.policies import compare
from tests.press import KINDS, press
from tests.support import example
from tests.test_pictures import report_text

LIMIT = {"limits.failure_rate": 0.0015}


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_the_trade_off_of_a_sweep(ax):
    table = fastjpm.sweep(press(), {"limits.failure_rate": [0.003, 0.0005, 0.0015, -1]})
    curve, unmet, free = plots.trade_off(table, ax=ax).lines
    best = press().optimize()
    assert curve.get_xydata().tolist() == [[0.0015, table["value"][2]], [0.003, table["value"][0]]]
    assert curve.get_drawstyle() == "steps-post"
    assert unmet.get_xdata().tolist() == [0.0005]
    assert free.get_xydata().tolist() == [[best.failure_rate, best.value]]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("limit on the failure rate (per hour)", "best profit an hour")


def test_the_trade_off_of_factors_shows_the_limits_themselves(ax):
    table = fastjpm.sweep(press(LIMIT), factors={"limits.failure_rate": [1, 2]})
    assert plots.trade_off(table, ax=ax).lines[0].get_xdata().tolist() == [0.0015, 0.003]


def test_the_trade_off_of_a_case_starts_at_the_least_that_can_be_reached(ax):
    curve, free, own = plots.trade_off(press(LIMIT), ax=ax).lines
    least = curve.get_xdata()[0]
    with pytest.raises(fastjpm.InputError, match=f"can be reached is {least:.6g}"):
        press({"limits.failure_rate": 0.999 * least}).optimize()
    assert curve.get_xdata()[-1] > free.get_xdata()[0]
    assert own.get_xydata()[0] == pytest.approx([0.0015, press(LIMIT).optimize().value])
    assert [patch.get_label() for patch in ax.patches] == ["no decision meets the limit"]


def test_the_trade_off_of_real_decisions_is_smooth(ax):
    curve, free = plots.trade_off(example("condition"), ax=ax).lines
    assert curve.get_drawstyle() == "default"
    assert curve.get_ydata()[0] > curve.get_ydata()[-1] == pytest.approx(free.get_ydata()[0])


def test_what_has_no_trade_off_is_refused(ax):
    for source, limit, message in (
        (example("quality"), None, "takes no limits"),
        (press(), "failure", "failure_rate"),
        (fastjpm.sweep(press(), {"horizon": [6000]}), None, "this varies horizon"),
        (fastjpm.sweep(press(), {"limits.failure_rate": [1]}), "utilisation", "limits.utilisation"),
        (fastjpm.sweep(press(), {"limits.failure_rate": [1]}, at={"n": 7, "S": 7}), None, "prices one decision"),
    ):
        with pytest.raises(fastjpm.InputError, match=message):
            plots.trade_off(source, limit, ax)


def test_a_grid_shows_the_cells_past_a_limit(ax):
    grid = press(LIMIT).grid(n=range(7, 20), S=range(7, 12))
    assert f"({grid.values[6, 2]:.2f})" in str(grid)
    assert f"({grid.values[7, 2]:.2f})" not in str(grid)
    assert plots.surface(grid, ax).lines[0].get_xydata().tolist() == [[14, 9]]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "breaks a limit",
        "best within the limits: n = 14, S = 9",
    ]
    within, past, _ = plots.slices(grid, "n", Figure().add_subplot()).lines
    assert np.isfinite(past.get_ydata()).tolist() == [n < 14 for n in range(7, 20)]
    assert np.fmax(within.get_ydata(), past.get_ydata()).tolist() == grid.values[:, 2].tolist()


def test_the_timeline_gives_stops_their_lengths(ax):
    plots.timeline(press().optimize(), ax)
    lanes = dict(zip((label.get_text() for label in ax.get_yticklabels()), ax.collections, strict=True))
    widths = [np.ptp(lanes[name].get_paths()[0].vertices[:, 0]) for name in ("set-up", "PM", "overhaul")]
    assert widths == pytest.approx([2, 3, 72])


def test_the_report_prices_the_limits_and_lists_every_input(tmp_path):
    case = press(LIMIT | KINDS | {"products.0.setup_time": 0})
    fastjpm.report(case, tmp_path / "r.html", at={"n": 7, "S": 7}, workers=1)
    page, best = (tmp_path / "r.html").read_text(encoding="utf-8"), compare(case).best
    limits = page.partition("What the limits cost")[2].partition("</section>")[0]
    for text in (f"{best.utilisation:.4g}", fastjpm.text.words.amount(best.failure_rate_limit_price), "<img"):
        assert text in limits
    for text in ("limits.failure_rate", "bearing", "defect kind 2", "not given", "set-up time"):
        assert text in page.partition("The inputs")[2]
    assert "practice breaks a limit" in page


def test_the_report_proposes_the_other_inspection_once(tmp_path):
    case = example("quality", {"search.m": [1, 1], "inspection": "periodic"})
    setting = 'inspection = "equal_hazard"'
    assert any(setting in warning for warning in case.optimize().warnings)
    assert report_text(case, tmp_path).count(setting) == 1
