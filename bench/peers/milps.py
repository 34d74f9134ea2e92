"""The planning model with no defects in the plain stock-balance form, on HiGHS with its defaults."""

from typing import Any

import highspy


def plain_lot_sizing(case: dict[str, Any], gap: float, seconds: float) -> tuple[float, float]:
    """The best cost found, and its gap."""
    highs, products, length = highspy.Highs(), case["products"], case["period_length"]
    for name, value in {"output_flag": False, "mip_rel_gap": gap, "time_limit": seconds}.items():
        highs.setOptionValue(name, value)
    used: list[Any] = [0] * len(products[0]["demand"])
    for product in products:
        net, most = 0, min(sum(product["demand"]), (length - product["setup_time"]) / product["unit_time"])
        for t, demand in enumerate(product["demand"]):
            lot, setup = highs.addVariable(obj=product["production_cost"]), highs.addBinary(obj=product["setup_cost"])
            closing = highs.addVariable(obj=product["holding_cost"]) - highs.addVariable(obj=product["backorder_cost"])
            highs.addConstr(net + lot - closing == demand)
            highs.addConstr(lot <= most * setup)
            net, used[t] = closing, used[t] + product["unit_time"] * lot + product["setup_time"] * setup
    for time in used:
        highs.addConstr(time <= length)
    highs.run()
    return highs.getInfo().objective_function_value, highs.getInfo().mip_gap
