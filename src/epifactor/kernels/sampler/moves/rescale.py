"""Move infections along with the infectious periods in which they lie.

With a latent period, each infection must fall within someone's infectious period. If those are
short, rescaling them would strand the infections, so each is tied to a case drawn from those
infective at the time, and keeps its relative place in that case's period.
"""

import math

from numpy.random import Generator

from epifactor.arrays import Floats
from epifactor.kernels.jit import routine
from epifactor.kernels.sampler.history import decode, length_of
from epifactor.kernels.sampler.layout import INFECTION, ONSET, REMOVAL
from epifactor.kernels.sampler.workspace import Context


@routine
def _infective_at(starts: Floats, removals: Floats, time: float) -> int:
    count = 0
    for case in range(len(starts)):
        count += (starts[case] < time) & (time <= removals[case])
    return count


@routine
def rescale_infections(context: Context, random: Generator) -> float:
    """Set the proposal's latent periods, given its infectious ones. Both must be unrecorded."""
    record, work = context.record, context.work
    old, new, cases = work.current.latent, work.proposal.latent, len(record.cases)
    nominal, removals = work.scratch[0], work.scratch[1, :cases]
    before, after = work.scratch[2, :cases], work.scratch[3, :cases]
    for case in range(cases):
        decode(record, case, old, nominal, -1, 0.0)
        before[case], removals[case] = nominal[ONSET], nominal[REMOVAL]
        after[case] = removals[case] - length_of(new[record.events[case, ONSET].coordinate])
    total = 0.0
    for case in range(cases):
        coordinate = record.events[case, INFECTION].coordinate
        latent = length_of(old[coordinate])
        time, new[coordinate] = before[case] - latent, old[coordinate]
        sources = _infective_at(before, removals, time)
        if sources == 0:  # the index case, or an orphan: it keeps its length and must stay so
            if _infective_at(after, removals, after[case] - latent) > 0:
                return math.nan
            continue
        source, skipped = -1, int(random.random() * sources)
        while skipped >= 0:
            source += 1
            skipped -= (before[source] < time) & (time <= removals[source])
        stretch = (removals[source] - after[source]) / (removals[source] - before[source])
        time = removals[source] - (removals[source] - time) * stretch
        reverse_sources = _infective_at(after, removals, time)
        if not (after[case] > time and reverse_sources > 0):
            return math.nan
        new[coordinate] = math.log(after[case] - time)
        total += math.log(stretch * sources / reverse_sources) + old[coordinate] - new[coordinate]
    return total
