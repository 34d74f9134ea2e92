"""Room for the work on the moments, and which of the two methods does it."""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import allocating
from fastjpm_kernels.condition.completed import Lists
from fastjpm_kernels.condition.curved import SlowFit
from fastjpm_kernels.condition.tabulated.pieces import Pieces
from fastjpm_kernels.condition.terms import MOST_TERMS, Term
from fastjpm_kernels.records import Records

# Whether the slope is priced by its family's own formulas, and whether by a table of pieces. Numba drops a branch that
# an argument of None rules out, so each method compiles only when a case needs it.
Method = tuple[bool | None, bool | None]
BY_FORMULAS: Method = (True, None)
BY_TABLE: Method = (None, True)

_TERM, _LISTS, _SLOW_FIT, _PIECES = Term.dtype, Lists.dtype, SlowFit.dtype, Pieces.dtype


class MomentWorkspace(NamedTuple):
    method: Method
    terms: Records
    lists: Records  # one `Lists`
    slow_fit: Records  # one `SlowFit`, for the exponential path
    pieces: Records  # one `Pieces`, for a tabulated slope. They are kept from one scenario to the next


@allocating
def new_workspace(method: Method) -> MomentWorkspace:
    pieces = np.empty(1, _PIECES)
    pieces[0].law_shape = math.nan
    return MomentWorkspace(method, np.empty(MOST_TERMS, _TERM), np.empty(1, _LISTS), np.empty(1, _SLOW_FIT), pieces)
