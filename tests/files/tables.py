"""Reading a table into a case, for the tests of layouts, periods and units."""

import tomllib
import warnings
from pathlib import Path
from typing import NamedTuple

import openpyxl

import fastjpm

FAULTS = Path(__file__).parents[1] / "data" / "faults" / "tables"
HEADER = "Product,Demand,Production rate,Holding cost,Setup cost,Unit profit"
BODY = "A,4500,50,0.31,200,380\nB,2500,50,0.33,210,410\n"
TABLE = f"{HEADER}\n{BODY}"
PRODUCTS = [
    {"name": "A", "demand": 4500, "production_rate": 50, "holding_cost": 0.31, "setup_cost": 200, "unit_profit": 380},
    {"name": "B", "demand": 2500, "production_rate": 50, "holding_cost": 0.33, "setup_cost": 210, "unit_profit": 410},
]
DEMAND = {"A": [700, 1050, 1000], "B": [1100, 700, 800]}


class Read(NamedTuple):
    products: list
    account: str
    warnings: str

    @property
    def demand(self):
        return {product["name"]: product["demand"] for product in self.products}


def read(products, model="cyclic", **case_keys):
    keys = tomllib.loads((FAULTS / f"{model}.toml").read_text()) | {"products": products} | case_keys
    accounts = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        case = fastjpm.load({key: value for key, value in keys.items() if value is not None}, account=accounts.append)
    return Read(case.to_dict()["products"], "\n".join(accounts), "\n".join(str(each.message) for each in caught))


def read_demand(demand, **case_keys):
    return read({"file": FAULTS / "pp.csv", "demand": demand}, "planning", **case_keys)


def saved(folder, text, name="table.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def _cell(text):
    try:
        return float(text)
    except ValueError:
        return text or None


def workbook(**sheets):
    """Each sheet is given as CSV without quotes."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(list(map(_cell, line.split(","))))
    return book


def saved_book(folder, book):
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"
