"""A table is read in the time of the case that it ends up in, and its periods' names go where it goes."""

import shutil

import fastjpm
from tests.support import ROOT, command, strict_json

TABLES = ROOT / "tests" / "data" / "faults" / "tables"
WEEKS = ("2027-W04", "2027-W05", "2027-W06", "2027-W07")


def test_a_horizon_on_the_command_line_sets_the_length_of_the_year():
    done = command("optimize", TABLES / "hold.toml", "--set", "horizon=6000", "--json")
    assert strict_json(done.stdout)["decision"]["n"] == 10


def test_another_table_brings_its_own_names(tmp_path):
    later = tmp_path / "later.csv"
    later.write_text((TABLES / "weeks.csv").read_text().replace("W0", "W1"))
    case = fastjpm.load(TABLES / "weeks.toml").replace({"products": str(later)})
    assert case.period_names == tuple(week.replace("W0", "W1") for week in WEEKS)


def test_the_names_stay_when_the_products_take_the_place_of_their_link(tmp_path):
    for name in ("weeks.toml", "weeks.csv"):
        shutil.copy(TABLES / name, tmp_path)
    path = tmp_path / "weeks.toml"
    fastjpm.load(path).replace({"products.0.setup_cost": 300}).save(path)
    assert fastjpm.load(path).period_names == WEEKS
