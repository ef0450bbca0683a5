"""Importance sampling over the parameters, with an unbiased estimate in the likelihood's place.

Each weight is then still unbiased for the evidence, and their spread gives an error that includes
the estimates' own noise (Touloupou et al., arXiv 1512.04743).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from epifactor.arrays import Floats
from epifactor.evidence.records import DRAWS, Evidence, WeightedPoints
from epifactor.likelihood.interface import Estimated, Values, as_rows
from epifactor.numerics.diagnostics import precision_warnings, tail_index
from epifactor.numerics.mixture import Mixture
from epifactor.numerics.mode import OutOfReach
from epifactor.numerics.weights import effective_count, flattening, log_mean, resample, without_nan
from epifactor.runtime import Run

_LEAST_EFFORT = 16
_VARIANCE = 0.6  # of a log estimate. Near 1 is cheapest, and a little less has lighter tails
_FLATTENING = 0.8  # fit to a little more than the posterior, so that its tails are covered
_REPLICATES = 16
_LEAST_EFFECTIVE = 100  # draws for the posterior. There are more if they are cheap
_CHEAP_SECONDS, _USUAL_PRECISION = 1.0, 0.05
_HEAVY_TAIL = 0.7
_FRUGAL_SECONDS = 5e-5  # for a row at unit effort
_FRUGAL_BATCH, _FRUGAL_EFFECTIVE, _FRUGAL_CAUTION = 80, 10, 2.5


@dataclass
class _Draws:
    positions: Floats
    estimates: Floats  # the log weights, but NaN where the likelihood gave up

    @classmethod
    def none(cls, size: int) -> "_Draws":
        return cls(np.zeros((0, size)), np.zeros(0))

    def add(self, positions: Floats, estimates: Floats) -> None:
        self.positions = np.concatenate([self.positions, positions])
        self.estimates = np.append(self.estimates, estimates)

    @property
    def log_weights(self) -> Floats:
        return without_nan(self.estimates)

    @property
    def matched(self) -> int:
        return int(np.isfinite(self.estimates).sum())

    def lost_share(self) -> float:
        """Of the evidence, in the rows given up, if each is like its nearest neighbours."""
        lost = np.isnan(self.estimates)
        if not lost.any():
            return 0.0
        weights = np.exp(self.estimates[~lost] - self.estimates[~lost].max())
        scaled = self.positions / (self.positions.std(axis=0) + 1e-300)
        guesses = [
            weights[np.argsort(((scaled[~lost] - point) ** 2).sum(axis=1))[:8]].mean()
            for point in scaled[lost][:200]
        ]
        missing = float(np.mean(guesses)) * lost.sum()
        return float(missing / (missing + weights.sum()))

    def failure(self, likelihood: Estimated) -> OutOfReach:
        if np.isnan(self.estimates).mean() > 0.3:
            return OutOfReach(likelihood.too_costly)
        return OutOfReach(
            "the particle filter found too few histories that match the record, which this model "
            "may make impossible"
        )


def pseudo_marginal(likelihood: Estimated, run: Run) -> Evidence:
    sampler, space = _Sampler(likelihood, run), likelihood.space
    sampler.adapt()
    if sampler.is_frugal:
        return _glance(sampler)
    draws, batch = _Draws.none(len(space)), 20 * _REPLICATES
    batch //= 2 if run.is_rough or sampler.is_dear else 1
    while batch >= _REPLICATES:
        draws.add(*sampler.draw(batch))
        if not draws.matched:
            raise draws.failure(likelihood)
        positions, found = draws.positions, draws.log_weights
        count, effective, (total, error) = len(found), effective_count(found), log_mean(found)
        run.report(f"particle filter, ± {error:.2g} so far")
        if (lost := draws.lost_share()) > 0.25:
            raise OutOfReach(f"for much of its posterior, {likelihood.too_costly}")
        spare = _CHEAP_SECONDS * min(_USUAL_PRECISION / run.precision, 1) ** 3
        affordable = spare / sampler.seconds * effective / count
        least = 50 if run.is_rough else min(max(affordable, _LEAST_EFFECTIVE), DRAWS / 2)
        shortfall = max((error / run.precision_at(total)) ** 2, least / effective)
        if shortfall <= 1:
            break
        batch = int(min(max(1.1 * shortfall - 1, 0.2), 2) * count) + _REPLICATES
        if effective < 0.2 * count and effective > 10 * len(space):
            sampler.refit(positions, _FLATTENING * found)
        if effective < 0.1 * count:
            sampler.tune(positions, _FLATTENING * found, _VARIANCE, pairs=32, least=sampler.effort)
        batch = min(batch, int(run.seconds_left / sampler.measured_seconds))
    error = math.hypot(error, lost)
    chosen = positions[resample(found, DRAWS, sampler.random)]
    groups = found[: count // _REPLICATES * _REPLICATES].reshape(-1, _REPLICATES)
    replicates = logsumexp(groups, axis=0) - math.log(len(groups))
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
    return Evidence(
        log_evidence=total,
        error=error,
        method="particles",
        draws=space.values(chosen.reshape(4, DRAWS // 4, len(space))),
        independent_draws=True,
        warnings=warnings,
        replicates=tuple(replicates.tolist()) if np.isfinite(replicates).all() else (),
        details={
            "importance draws": count,
            "effective draws": round(effective),
            "particles": sampler.effort,
        },
        points=WeightedPoints(space.values(positions), found - math.log(count)),
    )


def _glance(sampler: "_Sampler") -> Evidence:
    """A rough evidence from a batch or two. So few draws understate their own error."""
    draws = _Draws.none(len(sampler.space))
    for _ in range(2):
        draws.add(*sampler.draw(_FRUGAL_BATCH))
        if draws.matched < len(draws.positions) / 2 or draws.lost_share() > 0.02:
            raise draws.failure(sampler.likelihood)
        if (effective := effective_count(draws.log_weights)) >= _FRUGAL_EFFECTIVE:
            break
    total, error = log_mean(draws.log_weights)[0], _FRUGAL_CAUTION / math.sqrt(effective)
    chosen = draws.positions[resample(draws.log_weights, DRAWS, sampler.random)]
    return Evidence(total, error, "particles", sampler.space.values(chosen[None]))


class _Sampler:
    """A proposal for the parameters, and the effort to spend on each of its draws."""

    def __init__(self, likelihood: Estimated, run: Run) -> None:
        self.likelihood, self.space, self.run = likelihood, likelihood.space, run
        self.random, self.effort = run.generator(), _LEAST_EFFORT
        self.proposal: Mixture | None = None  # the prior
        self._pace = 1e-9  # measured seconds for one row at unit effort

    @property
    def seconds(self) -> float:
        """For one row, by the likelihood's own reckoning, so that results repeat."""
        return self.likelihood.seconds * (self.effort + _LEAST_EFFORT)

    @property
    def is_dear(self) -> bool:
        return self.seconds > 0.03

    @property
    def is_frugal(self) -> bool:
        return self.run.is_rough and self.likelihood.seconds > _FRUGAL_SECONDS

    @property
    def measured_seconds(self) -> float:
        return self._pace * (self.effort + _LEAST_EFFORT)

    def _values(self, positions: Floats) -> Values:
        return as_rows(self.space.values(positions), len(positions))

    def estimates(self, positions: Floats) -> Floats:
        """For as many of the rows as there is time for, and for a few at least."""
        found, began = np.zeros(0), self.run.elapsed
        while len(found) < len(positions) and (len(found) < 32 or self.run.seconds_left > 0):
            size = int(
                np.clip(1 / self.seconds, _REPLICATES, 32 + 3 * len(found) + 0.1 / self.seconds)
            )
            rows = positions[len(found) : len(found) + size]
            more = self.likelihood.log_estimates(self._values(rows), self.effort, self.run)
            found = np.append(found, more)
        spent = max(self.run.elapsed - began, 1e-9)
        self._pace = spent / len(found) / (self.effort + _LEAST_EFFORT)
        return found

    def draw(self, count: int) -> tuple[Floats, Floats]:
        """Positions and their log weights, which are NaN where the likelihood gave up."""
        if self.proposal is None:
            positions, log_ratios = self.space.draw(self.random, count), np.zeros(count)
        else:
            positions, log_proposal = self.proposal.draw(self.random, count)
            log_ratios = self.space.log_prior(positions) - log_proposal
        found = self.estimates(positions)
        return positions[: len(found)], found + log_ratios[: len(found)]

    def refit(self, positions: Floats, log_weights: Floats) -> None:
        if len(self.space):
            self.proposal = Mixture.fitted(positions, log_weights, self.likelihood.shapes)

    def tune(
        self, positions: Floats, log_weights: Floats, wanted: float, pairs: int, least: int = 0
    ) -> float:
        """Set the effort that would give this variance at typical points, if time allows.

        Returns the variance as it was measured, over the one wanted.
        """
        chosen = positions[resample(log_weights, pairs, self.random)]
        excess = self.likelihood.variance(self._values(chosen), self.effort, self.run) / wanted
        # The variance often falls faster than the effort rises.
        effort = self.effort * min(max(excess, 0.4) ** 0.8, 4)
        affordable = self.run.seconds_left / 400 / self._pace
        self.effort = int(max(min(effort, max(affordable, self.effort / 2)), least, _LEAST_EFFORT))
        return excess

    def adapt(self) -> None:
        """Refit the proposal to its own weighted draws, with the weights flattened as far as
        needed. Flattening shrinks the noise too, so the early rounds take little effort."""
        size, run = len(self.space), self.run
        fewest = 20 if self.is_frugal else 40  # draws in a round, for each dimension
        draws, settled = self._first_draws(fewest * (size + 1)), 0
        for _ in range(12 + 3 * size):
            run.report("fitting a proposal")
            positions, log_weights = draws.positions, draws.log_weights
            enough = min(fewest / 5 * (size + 1), draws.matched / 2)
            power = flattening(log_weights, enough, _FLATTENING, step=0.8)
            self.refit(positions, power * log_weights)
            wanted = _VARIANCE * (1 + self.is_frugal) / min(2 * power, 1) ** 2
            excess = self.tune(positions, power * log_weights, wanted, pairs=2 * fewest // 5)
            settled += power > 0.45 and excess < 2.5
            if (
                settled >= (1 if run.is_rough or self.is_dear else 2)
                or run.seconds_left < 0.6 * run.time_limit
            ):
                return
            count = int(np.clip(0.05 / self.seconds, fewest, 400)) * (size + 1)
            new = _Draws(*self.draw(count))
            if power > 0.45 or new.matched < 4 * (size + 1):
                draws.add(new.positions, new.estimates)
            else:
                draws = new

    def _first_draws(self, count: int) -> _Draws:
        """From the prior, and from near the likelihood's own guess, until enough match the data."""
        size = len(self.space)
        guess = self.likelihood.starting_points().mean(axis=0)
        draws = _Draws.none(size)
        near, shapes = self.likelihood.near, self.likelihood.shapes
        fitted = None if near is None else Mixture.fitted(near, np.zeros(len(near)), shapes)
        for _ in range(7):
            for self.proposal in (Mixture.around(guess, np.eye(size)) if size else None, fitted):
                draws.add(*self.draw(count // 2))
            if draws.matched >= 6 * (size + 1) or self.run.seconds_left < 0.6 * self.run.time_limit:
                break
            if draws.matched:
                heights = draws.log_weights + self.space.log_prior(draws.positions)
                guess = draws.positions[np.nanargmax(heights)]
            self.effort *= 2 if draws.matched else 3
        if draws.matched <= size + 1:
            raise draws.failure(self.likelihood)
        return draws
