"""Which numbers of a case a sweep varies, and the cases that its rows describe."""

from collections.abc import Iterator, Mapping

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import InputError
from fastjpm.files.building import refuse_foreign_key
from fastjpm.parameters import paths
from fastjpm.parameters.domains import Numbers
from fastjpm.parameters.laws import SCALES
from fastjpm.parameters.paths import FACTOR
from fastjpm.protocol import Rule, model_of
from fastjpm.protocol.limits import limits_in

Columns = dict[str, np.ndarray]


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


class Variation:
    """Ties the names of a sweep's columns to the numbers of a case."""

    def __init__(self, case: Case, names: list[str]) -> None:
        self.case = spelled_for(case, names)
        self.model = model_of(case)
        # Values come first, so that a factor on the same number multiplies the value.
        ordered = sorted(names, key=lambda name: name.startswith(FACTOR))
        self.targets = {name: _numbers_at(self.case, name.removeprefix(FACTOR)) for name in ordered}
        self.leaves = {leaf.path: leaf for found in self.targets.values() for leaf in found}
        owners = {paths.dotted(path[:-1]) for path in self.leaves}
        self._varied_laws = [name for name in paths.laws_of(self.case) if name in owners]
        setters: dict[paths.Path, str] = {}
        for name, found in self.targets.items():
            if name.startswith(FACTOR):
                continue
            for leaf in found:
                if setters.setdefault(leaf.path, name) != name:
                    raise InputError(f"{setters[leaf.path]} and {name} both set {paths.dotted(leaf.path)}")

    def __reduce__(self) -> tuple[type["Variation"], tuple[Case, list[str]]]:
        return Variation, (self.case, list(self.targets))

    def changes(self, columns: Mapping[str, Numbers]) -> dict[paths.Path, Numbers]:
        changes: dict[paths.Path, Numbers] = {}
        for name, found in self.targets.items():
            for leaf in found:
                if name.startswith(FACTOR):
                    changes[leaf.path] = columns[name] * changes.get(leaf.path, leaf.value)
                else:
                    changes[leaf.path] = columns[name]
        return changes

    def batch(self, changes: Mapping[paths.Path, Numbers]) -> Case:
        """All the scenarios as one unchecked case, whose varied numbers are columns."""
        return paths.with_values(self.case, changes)

    def case_at(self, row: Mapping[str, float]) -> Case:
        changes = self.changes({name: float(value) for name, value in row.items()})
        return type(self.case)(**self.batch(changes).to_dict())

    def rules(self, changes: Mapping[paths.Path, np.ndarray], batch: Case) -> Iterator[Rule]:
        """What validation would ask of each scenario."""
        for path, column in changes.items():
            domain = self.leaves[path].domain
            if not (domain.holds(column.min()) and domain.holds(column.max())):
                yield Rule(domain.holds(column), paths.dotted(path), column, domain.rule)
        for name in self._varied_laws:
            law = paths.law_at(batch, name)
            yield Rule(law.scale_holds(), name, law, f"its scale {SCALES.rule}")
        yield from self.model.rules(batch)
