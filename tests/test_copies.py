"""However a case is copied, it is priced on its own numbers."""

import copy
import pickle

import pytest

import fastjpm
from tests.support import MODELS

CHEAP_OVERHAULS = {"overhaul_cost": 1.0}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "copied",
    [
        lambda case: case.model_copy(update=CHEAP_OVERHAULS),
        lambda case: case.model_copy(update=CHEAP_OVERHAULS, deep=True),
        lambda case: case.copy(update=CHEAP_OVERHAULS),
        lambda case: case.__replace__(**CHEAP_OVERHAULS),
        lambda case: type(case)(**dict(case) | CHEAP_OVERHAULS),
    ],
)
def test_a_changed_copy_keeps_no_old_numbers(copied):
    case = fastjpm.example("cyclic")
    assert case.optimize().value == pytest.approx(17887.66, abs=0.005)
    assert copied(case).optimize().value == pytest.approx(18404.24, abs=0.005)


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, lambda case: pickle.loads(pickle.dumps(case))])
def test_a_plain_copy_is_the_same_case(copied):
    case = fastjpm.example("cyclic")
    value = case.optimize().value
    assert copied(case) == case
    assert copied(case).optimize().value == value


def test_a_changed_copy_is_checked():
    with pytest.raises(fastjpm.InputError, match="overhaul_cost = -1"):
        fastjpm.example("cyclic").model_copy(update={"overhaul_cost": -1})


@pytest.mark.parametrize(("model", "other"), list(zip(MODELS, (*MODELS[1:], "unknown"), strict=True)))
def test_a_class_refuses_the_name_of_another_model(model, other):
    case = fastjpm.example(model)
    with pytest.raises(fastjpm.InputError, match=f"model = '{other}': .* is of the model '{model}'"):
        type(case)(**case.to_dict() | {"model": other})
