"""Where a case's plain data spells a law as a table, and which of those link to a file."""

from collections.abc import Iterator, Mapping
from typing import Any

from fastjpm.parameters.laws import MOST_DEPTH
from fastjpm.parameters.paths import Path, dotted
from fastjpm.parameters.schema import Plain

# Keys and positions: three lead to a kind's delay, and two into each level of parts. Validation refuses deeper laws.
_LONGEST_PATH = 3 + 2 * MOST_DEPTH


def _table_laws(node: object, path: Path) -> Iterator[tuple[Path, Plain]]:
    if len(path) > _LONGEST_PATH or path == ("products",):
        return
    if isinstance(node, Mapping) and isinstance(dist := node.get("dist"), str) and dist == "table" and path:
        yield path, dict(node)
    elif isinstance(node, Mapping | list | tuple):
        for key, child in node.items() if isinstance(node, Mapping) else enumerate(node):
            if not isinstance(child, float | int | str):
                yield from _table_laws(child, (*path, key))


def table_laws_in(data: Mapping[str, object]) -> dict[Path, Plain]:
    return dict(_table_laws(data, ()))


def links_in(data: Mapping[str, object]) -> dict[Path, Plain]:
    return {path: law for path, law in _table_laws(data, ()) if "file" in law}


def caveat_key(path: Path) -> str:
    """What the warnings of a linked file are about. The caveats of a fit are about the whole law, and stay apart."""
    return dotted((*path, "survival"))


def with_item(data: Any, path: Path, item: object) -> Any:
    """A copy with one item replaced."""
    if not path:
        return item
    changed: Any = dict(data) if isinstance(data, Mapping) else list(data)
    changed[path[0]] = with_item(data[path[0]], path[1:], item)
    return changed
