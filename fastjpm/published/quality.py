"""Beheshti Fakher, Nourelfath and Gendreau (2017)."""

from collections.abc import Callable, Iterator

from fastjpm.case import Case
from fastjpm.examples import example
from fastjpm.published.figure import Figure, Value

_X, _Y = [[3, 1, 4], [4, 4, 4], [4, 3, 4]], [[3, 4, 4], [4, 4, 1], [4, 4, 4]]


def _best(case: Case, **changes: object) -> float:
    return case.replace(changes).optimize().value


def _all_at(case: Case, level: int) -> float:
    return case.evaluate(levels=[[level] * 3] * 3).value


def figures() -> Iterator[Figure]:
    exact = example("quality")
    paper = exact.replace({"formulation": "paper"})

    def figure(name: str, printed: Value, compute: Callable[[Case], Value], tolerance: float = 0.0) -> Figure:
        return Figure(name, printed, compute(exact), tolerance, {'formulation = "paper"': compute(paper)})

    yield figure(
        "best levels at m = 3", [[4, 1, 4], [4, 1, 4], [4, 4, 4]], lambda case: case.optimize().decision["levels"]
    )
    for level in (4, 1):
        yield figure(f"level {level} throughout makes a loss", True, lambda case, level=level: _all_at(case, level) < 0)  # type: ignore[misc]
        yield figure(
            f"that loss at level {level} is slight: under half the best profit",
            True,
            lambda case, level=level: -_all_at(case, level) < _best(case) / 2,  # type: ignore[misc]
        )
    yield figure(
        "gain from PM cost 5200 to 5400",
        8173.7,
        lambda case: case.evaluate(levels=_X).value - case.evaluate(levels=_Y).value,
        0.05,
    )
    yield figure(
        "best m with uniform levels",
        15,
        lambda case: case.replace({"search": {"uniform": True}}).optimize().decision["m"],
    )
    yield figure(
        "equal hazard beats periodic, m = 3", True, lambda case: _best(case, inspection="equal_hazard") > _best(case)
    )
    yield figure(
        "free levels beat uniform ones, m = 3",
        True,
        lambda case: _best(case) > _best(case.replace({"search.uniform": True})),
    )
