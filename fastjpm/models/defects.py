"""Kinds of defect, as the cyclic, reserve and planning models declare and read them."""

import operator
from collections.abc import Iterable
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from fastjpm.errors import InputError
from fastjpm.models import keys
from fastjpm.parameters.declarations import About
from fastjpm.parameters.dimensions import MONEY, NUMBER, TIME, Dimension
from fastjpm.parameters.domains import Domain, NonNegative, Numbers
from fastjpm.parameters.laws import Law
from fastjpm.parameters.schema import QUIET, Record

MOST_KINDS = 100
# At the low end a defect slips through a thousand PMs on average, and the sums over them have 40,000 terms.
DETECTION = Domain(low=0.001, high=1)
_INHERITED = "; by default the case's"

# The case's own keys. It has either a rate and a delay, or a list of kinds.
OneRate = Annotated[NonNegative | None, About("how often defects arise while running; or give defects", NUMBER / TIME)]
OneDelay = Annotated[Law | None, About("the running time from a defect to its failure; or give defects", TIME)]
DetectionProbability = Annotated[float, DETECTION, QUIET, About("the chance that a PM finds a waiting defect")]
KINDS = About("several kinds of defect, in place of defect_rate and delay")
KIND_COUNT = Field(min_length=1, max_length=MOST_KINDS)


def _own(key: str, dimension: Dimension) -> About:
    return About(f"its own {key}{_INHERITED}", dimension, implied=operator.attrgetter(key))


OwnDefectRepairTime = Annotated[NonNegative | None, _own("defect_repair_time", TIME)]
OwnDetectionProbability = Annotated[float | None, DETECTION, _own("detection_probability", NUMBER)]


class Defect(Record):
    """A model's subclass adds the further keys that the model has."""

    name: Annotated[str | None, Field(max_length=200), About("what to call this kind")] = None
    defect_rate: keys.DefectRate
    delay: keys.Delay
    defect_cost: Annotated[NonNegative | None, _own("defect_cost", MONEY)] = None
    failure_cost: Annotated[NonNegative | None, _own("failure_cost", MONEY)] = None
    repair_time: Annotated[NonNegative | None, _own("repair_time", TIME)] = None


class Kind(NamedTuple):
    """One kind of defect with every key settled. In a batch, its numbers may be columns."""

    defect_rate: Numbers
    delay: Law
    defect_cost: Numbers
    failure_cost: Numbers
    repair_time: Numbers
    defect_repair_time: Numbers = 0.0
    detection_probability: Numbers = 1.0

    def kernel_fields(self) -> dict[str, Numbers]:
        """Those of the kernels' `DefectProcess`."""
        return {"rate": self.defect_rate, "detection": self.detection_probability, **self.delay.fields("delay")}


def _kind(sources: Iterable[Record]) -> Kind:
    """Each key from the last of the sources that has it."""
    settled = {
        key: value for source in sources for key in Kind._fields if (value := getattr(source, key, None)) is not None
    }
    return Kind(**settled)


def kinds_of(case: Record) -> list[Kind]:
    defects = getattr(case, "defects", None)
    return [_kind([case])] if defects is None else [_kind([case, defect]) for defect in defects]


def has_one_clean_kind(batch: Record) -> bool:
    """One kind of defect, which every PM finds. A column never counts, so that no row depends on the other rows."""
    defects = getattr(batch, "defects", None)
    if defects is not None and len(defects) > 1:
        return False
    detection = vars(batch)["detection_probability"] if defects is None else kinds_of(batch)[0].detection_probability
    return not isinstance(detection, np.ndarray) and detection == 1


def check_defects(case: Record) -> None:
    """A case gives one kind by its own keys, or a list."""
    has_list = getattr(case, "defects", None) is not None
    for key in ("defect_rate", "delay"):
        is_given = getattr(case, key) is not None
        if is_given and has_list:
            raise InputError(f"{key}: cannot stand beside defects, which replaces it; move it into that list")
        if not is_given and not has_list:
            raise InputError(f"{key}: is missing")
