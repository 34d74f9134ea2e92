"""The spellings of a law, what is refused, and who keeps a table alive."""

import gc
import math
import pickle
import weakref
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import fastjpm
from fastjpm import InputError, jit
from fastjpm.parameters.laws import MOST_DEPTH, MOST_LAWS, MOST_POINTS, Law, tabulated
from fastjpm.parameters.paths import with_values
from fastjpm.parameters.schema import plain
from fastjpm_kernels import laws
from tests.support import example, expected

WEIBULL = {"dist": "weibull", "shape": 2, "scale": 9}
FISK = {"dist": "scipy", "name": "fisk", "args": [3.5], "loc": 1, "scale": 8}
TABLE = {"dist": "table", "times": [0, 4, 9], "survival": [1, 0.8, 0.3]}
NESTED = {"dist": "mixture", "weights": [0.4, 0.6], "laws": [{"dist": "competing", "laws": [WEIBULL, FISK]}, TABLE]}


@pytest.mark.parametrize("line", [line for line in expected("laws") if "at" in line])
def test_expected_values(line):
    assert fastjpm.load(line["case"]).evaluate(**line["at"]).value == pytest.approx(line["value"], rel=1e-10)


@pytest.mark.parametrize("delay", [FISK, TABLE, NESTED, stats.truncnorm(-2, math.inf, loc=10, scale=5)])
def test_a_law_survives_files_and_pickles(delay, tmp_path):
    case = example("reserve", delay=delay)
    for name in ("case.toml", "case.json"):
        case.save(tmp_path / name)
        assert fastjpm.load(tmp_path / name) == case
    copy = pickle.loads(pickle.dumps(case.delay))
    assert (copy, hash(copy)) == (case.delay, hash(case.delay))
    assert not hasattr(copy, "__tabulation__")


def test_a_frozen_law_is_spelled_by_its_name_and_the_four_keep_their_own_code():
    assert plain(Law.model_validate(stats.fisk(c=3.5, loc=1, scale=8))) == FISK
    assert plain(Law.model_validate(stats.weibull_min(2, 0, 9))) == WEIBULL
    by_name = Law(dist="scipy", name="weibull_min", args=[2], scale=9)
    assert (by_name.dist, by_name.floats()) == ("scipy", Law(**WEIBULL).floats())
    assert Law.model_validate(stats.weibull_min(2, 1, 9)).is_tabulated


@pytest.mark.parametrize(
    ("given", "twin"),
    [
        (SimpleNamespace(sf=lambda age: math.exp(-((age / 5) ** 2))), stats.weibull_min(2, scale=5)),
        (SimpleNamespace(logsf=stats.fisk(3).logsf), stats.fisk(3)),
        (stats.truncate(stats.Normal(mu=10, sigma=4), lb=0), stats.truncnorm(-2.5, math.inf, 10, 4)),
        (SimpleNamespace(ccdf=stats.uniform(1, 2).sf), stats.uniform(1, 2)),
        (stats.rv_histogram(([1, 3, 0, 2], [0, 1, 2, 3, 4]), density=False)(),) * 2,
    ],
)
def test_an_object_with_a_survival_function_becomes_a_table(given, twin):
    law, ages = Law.model_validate(given), twin.ppf(np.linspace(1e-6, 1 - 1e-6, 500))
    assert law.dist == "table"
    assert np.exp(-law.cumulative_hazard(ages)) == pytest.approx(twin.sf(ages), abs=3e-6)


def nested(depth):
    return WEIBULL if depth == 1 else {"dist": "competing", "laws": [nested(depth - 1)]}


def long_table(points):
    return {"dist": "table", "times": np.arange(1.0, points + 1), "survival": np.linspace(0.9, 0.1, points)}


@pytest.mark.parametrize(
    ("delay", "message"),
    [
        (NESTED | {"weights": [0.4, 0.5]}, "delay: the weights must add up to 1, but add up to 0.9"),
        (NESTED | {"weights": [1]}, "1 weights for 2 laws"),
        (NESTED | {"weights": [-1, 2]}, "delay.weights.0 = -1"),
        (NESTED | {"laws": [WEIBULL, WEIBULL | {"shape": 0}]}, "delay.laws.1.shape = 0"),
        ({"dist": "competing", "laws": []}, "at least one law"),
        ({"dist": "competing", "laws": [WEIBULL], "weights": [1]}, "competing law takes laws, but has weights, laws"),
        ({"dist": "competing", "laws": [WEIBULL] * (MOST_LAWS + 1)}, "more than 32 laws"),
        (nested(MOST_DEPTH + 1), "nested more than 4 levels deep"),
        (nested(500), "nested more than 4 levels deep"),
        (TABLE | {"survival": [1, 0.3, 0.8]}, "it rises from 0.3 at time 4 to 0.8 at time 9"),
        (TABLE | {"survival": [100, 80, 30]}, "item 0, 100, must be a finite number >= 0 and <= 1"),
        (TABLE | {"survival": [0.9, 0.8, 0.3]}, "starts at 1, but is 0.9 at time 0"),
        (TABLE | {"survival": [1, 0.8, 0]}, "0 at time 9, which no finite hazard reaches"),
        (TABLE | {"survival": [1, 1, 1]}, "never falls"),
        (TABLE | {"survival": [1, 0.8]}, "3 times and 2 survival values"),
        (TABLE | {"times": [0, 4, 4]}, "times must rise, but 4 follows 4"),
        (long_table(MOST_POINTS + 1), "10,001 points, and a table takes at most 10,000"),
        (FISK | {"name": "fsik"}, "'fsik' is not a continuous law of scipy.stats"),
        (FISK | {"name": "weibull_mn"}, "did you mean 'weibull_min'"),
        (FISK | {"name": "ttest_ind"}, "not a continuous law"),
        (FISK | {"name": "poisson"}, "poisson is a discrete law"),
        (FISK | {"args": [1, 2]}, r"fisk takes args = \[c\] beside loc and scale, but args has 2"),
        (FISK | {"name": "gamma", "args": []}, r"gamma takes args = \[a\]"),
        (FISK | {"name": "gamma", "args": [-1]}, "args.0 = -1: the shape of gamma must be"),
        (FISK | {"args": [-1]}, "fisk is not defined for c = -1"),
        (FISK | {"loc": -8}, r"fisk has 0.5 of its mass below zero; its truncated form is scipy.stats.truncate\("),
        (FISK | {"name": "studentized_range", "args": [3, 10]}, "too slow"),
        (FISK | {"name": "truncweibull_min", "args": [16.3, 0.273, 0.361]}, "too rough .* near 3.1"),
        (stats.norm(10, 5), r"0.0228 of its mass below zero; .* \"truncnorm\" with args = \[-2.0, 1e\+100\]"),
        (stats.Normal(mu=2), "0.0228 of its mass below zero"),
        (stats.poisson(3), "discrete"),
        (stats.fisk([1, 2]), "single numbers"),
        (stats.fisk, "must take one age"),
        (SimpleNamespace(sf=lambda age: np.exp(-np.floor(age))), "jump"),
        (SimpleNamespace(sf=lambda age: np.exp(-age) * (1 - 0.9 * np.sin(age) ** 2)), "cannot rise, but it rises near"),
    ],
)
def test_bad_input_names_its_cause(delay, message):
    with pytest.raises(InputError, match=message):
        example("reserve", delay=delay)


def test_a_law_alone_cannot_name_a_file():
    with pytest.raises(InputError, match="only a case file can name the file of a table"):
        jit.law({"dist": "table", "file": "km.csv"})


def test_the_largest_laws_are_taken():
    assert Law(**nested(MOST_DEPTH)).cumulative_hazard(18) == pytest.approx(4, rel=1e-13)
    assert Law(dist="competing", laws=[WEIBULL] * MOST_LAWS).cumulative_hazard(9) == pytest.approx(32, rel=1e-13)
    keys = long_table(MOST_POINTS)
    assert np.exp(-Law(**keys).cumulative_hazard(keys["times"])) == pytest.approx(keys["survival"], rel=1e-14)


def rows_of(view):
    family, shapes, scales = np.broadcast_arrays(*view.numbers())
    return [laws.hazards(laws.Law(*row), 7.0).cumulative for row in zip(family, shapes, scales, strict=True)]


@pytest.mark.parametrize(
    ("keys", "path", "values", "tables"),
    [
        (FISK, ("scale",), [2, 8, 30], 1),
        (FISK, ("loc",), [0, 3, 9], 1),
        (NESTED | {"scale": 1}, ("scale",), [0.5, 1, 3], 1),
        (FISK, ("args", 0), [2, 5, 2], 2),
        (NESTED, ("laws", 0, "laws", 0, "scale"), [5, 6, 7], 3),
        (FISK | {"name": "weibull_min", "loc": 0}, ("loc",), [0, 1, 2], 1),
    ],
)
def test_a_column_gives_what_its_rows_give_and_builds_only_the_tables_it_must(keys, path, values, tables):
    law = Law(**keys)
    view = with_values(law, {path: np.array(values, float)})
    singles = [Law(**plain(with_values(law, {path: float(value)}))) for value in values]
    assert rows_of(view) == pytest.approx([single.cumulative_hazard(7.0) for single in singles], rel=1e-12)
    assert (len(view.tabulation().tables), len(view.table_columns())) == (tables, tables > 1)
    _, shapes, scales = view.numbers()
    assert scales * view.family.typical(shapes) == pytest.approx([single.quantile(0.5) for single in singles], rel=0.05)


@pytest.mark.parametrize(
    ("keys", "path", "values"),
    [
        (FISK, ("args", 0), [2, -1, 3]),
        (FISK, ("loc",), [0, -1, 3]),
        (FISK | {"name": "gamma", "loc": 0}, ("args", 0), [2, -1, 3]),
        (NESTED, ("weights", 0), [0.4, 0.5, 0.4]),
        (NESTED, ("laws", 0, "laws", 1, "loc"), [1, -1, 2]),
    ],
)
def test_an_invalid_row_costs_that_row_only(keys, path, values):
    view = with_values(Law(**keys), {path: np.array(values, float)})
    assert view.scale_holds().tolist() == [True, False, True]
    assert np.isnan(rows_of(view)).tolist() == [False, True, False]
    assert with_values(view, {path: np.empty(0)}).scale_holds().size == 0


def test_a_table_lives_as_long_as_its_law_and_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(tabulated, "_REMEMBERED_BYTES", 0)
    law = Law(**TABLE | {"times": [0, 4, 9.125]})
    table = weakref.ref(law.tabulation().tables[0].numbers)
    Law(**TABLE | {"times": [0, 4, 9.25]})
    assert len(tabulated._remembered) == 1
    assert Law(**plain(law) | {"scale": 2}).tabulation().tables[0].numbers is table()
    Law(**TABLE | {"times": [0, 4, 9.5]})
    del law
    gc.collect()
    assert table() is None
    monkeypatch.setattr(tabulated, "_MOST_BYTES", 0)
    with pytest.raises(InputError, match="2 different laws"):
        with_values(Law(**FISK), {("args", 0): np.array([2.0, 3.0])}).numbers()


def test_a_compiled_case_keeps_its_tables_and_pickles_without_their_addresses(monkeypatch):
    monkeypatch.setattr(tabulated, "_REMEMBERED_BYTES", 0)
    case = example("reserve", delay=FISK | {"args": [3.0625]})
    objective, value = case.compiled(), case.evaluate(n=9).value
    kept = [
        weakref.ref(array) for array in (case.delay.tabulation().tables[0].numbers, case.delay.tabulation().handles)
    ]
    del case
    Law(**FISK | {"args": [3.125]})
    gc.collect()
    assert all(array() is not None for array in kept)
    assert objective(9) == pytest.approx(value, rel=1e-12)
    assert b"fisk" in pickle.dumps(objective)
