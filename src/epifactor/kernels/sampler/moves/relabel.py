"""Change the labels along with the parameters.

The data may not tell an exposure from early spread. The dose is then tied closely to the number of
labels, though both range widely, and neither can go far alone.
"""

import math

from numpy.random import Generator

from epifactor.kernels.jit import routine
from epifactor.kernels.sampler.layout import LABEL
from epifactor.kernels.sampler.reference import label_chance
from epifactor.kernels.sampler.workspace import Context


@routine
def carry_labels(context: Context, random: Generator) -> float:
    """Change as few as will turn the reference's chances at the old parameters into those at the
    new. That coupling is the same both ways, so the ratio is that of the chances."""
    reference, latent, log_ratio = context.reference, context.work.proposal.latent, 0.0
    old, new = context.work.current.frames, context.work.proposal.frames
    for coordinate in range(len(latent)):
        if reference.fits[coordinate].stage != LABEL:
            continue
        label = int(latent[coordinate])
        before = label_chance(reference, old, coordinate, label)
        after = label_chance(reference, new, coordinate, label)
        if random.random() * before > after:  # to another, in proportion to what each has gained
            gained = 0.0
            for other in range(reference.chances.shape[1]):
                chance = label_chance(reference, new, coordinate, other)
                gain = chance - label_chance(reference, old, coordinate, other)
                gained += max(gain, 0.0)
                if random.random() * gained < gain:
                    latent[coordinate], after = other, chance
        log_ratio += math.log(before / after)
    return log_ratio
