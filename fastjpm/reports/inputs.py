"""A case's own keys, as tables."""

from collections.abc import Sequence

from fastjpm.case import Case
from fastjpm.labels import parameter_label
from fastjpm.parameters.declarations import keys_of
from fastjpm.parameters.schema import Record, plain
from fastjpm.text import display, words

_MOST_POINTS = 8  # of a law's table, which fit a cell


def _in_full(value: object) -> str:
    if value is None:
        return "not given"
    if isinstance(value, dict) and "times" in value and "dist" in value:
        pairs = zip(value["survival"], value["times"], strict=True)
        points = [f"{_in_full(share)} at {_in_full(time)}" for share, time in pairs]
        told = ", ".join(points if len(points) <= _MOST_POINTS else [*points[:2], "...", points[-1]])
        others = {key: item for key, item in value.items() if key not in ("times", "survival")}
        return f"{_in_full(others)}, {words.count(len(points), 'point')}: survival {told}"
    if isinstance(value, dict):
        return ", ".join(f"{key} {_in_full(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(f"({_in_full(item)})" if isinstance(item, dict) else _in_full(item) for item in value)
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _records(case: Case, owner: str, title: str, noun: str, names: list[str]) -> display.Tabular:
    """A row for each record, and a column for each key that any of them gives."""
    records: Sequence[Record] = vars(case)[owner]
    given = {key for record in records for key in plain(record)}
    keys = [key for key in type(records[0]).model_fields if key in given and key != "name"]
    rows = [
        (name, *(_in_full(plain(getattr(record, key))) for key in keys))
        for name, record in zip(names, records, strict=True)
    ]
    header = [parameter_label(case, f"{owner}.0.{key}", words.label(key)) for key in keys]
    return display.Tabular(title, [noun, *header], rows)


def input_tables(case: Case) -> list[display.Tabular]:
    data, lists = case.to_dict(), []
    if data.pop("defects", None):
        kinds = vars(case)["defects"]
        names = [kind.name or f"defect kind {position}" for position, kind in enumerate(kinds, 1)]
        lists.append(_records(case, "defects", "Kinds of defect; what one does not give is the plant's", "kind", names))
    if data.pop("products", None):
        lists.append(_records(case, "products", "Products", "product", case.product_names))
    meanings = {key.path: key.about.meaning for key in keys_of(type(case))}
    while table := next((key for key in data if key not in meanings), None):
        data |= {f"{table}.{name}": value for name, value in data.pop(table).items()}
    rows = [(parameter_label(case, key, meanings[key]), key, _in_full(value)) for key, value in data.items()]
    return [display.Tabular("The plant", ["meaning", "key", "value"], rows), *lists]
