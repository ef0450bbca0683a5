"""The chance of noisy daily counts, from matrix exponentials over every state of a small SEIR.

It shares no code with the package. Day 0 is the first row, and a Monday.
"""

from itertools import product

import numpy as np
from scipy import stats
from scipy.linalg import expm


def chance_of_counts(
    counts, population, beta, gamma, *, sigma=None, onsets=False, dispersion=None, reporting=1.0,
    weekdays=(1,) * 7, background=0.0, outside=0.0, dose=None, start=None, is_cut=False,
    exact=False,
):  # fmt: skip
    """A `start` is a whole day; without one it is flat. With a `dose`, an exposure is the start.
    An outbreak must not be over before day 0. If `is_cut`, nothing is known after the last row."""
    everyone = range(population + 1)
    states = [
        state
        for state in product(everyone, everyone if sigma else [0], everyone)
        if sum(state) <= population
    ]
    place, size = {state: n for n, state in enumerate(states)}, len(states)
    susceptible, latent, infective = np.array(states).T
    passed = population - susceptible - latent - infective * (not onsets)

    seeded = np.zeros(size)
    if dose is None:
        seeded[place[population - 1, 0, 1]] = 1
    for cases in range(1, population + 1) if dose else ():
        state = (population - cases, cases, 0) if sigma else (population - cases, 0, cases)
        seeded[place[state]] = stats.binom.pmf(cases, population, 1 - np.exp(-dose))
    seeded /= seeded.sum()

    def one_day(outside):
        """Between states, and in the last row from a start that is uniform over the day."""
        rates = np.zeros((size + 1, size + 1))
        for (s, e, i), n in place.items():
            infected = (s - 1, e + 1, i) if sigma else (s - 1, e, i + 1)
            moves = [
                (infected, s * (beta * i / (population - 1) + outside)),
                ((s, e - 1, i + 1), (sigma or 0) * e),
                ((s, e, i - 1), gamma * i),
            ]
            for target, rate in moves:
                if rate:
                    rates[n, place[target]], rates[n, n] = rate, rates[n, n] - rate
        rates[size, :size] = seeded
        return expm(rates)

    def seen(day, events):
        is_row = 0 <= day < len(counts)
        count = counts[day] if is_row else 0
        if exact:
            return 1.0 * (events == count)
        mean = weekdays[day % 7] * (reporting * np.maximum(events, 0) + background * is_row)
        if dispersion is None:
            return stats.poisson.pmf(count, mean)
        return stats.nbinom.pmf(count, dispersion, dispersion / (dispersion + mean))

    moved, closed, events = one_day(outside), one_day(0.0), passed - passed[:, None]
    chances, unstarted = np.zeros(size), 1.0
    for day in range(-70 if start is None else min(start, 0), len(counts) + 70 * (not is_cut)):
        step = (moved if day < len(counts) else closed)[:size, :size]
        if day == 0 and not outside:
            chances *= latent + infective > 0
        chances = chances @ (step * seen(day, events))
        if start is None and day < len(counts):
            chances += unstarted * moved[size, :size] * seen(day, passed)
        elif day == start:
            chances += unstarted * (seeded @ step) * seen(day, passed)
        unstarted *= float(seen(day, np.zeros(1))[0])
    return chances.sum()
