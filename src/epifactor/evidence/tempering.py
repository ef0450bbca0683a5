"""The general estimator: a short path from a fitted reference to the posterior.

The reference is normalised and can be sampled directly. The path has two legs. From station -1
to 0 a growing penalty squeezes the violations out of it, so it may be feasible as seldom as it
likes. From 0 to 1 the density is reference^(1-t) x target^t. The legs are kept apart because a
likelihood that tolerates violations can favour quite different outbreaks from the real one.
Each replicate runs parallel tempering along the ladder. Where the reference overlaps the target
well enough, the rungs between are dropped, and the time goes on cheap direct draws instead.
"""

import math

import numpy as np
from scipy.special import expit

from epifactor.arrays import Floats
from epifactor.evidence.records import Evidence, TemperatureCurve
from epifactor.evidence.tally import KEPT_DRAWS, Round, Tally
from epifactor.kernels.sampler.layout import FORBIDDEN, VIOLATIONS, Sweep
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
from epifactor.numerics import diagnostics
from epifactor.numerics.bridge import Differences, influence

_FIRST_LADDER = (-1.0, 0.0, 0.2, 0.6, 1.0)
_REJECTION_PER_RUNG = 0.45
_MOST_RUNGS = 64
_DIRECT_REJECTION = 0.9  # between the two ends of the ladder: below this, they need no others
_DIRECT_DRAWS = 8  # from the reference in each sweep, for a ladder of two rungs
_DIRECT_LEAN = 40  # about how many of those there are for each effective draw from the target
_BATCHES = 4  # in each round of each replicate
_FEWEST_SWEEPS = 48
_MOST_TUNING_SWEEPS = 1600
_ROUND_SECONDS = 4.0
_MIXING, _ROUGH_MIXING = (350, 1.06), (40, 1.2)  # the effective draws and R-hat to reach
_MOST_OVERRUN = 16  # how far past its precision a run goes for the sake of mixing


def tempering(sampler: Sampler) -> Evidence:
    found = log_normaliser(sampler, sampler.posterior, sampler.run.precision)
    start = sampler.target.log_constant
    return Evidence(
        log_evidence=found.log_evidence + start,
        error=found.error,
        method="tempering",
        draws=found.draws,
        warnings=found.warnings + _plateau_warnings(sampler, found),
        replicates=tuple(estimate + start for estimate in found.replicates),
        details=found.details,
        temperatures=found.temperatures,
    )


def _plateau_warnings(sampler: Sampler, found: Evidence) -> tuple[str, ...]:
    """If nobody escaped, the likelihood levels off as beta grows: all are infected at once.

    That region lies far from the main mode, and only a vague prior gives it weight.
    """
    outbreak, form = sampler.target.outbreak, sampler.target.form
    if outbreak.cases < outbreak.population or not len(sampler.coordinates):
        return ()
    slots = [route.strength for route in form.routes if route.reach.kind == "everyone"]
    return tuple(
        f"Everyone was infected and the prior on {rate.name} is vague, so some of the evidence may "
        "lie at huge rates that the sampler does not reach. Use a plausible prior."
        for rate in (form.parameters[slot] for slot in slots if form.known(slot) is None)
        if rate.prior.quantile(0.5) > 30 * np.quantile(found.draws[rate.name], 0.975)
    )


def log_normaliser(sampler: Sampler, weights: Floats, precision: float) -> Evidence:
    """The log integral of the density with these weights."""
    path = _Path(sampler, weights)
    sweeps, curve = path.tune(precision)
    tally = Tally(path.settle(max(sweeps // 3, 16)))
    longest = max(_FEWEST_SWEEPS, int(_ROUND_SECONDS / path.sweep_seconds))
    sweeps, precise_at = min(max(sweeps, _FEWEST_SWEEPS), longest), math.inf
    while True:
        began = sampler.run.elapsed
        tally.add(path.measure(tally.constants, sweeps), sweeps)
        pace = max(sampler.run.elapsed - began, 1e-6) / sweeps
        error, draws = tally.error(), tally.draws()
        sampler.run.report(f"tempering, ± {error:.2g} so far")
        shortfall = (error / precision) ** 2
        if shortfall <= 1:
            precise_at = min(precise_at, max(tally.sweeps, 200))
            effective, rhat = _ROUGH_MIXING if sampler.run.is_rough else _MIXING
            shortfall = effective / diagnostics.least_effective_size(draws)
            shortfall = min(max(shortfall, 1.3 * (diagnostics.worst_rhat(draws) > rhat)), 2.0)
            if shortfall <= 1 or tally.sweeps > _MOST_OVERRUN * precise_at:
                break
        wanted = tally.sweeps * min(max(1.05 * shortfall - 1, 0.15), 3)
        sweeps = int(min(max(wanted, 16), longest, sampler.run.seconds_left / pace))
        if sweeps < 2 * _BATCHES:
            break
    if weights is sampler.posterior:
        path.hand_over()
    doubts = diagnostics.mixing_warnings(draws) if shortfall > 1 or not sampler.run.is_rough else ()
    if doubts:  # replicates that have not settled drift together, which their spread hides
        error = math.hypot(error, tally.drift())
    warnings = diagnostics.precision_warnings(error, precision, "Raise the time limit.") + doubts
    # As four long chains, the form that R-hat's usual threshold assumes.
    chains = draws[..., :-1].reshape(4, len(draws) // 4 * draws.shape[1], draws.shape[2] - 1)
    return Evidence(
        log_evidence=tally.estimate(),
        error=error,
        method="tempering",
        draws=sampler.target.space.values(chains),
        warnings=warnings,
        replicates=tally.by_replicate(),
        details={"rungs": len(path.stations), "sweeps of each replicate": tally.sweeps},
        temperatures=curve,
    )


class _Path:
    """The replicates, with the reference and the ladder that they share."""

    def __init__(self, sampler: Sampler, target: Floats) -> None:
        self.sampler, self.target = sampler, target
        self.replicates, self.fit = warm_up(
            sampler, target, REPLICATES // (1 + sampler.run.is_rough)
        )
        self.stations = np.array([1.0])
        self._respace(np.array(_FIRST_LADDER))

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
    def sweep_seconds(self) -> float:
        return self.sampler.sweep_seconds * len(self.stations) * len(self.replicates)

    def hand_over(self) -> None:
        """Leave the last rung's chains with the sampler, for drawing histories."""
        for replicate in self.replicates:
            replicate.keep(np.array([-1]))
        self.sampler.settled.fit = self.fit
        self.sampler.settled.chains = [replicate.chains for replicate in self.replicates]

    def _sweep(self, adapts: bool) -> Sweep:
        moves = self.sampler.moves(self.fit, self.target)
        return new_sweep(self.weights, moves, draws_first_rung=True, adapts=adapts)

    def _respace(self, stations: Floats) -> None:
        above = np.searchsorted(self.stations, stations)
        for replicate in self.replicates:
            replicate.keep(above)
        self.stations = stations

    def tune(self, precision: float) -> tuple[int, TemperatureCurve]:
        """Even out the ladder in rounds of doubling length, while that is a small part of the
        work that the precision will need. Returns the length and the curve of the last round."""
        sampler, run, sweeps = self.sampler, self.sampler.run, 24
        while True:
            run.report("tempering, tuning the ladder")
            kept = kept_for_fitting(sampler, len(self.replicates), sweeps)
            sweep = self._sweep(adapts=True)
            trace = later_part(
                sampler.advance(self.replicates, self.fit.reference, sweep, sweeps, kept)
            )
            differences = Differences.between(trace.terms, self.weights)
            shares = differences.shares(differences.best_constants()).sum(axis=1)
            variance = (influence(shares, np.ones(len(shares))).sum(axis=(1, 2)) ** 2).sum()
            rejections = differences.rejection_rates()
            curve = self._curve(trace.terms)
            self._respace(_even_ladder(self.stations, rejections))
            settled = rejections.max() < 0.8 and variance / precision**2 < 24
            if settled or sweeps > _MOST_TUNING_SWEEPS or run.elapsed > run.time_limit / 4:
                self._drop_needless_rungs(trace.terms)
                return sweeps, curve
            if sweeps >= 96:
                self.fit = fit_to_draws(sampler.coordinates, self.fit, *trace[1:])
            sweeps *= 2 if rejections.max() < 0.97 or len(rejections) + 1 >= _MOST_RUNGS else 1
            sweeps += 4

    def _curve(self, terms: Floats) -> TemperatureCurve:
        excess = np.maximum(log_excess(terms, self.target), -1e100)
        rows = self.stations, excess.mean(axis=(0, 1)), excess.var(axis=(0, 1))
        shown = (tuple(row[self.stations >= 0].tolist()) for row in rows)
        return TemperatureCurve("log posterior / reference", *shown)

    def _drop_needless_rungs(self, terms: Floats) -> None:
        """Pair routes can bind cases into clusters that only a ladder loosens, so they keep it."""
        ends = Differences.between(terms[:, :, [0, -1]], self.weights[[0, -1]])
        if ends.rejection_rates()[0] < _DIRECT_REJECTION and not self.sampler.packed.tables:
            self._respace(self.stations[[0, -1]])

    def settle(self, sweeps: int) -> Floats:
        """Burn in on the final ladder, and return the constants for its bridges."""
        sweep, kept = self._sweep(adapts=True), (sweeps, 1, False)
        trace = self.sampler.advance(self.replicates, self.fit.reference, sweep, sweeps, kept)
        log_steps = np.mean([replicate.chains.log_steps for replicate in self.replicates], axis=0)
        for replicate in self.replicates:
            replicate.chains.log_steps[:] = log_steps
        constants = Differences.between(later_part(trace).terms, self.weights).best_constants()
        # A bridge should lean on the side that has more independent draws.
        return constants + self.is_direct * math.log(_DIRECT_LEAN)

    def measure(self, constants: Floats, sweeps: int) -> Round:
        sweep, kept = self._sweep(adapts=False), (sweeps, KEPT_DRAWS, False)
        edges = np.arange(_BATCHES + 1) * sweeps // _BATCHES

        def advance(replicate: Replicate) -> Round:
            trace = self.sampler.advance_one(replicate, self.fit.reference, sweep, sweeps, kept)
            shares = Differences.between(trace.terms, sweep.weights).shares(constants)
            if self.is_direct:
                shares[:, 0] = self._direct_shares(replicate, sweep, constants, sweeps)
            excess = np.maximum(log_excess(trace.terms[:, -1], self.target), -1e100)
            draws = monitored(trace.positions[None], excess[None])[0]
            return Round(np.add.reduceat(shares, edges[:-1]), np.diff(edges) * 1.0, draws)

        return Round(*map(np.stack, zip(*self.sampler.each(advance, self.replicates), strict=True)))

    def _direct_shares(
        self, replicate: Replicate, sweep: Sweep, constants: Floats, sweeps: int
    ) -> Floats:
        """The reference's side of the bridge, as a mean of fresh draws for each sweep."""
        chains, weights, count = replicate.chains, self.weights, sweeps * _DIRECT_DRAWS
        first = new_chains(chains.positions[:1], chains.latent[:1], len(sweep.moves.table))
        spare, draw = Replicate(first, replicate.random), sweep._replace(weights=weights[:1])
        trace = self.sampler.advance_one(spare, self.fit.reference, draw, count, (count, 1, False))
        differences = trace.terms[:, 0] @ (weights[1] - weights[0])
        return expit(differences.reshape(sweeps, -1) - constants).mean(axis=1, keepdims=True)


def _even_ladder(stations: Floats, rejections: Floats) -> Floats:
    """Stations with an equal chance of a swap between neighbours."""
    # A rate near 1 says only that the gap is long, so it counts for more than its size.
    lengths = rejections + 2 * np.maximum(rejections - 0.6, 0) ** 2 / 0.16 + 1e-3
    distance = np.concatenate([[0.0], np.cumsum(lengths)])
    gaps = min(math.ceil(distance[-1] / _REJECTION_PER_RUNG), _MOST_RUNGS - 1)
    return np.interp(np.linspace(0, distance[-1], gaps + 1), distance, stations)
