"""Groups whose members are all alike. The work is a sixth of the cube of the number ill."""

import math

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.final_size.turns import log_binomial, log_sum, pressure, tilt, unpadded
from epifactor.kernels.jit import allocating_kernel, routine, vectorised


@allocating_kernel
def log_chances_alike(
    counts: Integers, rates: Floats, outside: Floats, lengths: Floats, log_weights: Floats
) -> Floats:
    """One value for each [row, group] of `rates`, which are from one case to one person.

    `counts` is [group, (escaped, infected, introduced)]. The periods have one row, or one each.
    """
    most = 0
    for group in range(len(counts)):
        most = max(most, counts[group, 1])
    log_factorials, reached = np.empty(most + 1), np.empty(most + 1)
    for count in range(most + 1):
        log_factorials[count] = math.lgamma(count + 1)
    jumps, work = np.empty((most + 1, most + 1)), np.empty((3, lengths.shape[1]))
    chances = np.empty(rates.shape)
    for row in range(len(rates)):
        law = min(row, len(lengths) - 1)
        points, weights = lengths[law, : unpadded(log_weights[law])], log_weights[law]
        for group in range(len(counts)):
            escaped, ill, introduced = counts[group, 0], counts[group, 1], counts[group, 2]
            rate, exposure = rates[row, group], min(outside[row, group], 1e100)
            total = -escaped * exposure
            if ill + introduced:
                spares = tilt(escaped * rate, points, weights, work[0])
                total += (ill + introduced) * spares
            if ill:
                _first_jumps(ill, rate, points, work, log_factorials, jumps[ill])
                log_scale, widest = _scaled_jumps(ill, introduced, jumps)
                _reach_all(ill, introduced, jumps, widest, reached)
                for hits in range(ill + 1):
                    reached[hits] = math.log(reached[hits]) - (ill - hits) * log_scale
                    reached[hits] += log_binomial(ill, hits, exposure, log_factorials)
                total += log_sum(reached, ill + 1)
            chances[row, group] = total
    return chances


@routine
def _first_jumps(
    ill: int, rate: float, lengths: Floats, work: Floats, log_factorials: Floats, out: Floats
) -> None:
    """The log chance that one case infects each number of the `ill`, were they all susceptible."""
    tilted, log_hit, terms = work[0], work[1], work[2]
    for node in range(len(lengths)):
        log_hit[node] = math.log(-math.expm1(-pressure(rate, lengths[node])))
    for hits in range(ill + 1):
        for node in range(len(lengths)):
            missed = (ill - hits) * pressure(rate, lengths[node])
            terms[node] = tilted[node] + hits * log_hit[node] - missed
        ways = log_factorials[ill] - log_factorials[hits] - log_factorials[ill - hits]
        out[hits] = ways + log_sum(terms, len(lengths))


@routine
def _scaled_jumps(ill: int, introduced: int, jumps: Floats) -> tuple[float, int]:
    """Fill jumps[susceptible, hits], times scale ** hits. Also gives the most hits that matter.

    Every way of reaching all the ill makes as many hits, so the scale comes out again exactly.
    It keeps the recursion from underflowing when infections are unlikely.
    """
    mean, log_scale = 1e-300, np.inf
    for hits in range(1, ill + 1):
        mean += hits * math.exp(jumps[ill, hits])
        log_scale = min(log_scale, -jumps[ill, hits] / hits)
    log_scale = max(0.0, min(log_scale, -math.log(mean * (1 + introduced / ill))))
    widest, floor = 0, -60 - 0.6 * ill  # far below the scaled chance of reaching all
    for hits in range(ill + 1):
        scaled = jumps[ill, hits] + hits * log_scale
        jumps[ill, hits] = math.exp(scaled) if scaled > floor else 0.0
        widest = hits if scaled > floor else widest
    shrink = math.exp(-log_scale)
    for left in range(ill, 1, -1):  # leave one person out, who either was hit or was not
        for hits in range(left):
            spared, hit = jumps[left, hits] * (left - hits), jumps[left, hits + 1] * (hits + 1)
            jumps[left - 1, hits] = (spared + hit * shrink) / left
    return log_scale, widest


@routine
def _reach_all(ill: int, introduced: int, jumps: Floats, widest: int, reached: Floats) -> None:
    """reached[i]: the scaled chance of reaching all, if i are infected before the first turn."""
    for infected in range(ill + 1):
        reached[infected] = infected == ill
    for turns in range(introduced + ill - 1, -1, -1):
        for infected in range(max(0, turns - introduced + 1), ill):
            count = min(ill - infected, widest) + 1
            reached[infected] = _dot(jumps[ill - infected], reached[infected:], count)


@vectorised
def _dot(first: Floats, second: Floats, count: int) -> float:
    total = 0.0
    for at in range(count):
        total += first[at] * second[at]
    return total
