"""Let two cases swap their multipliers.

When a burst of infections could be the work of either of two infectives, updates of single cases
could pass the blame only by way of a state with two superspreaders, or none.
"""

import math

from numpy.random import Generator

from epifactor.kernels.jit import routine
from epifactor.kernels.sampler.layout import MULTIPLIER
from epifactor.kernels.sampler.moves.exchange import nearby_case
from epifactor.kernels.sampler.workspace import Context


@routine
def swap_multipliers(context: Context, random: Generator) -> float:
    """The first is chosen by its multiplier. Either could be first, so the move is symmetric."""
    work, cases = context.work, context.record.cases
    multipliers, total, first = work.history.times[MULTIPLIER], 0.0, 0
    for case in range(len(cases)):
        total += multipliers[case]
    mark = random.random() * total - multipliers[0]
    while first < len(cases) - 1 and mark > 0:
        first += 1
        mark -= multipliers[first]
    second = nearby_case(first, len(cases), random)
    if second < 0:
        return math.nan
    work.changed[0], work.changed[1], work.changed[2] = 2, first, second
    one, other, latent = cases[first].multiplier, cases[second].multiplier, work.proposal.latent
    latent[one], latent[other] = latent[other], latent[one]
    return 0.0
