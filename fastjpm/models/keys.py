"""Keys that mean the same in several models."""

from typing import Annotated

from pydantic import Field

from fastjpm.parameters.declarations import About
from fastjpm.parameters.dimensions import MONEY, NUMBER, QUANTITY, TIME
from fastjpm.parameters.domains import NonNegative, NonNegatives, PerPeriod, Positive
from fastjpm.parameters.laws import Law
from fastjpm.parameters.schema import Record

_NO_LIMIT = 1e50  # out of any reach, with room left to scale it

# The delay-time process.
DefectRate = Annotated[NonNegative, About("how often defects arise while the machine runs", NUMBER / TIME)]
Delay = Annotated[Law, About("the running time from a defect to its failure", TIME)]
InspectionCost = Annotated[NonNegative, About("the cost of one PM, or inspection", MONEY)]
InspectionTime = Annotated[NonNegative, About("how long one PM, or inspection, takes", TIME)]
DefectCost = Annotated[NonNegative, About("the cost of fixing one defect that a PM finds", MONEY)]
DefectRepairTime = Annotated[NonNegative, About("how long it takes to fix one defect that a PM finds", TIME)]
FailureCost = Annotated[NonNegative, About("the cost of one failure that grew from a defect", MONEY)]
RepairTime = Annotated[NonNegative, About("how long it takes to repair one such failure", TIME)]
NonconformingCost = Annotated[NonNegative, About("the cost of one bad item", MONEY / QUANTITY)]
NonconformingPerFailure = Annotated[NonNegative, About("the bad items that one failure causes", QUANTITY)]

# Production.
ProductionRate = Annotated[Positive, About("the output while the machine runs", QUANTITY / TIME)]
HoldingCost = Annotated[NonNegative, About("the cost of keeping stock", MONEY / QUANTITY / TIME)]
SetupCost = Annotated[NonNegative, About("the cost of one set-up", MONEY)]
SetupTime = Annotated[NonNegative, About("how long one set-up takes", TIME)]

# Plans over several periods.
PeriodLength = Annotated[Positive, About("the time available in one period", TIME)]
DemandByPeriod = Annotated[NonNegatives, About("the demand of each period", QUANTITY)]
SetupCostByPeriod = Annotated[PerPeriod, About("the cost of one set-up", MONEY)]
ProductionCostByPeriod = Annotated[PerPeriod, About("the cost of making one item", MONEY / QUANTITY)]
HoldingCostByPeriod = Annotated[PerPeriod, About("the cost of an item in stock at a period's end", MONEY / QUANTITY)]
BackorderCostByPeriod = Annotated[PerPeriod, About("the cost of an item owed at a period's end", MONEY / QUANTITY)]

LIMITS = About("upper limits that the optimum must keep to")
FailureRateLimit = Annotated[
    NonNegative | None, About("the most failures that are acceptable", NUMBER / TIME, implied=lambda _: _NO_LIMIT)
]

SEARCH = About("the range of decisions that `optimize` covers")
RANGE = "[least, most]"


class Product(Record):
    name: Annotated[str | None, Field(max_length=200), About("what results call the product")] = None
