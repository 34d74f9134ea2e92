"""Whether one common cycle suits the mix of products.

In n lots, a product's set-ups cost a * n and its stock b / n. Alone it would take sqrt(b / a) lots, and cost
2 sqrt(a b). The sum of those costs is the *independent-lots bound*: no schedule costs less, though none need reach it.
"""

import math

from fastjpm.labels import money_words
from fastjpm.models.cyclic.case import CyclicCase
from fastjpm.models.cyclic.measures import peak_holding_cost
from fastjpm.models.cyclic.packing import packed_of
from fastjpm.results import Result
from fastjpm.text import words

# Of the set-up and holding costs of the best common cycle. Two like-sized products lose this much once their own
# numbers of lots differ by a factor of 2.6; below that, making one in every other cycle would gain next to nothing.
_NOTABLE_LOSS = 0.1
_NOTABLE_STAKE = 0.01  # of all costs


def _lots_words(lots: float) -> str:
    return words.number(float(f"{lots:.2g}")) if lots < math.inf else "any number"


def uneven_mix(case: CyclicCase, result: Result[CyclicCase]) -> list[str]:
    horizon = packed_of(case).horizon
    setups = [product.setup_cost / horizon for product in case.products]
    stocks = [max(peak_holding_cost(product, horizon), 0.0) / 2 for product in case.products]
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
