"""The units of time that can be converted, and the words that name them."""

# A year has 365.25 days, and a month is a twelfth of it.
SECONDS = {
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": 86_400.0,
    "week": 604_800.0,
    "month": 2_629_800.0,
    "quarter": 7_889_400.0,
    "year": 31_557_600.0,
}
CLOCK_UNITS = ("second", "minute", "hour")  # these mean the same in every plant, and a day or a year does not
# "m" is missing on purpose: it can be minutes, months, metres or millions.
_OTHER_WORDS = {
    "second": "s sec secs",
    "minute": "min mins",
    "hour": "h hr hrs std",
    "day": "d",
    "week": "wk wks",
    "month": "mo mos mth mths",
    "quarter": "qtr",
    "year": "y yr yrs a annum",
}
_NAMED = {word: unit for unit, others in _OTHER_WORDS.items() for word in (unit, f"{unit}s", *others.split())}


def time_unit_named(text: str | None) -> str | None:
    """The key of `SECONDS` that a word such as "hrs" or "Days" stands for."""
    return _NAMED.get((text or "").strip().rstrip(".").casefold())
