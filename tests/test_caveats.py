"""What a read or a fit warned of stays with the case, and reaches every result."""

import pickle
import shutil

import pytest

import fastjpm
from fastjpm.examples import example_path
from fastjpm.protocol.data import add_caveats
from tests.support import MODELS, command, example, strict_json

DOUBT = "The data may show no ageing."
HEADER = "name,demand,production_rate,holding_cost,setup_cost,unit_profit\n"


def doubted(case, keys=("hard_failure",)):
    return add_caveats(case.replace({}), [DOUBT], keys)


@pytest.fixture
def linked(tmp_path):
    """A case whose table has a dash for a cost."""
    (tmp_path / "parts.csv").write_text(HEADER + "Cap,4500,50,0.3,200,350\nLid,2500,50,0.3,-,500\n")
    path = tmp_path / "line.toml"
    example("cyclic").save(path)
    path.write_text('products = "parts.csv"\n' + path.read_text().partition("[[products]]")[0])
    return path


def loaded(path):
    with pytest.warns(fastjpm.InputWarning, match="a dash"):
        return fastjpm.load(path)


@pytest.mark.parametrize("model", MODELS)
def test_results_repeat_them_once(model):
    best = doubted(fastjpm.example(model), ["time_unit"]).optimize()
    assert best.to_dict()["warnings"].count(DOUBT) == 1
    assert best.case.evaluate(**best.decision).warnings.count(DOUBT) == 1


def test_they_change_neither_the_keys_nor_the_identity_of_a_case():
    case = example("cyclic")
    assert (doubted(case), hash(doubted(case)), doubted(case).to_dict()) == (case, hash(case), case.to_dict())
    assert case.caveats == []


@pytest.mark.parametrize("name", ["line.toml", "line.json"])
def test_they_are_saved_and_pickled(name, tmp_path):
    case = doubted(example("cyclic"))
    example("cyclic").save(tmp_path / name)
    for path in (tmp_path / name, tmp_path / f"new_{name}"):
        case.save(path)
        assert fastjpm.load(path).caveats == [DOUBT]
        example("cyclic").save(path)
        assert "caveats" not in path.read_text()
    assert pickle.loads(pickle.dumps(case)).caveats == [DOUBT]


def test_they_go_with_the_last_of_their_keys():
    case = doubted(example("cyclic"), ["defect_rate", "delay"])
    assert case.replace({"overhaul_cost": 1, "delay.rate": 0.1}).caveats == [DOUBT]
    half = case.replace({"defect_rate": 0.1})
    assert half.caveats == [DOUBT]
    assert half.replace({"delay": {"dist": "exponential", "mean": 3}}).caveats == []
    assert case.replace({"caveats": None}).caveats == []


@pytest.mark.parametrize("given", ["text", [{"text": "a"}], [{"text": 1, "keys": []}], [{"text": "a", "keys": "b"}]])
def test_malformed_ones_are_refused(given):
    with pytest.raises(fastjpm.InputError, match="caveats = .* must be a list of tables"):
        fastjpm.load(example("cyclic").to_dict() | {"caveats": given})


def test_the_warning_of_a_table_reaches_the_json_and_is_printed_once(linked):
    done = command("optimize", linked, "--json")
    assert sum("a dash" in warning for warning in strict_json(done.stdout)["warnings"]) == 1
    assert done.stderr.count("a dash") == 1


def test_a_mended_table_leaves_no_warning_but_a_copy_of_its_numbers_does(linked):
    case = loaded(linked).replace({"overhaul_cost": 1})
    case.save(linked)
    case.save(linked.with_name("copy.toml"))
    table = linked.with_name("parts.csv")
    table.write_text(table.read_text().replace(",-,", ",0,"))
    assert fastjpm.load(linked).caveats == []
    assert "a dash" in fastjpm.load(linked.with_name("copy.toml")).caveats[0]


def test_a_case_file_keeps_its_line_endings(tmp_path):
    path = shutil.copy(example_path("cyclic"), tmp_path / "line.toml")
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    doubted(example("cyclic", horizon=900, hard_failure={"dist": "gamma", "shape": 2, "scale": 9})).save(path)
    text = path.read_bytes()
    assert text.count(b"\n") == text.count(b"\r\n") == text.count(b"\r")
    assert (fastjpm.load(path).horizon, fastjpm.load(path).caveats) == (900, [DOUBT])
