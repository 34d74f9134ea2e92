"""A sensitivity does not depend on the unit of time, however a law is spelled."""

import math
import pickle

import pytest

import fastjpm
from fastjpm.parameters.laws import Law
from tests.support import example, restated

HOURS = 24
LAWS = {
    "delay": {"dist": "lognormal", "mu": 0.0, "sigma": 0.8},
    "hard_failure": {"dist": "weibull", "shape": 2.0, "scale": 40.0},
}


def in_units(time):
    """The example, with a lognormal given by its mu and a Weibull by its coefficient."""
    case = restated(example("cyclic", LAWS), time=time)
    return case.replace({"hard_failure.coefficient": (40.0 * time) ** -2})


def column(found, key):
    return {row["parameter"]: row[key] for row in found.rows if row.get("output", "value") == "value"}


def test_elasticities_are_the_same_in_days_and_in_hours():
    days, hours = (column(fastjpm.one_at_a_time(in_units(time)), "elasticity") for time in (1, HOURS))
    assert {"delay.median", "hard_failure.shape", "hard_failure.coefficient"} <= days.keys()
    assert "delay.mu" not in days
    assert days == pytest.approx(hours, abs=1e-10)


def test_a_shape_moves_at_a_fixed_scale_and_a_coefficient_multiplies_the_hazard():
    highs = column(fastjpm.one_at_a_time(in_units(1)), "high_value")
    changes = {"hard_failure.shape": 3.0, "hard_failure.coefficient": 1.5 / 40**2, "delay.median": 1.5}
    for path, value in changes.items():
        assert highs[path] == pytest.approx(example("cyclic", LAWS).replace({path: value}).optimize().value, rel=1e-12)


@pytest.mark.parametrize(("analyse", "key"), [(fastjpm.sobol_indices, "total"), (fastjpm.morris_screening, "mu_star")])
def test_global_indices_are_the_same_in_days_and_in_hours(analyse, key):
    days, hours = (column(analyse(in_units(time), samples=8), key) for time in (1, HOURS))
    assert days["factor:delay.median"] > 0
    assert [x / max(days.values()) for x in days.values()] == pytest.approx(
        [x / max(hours.values()) for x in hours.values()], abs=1e-9
    )


def test_the_break_even_of_a_shape_is_the_same_in_days_and_in_hours():
    days, hours = (fastjpm.break_even(in_units(time), "hard_failure.shape").rows for time in (1, HOURS))
    assert len(days) == 2
    assert [row["value"] for row in days] == pytest.approx([row["value"] for row in hours], rel=1e-8)


def test_mu_can_still_be_named_and_scaling_it_is_flagged():
    case = in_units(HOURS)
    found = fastjpm.one_at_a_time(case, ["delay.mu"])
    expected = case.replace({"delay.mu": 1.5 * math.log(HOURS)}).optimize().value
    assert found.rows[0]["high_value"] == pytest.approx(expected, rel=1e-12)
    assert "Scale delay.median instead" in found.warnings[-1]


def test_a_lognormal_may_be_given_by_its_median():
    by_median = example("cyclic", delay={"dist": "lognormal", "median": math.exp(2), "sigma": 0.5})
    by_mu = by_median.replace({"delay.mu": 2})
    assert by_mu.to_dict()["delay"] == {"dist": "lognormal", "mu": 2, "sigma": 0.5}
    assert by_median.optimize().value == pytest.approx(by_mu.optimize().value, rel=1e-13)


def test_a_law_pickled_without_the_median_key_still_opens():
    law, older = Law(dist="gamma", shape=2, scale=3), Law(dist="gamma", shape=2, scale=3)
    del older.__dict__["median"]
    assert pickle.loads(pickle.dumps(older)).floats() == law.floats()
