"""The default ranges of Sobol and Morris. One failed scenario spoils the indices, so the ranges keep clear of any."""

import itertools
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from fastjpm.analysis.limits import safest_decisions
from fastjpm.analysis.sweep_tables import base_size, holding_scales, unvaried_warnings
from fastjpm.case import Case
from fastjpm.errors import InputError
from fastjpm.parameters import paths, units
from fastjpm.parameters.decisions import Choices
from fastjpm.parameters.dimensions import Factors
from fastjpm.parameters.paths import FACTOR
from fastjpm.protocol import SolverModel, model_of
from fastjpm.sweeps.designs import sobol_shares
from fastjpm.sweeps.scenarios import Columns, Variation

Widths = dict[str, float]  # the share by which each parameter moves either way

_WIDTHS = (0.2, 0.1, 0.05, 0.02, 0.01, 0.001)  # tried from the widest down
_CORNERS = 512  # of the box of ranges, sampled because there are too many to try
_INSIDE = 1e-12  # a factor stays this share short of the end of a domain, so that rounding cannot carry it past
_SEARCHED_AT_ONCE = 16  # scenarios; few, since the first without a solution settles the matter


def _range(case: Case, path: str, width: float) -> tuple[float, float]:
    """The factors `width` either way, cut where a number would leave its domain, as a probability does at 1."""
    leaves = [leaf for leaf in paths.find(paths.respelled(case, [path]), path) if leaf.value > 0]
    low = max([1 - width, *(leaf.domain.low / leaf.value * (1 + _INSIDE) for leaf in leaves)])
    high = min([1 + width, *(leaf.domain.high / leaf.value * (1 - _INSIDE) for leaf in leaves)])
    return min(low, 1.0), max(high, 1.0)


def _batch(variation: Variation, columns: Columns, rows: np.ndarray) -> Case:
    return variation.batch(variation.changes({name: column[rows] for name, column in columns.items()}))


def _all_solvable(variation: Variation, columns: Columns, likely: list[Choices]) -> bool:
    """Pricing is far quicker than searching, so only scenarios that rule out every `likely` decision are searched."""
    model = variation.model
    doubtful = np.arange(len(next(iter(columns.values()))))
    for decision in likely:
        point = {name: np.array([float(value)]) for name, value in decision.items()}
        values = np.empty((doubtful.size,) + (1,) * len(point))
        batch = _batch(variation, columns, doubtful)
        model.grid_rows(batch, point, values)
        ruled_out = np.isnan(values.ravel())
        for name, (low, high) in model.search_ranges(batch).items():  # a scenario can have its own search range
            ruled_out |= (point[name] < low) | (point[name] > high)
        doubtful = doubtful[ruled_out]
        if not doubtful.size:
            return True
    for start in range(0, doubtful.size, _SEARCHED_AT_ONCE):
        rows = doubtful[start : start + _SEARCHED_AT_ONCE]
        optima, _ = model.optimize_rows(_batch(variation, columns, rows), rows.size, {})
        if np.isnan(optima[0]).any():
            return False
    return True


def _all_work(case: Case, factors: Columns, likely: list[Choices]) -> bool:
    """Whether every scenario keeps to the model's rules and, if some decisions are `likely`, has a solution."""
    case, columns = holding_scales(case, {FACTOR + path: column for path, column in factors.items()})
    variation, count = Variation(case, list(columns)), len(next(iter(columns.values())))

    def work(block: Columns) -> bool:
        with np.errstate(all="ignore"):
            changes = variation.changes(block)
            batch = variation.batch(changes)
            rules = itertools.chain(variation.rules(changes, batch), variation.model.search_rules(batch))
            are_valid = all(np.all(rule.holds) for rule in rules)
        return are_valid and (not likely or _all_solvable(variation, block, likely))

    blocks = variation.blocks(columns, range(count), count)
    return all(work({name: column[rows] for name, column in columns.items()}) for rows in blocks)


def _works_alone(case: Case, path: str, width: float, likely: list[Choices]) -> bool:
    return _all_work(case, {path: np.array(_range(case, path, width))}, likely)


def _first_that_works(case: Case, trials: Iterable[Widths], likely: list[Choices]) -> Widths:
    for widths in trials:
        corners = sobol_shares(len(widths), 0, 0, _CORNERS) < 0.5
        pairs = zip(widths.items(), corners, strict=True)
        factors = {path: np.where(is_low, *_range(case, path, width)) for (path, width), is_low in pairs}
        if _all_work(case, factors, likely):
            return widths
    raise InputError("this case is too close to its limits for default ranges; name the parameters and their ranges")


def _narrowing(widths: Widths, *groups: Collection[str]) -> Iterator[Widths]:
    """Ever narrower widths for the first group of parameters, and then for the next."""
    for group, most in itertools.product(groups, _WIDTHS):
        yield {path: min(width, most) if path in group else width for path, width in widths.items()}


def _within_the_rules(case: Case) -> Widths:
    nonzero = [path for path in paths.groups(case) if base_size(case, path) != 0]
    if not nonzero:
        raise InputError(" ".join(["this case has no nonzero parameter to scale.", *unvaried_warnings(case)]))
    tight = [path for path in nonzero if not _works_alone(case, path, _WIDTHS[0], [])]
    movable = [path for path in nonzero if path not in tight or _works_alone(case, path, _WIDTHS[-1], [])]
    return _first_that_works(case, _narrowing(dict.fromkeys(movable, _WIDTHS[0]), tight, movable), [])


def _with_solutions(case: Case, widths: Widths) -> Widths:
    """Money has no bearing on whether a decision fits or meets a limit, so it keeps its range."""
    likely = [model_of(case).optimize(case).decision, *safest_decisions(case)]  # most nearby scenarios allow these
    in_other_money = type(case)(**units.restated(case, Factors(money=0.5)))
    physical = [path for path in widths if base_size(in_other_money, path) == base_size(case, path)]
    tight = [path for path in physical if not _works_alone(case, path, _WIDTHS[0], likely)]
    return _first_that_works(case, _narrowing(widths, tight, physical), likely)


def default_factors(case: Case, is_optimising: bool = True) -> dict[str, tuple[float, float]]:
    """Every nonzero parameter, 20 % either way. Those that would break a rule, or leave no solution, get less."""
    widths = _within_the_rules(case)
    if is_optimising and not isinstance(model_of(case), SolverModel):  # there each check would be a solve
        widths = _with_solutions(case, widths)
    return {path: _range(case, path, width) for path, width in widths.items()}
