import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fastjpm
from fastjpm import Design
from fastjpm.sweeps.sources import source_of

UNIT = {"a": (0, 1), "b": (0, 1), "c": (0, 1)}


def matrix(design, *span):
    return np.column_stack(list(design.columns(*span).values()))


@given(st.sampled_from(["lhs", "sobol", "random", "factorial"]), st.integers(0, 64_000), st.integers(0, 64_000))
def test_any_chunk_is_that_part_of_the_whole(kind, a, b):
    design = Design(
        kind,
        {name: {"low": 0, "high": 1, "count": 40} for name in UNIT} if kind == "factorial" else UNIT,
        rows=64_000,
        seed=3,
    )
    np.testing.assert_array_equal(matrix(design, min(a, b), max(a, b)), matrix(design)[min(a, b) : max(a, b)])


def test_sobol_is_scipys_sequence():
    np.testing.assert_allclose(
        matrix(Design("sobol", UNIT, rows=2**17, seed=4)),
        stats.qmc.Sobol(3, bits=32, rng=4).random(2**17),
        rtol=0,
        atol=2.0**-32,
    )


@pytest.mark.parametrize("rows", [1, 2, 7, 1000, 4096, 70_001])
def test_a_latin_hypercube_has_one_row_in_each_stratum(rows):
    sample = matrix(Design("lhs", UNIT, rows=rows))
    assert (np.sort((sample * rows).astype(int), axis=0) == np.arange(rows)[:, None]).all()
    if rows >= 1000:
        cells = np.histogram2d(sample[:, 0], sample[:, 1], 8)[0]
        assert stats.chisquare(cells.ravel()).pvalue > 1e-3


def test_a_factorial_has_every_combination():
    design = Design("factorial", {"a": [1, 2]}, factors={"b": {"low": 1, "high": 100, "count": 3, "log": True}})
    assert matrix(design) == pytest.approx(np.array(list(itertools.product([1, 2], [1, 10, 100]))))
    assert list(design.columns()) == ["a", "factor:b"]


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(3, 2),
        stats.uniform(1, 4),
        stats.loguniform(1, 9),
        stats.gamma(2, scale=3),
        stats.lognorm(0.4),
        stats.weibull_min(2),
    ],
)
def test_draws_follow_their_law_and_their_seed(law):
    first, again, other = (Design("random", {"a": law}, rows=3000, seed=seed).columns()["a"] for seed in (1, 1, 2))
    assert stats.kstest(first, law.cdf).pvalue > 1e-3
    assert (first == again).all()
    assert (first != other).all()


def test_a_design_file(tmp_path):
    (tmp_path / "d.toml").write_text(
        'design = "lhs"\nrows = 9\nseed = 2\n[values]\nhard_failure.shape = { low = 1, '
        'high = 2 }\n[factors]\n"products.*.demand" = [1, 2]\n'
    )
    same = Design("lhs", {"hard_failure.shape": (1, 2)}, factors={"products.*.demand": [1, 2]}, rows=9, seed=2)
    assert source_of(None, Design.load(tmp_path / "d.toml"), None).identity() == source_of(None, same, None).identity()


@pytest.mark.parametrize(
    ("kind", "values", "rows", "message"),
    [
        ("sobal", UNIT, 4, "did you mean 'sobol'"),
        ("factorial", UNIT, None, "needs a list of levels"),
        ("lhs", {"a": (2, 1)}, 4, "a: low must not exceed"),
        ("lhs", {"a": {"low": 0, "hi": 1}}, 4, "did you mean 'high'"),
        ("lhs", UNIT, 0, "rows = 0"),
        ("lhs", {}, 4, "at least one"),
        ("factorial", {name: range(10**4) for name in UNIT}, None, "rows"),
        ("lhs", {"a": range(10**12)}, 4, "levels"),
    ],
)
def test_bad_designs(kind, values, rows, message):
    with pytest.raises(fastjpm.InputError, match=message):
        Design(kind, values, rows=rows)


@pytest.mark.parametrize(
    "law",
    [
        stats.beta(2, 5, loc=100, scale=50),
        stats.weibull_min(2, loc=10, scale=3),
        stats.truncnorm(-1, 2, loc=9),
        stats.loguniform(1, 100, loc=5),
        stats.poisson(40),
        stats.triang(0.25, loc=8, scale=8),
    ],
)
def test_any_frozen_law_gives_its_quantiles(law):
    shares = fastjpm.Design("lhs", {"defect_cost": (0, 1)}, rows=50).columns()["defect_cost"]
    drawn = fastjpm.Design("lhs", {"defect_cost": law}, rows=50).columns()["defect_cost"]
    assert drawn == pytest.approx(law.ppf(shares))


def test_a_triangular_law_in_a_file(tmp_path):
    (tmp_path / "d.toml").write_text('values.defect_cost = { dist = "triangular", low = 8, mode = 10, high = 18 }')
    drawn = fastjpm.Design.load(tmp_path / "d.toml").columns()["defect_cost"]
    assert drawn.mean() == pytest.approx(12, abs=1e-3)
    assert (drawn < 10).mean() == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ({"dist": "triangular", "low": 1, "mode": 5, "high": 3}, "between them"),
        ({"dist": "triangle", "low": 1, "mode": 2, "high": 3}, "triangular"),
        (stats.beta(-1, 2), "no finite quantiles"),
        (stats.beta, "must be frozen"),
        (stats.norm([1, 2]), "one number for each parameter"),
    ],
)
def test_a_law_that_cannot_be_drawn_from_is_refused(law, message):
    with pytest.raises(fastjpm.InputError, match=message):
        fastjpm.Design("lhs", {"defect_cost": law})


def test_a_stored_sweep_knows_its_scipy_law_again(tmp_path):
    def stored(law):
        design = fastjpm.Design("lhs", {"defect_cost": law}, rows=8)
        return fastjpm.sweep(fastjpm.example("reserve"), design, out=tmp_path / "run")["value"].tolist()

    assert stored(stats.beta(2, 5, scale=900)) == stored(stats.beta(a=2, b=5, scale=900))
    with pytest.raises(fastjpm.InputError, match="another"):
        stored(stats.beta(2, 6, scale=900))
