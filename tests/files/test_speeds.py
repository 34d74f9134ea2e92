"""A production rate and a time per item give each other, in every model."""

import pandas as pd
import pytest

import fastjpm
from tests.support import example

COSTS = "holding_cost setup_cost setup_time unit_profit surplus_holding_cost production_cost backorder_cost price"
REST = {"name": ["Cap"], "demand": 1, "nonconforming_fraction": 0, "separation_cost": 0} | dict.fromkeys(
    COSTS.split(), 1
)


def rate(model, title, cell, **options):
    products = {"file": pd.DataFrame(REST | {title: cell}), **options}
    (product,) = fastjpm.load(example(model).to_dict() | {"time_unit": "hour", "products": products}).products
    return 1 / product.unit_time if model == "planning" else product.production_rate


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", ["cyclic", "reserve", "planning", "quality"])
@pytest.mark.parametrize(
    ("title", "cell", "options"),
    [
        ("Output (pcs/h)", 2400, {}),
        ("Production rate (1000 pcs/min)", 0.04, {}),
        ("Cycle time (s/pc)", 1.5, {}),
        ("Time per piece (s)", 1.5, {}),
        ("unit_time", 1 / 2400, {}),
        ("production_rate", 2400, {}),
        ("Takt (s/pc)", 1.5, {"columns": {"production_rate": "Takt"}}),
        ("Speed (pcs/h)", 2400, {"columns": {"unit_time": "Speed"}}),
        ("Speed", 2400, {"columns": {"production_rate": "Speed"}}),
        ("Takt", 1 / 2400, {"columns": {"unit_time": "Takt"}}),
        ("Output (pcs/shift)", 19_200, {"multiply": {"production_rate": 1 / 8}}),
        ("Output (pcs/shift)", 19_200, {"multiply": {"unit_time": 8}}),
    ],
)
def test_either_is_read(model, title, cell, options):
    assert rate(model, title, cell, **options) == pytest.approx(2400)


@pytest.mark.parametrize(("title", "doubt"), [("Cycle time (h)", "time for one item"), ("Output", "name it so")])
def test_a_title_that_could_mean_something_else_is_questioned(title, doubt):
    with pytest.warns(fastjpm.InputWarning, match=doubt):
        assert rate("planning", title, 1) == 1


@pytest.mark.parametrize(
    ("title", "cell", "options", "message"),
    [
        ("Output (pcs/h)", 0, {}, "column 'Output .pcs/h.': 0 must be"),
        ("Output (s/pc)", 1, {}, "but production_rate is items per hour"),
        ("Output", 1, {"multiply": {"unit_time": 1, "production_rate": 2}}, "keep one"),
    ],
)
def test_what_is_no_speed_is_refused(title, cell, options, message):
    with pytest.raises(fastjpm.InputError, match=message):
        rate("planning", title, cell, **options)


@pytest.mark.filterwarnings("error")
def test_the_models_own_key_comes_first():
    table = pd.DataFrame(REST | {"Cycle time (s)": 6, "Production rate per hour": 2400})
    case = fastjpm.load(example("cyclic").to_dict() | {"time_unit": "hour", "products": table})
    assert case.products[0].production_rate == 2400
