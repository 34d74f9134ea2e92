"""Limits on the optimum: upper bounds on some details of a result, in the case's table `limits`."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from fastjpm.errors import InputError
from fastjpm.parameters.domains import Numbers
from fastjpm.parameters.paths import with_values
from fastjpm.parameters.schema import Record
from fastjpm.results import Details, Result
from fastjpm.text import words

AnyCase = TypeVar("AnyCase", bound=Record)

# Kernels allow a detail this share more than its limit, so that a limit taken from a result admits that result.
KERNEL_ALLOWANCE = 1e-12
_RESULT_ALLOWANCE = 2 * KERNEL_ALLOWANCE


def limits_in(case: Record) -> dict[str, Numbers]:
    """The limit on each detail that has one."""
    table = vars(case).get("limits")
    return {} if table is None else {name: limit for name, limit in vars(table).items() if limit is not None}


def without_limits(case: AnyCase, names: Iterable[str] | None = None) -> AnyCase:
    """The case with the named limits taken out; by default all."""
    changes = {("limits", name): None for name in (limits_in(case) if names is None else names)}
    return with_values(case, dict(changes.items())) if changes else case


def exceeds(amount: Numbers, limit: Numbers) -> Numbers:
    return amount > limit * (1 + _RESULT_ALLOWANCE)


def broken_limits(limits: Mapping[str, float], details: Details) -> Iterator[str]:
    """A warning for each."""
    for name, limit in limits.items():
        if exceeds(details[name], limit):
            yield f"This decision has a {words.label(name)} of {details[name]:.6g}, above its limit of {limit:.6g}."


def price_key(name: str) -> str:
    """The detail of an optimum that says how much better the value would be without one limit."""
    return f"{name}_limit_price"


def limit_words(limits: Mapping[str, Numbers]) -> str:
    """The end of a phrase, such as ", and failure_rate at most 0.02"."""
    return "".join(f", and {name} at most {limit:.6g}" for name, limit in limits.items())


def unreachable(case: Any) -> InputError:
    """For `optimize` to raise when no decision meets the case's limits."""
    limits, sentences = limits_in(case), []
    for name, limit in limits.items():
        alone = case.__model__.least(without_limits(case), name)
        is_too_strict = alone is not None and exceeds(alone.value, limit)
        least = alone if is_too_strict else case.__model__.least(without_limits(case, [name]), name)
        if least is not None:
            sentences.append(
                f"limits.{name} = {limit:.6g}: no decision in the search range meets it"
                f"{'' if is_too_strict else ' together with the other limit'}. The least {words.label(name)} "
                f"that can be reached is {least.value:.6g}, at {words.decision(least.decision)}"
            )
    return InputError("\n".join(sentences) or "limits: no decision in the search range meets them")


def limit_prices(result: Result[Any]) -> Details:
    """The price of each limit is what the optimum would gain without it."""
    model, prices = result.case.__model__, {}
    for name, limit in limits_in(result.case).items():
        best = model.optimize(without_limits(result.case, [name]))
        gain = max(model.loss_sign * (result.value - best.value), 0.0)
        prices[price_key(name)] = gain if exceeds(best.details[name], limit) else 0.0
    return prices
