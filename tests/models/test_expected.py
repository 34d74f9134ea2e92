"""Reference values from separate, slow implementations, and what every model promises."""

import math
import pickle

import numpy as np
import pytest

import fastjpm
from tests.support import MODELS, expected

TOLERANCE = {"cyclic": 1e-10, "reserve": 1e-10, "condition": 1e-8, "planning": 1e-7, "quality": 1e-7}
LINES = [
    pytest.param(model, line, id=f"{model}-{number}") for model in MODELS for number, line in enumerate(expected(model))
]


@pytest.mark.parametrize(("model", "line"), LINES)
def test_reference_value(model, line):
    case = fastjpm.load(line["case"])
    result = case.evaluate(**line["at"]) if "at" in line else case.optimize()
    assert result.value == pytest.approx(line["value"], rel=TOLERANCE[model])
    assert math.fsum(result.breakdown.values()) == pytest.approx(result.value, rel=1e-12)
    assert result.status in (("evaluated",) if "at" in line else ("optimal", "at_bound"))


@pytest.mark.parametrize("model", MODELS)
def test_optimize_evaluate_grid_and_sweep_agree(model):
    case = fastjpm.example(model)
    best = case.optimize()
    assert case.evaluate(**best.decision).value == pytest.approx(best.value, rel=1e-8)
    grid = case.grid(**{name: [value] for name, value in best.decision.items() if name != "levels"})
    assert grid.best().decision == best.decision
    table = fastjpm.sweep(case, factors={"inspection_cost" if model != "condition" else "pm_cost": [1.0]}, workers=1)
    assert [grid.values.item(), table["value"][0]] == pytest.approx([best.value] * 2, rel=1e-8)
    copy = pickle.loads(pickle.dumps(best))
    assert (copy.case, copy.to_dict()) == (case, best.to_dict())


@pytest.mark.parametrize("model", MODELS)
def test_a_seed_gives_one_simulation_for_any_workers(model):
    case = fastjpm.example(model)
    decision = case.optimize().decision
    one, three = (case.simulate(**decision, runs=30_000, seed=5, workers=workers) for workers in (1, 3))
    assert one.to_dict() == three.to_dict()
    assert case.simulate(**decision, runs=30_000, seed=6).value != one.value
    assert one.standard_error > 0
    assert np.all(np.diff(list(one.percentiles.values())) >= 0)
