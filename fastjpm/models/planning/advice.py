"""What the planning model tells a planner: what to do, and what to beware of."""

from collections.abc import Iterator

import numpy as np

from fastjpm.labels import Labels
from fastjpm.models.milp.demand import HOW_TO_MEET_DEMAND, backlog_warnings, naming_warnings
from fastjpm.models.milp.lot_sizing import NOTICEABLE
from fastjpm.models.milp.model import PlanAdviser
from fastjpm.models.planning.case import PM_PERIODS, PlanningCase, intervals, period_count
from fastjpm.models.planning.comparisons import better_free_plan, closing_cost, periods_in_reach
from fastjpm.models.planning.plant import Plan, PlanningPlant, PmSet
from fastjpm.parameters.decisions import Choices
from fastjpm.protocol import model_of
from fastjpm.protocol.advice import Gain
from fastjpm.results import Result
from fastjpm.text import words
from fastjpm.text.periods import period_labels, period_names, period_words

AT_AN_END = "The best k is at an end of search.k; a wider range may do better."
RANGE_IGNORED = 'search.k is ignored, since it applies only to policy = "periodic".'


def _periods_where(case: PlanningCase, flags: np.ndarray) -> str:
    return period_words(case, flags.size, np.flatnonzero(flags))


def decision_words(case: PlanningCase, decision: Choices) -> str:
    """`pm_periods` stay numbers, as `evaluate` takes them, and their names follow."""
    numbers, periods = decision.get(PM_PERIODS.name), period_count(case)
    if not (isinstance(numbers, list) and numbers and period_names(case, periods)):
        return words.decision(decision)
    labels = period_labels(case, periods)
    return f"{words.decision(decision)} ({words.listed([labels[number - 1] for number in numbers])})"


def _when_to_maintain(result: Result[PlanningCase]) -> str:
    if not result.pm.any():
        return "Do no preventive maintenance (PM)."
    if result.pm.all():
        return "Do preventive maintenance (PM) at the end of every period."
    when = f"at the end of {_periods_where(result.case, result.pm)}"
    if "k" not in result.decision:
        return f"Do preventive maintenance (PM) {when}."
    return f"Do preventive maintenance (PM) every {words.count(result.decision['k'], 'period')}: {when}."


def _broken_rules(plant: PlanningPlant, plan: Plan) -> Iterator[str]:
    names = plant.case.product_names
    overloads = plant.overloads(plan.loads)
    if overloads.any():
        worst = words.duration(overloads.max(), plant.case.time_unit)
        yield f"The plan overloads {_periods_where(plant.case, overloads)}, by up to {worst}."
    for name, missing in zip(names, plant.below_min_lot(plan.lots), strict=True):
        if missing.any():
            yield f"The lot of {name} is below its min_lot in {_periods_where(plant.case, missing)}."
    owed = plant.forbidden(plan.backlog)
    if owed.any():
        first = int(owed.any(axis=0).argmax())
        short = words.listed([f"{owed[i, first]:,.6g} of {names[i]}" for i in np.flatnonzero(owed[:, first])])
        yield (
            f'The plan breaks meet_demand = "{plant.case.meet_demand}". '
            f"The first to fall short is {period_words(plant.case, plant.periods, [first])}, by {short}."
        )


def _unmet_demand(plant: PlanningPlant, plan: Plan) -> Iterator[str]:
    never_made = backlog_warnings(plant.case.product_names, plan.backlog, plant.demand)
    shortfalls = [*never_made, *_product_warnings(plant)]
    yield from shortfalls
    if shortfalls and plant.running(plant.to_make).sum() > plant.capacity.sum():
        yield "Demand needs more running time than all the periods hold."
    elif never_made:
        yield HOW_TO_MEET_DEMAND


def plan_warnings(plant: PlanningPlant, plan: Plan) -> Iterator[str]:
    yield from _broken_rules(plant, plan)
    yield from naming_warnings(plant.case.period_names, plant.periods)
    if not plant.must_meet_demand:
        yield from _unmet_demand(plant, plan)
    surplus = plan.stock[:, -1] - plant.opening_left[:, -1]
    has_surplus = surplus > NOTICEABLE * plant.demand.sum(axis=1)
    if has_surplus.any():
        is_forced = (surplus < plant.min_lot[:, -1])[has_surplus].all()
        yield f"The plan makes more than the total demand{', to keep to min_lot' if is_forced else ''}."


def _product_warnings(plant: PlanningPlant) -> Iterator[str]:
    """Why some demand may never be met."""
    no_room_to_set_up, no_room_for_a_lot, cheaper_to_drop = [], [], []
    for i, name in enumerate(plant.case.product_names):
        if not plant.to_make[i].any():
            continue
        if (plant.setup_time[i] >= plant.capacity).all():
            no_room_to_set_up.append(name)
        elif (plant.setup_time[i] + plant.unit_time[i] * plant.min_lot[i] > plant.capacity).all():
            no_room_for_a_lot.append(name)
        elif plant.backorder_cost[i, -1] < plant.production_cost[i, -1]:
            cheaper_to_drop.append(name)
    if no_room_to_set_up:
        yield f"{words.listed(no_room_to_set_up)} cannot be made at all: the setup_time fills the period_length."
    if no_room_for_a_lot:
        yield f"{words.listed(no_room_for_a_lot)} cannot be made at all: the min_lot does not fit in the period_length."
    if cheaper_to_drop:
        yield (
            f"For {words.listed(cheaper_to_drop)}, backorder_cost is below production_cost, "
            "so dropping late demand is cheaper than making it."
        )


class PlanningLabels(Labels):
    def decision(self, case: PlanningCase, decision: Choices) -> str:
        return decision_words(case, decision)

    def policy(self, case: PlanningCase) -> str:
        return ""  # the name of the decision already tells the policy

    def searched(self, case: PlanningCase) -> str:
        ks = intervals(case)
        return "PMs in any periods" if case.policy == "free" else words.ranges({"k": (ks[0], ks[-1])})


class PlanningAdviser(PlanAdviser):
    def what_to_do(self, result: Result[PlanningCase]) -> list[str]:
        lots = words.count(int(np.count_nonzero(result.lots)), "lot")
        return [_when_to_maintain(result), f"Make the {lots} of the plan."]

    def cautions(self, result: Result[PlanningCase]) -> list[str]:
        # What an unproven plan could gain is lost in its gap.
        return [] if result.status == "feasible" else self.improvements(result)

    def improvements(self, result: Result[PlanningCase]) -> list[str]:
        """From a neighbourhood search only, since the free policy's search can take as long as the case's own."""
        if result.case.policy == "free":
            return []  # every periodic PM set is a free one too
        plant = model_of(result.case).packed(result.case)
        better = better_free_plan(plant, PmSet.of(result.decision, plant.periods), result.lots, result.value)
        if better is not None:
            decision, saving = decision_words(plant.case, better.pm_set.decision), result.value - better.cost
            return [
                f"The policy free does better: with {decision}, the same lots cost {words.amount(saving)} less. "
                'To find that plan or a better one, set policy = "free".'
            ]
        reach = periods_in_reach(plant)
        if reach >= plant.periods - 1:
            return []
        return [
            "To stay quick, the comparison with the policy free covered only the first "
            f'{words.count(reach, "period")}. To search them all, set policy = "free".'
        ]

    def gain(self, result: Result[PlanningCase], rival: Result[PlanningCase]) -> Gain:
        """Where only one of the plans ends with a PM, it is priced without that."""
        plain = super().gain(result, rival)
        if result.pm[-1] == rival.pm[-1]:
            return plain
        closed, sign = (result, 1) if result.pm[-1] else (rival, -1)
        cost = closing_cost(model_of(result.case).packed(closed.case), closed)
        set_aside = (
            f"Only the plan with {decision_words(closed.case, closed.decision)} has a PM after the last period; the "
            "other puts it off. So the comparison leaves out the "
            f"{words.money(cost.amount, closed.case.currency)} that this PM costs."
        )
        if not cost.is_complete:
            set_aside += " Other set-ups could make its time worth more than that."
        return Gain(plain.amount + sign * cost.amount, set_aside)

    def puts_off_a_pm(self, result: Result[PlanningCase]) -> bool:
        return not result.pm[-1] and bool(result.failures.any())
