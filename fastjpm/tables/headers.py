"""What a column's title names: a key, and perhaps a unit."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from fastjpm.errors import shown
from fastjpm.tables.cells import column_letters
from fastjpm.tables.unit_words import UnitTerm, is_unit, terms_of

Recogniser = Callable[[str], str | None]  # a title's key, or None for a column that is not wanted

_BRACKETS = re.compile(r"\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])[\s*]*$")
_PER = {"annual": "year", "yearly": "year", "quarterly": "quarter", "monthly": "month", "weekly": "week"}
_PER |= {"daily": "day", "hourly": "hour"}
_LONGEST_TITLE = 200  # anything longer is prose
_AFTER_ALL_ALIASES = 1000  # the rank of a title that names its key only once a bare unit is cut off


@dataclass
class Column:
    position: int
    title: str
    unit: str = ""
    key: str | None = None
    group: str = ""  # the heading above it, in a header of two rows
    rival_for: str | None = None  # the key that it names too, but that another column gives
    rank: int = 0  # how well its title names that key; the lowest wins

    @property
    def title_words(self) -> set[str]:
        return set(words_of(self.title))

    @property
    def bare_name(self) -> str:
        """The plain name of the title without its unit."""
        return plain_name(without_unit(self.title))

    @property
    def terms(self) -> list[UnitTerm]:
        return terms_of(self.unit)

    def __str__(self) -> str:
        return shown_title(self.title) if self.title else f"column {column_letters(self.position)}"


def shown_title(title: str) -> str:
    """Whole, unless it is prose."""
    return repr(title) if len(title) <= _LONGEST_TITLE // 2 else shown(title)


def plain_name(header: object) -> str:
    """A header or label without case, spacing or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", str(header)).casefold()))


def words_of(header: str) -> list[str]:
    """`RunHours_total` is run, hours and total."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold())


def split_unit(title: str) -> tuple[str, str]:
    """`Demand (t/day)` is `Demand` and `t/day`."""
    brackets = _BRACKETS.search(title) if len(title) <= _LONGEST_TITLE else None
    if brackets is None:
        return title, ""
    return title[: brackets.start()], (brackets[1] or brackets[2] or "").strip()


def without_unit(title: str) -> str:
    return split_unit(title)[0]


class Aliases:
    """Recognises the names of each key. Where two columns name one key, the earlier name wins."""

    def __init__(self, aliases: Mapping[str, Iterable[str]]) -> None:
        self._keys: dict[str, str] = {}
        self._ranks: dict[str, int] = {}
        for key, names in aliases.items():
            for rank, name in enumerate(map(plain_name, names)):
                if self._keys.get(name) != key:
                    self._keys[name], self._ranks[name] = key, rank

    def _name_in(self, title: str) -> str:
        return plain_name(title) if plain_name(title) in self._keys else plain_name(without_unit(title))

    def __call__(self, title: str) -> str | None:
        return self._keys.get(self._name_in(title))

    def rank(self, title: str) -> int:
        return self._ranks[self._name_in(title)]


class Naming(NamedTuple):
    key: str
    unit: str
    rank: int  # the lowest wins


def _bare_units(name: str, unit: str) -> Iterator[tuple[str, str]]:
    """Ways to see a unit outside brackets, as in `Setup time in min` and `Annual demand`."""
    first, *rest = re.split(r"[\s_]+", name, maxsplit=1)
    if rest and first.casefold() in _PER:
        per_time = f"/{_PER[first.casefold()]}"
        name = rest[0]
        unit = unit if "/" in unit and is_unit(unit) and per_time[:2] in unit.casefold() else unit + per_time
        yield name, unit
    for gap in reversed(list(re.finditer(r"[\s_,]+|(?=/)", name))):
        tail = name[gap.end() :]
        if is_unit(tail):
            yield name[: gap.start()], f"{unit} {tail}".strip()


class Namer:
    """Gives titles their keys: by the user's word if there is one, and else by the usual names."""

    def __init__(self, recognise: Recogniser, given: Mapping[str, str], text_keys: Collection[str]) -> None:
        self._recognise = recognise
        self._given = {key: unicodedata.normalize("NFKC", str(title)) for key, title in given.items()}
        self._text_keys = text_keys

    def _by_user(self, title: str) -> Naming | None:
        name, unit = split_unit(title)
        for key, wanted in self._given.items():
            likenesses = [title == wanted, *(plain_name(each) == plain_name(wanted) for each in (title, name))]
            if likenesses[0] or (plain_name(wanted) and any(likenesses)):
                bare = [each for _, each in _bare_units(name, unit)] if key not in self._text_keys else []
                return Naming(key, bare[-1] if bare else unit, likenesses.index(True))
        return None

    def _by_name(self, title: str, unit: str, handicap: int = 0) -> Naming | None:
        key = self._recognise(title)
        if key is None or key in self._given:
            return None
        rank = self._recognise.rank(title) if isinstance(self._recognise, Aliases) else 0
        return Naming(key, unit, rank + handicap)

    def __call__(self, title: str) -> Naming | None:
        if not title or len(title) > _LONGEST_TITLE or title.casefold() == "n/a":  # which is no count a year
            return None
        name, unit = split_unit(title)
        if found := self._by_user(title) or self._by_name(title, unit):
            return found
        for bare_name, bare_unit in _bare_units(name, unit):
            found = self._by_name(bare_name, bare_unit, _AFTER_ALL_ALIASES)
            if found and found.key not in self._text_keys:  # `Machine hours` are no machines
                return found
        return None

    def keys_in(self, titles: Iterable[str]) -> set[str]:
        return {naming.key for naming in map(self, titles) if naming}
