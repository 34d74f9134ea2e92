"""Numbers as people write them. A cell can mean one thing with a decimal point and another with a decimal comma."""

import math
import re
from typing import cast

from fastjpm.parameters.domains import is_number

_SPACES = re.compile("[ \u00a0\u202f\u2009'\u2019]")
_CODES = (
    "AED AUD BRL CAD CHF CNY CZK DKK EUR GBP HKD HUF IDR ILS INR JPY KRW MXN MYR NOK NZD PLN RMB RON RUB SAR SEK SGD"
)
_CODES += " THB TRY TWD USD ZAR"
# A sign that several currencies share stands for itself.
_SIGNS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "₹": "INR", "zł": "PLN", "kč": "CZK", "r$": "BRL"}
_SIGNS |= {"us$": "USD", "$": "$", "¥": "¥", "kr": "kr", "kr.": "kr", "fr.": "CHF"}
_CURRENCIES = {code.casefold(): code for code in _CODES.split()} | _SIGNS
_ANY_CURRENCY = "|".join(map(re.escape, sorted(_CURRENCIES, key=len, reverse=True)))
_CURRENCY = re.compile(rf"^({_ANY_CURRENCY})\s*|\s*({_ANY_CURRENCY})$", re.IGNORECASE)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type ASCII
DASHES = ("-", "--", "\u2013", "\u2014", "\u2212")
_LONGEST = 400  # characters: every digit of the largest float, and its separators


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}_][0-9]{{3}})+|[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    return re.compile(rf"([+-]?(?:{whole}))(?:[{decimal}]([0-9]*))?([eE][+-]?[0-9]+)?")


_PLAIN = re.compile(r"-?[0-9]{1,15}(\.(?:[0-9]{1,2}|[0-9]{4,20}))?")  # three decimals could be thousands
_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def currency_named(word: str) -> str | None:
    return _CURRENCIES.get(word.casefold())


def currency_of(cell: object) -> str | None:
    match = _CURRENCY.search(cell.strip("-()")) if isinstance(cell, str) and len(cell) <= _LONGEST else None
    return currency_named(match[1] or match[2]) if match else None


def is_dash(cell: object) -> bool:
    """An accountant's zero, such as `$ -`."""
    return isinstance(cell, str) and len(cell) <= _LONGEST and _CURRENCY.sub("", cell) in DASHES


def meanings(cell: object) -> dict[str, float]:
    """The cell's value under each decimal mark that can read it."""
    if not isinstance(cell, str):
        value = float(cast(float, cell)) if is_number(cell) else math.nan
        return dict.fromkeys(_PATTERNS, value) if math.isfinite(value) else {}
    if plain := _PLAIN.fullmatch(cell):  # the usual case, quickly
        return dict.fromkeys(["."] if plain[1] else _PATTERNS, float(cell))
    if len(cell) > _LONGEST:
        return {}
    text = cell.translate(_FULL_WIDTH).replace("\u2212", "-").removeprefix("'")
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    sign, text = ("-", text[1:]) if text.startswith("-") else ("", text)
    divisor = 100 if text.endswith("%") else 1
    text = _CURRENCY.sub("", text.removesuffix("%").strip())
    if "_" in text or not any(map(str.isdigit, text.lower().partition("e")[0])):
        return {}
    text, found = sign + _SPACES.sub("_", text), {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            value = float(f"{re.sub('[.,_]', '', match[1])}.{match[2] or 0}{match[3] or ''}") / divisor
            if math.isfinite(value):
                found[mark] = value
    return found
