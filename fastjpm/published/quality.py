"""Beheshti Fakher, Nourelfath and Gendreau (2017)."""

from collections.abc import Callable, Iterator, Mapping

from fastjpm.case import Case
from fastjpm.examples import example
from fastjpm.published.figure import Figure, Value

_X, _Y = [[3, 1, 4], [4, 4, 4], [4, 3, 4]], [[3, 4, 4], [4, 4, 1], [4, 4, 4]]
_BEST_LEVELS = [[4, 1, 4], [4, 1, 4], [4, 4, 4]]
_UNIFORM, _EQUAL_HAZARD = {"search.uniform": True}, {"inspection": "equal_hazard"}


def _best(case: Case, changes: Mapping[str, object] | None = None) -> float:
    return case.replace(changes or {}).optimize().value


def _at(case: Case, levels: list[list[int]]) -> float:
    return case.evaluate(levels=levels).value


def figures() -> Iterator[Figure]:
    exact = example("quality")
    paper = exact.replace({"formulation": "paper"})

    def figure(name: str, printed: Value, compute: Callable[[Case], Value], tolerance: float = 0.0) -> Figure:
        return Figure(name, printed, compute(exact), tolerance, {'formulation = "paper"': compute(paper)})

    def losses_at(level: int) -> Iterator[Figure]:
        levels, slight = [[level] * 3] * 3, f"that loss at level {level} is slight: under half the best profit"
        yield figure(f"level {level} throughout makes a loss", True, lambda case: _at(case, levels) < 0)
        yield figure(slight, True, lambda case: -_at(case, levels) < _best(case) / 2)

    yield figure("best levels at m = 3", _BEST_LEVELS, lambda case: case.optimize().decision["levels"])
    yield from losses_at(4)
    yield from losses_at(1)
    yield figure("gain from PM cost 5200 to 5400", 8173.7, lambda case: _at(case, _X) - _at(case, _Y), 0.05)
    any_m = {"search": {"uniform": True}}
    yield figure("best m with uniform levels", 15, lambda case: case.replace(any_m).optimize().decision["m"])
    yield figure("equal hazard beats periodic, m = 3", True, lambda case: _best(case, _EQUAL_HAZARD) > _best(case))
    yield figure("free levels beat uniform ones, m = 3", True, lambda case: _best(case) > _best(case, _UNIFORM))
