"""Share what is learnt about each case among cases like it.

Noise in the reference adds up over the cases, so in a large outbreak this decides how close it is.
"""

import math

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.kernels.sampler.layout import WITHIN
from epifactor.likelihood.augmented.coordinates import Coordinates
from epifactor.likelihood.augmented.pair_tables import joins_pairs

GROUPS = 16  # the spread between this many parts of a sample says how noisy its moments are
NEAR = 1 / 30  # of the time span
_LARGE_COHORT, _THICK = 6, 8


def in_the_thick(coordinates: Coordinates) -> Flags:
    """The cases that have many others near them on both sides."""
    anchors, near = coordinates.anchors, NEAR * coordinates.record.span
    starts = anchors["low"]
    before, at, after = (np.searchsorted(np.sort(starts), starts + s * near) for s in (-1, 0, 1))
    return (np.minimum(at - before, after - at) >= _THICK) & (anchors["high"] - starts < np.inf)


class Pool:
    """For one coordinate of each of some cases. A *cohort* is the cases with the same record."""

    def __init__(self, coordinates: Coordinates, members: Integers) -> None:
        cases, routes = coordinates.case[members], coordinates.target.form.routes
        self.cohorts = np.where(members == coordinates.lead, 0, 1 + coordinates.cohort[cases])
        self.sizes = np.bincount(self.cohorts)[self.cohorts]
        self.is_even = all(
            not joins_pairs(route) and not route.susceptibility + route.infectiousness
            for route in routes
        )
        # Under even mixing, a lone time is all that tells one case from the next.
        is_plain = not (coordinates.events["kind"] == WITHIN).any()
        is_plain &= coordinates.target.has_one_time and not coordinates.target.needs
        is_alike = (self.sizes >= _LARGE_COHORT) | (is_plain & in_the_thick(coordinates)[cases])
        self.is_typical = is_alike & self.is_even

    def _by_cohort(self, values: Floats) -> Floats:
        return np.bincount(self.cohorts, values)[self.cohorts] / self.sizes

    def _typical(self, values: Floats) -> Floats:
        """The mean over a large cohort, or else over the neighbours in time."""
        cases, sums = np.arange(len(values)), np.concatenate([[0.0], np.cumsum(values)])
        reach = np.minimum(np.minimum(cases, cases[::-1]), 2 + len(cases) // 40)
        nearby = (sums[cases + reach + 1] - sums[cases - reach]) / (2 * reach + 1)
        return np.where(self.sizes < _LARGE_COHORT, nearby, self._by_cohort(values))

    def mean(self, samples: Floats) -> Floats:
        """Each column's mean, drawn towards what is typical as far as its noise warrants."""
        groups = samples.reshape(GROUPS, -1, samples.shape[1]).mean(axis=1)
        if self.is_even:
            groups = np.array([self._by_cohort(row) for row in groups])
        estimate, noise = groups.mean(axis=0), groups.var(axis=0, ddof=1) / GROUPS + 1e-300
        trend = self._typical(estimate)
        squared = (estimate - trend) ** 2
        plain = 2 + math.log(len(estimate))  # variances, beyond which one case plainly stands apart
        signal = np.maximum(self._typical(squared - noise), squared - plain * noise)
        signal = np.maximum(signal, 0.0) * ~self.is_typical
        return trend + (estimate - trend) * signal / (signal + noise)
