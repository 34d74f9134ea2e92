import base64
import html.parser
import math
import re
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure

import fastjpm
from fastjpm import plots
from fastjpm.plots import canvas
from fastjpm.reports.policies import compare
from tests.support import MODELS, ROOT, example

NAME = '_<script>x</script> $a^{$ & "b"'
QUICK = {"planning": {"search.k": [2, 2]}, "quality": {"search.m": [1, 1]}}
TODAY = {
    "cyclic": {"n": 12, "S": 2},
    "reserve": {"n": 5},
    "condition": {"tau": 1, "C": 4},
    "planning": {"k": 6},
    "quality": {"levels": [[4], [4], [4]]},
}


@pytest.fixture
def ax():
    return Figure().add_subplot()


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_surface_marks_the_optimum(ax):
    assert plots.surface(example("cyclic").grid(), ax) is ax
    assert ax.lines[0].get_xydata().tolist() == [[29, 5]]


def test_a_slice_passes_through_the_optimum(ax):
    grid = example("cyclic").grid(n=[28, 29], S=[9, 5, 2, math.inf])
    assert plots.slices(grid, "S", ax).lines[0].get_ydata().tolist() == grid.values[1, [2, 1, 0]].tolist()


def test_the_bars_are_the_costs(ax):
    best = example("reserve").optimize()
    assert sum(bar.get_width() for bar in plots.breakdown(best, ax).patches) == pytest.approx(best.value)


def test_the_plan_stacks_the_lots(ax):
    best = example("planning").evaluate(k=2)
    assert [bar.get_height() for bar in plots.plan(best, ax).patches] == pytest.approx(best.lots.ravel())


def test_the_tornado_leads_with_the_widest_swing(ax):
    assert (
        plots.tornado(fastjpm.one_at_a_time(example("cyclic")), ax).get_yticklabels()[0].get_text()
        == "unit profit of all products"
    )


def test_sobol_bars_and_a_fit(ax):
    found = fastjpm.sobol_indices(example("cyclic"), samples=64)
    assert max(bar.get_width() for bar in plots.indices(found, ax=ax).containers[-1]) == max(
        row["total"] for row in found.rows if row["output"] == "value"
    )
    fit = fastjpm.fit_hard_failures(ROOT / "docs" / "data" / "simulated_repairs.csv")
    assert len(plots.fit(fit, Figure().add_subplot()).lines[0].get_xdata()) == fit.details["failures"]


def test_the_map_keeps_infinite_and_failed_rows_apart(ax):
    table = fastjpm.sweep(
        example("cyclic"),
        fastjpm.Design("factorial", {"overhaul_cost": [9e3, 15e3], "hard_failure.shape": [-1, 0.5, 1.05]}),
    )
    mesh = plots.decision_map(table, "S", ax).collections[0]
    assert mesh.get_array().mask[0].all()
    assert (mesh.get_array()[1] > mesh.norm.vmax).all()
    assert (mesh.get_array()[2] < mesh.norm.vmax).all()


@pytest.mark.parametrize("draw", [plots.plan, plots.timeline])
def test_a_products_name_stays_text_in_a_plot(draw):
    result = example("planning", {"products.0.name": NAME}).evaluate(k=2)
    assert NAME in ElementTree.fromstring(canvas.render([lambda ax: draw(result, ax)], "svg")).itertext()


@pytest.mark.parametrize("model", MODELS)
def test_the_report_is_whole_self_contained_and_inert(model, tmp_path):
    case = example(model, QUICK.get(model, {}) | ({} if model == "condition" else {"products.0.name": NAME}))
    fastjpm.report(case, tmp_path / "r.html", at=TODAY[model], workers=1)
    page, best = Page((tmp_path / "r.html").read_text()), compare(case).best
    gain = abs(best.case.__model__.adviser.gain(best, case.evaluate(**TODAY[model])).amount)
    for words in (
        *best.advice,
        f"{best.value:,.2f}",
        f"by {gain:,.2f}",
        "How exact",
        "depends on",
        "The simulation",
        "The inputs",
    ):
        assert words in page.text
    assert (NAME in page.text) == (model != "condition")
    assert not [tag for tag, attributes in page.tags if tag in ("script", "link") or "href" in attributes]
    pictures = [
        attributes["src"].removeprefix("data:image/svg+xml;base64,") for tag, attributes in page.tags if tag == "img"
    ]
    assert len(pictures) >= 4
    assert all(ElementTree.fromstring(base64.b64decode(picture)).tag.endswith("svg") for picture in pictures)
    assert "script" not in dict(Page(best._repr_html_()).tags)


def test_a_report_on_a_machine_that_is_never_overhauled(tmp_path):
    fastjpm.report(example("cyclic", hard_failure=None), tmp_path / "r.html")
    assert "Never overhaul." in (tmp_path / "r.html").read_text()


def report_text(case, tmp_path):
    fastjpm.report(case, tmp_path / "r.html", workers=1)
    return Page((tmp_path / "r.html").read_text()).text


@pytest.mark.filterwarnings("ignore::fastjpm.InputWarning")
def test_a_report_names_what_was_searched_and_a_cheaper_policy(tmp_path):
    case = fastjpm.load(ROOT / "tests" / "data" / "faults" / "press_reserve.toml")
    text = report_text(case.replace({"delay": {"dist": "lognormal", "mu": 6.3, "sigma": 0.7}}), tmp_path)
    assert re.search(r"best decision with n from 1 to \d+, under the policy each_setup", text)
    assert text.count("The policy each_setup does better") == 1
    assert "delay median" in text
    assert "delay mu" not in text


def test_a_report_names_a_better_m_outside_the_search(tmp_path):
    case = example("quality", {"search.m": [0, 0]})
    better = case.grid().best()
    assert better.decision["m"] > 0
    assert f"does better: m = {better.decision['m']} gives a profit of {better.value:,.2f}" in report_text(
        case, tmp_path
    )


def test_a_solvers_bound_says_which_plans_it_covers():
    case = example("planning", QUICK["planning"])
    assert "With this decision, no plan can do better" in str(case.evaluate(k=6))
    assert f"With {case.__model__.labels.searched(case)}, no plan" in str(case.optimize())
