"""What follows from declaring each key once: help, the examples' comments, and other units."""

import pydoc
import tomllib

import pytest

import fastjpm
from fastjpm.examples import example_text
from fastjpm.parameters.declarations import keys_of
from tests.support import MODELS, example, restated


@pytest.mark.parametrize("model", MODELS)
def test_help_and_the_example_explain_every_key(model):
    case, text = fastjpm.example(model), example_text(model)
    page = " ".join(pydoc.plain(pydoc.render_doc(type(case))).replace("|", "").split())
    assert fastjpm.load(tomllib.loads(text)) == case
    for key in keys_of(type(case)):
        assert f"{key.path}: {key.about.meaning}" in page
        assert key.about.meaning in text


def test_a_comment_names_the_unit():
    assert "holding_cost: the cost of keeping stock (money per item per day)" in example_text("cyclic")


def test_days_become_hours():
    hours = restated(example("cyclic"), time=24)
    assert (hours.defect_rate, hours.delay.rate, hours.hard_failure.scale) == (0.225 / 24, 0.042 / 24, 1.03 * 24)
    assert (hours.products[0].demand, hours.products[0].production_rate) == (4500, pytest.approx(50 / 24))


@pytest.mark.parametrize(
    "law",
    [
        {"dist": "exponential", "mean": 3},
        {"dist": "weibull", "shape": 2, "rate": 0.1},
        {"dist": "weibull", "shape": 2, "coefficient": 0.01},
        {"dist": "gamma", "shape": 2, "scale": 3},
        {"dist": "lognormal", "mu": 2, "sigma": 0.5},
        {"dist": "lognormal", "median": 7, "sigma": 0.5},
    ],
)
def test_every_spelling_of_a_law_is_converted(law):
    case = example("cyclic", delay=law)
    other = restated(case, time=24).delay
    assert other.floats() == pytest.approx(case.delay.floats()._replace(scale=24 * case.delay.floats().scale))
    assert {key for key, value in other if value is not None} == set(law)
