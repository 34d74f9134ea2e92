import json
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import fastjpm
from fastjpm.files.saving import toml_block, write_changed
from fastjpm.files.survival import linked_law
from tests.any_laws import CURVE, NESTED, WEAK, with_delay
from tests.support import example

LINK = {"dist": "table", "file": "km.csv"}
PLAIN = "time,survival\n5,0.9\n10,0.7\n20,0.3\n40,0.05\n"
IN_HOURS = "Age (h),survival\n120,0.9\n240,0.7\n480,0.3\n960,0.05\n"
FLAT = PLAIN + "50,0.05\n"
pytestmark = pytest.mark.filterwarnings("ignore::fastjpm.InputWarning")


def plant(folder, table=PLAIN, delay=LINK, **keys):
    (folder / "km.csv").write_text(table)
    settings = example("reserve").to_dict() | {"time_unit": "day", "delay": delay} | keys
    settings = {key: value for key, value in settings.items() if value is not None}
    (folder / "line.toml").write_text("# Our line.\n" + toml_block(settings))
    return folder / "line.toml"


def stored(path):
    return (json.loads if path.suffix == ".json" else tomllib.loads)(path.read_text())


@pytest.mark.parametrize(
    ("table", "warned"),
    [
        (PLAIN, None),
        ("Reliability (%);Days\n5;40\n30;20\n70;10\n90,0;5\n", None),
        (",time,n.risk,surv,lower\n1,5,20,0.9,0.8\n2,10,18,0.7,0.6\n3,20,14,0.3,0.2\n4,40,6,0.05,0.01\n", None),
        ("t,S(t)\n5,0.9\n10,0.7\n20,0.3\n40,0.05\n", None),
        (IN_HOURS, "24 hours to the day"),
        (IN_HOURS.replace("Age (h)", "Operating hours"), "24 hours to the day"),
        (PLAIN.replace("time", "cycles"), "taken to be in the case's units"),
        (PLAIN + "55,0\n", "a survival of 0, in row 6"),
        (PLAIN.replace("\n", ",h\n").replace(",h", ",unit", 1), "looks like a unit of time"),
    ],
)
def test_a_curve_is_read_in_the_units_of_the_case(table, warned, tmp_path):
    case = fastjpm.load(plant(tmp_path, table))
    assert case.delay.times == pytest.approx(CURVE["times"])
    assert case.delay.survival == pytest.approx(CURVE["survival"])
    assert [warned in text for text in case.caveats] == [True] * bool(warned)


@pytest.mark.parametrize(
    ("table", "link", "message"),
    [
        (PLAIN.replace("0.3", "0.8"), {}, "row 4.*is above that of an earlier time"),
        (PLAIN.replace("20,", "10,"), {}, "row 4.*stands twice"),
        (PLAIN.replace("0.9", "90"), {}, r"row 2.*add \(%\)"),
        (PLAIN.replace("survival", "failed"), {}, "no column for survival"),
        (PLAIN, {"file": "lost.csv"}, "lost.csv"),
        (PLAIN, {"file": 3}, "must be a path"),
        (PLAIN, {"times": [1]}, "not both"),
        (PLAIN, {"shet": "a"}, "did you mean 'sheet'"),
        (PLAIN, {"columns": {"time": "time"}}, "did you mean 'times'"),
    ],
)
def test_a_bad_curve_is_refused_with_its_place(table, link, message, tmp_path):
    with pytest.raises(fastjpm.InputError, match=rf"delay\.laws\.1: .*{message}"):
        fastjpm.load(plant(tmp_path, table, {"dist": "competing", "laws": [WEAK, LINK | link]}))


def test_a_frame_with_named_columns_and_the_slopes_of_wear():
    frame = pd.DataFrame({"a (mm/min)": [0.01, 0.02], "b": [0.5, 0.1]})
    link = {"dist": "table", "file": frame, "columns": {"times": "a (mm/min)", "survival": "b"}}
    settings = {"model": "condition", "time_unit": "hour", "slope": link}
    assert linked_law(link, ("slope",), Path(), settings)["times"] == pytest.approx([0.6, 1.2])
    with pytest.raises(fastjpm.InputError, match="times is wear"):
        linked_law(link, ("slope",), Path(), settings | {"path": "exponential"})


def test_the_file_is_an_input(tmp_path):
    table = fastjpm.sweep(fastjpm.load(plant(tmp_path)), {"failure_cost": [1.0]})
    with pytest.raises(fastjpm.InputError, match="is an input"):
        table.to_csv(tmp_path / "km.csv")


def test_the_warnings_last_as_long_as_the_curve(tmp_path):
    kinds = [{"defect_rate": 0.1, "delay": {"dist": "competing", "laws": [WEAK, LINK]}}]
    case = fastjpm.load(plant(tmp_path, FLAT, None, defect_rate=None, defects=kinds))
    assert "ends flat" in case.caveats[0]
    assert case.replace({"defects.0.delay.laws.1.scale": 2, "defects.0.delay.laws.0": CURVE}).caveats == case.caveats
    for path in ("defects.0.delay.laws.1", "defects.*.delay"):
        assert case.replace({path: WEAK}).caveats == []
    case.save(tmp_path / "copy.toml")
    assert fastjpm.load(tmp_path / "copy.toml").caveats == case.caveats


def test_saving_keeps_a_link_while_it_holds(tmp_path):
    path = plant(tmp_path, IN_HOURS, {"dist": "competing", "laws": [WEAK, LINK]})
    case = fastjpm.load(path).replace({"delay.laws.0.shape": 2, "delay.laws.1.scale": 1.5})
    case.save(path)
    assert stored(path)["delay"]["laws"] == [WEAK | {"shape": 2}, LINK | {"scale": 1.5}]
    assert "caveats" not in stored(path)
    assert path.read_text().startswith("# Our line.")
    assert fastjpm.load(path) == case


def test_a_link_follows_its_kind_of_defect(tmp_path):
    kinds = [{"defect_rate": 0.1, "delay": WEAK}, {"defect_rate": 0.2, "delay": LINK}]
    path = plant(tmp_path, delay=None, defect_rate=None, defects=kinds)
    case = fastjpm.load(path)
    case.replace({"defects": case.to_dict()["defects"][1:]}).save(path)
    assert stored(path)["defects"] == kinds[1:]


def test_a_link_under_an_unknown_key_is_not_read(tmp_path):
    with pytest.raises(fastjpm.InputError, match="did you mean 'delay'"):
        fastjpm.load(plant(tmp_path, IN_HOURS, None, dealy=LINK))


@pytest.mark.parametrize("changes", [{"time_unit": "hour"}, {"delay.survival.0": 0.95}])
def test_saving_writes_the_points_of_a_link_that_no_longer_holds(changes, tmp_path):
    path = plant(tmp_path, IN_HOURS)
    case = fastjpm.load(path).replace(changes)
    case.save(path)
    assert "file" not in stored(path)["delay"]
    assert (fastjpm.load(path), fastjpm.load(path).caveats) == (case, case.caveats)


@pytest.mark.parametrize("name", ["new.toml", "new.json"])
def test_a_link_is_seen_from_the_folder_of_a_new_case(name, tmp_path):
    path, target = plant(tmp_path), tmp_path / "fitted" / name
    target.parent.mkdir()
    write_changed(path, target, {"failure_cost": 7.0})
    assert stored(target)["delay"] == LINK | {"file": "../km.csv"}
    assert fastjpm.load(target) == fastjpm.load(path).replace({"failure_cost": 7})


@pytest.mark.parametrize("name", ["new.toml", "new.json"])
def test_nested_laws_are_saved_in_short_lines(name, tmp_path):
    times = [at / 3 for at in range(1, 200)]
    curve = {"dist": "table", "times": times, "survival": [1 / (1 + time) ** 3 for time in times]}
    kinds = [{"defect_rate": 0.1, "delay": law} for law in (NESTED, curve)]
    for case in (with_delay(NESTED), with_delay(None, defect_rate=None, defects=kinds)):
        case.save(tmp_path / name)
        assert fastjpm.load(tmp_path / name) == case
        assert max(map(len, (tmp_path / name).read_text().splitlines())) <= 120


TABLES = """
[delay]
dist = "competing"

[[delay.laws]]
dist = "exponential"  # from the maker
mean = 40

[[delay.laws]]
dist = "table"
file = "km.csv"
"""


@pytest.mark.parametrize(
    "changes", [{"delay.laws.0.mean": 50}, {"delay": WEAK}, {"delay": NESTED}, {"delay.laws": [NESTED, WEAK, CURVE]}]
)
def test_a_law_that_is_laid_out_in_tables_is_edited_in_place(changes, tmp_path):
    path = plant(tmp_path, delay=None)
    path.write_text(path.read_text() + TABLES)
    case = fastjpm.load(path).replace(changes)
    case.save(path)
    assert fastjpm.load(path) == case
    assert ("km.csv" in path.read_text()) == (changes != {"delay": WEAK})
    assert "# from the maker" in path.read_text() or "delay.laws.0.mean" not in changes
