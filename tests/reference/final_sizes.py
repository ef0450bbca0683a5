"""Final sizes from Ball's triangular equations, solved in as many digits as they need."""

from functools import cache
from itertools import combinations

import mpmath


def gamma_transform(shape, rate):
    return lambda s: (1 + s / mpmath.mpf(rate)) ** -mpmath.mpf(shape)


def fixed_transform(length):
    return lambda s: mpmath.exp(-s * length)


def uniform_transform(low, high):
    return lambda s: (mpmath.exp(-s * low) - mpmath.exp(-s * high)) / s / (high - low) if s else 1


def log_chance_alike(size, cases, introduced, rate, outside, transform):
    """That `cases` given people, the introduced among them, are just those who fall ill."""
    with mpmath.workdps(60 + int(cases * (1 + max(0, -mpmath.log10(rate * cases))))):
        rate, at_risk, chances = mpmath.mpf(rate), size - introduced, []
        for ill in range(cases - introduced + 1):
            spares = transform(rate * (at_risk - ill))
            rest = mpmath.exp(-mpmath.mpf(outside) * (at_risk - ill)) * spares ** (ill + introduced)
            weight = spares**ill  # C(ill, fewer) spares^(ill - fewer)
            for fewer, chance in enumerate(chances):
                rest -= weight * chance
                weight = weight * (ill - fewer) / (fewer + 1) / spares
            chances.append(rest)
        return float(mpmath.log(chances[-1]))


def log_chance(ill, introduced, rates, outside, transform):
    """The same for any people. `rates[i][j]` is from i to j; `ill` leaves out the introduced."""
    everyone = set(range(len(rates)))

    @cache
    def chance(infected):
        spared = everyone - set(infected) - set(introduced)

        def spare(sources):
            return mpmath.fprod(
                transform(mpmath.fsum(rates[i][j] for j in spared)) for i in sources
            )

        rest = mpmath.exp(-mpmath.fsum(outside[j] for j in spared)) * spare(infected + introduced)
        for count in range(len(infected)):
            for fewer in combinations(infected, count):
                rest -= chance(fewer) * spare(set(infected) - set(fewer))
        return rest

    with mpmath.workdps(100):
        introduced = tuple(introduced)
        return float(mpmath.log(chance(tuple(ill))))
