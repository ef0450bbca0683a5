"""Random numbers that can be replayed, and lattices that spread them evenly."""

import math
from typing import Any

import numpy as np

from epifactor.kernels.jit import inlined

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inlined
def _mixed(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(random: Any) -> float:
    """Strictly between 0 and 1, by the SplitMix64 generator."""
    random[0] += _GOLDEN
    return (np.int64(_mixed(random[0]) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def restart(random: Any, seed: Any, stage: int, stream: int) -> None:
    """Jump to the stream that these three numbers name."""
    random[0] = _mixed(_mixed(seed + np.uint64(stage) * _GOLDEN) + np.uint64(stream) * _GOLDEN)


@inlined
def lattice(shift: float, stride: float, point: int) -> float:
    """One coordinate of a rank-1 lattice. A random shift makes each point uniform."""
    position = shift + stride * point
    return max(position - math.floor(position), 1e-16)


@inlined
def stretched(u: float) -> tuple[float, float]:
    """A probability pushed towards both tails, and the weight that undoes the push."""
    v = 1 - u
    return 1 - v * v * v * (4 - 3 * v), 12 * v * v * u
