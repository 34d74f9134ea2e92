"""Caveats: what a read or a fit warned of. They stay with a case as long as the keys that they are about."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from fastjpm.errors import InputError, shown

KEY = "caveats"  # of a case file


class Caveat(NamedTuple):
    text: str
    keys: tuple[str, ...]


Caveats = tuple[Caveat, ...]


def _is_caveat(table: object) -> bool:
    if not (isinstance(table, dict) and table.keys() == set(Caveat._fields) and isinstance(table["keys"], list)):
        return False
    return all(isinstance(text, str) for text in (table["text"], *table["keys"]))


def from_tables(given: object) -> Caveats:
    if not (isinstance(given, list | tuple) and all(map(_is_caveat, given))):
        raise InputError(f"{KEY} = {shown(given)}: must be a list of tables, each with a text and a list of keys")
    return tuple(Caveat(table["text"], tuple(table["keys"])) for table in given)


def as_tables(caveats: Iterable[Caveat]) -> list[dict[str, object]]:
    return [{"keys": list(keys), "text": text} for text, keys in caveats]


def _covers(path: str, key: str) -> bool:
    """Whether a path names the key, or something that the key lies in."""
    steps, own = path.split("."), key.split(".")
    return len(steps) <= len(own) and all(step in (each, "*") for step, each in zip(steps, own, strict=False))


def outliving(caveats: Caveats, replaced: Collection[str]) -> Caveats:
    """What is left once these keys have new values. A caveat that names no key is about the whole case."""
    gone = {key for caveat in caveats for key in caveat.keys if any(_covers(path, key) for path in replaced)}
    left = [Caveat(text, tuple(key for key in keys if key not in gone)) for text, keys in caveats]
    return tuple(new for new, old in zip(left, caveats, strict=True) if new.keys or not old.keys)
