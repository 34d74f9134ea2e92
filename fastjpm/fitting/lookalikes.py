"""Tables of lifetimes look much like logs of repairs, and give a wrong law if they are read as one machine."""

import numpy as np

from fastjpm.errors import InputError
from fastjpm.fitting.columns import numbers_or_blanks
from fastjpm.fitting.labels import IN_LIFETIMES, IN_LOGS, Names, own_labels
from fastjpm.fitting.records import Log
from fastjpm.tables.headers import words_of
from fastjpm.tables.sheet import Sheet, plain_name

USE_FIT_LIFE = "For lifetimes, one row an item, use fastjpm fit life, or fit_lifetimes"
_OF_INTERVALS = {plain_name(word) for kind in ("left", "interval") for word in IN_LIFETIMES[kind]}


def refuse_life_tables(sheet: Sheet, labels: Names | None) -> None:
    """Only lifetimes have counts of suspensions, and failures that are known just to lie between two ages."""
    statuses = set(map(plain_name, sheet.texts("event"))) if "event" in sheet else set()
    has_limits = {"lower", "upper"} <= {word for title in sheet.header for word in words_of(title)}
    if any(set(words_of(column.title)) & {"suspensions", "survivors"} for column in sheet.unread) or (
        "time" in sheet and any(str(cell).endswith("+") for cell in sheet.cells("time"))
    ):
        raise InputError(f"{sheet.source}: lists suspensions, which a log of repairs does not. {USE_FIT_LIFE}")
    if (has_limits and "time" not in sheet) or (statuses - own_labels(labels, IN_LOGS).keys()) & _OF_INTERVALS:
        raise InputError(
            f"{sheet.source}: has failures between two ages, which a log of repairs has not. {USE_FIT_LIFE}"
        )


def holds_lifetimes(log: Log) -> bool:
    """Whether the rows can only be lifetimes. If they merely may be, this warns, or asks."""
    sheet, ends = log.sheet, log.kinds == "end"
    if log.clock.dated or not set(log.kinds) <= {"failure", "end", "ignore"}:
        return False
    has_groups = "count" in sheet and bool((numbers_or_blanks(sheet, "count")[ends] > 1).any())
    if log.has_one_row_each and not has_groups:
        sheet.warn(f"Each machine has one row, so its watch is taken to stop there. {USE_FIT_LIFE}.")
        return False
    if "unit" in sheet:
        return log.has_one_row_each
    if ends.any():
        is_outlived = log.times[ends].min() < log.times[log.kinds != "ignore"].max()
        by_status = plain_name(sheet.texts("event")[int(ends.argmax())]) in map(plain_name, IN_LOGS["end"][1:])
        return has_groups or by_status or bool(ends.sum() > 1) or (is_outlived and not _is_in_order(log))
    if not _is_in_order(log) and "event" not in sheet:
        raise InputError(
            f"{sheet.source}: looks like lifetimes, since it names no machine and its times are in no order. "
            f"{USE_FIT_LIFE}. If it is the log of one machine, give --start 0, or start=0"
        )
    sheet.warn(f"The rows are read as repairs of one machine, at these ages. {USE_FIT_LIFE}.")
    return False


def _is_in_order(log: Log) -> bool:
    steps = np.diff(log.times)
    return bool((steps >= 0).all() or (steps <= 0).all())
