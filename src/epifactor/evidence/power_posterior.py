"""The paper's Algorithm 1: thermodynamic integration from the prior to the posterior.

At temperature 0 the infection times are flat over their feasible set, whose volume z0 is not 1.
It is estimated separately and added. A flat start would make it infinite, so the path then
begins with a proper start and tempers it away.
"""

import math
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import ModelError
from epifactor.evidence.records import DRAWS, Evidence, Ladder, TemperatureCurve
from epifactor.evidence.tempering import log_normaliser
from epifactor.kernels.sampler.layout import LEAD, LIKELIHOOD, Sweep
from epifactor.likelihood.augmented.fitting import Fit, fit_to_draws
from epifactor.likelihood.augmented.sampler import Replicate, Sampler, new_sweep, rung_weights
from epifactor.likelihood.augmented.warm_up import REPLICATES, kept_for_fitting, later_part, warm_up
from epifactor.likelihood.target import Target
from epifactor.model.schedule import Schedule
from epifactor.numerics import diagnostics
from epifactor.numerics.bridge import Differences, influence, log_ratios

_BATCHES = 10  # of each replicate, at each temperature
_BURN_IN_SHARE = 0.3  # of a temperature's time, which its burn-in may always have
_LEAD_RATES_PER_SPAN = 50.0  # the proper start that stands in for a flat one


class _Figure(NamedTuple):
    value: float
    variance: float
    by_replicate: Floats


def power_posterior(sampler: Sampler, ladder: Ladder) -> Evidence:
    target = sampler.target
    if not _is_the_papers_record(target):
        raise ModelError(
            "The power posterior is the paper's algorithm, for exact times and one unknown index "
            "case. Use the method auto or tempering."
        )
    temperatures = (np.arange(ladder.rungs + 1) / ladder.rungs) ** ladder.exponent
    tempers_start = target.start_rate is None and target.observation.before_known is not None
    lead_rate = (
        _LEAD_RATES_PER_SPAN / target.observation.span if tempers_start else target.lead_rate
    )
    weights = np.array([
        rung_weights(prior=1, likelihood=t, lead=-lead_rate * (1 - t * tempers_start))
        for t in temperatures
    ])  # fmt: skip
    start = math.log(lead_rate) if tempers_start else 0.0
    volume = _log_volume(sampler, weights[0])
    log_z0 = volume.log_evidence + target.log_constant + start

    terms, positions, shortened = _climb(sampler, weights, ladder)
    # What the temperature multiplies, as (replicate, draw, rung).
    energy = terms[..., LIKELIHOOD] + tempers_start * lead_rate * terms[..., LEAD] - start
    energy = np.maximum(energy, -1e60)
    plain, corrected = (_trapezoid(energy, temperatures, correct) for correct in (False, True))
    stones, overlap = _stepping_stones(terms, weights)
    stones = _Figure(stones.value - start, stones.variance, stones.by_replicate - start)

    gap = corrected.value - stones.value
    doubt = _reason_to_doubt(target, gap, corrected, stones)
    chosen = stones if doubt else corrected
    # The two figures share their draws, so the gap between them is the trapezoid rule's bias.
    error = math.sqrt(chosen.variance + volume.error**2 + (0.0 if doubt else gap**2))
    watched = np.concatenate([positions, energy[:, :, -1:]], axis=-1)
    warnings = [
        *diagnostics.precision_warnings(error, sampler.run.precision, "Raise the iterations."),
        *diagnostics.mixing_warnings(watched),
        *sampler.rounding_warnings(target.space.values(positions)),
        *(f"In finding z0: {warning}" for warning in volume.warnings),
    ]
    if doubt:
        warnings.append(
            f"The trapezoid rule cannot be trusted here: {doubt}. The figure given is the "
            "stepping-stone estimate from the same draws."
        )
    slowest = diagnostics.worst_rhat(energy)
    if overlap < 20 or slowest > 1.1:
        warnings.append(
            "Some temperatures mixed badly or barely overlap their neighbours, so the evidence "
            "cannot be trusted. Use more rungs and iterations, or the method tempering."
        )
    if shortened:
        warnings.append("The time limit cut the number of iterations short. Raise it.")
    return Evidence(
        log_evidence=chosen.value + log_z0,
        error=error,
        method="power-posterior",
        draws=target.space.values(positions[:, :: math.ceil(positions[..., :1].size / DRAWS) or 1]),
        warnings=tuple(warnings),
        replicates=tuple((chosen.by_replicate + log_z0).tolist()),
        details={
            "log z0": log_z0,
            "error of log z0": volume.error,
            "Algorithm 1 as written, without z0": corrected.value,
            "plain trapezoid rule, without z0": plain.value,
            "stepping stones, without z0": stones.value,
        },
        temperatures=TemperatureCurve(
            "log-likelihood",
            *(
                tuple(row.tolist())
                for row in (temperatures, energy.mean((0, 1)), energy.var((0, 1)))
            ),
        ),
    )


def _is_the_papers_record(target: Target) -> bool:
    """Links, stays and exposures change only the likelihood, so they may be added to it."""
    outbreak = target.outbreak
    is_seeded_once = target.index_cases == 1 and (outbreak.start, outbreak.index) == (None, ())
    return outbreak.is_exact and outbreak.removal is not None and is_seeded_once


def _log_volume(sampler: Sampler, weights: Floats) -> Evidence:
    seen = sampler.target.observation
    is_fixed = not len(sampler.coordinates) and "exposure" not in sampler.target.needs
    if is_fixed and all(
        law.support == (0, math.inf) or law.is_known for law, _ in seen.recorded_stages
    ):
        return Evidence(-weights[LEAD] * float(seen.known_time.min()), 0.0, "exact")
    return log_normaliser(sampler.for_share(1 / 2), weights, sampler.run.precision / 2)


def _climb(sampler: Sampler, weights: Floats, ladder: Ladder) -> tuple[Floats, Floats, bool]:
    """Sample each temperature in turn, for at most an equal share of the time left. Returns the
    terms as (replicate, draw, rung, term), the positions at 1, and whether time ran short."""
    run = sampler.run
    replicates, fit = warm_up(sampler, weights[0], max(ladder.replicates, REPLICATES))
    replicates, collected, is_short = replicates[: ladder.replicates], [], False
    sweeps = ladder.iterations - ladder.burn_in
    kept = sweeps // ladder.thin
    for rung, row in enumerate(weights):
        run.report(f"power posterior, temperature {rung + 1} of {len(weights)}")
        in_turn = sampler.for_share(1 / (len(weights) - rung))
        burning = in_turn.for_share(max(ladder.burn_in / ladder.iterations, _BURN_IN_SHARE))
        fit = _burn_in(burning, replicates, fit, row, ladder.burn_in)
        is_short |= burning.is_out_of_time
        sweep, rows = new_sweep(row, sampler.moves(fit, weights[0])), (kept, kept, False)
        trace = in_turn.advance(replicates, fit.reference, sweep, sweeps, rows, least=_BATCHES)
        collected.append(trace.terms[:, :, 0])
        is_short |= trace.terms.shape[1] < kept
    count = min(terms.shape[1] for terms in collected) // _BATCHES * _BATCHES

    def thinned(draws: Floats) -> Floats:
        return draws[:, np.arange(count) * draws.shape[1] // count]

    return (
        np.stack([thinned(terms) for terms in collected], axis=2),
        thinned(trace.positions),
        is_short,
    )


def _burn_in(
    sampler: Sampler, replicates: list[Replicate], fit: Fit, weights: Floats, sweeps: int
) -> Fit:
    """The proposals are tuned to each temperature during its burn-in."""

    def sweep() -> Sweep:
        return new_sweep(weights, sampler.moves(fit, 0 * weights), adapts=True)

    for part in (sweeps // 4, sweeps // 2):
        if part * len(replicates) >= 100:
            kept = kept_for_fitting(sampler, len(replicates), part)
            trace = later_part(sampler.advance(replicates, fit.reference, sweep(), part, kept))
            if sampler.is_out_of_time:
                return fit
            fit = fit_to_draws(sampler.coordinates, fit, trace.positions, trace.latent)
            sweeps -= part
    sampler.advance(replicates, fit.reference, sweep(), sweeps)
    return fit


def _trapezoid(energy: Floats, temperatures: Floats, corrected: bool) -> _Figure:
    gaps = np.diff(temperatures, prepend=0.0, append=1.0)
    deviations = energy - energy.mean(axis=(0, 1))
    summands = energy * (gaps[:-1] + gaps[1:]) / 2
    summands += corrected * deviations**2 * (gaps[1:] ** 2 - gaps[:-1] ** 2) / 12
    batches = summands.reshape(len(energy) * _BATCHES, -1, len(temperatures)).mean(axis=1)
    variance = batches.var(axis=0, ddof=1).sum() / len(batches)
    return _Figure(
        float(batches.mean(axis=0).sum()), float(variance), summands.mean(axis=1).sum(axis=1)
    )


def _stepping_stones(terms: Floats, weights: Floats) -> tuple[_Figure, float]:
    """The bridge estimate, and the fewest draws that any two neighbours effectively share."""
    differences = Differences.between(terms, weights)
    constants = differences.best_constants()
    shares = differences.shares(constants)
    sums = shares.reshape(len(terms), _BATCHES, -1, *shares.shape[2:]).sum(axis=2)
    parts = influence(sums, np.ones(sums.shape[:2]))
    # Each rung's draws serve the bridge below it and the bridge above.
    by_rung = np.pad(parts[:, :, 0], ((0, 0), (0, 0), (0, 1))) + np.pad(
        parts[:, :, 1], ((0, 0), (0, 0), (1, 0))
    )
    value = float((constants + log_ratios(sums.sum(axis=(0, 1)))).sum())
    by_replicate = (constants + log_ratios(sums.sum(axis=1))).sum(axis=1)
    return _Figure(value, float((by_rung**2).sum()), by_replicate), float(
        sums.sum(axis=(0, 1)).min()
    )


def _reason_to_doubt(target: Target, gap: float, trapezoid: _Figure, stones: _Figure) -> str | None:
    form = target.form
    endless = [piece for route in form.routes for piece in route.schedule if piece.start is None]
    decays = [slot for slot in Schedule(endless).decays if form.known(slot) is None]
    unbounded = any(form.parameters[slot].prior.support[1] == math.inf for slot in decays)
    if unbounded and target.observation.before_known is not None:
        return (
            "with a decay of unknown rate and infections before time 0, the expected "
            "log-likelihood at temperature 0 can be minus infinity"
        )
    if (
        abs(gap) > 0.05 + 2 * math.sqrt(stones.variance)
        or trapezoid.variance > 0.01 + 9 * stones.variance
    ):
        return "the expected log-likelihood changes too sharply for this ladder"
    return None
