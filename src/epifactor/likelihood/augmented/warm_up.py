"""Bring scattered chains to a target, and fit the reference to it on the way."""

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.kernels.sampler import layout
from epifactor.kernels.sampler.layout import REFERENCE, VIOLATIONS, Trace
from epifactor.likelihood.augmented.fitting import (
    Fit,
    fit_to_draws,
    provisional_fit,
    stage_moments,
)
from epifactor.likelihood.augmented.pooling import GROUPS
from epifactor.likelihood.augmented.sampler import (
    Replicate,
    Sampler,
    new_chains,
    new_sweep,
    rung_weights,
)
from epifactor.likelihood.augmented.schedule import of_kinds
from epifactor.numerics.diagnostics import worst_rhat
from epifactor.numerics.mode import OutOfReach

REPLICATES = 16
_MOST_KEPT_LENGTHS = 2_000_000
_MOST_ROUNDS, _ROUNDS_TO_MEET = 9, 2
_PATIENT_SWEEPS, _PATIENT_SECONDS = 192, 0.05  # for a chain; past either, the path takes over
_FIRST_LENGTHS = 1 / 40, 1 / 3  # of the time span: the range over which the chains begin


def kept_for_fitting(sampler: Sampler, replicates: int, sweeps: int) -> tuple[int, int, bool]:
    room = _MOST_KEPT_LENGTHS // max(replicates * sampler.feasible.size, 1)
    wanted = max(1600, 20 * sampler.feasible.size) // replicates
    return sweeps, max(min(room, wanted), 384 // replicates), True


def later_part(trace: Trace) -> Trace:
    """Drop the first third of a round, while its chains were settling."""
    return Trace(*(rows[:, rows.shape[1] // 3 :] for rows in trace))


def log_excess(terms: Floats, weights: Floats) -> Floats:
    """The log of the target over the reference, ignoring violations."""
    return terms[..., :VIOLATIONS] @ weights[:VIOLATIONS] - terms[..., REFERENCE]


def monitored(positions: Floats, excess: Floats) -> Floats:
    """What must mix, as (replicate, draw, quantity)."""
    rows = np.linspace(0, excess.shape[1] - 1, positions.shape[1]).astype(int)
    return np.concatenate([positions, excess[:, rows, None]], axis=-1)


def warm_up(sampler: Sampler, weights: Floats, count: int) -> tuple[list[Replicate], Fit]:
    """One chain for each replicate, near the density with these weights."""
    starts = _scattered_starts(sampler, count)
    fit = provisional_fit(sampler.coordinates, starts.mean(axis=0))
    moves = sampler.moves(fit, weights)
    replicates = [
        Replicate(
            new_chains(start[None], sampler.feasible, len(moves.table)), sampler.run.generator()
        )
        for start in starts
    ]
    # Turn the crude feasible history into a typical one for each chain's parameters.
    kinds = layout.REDRAW, layout.REDRAW_ONE, layout.BLOCK, layout.SCREEN, layout.SHIFT_START
    untangling = of_kinds(moves, kinds)
    sampler.advance(replicates, fit.reference, new_sweep(rung_weights(reference=1), untangling), 8)
    settle = new_sweep(weights, of_kinds(moves, layout.WALK), adapts=True)
    sampler.advance(replicates, fit.reference, settle, 4)
    sampler.advance(replicates, fit.reference, settle, sampler.affordable(36, count, share=0.03))

    sweeps, rounds_together = 24 if sampler.sweep_seconds < 1e-3 else 18, 0
    if not sampler.run.is_rough:  # a reference fitted to too few draws holds the chains back
        sweeps *= max(REPLICATES // count, 1)
    for round_number in range(_MOST_ROUNDS):
        sampler.run.report("warming up")
        sweep = new_sweep(weights, sampler.moves(fit, weights), adapts=True)
        sweeps = sampler.affordable(sweeps, count, share=0.04)
        kept = kept_for_fitting(sampler, count, sweeps)
        trace = later_part(sampler.advance(replicates, fit.reference, sweep, sweeps, kept))
        excess = log_excess(trace.terms[:, :, 0], weights)
        sound = (trace.terms[:, :, 0, VIOLATIONS] == 0).all(axis=1)
        # `stragglers` cannot tell a narrow corner from a better mode. Once the chains have met, one
        # that rises far above the rest is taken to be in a corner, and the ladder weighs it.
        if round_number >= 2 and sound.any() and rounds_together < _ROUNDS_TO_MEET:
            sound &= ~stragglers(trace, excess, sound, sampler.coordinates.stage)
            rounds_together = rounds_together + 1 if sound.all() else 0
        if not sound.any() and sampler.is_out_of_time:
            raise OutOfReach("the time limit ran out before any history fitted the data (raise it)")
        if not sound.any():
            continue
        restart_from(replicates, sound)
        if sound.sum() * trace.positions.shape[1] >= GROUPS:
            fit = fit_to_draws(sampler.coordinates, fit, *(rows[sound] for rows in trace[1:]))
        if sampler.is_out_of_time:
            break
        if round_number >= 2:
            is_long = sweeps >= _PATIENT_SWEEPS or sweeps * sampler.sweep_seconds > _PATIENT_SECONDS
            allowed = 1.5 if is_long or sampler.run.is_rough else 1.25
            mixed = sound.all() and worst_rhat(monitored(trace.positions, excess)) < allowed
            if mixed or sampler.has_prepared_enough:
                break
        sweeps *= 1 if round_number == 0 else 2
    if not sound.any():
        raise OutOfReach(
            "no values of the parameters were found under which this model can produce the data "
            "(widen the bounds of its periods or kernels, or add Background())"
        )
    return replicates, fit


def _scattered_starts(sampler: Sampler, count: int) -> Floats:
    """Central prior values, except that unknown periods range from short to long."""
    target, random = sampler.target, sampler.run.generator()
    space = target.space
    starts = space.central(random.uniform(0.05, 0.95, (count, len(space))))
    centre = space.central(np.full(len(space), 0.5))
    limits = space.quantiles(np.outer([1e-9, 1 - 1e-4], np.ones(len(space))))
    slopes = provisional_fit(sampler.coordinates, centre).reference.level_slopes
    levels = stage_moments(sampler.coordinates, centre)[:, 0]
    for slope, level in zip(slopes[: layout.SUPERSPREADING], levels, strict=False):
        if slope.any():
            column = np.abs(slope).argmax()
            wanted = np.log(np.geomspace(*_FIRST_LENGTHS, count) * target.observation.span)
            missing = random.permutation(wanted) - level - (starts - centre) @ slope
            starts[:, column] += missing / slope[column]
    return sampler.retimed(np.clip(starts, *limits))


def stragglers(trace: Trace, excess: Floats, feasible: Flags, stages: Integers) -> Flags:
    """The chains that are stuck where the target has next to no mass.

    The mass near a chain is its density times the room that it has. The reference is one measure
    of room, but flatters a chain that it fits badly, so the chain's own spread must agree.
    """
    margin = 15 + 6 * np.median(np.clip(excess[feasible], -1e100, 1e100).std(axis=1))
    room = np.zeros(len(excess))
    for stage in np.unique(stages[stages != layout.LABEL]):
        own = trace.latent[:, :, stages == stage]
        about_level = own - own.mean(axis=2, keepdims=True) * (stage < layout.STAGES)
        room += np.log(about_level.std(axis=1) + 1e-3).sum(axis=1)
    by_spread = np.median(excess + trace.terms[:, :, 0, REFERENCE], axis=1) + room
    scores = np.array([np.median(excess, axis=1), by_spread])
    return (scores < scores[:, feasible].max(axis=1, keepdims=True) - margin).all(axis=0)


def restart_from(replicates: list[Replicate], sound: Flags) -> None:
    donors = np.flatnonzero(sound)
    for turn, straggler in enumerate(np.flatnonzero(~sound)):
        chains = replicates[donors[turn % len(donors)]].chains
        replicates[straggler].chains = type(chains)(*map(np.copy, chains))
