"""Importance sampling over the parameters.

The evidence is the mean of prior x likelihood / proposal over draws from the proposal. An unbiased
estimate may stand in for the likelihood: each weight is then still unbiased for the evidence, and
their spread gives an error that includes the estimates' own noise (Touloupou et al., arXiv
1512.04743). An exact likelihood is just an estimate with no noise.
"""

import math
from contextlib import suppress

import numpy as np
from scipy.special import logsumexp

from epifactor.evidence.proposal import FLATTENING, VARIANCE, Emulated, Sampler, failure
from epifactor.evidence.records import DRAWS, Evidence, WeightedPoints
from epifactor.evidence.sample import Sample
from epifactor.likelihood.interface import Scored
from epifactor.numerics.diagnostics import precision_warnings, tail_index
from epifactor.numerics.mode import OutOfReach, Peak
from epifactor.numerics.weights import effective_count, log_mean, resample
from epifactor.runtime import USUAL_PRECISION, OutOfTime, Run

_REPLICATES = 16
FIRST_BATCH, _MOST_BATCH = 160, 64_000
_LEAST_EFFECTIVE, _ROUGH_EFFECTIVE = 100, 50  # draws for the posterior. There are more if cheap
_SPARE_SECONDS = 0.4  # that more of those are worth
_DEAR_EFFECTIVE, _DEAR_SECONDS = 60, 60.0  # and there are fewer if they would take longer than this
_CHEAP_SECONDS, _CHEAP_PRECISION = 1e-4, 0.02  # such exact draws go on past the precision asked for
# Shares of the draws that are effective. Below the first, the proposal is fitted again. Below the
# second, the draws so far are dropped too. Below the third, an exact likelihood is given up.
_LOW_SHARE, _POOR_SHARE, _LEAST_SHARE = 0.2, 0.07, 0.02
_MOST_FRESH_STARTS = 3
_HOPELESS = 15.0  # times the variance that is wanted
_HEAVY_TAIL = 0.7
_MOST_LOST = 0.25  # of the posterior, in draws given up, past which no more are drawn


class PartlyReached(OutOfReach):
    """Another likelihood should be tried. If time runs out, this `evidence` says what it lacks."""

    def __init__(self, reason: str, evidence: Evidence) -> None:
        super().__init__(reason)
        self.evidence = evidence


def importance_sampling(
    likelihood: Scored, run: Run, peak: Peak | None = None, emulated: Emulated | None = None
) -> Evidence:
    """It starts from the `peak`, if the caller has found one."""
    sampler = Sampler(likelihood, run, emulated)
    try:
        sampler.adapt(peak)
        sample = _main_sample(sampler)
    except OutOfTime:
        if sampler.latest is None:
            raise
        sample = sampler.latest
    evidence, lost = _evidence(sampler, sample), sample.lost_share()
    if lost > likelihood.most_lost:
        reason = f"for much of its posterior, {likelihood.too_costly}"
        raise PartlyReached(reason, evidence)
    return evidence


def _evidence(sampler: Sampler, sample: Sample) -> Evidence:
    likelihood, run, size = sampler.likelihood, sampler.run, len(sampler.space)
    found, lost = sample.log_weights, sample.lost_share()
    count, effective, (total, error) = len(found), effective_count(found), log_mean(found)
    error = math.hypot(error, lost)
    warnings = precision_warnings(error, run.precision_at(total), "Raise the time limit.")
    if effective < 40 or (error > 0.02 and tail_index(found) > _HEAVY_TAIL):
        warnings += (
            "A few draws carry much of the weight, so the evidence may be too low by more than its "
            "error. Raise the time limit, or use tighter priors.",
        )
    if lost > 0.02:
        warnings += (
            f"About {lost:.0%} of the posterior was left out, because {likelihood.too_costly}. "
            "Use tighter priors, such as --period-mean gives.",
        )
    chosen = sample.positions[resample(found, DRAWS, sampler.random)]
    groups = np.array_split(found, min(_REPLICATES, count))
    replicates = np.array([logsumexp(group) - math.log(len(group)) for group in groups])
    details = {"importance draws": count, "effective draws": round(effective)}
    values = likelihood.space.values
    return Evidence(
        log_evidence=total,
        error=error,
        method="particles" if likelihood.is_noisy else "importance",
        draws=values(chosen.reshape(4, DRAWS // 4, size)),
        independent_draws=True,
        warnings=warnings,
        replicates=tuple(replicates.tolist()) if np.isfinite(replicates).all() else (),
        details=details | ({"particles": sampler.effort} if likelihood.is_noisy else {}),
        points=WeightedPoints(values(sample.positions), found - math.log(count)),
        sample=None if sampler.emulated else sample,
    )


def _main_sample(sampler: Sampler) -> Sample:
    """Batches, until there are enough for the evidence and for the posterior."""
    likelihood, run, size = sampler.likelihood, sampler.run, len(sampler.space)
    sample, batch, fresh_starts = sampler.draw(FIRST_BATCH), 0, 0
    with suppress(OutOfTime):
        while True:
            if not sample.matched:
                raise failure(sample, likelihood)
            found = sample.log_weights
            count, effective, (total, error) = len(found), effective_count(found), log_mean(found)
            run.report(f"importance sampling, ± {error:.2g} so far")
            shortfall = _shortfall(sampler, total, error, effective, count)
            if shortfall <= 1 or run.seconds_left <= 0 or sample.lost_share() > _MOST_LOST:
                break
            if effective < _LOW_SHARE * count and effective > 2:
                sampler.refit(sample.positions, found, 10 * (size + 1))
            if effective < _LOW_SHARE * count:
                effort = sampler.effort
                excess = sampler.tune(sample.positions, FLATTENING * found, VARIANCE, effort)
                if run.is_rough and excess > _HOPELESS and sampler.effort < 1.2 * effort:
                    break  # it can afford no more effort, and more draws would not help
            is_early = count < 4 * FIRST_BATCH or not likelihood.is_noisy
            if effective < _POOR_SHARE * count and is_early and fresh_starts < _MOST_FRESH_STARTS:
                # They found ground that the old proposal missed, and would swamp later draws.
                sample, fresh_starts = sampler.draw(max(batch, FIRST_BATCH)), fresh_starts + 1
                continue
            if effective < _LEAST_SHARE * count and not likelihood.is_noisy:
                raise OutOfReach("its posterior is too irregular for importance sampling")
            batch = min(
                int(np.clip(1.1 * shortfall - 1, 0.2, 3 if count < FIRST_BATCH * 2 else 1) * count),
                _MOST_BATCH,
            )
            sample += sampler.draw(batch)
    if not sample.matched:
        raise failure(sample, likelihood)
    return sample


def _shortfall(sampler: Sampler, total: float, error: float, effective: float, count: int) -> float:
    """The draws needed, over those in hand."""
    run, seconds = sampler.run, sampler.seconds()
    precision = run.precision_at(total)
    if run.is_rough:
        return max((error / precision) ** 2, _ROUGH_EFFECTIVE / effective)
    if seconds < _CHEAP_SECONDS and not sampler.likelihood.is_noisy:
        precision = min(precision, _CHEAP_PRECISION)
    spare = _SPARE_SECONDS * min(USUAL_PRECISION / precision, 1) ** 3
    each_second = effective / count / seconds
    fewest = np.clip(_DEAR_SECONDS * each_second, _DEAR_EFFECTIVE, _LEAST_EFFECTIVE)
    least = np.clip(spare * each_second, fewest, DRAWS / 2)
    return max((error / precision) ** 2, least / effective)
