"""What the four public fits do alike, before and after their own work."""

import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, cast

from fastjpm.errors import InputError, collected_warnings, suggest
from fastjpm.fitting.fit import CaseSource, Fit, target_case

Arguments = ParamSpec("Arguments")


class KeywordError(InputError, TypeError):
    """A keyword that a fit does not have. It is a TypeError too, as for any other function."""


def public_fit(function: Callable[Arguments, Fit]) -> Callable[Arguments, Fit]:
    """A wrong keyword gets the nearest name, and all that the read warned of joins the fit's own warnings."""
    known = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*args: Arguments.args, **keywords: Arguments.kwargs) -> Fit:
        for name in keywords:
            if name not in known:
                raise KeywordError(f"{function.__name__} has no keyword {name!r}; {suggest(name, known)}")
        # What the case's own files warn of is not about the records.
        keywords["case"] = target_case(cast(CaseSource | None, keywords.get("case")))
        with collected_warnings() as warned:
            fit = function(*args, **keywords)
        fit.warnings.extend(text for text in dict.fromkeys(warned) if text not in fit.warnings)
        return fit

    return checked
