"""What the tests of `planning` and `quality` share."""

import pytest

RULES = ("if_it_pays", "by_end", "on_time")


def random_units(random, products):
    return {
        "quantity": 10 ** random.uniform(-3, 7, products),
        "money": 10 ** random.uniform(-3, 6),
        "time": 10 ** random.uniform(-3, 7),
    }


def check_proven(result, value):
    assert (result.value, result.status) == (pytest.approx(value, rel=2e-8, abs=0), "optimal")
    assert result.case.__model__.loss_sign * (result.value - result.bound) >= 0
    assert result.gap <= 1e-8
