"""Units as headers write them, such as `EUR/pc/year`, `1000 t` or `%`."""

import itertools
import re
import unicodedata
from typing import NamedTuple

from fastjpm.parameters.time_units import SECONDS, time_unit_named
from fastjpm.tables.numbers import currency_named

_MULTIPLES = {
    1e2: "hundred hundreds",
    1e3: "k kilo thousand thousands tsd 000 000s",
    1e6: "mio mn mln million millions",
}
_MULTIPLE_NAMED = {word: size for size, names in _MULTIPLES.items() for word in names.split()}
_PREFIXES = {"k": 1e3, "t": 1e3, "m": 1e6}  # of a currency, as in kEUR, TEUR and MEUR
_TIME_PREFIX = re.compile(r"(kilo|k(?=h)|mega)(.+)")  # as in kilohours and kh; "ks" and "ka" are other things
_UNREAD_MULTIPLE = re.compile(r"(?!1$)[0-9]{1,3}|m|mm|bn|dozen")  # a longer number is a year
_CENTS = ("ct", "cent", "cents")

# The sizes of one family can be converted into each other.
_QUANTITIES = {
    ("count", 1.0): "pc pcs piece pieces unit units item items part parts ea each stk",
    ("mass", 1e-3): "g gram grams",
    ("mass", 0.45359237): "lb lbs",
    ("mass", 1.0): "kg",
    ("mass", 1e3): "t ton tons tonne tonnes",
    ("mass", 1e6): "kt",
    ("volume", 1e-3): "ml",
    ("volume", 1.0): "l litre litres liter liters",
    ("volume", 1e2): "hl",
    ("volume", 1e3): "m3",
}
_QUANTITY_NAMED = {word: measure for measure, names in _QUANTITIES.items() for word in names.split()}
_OCCASIONS = ("period", "setup", "changeover", "run", "batch", "lot", "order", "cycle")  # as in "EUR per set-up"
_LEAST_MULTIPLE = 100  # of a time; a 10 in its header is more often part of a name
_FILLERS = ("in", "of", "x", "s")


class UnitTerm(NamedTuple):
    """One part of a unit, above or below the line."""

    kind: str  # "time", "money", "quantity", "percent", "occasion", "multiple" or "unknown"
    power: int  # 1 or -1
    word: str = ""  # the unit of time, the currency, or the word as it stands
    multiple: float = 1.0
    family: str = ""  # of a quantity
    size: float = 1.0  # of a quantity, within its family


def _named(word: str, power: int) -> UnitTerm:
    if word in ("%", "percent", "pct"):
        return UnitTerm("percent", power)
    if unit := time_unit_named(word):
        return UnitTerm("time", power, unit)
    if (prefixed := _TIME_PREFIX.fullmatch(word)) and (unit := time_unit_named(prefixed[2])):
        return UnitTerm("time", power, unit, 1e6 if prefixed[1] == "mega" else 1e3)
    if word in _QUANTITY_NAMED:
        family, size = _QUANTITY_NAMED[word]
        return UnitTerm("quantity", power, word, family=family, size=size)
    if word in _OCCASIONS:
        return UnitTerm("occasion", power, word)
    if word in _CENTS:
        return UnitTerm("money", power, multiple=0.01)
    if currency := currency_named(word):
        return UnitTerm("money", power, currency)
    if word[0] in _PREFIXES and (currency := currency_named(word[1:])):
        return UnitTerm("money", power, currency, _PREFIXES[word[0]])
    if word[0] == "k" and word[1:] in _QUANTITY_NAMED:
        return _named(word[1:], power)._replace(multiple=1e3)
    return UnitTerm("unknown", power, word)


def _multiple(word: str) -> float | None:
    """Only a power of ten is a multiple. Any other number, such as a year, is part of the title."""
    return float(word) if re.fullmatch("10{1,9}", word) else _MULTIPLE_NAMED.get(word)


def _terms(part: str, power: int) -> list[UnitTerm]:
    multiple, found = 1.0, []
    words = re.findall(r"000s|[0-9]+|m3|[a-z]?[$€£¥₹]|[^\W\d_]+|%", part)
    for word in words:
        if size := _multiple(word):
            multiple *= size
        elif words in ([word], ["in", word]) or word not in _FILLERS:
            found.append(_named(word, power))
    if multiple == 1:
        return found
    first, *others = found or [UnitTerm("multiple", power)]
    return [first._replace(multiple=first.multiple * multiple), *others]


def _with_plain_multiples(text: str) -> str:
    """`10³`, `10^3`, `1e3` and `1,000` all become 1000."""
    text = unicodedata.normalize("NFKC", re.sub("10(?=[²³⁴⁵⁶])", "10^", text))
    text = re.sub(r"(?<![\d.])(?:10(?:\^|\*\*)|1[eE]\+?0?)(\d)(?!\d)", lambda power: "1" + "0" * int(power[1]), text)
    return re.sub(r"(?<=1)(?:[,.' ]000)+", lambda zeros: re.sub(r"\D", "", zeros[0]), text)


def terms_of(unit: str) -> list[UnitTerm]:
    text = _with_plain_multiples(unit).casefold().replace("_", " ").replace("set-up", "setup")
    text = re.sub(r"\bp\.\s?a\b\.?", "/year", text)
    above, *below = re.split(r"/|\bper\b", text)
    return [*_terms(above, 1), *(term for part in below for term in _terms(part, -1))]


def has_unread_multiple(unit: str) -> bool:
    """Whether a size that is no power of ten, or is unclear, stands before a unit, as in `pcs/8 h` and `M EUR`."""
    pairs = (pair for part in re.split(r"/|\bper\b", unit) for pair in itertools.pairwise(terms_of(part)))
    return any(_UNREAD_MULTIPLE.fullmatch(size.word) and term.kind != "unknown" for size, term in pairs)


def is_unit(text: str) -> bool:
    """Whether every word of the text is a known part of a unit."""
    terms = terms_of(text)
    return bool(terms) and all(term.kind != "unknown" for term in terms) and not text.isdigit()


class TimeUnit(NamedTuple):
    """Such as a thousand hours. A header may also give a multiple of no known unit."""

    name: str | None  # a key of `SECONDS`
    multiple: float = 1.0

    @property
    def seconds(self) -> float:
        return self.multiple * SECONDS[self.name or "second"]

    def __str__(self) -> str:
        return f"{self.name}s" if self.multiple == 1 else f"units of {self.multiple:,.0f} {self.name}s"


def _time_in(text: str, is_unit_alone: bool) -> TimeUnit:
    """In a title, digits count only beside the unit or at the end, so `Pump 100 running hours` has no multiple."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|\b[xX](?=1)", " ", _with_plain_multiples(text)).casefold()
    words = re.findall(r"[^\W\d_]+(?:10(?!\d))?|10+s\b|000s|\d+", text)  # L10 is one word
    words = [word[:-1] if re.fullmatch("10+s", word) else word for word in words]
    words = [word for word in words[:-1] if word not in _FILLERS] + words[-1:]
    least = 1 if is_unit_alone else _LEAST_MULTIPLE
    sizes = [size if (size := _multiple(word) or 1.0) >= least else 1.0 for word in words]
    anywhere = [
        size for word, size in zip(words, sizes, strict=True) if is_unit_alone or (len(word) > 2 and word.isalpha())
    ]
    multiple = max([1.0, *anywhere, *sizes[-1:]])
    for at, word in enumerate(words):
        term = _named(word, 1)
        is_a_word = len(word) > 1 or all(size > 1 for size in sizes[at + 1 :])  # "time to a failure" is not in years
        if term.kind == "time" and is_a_word:
            if is_unit_alone and at == 1 and words[0].isdecimal() and not _multiple(words[0]) and words[0].strip("0"):
                multiple = float(words[0])  # as in 500 h
            return TimeUnit(term.word, term.multiple * max(multiple, *sizes[max(at - 1, 0) : at + 2]))
    return TimeUnit(None, multiple)


def time_unit_of(title: str, unit: str = "") -> TimeUnit:
    """The time that a header counts, as in `Hours`, `Age (d)`, `kilohours` and `Hours (x 1000)`."""
    unit = "h" if re.fullmatch(r"(12|24) ?h", unit) else unit  # the format of a clock
    inner, whole = _time_in(unit, is_unit_alone=True), _time_in(title, is_unit_alone=False)
    if not inner.name:
        return whole._replace(multiple=max(whole.multiple, inner.multiple))
    outer = _time_in(re.sub(r"[(\[].*", "", title), is_unit_alone=False)
    return inner._replace(multiple=outer.multiple) if inner.multiple == 1 and not outer.name else inner
