"""The inner loops are compiled afresh, and their machine code is searched for packed arithmetic."""

import json

from bench import table
from tests.support import python

INSPECT = r"""
import importlib, json, re
import fastjpm
for model, path in (("cyclic", "defect_rate"), ("reserve", "defect_rate")):
    fastjpm.sweep(fastjpm.example(model), factors={path: [1.0]})
fastjpm.example("cyclic").grid(n=[1, 2], S=[1, 2])
fastjpm.example("condition").grid(tau=[1.0], C=[2.0])
PACKED = r"\bv?(?:fn?m(?:add|sub)\d*|add|sub|mul|div)pd\b|\bf(?:mla|add|sub|mul)(?:\.2d|\s+v\d+\.2d)"
found = {}
for name in LOOPS:
    module, _, function = name.rpartition(".")
    kernel = getattr(importlib.import_module("fastjpm_kernels." + module), function)
    signature = next(iter(kernel._translations))
    kernel.compile(signature)
    found[name] = len(re.findall(PACKED, kernel.inspect_asm(signature)))
print(json.dumps(found))
"""
LOOPS = [
    "cyclic.grid._fill_band",
    "cyclic.search.simd_bounds.relax",
    "cyclic.search.simd_bounds.bound_and_step",
    "cyclic.search.simd_candidates.price_candidates",
    "laws.integrals_in_lanes",
    "reserve.evaluation._fill_slots",
    "condition.scales.add_densities",
    "condition.grid._interpolate",
]


def test_inner_loops_use_vector_instructions(tmp_path):
    done = python(f"LOOPS = {LOOPS!r}\n{INSPECT}", env={"NUMBA_CACHE_DIR": str(tmp_path)})
    assert done.returncode == 0, done.stderr
    packed = sum(count > 0 for count in json.loads(done.stdout).values())
    table.add(
        "inner loops with packed arithmetic in their assembly",
        f"{packed} of {len(LOOPS)}",
        "",
        "",
        "",
        "all",
        packed == len(LOOPS),
    )
