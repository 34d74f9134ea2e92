"""Tables as people lay them out."""

import re
import zipfile

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fastjpm
from tests.files.tables import (
    BODY,
    DEMAND,
    FAULTS,
    HEADER,
    PRODUCTS,
    TABLE,
    read,
    read_demand,
    saved,
    saved_book,
    workbook,
)
from tests.support import example


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("totals_blank.xlsx", "Warning: left out row 4 as a summary"),
        ("totals_partial.xlsx", "Warning: left out row 4 as a summary"),
        ("totals_sku_header.xlsx", "Warning: left out row 4 ('Total')"),
        ("totals_year.xlsx", "Warning: left out row 4 ('Total 2026')"),
        ("hidden_row.xlsx", "Warning: left out the hidden row 3 ('Old (discontinued)')"),
        ("notes_under.csv", "'Prices as of March') as notes"),
        ("units_row.xlsx", "The header takes rows 1 and 2"),
        ("merged_two_row.xlsx", "The header takes rows 1 and 2"),
        ("item_and_name.xlsx", "Not read: 'Item'"),
        ("transposed.xlsx", "columns as rows"),
        ("currency_code.csv", "2 products"),
        ("thousands_unit.xlsx", "multiplied by 1000"),
        ("calc.ods", "2 products"),
        ("old.xls", "2 products"),
    ],
)
def test_a_planners_table_is_read_and_accounted_for(name, said):
    found = read(FAULTS / name)
    assert found.products == PRODUCTS
    assert said in found.account
    assert bool(found.warnings) == said.startswith("Warning")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("formulas_uncached.xlsx", "row 2, column 'Demand'.*never calculated"),
        ("two_blocks.xlsx", "'A' stands in rows 2 and 6"),
        ("unquoted_thousands.csv", "row 2: seems shifted.*4,500"),
    ],
)
def test_a_fault_is_named(name, message):
    with pytest.raises(fastjpm.InputError, match=message):
        read(FAULTS / name)


@pytest.mark.parametrize(
    "text",
    [
        TABLE + "Total,7000,100,0.64,410,790\n",
        TABLE + "TOTAL:,1,1,1,1,1\n",
        TABLE + ",7000,,,,\n",
        TABLE + "\n,7000,100,0.64,410,790\n",
        TABLE + "All products,7000,50,0.32,205,395\n",
        TABLE + "Plant,7000,100,0.64,410,790\n",
        TABLE + "Summe,7000,,,,\nMittelwert,3500,50,0.32,205,395\nMax,4500,50,0.33,210,410\n",
        TABLE + "Average,3500,50,0.32,205,395\n",
        f"{HEADER}\nTotal 2026,7000,100,0.64,410,790\n{BODY}",
        TABLE.replace("\nB", "\nA total,4500,,,,\nB") + "B total,2500,,,,\nGrand Total,7000,,,,\n",
    ],
)
def test_a_summary_row_is_left_out_with_a_warning(text, tmp_path):
    found = read(saved(tmp_path, text))
    assert found.products == PRODUCTS
    assert "as a summary" in found.warnings


@pytest.mark.parametrize(
    "row",
    ["Total Care 5L,900,40,0.2,100,300", "Mean Green,900,40,0.2,100,300", "Lid,7000,40,0.2,100,300", ",9,4,2,1,3"],
)
@pytest.mark.parametrize("after", ["", "C,1,2,3,4,5\n"])
def test_a_product_that_only_resembles_a_summary_stays(row, after, tmp_path):
    assert len(read(saved(tmp_path, f"{TABLE}{row}\n{after}")).products) == 3 + bool(after)


def test_a_product_of_the_product_table_is_no_summary_in_the_demand_table(tmp_path):
    products = (FAULTS / "pp.csv").read_text() + "Lid,0.01,0.02,3,4,5,6\n"
    demand = saved(tmp_path, "Product,1,2,3\nA,700,1050,1000\nB,1100,700,800\nLid,1800,1750,1800\n", "demand.csv")
    found = read({"file": saved(tmp_path, products), "demand": demand}, "planning")
    assert found.demand == DEMAND | {"Lid": [1800, 1750, 1800]}


@pytest.mark.parametrize(
    "text",
    [
        f"Demand\nPlant 2,2026\n\n{TABLE}",
        TABLE + "Source: ERP\n* estimated\n",
        TABLE + "\nConfidential\n",
        TABLE + "\nPrepared by:,the planning office\nRate,1.08\n",
        TABLE.replace("\nB", "\nThe next part is new this year\nB"),
        f"Product,Demand,Production,Holding,Setup,Unit\n,,rate,cost,cost,profit\n{BODY}",
        f"{HEADER}\nUnit,[t],[t/day],[EUR/t/day],[EUR],[EUR/t]\n{BODY}",
        f",Volumes,,Money,,\n{HEADER}\n,t,t/d,,EUR,\n{BODY}",
        TABLE.replace("Product,Demand", "Part no.,Annual demand"),
        TABLE.replace("Product,Demand", "Teil,Demand in t"),
        TABLE.replace("Product,", ","),
        f"{HEADER}\n,-,-,-,-,-\n{BODY}",
        TABLE.replace("Demand", "Annual demand \uff08t\uff09").replace("4500", "\uff14\uff15\uff10\uff10"),
        TABLE.replace("\nA", ",Remarks\nA").replace("380", "380,12").replace("410", "410,export"),
    ],
)
def test_titles_notes_and_headers_of_two_rows(text, tmp_path):
    assert read(saved(tmp_path, text)).products == PRODUCTS
    assert read(saved_book(tmp_path, workbook(Parts=text))).products == PRODUCTS


def test_columns_names_any_other_header(tmp_path):
    path = saved(
        tmp_path,
        TABLE.replace("Product,Demand", "Code,Teil,Bedarf (1000 t)")
        .replace("\nA,4500", "\n7,A,4.5")
        .replace("\nB,2500", "\n8,B,2.5"),
    )
    with pytest.raises(fastjpm.InputError, match="no column for demand.*columns = "):
        read(path)
    assert read({"file": path, "columns": {"name": "Teil", "demand": "Bedarf"}}).products == PRODUCTS
    with pytest.raises(fastjpm.InputError, match="no column 'Teill' for name; did you mean 'Teil'"):
        read({"file": path, "columns": {"name": "Teill"}})
    with pytest.raises(fastjpm.InputError, match="unknown key 'demnad'"):
        read({"file": path, "columns": {"demnad": "Bedarf"}})


def test_the_loser_of_two_columns_is_named(tmp_path):
    text = TABLE.replace("Product,", "Product,Forecast,").replace("A,", "A,1,").replace("B,", "B,2,")
    found = read(saved(tmp_path, text))
    assert found.products == PRODUCTS
    assert "demand is read from 'Demand', and not from 'Forecast'" in found.warnings


def test_a_dash_is_zero_and_a_repeated_product_counts_twice(tmp_path):
    found = read(FAULTS / "accounting_dash.csv")
    assert [product["setup_cost"] for product in found.products] == [0, 210]
    assert "read as 0" in found.warnings
    assert "'A' stands in rows 2 and 4" in read(saved(tmp_path, TABLE + "A,1,2,3,4,5\n")).warnings


def test_sheets(tmp_path):
    with pytest.raises(fastjpm.InputError, match="'2025' and '2026'.*sheet option"):
        read_demand(FAULTS / "sheets_years.xlsx")
    assert read_demand({"file": FAULTS / "sheets_years.xlsx", "sheet": "2026"}).demand == DEMAND
    book = workbook(Old=TABLE.replace("4500", "1"), New=TABLE)
    book["Old"].sheet_state = "hidden"
    book.active = 1
    found = read(saved_book(tmp_path, book))
    assert found.products == PRODUCTS
    assert "sheet 'New'" in found.account
    assert "'Old' (hidden)" in found.account
    book["New"].delete_rows(1)
    with pytest.raises(fastjpm.InputError, match="only the hidden sheet 'Old'"):
        read(saved_book(tmp_path, book))
    assert read({"file": tmp_path / "book.xlsx", "sheet": "Old"}).demand["A"] == 1


@pytest.mark.parametrize(
    "options",
    [{}, {"sheet": "Products"}, {"demand": {"sheet": "Demand"}}, {"demand": FAULTS / "book_two_sheets.xlsx"}],
)
def test_products_and_demand_on_two_sheets(options):
    found = read({"file": FAULTS / "book_two_sheets.xlsx", **options}, "planning")
    assert found.demand == {"A": [500] * 12, "B": [600] * 12}


def test_demand_is_matched_by_a_code(tmp_path):
    text = (FAULTS / "pp.csv").read_text().replace("name", "Item,name").replace("A,", "11,A,").replace("B,", "12,B,")
    demand = saved(tmp_path, "Item,Jan,Feb,Mar\n12,1100,700,800\n11,700,1050,1000\n", "demand.csv")
    assert read({"file": saved(tmp_path, text), "demand": demand}, "planning").demand == DEMAND
    with pytest.raises(fastjpm.InputError, match="it lacks 'A' and 'B', and it also has '12' and '11'"):
        read_demand(demand)


def rewritten(path, part, edit):
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    parts[part] = edit(parts[part].decode())
    with zipfile.ZipFile(path, "w") as new:
        for name, data in parts.items():
            new.writestr(name, data)
    return path


@pytest.mark.parametrize("stored", ["", "0"])
def test_a_row_of_formulas_without_values_does_not_vanish(stored, tmp_path):
    path = saved_book(tmp_path, workbook(Parts=TABLE + "=A3,=B3,=C3,=D3,=E3,=F3"))
    rewritten(path, "xl/worksheets/sheet1.xml", lambda xml: re.sub("<v ?/>|<v></v>", f"<v>{stored}</v>", xml))
    with pytest.raises(fastjpm.InputError, match="row 4.*never calculated"):
        read(path)


def test_a_hidden_column_is_read_and_said(tmp_path):
    book = workbook(Parts=TABLE)
    book["Parts"].column_dimensions["E"].hidden = True
    found = read(saved_book(tmp_path, book))
    assert found.products == PRODUCTS
    assert "'Setup cost' is hidden" in found.warnings


def edited_ods(tmp_path, edit):
    (tmp_path / "p.ods").write_bytes((FAULTS / "calc.ods").read_bytes())
    return rewritten(tmp_path / "p.ods", "content.xml", edit)


def with_third_row(attribute):
    def edit(xml):
        first, second, third, rest = xml.split("<table:table-row", 3)
        return "<table:table-row".join([first, second, third, f" {attribute}{rest}"])

    return edit


def test_an_ods_file_with_a_hidden_row_or_a_billion_rows(tmp_path):
    found = read(edited_ods(tmp_path, with_third_row('table:visibility="collapse"')))
    assert found.products == PRODUCTS[:1]
    assert "hidden row 3" in found.warnings
    with pytest.raises(fastjpm.InputError, match="limit of 20,000,000 cells"):
        read(edited_ods(tmp_path, with_third_row('table:number-rows-repeated="1000000000"')))


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(PRODUCTS),
        pd.DataFrame(PRODUCTS).set_index("name"),
        pd.DataFrame(PRODUCTS).set_index("name").rename_axis(None),
        pd.DataFrame(PRODUCTS).assign(setup_time=None).convert_dtypes(),
        pl.DataFrame(PRODUCTS),
        pa.Table.from_pylist(PRODUCTS),
    ],
)
def test_products_may_be_a_data_frame(frame):
    assert read(frame).products == PRODUCTS
    assert example("cyclic").replace({"products": frame}).to_dict()["products"] == PRODUCTS


def test_a_data_frame_of_demand_with_a_column_for_each_product():
    assert (
        read_demand(pd.DataFrame(DEMAND, pd.period_range("2026-11", periods=3, freq="M", name="month"))).demand
        == DEMAND
    )
    assert read_demand(pd.DataFrame(DEMAND, pd.date_range("2026-11", periods=3, freq="MS")).T).demand == DEMAND


@pytest.mark.filterwarnings("ignore:.*name no parameter")
def test_summaries_among_scenarios(tmp_path):
    def costs(path):
        return fastjpm.read_scenarios(example("cyclic"), path)["overhaul_cost"].tolist()

    with pytest.warns(fastjpm.InputWarning, match="'Average'.*summary"):
        assert costs(FAULTS / "scen_average_row.csv") == [9000, 15000]
    with pytest.warns(fastjpm.InputWarning, match="summary"):
        assert costs(saved(tmp_path, "overhaul_cost,Scenario\n1,low\n3,high\n2,Average\n")) == [1, 3]
    assert costs(saved(tmp_path, "Scenario,overhaul_cost\nlow,1\naverage,2\nhigh,3\n")) == [1, 2, 3]
    assert costs(saved(tmp_path, "overhaul_cost,defect_cost,failure_cost\n1,10,5\n2,20,10\n3,30,15\n")) == [1, 2, 3]
