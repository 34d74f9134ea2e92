"""A family is two files and a row, and nothing else knows its name."""

import ast
import math
import re
import shutil

import numpy as np
import pytest

from fastjpm import InputError, jit
from fastjpm.models.cyclic.packing import packed_of, search_range_of
from fastjpm.parameters.laws import FAMILIES, Law
from fastjpm_kernels import laws, streams
from fastjpm_kernels.compiling import kernel
from fastjpm_kernels.cyclic.machine import CyclicPlant
from fastjpm_kernels.cyclic.search import branch_and_bound
from fastjpm_kernels.laws import draws, families, lanes, slopes
from fastjpm_kernels.laws.addresses import address_of, number_at
from tests.support import ROOT, example, python

MAY_NAME_FAMILIES = (
    "fastjpm/parameters/laws/",
    "kernels/fastjpm_kernels/laws/",
    "fastjpm/published/",
    "fastjpm/jit.py",  # the constructors
    "kernels/fastjpm_kernels/blocks.py",
    "fastjpm/fitting/hard_failures.py",  # the laws that these two fits offer
    "fastjpm/fitting/wear.py",
    "fastjpm/fitting/life_forms.py",  # and the Weibull laws of which a richer fit is built
)


def names_in(source):
    """Identifiers, and strings that are one word. The exponential path of wear is no family."""
    lines = source.splitlines()
    for node in ast.walk(ast.parse(source)):
        for name in (getattr(node, field, None) for field in ("id", "attr", "name", "arg", "module", "value")):
            is_path = name == "exponential" and re.search("path|linear", lines[node.lineno - 1])
            if isinstance(name, str) and re.fullmatch(r"[\w.]+", name) and not is_path:
                yield name.lower()


def names_a_family(name):
    """The gamma function and the standard exponential variate are mathematics, so only those whole words count."""
    return name.rpartition(".")[2].strip("_") in FAMILIES or bool(re.search("weibull|lognormal", name))


def test_no_other_file_names_a_family():
    sources = [*ROOT.glob("fastjpm/**/*.py"), *ROOT.glob("kernels/**/*.py")]
    others = [path for path in sources if not path.relative_to(ROOT).as_posix().startswith(MAY_NAME_FAMILIES)]
    assert len(others) > 100
    assert [(path.name, name) for path in others for name in names_in(path.read_text()) if names_a_family(name)] == []
    assert sum(map(names_a_family, names_in("if law.dist == 'gamma' or kind == LOGNORMAL: weibull.hazards()"))) == 3


def test_an_unknown_family_is_an_input_error():
    with pytest.raises(InputError, match="delay.dist = 'pareto': must be 'exponential', 'weibull', .* or 'table'"):
        example("cyclic", delay={"dist": "pareto", "shape": 2, "scale": 1})
    with pytest.raises(InputError, match="dist = 'pareto'"):
        Law.model_construct(dist="pareto", shape=2.0, scale=1.0).numbers()


@pytest.mark.parametrize("family", [-1.0, 1.5, float(len(families.FAMILIES)), math.nan])
def test_an_unknown_family_gives_nan_in_kernels(family):
    law, stream, delay = laws.Law(family, 2.0, 1.0), np.empty(1, np.uint64), lanes.new_delay_lanes()[0]
    streams.start_run(stream, 1, 2)
    delay["x"] = 1.0
    laws.integrals_in_lanes(family, np.full(lanes.LANES, 2.0), delay, 8)
    found = [*laws.delay_integrals(law, 1.0), *laws.hazards(law, 1.0), laws.hazard_limit(law), *delay["failed"][:8]]
    found += [draws.draw(stream, law), draws.draw_beyond(stream, law, 1.0), slopes.typical(law)]
    found += [jit.cdf(tuple(law), 0.0), jit.hazard(tuple(law), 1.0)]
    assert np.isnan(found).all()


def test_the_cyclic_search_ends_at_once_on_an_unknown_family():
    case = example("cyclic")
    numbers = packed_of(case).numbers.copy()
    numbers[: CyclicPlant.size()].view(CyclicPlant.dtype)["hard_family"] = 99
    best, work = branch_and_bound.optimize(numbers, search_range_of(case), math.inf, 1e6)
    assert math.isnan(best.cost)
    assert (best.m, work) == (0, 0)


@pytest.mark.parametrize("dist", FAMILIES)
@pytest.mark.parametrize("shape", [0.5, 1.0, 3.0])
def test_what_a_family_claims_is_true(dist, shape):
    family = FAMILIES[dist]
    row, shape = family.row, shape if family.shape_key else 1.0
    law, ages = laws.Law(family.number, shape, 1.0), np.geomspace(1e-4, 50, 400)
    cumulative, rates = np.array([laws.hazards(law, age) for age in ages]).T
    limit, falls = laws.hazard_limit(law), np.diff(rates) < -1e-12 * rates[1:]
    assert (family.limit(shape), family.fades(shape)) == (limit, limit == 0)
    assert family.typical(shape) == slopes.typical(law)
    with np.errstate(all="ignore"):
        assert family.log_survival(math.log(shape), np.log(ages)) == pytest.approx(-cumulative, rel=1e-9)
    log_densities = family.log_density(math.log(shape), np.log(ages))
    assert np.exp(log_densities) == pytest.approx(ages * rates * np.exp(-cumulative), rel=1e-9)
    if not math.isnan(least := family.least_hazard(shape)):
        assert limit == least <= rates.min() * (1 + 1e-12)
    if row.has_one_peak and falls.any():
        assert rates[falls.argmax() :] == pytest.approx(np.minimum.accumulate(rates[falls.argmax() :]))
    if row.is_power_law:
        assert cumulative == pytest.approx(ages if row.is_memoryless else ages**shape)
    if row.settles:
        assert 0 < limit < math.inf
        assert np.all(np.diff(np.abs(rates - limit)) <= 1e-12)


@kernel
def sum_at(address, count):
    total = 0.0
    for position in range(count):
        total += number_at(address, position)
    return total


def test_a_kernel_reads_the_numbers_at_an_address():
    knots = np.arange(5000.0)
    assert sum_at(address_of(knots), knots.size) == knots.sum()
    for unfit in (knots[::2], np.arange(4)):
        with pytest.raises(ValueError, match="flat array of floats"):
            address_of(unfit)


STEPS_KERNELS = """
from fastjpm_kernels.compiling import kernel
from fastjpm_kernels.laws.addresses import number_at

hazard_ends = (0.0, float("inf"))

@kernel
def hazards(knots, x):
    step = min(int(x), 1998)
    rate = number_at(knots, step + 1) - number_at(knots, step)
    return number_at(knots, step) + rate * (x - step), rate
"""
STEPS_KEYS = """
from fastjpm.parameters.domains import Domain
from fastjpm.parameters.laws.family import SCALE, Family

class Steps(Family):
    shape_key, shapes, sizes, scipy_name = "knots", Domain(), {"scale": SCALE}, "none"
    power_at_zero = log_density = log_survival = log_moments = start = None
"""
STEPS_SWEEP = """
import fastjpm, numpy as np
from fastjpm_kernels.laws.addresses import address_of

knots = np.cumsum(np.append(0, 0.02 * (1 + np.sin(np.arange(1999) / 9)) ** 4 + np.arange(1999) * 2e-4))
law = {"dist": "steps", "knots": address_of(knots), "scale": 1.0}
case = fastjpm.example("cyclic").replace({"hard_failure": law, "search": {"n": [10, 40], "S": [1, 30]}})
scales = [0.3, 1.0, 2.5]
table = fastjpm.sweep(case, {"hard_failure.scale": scales})
for scale, value in zip(scales, table["value"]):
    grid = case.replace({"hard_failure.scale": scale}).grid(n=range(10, 41), S=range(1, 31))
    assert abs(value / grid.values.max() - 1) < 1e-12, scale
assert len(set(table["S"])) > 1
"""


def test_two_files_and_a_row_add_a_family_of_many_numbers_and_many_peaks(tmp_path):
    for package in (ROOT / "fastjpm", ROOT / "kernels" / "fastjpm_kernels"):
        shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "fastjpm_kernels/laws/steps.py").write_text(STEPS_KERNELS)
    (tmp_path / "fastjpm/parameters/laws/steps.py").write_text(STEPS_KEYS)
    table = tmp_path / "fastjpm_kernels/laws/families.py"
    source = table.read_text().replace("laws import ", "laws import steps, ")
    table.write_text(source.replace(")\nNUMBERS", "FamilyRow(steps))\nNUMBERS"))
    done = python(STEPS_SWEEP, cwd=tmp_path, env={"NUMBA_DISABLE_JIT": "1"})
    assert done.returncode == 0, done.stderr
