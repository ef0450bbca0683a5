"""A ladder of densities from a fitted reference to a target, and the replicates that climb it.

The reference is normalised and can be sampled directly. The path has two legs. From station -1
to 0 a growing penalty squeezes the violations out of it, so it may be feasible as seldom as it
likes. From 0 to 1 the density is reference^(1-t) x target^t. The legs are kept apart because a
likelihood that tolerates violations can favour quite different outbreaks from the real one.
Each replicate runs parallel tempering along the ladder. Where the reference overlaps the target
well enough there are no rungs between, and the time goes on cheap direct draws instead.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from epifactor.arrays import Floats
from epifactor.evidence.records import TemperatureCurve
from epifactor.evidence.tally import BATCHES, KEPT_DRAWS, Round
from epifactor.kernels.sampler.layout import FORBIDDEN, VIOLATIONS, Sweep, Trace
from epifactor.likelihood.augmented.fitting import fit_to_draws
from epifactor.likelihood.augmented.sampler import (
    Replicate,
    Sampler,
    new_chains,
    new_sweep,
    rung_weights,
)
from epifactor.likelihood.augmented.warm_up import (
    REPLICATES,
    kept_for_fitting,
    later_part,
    log_excess,
    monitored,
    warm_up,
)
from epifactor.numerics.bridge import Differences, influence

_ENDS, _FIRST_LADDER = (-1.0, 1.0), (-1.0, 0.0, 0.2, 0.6, 1.0)
_REJECTION_PER_RUNG = 0.45
_MOST_RUNGS, _SWEEPS_OF_A_RUNG = 64, 60
# The mean share of the bridge between the two ends, above which they need no others. A small
# outbreak needs more, since a few cases can hold it in a corner that only a ladder loosens.
_DIRECT_OVERLAP, _DIRECT_OVERLAP_IF_LARGE, _LARGE = 0.15, 0.05, 200
_DIRECT_DRAWS = 6  # from the reference in each sweep, for a ladder of two rungs
_DIRECT_LEAN = 30  # about how many of those there are for each effective draw from the target
_MOST_TUNING_SWEEPS = 1600
_DEAR_CASES = 500, 3000  # with pair routes, the replicates are halved at each of these
_FEWEST_REPLICATES, _SHORTEST_RUN = 4, 400  # the sweeps of each chain, warm-up included


class Tuning(NamedTuple):
    constants: Floats  # of the bridges
    sweeps: int  # in the last round
    curve: TemperatureCurve


class Path:
    """The replicates, with the reference and the ladder that they share."""

    def __init__(self, sampler: Sampler, target: Floats) -> None:
        self.sampler, self.target = sampler, target
        self.replicates, self.fit = warm_up(sampler, target, _replicates(sampler))
        self.stations = np.array([1.0])
        # Pair routes can bind cases into clusters that only a ladder loosens, so they keep one.
        self._respace(np.array(_FIRST_LADDER if sampler.packed.tables else _ENDS))

    @property
    def weights(self) -> Floats:
        temperatures, squeezing = np.maximum(self.stations, 0), self.stations < 0
        weights = np.outer(temperatures, self.target)
        weights += np.outer(1 - temperatures, rung_weights(reference=1))
        weights[:, VIOLATIONS] = FORBIDDEN
        weights[squeezing, VIOLATIONS] = 1 + 1 / self.stations[squeezing]
        return weights

    @property
    def is_direct(self) -> bool:
        return len(self.stations) == 2

    @property
    def last_rung_turns(self) -> int:
        """A long ladder means a posterior that is far from the reference, and slow to mix."""
        return max(len(self.stations) // 2 - 1, 1)

    @property
    def chains(self) -> int:
        """How many sweeps of one chain go to a sweep of all the ladders."""
        return (len(self.stations) + self.last_rung_turns - 1) * len(self.replicates)

    @property
    def sweep_seconds(self) -> float:
        return self.sampler.sweep_seconds * self.chains

    def _sweep(self, adapts: bool) -> Sweep:
        moves = self.sampler.moves(self.fit, self.target)
        sweep = new_sweep(self.weights, moves, draws_first_rung=True, adapts=adapts)
        return sweep._replace(last_rung_turns=self.last_rung_turns)

    def _respace(self, stations: Floats) -> None:
        above = np.searchsorted(self.stations, stations)
        for replicate in self.replicates:
            replicate.keep(above)
        self.stations = stations

    def _most_rungs(self) -> int:
        """No more than the time limit should pay a few dozen sweeps of."""
        seconds = self.sampler.run.time_limit - self.sampler.work_done
        sweeps = seconds / (self.sampler.sweep_seconds * len(self.replicates))
        return int(np.clip(sweeps / _SWEEPS_OF_A_RUNG, 3, _MOST_RUNGS))

    def _trial(self, sweeps: int) -> Trace:
        kept = kept_for_fitting(self.sampler, len(self.replicates), sweeps)
        sweep = self._sweep(adapts=True)
        return self.sampler.advance(self.replicates, self.fit.reference, sweep, sweeps, kept)

    def tune(self, precision: float) -> Tuning:
        """Even out the ladder in rounds of doubling length, while that is a small part of the
        work that the precision will need."""
        run, sweeps = self.sampler.run, 24
        is_large = self.sampler.target.outbreak.cases >= _LARGE
        while True:
            run.report("tempering, tuning the ladder")
            sweeps = self.sampler.affordable(sweeps, self.chains, share=0.05)
            trace = later_part(self._trial(sweeps))
            differences = Differences.between(trace.terms, self.weights)
            shares = differences.shares(differences.best_constants())
            parts = influence(shares.sum(axis=1), np.ones(len(shares))).sum(axis=(1, 2))
            rejections, curve = differences.rejection_rates(), self._curve(trace.terms)
            if self.sampler.is_out_of_time:
                return Tuning(self._constants(trace), sweeps, curve)
            least = _DIRECT_OVERLAP_IF_LARGE if is_large else _DIRECT_OVERLAP
            is_joined = shares.mean() > least if self.is_direct else rejections.max() < 0.8
            is_late = sweeps > _MOST_TUNING_SWEEPS or self.sampler.has_prepared_enough
            if not self.is_direct:
                self._respace(_even_ladder(self.stations, rejections, self._most_rungs()))
            elif not is_joined and (is_late or sweeps >= 48 or not is_large):
                self._respace(np.array(_FIRST_LADDER))
                sweeps = 24
                continue
            if is_late or (is_joined and (parts**2).sum() / precision**2 < 24):
                return Tuning(self._settle(max(sweeps // 3, 16)), sweeps, curve)
            if sweeps >= 96 or self.is_direct:
                self.fit = fit_to_draws(self.sampler.coordinates, self.fit, *trace[1:])
            is_apart = rejections.max() >= 0.97 and 2 < len(rejections) + 1 < _MOST_RUNGS
            sweeps += 4 + sweeps * (not is_apart)

    def _curve(self, terms: Floats) -> TemperatureCurve:
        excess = np.maximum(log_excess(terms, self.target), -1e100)
        is_sound = terms[..., VIOLATIONS] == 0
        rungs = {0.0: excess[..., 0][is_sound[..., 0]]}  # the reference's feasible draws
        rungs |= {float(t): excess[..., rung] for rung, t in enumerate(self.stations) if t >= 0}
        rows = [(t, float(row.mean()), float(row.var())) for t, row in rungs.items() if row.size]
        return TemperatureCurve("log posterior / reference", *zip(*rows, strict=True))

    def _settle(self, sweeps: int) -> Floats:
        """Burn in on the final ladder, and return the constants for its bridges."""
        trace = self._trial(self.sampler.affordable(sweeps, self.chains, share=0.03))
        log_steps = np.mean([replicate.chains.log_steps for replicate in self.replicates], axis=0)
        for replicate in self.replicates:
            replicate.chains.log_steps[:] = log_steps
        return self._constants(later_part(trace))

    def _constants(self, trace: Trace) -> Floats:
        constants = Differences.between(trace.terms, self.weights).best_constants()
        # A bridge should lean on the side that has more independent draws.
        return constants + self.is_direct * math.log(_DIRECT_LEAN)

    def measure(self, constants: Floats, sweeps: int) -> Round:
        """A round of so many sweeps, or of fewer if time runs out."""
        sweep, kept = self._sweep(adapts=False), (sweeps, KEPT_DRAWS, False)
        direct = self._direct_shares(sweep, constants, sweeps) if self.is_direct else None
        trace = self.sampler.advance(
            self.replicates, self.fit.reference, sweep, sweeps, kept, least=BATCHES
        )
        sums, counts = _batches(Differences.between(trace.terms, sweep.weights).shares(constants))
        if direct is not None:
            sums[:, :, 0, 0] = direct * counts
        excess = np.maximum(log_excess(trace.terms[:, :, -1], self.target), -1e100)
        return Round(sums, np.tile(counts, (len(sums), 1)), monitored(trace.positions, excess))

    def _direct_shares(self, sweep: Sweep, constants: Floats, sweeps: int) -> Floats:
        """The reference's side of the bridge, from fresh draws, as (replicate, batch)."""
        weights, count, moves = sweep.weights, sweeps * _DIRECT_DRAWS, len(sweep.moves.table)
        spares = [
            Replicate(
                new_chains(one.chains.positions[:1], one.chains.latent[:1], moves), one.random
            )
            for one in self.replicates
        ]
        draw = sweep._replace(weights=weights[:1])
        trace = self.sampler.advance(spares, self.fit.reference, draw, count, (count, 0, False))
        sums, counts = _batches(expit(trace.terms[:, :, 0] @ (weights[1] - weights[0]) - constants))
        return sums / counts

    def hand_over(self) -> None:
        """Leave the last rung's chains with the sampler, for drawing histories."""
        self._respace(self.stations[-1:])
        self.sampler.settled.fit = self.fit
        self.sampler.settled.chains = [replicate.chains for replicate in self.replicates]


def _batches(shares: Floats) -> tuple[Floats, Floats]:
    """The sums over consecutive batches of (replicate, draw, ...), and the batches' sizes."""
    edges = np.arange(BATCHES + 1) * shares.shape[1] // BATCHES
    return np.add.reduceat(shares, edges[:-1], axis=1), np.diff(edges) * 1.0


def _replicates(sampler: Sampler) -> int:
    """Every rung of every replicate must burn in, so a long, dear ladder can afford only a few."""
    cases = sampler.target.outbreak.cases if sampler.packed.tables else 0
    halvings = sum(cases >= each for each in _DEAR_CASES)
    count = REPLICATES >> max(halvings, sampler.run.is_rough)
    while (
        count > _FEWEST_REPLICATES and sampler.affordable(_SHORTEST_RUN, count, 1) < _SHORTEST_RUN
    ):
        count //= 2
    return count


def _even_ladder(stations: Floats, rejections: Floats, most: int) -> Floats:
    """Stations with an equal chance of a swap between neighbours."""
    # A rate near 1 says only that the gap is long, so it counts for more than its size.
    lengths = rejections + 2 * np.maximum(rejections - 0.6, 0) ** 2 / 0.16 + 1e-3
    distance = np.concatenate([[0.0], np.cumsum(lengths)])
    gaps = min(math.ceil(distance[-1] / _REJECTION_PER_RUNG), most - 1)
    return np.interp(np.linspace(0, distance[-1], gaps + 1), distance, stations)
