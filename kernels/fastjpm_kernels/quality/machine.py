"""The records that the quality kernels share. Time is measured in periods, so that no power of an age overflows."""

from fastjpm_kernels.records import Record


class PowerLaw(Record):
    """The cumulative hazard coefficient * age^exponent."""

    coefficient: float
    exponent: float


class StoredLaw(Record):
    """The fields of `laws.Law`."""

    family: float
    form: float  # its shape, a name that NumPy's records keep for themselves
    scale: float


class DriftingMachine(Record):
    """All but the laws."""

    repair_time: float
    pm_imperfectness: float
    inspection_cost: float
    restoration_cost: float
    hard_failure_cost: float
    overhaul_cost: float
    equal_hazard: bool  # or else the intervals are equally long
    as_in_paper: bool  # whether time out of control is weighted by the chance of a shift once more


class PowerLawMachine(DriftingMachine):
    """Both exponents are at least 1."""

    shift: PowerLaw
    hard_failure: PowerLaw


class AnyLawMachine(DriftingMachine):
    shift: StoredLaw
    hard_failure: StoredLaw
    shift_power: float  # the exponent of a shift that is a power law, even if it never happens; otherwise 0
    safe_age: float  # up to which the shift's hazard is 0


class Level(Record):
    """One level of PM."""

    cost: float
    time: float


class Interval(Record):
    """From one inspection to the next. The last three fields are expected values."""

    start_age: float
    end_age: float
    shift_chance: float
    time_out_of_control: float
    breakdowns: float


class Option(Record):
    """The four numbers through which a period's list of levels matters."""

    available: float  # the running time
    out_of_control: float  # as a share of that time
    sorted_share: float  # of the output
    fixed_cost: float  # NaN if the PMs do not fit in the period
