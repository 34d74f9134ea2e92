"""Writing cases, and parts of them, as TOML or JSON."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from fastjpm.case import Case
from fastjpm.files.writing import json_ready, write_text


def toml_block(keys: Mapping[str, Any]) -> str:
    """Lines to paste at the top of a case. Laws are inline, since a [table] would swallow the keys after it."""

    def pairs(table: Mapping[str, Any]) -> list[str]:
        return [
            f"{key} = {{ {', '.join(pairs(value))} }}"
            if isinstance(value, dict)
            else tomli_w.dumps({key: value}).strip()
            for key, value in table.items()
        ]

    return "".join(f"{line}\n" for line in pairs(keys))


def write_case(case: Case, path: Path) -> None:
    data = case.to_dict()
    if path.suffix.lower() == ".json":
        write_text(path, json.dumps(json_ready(data), indent=2) + "\n")
        return
    tables: dict[str, Any] = {key: data.pop(key) for key in ("search", "products") if key in data}
    write_text(path, toml_block(data) + ("\n" + tomli_w.dumps(tables) if tables else ""))
