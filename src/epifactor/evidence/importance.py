"""Adaptive importance sampling, for a likelihood with no latent times left in it."""

import math

import numpy as np
from scipy.special import logsumexp

from epifactor.arrays import Floats
from epifactor.evidence.records import DRAWS, Evidence, WeightedPoints
from epifactor.likelihood.interface import Likelihood
from epifactor.likelihood.space import Space
from epifactor.numerics.mixture import Mixture
from epifactor.numerics.mode import LogDensity, OutOfReach, Peak
from epifactor.numerics.weights import effective_count, flattening, log_mean, resample, without_nan
from epifactor.runtime import Run

_FLATTENING = 0.75  # fit to a little more than the posterior, so that its tails are covered
_REPLICATES = 16
_LEAST_EFFICIENCY, _POOR_EFFICIENCY, _MOST_REFITS = 0.02, 0.12, 2
_NEGLIGIBLE = 30.0  # log units
_MOST_BATCH = 64_000
_CHEAP, _CHEAP_PRECISION = 4e-4, 0.02


def importance_sampling(
    log_density: LogDensity,
    likelihood: Likelihood,
    peak: Peak | None,
    run: Run,
    seconds: float,
) -> Evidence:
    """Start from the peak or, for a rough density that has none to speak of, from the prior.

    Where a point takes few `seconds`, it goes on past the precision that was asked for.
    """
    random, space = run.generator(), likelihood.space
    if peak is not None:
        log_density = _screened(log_density, space, peak)
    is_frugal = run.is_rough or seconds > _CHEAP
    per_dimension = 100 if seconds > _CHEAP else 200
    proposal = _adapt(log_density, likelihood, peak, random, run, per_dimension)
    positions, log_weights = np.zeros((0, len(space))), np.zeros(0)
    batch, least = DRAWS, DRAWS // 2
    if is_frugal:
        batch, least = (128, 40) if run.is_rough else (480, 250)
    refits = 0
    while batch >= _REPLICATES:
        began = run.elapsed
        new, log_proposal = proposal.draw(random, batch // _REPLICATES * _REPLICATES)
        heights = log_density(new)
        _refuse_lost_mass(heights, log_proposal)
        positions = np.concatenate([positions, new])
        log_weights = np.append(log_weights, without_nan(heights - log_proposal))
        count, effective = len(log_weights), effective_count(log_weights)
        is_poor = effective < _POOR_EFFICIENCY * count
        if is_poor and refits < _MOST_REFITS and run.seconds_left > 0:
            # These draws have found ground that the proposal missed, so it learns and starts anew.
            proposal, refits = _refitted(positions, log_weights, likelihood)[0], refits + 1
            positions, log_weights = positions[:0], log_weights[:0]
            continue
        if not effective > _LEAST_EFFICIENCY * count:
            raise OutOfReach("its posterior is too irregular for importance sampling")
        total, error = log_mean(log_weights)
        run.report(f"importance sampling, ± {error:.2g} so far")
        precision = run.precision_at(total) if is_frugal else min(run.precision, _CHEAP_PRECISION)
        shortfall = max((error / precision) ** 2, least / effective)
        wanted = max(count * (1.1 * shortfall - 1), count / 5) if shortfall > 1 else 0
        batch = int(
            min(wanted, _MOST_BATCH, run.seconds_left * len(new) / max(run.elapsed - began, 1e-6))
        )
    groups = log_weights.reshape(-1, _REPLICATES)
    chosen = positions[resample(log_weights, DRAWS, random)]
    return Evidence(
        log_evidence=total,
        error=error,
        method="importance",
        draws=space.values(chosen.reshape(4, -1, len(space))),
        independent_draws=True,
        replicates=tuple((logsumexp(groups, axis=0) - math.log(len(groups))).tolist()),
        details={"importance draws": count, "effective draws": round(effective)},
        points=WeightedPoints(space.values(positions), log_weights - math.log(count)),
    )


def _screened(log_density: LogDensity, space: Space, peak: Peak) -> LogDensity:
    """Skip points at which the prior is nothing, even if the likelihood rose as fast as it does
    at the peak. They hold huge rates, which are the dearest to evaluate."""
    steps = 1e-4 * np.eye(len(space))
    slope = (space.log_prior(peak.position + steps) - space.log_prior(peak.position - steps)) / 2e-4
    floor = space.log_prior(peak.position) - _NEGLIGIBLE

    def screened(positions: Floats) -> Floats:
        gain = np.maximum((peak.position - positions) @ slope, 0.0)
        kept = ~(space.log_prior(positions) + gain < floor)
        heights = np.full(len(positions), -np.inf)
        heights[kept] = log_density(positions[kept]) if kept.any() else 0.0
        return heights

    return screened


def _refuse_lost_mass(heights: Floats, log_proposal: Floats) -> None:
    """Points too costly to evaluate count as 0, which is safe only far out in the tails."""
    lost = np.isnan(heights)
    if lost.any():
        log_weights = np.where(lost, -np.inf, heights - log_proposal)
        weights = np.exp(log_weights - log_weights.max())
        if (
            lost.mean() > 0.02
            or weights[log_proposal <= log_proposal[lost].max()].sum() > 0.01 * weights.sum()
        ):
            raise OutOfReach("part of its posterior is too costly to evaluate")


def _adapt(
    log_density: LogDensity,
    likelihood: Likelihood,
    peak: Peak | None,
    random: np.random.Generator,
    run: Run,
    per_dimension: int,
) -> Mixture:
    """Refit the proposal to its own weighted draws, with the weights flattened as far as needed."""
    space = likelihood.space
    count = per_dimension * (1 if peak else 2) * (len(space) + 2)
    proposal = Mixture.around(peak.position, peak.root) if peak else None
    settled, near = 0 if peak else -1, likelihood.near
    if near is not None:
        proposal, count = Mixture.fitted(near, np.zeros(len(near)), likelihood.shapes), count // 3
        settled = 0
    for _ in range(30):
        run.report("fitting a proposal")
        if proposal is None:
            positions = space.draw(random, count)
            log_proposal = space.log_prior(positions)
        else:
            positions, log_proposal = proposal.draw(random, count)
        log_weights = without_nan(log_density(positions) - log_proposal)
        if np.isfinite(log_weights).sum() < 0.12 * count or run.seconds_left < 0:
            break
        proposal, power = _refitted(positions, log_weights, likelihood)
        settled += 1 if power > 0.4 else 0
        if settled >= (1 if run.is_rough else 2):
            return proposal
    raise OutOfReach("its posterior is too irregular for importance sampling")


def _refitted(
    positions: Floats, log_weights: Floats, likelihood: Likelihood
) -> tuple[Mixture, float]:
    """A new proposal, and the power that flattened the weights enough to fit it."""
    enough = min(0.1 * len(positions), 0.9 * np.isfinite(log_weights).sum())
    power = flattening(log_weights, enough, _FLATTENING, step=0.7)
    return Mixture.fitted(positions, power * log_weights, likelihood.shapes), power
