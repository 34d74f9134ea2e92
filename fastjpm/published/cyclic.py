"""Gao, Peng, Qu and Wu (2020)."""

from collections.abc import Iterator, Mapping
from math import inf

from fastjpm.analysis.one_at_a_time import one_at_a_time
from fastjpm.case import Case
from fastjpm.examples import example
from fastjpm.published.figure import Figure, Value

# By parameter: (n, S, profit) at half and at one and a half times its value; the difference; the change ratio as
# printed.
TABLE_3 = {
    "products.*.demand": ((14, 5, 17887.44), (43, 5, 17887.65), 0.21, "0.00006"),
    "products.*.production_rate": ((47, 4, 6907.07), (23, 6, 28877.57), 21970.50, "387.71471"),
    "products.*.holding_cost": ((23, 4, 17938.97), (34, 6, 17845.71), -93.26, "-289.92746"),
    "products.*.setup_cost": ((38, 7, 17944.75), (24, 4, 17842.30), -102.45, "-0.494523"),
    "products.*.unit_profit": ((29, 5, 6855.71), (29, 5, 28919.60), 22063.89, "55.39052"),
    "defect_cost": ((32, 6, 17932.42), (26, 4, 17844.98), -84.74, "-0.14123"),
    "inspection_cost": ((29, 5, 17894.37), (28, 5, 17880.96), -13.41, "-0.00671"),
    "overhaul_cost": ((29, 2, 18030.77), (29, 8, 17807.02), -223.74, "-0.01492"),
    "failure_cost": ((25, 4, 17927.34), (33, 6, 17852.30), -75.04, "-0.05003"),
    "hard_failure_cost": ((30, 11, 19718.64), (28, 3, 16101.93), -3616.71, "-1.20557"),
    "defect_rate": ((28, 5, 17969.26), (30, 5, 17806.97), -16.23, "-72.13333"),
    "delay.rate": ((25, 4, 17911.05), (30, 5, 17868.49), -42.56, "-1013.33333"),
    "hard_failure.scale": ((28, 2, 14098.82), (29, 8, 19150.65), 5051.84, "-4904.69903"),
    "hard_failure.shape": ((31, inf, 21676.97), (160, 1, 11237.40), -10439.57, "-9942.44762"),
}
TABLE_4 = {
    "products.*.demand": ((10, 23, 17508.98), (30, 23, 17508.98), 0, "0"),
    "products.*.production_rate": ((30, 17, 6552.86), (16, 29, 28481.79), 21928.93, "386.98111"),
    "products.*.holding_cost": ((15, 17, 17584.80), (25, 29, 17449.94), -134.86, "419.25389"),
    "products.*.setup_cost": ((24, 29, 17546.44), (19, 23, 17475.49), -70.96, "0.34252"),
    "products.*.unit_profit": ((20, 23, 6477.04), (20, 23, 28540.93), 22063.89, "55.39052"),
    "defect_cost": ((20, 23, 17569.08), (20, 23, 17448.89), -120.19, "-0.20032"),
    "inspection_cost": ((24, 29, 17543.68), (19, 23, 17477.94), -65.73, "-0.32865"),
    "overhaul_cost": ((20, 11, 17652.05), (20, 35, 17425.35), -226.70, "-0.01511"),
    "failure_cost": ((20, 23, 17519.87), (20, 23, 17498.10), -21.77, "-0.01451"),
    "hard_failure_cost": ((20, 47, 19508.89), (21, 17, 15557.88), -3951.01, "-1.31700"),
    "defect_rate": ((20, 23, 17579.97), (20, 23, 17438.00), -141.97, "-630.97778"),
    "delay.rate": ((20, 23, 17515.59), (20, 23, 17502.69), -12.89, "-306.90476"),
    "hard_failure.scale": ((20, 11, 13370.26), (20, 35, 18888.56), -5518.30, "-5357.5728"),
    "hard_failure.shape": ((20, inf, 21647.71), (56, 1, 2220.66), -19427.05, "-18501.96"),
}
_PAPER = 'formulation = "paper"'
_LAST_DIGIT = 0.011  # some values are cut off, not rounded
_RATIO_DECIMALS = 5  # what most ratios are printed to, and so what a bare "0" means


def _optimum(case: Case) -> tuple[float, ...]:
    best = case.optimize()
    return *best.decision.values(), best.value


def _with_value(decision: Mapping[str, float] | None, value: float) -> Value:
    assert decision is not None
    return *decision.values(), value


def _table(
    name: str, printed: Mapping[str, tuple[Value, Value, float, str]], case: Case, reading: Case | None
) -> Iterator[Figure]:
    found = [one_at_a_time(each, list(printed)).rows for each in (case, reading) if each is not None]

    def figure(what: str, value: Value, values: list[Value], tolerance: float) -> Figure:
        return Figure(f"{name}, {what}", value, values[0], tolerance, dict(zip([_PAPER], values[1:], strict=False)))

    for (path, (low, high, difference, ratio)), *rows in zip(printed.items(), *found, strict=True):
        lows = [_with_value(row["low_decision"], row["low_value"]) for row in rows]
        highs = [_with_value(row["high_decision"], row["high_value"]) for row in rows]
        yield figure(f"{path} x 0.5", low, lows, _LAST_DIGIT)
        yield figure(f"{path} x 1.5", high, highs, _LAST_DIGIT)
        yield figure(f"{path}, difference", difference, [row["difference"] for row in rows], _LAST_DIGIT)
        # A ratio inherits the rounding of its difference.
        decimals = _RATIO_DECIMALS if ratio == "0" else len(ratio.partition(".")[2])
        tolerance = _LAST_DIGIT / rows[0]["base"] + 0.5 * 10.0**-decimals
        yield figure(f"{path}, change ratio", float(ratio), [row["change_ratio"] for row in rows], tolerance)


def figures() -> Iterator[Figure]:
    cycle_end = example("cyclic")
    each_setup = cycle_end.replace({"policy": "each_setup"})
    paper = each_setup.replace({"formulation": "paper"})
    first, second, as_printed = map(_optimum, (cycle_end, each_setup, paper))
    yield Figure("cycle_end optimum (n, S, profit)", (29, 5, 17887.66), first, 0.005)
    yield Figure("each_setup optimum (n, S, profit)", (20, 23, 17508.98), second, 0.005, {_PAPER: as_printed})
    yield Figure("each_setup profit, in the text", 17508.46, second[2], 0.005, {_PAPER: as_printed[2]})
    yield Figure("better policy", "cycle_end", "cycle_end" if first[2] > second[2] else "each_setup")
    yield from _table("Table 3", TABLE_3, cycle_end, None)
    yield from _table("Table 4", TABLE_4, each_setup, paper)
