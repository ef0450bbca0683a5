"""The evidence under several other priors, from one sample that covers all of their posteriors.

A change of prior only multiplies each draw's weight. So the likelihood is never worked out twice:
the sample in hand is topped up wherever some changed posterior is thinly covered, and every draw
then serves every prior.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats
from epifactor.evidence.proposal import VARIANCE, Sampler
from epifactor.evidence.records import Evidence
from epifactor.evidence.sample import Sample
from epifactor.likelihood.interface import Scored, Values, row_count
from epifactor.numerics.weights import effective_count, log_mean
from epifactor.runtime import OutOfTime, Run

_MOST_ROUNDS = 6
_BATCH, _SECONDS = (48, 400), 0.02  # of one top-up: its least and most draws, and what it is worth
_ENOUGH, _LEAST = 40.0, 15.0  # effective draws: to aim for, and to report on
_DEAR_ENOUGH, _DEAR_SECONDS = 20.0, 10.0  # the aim is lower once so much work has been done
_MOST_SECONDS = 60.0  # of work in all, unless the evidence's own sample took more
_NOISY = 12.0  # times the variance wanted, at which a likelihood new to the job is not up to it
_MOST_LOST = 0.2


class OtherPrior(NamedTuple):
    log_ratio: Callable[[Values], Floats]  # of its density to the original's
    opens_ground: bool  # whether its posterior may lie where the original's has no draws


def under_other_priors(
    likelihood: Scored, evidence: Evidence, priors: Sequence[OtherPrior], run: Run
) -> list[tuple[float, float] | None]:
    """For each, the log evidence and its error; or None if it could not be found reliably."""
    space, sampler = likelihood.space, Sampler(likelihood, run)
    sampler.effort = int(evidence.details.get("particles", sampler.effort))
    sample = evidence.sample or Sample.none(len(space))
    most_seconds = max(len(sample) * sampler.seconds(), _MOST_SECONDS)
    unexplored = {place for place, prior in enumerate(priors) if prior.opens_ground}
    drawn = {name: rows.ravel()[:1000] for name, rows in evidence.draws.items()}
    with suppress(OutOfTime):
        if not len(sample):
            likelihood.focus(drawn, run)
            if sampler.tune(space.positions(drawn), np.zeros(row_count(drawn)), VARIANCE) > _NOISY:
                return [None] * len(priors)
        for _ in range(_MOST_ROUNDS):
            pooled, before = sample.pooled() if len(sample) else None, len(sample)
            for place, prior in enumerate(priors):
                if pooled is not None and pooled.matched > 10 * (len(space) + 1):
                    positions = pooled.positions
                    log_weights = pooled.log_weights + prior.log_ratio(space.values(positions))
                else:
                    positions, log_weights = space.positions(drawn), prior.log_ratio(drawn)
                matched = np.isfinite(log_weights).sum()
                enough = _ENOUGH if sampler.spent < _DEAR_SECONDS else _DEAR_ENOUGH
                is_covered = matched and pooled and effective_count(log_weights) >= enough
                is_spent = sampler.spent > most_seconds or run.seconds_left <= 0
                if (is_covered and place not in unexplored) or is_spent:
                    continue
                if matched > 2 * len(space) + 2:
                    run.report("covering other priors")
                    sampler.refit(positions, log_weights, 5 * (len(space) + 1))
                    sample += sampler.draw(int(np.clip(_SECONDS / sampler.seconds(), *_BATCH)))
                    unexplored.discard(place)
            if len(sample) == before:
                break
    pooled = sample.pooled() if len(sample) else sample
    return [
        None
        if place in unexplored
        else _estimate(pooled, prior.log_ratio(space.values(pooled.positions)))
        for place, prior in enumerate(priors)
    ]


def _estimate(sample: Sample, log_ratios: Floats) -> tuple[float, float] | None:
    log_weights = sample.log_weights + log_ratios
    if not np.isfinite(log_weights).any() or effective_count(log_weights) < _LEAST:
        return None
    (total, error), lost = log_mean(log_weights), sample.lost_share(log_ratios)
    return (total, float(np.hypot(error, lost))) if lost <= _MOST_LOST else None
