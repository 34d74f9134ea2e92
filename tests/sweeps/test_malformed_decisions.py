"""A decision that is malformed whatever the row is refused, and does not make rows infeasible."""

import numpy as np
import pytest

from fastjpm import InputError, sweep
from tests.support import example


@pytest.mark.parametrize(
    ("model", "values", "at"),
    [
        ("planning", {}, {"k": 2, "lots": np.ones((2, 2, 6))}),
        ("planning", {}, {"lots": np.ones((2, 2, 6))}),
        ("planning", {}, {"k": [2, 3], "lots": np.ones((2, 2, 6))}),
        ("planning", {}, {"k": 2, "lots": -np.ones((2, 6))}),
        ("planning", {"policy": ["periodic", "free"]}, {"k": 2, "pm_periods": [99]}),
        ("planning", {"policy": ["periodic", "free"]}, {"k": 99}),
        ("quality", {}, {"levels": np.ones((2, 3, 3))}),
        ("cyclic", {}, {"n": np.ones((2, 2))}),
    ],
)
def test_a_decision_that_no_row_could_take_is_refused(model, values, at):
    with pytest.raises(InputError):
        sweep(example(model), values | {"inspection_cost": [10, 20]}, at=at, workers=1)
