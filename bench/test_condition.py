import importlib.util
import shutil
import sys

import numpy as np
import pytest

import fastjpm
from bench import table
from bench.cases import scenarios
from bench.conftest import best_times
from bench.peers import condition as peer
from bench.peers.compiled import c_loop, jax_in_float64
from tests.support import PUBLIC_DATA

AXIS = np.linspace(1, 4, 301)
WEAR = ("slope.scale", "slope.shape", "noise_sd", "failure_level")
COSTS = (
    "holding_cost",
    "setup_cost",
    "monitoring_cost",
    "pm_cost",
    "failure_cost",
    "shortage_cost",
    "nonconforming_cost",
)


def direct_peers(data, axis):
    """Each prices [C, tau] with the sum cut off."""
    jax, slope = jax_in_float64(), data["slope"]
    jitted = jax.jit(
        jax.vmap(lambda c, taus: peer.column(data, taus, c, jax.numpy, jax.scipy.special.log_ndtr), (0, None))
    )
    wear, moments = (
        [data["failure_level"], data["noise_sd"], slope["shape"], data["max_batches"]],
        np.empty((axis.size, 5, axis.size)),
    )

    def in_c():
        c_loop(
            "condition_moments",
            wear,
            np.append(peer.NODES, peer.WEIGHTS),
            axis,
            axis.size,
            (slope["scale"] * axis) ** -slope["shape"],
            axis.size,
            moments,
        )
        return peer.rate(data, axis, *moments.swapaxes(0, 1))

    return {
        "NumPy": lambda: np.array([peer.column(data, axis, c) for c in axis]),
        "JAX": lambda: np.asarray(jitted(axis, axis)),
        "C": in_c,
    }


def test_grid_with_a_cut_off(race):
    case, out = fastjpm.example("condition").replace({"repair_time": 0, "max_batches": 50}), np.empty((301, 301))
    data, values, cells = case.to_dict(), case.grid(tau=AXIS, C=AXIS).values, [(20, 30), (150, 160), (290, 280)]
    timed = {
        "limit: `ndarray.fill`": (lambda: out.fill(1.5), 1, None),
        "SciPy `quad`": (lambda: [peer.by_quadrature(data, AXIS[i], AXIS[j]) for i, j in cells], 3 / out.size, 1),
    }
    np.testing.assert_allclose(timed["SciPy `quad`"][0](), [values[cell] for cell in cells], rtol=1e-8)
    for name, call in direct_peers(data, AXIS).items():
        np.testing.assert_allclose(call().T, values, rtol=1e-7)
        timed[name] = (call, 1, 1, table.SKILLED)
    race("`condition` grid, 301 \u00d7 301, 50 batches", lambda: case.grid(tau=AXIS, C=AXIS, out=out), 1, timed)


def test_sweep_with_a_cut_off(race):
    case, rows, axis = (
        fastjpm.example("condition").replace(
            {"repair_time": 0, "max_batches": 50, "search": {"tau": [1, 4], "C": [1, 4]}}
        ),
        256,
        AXIS[::10],
    )
    columns, timed = scenarios(case, WEAR, rows, 0.2), {}
    for name, call in direct_peers(case.to_dict(), axis).items():
        assert call().min() == pytest.approx(case.grid(tau=axis, C=axis).best().value, rel=1e-7)
        timed[f"{name}, best of a 31 \u00d7 31 grid"] = (lambda call=call: call().min(), 1, 1, table.SKILLED)
    race("`condition` sweep of wear, 50 batches, per scenario", lambda: fastjpm.sweep(case, columns), rows, timed)


@pytest.fixture(scope="module")
def prototype(tmp_path_factory):
    """A call for its grid, or None. It is a one-thread Numba kernel of the same method, and is not distributed."""
    source = PUBLIC_DATA.parent / "prototypes" / "condition_grid.py"
    if not source.exists():
        return None
    spec = importlib.util.spec_from_file_location(
        "condition_grid", shutil.copy(source, tmp_path_factory.mktemp("prototype"))
    )
    module = sys.modules["condition_grid"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    case = fastjpm.example("condition")
    data = case.to_dict() | {"slope_scale": case.slope.scale, "slope_shape": case.slope.shape}
    np.testing.assert_allclose(module.grid(data, AXIS, AXIS).T, case.grid(tau=AXIS, C=AXIS).values, rtol=1e-8)
    return lambda: module.grid(data, AXIS, AXIS)


def test_grid(race, prototype):
    case = fastjpm.example("condition")
    timed = {"itself on one thread": (lambda: case.grid(tau=AXIS, C=AXIS, workers=1), 1, None)} | (
        {"the prototype": (prototype, 1, 1.5)} if prototype else {}
    )
    race("`condition` grid, 301 \u00d7 301, complete sum", lambda: case.grid(tau=AXIS, C=AXIS), 1, timed)


@pytest.mark.parametrize(("what", "paths", "rows", "target"), [("wear", WEAR, 512, 50), ("costs", COSTS, 8192, 200)])
def test_sweep(race, prototype, what, paths, rows, target):
    case = fastjpm.example("condition")
    columns = scenarios(case, paths, rows, 0.3)
    timed = {"itself on one thread": (lambda: fastjpm.sweep(case, columns, workers=1), rows, None)} | (
        {"the prototype's grid": (prototype, 1, target)} if prototype else {}
    )
    race(f"`condition` sweep of {what}, per scenario", lambda: fastjpm.sweep(case, columns), rows, timed)


OTHER_FORMS = {
    "gamma slope": {"slope": {"dist": "gamma", "shape": 5, "scale": 0.45}},
    "lognormal slope": {"slope": {"dist": "lognormal", "median": 2, "sigma": 0.45}},
    "exponential path": {"path": "exponential", "growth_rate": 0.6, "slope.scale": 0.6},
}


@pytest.mark.parametrize("name", OTHER_FORMS)
@pytest.mark.parametrize(("what", "rows"), [("wear", 128), ("costs", 8192)])
def test_the_general_form(name, what, rows):
    def sweep_with(changes):
        case = fastjpm.example("condition").replace(changes)
        slope = tuple(f"slope.{key}" for key in case.to_dict()["slope"] if key != "dist")
        columns = scenarios(case, COSTS if what == "costs" else (*slope, "noise_sd", "failure_level"), rows, 0.3)
        return lambda: fastjpm.sweep(case, columns)

    ours, base = best_times([sweep_with(OTHER_FORMS[name]), sweep_with({})])
    table.add_times(
        f"`condition` sweep of {what}, {name}", ours / rows, "Weibull slope, linear path", base / rows, 1 / 5
    )


def _weibull(shape, scale):
    return {"dist": "weibull", "shape": shape, "scale": scale}


ANY_SLOPES = {
    "tabulated Weibull": {"dist": "scipy", "name": "exponweib", "args": [1, 2.42], "scale": 2.5},
    "log-logistic": {"dist": "scipy", "name": "fisk", "args": [4.5], "scale": 2.2},
    "two peaks": {"dist": "mixture", "weights": [0.3, 0.7], "laws": [_weibull(3, 1), _weibull(8, 3)], "scale": 1},
    "threshold": {"dist": "scipy", "name": "weibull_min", "args": [2], "loc": 0.6, "scale": 2},
    "table": {"dist": "table", "times": [0.5, 1, 2, 2.2, 3.5], "survival": [1, 0.85, 0.5, 0.3, 0.05], "scale": 1},
}


@pytest.mark.parametrize("name", ANY_SLOPES)
@pytest.mark.parametrize(("what", "most_slowdown"), [("grid", 2), ("sweep of costs", 10), ("sweep of a scale", 10)])
def test_any_law(name, what, most_slowdown):
    def work_with(changes):
        case = fastjpm.example("condition").replace(changes)
        if what == "grid":
            return lambda: case.grid(tau=AXIS, C=AXIS)
        paths, rows = (COSTS, 2048) if what == "sweep of costs" else (("slope.scale",), 64)
        columns = scenarios(case, paths, rows, 0.3)
        return lambda: fastjpm.sweep(case, columns)

    ours, base = best_times([work_with({"slope": ANY_SLOPES[name]}), work_with({})])
    table.add_times(f"`condition` {what}, {name} slope", ours, "Weibull slope", base, 1 / most_slowdown)
