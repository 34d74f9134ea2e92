"""Laws of the spellings that run on a table, and a count of the tables that are built."""

import contextlib
from unittest import mock

from fastjpm.parameters.laws import tabulated
from tests.support import example

WEAK = {"dist": "weibull", "shape": 4.0, "scale": 5.0}
SOUND = {"dist": "weibull", "shape": 3.0, "scale": 25.0}
FISK = {"dist": "scipy", "name": "fisk", "args": [4.5], "loc": 1.0, "scale": 20.0}
CURVE = {"dist": "table", "times": [5.0, 10.0, 20.0, 40.0], "survival": [0.9, 0.7, 0.3, 0.05]}
BATHTUB = {"dist": "competing", "laws": [{"dist": "weibull", "shape": 0.7, "scale": 90.0}, SOUND]}
MIXTURE = {"dist": "mixture", "weights": [0.25, 0.75], "laws": [WEAK, SOUND]}
NESTED = {"dist": "mixture", "weights": [0.2, 0.3, 0.5], "laws": [FISK, CURVE, BATHTUB]}


@contextlib.contextmanager
def built_tables():
    """A list with an item for each table that is built."""
    spy = mock.Mock(wraps=tabulated.tabulate)
    with mock.patch.object(tabulated, "tabulate", spy):
        yield spy.call_args_list


def with_delay(law, **keys):
    return example("reserve", delay=law, time_unit="day", **keys)
