"""Numbers as people write them. A cell can mean one thing with a decimal point and another with a decimal comma."""

import math
import re
from typing import cast

from fastjpm.parameters.domains import is_number

_SPACES = re.compile("[ \u00a0\u202f\u2009'\u2019]")
_CURRENCY = "$\u20ac\u00a3\u00a5\u20b9 \u00a0"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}_][0-9]{{3}})+|[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    return re.compile(rf"([+-]?(?:{whole}))(?:[{decimal}]([0-9]*))?([eE][+-]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def meanings(cell: object) -> dict[str, float]:
    """The cell's value under each decimal mark that can read it."""
    if not isinstance(cell, str):
        value = float(cast(float, cell)) if is_number(cell) else math.nan
        return dict.fromkeys(_PATTERNS, value) if math.isfinite(value) else {}
    text = cell.replace("\u2212", "-").removeprefix("'")
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    sign, text = ("-", text[1:]) if text.startswith("-") else ("", text)
    divisor = 100 if text.endswith("%") else 1
    if "_" in text or not any(map(str.isdigit, text.lower().partition("e")[0])):
        return {}
    text, found = sign + _SPACES.sub("_", text.removesuffix("%").strip(_CURRENCY)), {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            value = float(f"{re.sub('[.,_]', '', match[1])}.{match[2] or 0}{match[3] or ''}") / divisor
            if math.isfinite(value):
                found[mark] = value
    return found
