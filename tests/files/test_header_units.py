"""A unit in a header is converted, or questioned."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastjpm
from tests.files.tables import DEMAND, FAULTS, PRODUCTS, TABLE, read, read_demand, saved, saved_book, workbook
from tests.support import example

DAYS = {"min": 1 / 1440, "h": 1 / 24, "day": 1, "wk": 7, "year": 365.25}
TONNES = {"t": 1, "kg": 1e-3, "1000 t": 1e3, "kt": 1e3, "'000 kg": 1}
EUROS = {"EUR": 1, "k€": 1e3, "thousand EUR": 1e3, "ct": 0.01, "MEUR": 1e6}


@settings(max_examples=40, deadline=None)
@given(
    times=st.lists(st.sampled_from(list(DAYS)), min_size=2, max_size=2),
    masses=st.lists(st.sampled_from(list(TONNES)), min_size=3, max_size=3),
    money=st.lists(st.sampled_from(list(EUROS)), min_size=2, max_size=2),
)
def test_a_table_in_other_units_gives_the_same_products(times, masses, money):
    plain = pd.DataFrame(PRODUCTS)
    restated = {
        "Part": plain["name"],
        "Demand (t)": plain["demand"],
        f"Production rate [{masses[0]}/{times[0]}]": plain["production_rate"] / TONNES[masses[0]] * DAYS[times[0]],
        f"Holding cost ({money[0]} per {masses[1]} per {times[1]})": (
            plain["holding_cost"] / EUROS[money[0]] * TONNES[masses[1]] * DAYS[times[1]]
        ),
        "Setup cost in EUR": plain["setup_cost"],
        f"Unit profit, {money[1]}/{masses[2]}": plain["unit_profit"] / EUROS[money[1]] * TONNES[masses[2]],
    }
    found = pd.DataFrame(read(pd.DataFrame(restated)).products)
    pd.testing.assert_frame_equal(found, plain, check_dtype=False, rtol=1e-12, atol=0)


def titled(tmp_path, title, unit, **keys):
    return read(saved(tmp_path, TABLE.replace(title, f"{title} ({unit})")), **keys)


def test_a_conversion_that_assumes_working_hours_says_how_to_settle_it(tmp_path):
    found = titled(tmp_path, "Production rate", "t/h")
    assert found.products[0]["production_rate"] == 1200
    assert "24 hours to the day" in found.warnings
    assert "multiply = { production_rate = FACTOR }" in found.warnings
    settled = read({"file": tmp_path / "table.csv", "multiply": {"production_rate": 16}})
    assert (settled.products[0]["production_rate"], settled.warnings) == (800, "")
    by_the_clock = titled(tmp_path, "Production rate", "t/min", time_unit="hours")
    assert (by_the_clock.products[0]["production_rate"], by_the_clock.warnings) == (3000, "")


@pytest.mark.parametrize(
    ("title", "unit"),
    [("Holding cost", "% p.a."), ("Production rate", "s/pc"), ("Setup cost", "EUR/h"), ("Demand", "EUR")],
)
def test_a_unit_of_another_kind_is_refused(title, unit, tmp_path):
    with pytest.raises(fastjpm.InputError, match="is in .* but .*multiply"):
        titled(tmp_path, title, unit)


def test_units_that_cannot_be_converted_are_questioned(tmp_path):
    assert "is not known" in titled(tmp_path, "Production rate", "t/shift").warnings
    assert not titled(tmp_path, "Production rate", "t/shift", time_unit="shift").warnings
    assert "time_unit is 'shift'" in titled(tmp_path, "Production rate", "t/h", time_unit="shift").warnings
    assert not titled(tmp_path, "Production rate", "bottles/day").warnings
    assert "EUR and USD" in read(saved(tmp_path, TABLE.replace("200", "200 USD").replace("210", "210 €"))).warnings
    two_times = TABLE.replace("rate", "rate (t/h)").replace("Holding cost", "Holding cost (EUR/t/year)")
    with pytest.raises(fastjpm.InputError, match="Give the case a time_unit"):
        read(saved(tmp_path, two_times), time_unit=None)


def test_a_table_that_is_in_thousands_throughout_stays_so(tmp_path):
    text = TABLE.replace("Holding cost", "Holding cost (kEUR/t/d)").replace("p cost", "p cost (kEUR)")
    found = read(saved(tmp_path, text.replace("profit", "profit (kEUR/t)")))
    assert found.products == PRODUCTS
    assert "units of 1,000" in found.warnings


@pytest.mark.parametrize(
    ("case_keys", "factor"),
    [({}, 1), ({"horizon": 250}, 1), ({"horizon": 6000, "time_unit": "hour"}, 1), ({"horizon": 730.5}, 2)],
)
def test_annual_demand_covers_the_horizon(case_keys, factor, tmp_path):
    found = read(saved(tmp_path, TABLE.replace("Demand", "Annual demand")), **case_keys)
    assert found.demand == {"A": 4500 * factor, "B": 2500 * factor}
    assert bool(found.warnings) == (factor != 1)


def test_the_unit_of_a_heading_holds_for_its_periods(tmp_path):
    assert (
        read_demand(saved(tmp_path, "Product,Demand (1000 pcs),,\n,1,2,3\nA,0.7,1.05,1\nB,1.1,0.7,0.8\n")).demand
        == DEMAND
    )


def test_a_yearly_holding_cost_in_a_monthly_plan(tmp_path):
    products = saved(tmp_path, (FAULTS / "pp.csv").read_text().replace("holding_cost", "holding_cost (EUR/t/year)"))
    found = read({"file": products, "demand": FAULTS / "wide_months.xlsx"}, "planning")
    assert found.products[0]["holding_cost"] == pytest.approx(50 / 12)


@pytest.mark.filterwarnings("ignore:.*is converted with")
def test_scenarios(tmp_path):
    def columns(source, **options):
        return {
            name: list(column) for name, column in fastjpm.read_scenarios(example("cyclic"), source, **options).items()
        }

    factors = {"factor:overhaul_cost": [0.9, 1.2]}
    assert columns(FAULTS / "scen_percent_header.csv") == factors
    assert columns(saved(tmp_path, "factor:overhaul_cost (%)\n90%\n120\n")) == factors
    book = workbook(Scenarios="factor:overhaul_cost (%)\n0.9\n120")
    book["Scenarios"]["A2"].number_format = "0%"
    assert columns(saved_book(tmp_path, book)) == factors
    frame = pd.DataFrame({"Revision (kEUR)": [15], "delay.mean (h)": [48], "defect_rate (1/week)": [7]})
    assert columns(frame, columns={"overhaul_cost": "Revision"}) == {
        "overhaul_cost": [15_000],
        "delay.mean": [2],
        "defect_rate": [1],
    }
    with pytest.raises(fastjpm.InputError, match="is in '%', but overhaul_cost is money"):
        columns(saved(tmp_path, "overhaul_cost (%)\n90\n"))


@pytest.mark.parametrize(
    ("title", "unit", "is_warned"),
    [
        ("Production rate", "pcs/8 h", True),
        ("Production rate", "pcs/7.5 h", True),
        ("Holding cost", "$/50 pcs/day", True),
        ("Demand", "M pcs", True),
        ("Demand", "2,000 pcs", True),
        ("Demand", "1000 pcs", False),
        ("Demand", "2026 pcs", False),
        ("Demand", "m", False),
        ("Holding cost", "$/m2/day", False),
        ("Holding cost", "$/1 pc/day", False),
    ],
)
def test_a_multiple_that_is_not_applied_is_owned_up_to(title, unit, is_warned, tmp_path):
    found = read(saved(tmp_path, TABLE.replace(title, f'"{title} ({unit})"')))
    assert ("has a multiple that is not applied. To set the factor yourself" in found.warnings) == is_warned


def test_a_percentage_under_an_amount_is_questioned(tmp_path):
    assert "percentages" not in read(saved(tmp_path, TABLE)).warnings
    found = read(saved(tmp_path, TABLE.replace("0.31", "20%")))
    assert "'Holding cost' holds percentages, but 20% is read as 0.2, in money per item per day" in found.warnings
