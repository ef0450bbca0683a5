"""Let two cases with like records trade all their times.

If one infected the other, a latent period keeps them apart, and neither can pass the other alone.
Where people differ, the two orders are then separate modes, as are the choices of index case.
"""

import math

from numpy.random import Generator

from epifactor.kernels.jit import routine
from epifactor.kernels.sampler.history import propose_times
from epifactor.kernels.sampler.moves.exchange import nearby_case
from epifactor.kernels.sampler.workspace import Context


@routine
def trade_times(context: Context, case: int, random: Generator) -> float:
    """NaN if either's times do not fit the other's record."""
    nominal = context.work.history.nominal
    other = nearby_case(case, len(nominal), random)
    if other < 0:
        return math.nan
    log_ratio = propose_times(context, case, nominal[other])
    return log_ratio + propose_times(context, other, nominal[case])
