"""A distribution of positive lengths as weighted points, for averaging over final sizes.

The points are the trapezoid rule in the logarithm of the length, or its logit if it is bounded,
whose error falls exponentially with the spacing. Only the density is needed, so any law will do.
What is averaged is a chance such as exp(-a T) (1 - exp(-b T))^hits, whose peak in log T has a
width of about 1 / sqrt(hits).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaincinv

from epifactor.arrays import Floats

_QUARTILES = np.array([0.25, 0.5, 0.75])
_STRETCH = 4.0  # below the knee, the spacing grows by a factor e in so many points
_TOLERANCE = 1e-9
_MOST_POINTS = 6_000


class Law(NamedTuple):
    log_density: Callable[[Floats], Floats]
    quantile: Callable[[Floats], Floats]  # need only be rough
    support: tuple[float, float] = (0.0, math.inf)


class Points(NamedTuple):
    lengths: Floats
    log_weights: Floats


def points(law: Law | float, hits: float, rate: float) -> Points:
    """Fine enough for one case to infect `hits` people, at a total rate of up to `rate`."""
    if isinstance(law, float):
        return Points(np.array([law]), np.zeros(1))
    line = _Line(law)
    first, centre, third = line.positions(law.quantile(_QUARTILES))
    spread = max((third - first) / 1.35, 1e-12)
    top = line.end(centre, spread, -35 - 1.5 * min(hits, 440))
    # Below the knee the density falls smoothly, and a case infects next to nobody.
    idle = line.positions(np.array([line.low + 0.3 / max(rate, 1e-300)]))[0]
    safe = max(min(centre - 2 * spread, idle), centre - 60 * spread, line.bottom)
    knee = max(safe, min(idle, top - 10) - 2)  # enough for a gamma of small shape
    spacing = 0.7 / math.sqrt(spread**-2 + hits + 6)
    while True:
        spacing = max(spacing, (top - knee) / _MOST_POINTS)
        deepest = _STRETCH * math.log1p((knee - safe + 40 * spread) / (spacing * _STRETCH))
        steps = np.arange(-math.ceil(deepest), (top - knee) / spacing + _STRETCH)
        growth = np.exp(-steps / _STRETCH)
        positions = knee + spacing * (steps - _STRETCH * growth)
        inside = (positions >= line.bottom) & (positions <= line.top)
        positions = positions[inside]
        log_weights = line.log_density(positions) + np.log(spacing * (1 + growth[inside]))
        missing = 1 - np.exp(log_weights).sum()
        end = 0 if log_weights[0] > log_weights[-1] else -1
        is_cut_short = not inside[end] and log_weights[end] > math.log(_TOLERANCE)
        if abs(missing) < _TOLERANCE or is_cut_short or 2 * len(steps) > _MOST_POINTS:
            break
        # The density has a kink or a second peak, or is not smooth below the knee after all.
        knee, spacing = safe, spacing / (2 if knee == safe else 1)
    if is_cut_short:  # the rest lies beyond what a number can hold
        log_weights[end] = math.log(max(math.exp(log_weights[end]) + missing, 1e-300))
    log_weights -= math.log(np.exp(log_weights).sum())
    lengths = line.lengths(positions)
    favour = rate * np.maximum(line.lengths(np.array(centre)) - lengths, 0)
    matters = (log_weights + favour > -40) | (positions > centre)
    return Points(lengths[matters], log_weights[matters])


def times_gamma(law: Law | float, shape: float) -> Law:
    """The law of a length times an independent Gamma(shape, shape)."""
    lengths, log_weights = points(law, min(shape, 1e4), 1e5)
    constant = shape * math.log(shape) - math.lgamma(shape)

    def log_density(products: Floats) -> Floats:
        log_ratios = np.minimum(np.log(products)[:, None] - np.log(lengths), 600)
        terms = log_weights + shape * (log_ratios - np.exp(log_ratios))
        top = terms.max(axis=1, keepdims=True)
        return constant + top[:, 0] + np.log(np.exp(terms - top).sum(axis=1) / products)

    def quantile(probabilities: Floats) -> Floats:
        own = law if isinstance(law, float) else law.quantile(probabilities)
        return own * gammaincinv(shape, probabilities) / shape

    return Law(log_density, quantile)


class _Line:
    """A law's support, mapped onto the real line as far as floating point can follow it."""

    def __init__(self, law: Law) -> None:
        self.law, (self.low, high) = law, law.support
        self.width = high - self.low
        self.is_bounded = high < math.inf
        self.bottom = -30.0 if self.low else -690.0
        self.top = 30.0 if self.is_bounded else 200.0

    def end(self, centre: float, spread: float, least: float) -> float:
        """Where the log density, per unit of the spread, has fallen to `least` above the centre."""
        ahead = np.minimum(centre + spread * np.geomspace(0.5, 200, 24), self.top)
        for _ in range(2):
            is_beyond = self.log_density(ahead) + math.log(spread) < least
            is_beyond[0], is_beyond[-1] = False, True
            ahead = np.linspace(ahead[is_beyond.argmax() - 1], ahead[is_beyond.argmax()], 12)
        return float(ahead[-1])

    def lengths(self, positions: Floats) -> Floats:
        return self.low + (self.width * expit(positions) if self.is_bounded else np.exp(positions))

    def positions(self, lengths: Floats) -> Floats:
        positions = np.log(np.maximum(lengths - self.low, 1e-300))
        if self.is_bounded:
            positions -= np.log(np.maximum(self.low + self.width - lengths, 1e-300))
        return np.clip(positions, self.bottom, self.top)

    def log_density(self, positions: Floats) -> Floats:
        slope = positions
        if self.is_bounded:
            slope = positions + math.log(self.width) - 2 * np.logaddexp(0, positions)
        return self.law.log_density(self.lengths(positions)) + slope
