"""Shift a cluster of infections together.

Where a route is strong, as within a household, one infection follows hard on another, and neither
can move far alone. The cluster is a case and those of its neighbours on the route who were
infected within a random distance of it. The shift is symmetric, provided that the way back would
pick the same cluster.
"""

import math

from numpy.random import Generator

from epifactor.kernels.jit import routine
from epifactor.kernels.sampler.history import propose_times
from epifactor.kernels.sampler.layout import INFECTION
from epifactor.kernels.sampler.reference import standard_normal
from epifactor.kernels.sampler.workspace import OUT, Context

_RADII = 0.3, 6.0  # in typical spreads of a length


@routine
def shift_cluster(
    context: Context, case: int, route: int, spread: float, step: float, random: Generator
) -> float:
    work, links, nominal = context.work, context.model.links, context.work.history.nominal
    begin, end = links.starts[route, OUT, case], links.starts[route, OUT, case + 1]
    radius = spread * _RADII[0] * (_RADII[1] / _RADII[0]) ** random.random()
    shift, centre = spread * step * standard_normal(random), nominal[case, INFECTION]
    new, log_ratio = work.scratch[0], 0.0
    for entry in range(begin, end + 1):
        member = links.others[entry] + 0 if entry < end else case
        distance = nominal[member, INFECTION] - centre
        if entry == end and work.changed[0] == 0:
            return math.nan  # alone, it has better moves
        if abs(distance) < radius:
            anchor = context.record.cases[member].anchor
            for event in range(3):
                new[event] = nominal[member, event] + (
                    shift if event < anchor or anchor == 0 else 0.0
                )
            log_ratio += propose_times(context, member, new)
        elif abs(distance - shift) < radius:
            return math.nan
    return log_ratio
