"""Arithmetic on short vectors, for kernels that cannot allocate."""

from epifactor.arrays import Floats
from epifactor.kernels.jit import inlined


@inlined
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for place in range(len(first)):
        total += first[place] * second[place]
    return total
