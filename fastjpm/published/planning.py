"""Liu, Wang and Peng (2015)."""

from collections.abc import Iterator

from fastjpm.examples import example
from fastjpm.published.figure import Figure

TABLE_3 = (1.1936e7, 1.1934e7, 1.1935e7, 1.1935e7, 1.1936e7, 1.1935e7)
_NONE, _LATE = (0, 0, 0, 0, 0, 0), (0, 0, 0, 0, 3.5, 0)
# By table and the second product's holding cost: each product's lots, stock and backlog.
_PLANS = {
    ("Table 4", 40): (
        ((700, 1050, 1000, 880, 1300, 600), _NONE, _NONE),
        ((1105.8, 749, 802.2, 921, 498.5, 1203.5), (5.8, 54.8, 57, 78, 0, 0), _LATE),
    ),
    ("Table 5", 60): (
        ((705.8, 1098.3, 1002.2, 900.8, 1222.9, 600), (5.8, 54.1, 56.3, 77.1, 0, 0), _NONE),
        ((1100, 700, 800, 900, 576.5, 1203.5), _NONE, _LATE),
    ),
}


def figures() -> Iterator[Figure]:
    case = example("planning")
    grid = case.grid()
    for k, (printed, ours) in enumerate(zip(TABLE_3, grid.values.tolist(), strict=True), 1):
        yield Figure(f"Table 3, cost at k = {k}", printed, ours, 500)
    yield Figure("best k", 2, grid.best().decision["k"])
    for (table, holding_cost), products in _PLANS.items():
        plan = case.replace({"products.1.holding_cost": holding_cost}).evaluate(k=2)
        for i, columns in enumerate(products):
            # The printed lots balance the rounded stocks, so they carry two roundings.
            for key, column, tolerance in zip(("lots", "stock", "backlog"), columns, (0.1, 0.05, 0.05), strict=True):
                yield Figure(f"{table}, product {i + 1}, {key}", column, getattr(plan, key)[i].tolist(), tolerance)
