"""Map a posterior whose shape cannot be foreseen, through its likelihood's cheap approximation.

It may have several modes and bent ridges. So a search narrows down from the prior, and its draws
are pooled with those about the peak. A few estimates of the likelihood then correct the map.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from epifactor.arrays import Floats
from epifactor.evidence.guiding import fitted_gap
from epifactor.evidence.sample import Sample
from epifactor.numerics.mixture import Mixture
from epifactor.numerics.mode import SLOPE_POINTS, Peak
from epifactor.numerics.weights import effective_count, resample

_ROUND_DRAWS, _ROUND_SECONDS = (30, 200), 0.03  # for each dimension
_SEARCH_ROUNDS, _SEARCH_SECONDS = (6, 16), 4.0  # the fewest that are of use, and the most
_KEPT_SHARE = 1 / 6  # of a round's draws, that stay effective as the search narrows
_POLISHING_ROUNDS, _GOOD_SHARE, _NEAR_SHARE = 8, 0.4, 0.1
_MOST_GAP = 3.0


def explore(sampler: Any, peak: Peak | None) -> Sample | None:
    """Leaves a `proposal.Sampler` with a proposal fitted to the weighted draws that it returns, or
    gives None if the approximation was of no use."""
    size, seconds = len(sampler.space) + 1, sampler.seconds(is_guide=True)
    count = size * int(np.clip(_ROUND_SECONDS / seconds, *_ROUND_DRAWS))
    rounds = min(int(_SEARCH_SECONDS / (count * seconds)), _SEARCH_ROUNDS[1])
    if peak is not None and (sampler.run.is_rough or rounds < _SEARCH_ROUNDS[0]):
        rounds = 0
    sample = Sample.none(size - 1)
    for _ in range(rounds if peak else _SEARCH_ROUNDS[1]):
        sampler.run.report("searching the prior")
        sample = sampler.draw(count, is_guide=True)
        if not _refit(sampler, sample, _KEPT_SHARE * count) or _share(sample) > _NEAR_SHARE:
            break
    if peak is not None:
        sampler.likelihood.focus(sampler.values(peak.position[None]), sampler.run)
        sampler.proposal = Mixture.around(peak.position, peak.root)
        sample += sampler.draw(count, is_guide=True)
    for _ in range(_POLISHING_ROUNDS):
        sampler.run.report("fitting a proposal")
        if not _refit(sampler, sample.pooled(), _NEAR_SHARE * count):
            return None
        sample += (new := sampler.draw(count, is_guide=True))
        effective = effective_count(sample.pooled().log_weights)
        if _share(new) > _GOOD_SHARE or effective > 60 * size or sampler.run.seconds_left < 0:
            break
    sample = _corrected(sampler, sample.pooled())
    return sample if _refit(sampler, sample, _NEAR_SHARE * count) else None


def _share(sample: Sample) -> float:
    return effective_count(sample.log_weights) / len(sample) if sample.matched else 0.0


def _refit(sampler: Any, sample: Sample, enough: float) -> bool:
    if sample.matched <= 2 * (len(sampler.space) + 1):
        return False
    power = sampler.refit(sample.positions, sample.log_weights, enough)
    sampler.likelihood.focus(sampler.values(_typical(sampler, sample, power, 50)), sampler.run)
    return True


def _typical(sampler: Any, sample: Sample, power: float, count: int) -> Floats:
    return sample.positions[resample(power * sample.log_weights, count, sampler.random)]


def _corrected(sampler: Any, sample: Sample) -> Sample:
    positions = _typical(sampler, sample, 0.8, SLOPE_POINTS * (len(sampler.space) + 1))
    likelihood, run = sampler.likelihood, sampler.run
    found = likelihood.log_estimates(sampler.values(positions), sampler.effort, run)
    gap = fitted_gap(likelihood, positions, found, run)
    changes = np.clip(gap(sample.positions), -_MOST_GAP, _MOST_GAP)
    return replace(sample, heights=sample.heights + changes)
