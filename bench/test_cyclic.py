import numpy as np
import pytest

import fastjpm
from bench import table
from bench.cases import MAINTENANCE, scenarios
from bench.conftest import best_time
from bench.peers import cyclic as peer
from bench.peers.compiled import c_loop, jax_in_float64
from bench.peers.limits import vector_powers
from fastjpm.parameters.paths import groups

POLICIES = ("cycle_end", "each_setup")


def fixed_numbers(data):
    return [peer.constants(data)[key] for key in ("span", "revenue", "holding", "setup")]


@pytest.mark.parametrize("policy", POLICIES)
def test_grid(race, policy):
    case, jax = fastjpm.example("cyclic").replace({"policy": policy}), jax_in_float64()
    data, ns, ms, out = case.to_dict(), np.arange(1.0, 2001), np.arange(2.0, 2001), np.empty((2000, 1999))
    row, broadcast, jitted = (
        peer.base_row(data),
        peer.formula(data, ns, ms),
        jax.jit(peer.formula(data, ns, ms, jax.numpy)),
    )
    peers = {"NumPy": lambda: broadcast(*row), "JAX": lambda: jitted(*row).block_until_ready()}
    if policy == "cycle_end":
        with_scipy, fixed, other = peer.scipy_formula(data, ns, ms), fixed_numbers(data), np.empty_like(out)
        peers = {
            "SciPy": lambda: with_scipy(*row),
            **peers,
            "C": lambda: c_loop("cyclic_grid", fixed, row, ns, ns.size, ms, ms.size, other),
        }

    def ours(workers=None):
        return case.grid(n=range(1, 2001), S=range(1, 2000), out=out, workers=workers).values

    for call in peers.values():
        np.testing.assert_allclose(call(), ours(), rtol=1e-10, atol=1e-7)
    limits = {
        "limit: `ndarray.fill`": (lambda: out.fill(1.5), 1, 1 / 1.15),
        "itself on one thread": (lambda: ours(1), 1, None),
    }
    race(
        f"`cyclic` grid, 2000 \u00d7 1999, `{policy}`",
        ours,
        1,
        limits | {name: (call, 1, 1) for name, call in peers.items()},
    )


@pytest.mark.parametrize(("policy", "target"), [("cycle_end", 300), ("each_setup", 150)])
def test_sweep(race, policy, target):
    case, jax, rows, some = fastjpm.example("cyclic").replace({"policy": policy}), jax_in_float64(), 1_000_000, 256
    data, ns, ms, columns = (
        case.to_dict(),
        np.arange(1.0, 101),
        np.arange(2.0, 102),
        scenarios(case, MAINTENANCE, rows, 0.5),
    )
    sample, broadcast, in_jax = (
        np.column_stack([column[:some] for column in columns.values()]),
        peer.formula(data, ns, ms),
        peer.formula(data, ns, ms, jax.numpy),
    )
    jitted = jax.jit(jax.vmap(lambda row: in_jax(*row).max()))
    peers = {
        "NumPy, 100 \u00d7 100 grid": lambda: [broadcast(*row).max() for row in sample],
        "JAX, 100 \u00d7 100 grid": lambda: jitted(sample).block_until_ready(),
    }
    if policy == "cycle_end":
        with_scipy, fixed, out = peer.scipy_formula(data, ns, ms), fixed_numbers(data), np.empty(some)
        peers["SciPy, 100 \u00d7 100 grid"] = lambda: [with_scipy(*row).max() for row in sample]
        peers["C, 100 \u00d7 100 grid"] = lambda: c_loop("cyclic_sweep", fixed, sample, some, ns, 100, ms, 100, out)
    boxed = fastjpm.sweep(
        case.replace({"search": {"n": [1, 100], "S": [1, 100]}}), dict(zip(MAINTENANCE, sample.T, strict=True))
    )["value"]
    for call in peers.values():
        np.testing.assert_allclose(call(), boxed, rtol=1e-10, atol=1e-7)
    timed = {name: (call, some, target if name.startswith("NumPy") else 1) for name, call in peers.items()}
    timed["itself on one thread"] = (lambda: fastjpm.sweep(case, columns, workers=1), rows, None)
    # The least that pricing the winner alone can take: an exp for each stop, and a power for each overhaul.
    calls = 1 if policy == "cycle_end" else len(case.products)
    timed[f"limit: {2 * calls} exp and {calls} log"] = (vector_powers(calls * rows), rows, None)
    race(f"`cyclic` sweep, `{policy}`, per scenario", lambda: fastjpm.sweep(case, columns), rows, timed)


@pytest.mark.parametrize("policy", POLICIES)
def test_other_laws(policy):
    def per_row(changes, rows=200_000):
        case = fastjpm.example("cyclic").replace({"policy": policy} | changes)
        paths = [path for path in groups(case) if not path.startswith("products")]
        columns = scenarios(case, tuple(paths), rows, 0.2)
        return best_time(lambda: fastjpm.sweep(case, columns)) / rows

    base = per_row({})
    for law in (
        {"dist": "weibull", "shape": 1.5, "scale": 26},
        {"dist": "gamma", "shape": 2, "scale": 12},
        {"dist": "lognormal", "median": 18.2, "sigma": 0.8},
    ):
        table.add_times(
            f"`cyclic` sweep, `{policy}`, {law['dist']} delay",
            per_row({"delay": law}),
            "exponential delay",
            base,
            1 / 5,
        )
    gamma = per_row({"hard_failure": {"dist": "gamma", "shape": 4, "scale": 20}}, 2000)
    table.add_times(f"`cyclic` sweep, `{policy}`, gamma hard failures", gamma, "Weibull hard failures", base)


def test_evaluate(race):
    case = fastjpm.example("cyclic")
    formula = peer.at_one_point(case.to_dict())
    assert formula(29, 5) == pytest.approx(case.evaluate(n=29, S=5).value, rel=1e-12)
    race(
        "`cyclic`, one `evaluate`",
        lambda: [case.evaluate(n=29, S=5) for _ in range(100)],
        100,
        {"NumPy": (lambda: [formula(29, 5) for _ in range(100)], 100, 1)},
    )
