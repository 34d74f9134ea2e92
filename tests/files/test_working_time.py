"""A week, a month or a year means the same in every column of a read."""

import pandas as pd
import pytest

import fastjpm
from fastjpm.loading import load_with_products
from tests.files.tables import FAULTS, read

PER_YEAR = {"year": 1, "quarter": 4, "month": 12, "week": 365.25 / 7}


def cap(demand="Annual demand", holding="year", rate="h"):
    """A million a year, made at 1,000 an hour in a year of 3,840 hours, and held at 0.05 a year."""
    return pd.DataFrame(
        {
            "SKU": ["Cap"],
            demand: 1e6,
            f"Production rate (pcs/{rate})": 3840e3 / PER_YEAR.get(rate, 3840),
            f"Holding cost (EUR/pc/{holding})": 0.05 / PER_YEAR[holding],
            "Setup cost": 200,
            "Unit profit": 0.1,
            "Surplus holding cost": 0,
        }
    )


def weeks(labels=("2027-W04", "2027-W05", "2027-W06"), **others):
    costs = {"Setup time": 2, "Setup cost": 200, "Production cost": 1, "Holding cost (EUR/pc/year)": 5.2}
    columns = {"SKU": ["Cap"], "Backorder cost": 1} | costs | (others or {"Unit time": 0.01})
    return pd.DataFrame(columns | dict.fromkeys(labels, 7000))


def planned(products, **keys):
    return read(products, "planning", **{"time_unit": "hour", "period_length": 80} | keys)


def test_the_economic_production_quantity_of_a_two_shift_plant():
    accounts = []
    case = fastjpm.load(FAULTS / "hold.toml", account=accounts.append)
    assert case.products[0].demand / case.optimize().decision["n"] == 100_000
    assert "a year is taken to be the horizon of 3,840 hours" in accounts[0]


@pytest.mark.parametrize("holding", PER_YEAR)
@pytest.mark.parametrize("demand", PER_YEAR)
def test_the_horizon_that_demand_names_settles_every_long_unit(demand, holding):
    table = cap(f"Demand per {demand}", holding, demand).replace(1e6, 1e6 / PER_YEAR[demand])
    found = read(table, time_unit="hour", horizon=3840 / PER_YEAR[demand])
    (product,) = found.products
    assert product["demand"] == pytest.approx(1e6 / PER_YEAR[demand])
    assert (product["holding_cost"], product["production_rate"]) == pytest.approx((0.05 / 3840, 1000))
    assert f"a {holding} is taken to be" in found.account
    assert not found.warnings


def test_a_reserve_case_has_the_same_year():
    keys = fastjpm.example("reserve").to_dict() | {"time_unit": "hour", "horizon": 3840, "products": cap()}
    assert fastjpm.load(keys).products[0].holding_cost == pytest.approx(0.05 / 3840)


def test_a_rate_in_another_long_unit_is_questioned():
    found = read(cap(rate="month"), time_unit="hour", horizon=3840)
    assert found.products[0]["production_rate"] == pytest.approx(1000)
    assert "320 hours to the month" in found.warnings


@pytest.mark.parametrize(
    ("demand", "horizon", "years"), [("Annual demand", None, 1), ("Demand", 3840, 1), ("Annual demand", 17_532, 2)]
)
def test_a_year_that_nothing_settles_is_the_calendars_with_a_warning(demand, horizon, years):
    found = read(cap(demand), time_unit="hour", horizon=horizon)
    assert (found.products[0]["demand"], found.products[0]["holding_cost"]) == pytest.approx((years * 1e6, 0.05 / 8766))
    assert "8,766 hours to the year" in found.warnings
    assert "make the horizon a year's working time" in found.warnings


def test_a_multiplier_of_demand_says_how_many_years_the_horizon_has():
    found = read({"file": cap(), "multiply": {"demand": 2}}, time_unit="hour", horizon=7680)
    assert (found.products[0]["demand"], found.products[0]["holding_cost"]) == pytest.approx((2e6, 0.05 / 3840))


def test_a_multiplier_of_the_holding_cost_is_not_converted_again():
    found = read({"file": cap(), "multiply": {"holding_cost": 1 / 3840}}, time_unit="hour", horizon=3840)
    assert (found.products[0]["holding_cost"], found.warnings) == (pytest.approx(0.05 / 3840), "")


@pytest.mark.parametrize("time_unit", [None, "shift"])
def test_a_case_with_a_time_unit_of_its_own(time_unit):
    found = read(cap(rate="year"), time_unit=time_unit, horizon=480)
    (product,) = found.products
    assert (product["holding_cost"], product["production_rate"]) == pytest.approx((0.05 / 480, 8000))
    assert "to the year" in found.warnings


@pytest.mark.parametrize("period_length", [80, [80, 16, 80]])
def test_named_weeks_are_weeks_however_few_hours_they_have(period_length):
    found = planned(weeks(**{"Unit time (weeks/pc)": 0.01 / 80}), period_length=period_length)
    (product,) = found.products
    assert (product["holding_cost"], product["unit_time"]) == pytest.approx((5.2 / PER_YEAR["week"], 0.01))
    assert "a year is taken to be 4,174.3 hours" in found.account
    assert not found.warnings


@pytest.mark.parametrize("period_length", [80, [80, 16, 80]])
def test_numbered_periods_are_questioned_unless_something_tells_their_length(period_length):
    found = planned(weeks("123"), period_length=period_length)
    assert found.products[0]["holding_cost"] == pytest.approx(5.2 * 80 / 8766)
    assert "name the periods" in found.warnings
    named = planned(weeks("123"), period_length=period_length, period_names=["W4", "W5", "W6"])
    weekly = weeks("123").rename(columns={"Backorder cost": "Backorder cost (EUR/pc/week)"})
    for told in (named, planned(weekly, period_length=period_length)):
        assert (told.products[0]["holding_cost"], told.warnings) == (pytest.approx(5.2 / PER_YEAR["week"]), "")


@pytest.mark.parametrize("keys", [{"period_length": 2000}, {"time_unit": None}])
def test_a_yearly_cost_does_not_make_a_period_a_year_in_silence(keys):
    assert "the period is taken to be one year" in planned(weeks("123"), **keys).warnings


def test_a_table_is_read_in_the_horizon_that_is_about_to_be_set():
    case = load_with_products(FAULTS / "hold.toml", None, {"horizon": 6000})
    assert (case.horizon, case.products[0].holding_cost) == (6000, pytest.approx(0.05 / 6000))
