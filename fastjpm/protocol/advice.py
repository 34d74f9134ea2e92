"""What a model tells a planner: what to do, what to beware of, and how two decisions compare."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

from fastjpm.errors import InputError
from fastjpm.labels import labels_of, money_words, value_words
from fastjpm.parameters.domains import Numbers
from fastjpm.parameters.paths import with_values
from fastjpm.protocol.limits import limits_in, price_key
from fastjpm.protocol.pieces import Outcome, Rule
from fastjpm.results import Estimate, Result
from fastjpm.text import words

ROUNDING = 1e-9  # a gain below this share of the value is no reason to change anything


class Gain(NamedTuple):
    """By how much one result is better than another, like for like."""

    amount: float  # in the unit of the value; negative if it is worse
    set_aside: str = ""  # why that is not the plain difference of the values, to be printed beside it


def beats(value: float, result: Result[Any]) -> bool:
    return bool(result.case.__model__.loss_sign * (result.value - value) > ROUNDING * abs(result.value))


def gain_words(result: Result[Any], rival: Outcome, amount: float | None = None) -> str:
    """What the rival gains. That is the plain difference, unless an `amount` from `Adviser.gain` is given."""
    case, model = result.case, result.case.__model__
    on_axes = {each.name: rival.decision[each.name] for each in model.axis_decisions if each.name in rival.decision}
    gain = words.money(abs(rival.value - result.value) if amount is None else amount, case.currency)
    return (
        f"{labels_of(case).decision(case, on_axes or rival.decision)} gives a {value_words(case, rival.value)}, "
        f"which is {gain} {'more' if model.maximises else 'less'}"
    )


class Adviser:
    """This one serves a model that has no advice of its own. It only compares policies and prices limits."""

    has_common_cycle: ClassVar[bool] = False  # whether a decision makes every product equally often

    def what_to_do(self, result: Result[Any]) -> list[str]:
        return []

    def advice(self, result: Result[Any]) -> list[str]:
        """What to do, and for an optimum what each limit costs."""
        case, sentences = result.case, self.what_to_do(result)
        for name, limit in limits_in(case).items():
            if (price := result.details.get(price_key(name))) is not None:
                sentences.append(
                    f"The {words.label(name)} is {words.number(result.details[name])}. "
                    f"Its limit of {words.number(limit)} costs {money_words(case, price) if price else 'nothing'}."
                )
        return sentences

    def cautions(self, result: Result[Any]) -> list[str]:
        """Warnings about an optimum that take further searches. Each search must have a budget."""
        return self.improvements(result)

    def improvements(self, result: Result[Any]) -> list[str]:
        """Changes outside the search that do better than its optimum, each as a sentence that says what to do."""
        if result.case.__model__.policies is None:
            return []
        key, names = result.case.__model__.policies
        rivals = {name: self.best_under(name, result) for name in names if name != getattr(result.case, key)}
        return [
            f'The policy {name} does better: {gain_words(result, rival)}. Set {key} = "{name}" to use it.'
            for name, rival in rivals.items()
            if rival is not None and beats(rival.value, result)
        ]

    def best_under(self, policy: str, result: Result[Any]) -> Outcome | None:
        """The optimum of a result's case under another policy. It may be None if nothing there does better."""
        other = with_values(result.case, {(result.case.__model__.policies.key,): policy})
        try:
            other.__model__.check(other)
            best = other.__model__.optimize(other)
        except InputError:
            return None
        return None if best.status == "infeasible" else Outcome(best.decision, best.value)

    def row_warnings(self, batch: Any, decision: Mapping[str, Numbers]) -> Iterator[Rule]:
        """Conditions that cost no search. A scenario in which one does not hold has a value, and deserves its `text`.

        Each decision is a number, or a column with an item for each scenario. Which rules there are may depend on the
        case's choices, but not on its numbers.
        """
        yield from ()

    def risks(self, estimate: Estimate[Any]) -> list[str]:
        """What a simulation shows that the expected value hides."""
        return []

    def gain(self, result: Result[Any], rival: Result[Any]) -> Gain:
        """Of a result over a rival for the same plant, under any policy. The caller checks that both are feasible."""
        return Gain(result.case.__model__.loss_sign * (rival.value - result.value))

    def puts_off_a_pm(self, result: Result[Any]) -> bool:
        """Whether a plan leaves a worn machine to the time after its horizon."""
        return False
