"""What the tests share: paths, reference values, random cases and ways to run a program."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastjpm
from fastjpm.parameters import units
from fastjpm.parameters.dimensions import Factors

ROOT = Path(__file__).parents[1]
PUBLIC_DATA = Path(os.environ.get("FASTJPM_DATA", ROOT.parent / "shared" / "data"))
MODELS = ("cyclic", "reserve", "condition", "planning", "quality")
DISTS = ("exponential", "weibull", "gamma", "lognormal")
needs_public_data = pytest.mark.skipif(not PUBLIC_DATA.is_dir(), reason="the public data sets are not present")


def expected(model):
    return [json.loads(line) for line in (ROOT / "tests" / "data" / f"{model}.jsonl").read_text().splitlines()]


def example(model, changes=None, **keys):
    return fastjpm.example(model).replace({**(changes or {}), **keys})


def restated(case, quantity=1.0, **factors):
    """The same plant, with each kind of number multiplied by its factor. `quantity` may differ by product."""
    if np.ndim(quantity) == 0:
        return fastjpm.load(units.restated(case, Factors(quantity=quantity, **factors)))
    pairs = zip(case.products, quantity, strict=True)
    products = [units.restated(product, Factors(quantity=own, **factors)) for product, own in pairs]
    return fastjpm.load(units.restated(case, Factors(**factors)) | {"products": products})


def around(random, value, factor):
    return float(value * factor ** random.uniform(-1, 1))


def random_law(random, dist, size, shape=None):
    shape = shape or around(random, 1.6, 2.5)
    if dist == "exponential":
        return {"dist": dist, "mean": size}
    if dist == "lognormal":
        return {"dist": dist, "mu": float(np.log(size)), "sigma": 1 / shape}
    return {"dist": dist, "shape": shape, "scale": size}


def python(code, *args, env=None, **options):
    command = [sys.executable, *(["-c", code] if code else []), *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=500, env=os.environ | (env or {}), **options)


def command(*args, **options):
    return python(None, "-m", "fastjpm", *args, **options)


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def same_columns(first, second):
    assert first.columns == second.columns
    for name in first:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def models_of(case_type):
    """The model of each of its policies."""
    case = fastjpm.example(case_type.__name__.removesuffix("Case").lower())
    if case.__model__.policies is None:
        return [case.__model__]
    key, policies = case.__model__.policies
    return [case.replace({key: policy}).__model__ for policy in policies]
