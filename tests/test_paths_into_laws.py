import copy

import pytest

import fastjpm
from fastjpm.labels import parameter_label
from fastjpm.parameters import paths
from fastjpm.reports.inputs import input_tables
from tests.any_laws import BATHTUB, CURVE, FISK, MIXTURE, NESTED, WEAK, with_delay
from tests.support import example


def test_replace_reaches_into_parts():
    changes = {"delay.laws.0.args.0": 3, "delay.laws.2.laws.0.rate": 0.02, "delay.laws.1.scale": 2, "delay.scale": 3}
    law = with_delay(NESTED).replace(changes).to_dict()["delay"]
    assert law["laws"][0] == FISK | {"args": [3]}
    assert law["laws"][1] == CURVE | {"scale": 2}
    assert law["laws"][2]["laws"][0] == {"dist": "weibull", "shape": 0.7, "rate": 0.02}
    assert law["scale"] == 3


@pytest.mark.parametrize(
    ("old", "changes", "new"),
    [
        ([0.2, 0.3, 0.5], {0: 0.6}, [0.6, 0.15, 0.25]),
        ([0.2, 0.3, 0.5], {0: 0.6, 1: 0.3}, [0.6, 0.3, 0.1]),
        ([0.2, 0.3, 0.5], {2: 1, 0: 0, 1: 0}, [0, 0, 1]),
        ([1, 0, 0], {0: 0.5}, [0.5, 0.25, 0.25]),
    ],
)
def test_the_other_weights_share_the_rest(old, changes, new):
    case = with_delay({"dist": "mixture", "weights": old, "laws": [WEAK] * 3})
    assert case.replace({f"delay.weights.{at}": x for at, x in changes.items()}).delay.weights == pytest.approx(new)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"delay.weights.0": 0.5, "delay.weights.1": 0.6}, r"1\.1"),
        ({"delay.weights.0": 1.5}, r"1\.5"),
        ({"delay.weights.0": "half"}, "half"),
        ({"delay.weights.2": 0.1}, "from 0 to 1"),
        ({"delay.laws.1.shape": -1}, r"delay\.laws\.1\.shape"),
    ],
)
def test_a_bad_change_names_its_cause(changes, message):
    with pytest.raises(fastjpm.InputError, match=message):
        with_delay(MIXTURE).replace(changes)


def test_a_law_that_is_given_and_then_changed_stays_the_callers_own():
    law = copy.deepcopy(MIXTURE)
    case = example("reserve", {"delay": law, "delay.weights.0": 0.5, "delay.laws.0.shape": 2})
    assert (case.delay.weights, case.delay.laws[0].shape, law) == ((0.5, 0.5), 2, MIXTURE)


def test_only_a_whole_new_law_loses_its_caveats():
    case = with_delay(MIXTURE, caveats=[{"keys": ["delay"], "text": "few records"}])
    assert case.replace({"delay.laws.0": FISK, "delay.weights.0": 0.5}).caveats == ["few records"]
    assert case.replace({"delay": BATHTUB}).caveats == []


def test_the_default_parameters_and_their_labels():
    case = with_delay(NESTED)
    assert {path: parameter_label(case, path) for path in paths.groups(case) if path.startswith("delay")} == {
        "delay.weights.0": "delay weight 1",
        "delay.weights.1": "delay weight 2",
        "delay.laws.0.args.0": "delay part 1 argument 1",
        "delay.laws.0.loc": "delay part 1 loc (days)",
        "delay.laws.0.scale": "delay part 1 scale (days)",
        "delay.laws.1.scale": "delay part 2 scale",
        "delay.laws.2.laws.0.shape": "delay part 3 part 1 shape",
        "delay.laws.2.laws.0.scale": "delay part 3 part 1 scale (days)",
        "delay.laws.2.laws.1.shape": "delay part 3 part 2 shape",
        "delay.laws.2.laws.1.scale": "delay part 3 part 2 scale (days)",
    }
    assert parameter_label(case, "delay.laws.2.laws.0.rate") == "delay part 3 part 1 rate (per day)"
    assert parameter_label(case, "delay.scale") == "delay scale"


def test_the_table_of_inputs_shows_the_parts_of_a_law_and_the_ends_of_a_long_table():
    times = list(range(1, 1001))
    curve = {"dist": "table", "times": times, "survival": [1 - time / 2000 for time in times]}
    rows = input_tables(with_delay({"dist": "competing", "laws": [WEAK, curve]}))[0].rows
    assert {key: value for _, key, value in rows}["delay"] == (
        "dist competing, laws (dist weibull, shape 4, scale 5), "
        "(dist table, 1,000 points: survival 0.9995 at 1, 0.999 at 2, ..., 0.5 at 1000)"
    )
