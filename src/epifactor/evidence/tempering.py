"""The general estimator: bridge sampling along a short path from a reference to the posterior."""

import math
from dataclasses import replace

from epifactor.arrays import Floats
from epifactor.evidence.path import Path
from epifactor.evidence.records import Evidence
from epifactor.evidence.tally import BATCHES, Tally
from epifactor.likelihood.augmented.sampler import Sampler
from epifactor.numerics import diagnostics

_FEWEST_SWEEPS = 48
_ROUND_SECONDS = 4.0
# A low estimate tends to look precise, so a run that stops as soon as it does leans low. Where
# sweeps cost next to nothing, the first round is long enough to be the only one.
_TINY, _SWEEPS_IF_TINY, _USUAL_PRECISION = 10, 500, 0.05
# The effective draws and R-hat to reach: as a rule, for a loose precision, and for a rough run.
_MIXING, _LESSER_MIXING, _ROUGH_MIXING = (350, 1.06), (150, 1.08), (40, 1.2)
_LOOSE, _UNSEEN_IF_LOOSE = 0.2, 0.15  # a precision, or any that a model far behind is allowed
_MOST_OVERRUN = 16  # how far past its precision a run goes for the sake of mixing


def tempering(sampler: Sampler) -> Evidence:
    found = log_normaliser(sampler, sampler.posterior, sampler.run.precision)
    start = sampler.target.log_constant
    replicates = tuple(estimate + start for estimate in found.replicates)
    return replace(found, log_evidence=found.log_evidence + start, replicates=replicates)


def log_normaliser(sampler: Sampler, weights: Floats, precision: float) -> Evidence:
    """The log integral of the density with these weights."""
    path, is_posterior = Path(sampler, weights), weights is sampler.posterior
    (sweeps, curve), asked = path.tune(precision), precision
    tally = Tally(path.settle(max(sweeps // 3, 16)))
    longest = max(_FEWEST_SWEEPS, int(_ROUND_SECONDS / path.sweep_seconds))
    is_tiny = is_posterior and path.is_direct and sampler.target.outbreak.cases < _TINY
    fewest = _SWEEPS_IF_TINY if is_tiny and precision <= _USUAL_PRECISION else _FEWEST_SWEEPS
    sweeps, precise_at = min(max(sweeps, fewest), longest), math.inf
    sweeps = max(sampler.affordable(sweeps, path.turns, share=0.5), 2 * BATCHES)
    while True:
        began = sampler.run.elapsed
        tally.add(path.measure(tally.constants, sweeps), sweeps)
        pace = max(sampler.run.elapsed - began, 1e-6) / sweeps
        error, draws = math.hypot(tally.error(), tally.unseen()), tally.draws()
        sampler.run.report(f"tempering, ± {error:.2g} so far")
        if is_posterior:
            precision = sampler.run.precision_at(tally.estimate() + sampler.target.log_constant)
        shortfall, is_loose = (error / precision) ** 2, precision > asked or precision >= _LOOSE
        if shortfall <= 1:
            precise_at = min(precise_at, max(tally.sweeps, 200))
            mixing = _LESSER_MIXING if is_loose else _MIXING
            effective, rhat = _ROUGH_MIXING if sampler.run.is_rough else mixing
            shortfall = effective / diagnostics.least_effective_size(draws)
            shortfall = min(max(shortfall, 1.3 * (diagnostics.worst_rhat(draws) > rhat)), 2.0)
            if shortfall <= 1 or tally.sweeps > _MOST_OVERRUN * precise_at:
                break
        wanted = tally.sweeps * min(max(1.05 * shortfall - 1, 0.15), 3)
        sweeps = int(min(max(wanted, 16), longest, sampler.run.seconds_left / pace))
        if sweeps < 2 * BATCHES:
            break
    doubts = diagnostics.mixing_warnings(draws) if shortfall > 1 or not sampler.run.is_rough else ()
    if doubts:  # replicates that have not settled drift together, which their spread hides
        error = math.hypot(error, tally.drift())
    if is_loose and not path.is_direct:  # a run cut short may have missed a whole corner
        error = max(error, min(precision / 2, _UNSEEN_IF_LOOSE))
    warnings = diagnostics.precision_warnings(error, precision, "Raise the time limit.") + doubts
    # As four long chains, the form that R-hat's usual threshold assumes.
    chains = draws[..., :-1].reshape(4, len(draws) // 4 * draws.shape[1], draws.shape[2] - 1)
    details = {"rungs": len(path.stations), "sweeps of each replicate": tally.sweeps}
    if is_posterior:
        path.hand_over()
    return Evidence(
        log_evidence=tally.estimate(),
        error=error,
        method="tempering",
        draws=sampler.target.space.values(chains),
        warnings=warnings,
        replicates=tally.by_replicate(),
        details=details,
        temperatures=curve,
    )
