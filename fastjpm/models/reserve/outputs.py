"""The breakdown and the details of a reserve case, at many decisions."""

from collections.abc import Collection

import numpy as np

from fastjpm.models.reserve.case import ReserveCase, load, overhead
from fastjpm.models.reserve.packing import plants_of
from fastjpm.protocol import BREAKDOWN, OutputColumns, OutputSpec
from fastjpm_kernels.reserve import evaluation

OUTPUTS = OutputSpec(
    parts=evaluation.ReserveCosts._fields,
    details=("cycle_length", "slack", "failure_rate"),
    by_product=("lot_sizes", "nominal_lots", "surplus", "shortage", "run_times"),
    searched=("other_policy_n", "other_policy_cost"),
)


def evaluate_rows(batch: ReserveCase, ns: np.ndarray, keys: Collection[str]) -> OutputColumns:
    parts = len(OUTPUTS.parts) if any(key.startswith(BREAKDOWN) for key in keys) else 0
    products = batch.products if any(key in OUTPUTS.by_product for key in keys) else ()
    totals, failures = np.empty((2, ns.size))
    times, lots, excesses = np.zeros((3, len(products), ns.size))
    found = evaluation.ReserveOutputs(totals, failures, np.empty((parts, ns.size)), times, lots, excesses)
    plants_of(batch).evaluate_points(ns, found)
    if not keys:
        return {"value": totals}
    surplus = np.maximum(excesses, 0.0)
    return {
        "value": totals,
        **{BREAKDOWN + name: part for name, part in zip(OUTPUTS.parts, found.costs, strict=False)},
        "cycle_length": batch.horizon / ns,
        "slack": (batch.horizon - load(batch)) / ns - overhead(batch),
        "failure_rate": failures / batch.horizon,
        "lot_sizes": lots,
        "nominal_lots": [product.demand / ns for product in products],
        "surplus": surplus,
        "shortage": surplus - excesses,
        "run_times": times,
    }
