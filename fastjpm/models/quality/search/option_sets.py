"""Each period's set of options: the lists of levels that are worth choosing among."""

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.quality.plant import Options, QualityPlant
from fastjpm_kernels.quality.dominance import ProductInPeriod, undominated

MOST_OPTIONS = 1 << 21  # with free levels; more are searched locally
BLOCK = 1 << 14  # lists that are priced at once, in a few megabytes and a few hundredths of a second
_ALWAYS_LISTED = 1 << 8  # so few lists take no time to speak of, so they are listed even past the time limit


def pruned(plant: QualityPlant, options: Options, period: int) -> Options:
    """Without the options that do not fit in the period, and those that another one dominates there."""
    fitting = np.count_nonzero(np.isfinite(options.fixed_cost))
    order = np.argsort(options.fixed_cost, kind="stable")[:fitting]  # NaN sorts last
    products = {
        "rate": plant.rate[:, period],
        "bad_share": plant.bad_share[:, period],
        "separation_cost": plant.separation_cost[:, period],
        "production_cost": plant.production_cost[:, period],
        "salvage": plant.salvage[:, period],
    }
    return options[undominated(options.numbers, order, ProductInPeriod.array(products, len(plant.rate)))]


def numbered_lists(plant: QualityPlant, m: int, start: int, stop: int) -> np.ndarray:
    """[list, slot]. A list's levels are the digits of its number, so that neighbours share their first slots."""
    place_values = plant.level_count ** np.arange(m - 1, -1, -1)
    return np.arange(start, stop)[:, None] // place_values % plant.level_count


def uniform_lists(plant: QualityPlant, m: int) -> np.ndarray:
    """[list, slot]: each level, used in every slot."""
    return np.repeat(np.arange(plant.level_count)[:, None], m, axis=1)


def uniform_sets(plant: QualityPlant, m: int) -> list[Options]:
    options = plant.options(uniform_lists(plant, m))
    return [pruned(plant, options, t) for t in range(plant.periods)]


def free_sets(plant: QualityPlant, m: int, budget: Budget) -> list[Options] | None:
    """From every list of levels, block by block so that memory stays small. None if time ran out."""
    count = plant.level_count**m
    blocks: dict[int, list[Options]] = {}

    def has_time() -> bool:
        budget.tick()
        return count <= _ALWAYS_LISTED or budget.left > 0

    def prune_block(start: int, stop: int) -> None:
        if has_time():
            options = plant.options(numbered_lists(plant, m, start, stop))
            blocks[start] = [pruned(plant, options, t) for t in range(plant.periods) if has_time()]

    budget.for_blocks(prune_block, count, BLOCK)
    option_sets = []
    for t in range(plant.periods):
        if not has_time():
            return None
        option_sets.append(pruned(plant, Options.joined([blocks[start][t] for start in sorted(blocks)]), t))
    return option_sets


def neighbouring_sets(plant: QualityPlant, strategy: Options, budget: Budget) -> list[Options]:
    """For each period, the lists that are a small change from its present one. After Ctrl-C, that one alone."""
    return [
        strategy[[t]] if budget.interrupted else pruned(plant, plant.options(neighbours(plant, levels)), t)
        for t, levels in enumerate(strategy.levels)
    ]


def neighbours(plant: QualityPlant, levels: np.ndarray) -> np.ndarray:
    """The list itself, with one slot changed, with two neighbouring slots swapped, and with one level at even
    spacing."""
    m = levels.size
    choices = plant.level_count
    slots = np.arange(m)
    changed = [np.where(slots == slot, level, levels) for slot in slots for level in range(choices)]
    swapped = [
        levels[np.where(slots == slot, slot + 1, np.where(slots == slot + 1, slot, slots))] for slot in slots[:-1]
    ]
    spaced = [
        np.where((slots + 1) % step == 0, level, levels) for step in range(1, m // 2 + 1) for level in range(choices)
    ]
    return np.unique([levels, *changed, *swapped, *spaced], axis=0)
