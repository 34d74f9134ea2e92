"""What a result of the cyclic model tells a planner to do, and to beware of."""

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from fastjpm.labels import Labels, money_words, value_words
from fastjpm.models.cyclic import alternatives, measures
from fastjpm.models.cyclic.case import CyclicCase
from fastjpm.models.cyclic.packing import can_price_never, pack, packed_of, search_range_of
from fastjpm.parameters.dimensions import NUMBER, QUANTITY, TIME, Dimension
from fastjpm.parameters.domains import Numbers
from fastjpm.parameters.laws import Law
from fastjpm.parameters.paths import with_values
from fastjpm.protocol import Outcome, Rule
from fastjpm.protocol.advice import Adviser, beats, gain_words
from fastjpm.protocol.limits import exceeds
from fastjpm.results import Result
from fastjpm.text import words
from fastjpm_kernels import laws
from fastjpm_kernels.cyclic.machine import MOST_STOPS
from fastjpm_kernels.laws import tabulated

# Of the set-up and holding costs of the best common cycle. Two like-sized products lose this much once their own
# numbers of lots differ by a factor of 2.6; below that, making one in every other cycle would gain next to nothing.
_NOTABLE_LOSS = 0.1
_NOTABLE_STAKE = 0.01  # of all costs
_AS_GOOD = 1e-9  # wider than a tie in the search, but still far beyond what any input is known to
STOP_TIMES_LEFT_OUT = (
    "The set-up and stop times are left out, because the case has no horizon. "
    "Give horizon, the time available to make the demand, to count them."
)
NEVER_HAS_NO_PRICE = (
    "with no overhauls, hard failures come at the rate of a very old machine, and that is not known for this "
    "hard_failure law. Give a finite S"
)
_NEARLY_ALL = 0.99  # the tail of a law begins at the age by which this share of new machines have failed
_FADED = 0.5  # of the hard failures per unit of time up to that age


def _use_of_time(case: CyclicCase, result: Result[CyclicCase]) -> str:
    span = packed_of(case).span
    if case.horizon is None:
        return (
            "This assumes that the machine never idles, and makes the whole demand in "
            f"{words.duration(span, case.time_unit)}; if the demand is for a longer time, give that time as horizon."
        )
    load, utilisation = span / case.horizon, result.details["utilisation"]
    stopped = f", is stopped for set-ups and upkeep for {utilisation - load:.1%}," if utilisation > load else ""
    return f"The machine runs for {load:.1%} of the time{stopped} and idles for {max(1 - utilisation, 0):.1%}."


def time_warnings(case: CyclicCase, result: Result[CyclicCase]) -> list[str]:
    """For a case with a horizon. Time is checked on average only."""
    utilisation = result.details["utilisation"]
    if exceeds(utilisation, 1.0):
        return [f"This decision does not fit in the horizon: its runs and stops need {utilisation:.1%} of it."]
    idle = max(1 - utilisation, 0.0) * result.details["cycle_length"]
    if case.overhaul_time <= idle or result.decision["S"] == math.inf:
        return []
    return [
        f"An overhaul takes {words.duration(case.overhaul_time, case.time_unit)}, but a cycle idles for only "
        f"{words.duration(idle, case.time_unit)}. Time fits on average, so build up stock before each overhaul; "
        "the cost of that stock is not included."
    ]


def does_not_fit(case: CyclicCase, emptiest: Outcome) -> str:
    return (
        f"horizon = {case.horizon:.6g}: no decision in the search range fits in it. The least utilisation that can be "
        f"reached is {emptiest.value:.6g}, at {words.decision(emptiest.decision)}"
    )


def overhaul_at_every_stop(case: CyclicCase, result: Result[CyclicCase]) -> list[str]:
    """The default range leaves out S = 0, as the source does."""
    on_default_end = result.decision["S"] == 1 and case.search.S is None
    if (
        on_default_end
        and alternatives.outcome_at(packed_of(case), float(result.decision["n"]), 1.0).value > result.value
    ):
        return ["An overhaul at every stop would do better still. search.S = [0, inf] allows it."]
    return []


class Findings(NamedTuple):
    """Of a comparison with decisions outside the search."""

    better: list[str]
    left_out: list[str]


def _left_out(budget: alternatives.WorkBudget, what: str, remedy: str) -> list[str]:
    if not budget.ran_out:
        return []
    return [
        f"The comparison with {what} was cut short to keep the answer quick, so it may have missed a gain. {remedy}"
    ]


def other_policy(case: CyclicCase, result: Result[CyclicCase]) -> Findings:
    if len(case.products) == 1:  # the two policies are then the same
        return Findings([], [])
    name = "each_setup" if case.policy == "cycle_end" else "cycle_end"
    other, budget = with_values(case, {("policy",): name}), alternatives.WorkBudget()
    alternative = alternatives.best_alternative(pack(other), search_range_of(other), result.value, budget)
    left_out = _left_out(budget, f"the policy {name}", f'Set policy = "{name}" to search it in full.')
    if alternative is None or not beats(alternative.value, result):
        return Findings([], left_out)
    better = f'The policy {name} does better: {gain_words(result, alternative)}. Set policy = "{name}" to use it.'
    return Findings([better], left_out)


def other_first_product(case: CyclicCase, result: Result[CyclicCase]) -> Findings:
    """Under each_setup the first product fixes which products an overhaul follows."""
    budget = alternatives.WorkBudget()
    rotation = alternatives.best_rotation(case, result, budget)
    left_out = _left_out(budget, "other first products", "List a product first to search that cycle in full.")
    first, outcome = rotation or (0, None)
    if outcome is None or not beats(outcome.value, result):
        return Findings([], left_out)
    name = case.product_names[first]
    better = (
        f"Starting the cycle from {name} does better, because overhauls then follow other products: "
        f"{gain_words(result, outcome)}. List {name} first, and keep the order of the cycle."
    )
    return Findings([better], left_out)


def comparisons(case: CyclicCase, result: Result[CyclicCase]) -> Findings:
    policy, first = other_policy(case, result), other_first_product(case, result)
    better = [*overhaul_at_every_stop(case, result), *policy.better, *first.better]
    return Findings(better, [*policy.left_out, *first.left_out])


def _hard_failures_left_out(case: CyclicCase, law: laws.Law, price: float) -> str:
    """What a new machine that is never overhauled suffers while it makes the demand once."""
    span, horizon = packed_of(case).span, packed_of(case).horizon
    failures = laws.hazards(law, span).cumulative
    return (
        f"With no overhauls a new machine has {words.count(failures, 'hard failure')} in its first "
        f"{words.duration(horizon, case.time_unit)}, which cost {words.amount(price * failures / horizon)} "
        f"{words.per(case.time_unit)}."
    )


def uncounted_hard_failures(batch: CyclicCase, pms: Numbers) -> Iterator[Rule]:
    """What `fading_hazard` warns of, for many scenarios at once."""
    law = batch.hard_failure
    if law is None:
        return
    is_harmless = (np.asarray(pms) != math.inf) | (np.asarray(batch.hard_failure_cost) == 0)
    needs_no_tables = law.table_columns() and np.all(is_harmless)  # which would all be built again
    fades = False if needs_no_tables else law.family.fades(law.numbers()[1])
    key, hazard = law.family.fading
    text = f"{hazard} dies away with age, so with no overhauls (S = inf) the profit counts no hard failures at all"
    yield Rule(is_harmless | np.logical_not(fades), f"hard_failure.{key}", getattr(law, key), text)


def _tail_start(law: Law) -> float:
    """If too few machines ever fail, the last age at which the hazard changes."""
    floats = law.floats()
    age = floats.scale * tabulated.age_at(floats.shape, -math.log1p(-_NEARLY_ALL))
    return age if age < math.inf else float(max(law.kinks(), default=math.inf))


def _fading_tail(case: CyclicCase, result: Result[CyclicCase], law: Law, price: float) -> list[str]:
    """For a hazard of any form. It may have any number of peaks, and its limit may not be known."""
    floats, ranges, pms = law.floats(), search_range_of(case), result.decision["S"]
    if pms + 1 < min(ranges.most_m, MOST_STOPS) or ranges.least_m == ranges.most_m < math.inf:
        return []
    age, tail = _running_between_overhauls(case, result), _tail_start(law)
    if pms == math.inf:
        if laws.hazard_limit(floats) > 0:
            return []
        cause = "This hazard dies away with age, so with no overhauls the profit counts no hard failures at all."
    else:
        if age <= tail or law.cumulative_hazard(age) / age >= _FADED * law.cumulative_hazard(tail) / tail:
            return []
        cause = "This hazard is far lower in an old machine, and overhauling so seldom relies on that."
    budget = alternatives.WorkBudget()
    finite = alternatives.best_with_overhauls(case, result, tail, budget) if tail < math.inf else None
    sentences = [cause, _hard_failures_left_out(case, floats, price)]
    if finite is not None:
        sentences.append(
            f"With an overhaul by an age of about {words.duration(tail, case.time_unit)}, the best decision found is "
            f"{words.decision(finite.decision)}, with a {value_words(case, finite.value)}."
        )
    sentences.append("Check that an old machine really does fail less.")
    cut_short = _left_out(budget, "overhauls by that age", "Give search.S a finite end to search them in full.")
    return [" ".join(sentences), *cut_short]


def _running_between_overhauls(case: CyclicCase, result: Result[CyclicCase]) -> float:
    return float(result.details["time_between_overhauls"] * measures.load_of(case))


def unknown_old_age(case: CyclicCase, result: Result[CyclicCase]) -> list[str]:
    """Where the decision lets the machine grow older than its law can tell of."""
    law = case.hard_failure
    if law is None or not law.is_tabulated:
        return []
    if result.decision["S"] + 1 == MOST_STOPS and not can_price_never(case):
        return [
            "The rate of hard failures in a very old machine is not known for this law, so S = inf was not searched. "
            "The largest finite S is best, which in practice means never overhauling."
        ]
    if law.times is None or not case.hard_failure_cost:
        return []
    last = law.times[-1] * (law.scale or 1.0)
    if _running_between_overhauls(case, result) <= last:
        return []
    return [
        f"The table of hard_failure ends at an age of {words.duration(last, case.time_unit)}, and this decision runs "
        "the machine beyond it. That assumes that the table's last hazard goes on unchanged."
    ]


def fading_hazard(case: CyclicCase, result: Result[CyclicCase]) -> list[str]:
    """Where the hazard falls to 0 with age, the long run of a machine that is never overhauled has no hard failures."""
    if case.hard_failure is None or not case.hard_failure_cost:
        return []
    if case.hard_failure.is_tabulated:
        return _fading_tail(case, result, case.hard_failure, case.hard_failure_cost)
    law, price, pms = case.hard_failure.floats(), case.hard_failure_cost, result.decision["S"]
    ranges = search_range_of(case)
    if laws.hazard_limit(law) > 0 or pms + 1 < ranges.most_m:
        return []
    left_out = _hard_failures_left_out(case, law, price)
    (_, hazard), peak = case.hard_failure.family.fading, case.hard_failure.family.peak_age(law)
    if not peak:
        if pms < math.inf:
            return []
        return [
            f"{hazard[0].upper()}{hazard[1:]} dies away with age, so overhauls cannot help, and this profit "
            f"counts no hard failures at all. {left_out} Allow for that, and check that the machine does not wear."
        ]
    if _running_between_overhauls(case, result) <= peak or ranges.least_m == ranges.most_m < math.inf:
        return []
    choice = "Never overhauling" if pms == math.inf else "Overhauling so seldom"
    fades = f"{hazard} dies away after an age of {words.duration(peak, case.time_unit)}"
    budget = alternatives.WorkBudget()
    finite = alternatives.best_with_overhauls(case, result, peak, budget)
    cut_short = _left_out(budget, "overhauls by that age", "Give search.S a finite end to search them in full.")
    if finite is None:
        return [
            f"{choice} looks better than it is, because {fades}. {left_out} If the machine wears, fit a Weibull law.",
            *cut_short,
        ]
    alternative = (
        f"With an overhaul by about that age, the best decision found is {words.decision(finite.decision)}, "
        f"with a {value_words(case, finite.value)}."
    )
    cost_at_peak = measures.load_of(case) * price * laws.hazards(law, peak).rate
    if finite.value > result.value - result.breakdown["hard_failure"] - cost_at_peak:
        return [
            f"{choice} wins only because {fades}. {left_out} {alternative} "
            "Use it, unless an old machine really does stop failing.",
            *cut_short,
        ]
    return [
        f"{choice} looks better than it is, because {fades}. {left_out} {alternative} "
        "It would lose even if the hazard stayed at its peak. If the machine wears, fit a Weibull law.",
        *cut_short,
    ]


def _lots_words(lots: float) -> str:
    return words.number(float(f"{lots:.2g}")) if lots < math.inf else "any number"


def uneven_mix(case: CyclicCase, result: Result[CyclicCase]) -> list[str]:
    """Whether one common cycle suits the mix of products.

    In n lots, a product's set-ups cost a * n and its stock b / n. Alone it would take sqrt(b / a) lots, and cost
    2 sqrt(a b). The sum of those is the *independent-lots bound*: no schedule costs less, though none need reach it.
    """
    horizon = packed_of(case).horizon
    setups = [product.setup_cost / horizon for product in case.products]
    stocks = [max(measures.peak_holding_cost(product, horizon), 0.0) / 2 for product in case.products]
    bound = sum(2 * math.sqrt(a) * math.sqrt(b) for a, b in zip(setups, stocks, strict=True))
    # The mix is judged at its own best n, since maintenance may call for another whatever the mix.
    common = 2 * math.sqrt(sum(setups)) * math.sqrt(sum(stocks))
    all_costs = result.breakdown["gross_profit"] - result.value
    if common - bound <= max(_NOTABLE_LOSS * common, _NOTABLE_STAKE * all_costs):
        return []
    own_lots = [
        (math.sqrt(b / a) if a else math.inf, name)
        for a, b, name in zip(setups, stocks, case.product_names, strict=True)
        if a or b
    ]
    (fewest, slowest), (most, fastest) = min(own_lots), max(own_lots)
    spent = -result.breakdown["setup"] - result.breakdown["holding"]
    return [
        f"One common cycle suits this mix badly. It makes every product in {words.count(result.decision['n'], 'lot')} "
        f"over {words.duration(horizon, case.time_unit)}, but the products' own best numbers of lots range from "
        f"{_lots_words(fewest)} for {slowest} to {_lots_words(most)} for {fastest}. This advice leaves out plans that "
        f"make some products more often than others. They could save up to {money_words(case, spent - bound)} of "
        f"the {words.amount(spent)} that set-ups and holding cost, or "
        f"{words.large_money(words.roughly((spent - bound) * horizon), case.currency)} over that time. "
        "That ceiling ignores maintenance, and runs that would clash."
    ]


class CyclicLabels(Labels):
    dimensions: ClassVar[Mapping[str, Dimension]] = {
        "lot_sizes": QUANTITY,
        "cycle_length": TIME,
        "time_between_overhauls": TIME,
        "failure_rate": NUMBER / TIME,
    }


class CyclicAdviser(Adviser):
    has_common_cycle = True

    def what_to_do(self, result: Result[CyclicCase]) -> list[str]:
        case, n, pms = result.case, result.decision["n"], result.decision["S"]
        when = "after every product" if case.policy == "each_setup" else "at the end of each cycle"
        overhauls = "Never overhaul."
        if pms + 1 == MOST_STOPS:
            overhauls = "Overhaul so seldom that in practice it is never."
        elif pms < math.inf:
            interval = words.duration(result.details["time_between_overhauls"], case.time_unit)
            overhauls = f"Overhaul after every {words.count(pms, 'PM')}" if pms else "Make every stop an overhaul"
            overhauls += f", which is every {interval}{' on average' if case.policy == 'each_setup' else ''}."
            never = alternatives.outcome_at(packed_of(case), float(n), math.inf)
            if math.isclose(never.value, result.value, rel_tol=_AS_GOOD):
                overhauls += " Never overhauling is as good, to nine digits."
        cycle = words.duration(result.details["cycle_length"], case.time_unit)
        lots = words.count(n, "equal lot")
        return [
            f"Make each product's demand in {lots}; one cycle through the products takes {cycle}.",
            f"Stop for preventive maintenance (PM) {when}. {overhauls}",
            _use_of_time(case, result),
        ]

    def cautions(self, result: Result[CyclicCase]) -> list[str]:
        case = result.case
        better, left_out = comparisons(case, result)
        of_the_law = [*fading_hazard(case, result), *unknown_old_age(case, result)]
        return [*of_the_law, *uneven_mix(case, result), *better, *left_out]

    def improvements(self, result: Result[CyclicCase]) -> list[str]:
        return comparisons(result.case, result).better

    def row_warnings(self, batch: CyclicCase, decision: Mapping[str, Numbers]) -> Iterator[Rule]:
        return uncounted_hard_failures(batch, decision.get("S", math.inf))
