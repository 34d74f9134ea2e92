"""The warning that one common cycle suits a mix of products badly."""

import pytest

from tests.models.test_cyclic_advice import said
from tests.support import example

WARNING = "One common cycle suits this mix badly"


def plant(*setup_costs):
    """With no failures. In n lots a product's stock costs 900 / n a day, and its set-ups n * setup_cost / 100."""
    product = {"demand": 1000, "production_rate": 100, "holding_cost": 2, "unit_profit": 50}
    products = [product | {"setup_cost": cost} for cost in setup_costs]
    return example("cyclic", products=products, horizon=100, defect_rate=0, hard_failure=None, inspection_cost=0)


def test_the_stake_is_the_distance_to_the_independent_lots_bound():
    # Alone, the products take 30 and 3 lots, and cost 60 and 600. Together, 4 lots cost 404 + 450.
    warning = said(plant(100, 10_000).optimize(), WARNING)
    assert "in 4 lots over 100 days" in warning
    assert "from 3 for product 2 to 30 for product 1" in warning
    assert "up to 194.00 a day of the 854.00" in warning
    assert "19,400 over that time" in warning


def test_a_product_with_free_setups_has_no_best_number_of_lots():
    assert "to any number for product 1" in said(plant(0, 10_000).optimize(), WARNING)


@pytest.mark.parametrize("setup_costs", [(100,), (0,), (0, 0), (100, 100), (100, 400), (100, 150, 200, 300)])
def test_a_mix_that_suits_a_common_cycle_is_left_in_peace(setup_costs):
    assert not said(plant(*setup_costs).optimize(), WARNING)


def test_a_cycle_that_maintenance_stretches_is_no_fault_of_the_mix():
    assert not said(plant(100, 120).replace({"inspection_cost": 50_000}).optimize(), WARNING)


def test_a_stake_that_is_lost_among_the_other_costs_earns_no_warning():
    assert not said(plant(100, 10_000).replace({"defect_rate": 1000}).optimize(), WARNING)
