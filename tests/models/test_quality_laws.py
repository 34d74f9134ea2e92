"""The quality model with laws other than rising power laws."""

import itertools
import pickle

import numpy as np
import pytest

import fastjpm
from fastjpm.models.quality.plant import QualityPlant
from tests.models.awkward_laws import AWKWARD, as_exponweib, bathtub, two_peaks, weibull
from tests.models.test_quality import BEST, check_plan
from tests.reference import quality as twin
from tests.support import around, example, random_law, restated

INSPECTIONS = ("periodic", "equal_hazard")
UNIFORM = {"dist": "scipy", "name": "uniform", "scale": 0.3}
THRESHOLD = {"dist": "scipy", "name": "weibull_min", "args": [2], "loc": 0.3, "scale": 0.2}
PAUSE = {"dist": "table", "times": [0.2, 0.5, 0.7], "survival": [0.6, 0.6, 0.1]}
CURED = {"dist": "table", "times": [0.2, 0.3], "survival": [0.5, 0.5]}
LAWS = (
    *AWKWARD,
    lambda random, size: random_law(random, "gamma", size / 4),
    lambda random, size: random_law(random, "lognormal", size / 2),
    lambda random, size: weibull(random.uniform(0.3, 1), size / 20),
)


def all_lists(m):
    return np.array(list(itertools.product(range(4), repeat=m)))


@pytest.mark.parametrize("inspection", INSPECTIONS)
@pytest.mark.parametrize("kind", range(len(LAWS)))
def test_options_equal_the_twin(kind, inspection, thorough):
    for seed in range(40 if thorough else 3):
        random = np.random.default_rng([kind, seed])
        case = example(
            "quality",
            shift=LAWS[kind](random, around(random, 0.15, 3)),
            hard_failure=LAWS[(kind + seed) % len(LAWS)](random, around(random, 0.4, 2)),
            inspection=inspection,
            formulation=("exact", "paper")[seed % 2],
        )
        levels = random.integers(1, 5, random.integers(0, 6)).tolist()
        # After a list that shares its start, whose intervals the kernel reuses.
        ours = QualityPlant(case).options(np.array([[*levels[:-1], 1][: len(levels)], levels], int) - 1).numbers[1]
        assert ours.tolist() == pytest.approx(twin.four_numbers(case.to_dict(), levels), rel=1e-8), seed


@pytest.mark.parametrize("inspection", INSPECTIONS)
@pytest.mark.parametrize(("shape", "scale"), [(1, 0.02), (2.5, 0.23), (4, 0.05), (30, 0.4), (3, 50)])
def test_a_weibull_as_exponweib_gives_the_same_options(shape, scale, inspection):
    own, tabulated = (
        QualityPlant(example("quality", shift=spell(shape, scale), hard_failure=spell(2.5, 0.3), inspection=inspection))
        for spell in (weibull, as_exponweib)
    )
    ours, theirs = (np.array(plant.options(all_lists(4)).numbers.tolist()) for plant in (tabulated, own))
    assert ours == pytest.approx(theirs, rel=1e-9, abs=1e-11)


def test_a_weibull_as_exponweib_gives_the_same_plan_and_totals():
    own, tabulated = (
        example("quality", shift=spell(2.5, 0.23), hard_failure=spell(2.5, 0.3)).optimize()
        for spell in (weibull, as_exponweib)
    )
    assert (tabulated.decision, tabulated.status, tabulated.warnings) == (own.decision, "optimal", own.warnings)
    assert tabulated.breakdown == pytest.approx(own.breakdown, rel=1e-8)
    scheduler = own.case.__model__.scheduler
    assert scheduler.totals(tabulated) == pytest.approx(scheduler.totals(own), rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_small_cases_equal_brute_force(seed, thorough):
    m = 2 if thorough else 1
    for repeat in range(4 if thorough else 1):
        random = np.random.default_rng([seed, repeat])
        shift, hard = (bathtub, two_peaks) if seed < 2 else (two_peaks, bathtub)
        products = [
            {key: value[:2] if isinstance(value, list) else value for key, value in product.items()}
            for product in example("quality").to_dict()["products"][:2]
        ]
        case = example(
            "quality",
            products=products,
            shift=shift(random, 0.3),
            hard_failure=hard(random, 0.3),
            pm_costs=[around(random, 600, 3), 100, 0],
            pm_times=[0.02, 0.01, 0],
            search={"m": [m, m]},
            nonconforming_price_ratio=random.uniform(0, 0.6),
            inspection=INSPECTIONS[seed % 2],
        )
        best = case.optimize()
        check_plan(best)
        assert (best.value, best.status) == (pytest.approx(twin.best_profit(case.to_dict(), m), rel=1e-7), "optimal")


@pytest.mark.parametrize("shift", [THRESHOLD, THRESHOLD | {"args": [0.5]}, THRESHOLD | {"loc": 5}, PAUSE, CURED])
def test_equal_risk_fills_the_period_where_the_hazard_is_zero(shift):
    case = example("quality", shift=shift, inspection="equal_hazard")
    plant, lists = QualityPlant(case), all_lists(4)
    ages = plant.ages(lists)
    time_used = (ages.end - ages.start + case.repair_time * plant.breakdowns(ages)).sum(axis=1)
    assert time_used + plant.pm_times[lists].sum(axis=1) == pytest.approx(1, rel=1e-9)
    risks = case.shift.cumulative_hazard(ages.end) - case.shift.cumulative_hazard(ages.start)
    assert np.ptp(risks, axis=1).max() < 1e-4
    assert (ages.end >= ages.start).all()


@pytest.mark.parametrize("shape", [0.02, 0.5, 80, 5000])
def test_equal_risk_under_a_power_law_of_any_shape(shape):
    case = example("quality", shift=weibull(shape, 0.3), inspection="equal_hazard", repair_time=0)
    ages = QualityPlant(case).ages(np.full((1, 5), 3))  # inspections only, so the age reaches the whole period
    assert ages.end[0] == pytest.approx((np.arange(1, 7) / 6) ** (1 / shape), rel=1e-9, abs=0)


def test_intervals_with_no_risk_run_equally_long():
    plant = QualityPlant(example("quality", shift=THRESHOLD | {"loc": 5}, inspection="equal_hazard"))
    ages = plant.ages(all_lists(3))
    assert np.ptp(ages.end - ages.start, axis=1).max() < 1e-12


@pytest.mark.parametrize("inspection", INSPECTIONS)
def test_an_event_that_never_happens_beside_another_law(inspection):
    for never, other in itertools.permutations(("shift", "hard_failure")):
        own, tabulated = (
            example("quality", {f"{never}.coefficient": 0, other: spell(2, 0.3)}, inspection=inspection)
            for spell in (weibull, as_exponweib)
        )
        assert tabulated.evaluate(levels=BEST).value == pytest.approx(own.evaluate(levels=BEST).value, rel=1e-9)


@pytest.mark.parametrize(
    ("shift", "inspection"),
    [
        (bathtub(np.random.default_rng(0), 0.2), "equal_hazard"),
        (two_peaks(np.random.default_rng(0), 0.2), "periodic"),
        ({"dist": "gamma", "shape": 3, "scale": 0.03}, "periodic"),
        (weibull(2000, 0.2), "periodic"),
        (THRESHOLD, "equal_hazard"),
        (CURED, "equal_hazard"),
        (UNIFORM, "periodic"),
    ],
)
def test_simulation_agrees(shift, inspection):
    case = example("quality", shift=shift, hard_failure=bathtub(np.random.default_rng(1), 0.4), inspection=inspection)
    estimate = case.simulate(levels=BEST, runs=20_000)
    assert abs(estimate.value - estimate.formula) < 4 * estimate.standard_error < 200


def test_a_law_that_ends_within_the_period():
    with pytest.raises(fastjpm.InputError, match="hard_failure: .* minimal repairs would never end"):
        example("quality", hard_failure=UNIFORM)
    with pytest.raises(fastjpm.InputError, match='shift: .* set inspection = "periodic"'):
        example("quality", shift=UNIFORM, inspection="equal_hazard")
    best = example("quality", shift=UNIFORM, hard_failure=UNIFORM | {"scale": 1.5}).optimize()
    assert (best.status, "equal_hazard" in " ".join(best.warnings)) == ("optimal", False)


def test_sweeps_pickles_and_units():
    random = np.random.default_rng(2)
    case = example("quality", {"search.m": [1, 1]}, shift=two_peaks(random, 0.3), hard_failure=bathtub(random, 0.4))
    best, shapes = case.optimize(), [2.0, 4.0]
    table = fastjpm.sweep(case, {"shift.laws.0.shape": shapes}, workers=1)
    one_by_one = [case.replace({"shift.laws.0.shape": shape}).optimize().value for shape in shapes]
    assert table["value"] == pytest.approx(one_by_one, rel=1e-7)
    assert pickle.loads(pickle.dumps(case)).optimize().value == pytest.approx(best.value, rel=1e-12)
    assert restated(case, time=30 * 86_400).optimize().value == pytest.approx(best.value, rel=1e-8)
