"""Move infections along with the infectious periods in which they lie.

With a latent period, each infection must fall within someone's infectious period. If those are
short, rescaling them would strand the infections, so each is tied to a case drawn from those
infective at the time, and keeps its relative place in that case's period.
"""

import math

from numpy.random import Generator

from epifactor.arrays import Floats
from epifactor.kernels.jit import routine
from epifactor.kernels.sampler.evaluation import length_of

OLD_PERIOD, NEW_PERIOD = range(2)  # rows of the scratch array


@routine
def _infective_at(removal: Floats, periods: Floats, time: float) -> int:
    count = 0
    for case in range(len(removal)):
        count += (removal[case] - periods[case] < time) & (time <= removal[case])
    return count


@routine
def rescale_infections(
    removal: Floats, old: Floats, new: Floats, periods: Floats, random: Generator
) -> float:
    """Set the latent periods in `new`, given its infectious ones.

    Returns the log of the Jacobian and the Hastings ratio, or minus infinity for no move.
    """
    cases, before, after = len(removal), periods[OLD_PERIOD], periods[NEW_PERIOD]
    for case in range(cases):
        before[case], after[case] = length_of(old[0, case]), length_of(new[0, case])
    total = 0.0
    for case in range(cases):
        latent = length_of(old[1, case])
        time, start = removal[case] - before[case] - latent, removal[case] - after[case]
        sources = _infective_at(removal, before, time)
        if sources == 0:  # the index case, or an orphan: it keeps its length and must stay so
            if _infective_at(removal, after, start - latent) > 0:
                return -math.inf
            continue
        source, skipped = -1, int(random.random() * sources)
        while skipped >= 0:
            source += 1
            skipped -= (removal[source] - before[source] < time) & (time <= removal[source])
        stretch = after[source] / before[source]
        time = removal[source] - (removal[source] - time) * stretch
        reverse_sources = _infective_at(removal, after, time)
        if not (start > time and reverse_sources > 0):
            return -math.inf
        new[1, case] = math.log(start - time)
        total += math.log(stretch * sources / reverse_sources) + old[1, case] - new[1, case]
    return total
