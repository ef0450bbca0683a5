"""Move the flat start of an outbreak that an exposure began, and so everyone whom it infected."""

from numpy.random import Generator

from epifactor.kernels.jit import routine
from epifactor.kernels.sampler.moves.redraw import length_spread
from epifactor.kernels.sampler.reference import standard_normal
from epifactor.kernels.sampler.workspace import Context


@routine
def shift_start(context: Context, step: float, random: Generator) -> float:
    """A random walk in the log of its lead on the first recorded time."""
    lead = context.record.lead
    context.work.proposal.latent[lead] += (
        step * length_spread(context, lead) * standard_normal(random)
    )
    return 0.0
