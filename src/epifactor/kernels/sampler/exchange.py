"""Let two cases trade the moments at which one of their stages began.

A gap between cases is spanned by one long period. Updates of single cases could hand that role
on only by way of a state with two such periods, or none, and either is far too unlikely.
"""

import math

from numpy.random import Generator

from epifactor.arrays import Floats
from epifactor.kernels.jit import routine
from epifactor.kernels.sampler.evaluation import length_of


@routine
def propose_exchange(known_time: Floats, log_lengths: Floats, random: Generator) -> float:
    """Change the log lengths in place. Returns the log of the Jacobian and the Hastings ratio,
    or minus infinity if there is no such trade."""
    cases, stage = len(known_time), int(random.random() * len(log_lengths))
    # The first case is chosen by its squared length, and the second is usually close in time.
    total, first = 0.0, 0
    for case in range(cases):
        total += length_of(2 * log_lengths[stage, case])
    mark = random.random() * total
    while first < cases - 1:
        mark -= length_of(2 * log_lengths[stage, first])
        if mark <= 0:
            break
        first += 1
    distance = int(math.exp(random.random() * math.log(cases)))
    second = first + (distance if random.random() < 0.5 else -distance)
    if not 0 <= second < cases:
        return -math.inf

    later = known_time[second] - known_time[first]  # how much later the second's stage ends
    if stage == 1:
        later -= length_of(log_lengths[0, second]) - length_of(log_lengths[0, first])
    one, other = length_of(log_lengths[stage, first]), length_of(log_lengths[stage, second])
    new_one, new_other = other - later, one + later
    before, after = one * one + other * other, new_one * new_one + new_other * new_other
    if not (new_one > 0 and new_other > 0 and 0 < before < 1e40):
        return -math.inf
    log_lengths[stage, first], log_lengths[stage, second] = math.log(new_one), math.log(new_other)
    if stage + 1 < len(log_lengths):  # the infections go with the starts
        log_lengths[1, first], log_lengths[1, second] = (
            log_lengths[1, second],
            log_lengths[1, first],
        )
    chosen = after / (max(total - before, 0.0) + after) * total / before
    return math.log(chosen * (one / new_one) * (other / new_other))
