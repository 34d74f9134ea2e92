"""What the exp and log calls of a sweep would take on their own."""

from collections.abc import Callable

import numpy as np

_BLOCK = 4096  # stays in the cache


def vector_powers(count: int) -> Callable[[], None]:
    """`count` times two exp and one log, in NumPy's vector instructions on one thread."""
    source, target = np.linspace(0.5, 2, _BLOCK), np.empty(_BLOCK)

    def run() -> None:
        for _ in range(count // _BLOCK):
            np.exp(source, out=target)
            np.exp(source, out=target)
            np.log(source, out=target)

    return run
