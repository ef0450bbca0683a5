"""Draw many cases afresh from the reference at once, to be scored in one linear pass.

In the thick of a large outbreak one case's move passes thousands of events, and the reference is
so close that hundreds of cases can be redrawn together. Morsomme and Xu's PDSIR does the like.
"""

import math

from numpy.random import Generator

from epifactor.arrays import Floats
from epifactor.kernels.jit import routine
from epifactor.kernels.sampler.reference import draw_coordinates
from epifactor.kernels.sampler.workspace import Context


@routine
def redraw_block(context: Context, visits: Floats, share: float, random: Generator) -> float:
    """About this share of the cases that are seldom visited alone, evenly spread through time."""
    work, cases = context.work, context.record.cases
    stride = max(1 / share, 1.0)
    place, work.block[0] = random.random() * stride, 0
    while place < len(cases):
        case = math.floor(place)
        if visits[case] < 1:
            coordinates = range(cases[case].first, cases[case].end)
            draw_coordinates(context.reference, work.proposal, coordinates, random)
            work.block[0] += 1
            work.block[work.block[0]] = case
        place += stride
    return 0.0 if work.block[0] else math.nan
