"""Liu and Wang (2017)."""

from collections.abc import Iterator

from fastjpm.examples import example
from fastjpm.published.figure import Figure

_PRINTED = {"each_setup": (12, 6503, (500, 833, 500)), "cycle_end": (20, 7787, (300, 500, 300))}


def figures() -> Iterator[Figure]:
    best = {policy: example("reserve").replace({"policy": policy}).optimize() for policy in _PRINTED}
    for policy, (n, cost, lots) in _PRINTED.items():
        yield Figure(f"{policy}, best n", n, best[policy].decision["n"])
        yield Figure(f"{policy}, cost", cost, best[policy].value, 0.5)
        yield Figure(f"{policy}, nominal lots", lots, best[policy].nominal_lots, 0.5)
    yield Figure("better policy", "each_setup", min(best, key=lambda policy: best[policy].value))
