import json
import shutil
import tomllib

import pytest

import fastjpm
from tests.support import ROOT

DOCS = ROOT / "docs" / "data"
RECORDS = ROOT / "tests" / "data" / "faults" / "records"
PRESS = ROOT / "tests" / "data" / "faults" / "press"


@pytest.mark.parametrize(
    ("out", "link"),
    [
        ("plant/new.toml", "products.csv"),
        ("new.toml", "plant/products.csv"),
        ("other/new.json", "../plant/products.csv"),
    ],
)
def test_a_case_under_another_name_keeps_its_comments_and_its_table(out, link, run, tmp_path):
    shutil.copytree(DOCS, tmp_path / "plant")
    (tmp_path / "other").mkdir()
    assert run("fit hard plant/simulated_repairs.csv --case plant/foundry.toml --out", out)[0] == 0
    text = (tmp_path / out).read_text()
    assert (json.loads if out.endswith(".json") else tomllib.loads)(text)["products"] == link
    assert ("# Guesses, until they are fitted." in text) == out.endswith(".toml")
    fit = fastjpm.fit_hard_failures(DOCS / "simulated_repairs.csv")
    assert fastjpm.load(out) == fit.apply(fastjpm.load(DOCS / "foundry.toml"))
