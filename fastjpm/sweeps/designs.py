"""Seeded sets of scenarios. Any stretch of rows can be made on its own, anywhere, and always comes out the same."""

import functools
import math
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fastjpm.errors import InputError, shown, suggest
from fastjpm.files.building import read_settings
from fastjpm.parameters.domains import whole_number
from fastjpm.parameters.paths import FACTOR
from fastjpm.parameters.schema import Plain
from fastjpm.runtime.machine import require_room
from fastjpm.storage.paths import local_path
from fastjpm.sweeps.columns import Column, readable
from fastjpm.sweeps.marginals import GivenMarginal, Marginal
from fastjpm.sweeps.scenarios import Columns

KINDS = ("factorial", "lhs", "sobol", "random")
MOST_ROWS = 1 << 32
MOST_PARAMETERS = 1_000
_DEFAULT_ROWS = 1024
_SOBOL_BLOCK = 1 << 14  # a power of two, which `sobol_shares` relies on
_SOBOL_BITS = 32  # enough for MOST_ROWS distinct points
_BYTES_PER_CELL = 16  # its share, and its value


def marginals_of(values: object, factors: object) -> dict[str, Marginal]:
    """By column name."""
    marginals: dict[str, Marginal] = {}
    for prefix, given in (("", values), (FACTOR, factors)):
        if given is not None and (not isinstance(given, Mapping) or len(given) > MOST_PARAMETERS):
            raise InputError(
                f"{shown(given)}: must map at most {MOST_PARAMETERS:,} parameter paths to ranges, levels or laws"
            )
        marginals |= {f"{prefix}{path}": Marginal(path, marginal) for path, marginal in (given or {}).items()}
    return marginals


def _levels(marginals: Mapping[str, Marginal]) -> dict[str, Column]:
    for name in (name for name, each in marginals.items() if each.levels is None):
        raise InputError(f"{name}: a factorial design needs a list of levels, or a range with a count")
    return {name: each.levels for name, each in marginals.items() if each.levels is not None}


@functools.lru_cache(maxsize=2)
def _sobol_start(dimensions: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The first block of SciPy's scrambled sequence as integers, and its direction numbers."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, bits=_SOBOL_BITS, rng=seed)
    first_block = (engine.random(_SOBOL_BLOCK).T * 2.0**_SOBOL_BITS).astype(np.uint32)
    directions = engine._sv.astype(np.uint32)  # noqa: SLF001 (SciPy has no public name for them)
    return np.ascontiguousarray(first_block), directions


def sobol_shares(dimensions: int, seed: int, start: int, stop: int) -> np.ndarray:
    """[dimension, row]. SciPy's `fast_forward` takes time in proportion to `start`. But each block of the sequence is
    the first one, XORed with the direction numbers that the Gray code of its first row selects."""
    first, directions = _sobol_start(dimensions, seed)
    shares = np.empty((dimensions, stop - start))
    for block in range(start - start % _SOBOL_BLOCK, stop, _SOBOL_BLOCK):
        gray = block ^ (block >> 1)
        set_bits = [bit for bit in range(_SOBOL_BITS) if gray >> bit & 1]
        offset = np.bitwise_xor.reduce(directions[:, set_bits], axis=1, keepdims=True)
        low, high = max(start, block), min(stop, block + _SOBOL_BLOCK)
        # The half keeps a share off 0, where a law's quantile may be infinite.
        np.add(first[:, low - block : high - block] ^ offset, 0.5, out=shares[:, low - start : high - start])
    shares *= 2.0**-_SOBOL_BITS
    return shares


class Design:
    """Scenarios for `sweep` or `robust_choice`, made chunk by chunk.

    Args:
        kind: "factorial", "lhs", "sobol" or "random". A factorial design needs levels or counts.
        values: For each parameter path, a tuple (low, high), a list of levels, a law, or a dict with `low`, `high`
            and optionally `count` and `log`. A choice or a whole law takes a list of them.
        factors: The same, for multipliers of the case's own values.
        rows: The number of scenarios. By default 1,024, or every combination of a factorial design.
        seed: The same seed gives the same scenarios.

    >>> fastjpm.Design("sobol", {"overhaul_cost": (10_000, 20_000)}, factors={"defect_rate": (0.8, 1.2)}, rows=64)
    Design(sobol: 64 rows of overhaul_cost, factor:defect_rate; seed 0)
    """

    def __init__(
        self,
        kind: str,
        values: Mapping[str, GivenMarginal] | None = None,
        *,
        factors: Mapping[str, GivenMarginal] | None = None,
        rows: int | None = None,
        seed: int = 0,
    ) -> None:
        if kind not in KINDS:
            raise InputError(f"design = {shown(kind)}: unknown design; {suggest(kind, KINDS)}")
        self.kind, self.seed = kind, whole_number("seed", seed, 0, 2**63 - 1)
        self._spreads = marginals_of(values, factors)  # pickles hold it under this name
        if not self._spreads:
            raise InputError("a design needs at least one parameter to vary")
        if kind == "factorial":
            combinations = math.prod(map(len, _levels(self._spreads).values()))
            if rows not in (None, combinations):
                raise InputError(
                    f"rows = {shown(rows)}: this factorial design has {combinations:,} rows; leave rows out"
                )
            rows = combinations
        self.rows = whole_number("rows", _DEFAULT_ROWS if rows is None else rows, 1, MOST_ROWS)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Design":
        """The design that a file describes.

        Args:
            path: A TOML or JSON file with the keys `design`, `rows`, `seed`, `values` and `factors`.

        >>> from pathlib import Path
        >>> _ = Path("design.toml").write_text("values.overhaul_cost = [10_000, 15_000, 20_000]")
        >>> fastjpm.Design.load("design.toml")
        Design(factorial: 3 rows of overhaul_cost; seed 0)
        """
        settings = read_design(local_path(path))
        try:
            return Design(settings.pop("design", default_kind(settings["values"], settings["factors"])), **settings)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def __len__(self) -> int:
        return self.rows

    def __repr__(self) -> str:
        return f"Design({self.kind}: {self.rows:,} rows of {', '.join(self._spreads)}; seed {self.seed})"

    def columns(self, start: int = 0, stop: int | None = None) -> Columns:
        """Some rows, as an array for each parameter. A factor's column is named `factor:PATH`.

        Args:
            start: The first row, from 0.
            stop: The row after the last. By default, the end of the design.

        >>> fastjpm.Design("factorial", {"defect_cost": [500, 600], "failure_cost": [1, 2]}).columns(1, 3)
        {'defect_cost': array([500., 600.]), 'failure_cost': array([2., 1.])}
        """
        stop = self.rows if stop is None else whole_number("stop", stop, 0, self.rows)
        start = whole_number("start", start, 0, stop)
        require_room(
            f"a table of {stop - start:,} scenarios",
            _BYTES_PER_CELL * (stop - start) * len(self._spreads),
            "Take fewer rows at a time.",
        )
        return {name: readable(column) for name, column in coded_columns(self, start, stop).items()}


def coded_columns(design: Design, start: int, stop: int) -> dict[str, Column]:
    """Like `Design.columns`, with choices as codes."""
    marginals = marginals_in(design)
    if design.kind == "factorial":
        rows = np.arange(start, stop, dtype=np.uint32)
        period = design.rows  # for how many rows a column keeps one level
        columns: dict[str, Column] = {}
        for name, values in _levels(marginals).items():
            period //= len(values)
            columns[name] = values[rows // np.uint32(period) % np.uint32(len(values))]
        return columns
    count = len(marginals)
    drawn = (_drawn(design, column, start, stop) for column in range(count))
    shares = sobol_shares(count, design.seed, start, stop) if design.kind == "sobol" else drawn
    return {name: marginal.at(row) for (name, marginal), row in zip(marginals.items(), shares, strict=True)}


def _drawn(design: Design, column: int, start: int, stop: int) -> np.ndarray:
    seeds = np.random.SeedSequence(design.seed, spawn_key=(column,))
    shares = np.random.Generator(np.random.PCG64(seeds).advance(start)).random(stop - start)
    if design.kind == "lhs":
        from fastjpm_kernels.designs import add_strata

        add_strata(start, design.rows, seeds.spawn(1)[0].generate_state(5, np.uint64).astype(np.uint64), shares)
        shares /= design.rows
    return shares


def marginals_in(design: Design) -> dict[str, Marginal]:
    """By column name."""
    return design._spreads  # noqa: SLF001 (this module's own class)


def read_design(path: Path) -> Plain:
    settings, keys = read_settings(path), ("design", "rows", "seed", "values", "factors")
    for key in settings.keys() - set(keys):
        raise InputError(f"{path}: unknown key {shown(key)}; {suggest(key, keys)}")
    for key in ("values", "factors"):
        table = settings.get(key)
        settings[key] = _flattened(table) if isinstance(table, Mapping) else table
    return settings


def default_kind(values: object, factors: object) -> str:
    return "factorial" if all(each.levels is not None for each in marginals_of(values, factors).values()) else "sobol"


def _flattened(table: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    """TOML reads an unquoted `hard_failure.shape = ...` as nested tables."""
    flat: dict[str, object] = {}
    for key, item in table.items():
        is_marginal = isinstance(item, Mapping) and {"low", "high", "dist"} & item.keys()
        if isinstance(item, Mapping) and item and not is_marginal:
            flat |= _flattened(item, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = item
    return flat
