"""A table of products gives the same case however it is saved, or a message that names the fault."""

import openpyxl
import pytest

import fastjpm
from fastjpm.examples import example_path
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


@pytest.mark.parametrize("model", ["cyclic", "planning"])
def test_a_table_with_no_known_column_is_told_what_it_lacks(model, tmp_path):
    with pytest.raises(fastjpm.InputError, match=r"has no column for demand, .*; its columns are 'Menge', 'Rate'"):
        products_of(tmp_path, "Menge,Rate\n4500,50\n2500,50\n", model)
