"""Numbers and names as people read them."""

import math
import re
from collections.abc import Mapping, Sequence

_PLAIN_BELOW = 1e15  # past this, a float no longer holds every digit that would be shown
_WHOLE_FROM = 1_000
_MOST_LISTED = 8  # what a sentence can carry
_IN_A_LAW = {"laws": "part", "weights": "weight", "args": "argument"}  # an item of each of its lists
_ITEM_OF_A_LAW = re.compile(rf"(?<=\.)({'|'.join(_IN_A_LAW)})\.([0-9]{{1,9}}|\*)(\.|$)")
_LIST_OF_NUMBERS = re.compile(r"\[([-+.,e0-9 ]+)\]")


def amount(value: float) -> str:
    """A cost or a profit: two decimals, or more where it is small."""
    return f"{value:,.2f}" if value == 0 or 1 <= abs(value) < _PLAIN_BELOW else f"{value:.4g}"


def money(value: float, currency: str | None) -> str:
    return f"{amount(value)} {currency}" if currency else amount(value)


def large_money(value: float, currency: str | None) -> str:
    """A sum over a horizon, whose cents would only distract."""
    if not _WHOLE_FROM <= abs(value) < _PLAIN_BELOW:
        return money(value, currency)
    return f"{value:,.0f} {currency}" if currency else f"{value:,.0f}"


def roughly(value: float) -> float:
    """Three significant digits, which is all that an expected count or time deserves."""
    return float(f"{value:.3g}")


def quantity(value: float, unit: str | None) -> str:
    return f"{number(value)} {unit}" if unit else number(value)


def share(fraction: float) -> str:
    """In per cent, with no exponent however small it is."""
    percent = 100 * fraction
    if abs(percent) >= 10 or not percent or math.isnan(percent):
        return f"{percent:,.0f} %"
    decimals = 1 - math.floor(math.log10(abs(percent)))  # for two significant digits
    return f"{percent:.{decimals}f} %"


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def number(value: object) -> str:
    """Four significant digits or so; lists item by item."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(number, value)) + "]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return "-" if value is None else str(value)
    if math.isnan(value):
        return "-"
    if abs(value) < _PLAIN_BELOW and value == int(value):
        return f"{int(value):,}"
    return f"{value:,.1f}" if 100 <= abs(value) < _PLAIN_BELOW else f"{value:.4g}"


def count(how_many: float, noun: str) -> str:
    return f"{number(how_many)} {noun}{'' if how_many == 1 else 's'}"


def plural(unit: str | None) -> str | None:
    return unit and f"{unit}s"


def duration(length: float, unit: str | None) -> str:
    return count(length, unit or "time unit")


def per(unit: str | None) -> str:
    if unit is None:
        return "per time unit"
    if unit == "hour":
        return "an hour"
    return f"a {unit}" if unit in ("day", "week", "month", "year") else f"per {unit}"


def label(key: str) -> str:
    """A key as a heading: `hard_failure` is "hard failure"."""
    return " ".join({"pm": "PM", "setup": "set-up"}.get(word, word) for word in key.split("_"))


def _item_of_a_law(found: re.Match[str]) -> str:
    key, position, dot = found.groups()
    item = f"every_{_IN_A_LAW[key]}" if position == "*" else f"{_IN_A_LAW[key]}_{int(position) + 1}"
    return item + "_" * len(dot)


def parameter(path: str) -> str:
    """A path in words: `products.*.demand` is "demand of all products", and `delay.weights.0` "delay weight 1"."""
    path = _ITEM_OF_A_LAW.sub(_item_of_a_law, path)
    owner, _, rest = path.removeprefix("factor:").partition(".")
    if owner == "limits":
        return f"limit on the {label(rest)}"
    if owner not in ("products", "defects"):
        return label(f"{owner}_{rest}".strip("_").replace(".", "_"))
    position, _, key = rest.partition(".")
    if position != "*" and not position.isdecimal():
        name, _, key = rest.rpartition(".")
        return f"{label(key)} of {name}"
    one, every = ("product", "all products") if owner == "products" else ("defect kind", "all kinds of defect")
    return f"{label(key.replace('.', '_'))} of {every if position == '*' else f'{one} {int(position) + 1}'}"


def abridged(text: str) -> str:
    """Text in which each long list of numbers, such as the times of a law, has only its ends and its length."""

    def ends(found: re.Match[str]) -> str:
        items = found[1].split(",")
        return (
            found[0] if len(items) <= _MOST_LISTED else f"[{items[0]} to {items[-1].strip()}: {len(items):,} numbers]"
        )

    return _LIST_OF_NUMBERS.sub(ends, text)


def decision(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {number(value)}" for name, value in values.items())


def ranges(limits: Mapping[str, tuple[float, float]]) -> str:
    """Such as "n from 1 to 120 and S = inf"."""
    return listed(
        [
            f"{name} = {number(low)}" if low == high else f"{name} from {number(low)} to {number(high)}"
            for name, (low, high) in limits.items()
        ]
    )


def listed(items: Sequence[object]) -> str:
    """A few items, joined as in a sentence."""
    names = [str(item) for item in items[:_MOST_LISTED]]
    if len(items) > _MOST_LISTED:
        names.append(f"{len(items) - _MOST_LISTED:,} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
