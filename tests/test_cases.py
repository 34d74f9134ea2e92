import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import fastjpm
from fastjpm.examples import example_path
from fastjpm.files.saving import write_case
from tests.support import MODELS, ROOT, example

CYCLIC = example("cyclic").to_dict()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_a_case_survives_files_dicts_and_pickle(model, suffix, tmp_path):
    case = example(model, {"search.S": [0, math.inf], "products.0.name": 'a "b"\\'} if model == "cyclic" else {})
    write_case(case, tmp_path / f"case{suffix}")
    copies = [fastjpm.load(tmp_path / f"case{suffix}"), fastjpm.load(case.to_dict()), pickle.loads(pickle.dumps(case))]
    packed = case.__model__.packed
    assert packed(case) is not packed(copies[0])  # equality must hold once both carry their arrays
    assert {*copies} == {case}


@pytest.mark.filterwarnings("ignore::fastjpm.InputWarning")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text", [example_path("cyclic").read_text() + "# \u00e9\n", json.dumps(CYCLIC, indent=1)], ids=["toml", "json"]
)
def test_a_case_file_survives_windows(text, encoding, tmp_path):
    (tmp_path / "case").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert fastjpm.load(tmp_path / "case") == example("cyclic")


def test_cases_are_immutable():
    case = example("cyclic")
    with pytest.raises(ValueError, match="frozen"):
        case.overhaul_cost = 1
    changed = case.replace({"products.*.demand": 10, "products.2.demand": 5, "hard_failure.shape": 1.2})
    assert [product.demand for product in changed.products] == [10, 10, 5, 10, 10, 10]
    assert case == example("cyclic") != changed


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"defect_rate": math.nan}, "defect_rate = nan: must be a finite number >= 0"),
        ({"delay.rate": -1}, "delay.rate = -1.*> 0"),
        ({"overhaul_costs": 1}, "'overhaul_costs'; did you mean 'overhaul_cost'"),
        ({"products.1.demnd": 1}, "products.1.*did you mean 'demand'"),
        ({"products": []}, "products = \\[\\]"),
        ({"products.6.demand": 1}, "from 0 to 5"),
        ({"defect_cost": True}, "defect_cost = True"),
        ({"defect_cost": "600"}, "defect_cost = '600'"),
        ({"defect_cost": 10**400}, "defect_cost"),
        ({"policy": "never"}, "policy = 'never'.*cycle_end"),
        ({"model": "ciclic"}, "did you mean 'cyclic'"),
        ({"defect_cost": None}, "defect_cost: is missing"),
        ({"overhaul_cost": None}, "overhaul_cost: is missing"),
        ({"delay": {"dist": "weibull", "shape": 2, "scale": 1, "rate": 1}}, "delay: .*exactly one of"),
        ({"delay": {"dist": "gamma", "shape": 2, "rate": 1}}, "takes shape and scale"),
        ({"delay": 3}, "delay = 3"),
        ({"delay": stats.norm()}, "scipy.stats.norm"),
        ({"delay": stats.expon(-2)}, "below zero"),
        ({"search.n": [5, 2]}, "search.n"),
        ({"search.n": [1, math.inf]}, "search.n"),
        ({"search.tau": [1, 2]}, "search.tau: the cyclic model does not take this key, but condition does"),
        ({"defect_rate.x": 1}, "has no part"),
        ({"products": [CYCLIC["products"][0]] * 10_001}, "1 to 10,000 products"),
    ],
)
def test_bad_cases_name_their_cause(changes, message):
    with pytest.raises(fastjpm.InputError, match=message):
        example("cyclic", changes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"model = ", "not valid TOML"),
        (b'{"model": }', "not valid JSON"),
        (b'{"model": "cyclic", "model": "cyclic"}', "stands twice"),
        (b"", "model: is missing"),
        (b"\x00\x01\x02\x81" * 9 + b"abc" * 30, "is not .* text"),
        (b"a = " + b"[" * 9999, "not valid TOML"),
        pytest.param(b" " * (17 << 20), "limit of 16 MiB", id="large"),
        (None, "cannot be read"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_broken_files_name_their_cause(content, message, tmp_path):
    if content is not None:
        (tmp_path / "broken.toml").write_bytes(content)
    with pytest.raises(fastjpm.InputError, match=f"broken.toml: .*{message}"):
        fastjpm.load(tmp_path / "broken.toml")


@pytest.mark.parametrize(
    "spellings",
    [
        [
            {"dist": "weibull", "shape": 2, "scale": 4},
            {"dist": "weibull", "shape": 2, "rate": 0.25},
            {"dist": "weibull", "shape": 2, "coefficient": 1 / 16},
            stats.weibull_min(2, scale=4),
        ],
        [
            {"dist": "exponential", "rate": 0.25},
            {"dist": "exponential", "mean": 4},
            stats.expon(scale=4),
            stats.gamma(a=1, scale=4),
        ],
        [{"dist": "lognormal", "mu": 2, "sigma": 0.5}, stats.lognorm(0.5, 0, math.exp(2))],
    ],
)
def test_every_spelling_of_a_law_means_the_same(spellings):
    values = [example("cyclic", delay=law, hard_failure=law).evaluate(n=29, S=5).value for law in spellings]
    assert values == pytest.approx([values[0]] * len(values), rel=1e-13)


def test_a_path_may_size_a_law_another_way():
    assert example("cyclic", {"delay.mean": 10}).to_dict()["delay"] == {"dist": "exponential", "mean": 10}


@pytest.mark.parametrize(
    ("decision", "message"),
    [
        ({"n": 0, "S": 1}, "n = 0"),
        ({"n": 2.5, "S": 1}, "n = 2.5"),
        ({"n": 1, "S": -1}, "S = -1"),
        ({"n": 1, "S": math.nan}, "S = nan"),
        ({"n": 1}, "needs S"),
        ({"S": 1}, "needs n"),
        ({"n": 1, "s": 1}, "unknown decision 's'"),
        ({"n": math.inf, "S": 1}, "n = inf"),
    ],
)
def test_bad_decisions(decision, message):
    with pytest.raises(fastjpm.InputError, match=message):
        example("cyclic").evaluate(**decision)


def test_numpy_numbers_are_accepted():
    case = example("cyclic", overhaul_cost=np.float32(15000), failure_cost=np.int64(1500))
    assert case.evaluate(n=np.int32(29), S=np.float64(5)).decision == {"n": 29, "S": 5}


def test_every_public_name_exists():
    assert all(
        getattr(module, name) is not None for module in (fastjpm, fastjpm.jit, fastjpm.plots) for name in module.__all__
    )


@pytest.mark.parametrize("model", MODELS)
def test_cases_of_format_1_keep_opening(model):
    assert fastjpm.load(ROOT / "tests" / "data" / "format_1" / f"{model}.toml").model == model


@pytest.mark.parametrize("model", ["cyclic", "reserve", "planning"])
def test_a_case_with_kinds_of_defect_is_written_whole(model, tmp_path):
    kinds = [{"defect_rate": rate, "delay": {"dist": "exponential", "mean": 8}} for rate in (0.01, 0.02)]
    case = fastjpm.example(model).replace({"defect_rate": None, "delay": None, "defects": kinds})
    if model != "planning":
        case = case.replace({"limits.failure_rate": 2})
    write_case(case, tmp_path / "case.toml")
    assert fastjpm.load(tmp_path / "case.toml").to_dict() == case.to_dict()
