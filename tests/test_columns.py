"""Every picture at the width of a journal column, and the colours that pictures share."""

import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import fastjpm
from fastjpm import plots
from tests.press import press
from tests.support import ROOT, example

NAMED = {"currency": "EUR", "quantity_unit": "t"}


def plan_of(products):
    product = example("planning").to_dict()["products"][0] | {"demand": [50] * 6}
    case = example("planning", NAMED).replace({"products": [product | {"name": f"Part {i}"} for i in range(products)]})
    return case.evaluate(k=2, lots=[[50] * 6] * products)


def factorial(model, **levels):
    return fastjpm.sweep(example(model, NAMED), fastjpm.Design("factorial", levels))


def wide_map():
    return factorial("cyclic", overhaul_cost=np.linspace(5e3, 9e4, 20), inspection_cost=np.linspace(50, 900, 20))


DRAWINGS = {
    "tiles": lambda ax: plots.surface(example("cyclic", NAMED).grid(), ax),
    "contours": lambda ax: plots.surface(example("condition", NAMED).grid(), ax),
    "veil": lambda ax: plots.surface(press({"limits.failure_rate": 0.0015}).grid(), ax),
    "slices": lambda ax: plots.slices(example("cyclic", NAMED).grid(), "S", ax),
    "breakdown": lambda ax: plots.breakdown(plan_of(2), ax),
    "timeline": lambda ax: plots.timeline(plan_of(14), ax),
    "plan": lambda ax: plots.plan(plan_of(14), ax),
    "tornado": lambda ax: plots.tornado(fastjpm.one_at_a_time(example("cyclic", NAMED)), ax),
    "indices": lambda ax: plots.indices(fastjpm.sobol_indices(example("cyclic"), samples=64), "value", ax),
    "map": lambda ax: plots.decision_map(wide_map(), "S", ax),
    "map of values": lambda ax: plots.decision_map(wide_map(), "value", ax),
    "trade-off": lambda ax: plots.trade_off(press({"limits.failure_rate": 0.0015}), ax=ax),
    "fit": lambda ax: plots.fit(fastjpm.fit_hard_failures(ROOT / "docs" / "data" / "simulated_repairs.csv"), ax),
}


def drawn_texts(figure):
    for ax in figure.axes:
        yield from (ax._left_title, ax.xaxis.label, ax.yaxis.label, *ax.texts)
        yield from ax.get_legend().get_texts() if ax.get_legend() else ()
        for axis in (ax.xaxis, ax.yaxis):
            for tick in axis._update_ticks():
                yield from (tick.label1, tick.label2)


@pytest.mark.filterwarnings("ignore::fastjpm.InputWarning")
@pytest.mark.parametrize("name", DRAWINGS)
def test_no_text_overprints_or_leaves_a_journal_column(name):
    figure = Figure((3.3, 2.8), layout="constrained")
    DRAWINGS[name](figure.add_subplot())
    FigureCanvasAgg(figure).draw()
    texts = [text for text in drawn_texts(figure) if text.get_visible() and text.get_text()]
    boxes = [(text.get_text(), text.get_window_extent().padded(-0.5)) for text in texts]
    assert [(a, b) for (a, one), (b, other) in itertools.combinations(boxes, 2) if one.overlaps(other)] == []
    assert [text for text, box in boxes if not all(figure.bbox.contains(*corner) for corner in box.corners())] == []


@pytest.mark.parametrize("products", [9, 14, 23])
def test_a_product_keeps_its_colour(products):
    result = plan_of(products)
    lanes = plots.timeline(result, Figure().add_subplot()).collections
    stacks = plots.plan(result, Figure().add_subplot()).containers
    colours = [to_hex(bars[0].get_facecolor()) for bars in stacks]
    assert colours == [to_hex(lane.get_facecolor()[0]) for lane in lanes[: len(stacks)]]
    assert len(set(colours)) == min(products, 21)


def test_a_surfaces_colours_go_in_equal_steps_that_its_bar_names():
    ax = plots.surface(example("cyclic", NAMED).grid(), Figure().add_subplot())
    tiles = ax.collections[0]
    edges = tiles.norm.boundaries
    assert np.diff(edges) == pytest.approx(edges[1] - edges[0])
    assert [float(label.get_text().replace(",", "")) for label in tiles.colorbar.ax.get_yticklabels()] == list(edges)
    assert tiles.colorbar.ax.get_ylabel() == "profit a day (EUR)"


def test_a_map_of_a_whole_decision_names_the_numbers_of_each_colour():
    table = wide_map()
    ax = plots.decision_map(table, "S", Figure().add_subplot())
    tiles = ax.collections[0]
    ranges = [[int(end) for end in label.get_text().split(" to ")] for label in tiles.colorbar.ax.get_yticklabels()]
    assert np.unique(table["S"]).size > len(ranges)
    for pms, step in zip(table["S"], tiles.get_array().T.ravel().astype(int), strict=True):
        assert ranges[step][0] <= pms <= ranges[step][-1]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("overhaul cost (EUR)", "inspection cost (EUR)")


def test_a_decision_in_time_carries_its_unit():
    ax = plots.slices(example("condition").grid(tau=[1, 2], C=[2, 3]), "tau", Figure().add_subplot())
    assert ax.get_xlabel() == "run time of a batch, tau (days)"
