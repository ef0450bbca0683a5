"""Let two cases with like records trade their times.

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
    """Each keeps its last few events, or none, since only the early records may be alike.

    NaN if the times do not fit the records.
    """
    nominal, new = context.work.history.nominal, context.work.scratch[0]
    other = nearby_case(case, len(nominal), random)
    if other < 0:
        return math.nan
    last, log_ratio = int(random.random() * 3), 0.0
    for taker, giver in ((case, other), (other, case)):
        for event in range(3):
            new[event] = nominal[giver if event <= last else taker, event]
        log_ratio += propose_times(context, taker, new)
    return log_ratio
