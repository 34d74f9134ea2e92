"""A multi-period production plan with delay-time maintenance, every k periods or in any periods."""

from fastjpm.models.planning.model import FreePlanning, PeriodicPlanning
from fastjpm.protocol.model import split_by_policy

MODEL = PeriodicPlanning()
split_by_policy({"periodic": MODEL, "free": FreePlanning()})
