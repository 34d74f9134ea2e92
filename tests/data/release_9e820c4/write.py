"""Wrote the sweeps, the pickles and values.json here. It was run from this folder, with the code of commit 9e820c4.

Do not run it with other code: the point of these files is that the release wrote them. Its fits could not be pickled.
"""

import json
import pickle
from pathlib import Path

import pandas

import fastjpm
from fastjpm.storage.writing import json_ready

cases = {path.stem: fastjpm.load(path) for path in sorted(Path("cases").iterdir()) if path.suffix != ".csv"}
cyclic, planning = cases["cyclic"], cases["planning"]
results = {model: case.optimize() for model, case in cases.items()}

frame = pandas.DataFrame(
    {"overhaul_cost": [9000, 15000, -1.0], "site": ["Köln", "Lyon", "Graz"]},
    pandas.Index(["low", "usual", "wrong"], name="scenario"),
)
design = fastjpm.Design("factorial", {"policy": ["cycle_end", "each_setup"], "inspection_cost": [100, 400]})
tables = {
    "labelled": fastjpm.sweep(cyclic, frame, outputs=["failure_rate", "lot_sizes"], out="sweeps/labelled"),
    "policies": fastjpm.sweep(cyclic, design, outputs="failure_rate_limit_price", out="sweeps/policies"),
    "held": fastjpm.sweep(cyclic, factors={"products.*.demand": [0.9, 1.1]}, at={"n": [40, 50]}, out="sweeps/held"),
    "plans": fastjpm.sweep(
        planning, {"failure_cost": [400, 800, 1600]}, at={"pm_periods": [2]}, workers=1, out="sweeps/plans"
    ),
}

ranges = {"overhaul_cost": (10_000, 20_000), "hard_failure_cost": (1_000, 5_000)}
in_memory = fastjpm.sweep(cyclic, {name: frame[name].tolist() for name in frame}, outputs="failure_rate")
objects = {f"{model}_case": case for model, case in cases.items()}
objects |= {f"{model}_result": result for model, result in results.items()}
objects |= {
    "estimate": cyclic.simulate(**results["cyclic"].decision, runs=20, seed=1),
    "grid": cyclic.grid(n=[10, 40, 60], S=[5, 20], output="failure_rate"),
    "planning_grid": planning.grid(pm_count=[0, 1], workers=1),
    "table": in_memory,
    "summary": in_memory.summary(),
    "one_at_a_time": fastjpm.one_at_a_time(cyclic, list(ranges)),
    "break_even": fastjpm.break_even(cyclic, "overhaul_cost"),
    "robust_choice": fastjpm.robust_choice(cyclic, {"overhaul_cost": [7_500, 15_000, 22_500]}),
    "sobol_indices": fastjpm.sobol_indices(cyclic, ranges, samples=16),
    "morris_screening": fastjpm.morris_screening(cyclic, ranges, samples=8),
}

Path("pickles").mkdir(exist_ok=True)
values = {"sweeps": {name: table.to_dict() for name, table in tables.items()}, "pickles": {}}
for name, each in objects.items():
    Path(f"pickles/{name}.pickle").write_bytes(pickle.dumps(each, protocol=5))
    values["pickles"][name] = each.to_dict()
Path("values.json").write_text(json.dumps(json_ready(values), separators=(",", ":")) + "\n")
