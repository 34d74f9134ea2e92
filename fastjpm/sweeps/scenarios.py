"""Which numbers of a case a sweep varies, and the cases that its rows describe."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
from pydantic import ValidationError

from fastjpm.case import Case
from fastjpm.errors import InputError
from fastjpm.files.building import refuse_foreign_key
from fastjpm.parameters import paths, weights
from fastjpm.parameters.domains import Numbers
from fastjpm.parameters.laws import KEYS, SCALES, TABLES_PER_BLOCK, Law
from fastjpm.parameters.paths import FACTOR
from fastjpm.parameters.schema import input_error, plain
from fastjpm.protocol import Rule, model_of
from fastjpm.protocol.limits import limits_in
from fastjpm.sweeps.columns import combined, factorised

Columns = dict[str, np.ndarray]
_KEYS_IN_A_TABLE = ("args", "weights", "laws")  # a law's own scale and loc only move its table
_BYTES_PER_BLOCK = 32 << 20  # of tables. Only those of thousands of points come near it


def _numbers_at(case: Case, path: str) -> list[paths.Leaf]:
    try:
        return paths.find(case, path)
    except InputError:
        refuse_foreign_key(case.model, path)
        raise


def lacks_limit(case: Case, path: str) -> bool:
    """Whether a path names a limit that the model takes, but the case does not set."""
    owner, _, name = path.partition(".")
    is_a_limit = owner == "limits" and name in dict(vars(case).get("limits") or ())
    return is_a_limit and name not in limits_in(case)


def spelled_for(case: Case, names: list[str]) -> Case:
    """The case, with every key that a sweep's columns ask for."""
    for name in names:
        path = name.removeprefix(FACTOR)
        if path not in names and lacks_limit(case, path):
            raise InputError(
                f"{path}: the case sets no such limit, so there is nothing to multiply. Set it, or give it values"
            )
    return paths.respelled(case, [name.removeprefix(FACTOR) for name in names])


def table_bytes(law: Law) -> int:
    """It builds the tables that the law lacks."""
    return sum(table.numbers.nbytes for table in law.tabulation().tables) if law.is_tabulated else 0


def _law_rules(name: str, law: Law, is_in_domain: np.ndarray) -> Iterator[Rule]:
    """A table can fail in many ways, so each law that fails is validated alone, for its own reason."""
    holds = law.scale_holds()
    if law.dist not in KEYS and not np.all(holds | ~is_in_domain):
        columns = {leaf.path: leaf.value for leaf in paths.leaves(law) if np.ndim(leaf.value)}
        codes = combined([factorised(column)[0] for column in columns.values()])
        failed = np.flatnonzero(np.logical_not(holds) & is_in_domain)
        for row in dict(zip(codes[failed].tolist(), failed, strict=True)).values():
            alone = paths.with_values(law, {path: float(column[row]) for path, column in columns.items()})
            try:
                type(law).model_validate(plain(alone))
            except ValidationError as error:
                yield Rule(codes != codes[row], name, alone, str(input_error(error)))
    yield Rule(holds, name, law, f"its scale {SCALES.rule}")


class Variation:
    """Ties the names of a sweep's columns to the numbers of a case."""

    def __init__(self, case: Case, names: list[str]) -> None:
        self.case = spelled_for(case, names)
        self.model = model_of(case)
        # Values come first, so that a factor on the same number multiplies the value.
        ordered = sorted(names, key=lambda name: name.startswith(FACTOR))
        self.targets = {name: _numbers_at(self.case, name.removeprefix(FACTOR)) for name in ordered}
        self.leaves = {leaf.path: leaf for found in self.targets.values() for leaf in found}
        owners = {paths.dotted(path[:depth]) for path in self.leaves for depth in range(1, len(path))}
        self._varied_laws = [name for name in paths.laws_of(self.case) if name in owners]
        self._mixtures = paths.mixtures_among(self.case, self.leaves)
        self.table_names: list[str] = []  # the columns in which each new number needs a new table of a law
        self.tables_per_block = TABLES_PER_BLOCK
        if any(paths.law_at(self.case, name).dist not in KEYS for name in self._varied_laws):
            self._plan_tables()
        setters: dict[paths.Path, str] = {}
        for name, found in self.targets.items():
            if name.startswith(FACTOR):
                continue
            for leaf in found:
                if setters.setdefault(leaf.path, name) != name:
                    raise InputError(f"{setters[leaf.path]} and {name} both set {paths.dotted(leaf.path)}")

    def __reduce__(self) -> tuple[type["Variation"], tuple[Case, list[str]]]:
        return Variation, (self.case, list(self.targets))

    def _plan_tables(self) -> None:
        probe = self.batch({path: np.array([leaf.value]) for path, leaf in self.leaves.items()})
        laws = [name for name in self._varied_laws if paths.law_at(probe, name).table_columns()]
        inside = tuple(f"{name}.{key}." for name in laws for key in _KEYS_IN_A_TABLE)
        self.table_names = [
            name
            for name, found in self.targets.items()
            if any(paths.dotted(leaf.path).startswith(inside) for leaf in found)
        ]
        size = sum(table_bytes(paths.law_at(probe, name)) for name in laws)
        self.tables_per_block = max(1, min(TABLES_PER_BLOCK, _BYTES_PER_BLOCK // max(size, 1)))

    def blocks(self, columns: Columns, rows: np.ndarray | range, size: int) -> Iterator[np.ndarray | slice]:
        """The rows, at most `size` at a time. Rows that share their tables go together, and a block needs few."""
        edges = [0, len(rows)]
        if self.table_names:
            codes = combined([factorised(columns[name][rows])[0] for name in self.table_names])
            rows = np.asarray(rows)[np.argsort(codes, kind="stable")]
            ends, step = np.cumsum(np.bincount(codes)), self.tables_per_block
            edges[1:1] = ends[step - 1 : -1 : step]
        for first, last in itertools.pairwise(edges):
            for start in range(first, last, size):
                block = rows[start : min(start + size, last)]
                yield slice(block.start, block.stop) if isinstance(block, range) else block

    def changes(self, columns: Mapping[str, Numbers]) -> dict[paths.Path, Numbers]:
        changes: dict[paths.Path, Numbers] = {}
        for name, found in self.targets.items():
            for leaf in found:
                if name.startswith(FACTOR):
                    changes[leaf.path] = columns[name] * changes.get(leaf.path, leaf.value)
                else:
                    changes[leaf.path] = columns[name]
        for owner, old in self._mixtures.items():
            new = {position: changes[*owner, position] for position in range(len(old)) if (*owner, position) in changes}
            changes |= {(*owner, position): weight for position, weight in weights.other_weights(old, new).items()}
        return changes

    def batch(self, changes: Mapping[paths.Path, Numbers]) -> Case:
        """All the scenarios as one unchecked case, whose varied numbers are columns."""
        return paths.with_values(self.case, changes)

    def case_at(self, row: Mapping[str, float]) -> Case:
        changes = self.changes({name: float(value) for name, value in row.items()})
        return type(self.case)(**self.batch(changes).to_dict())

    def rules(self, changes: Mapping[paths.Path, np.ndarray], batch: Case) -> Iterator[Rule]:
        """What validation would ask of each scenario."""
        is_in_domain = np.array(True)
        for path, (_, _, domain) in self.leaves.items():
            column = changes[path]
            if not (domain.holds(column.min()) and domain.holds(column.max())):
                is_in_domain = is_in_domain & domain.holds(column)
                yield Rule(domain.holds(column), paths.dotted(path), column, domain.rule)
        for name in self._varied_laws:
            yield from _law_rules(name, paths.law_at(batch, name), is_in_domain)
        yield from self.model.rules(batch)
