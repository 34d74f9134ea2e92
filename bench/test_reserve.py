import numpy as np
import pytest

import fastjpm
from bench.cases import scenarios
from bench.peers import reserve as peer
from bench.peers.compiled import c_loop, jax_in_float64
from bench.peers.limits import vector_powers
from bench.table import SKILLED

WEIBULL = {"dist": "weibull", "shape": 2.0, "scale": 12.0}
TABULATED = {
    "log-logistic": {"dist": "scipy", "name": "fisk", "args": [3.9], "scale": 12.0},
    "bathtub": {"dist": "competing", "laws": [WEIBULL | {"shape": 0.5, "scale": 30.0}, WEIBULL], "scale": 1.0},
}


def peers_of(case, sample, ns):
    """Each prices [scenario, n]. SciPy gets a share of the work, as it is slow."""
    (plant, products), jax, out = peer.constants(case.to_dict()), jax_in_float64(), np.empty((len(sample), ns.size))
    jitted = jax.jit(jax.vmap(lambda row, n: peer.broadcast(plant, products, row, n, jax.numpy), (0, None)))
    plain = (plant.tolist(), products.T.tolist())
    return {
        "SciPy `brentq`": lambda: np.array(
            [[peer.by_brentq(*plain, row, n) for n in ns[:1000].tolist()] for row in sample[:50].tolist()]
        ),
        "NumPy": lambda: peer.broadcast(plant, products, sample.T[:, :, None], ns),
        "JAX": lambda: np.asarray(jitted(sample, ns)),
        "C": lambda: c_loop("reserve_costs", plant, products, products.shape[1], sample, len(sample), ns, ns.size, out),
    }


def test_grid(race):
    case = fastjpm.example("reserve").replace({"setup_time": 1e-5, "inspection_time": 1e-5})
    ns, row = np.arange(1.0, 100_001), np.column_stack(list(scenarios(case, peer.PATHS, 1, 0).values()))
    values, timed = (
        case.grid(n=ns).values,
        {
            "limit: `ndarray.fill`": (lambda: out.fill(1.5), 1, None),
            "itself on one thread": (lambda: case.grid(n=ns, workers=1), 1, None),
        },
    )
    out = np.empty_like(values)
    for name, call in peers_of(case, row, ns).items():
        theirs = call()[0]
        np.testing.assert_allclose(theirs, values[: theirs.size], rtol=1e-9)
        timed[name] = (call, theirs.size / ns.size, 1, SKILLED)
    race("`reserve` grid, 100,000 n", lambda: case.grid(n=ns, out=out), 1, timed)


def test_sweep(race):
    case, rows = fastjpm.example("reserve"), 100_000
    columns, ns = scenarios(case, peer.PATHS, rows, 0.5), np.arange(1.0, 14)
    best, timed = fastjpm.sweep(case, columns)["value"], {}
    for name, call in peers_of(case, np.column_stack(list(columns.values()))[:4000], ns).items():
        theirs = call().min(axis=1)
        np.testing.assert_allclose(theirs, best[: theirs.size], rtol=1e-9)
        timed[name] = (lambda call=call: call().min(axis=1), theirs.size, 100 if "brentq" in name else 1, SKILLED)
    timed["itself on one thread"] = (lambda: fastjpm.sweep(case, columns, workers=1), rows, None)
    timed["limit: 117 exp and log"] = (vector_powers(39 * rows), rows, None)  # 13 n, 3 products, 3 Newton steps
    race("`reserve` sweep, per scenario", lambda: fastjpm.sweep(case, columns), rows, timed)


@pytest.mark.parametrize("name", TABULATED)
def test_grid_with_any_law(race, name):
    plant = fastjpm.example("reserve").replace({"setup_time": 1e-5, "inspection_time": 1e-5})
    case, weibull = plant.replace({"delay": TABULATED[name]}), plant.replace({"delay": WEIBULL})
    ns, out = np.arange(1.0, 100_001), np.empty(100_000)
    timed = {"itself with a Weibull delay": (lambda: weibull.grid(n=ns, out=out), 1, 1 / 2)}
    race(f"`reserve` grid, {name} delay", lambda: case.grid(n=ns, out=out), 1, timed)


@pytest.mark.parametrize("name", TABULATED)
@pytest.mark.parametrize(
    ("varied", "paths"), [("costs", ("failure_cost", "defect_cost")), ("a scale", ("delay.scale",))]
)
def test_sweep_with_any_law(race, name, varied, paths):
    case, weibull = (fastjpm.example("reserve").replace({"delay": law}) for law in (TABULATED[name], WEIBULL))
    rows = 100_000
    columns, weibull_columns = scenarios(case, paths, rows, 0.5), scenarios(weibull, paths, rows, 0.5)
    timed = {"itself with a Weibull delay": (lambda: fastjpm.sweep(weibull, weibull_columns), rows, 1 / 10)}
    race(f"`reserve` sweep of {varied}, {name} delay", lambda: fastjpm.sweep(case, columns), rows, timed)
