"""Draw a case's coordinates afresh from the reference, which is an independence sampler.

It generalises the paper's update of one infection time from the infectious period's law.
"""

import math

from numpy.random import Generator

from epifactor.kernels.jit import routine
from epifactor.kernels.sampler.layout import LABEL, STAGES, SUPERSPREADING
from epifactor.kernels.sampler.reference import SPREAD, draw_coordinates, standard_normal
from epifactor.kernels.sampler.workspace import Context

_WALK_SHARE = 0.125  # the reference may miss a far tail, so some proposals are a random walk
_WALK_SIZE, _WALK_SIZE_IN_WINDOW = 2.5, 0.3


@routine
def length_spread(context: Context, coordinate: int) -> float:
    """About how far a log length ranges under the reference."""
    fit = context.reference.fits[coordinate]
    spread = context.work.current.frames[fit.stage, SPREAD]
    return spread * fit.scale * math.sqrt(fit.shape + 0.5) / fit.shape


@routine
def redraw(
    context: Context, case: int, only_one: bool, held: int, random: Generator
) -> tuple[float, bool]:
    """All of the case's coordinates together, or one chosen at random, but never `held`.

    Returns 0, or NaN for no move, and whether the proposal came from the reference.
    """
    work, known = context.work, context.record.cases[case]
    first, end, walks = known.first, known.end, random.random() < _WALK_SHARE
    if first == end:
        return math.nan, False
    if only_one or walks or first <= held < end:
        first += int(random.random() * (end - first))
        end = first + 1
    if first == held:
        return math.nan, False
    work.changed[0], work.changed[1] = 1, case
    if walks and context.reference.fits[first].stage != LABEL:
        fit, size = context.reference.fits[first], _WALK_SIZE_IN_WINDOW
        if fit.stage == SUPERSPREADING:
            size = _WALK_SIZE
        elif fit.stage < STAGES:
            size = _WALK_SIZE * length_spread(context, first)
        work.proposal.latent[first] += size * standard_normal(random)
        is_inside = fit.stage < STAGES or 0 < work.proposal.latent[first] < 1
        return 0.0 if is_inside else math.nan, False
    draw_coordinates(context.reference, work.proposal, range(first, end), random)
    return 0.0, True
