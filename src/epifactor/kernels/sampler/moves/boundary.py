"""Move a case's middle event, and leave its infection and removal where they are.

The data often fix the sum of two stages far better than either.
"""

import math

from numpy.random import Generator

from epifactor.kernels.jit import routine
from epifactor.kernels.sampler.history import propose_times
from epifactor.kernels.sampler.layout import INFECTION, ONSET, REMOVAL
from epifactor.kernels.sampler.reference import standard_normal
from epifactor.kernels.sampler.workspace import Context


@routine
def move_boundary(context: Context, case: int, step: float, random: Generator) -> float:
    """A random walk in the log of the ratio of the two lengths."""
    old, new = context.work.history.nominal[case], context.work.scratch[0]
    first, second = old[ONSET] - old[INFECTION], old[REMOVAL] - old[ONSET]
    odds = first / second * math.exp(step * standard_normal(random))
    new_first, new_second = (first + second) / (1 + 1 / odds), (first + second) / (1 + odds)
    new[INFECTION], new[REMOVAL] = old[INFECTION], old[REMOVAL]
    new[ONSET] = old[INFECTION] + new_first
    return propose_times(context, case, new) + math.log(new_first / first * (new_second / second))
