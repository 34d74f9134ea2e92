import numpy as np
import pytest

import fastjpm
from bench import table
from bench.cases import MAINTENANCE, scenarios
from bench.conftest import Peer, best_times
from bench.peers import cyclic as peer
from bench.peers import structured
from bench.peers.compiled import c_loop, jax_in_float64
from bench.peers.limits import vector_powers
from bench.table import PLAIN, SKILLED
from fastjpm.parameters.paths import groups

POLICIES = ("cycle_end", "each_setup")
BLOCK = 128  # rows at a time, whose arrays fit the cache


def fixed_numbers(data):
    return [peer.constants(data)[key] for key in ("span", "revenue", "holding", "setup")]


def skilled_grids(data, ns, ms, out):
    jax, row, factors = jax_in_float64(), peer.base_row(data), structured.factors(data, ns, ms)
    in_jax = structured.factors(data, ns, ms, jax.numpy)
    jitted = jax.jit(lambda *row: jax.numpy.matmul(*in_jax(*row)))

    def in_c():
        left, right = factors(*row)
        return c_loop("low_rank_product", left, ns.size, right, len(right), ms.size, out)

    return {
        "NumPy, low-rank product": Peer(lambda: np.matmul(*factors(*row), out=out), 1, 1, SKILLED),
        "JAX, low-rank product": Peer(lambda: jitted(*row).block_until_ready(), 1, None, SKILLED),
        "C, low-rank product": Peer(in_c, 1, None, SKILLED),
    }


def plain_grids(data, ns, ms, out):
    jax, row, broadcast = jax_in_float64(), peer.base_row(data), peer.formula(data, ns, ms)
    jitted = jax.jit(peer.formula(data, ns, ms, jax.numpy))
    calls = {"NumPy": lambda: broadcast(*row), "JAX": lambda: jitted(*row).block_until_ready()}
    if data["policy"] == "cycle_end":
        with_scipy, fixed = peer.scipy_formula(data, ns, ms), fixed_numbers(data)
        calls["SciPy"] = lambda: with_scipy(*row)
        calls["C"] = lambda: c_loop("cyclic_grid", fixed, row, ns, ns.size, ms, ms.size, out)
    return {f"{name}, plain enumeration": Peer(call, 1, 1, PLAIN) for name, call in calls.items()}


@pytest.mark.parametrize("policy", POLICIES)
def test_grid(race, policy):
    case = fastjpm.example("cyclic").replace({"policy": policy})
    ns, ms, out = np.arange(1.0, 2001), np.arange(2.0, 2001), np.empty((2000, 1999))

    def ours(workers=None):
        return case.grid(n=range(1, 2001), S=range(1, 2000), out=out, workers=workers).values

    peers = skilled_grids(case.to_dict(), ns, ms, out) | plain_grids(case.to_dict(), ns, ms, out)
    expected = ours().copy()
    for each in peers.values():
        out.fill(0)
        np.testing.assert_allclose(each.call(), expected, rtol=1e-10, atol=1e-7)
    peers |= {"limit: `ndarray.fill`": Peer(lambda: out.fill(1.5)), "itself on one thread": Peer(lambda: ours(1))}
    race(f"`cyclic` grid, 2000 \u00d7 1999, `{policy}`", ours, 1, peers)


def skilled_sweeps(data, sample):
    jax, ns, fixed, rows = jax_in_float64(), np.arange(1.0, 101), peer.constants(data), len(sample)
    in_numpy, jitted = structured.best_values(data, ns), jax.jit(structured.best_values(data, ns, jax.numpy))
    stops = (fixed_numbers(data), fixed["shares"], fixed["marks"], fixed["shares"].size)

    def by_blocks():
        with np.errstate(all="ignore"):
            return np.concatenate([in_numpy(sample[start : start + BLOCK]) for start in range(0, rows, BLOCK)])

    calls = {
        "NumPy": by_blocks,
        "JAX": lambda: np.asarray(jitted(sample)),
        "C": lambda: c_loop("cyclic_best", *stops, sample, rows, ns.size, np.empty(rows)),
    }
    return {f"{name}, best S in closed form": Peer(call, rows, None, SKILLED) for name, call in calls.items()}


def plain_sweeps(data, sample):
    jax, ns, ms, rows = jax_in_float64(), np.arange(1.0, 101), np.arange(2.0, 102), len(sample)
    broadcast, in_jax = peer.formula(data, ns, ms), peer.formula(data, ns, ms, jax.numpy)
    jitted = jax.jit(jax.vmap(lambda row: in_jax(*row).max()))
    calls = {"NumPy": lambda: [broadcast(*row).max() for row in sample], "JAX": lambda: np.asarray(jitted(sample))}
    if data["policy"] == "cycle_end":
        with_scipy, fixed = peer.scipy_formula(data, ns, ms), fixed_numbers(data)
        calls["SciPy"] = lambda: [with_scipy(*row).max() for row in sample]
        calls["C"] = lambda: c_loop("cyclic_sweep", fixed, sample, rows, ns, 100, ms, 100, np.empty(rows))
    return {f"{name}, plain 100 \u00d7 100 grid": Peer(call, rows, 1, PLAIN) for name, call in calls.items()}


@pytest.mark.parametrize("policy", POLICIES)
def test_sweep(race, policy):
    case, rows = fastjpm.example("cyclic").replace({"policy": policy}), 500_000
    columns = scenarios(case, MAINTENANCE, rows, 0.5)
    sample = np.column_stack([column[:4096] for column in columns.values()])
    skilled, plain = skilled_sweeps(case.to_dict(), sample), plain_sweeps(case.to_dict(), sample[:256])
    for peers, search in ((skilled, {"n": [1, 100]}), (plain, {"n": [1, 100], "S": [1, 100]})):
        best = fastjpm.sweep(case.replace({"search": search}), dict(zip(MAINTENANCE, sample.T, strict=True)))["value"]
        for each in peers.values():
            # With many stops, the skilled peers price a few decisions only, and now and then miss the optimum.
            least_share = 0.9 if peers is skilled and policy == "each_setup" else 1
            shortfalls = best[: each.units] - each.call()
            assert shortfalls.min() > -1e-6
            assert np.mean(shortfalls < 1e-6) >= least_share
    # The least that pricing the winner alone can take: an exp for each stop, and a power for each overhaul.
    calls = 1 if policy == "cycle_end" else len(case.products)
    limit = {f"limit: {2 * calls} exp and {calls} log": Peer(vector_powers(calls * rows), rows)}
    work = f"`cyclic` sweep, `{policy}`, per scenario"
    race(work, lambda: fastjpm.sweep(case, columns), rows, skilled | plain | limit)
    name, numpy = next(iter(skilled.items()))
    alone, theirs = best_times([lambda: fastjpm.sweep(case, columns, workers=1), numpy.call], seconds=3)
    table.add_times(f"{work}, one thread", alone / rows, name, theirs / numpy.units, 25 if calls == 1 else None)


OTHER_LAWS = {
    "Weibull delay": {"delay": {"dist": "weibull", "shape": 1.5, "scale": 26}},
    "gamma delay": {"delay": {"dist": "gamma", "shape": 2, "scale": 12}},
    "lognormal delay": {"delay": {"dist": "lognormal", "median": 18.2, "sigma": 0.8}},
    "gamma hard failures": {"hard_failure": {"dist": "gamma", "shape": 4, "scale": 20}},
    "lognormal hard failures": {"hard_failure": {"dist": "lognormal", "median": 70, "sigma": 0.5}},
}


@pytest.mark.parametrize("policy", POLICIES)
def test_other_laws(policy):
    def sweep_with(changes):
        case = fastjpm.example("cyclic").replace({"policy": policy} | changes)
        paths = [path for path in groups(case) if not path.startswith("products")]
        columns = scenarios(case, tuple(paths), rows, 0.2)
        return lambda: fastjpm.sweep(case, columns)

    rows = 131_072
    for name, changes in OTHER_LAWS.items():
        ours, base = best_times([sweep_with(changes), sweep_with({})])
        against, most = ("exponential delay", 5) if "delay" in changes else ("Weibull hard failures", 10)
        table.add_times(f"`cyclic` sweep, `{policy}`, {name}", ours / rows, against, base / rows, 1 / most)


def many_products(count, kind):
    """The example's plant with its demand shared among `count` products."""
    case = fastjpm.example("cyclic").replace({"policy": "each_setup"})
    own, random = case.to_dict()["products"], np.random.default_rng(0)
    sizes = np.ones(count) if kind == "repeated" else random.uniform(0.5, 1.5, count)
    products = []
    for position, size in enumerate(sizes * len(own) / count):
        product = own[position % len(own)]
        products.append(product | {"name": None, **{key: product[key] * size for key in ("demand", "setup_cost")}})
    return case.replace({"products": products, "inspection_cost": case.inspection_cost * len(own) / count})


@pytest.mark.parametrize("kind", ["repeated", "uneven"])
def test_many_products(kind):
    large, small = best_times([many_products(count, kind).optimize for count in (10_000, 1_000)])
    table.add_times(f"`cyclic` optimum, `each_setup`, 10,000 {kind} products", large, "1,000", small, 1 / 20)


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
