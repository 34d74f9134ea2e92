"""The breakdown and the details of a cyclic case, at many decisions."""

from collections.abc import Collection

import numpy as np

from fastjpm.models.cyclic import measures, packing
from fastjpm.models.cyclic.case import CyclicCase
from fastjpm.models.packing import columns_of
from fastjpm.protocol import BREAKDOWN, Axes, OutputColumns, OutputSpec
from fastjpm_kernels.cyclic import evaluation, points

OUTPUTS = OutputSpec(
    parts=("gross_profit", *evaluation.Parts._fields),
    details=("cycle_length", "time_between_overhauls", "utilisation", "failure_rate"),
    by_product=("lot_sizes",),
)


def evaluate_rows(batch: CyclicCase, decision: Axes, keys: Collection[str]) -> OutputColumns:
    ns, ms = decision["n"], decision["S"] + 1.0
    others = measures.capped(batch)  # the stop time, if there is any
    if "failure_rate" in keys:
        others["failure_rate"] = measures.failures(batch)
    parts = evaluation.PARTS if any(key.startswith(BREAKDOWN) for key in keys) else 0
    found = points.CyclicOutputs(np.empty(ns.size), np.empty((len(others), ns.size)), np.empty((parts, ns.size)))
    columns = columns_of(packing.machine_numbers(batch, [measures.money(batch), *others.values()]), ns.size)
    in_lanes = packing.has_one_clean_kind(batch) and packing.has_power_hazard(batch)
    (points.evaluate_in_lanes if in_lanes else points.evaluate_one_by_one)(columns, ns, ms, found)

    outputs = {"value": found.profit_rates, **dict(zip(others, found.amounts, strict=True))}
    if not keys:
        return outputs
    outputs |= {BREAKDOWN + name: part for name, part in zip(evaluation.Parts._fields, found.parts, strict=False)}
    cycle = measures.horizon_of(batch) / ns
    return outputs | {
        BREAKDOWN + "gross_profit": packing.revenue(batch),
        "cycle_length": cycle,
        "time_between_overhauls": ms * cycle / packing.stop_count(batch),
        "utilisation": measures.load_of(batch) + outputs.get("utilisation", 0.0),
        "lot_sizes": [product.demand / ns for product in batch.products if "lot_sizes" in keys],
    }
