"""Groups whose members are of several types.

A *state* counts, for each type, some of those who fell ill. It is a number in mixed radix, so
adding states adds their counts, and the last state holds all the ill.
"""

import math

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.final_size.turns import log_binomial, pressure, tilt, unpadded
from epifactor.kernels.jit import allocating_kernel, routine


@allocating_kernel
def log_chances_unlike(
    counts: Integers,
    rates: Floats,
    outside: Floats,
    digits: Integers,
    holders: Integers,
    lengths: Floats,
    log_weights: Floats,
) -> Floats:
    """One value for each [row, group], where the groups have the same numbers ill of each type.

    `counts` is [group, type, (escaped, infected, introduced)], `rates` is [row, group, source,
    target] and `outside` is [row, group, type]. `digits` is [state, type], and `holders` lists
    for each state the states that hold it, in order, and then -1.
    """
    states, types = digits.shape
    ill, strides = digits[-1], np.empty(types, np.int64)
    log_factorials = np.empty(states)
    for count in range(states):
        log_factorials[count] = math.lgamma(count + 1)
    for kind in range(types):
        strides[kind] = strides[kind - 1] * (ill[kind - 1] + 1) if kind else 1
    jumps, mass = np.empty((types, states, states)), np.empty((states, states))
    tilted, work = np.empty(lengths.shape[1]), np.empty(states)
    chances = np.empty((len(rates), len(counts)))
    for row in range(len(rates)):
        law = min(row, len(lengths) - 1)
        points, weights = lengths[law, : unpadded(log_weights[law])], log_weights[law]
        for group in range(len(counts)):
            total = 0.0
            for source in range(types):
                escaped, introduced = counts[group, source, 0], counts[group, source, 2]
                total -= escaped * min(outside[row, group, source], 1e100)
                if ill[source] + introduced:
                    reach, sparing = rates[row, group, source], 0.0
                    for target in range(types):
                        sparing += counts[group, target, 0] * reach[target]
                    spares = tilt(sparing, points, weights, tilted)
                    total += (ill[source] + introduced) * spares
                    _first_jumps(ill, reach, points, tilted, work, jumps[source, 0])
                    _later_jumps(digits, holders, strides, jumps[source])
            for state in range(states):
                entered = 0.0
                for kind in range(types):
                    exposure = min(outside[row, group, kind], 1e100)
                    entered += log_binomial(
                        ill[kind], digits[state, kind], exposure, log_factorials
                    )
                mass[0, state] = math.exp(entered)
            reached = _reach_all(counts[group], digits, holders, strides, jumps, mass)
            chances[row, group] = total + math.log(reached)
    return chances


@routine
def _first_jumps(
    ill: Integers, rates: Floats, lengths: Floats, tilted: Floats, work: Floats, out: Floats
) -> None:
    """The chance that one case infects each state, were the ill all susceptible."""
    for state in range(len(out)):
        out[state] = 0.0
    for node in range(len(lengths)):
        work[0], filled = math.exp(tilted[node]), 1
        for kind in range(len(ill)):
            if ill[kind] == 0:
                continue
            exposure = pressure(rates[kind], lengths[node])
            hit = -math.expm1(-exposure)
            miss = 1 - hit if hit < 0.9 else math.exp(-exposure)
            for person in range(ill[kind]):  # one more person, who is missed or hit
                for state in range(filled * (person + 2) - 1, -1, -1):
                    missed = work[state] * miss if state < filled * (person + 1) else 0.0
                    work[state] = missed + (work[state - filled] * hit if state >= filled else 0.0)
            filled *= ill[kind] + 1
        for state in range(len(out)):
            out[state] += work[state]


@routine
def _later_jumps(digits: Integers, holders: Integers, strides: Integers, jumps: Floats) -> None:
    """jumps[before, after], each row from an earlier one by leaving one susceptible out."""
    for before in range(1, len(digits)):
        kind = 0
        while digits[before, kind] == 0:
            kind += 1
        earlier, left = before - strides[kind], digits[-1, kind] - digits[before, kind] + 1
        for after in holders[before]:
            if after < 0:
                break
            hits = digits[after, kind] - digits[before, kind]
            spared = jumps[earlier, after - strides[kind]] * (left - hits)
            jumps[before, after] = (spared + jumps[earlier, after] * (hits + 1)) / left


@routine
def _reach_all(
    counts: Integers,
    digits: Integers,
    holders: Integers,
    strides: Integers,
    jumps: Floats,
    mass: Floats,
) -> float:
    """mass[done, infected] is the chance of those states, starting from mass[0]."""
    last = len(digits) - 1
    for source in range(len(counts)):
        for _ in range(counts[source, 2]):
            for infected in range(last, -1, -1):
                chance, mass[0, infected] = mass[0, infected], 0.0
                _spread(chance, jumps[source, infected], holders[infected], mass[0])
    for done in range(1, last + 1):
        for infected in holders[done]:
            if infected < 0:
                break
            mass[done, infected] = 0.0
    reached = 0.0
    for done in range(last + 1):
        reached += mass[done, last]
        for infected in holders[done]:
            if infected == last:
                break
            if infected > done and mass[done, infected] > 0:
                source = 0
                while digits[infected, source] == digits[done, source]:
                    source += 1
                following = mass[done + strides[source]]
                _spread(mass[done, infected], jumps[source, infected], holders[infected], following)
    return reached


@routine
def _spread(chance: float, jumps: Floats, holders: Integers, out: Floats) -> None:
    for after in holders:
        if after < 0:
            break
        out[after] += chance * jumps[after]
