"""A model from outside the package: the economic lot size, with a PM after every k lots and Weibull breakdowns."""

import fastjpm
from fastjpm.extending import Decision, Model, NonNegative, Positive, register


class PressCase(fastjpm.Case):
    demand: Positive
    setup_cost: NonNegative
    holding_cost: NonNegative
    pm_cost: NonNegative
    failure_cost: NonNegative
    life: Positive  # in items made


@register
class WornPress(Model):
    name = "worn_press"
    case_type = PressCase
    objective, is_rate = "cost_rate", True
    decisions = (
        Decision("lot", "lot size", "real", low=1, high=1e6),
        Decision("k", "lots for each PM", low=1, high=30),
    )

    def evaluate_rows(self, case, decision, keys):
        lot, between_pms = decision["lot"], decision["lot"] * decision["k"]
        failure_rate = case.demand * between_pms / case.life**2
        parts = {
            "breakdown.setup": case.setup_cost * case.demand / lot,
            "breakdown.holding": case.holding_cost * lot / 2,
            "breakdown.pm": case.pm_cost * case.demand / between_pms,
            "breakdown.failure": case.failure_cost * failure_rate,
        }
        return {"value": sum(parts.values()), "failure_rate": failure_rate, **parts}
