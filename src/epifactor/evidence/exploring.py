"""Map a posterior whose shape cannot be foreseen, through its likelihood's cheap approximation.

It may have several modes and bent ridges. So a search narrows down from the prior, and its draws
are pooled with those about the peak. The gap between the approximation and the likelihood is
smooth, so a plane through a few estimates of it corrects the map.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from epifactor.arrays import Floats
from epifactor.evidence.sample import Sample
from epifactor.numerics.mixture import Mixture
from epifactor.numerics.mode import Peak
from epifactor.numerics.weights import effective_count, resample

_ROUND_DRAWS, _ROUND_SECONDS = (30, 200), 0.03  # for each dimension
_SEARCH_ROUNDS, _SEARCH_SECONDS = (6, 16), 4.0  # the fewest that are of use, and the most
_KEPT_SHARE = 1 / 6  # of a round's draws, that stay effective as the search narrows
_POLISHING_ROUNDS, _GOOD_SHARE, _NEAR_SHARE = 8, 0.4, 0.1
_GAPS_PER_DIMENSION, _WILD_GAP = 8, 3.0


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
    likelihood, run, size = sampler.likelihood, sampler.run, len(sampler.space)
    positions = _typical(sampler, sample, 0.8, _GAPS_PER_DIMENSION * (size + 1))
    values = sampler.values(positions)
    with np.errstate(invalid="ignore"):
        gaps = likelihood.log_estimates(values, sampler.effort, run)
        gaps = gaps - likelihood.approximate(values, run)
    if (is_found := np.isfinite(gaps)).sum() < len(gaps) / 2:
        return sample
    gaps = np.clip(gaps[is_found] - np.median(gaps[is_found]), -_WILD_GAP, _WILD_GAP)
    centre = positions[is_found].mean(axis=0)
    offsets = positions[is_found] - centre
    slopes = np.linalg.lstsq(offsets, gaps - gaps.mean(), rcond=1e-8)[0]
    # As much of the plane is kept as stands out from the noise.
    explained, total = ((offsets @ slopes) ** 2).sum(), len(gaps) * gaps.var()
    noise = size * (total - explained) / (len(gaps) - size - 1)
    slopes *= max(1 - noise / (explained + 1e-300), 0.0)
    changes = np.clip((sample.positions - centre) @ slopes, -_WILD_GAP, _WILD_GAP)
    return replace(sample, heights=sample.heights + changes)
