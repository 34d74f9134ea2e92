"""The data is a design with each form of marginal distribution, and its columns, as commit 9e820c4 pickled them."""

import pickle

import pytest

from tests.support import ROOT


def test_a_pickled_design_makes_the_same_scenarios():
    design, columns = pickle.loads((ROOT / "tests" / "data" / "design_9e820c4.pickle").read_bytes())
    assert list(design.columns()) == ["range", "log", "levels", "words", "normal", "triangular", "law"]
    for name, column in design.columns().items():
        assert column.tolist() == (columns[name] if name == "words" else pytest.approx(columns[name], rel=1e-12))
