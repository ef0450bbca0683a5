"""Steps that the recursions share."""

import math

import numpy as np

from epifactor.arrays import Floats
from epifactor.kernels.jit import routine

_NEGLIGIBLE = -40.0


@routine
def log_sum(terms: Floats, count: int) -> float:
    top = -np.inf
    for at in range(count):
        top = max(top, terms[at])
    total = 0.0
    for at in range(count):
        if terms[at] - top > _NEGLIGIBLE:
            total += math.exp(terms[at] - top)
    return top + math.log(total)


@routine
def unpadded(log_weights: Floats) -> int:
    """How many points come before those of weight 0 that fill out a row."""
    count = len(log_weights)
    while count > 1 and log_weights[count - 1] == -np.inf:
        count -= 1
    return count


@routine
def pressure(rate: float, length: float) -> float:
    """Kept where its logarithm and its multiples are finite."""
    return min(max(rate * length, 1e-300), 1e100) if rate > 0 else 1e-300


@routine
def tilt(rate: float, lengths: Floats, log_weights: Floats, tilted: Floats) -> float:
    """The log chance that a case spares people on whom it puts this rate, and T's law if so."""
    for node in range(len(lengths)):
        tilted[node] = log_weights[node] - pressure(rate, lengths[node])
    spares = log_sum(tilted, len(lengths))
    for node in range(len(lengths)):
        tilted[node] -= spares
    return spares


@routine
def log_binomial(count: int, hits: int, exposure: float, log_factorials: Floats) -> float:
    """That so many of `count` are infected, when each escapes with chance exp(-exposure)."""
    ways = log_factorials[count] - log_factorials[hits] - log_factorials[count - hits]
    return ways - (count - hits) * exposure + (hits and hits * math.log(-math.expm1(-exposure)))
