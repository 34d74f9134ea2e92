import csv
import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastjpm
from fastjpm.examples import example_path
from fastjpm.storage.writing import write_csv
from fastjpm.tables import dates, numbers
from tests.support import example

pytestmark = pytest.mark.filterwarnings("ignore::fastjpm.InputWarning")

HEADER = "name,demand,production_rate,holding_cost,setup_cost,unit_profit"
CLEAN = f"{HEADER}\nR\u00f6hre,4500,50,0.31,1200.5,380\nB,2500,50,0.33,210,410\n"
PRODUCTS = [
    {
        "name": "R\u00f6hre",
        "demand": 4500,
        "production_rate": 50,
        "holding_cost": 0.31,
        "setup_cost": 1200.5,
        "unit_profit": 380,
    },
    {"name": "B", "demand": 2500, "production_rate": 50, "holding_cost": 0.33, "setup_cost": 210, "unit_profit": 410},
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def products_of(tmp_path, content, model="cyclic", **options):
    (tmp_path / "p.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return fastjpm.load(example(model).to_dict() | {"products": {"file": tmp_path / "p.csv", **options}}).to_dict()[
        "products"
    ]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        EUROPEAN,
        "sep=;\n" + EUROPEAN,
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        EUROPEAN.replace("4500", "4.500").replace("1200", "1.200"),
        CLEAN.replace("4500", '"4,500"'),
        EUROPEAN.replace("4500", "4\u00a0500"),
        CLEAN.replace("1200.5", '"$1,200.50"'),
        CLEAN.replace(HEADER, "Product, DEMAND (t),Production Rate,holding-cost,Set-up cost [EUR],UnitProfit"),
        "Products, 2026\n\n" + CLEAN.replace("\nB", "\n,,,,,\n\nB") + "\n\n",
        CLEAN.replace("\n", ",note\n"),
        CLEAN.replace("\nB", f"\n{HEADER}\nB"),
    ],
    ids=range(19),
)
def test_every_way_to_save_a_table_gives_the_same_products(content, tmp_path):
    assert products_of(tmp_path, content) == PRODUCTS


def test_a_workbook_beside_the_case(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("Products")
    for row in (["Our pipes"], [], [None, *HEADER.split(",")], *([None, *product.values()] for product in PRODUCTS)):
        sheet.append(row)
    sheet["C4"] = "4,500.0"
    book.save(tmp_path / "p.xlsx")
    text = example_path("cyclic").read_text()
    (tmp_path / "case.toml").write_text(text[: text.index("products = [")] + 'products = "p.xlsx"')
    assert fastjpm.load(tmp_path / "case.toml").to_dict()["products"] == PRODUCTS
    book.copy_worksheet(sheet)
    book.save(tmp_path / "p.xlsx")
    with pytest.raises(fastjpm.InputError, match="sheet option"):
        fastjpm.load(tmp_path / "case.toml")


def test_an_ambiguous_number_is_refused_until_an_option_settles_it(tmp_path):
    content = HEADER.replace(",", ";") + "\nA;1,234;50;1;2;3\n"
    with pytest.raises(fastjpm.InputError, match=r"p.csv, row 2, column 'demand': '1,234' .*decimal"):
        products_of(tmp_path, content)
    assert [products_of(tmp_path, content, decimal=mark)[0]["demand"] for mark in ".,"] == [1234, 1.234]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("2500", "n/a"), "row 3, column 'demand': 'n/a' is not a number"),
        (CLEAN.replace("2500", ""), "row 3, column 'demand': is empty"),
        (CLEAN.replace("2500", "-1"), "row 3.*> 0"),
        (CLEAN.replace("2500", "nan"), "not a number"),
        (CLEAN.replace("4500", "4,500"), "row 2: has 7 cells"),
        (CLEAN + "C\n", "row 4, column 'demand': is empty"),
        (CLEAN.replace("setup_cost", "x"), "no column for setup_cost"),
        (CLEAN.replace("name", "Demand"), "both give demand"),
        (HEADER, "no rows"),
        (CLEAN.replace("B", "B\u00e4\u00e4").encode() + b"\xeb", "line 4: is not UTF-8"),
        ("", "is empty"),
        (b"PK\x03\x04 torn", "xlsx"),
        (CLEAN.replace("R\u00f6hre", '"R'), "row 2"),
    ],
)
def test_nothing_is_silently_misread_or_dropped(content, message, tmp_path):
    with pytest.raises(fastjpm.InputError, match=message):
        products_of(tmp_path, content)


FIXED = "unit_time,setup_time,setup_cost,production_cost,holding_cost,backorder_cost"
PLANNED = [
    {
        "name": name,
        "demand": demand,
        "unit_time": 0.1,
        "setup_time": 1,
        "setup_cost": 2,
        "production_cost": 3,
        "holding_cost": 4,
        "backorder_cost": 5,
    }
    for name, demand in (("A", [7, 8, 9]), ("B", [0, 1, 2]))
]
LONG = f"""product,period,demand,{FIXED}
A,3,9,0.1,1,2,3,4,5
B,1,0,0.1,1,2,3,4,5
A,1,7,,,,,,
A,2,8
B,2,1,0.1,1,2,3,4,5
B,3,2,0.1,1,2,3,4,5
"""


@pytest.mark.parametrize(
    "content",
    [
        LONG,
        *(
            f"name,{FIXED},{periods}\nA,0.1,1,2,3,4,5,7,9,8\nB,0.1,1,2,3,4,5,0,2,1\n"
            for periods in ("demand_1,demand_3,demand_2", "Week 1,Week 3,Week 2", "0,2,1")
        ),
    ],
)
def test_demand_may_be_wide_or_long(content, tmp_path):
    assert products_of(tmp_path, content, "planning") == PLANNED


def test_demand_may_have_a_file_of_its_own(tmp_path):
    rows = "".join(
        f"{p['name']},2026-0{month}-01,{p['demand'][month - 1]}\n" for p in PLANNED[::-1] for month in (2, 1, 3)
    )
    (tmp_path / "d.csv").write_text("Item,Month,Demand\n" + rows)
    assert (
        products_of(
            tmp_path, f"name,{FIXED}\nA,0.1,1,2,3,4,5\nB,0.1,1,2,3,4,5\n", "planning", demand=tmp_path / "d.csv"
        )
        == PLANNED
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LONG.replace("A,2,8\n", ""), "'A' has no row for period 2"),
        (LONG + "A,2,8\n", "twice"),
        (LONG.replace("B,3,2,0.1", "B,3,2,0.2"), "same in all periods"),
        (f"name,{FIXED},demand_1,demand_3\nA,1,1,1,1,1,1,1,1\n", "none missing"),
    ],
)
def test_gaps_in_the_periods_are_refused(content, message, tmp_path):
    with pytest.raises(fastjpm.InputError, match=message):
        products_of(tmp_path, content, "planning")


def test_a_scenario_table(tmp_path):
    path, case = tmp_path / "s.csv", example("cyclic")
    path.write_text(
        "Overhaul Cost;hard_failure.shape;factor:products.*.demand;comment;labour\n12.000;1,1;110%;busy;40\n"
    )
    with pytest.warns(fastjpm.InputWarning, match="'labour' looks like a parameter") as warned:
        columns = fastjpm.read_scenarios(case, path)
    assert len(warned) == 1
    assert {name: column.item() for name, column in columns.items()} == {
        "overhaul_cost": 12000,
        "hard_failure.shape": 1.1,
        "factor:products.*.demand": 1.1,
    }
    for content, message in (
        ("overhaul_cst,defect_cost\n1,2", "did you mean 'overhaul_cost'"),
        ("policy,defect_cost\n,2", "column 'policy': is empty"),
    ):
        path.write_text(content)
        with pytest.raises(fastjpm.InputError, match=message):
            fastjpm.sweep(case, path)


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_grouped_number_reads_back(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert numbers.meanings(text) == {marks[1]: cents / 100}


@given(
    st.datetimes(datetime.datetime(1970, 1, 1), datetime.datetime(2060, 1, 1)),
    st.sampled_from(
        [
            ("%Y-%m-%dT%H:%M", "dmy"),
            ("%d/%m/%Y %H:%M", "dmy"),
            ("%m/%d/%y %I:%M %p", "mdy"),
            ("%d.%m.%Y, %H:%M", "dmy"),
            ("%B %d, %Y %H:%M", "mdy"),
            ("%d-%b-%Y %H:%M", "mdy"),
        ]
    ),
)
def test_any_date_reads_back(moment, style):
    moment = moment.replace(second=0, microsecond=0, tzinfo=datetime.UTC)
    assert dates.meanings(moment.strftime(style[0]))[style[1]] == moment.timestamp()


def test_text_in_a_csv_stays_text_and_numbers_keep_every_digit(tmp_path):
    write_csv(
        tmp_path / "out.csv", {"=name": ["=1+1", " @x", "-2", "a,b"], "x": np.array([-1.5, 0.1 + 0.2, 1.234, np.nan])}
    )
    with (tmp_path / "out.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["'=name", "x"],
            ["'=1+1", "-1.5"],
            ["' @x", "0.30000000000000004"],
            ["'-2", "1.2340"],
            ["a,b", ""],
        ]


def test_a_law_of_another_family_is_not_taken_for_the_cases(tmp_path):
    (tmp_path / "s.csv").write_text("hard_failure.dist,hard_failure.shape\ngamma,2")
    assert (
        "needs the columns hard_failure.shape and" in fastjpm.sweep(example("cyclic"), tmp_path / "s.csv")["reason"][0]
    )
