"""Rewrites the table of keys on each model's page from the declarations: python scripts/parameter_tables.py"""

import re
from pathlib import Path

from fastjpm.models import NAMES
from fastjpm.parameters.declarations import keys_of
from fastjpm.registry import model_named

PAGES = Path(__file__).parents[1] / "docs" / "models"
_HEADER = "| key | meaning | unit | values | default |\n|---|---|---|---|---|\n"
_ON_EVERY_PAGE = ("model", "plant", "time_unit", "currency", "quantity_unit")


def table_of(model: str) -> str:
    rows = [
        (f"`{key.path}`", key.about.meaning, key.about.dimension.words(), key.values, key.default)
        for key in keys_of(model_named(model).case_type)
        if key.path not in _ON_EVERY_PAGE
    ]
    return _HEADER + "".join(f"| {' | '.join(row)} |\n" for row in rows)


def with_current_table(model: str) -> str:
    """The text of a model's page, as it should be."""
    page = (PAGES / f"{model}.md").read_text(encoding="utf-8")
    return re.sub(r"^\| key \| meaning .*\n(\|.*\n)+", lambda _: table_of(model), page, count=1, flags=re.MULTILINE)


if __name__ == "__main__":
    for name in NAMES:
        (PAGES / f"{name}.md").write_text(with_current_table(name), encoding="utf-8")
