"""Which laws the condition model takes as a slope, and what it must know of a tabulated one."""

from collections.abc import Iterator

import numpy as np

from fastjpm.parameters.laws import FAMILIES, Law
from fastjpm.protocol import Rule
from fastjpm_kernels.condition.tabulated import features, pieces
from fastjpm_kernels.condition.tabulated.features import Features
from fastjpm_kernels.condition.workspace import BY_FORMULAS, BY_TABLE, Method

_OF_A_FAMILY = Features(
    pieces.NO_FAULT, lowest=np.nan, slow=np.nan, quick=np.nan, sharpness=np.nan, first_rough=np.inf, is_plain=1.0
)
_FAULTS = {
    pieces.TOO_SLOW: "slopes near 0 are so common that the machine's life cannot be summed; on the linear path the "
    "chance of a slope below x must fall at least like x^1.1, and like x^1.5 if it blends several low powers",
    pieces.TOO_QUICK: "some slopes are infinite, or over 1e43 times the typical one; a table's last step must fall",
    pieces.TOO_DENSE: "its density rises so steeply at one slope that the cost cannot be found to 8 digits",
    pieces.TOO_UNEVEN: f"it has too many kinks: this model takes a law of at most {pieces.MOST_PIECES:,} smooth pieces",
    features.TOO_ROUGH_BELOW: f"it has a kink or a narrow peak below {features.LOWEST_ROUGH_SHARE:g} times its median, "
    "and the linear path would have to add up such long lives batch by batch",
}


def method_for(slope: Law) -> Method:
    return BY_TABLE if slope.is_tabulated else BY_FORMULAS


def method_for_many(slope: Law, path: str) -> Method:
    """For grids and searches, whose run times share their work. A family whose own cdf is slow takes pieces too."""
    if path == "linear" and np.all(slope.numbers()[1] >= slope.family.least_shape_in_pieces):
        return BY_TABLE
    return method_for(slope)


def features_of(slope: Law, path: str) -> Features:
    """Each is a column if the law has a table for each scenario."""
    if not slope.is_tabulated:
        return _OF_A_FAMILY
    _, addresses, _ = slope.numbers()
    tables, places = np.unique(addresses, return_inverse=True)
    found = np.empty((len(Features._fields), tables.size))
    features.fill_features(tables, path == "linear", found)
    return Features(*found[:, places.reshape(np.shape(addresses))])


def rules(slope: Law, path: str) -> Iterator[Rule]:
    family, (_, shape, _) = slope.family, slope.numbers()
    is_own_spelling = slope.dist in FAMILIES
    key = (FAMILIES[slope.dist].shape_key if is_own_spelling else None) or "dist"
    where, value = f"slope.{key}", getattr(slope, key)
    if path == "linear":
        needs = (
            "a lognormal slope, or a Weibull or gamma with shape > 1"
            if is_own_spelling
            else "a law whose density falls to 0 at a slope of 0, such as a table whose first survival is 1"
        )
        yield Rule(
            family.power_at_zero(shape) > 1, where, value, f"the mean life is infinite; the linear path needs {needs}"
        )
    if slope.is_tabulated:
        found = features_of(slope, path)
        yield from (Rule(found.fault != fault, where, value, text) for fault, text in _FAULTS.items())
        return
    low, high = family.row.formulas.slope_shapes
    what = "" if is_own_spelling else "a shape of "
    yield Rule((shape >= low) & (shape <= high), where, value, f"this model takes {what}{low:g} to {high:g}")
