"""Fit a proposal to a posterior, and set the effort that each of its draws is worth."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from epifactor.arrays import Floats
from epifactor.evidence.exploring import explore
from epifactor.evidence.guiding import Gap, guided_peak, no_gap, slight_gap, true_peak
from epifactor.evidence.sample import Proposal, Sample
from epifactor.likelihood.interface import Scored, Values, as_rows
from epifactor.likelihood.space import Space
from epifactor.numerics.bent import BentMixture
from epifactor.numerics.mixture import Mixture
from epifactor.numerics.mode import LogDensity, OutOfReach, Peak
from epifactor.numerics.weights import effective_count, flattening, resample
from epifactor.runtime import OutOfTime, Run

FLATTENING = 0.8  # fit to a little more than the posterior, so that its tails are covered
VARIANCE = 0.45  # of a log estimate. Near 1 is cheapest, but less has far lighter tails
_FIRST_EFFORT, _GUIDED_EFFORT, _LEAST_EFFORT = 16, 32, 6
_ROUND_DRAWS, _ROUND_SECONDS = (40, 400), 0.04  # for each dimension, in a round of fitting
_ROUND_ESTIMATES = 4  # or the approximation's round may take as long as so many, if that is longer
_GOOD_SHARE, _MOST_POLISHING = 0.5, 5  # effective, of a round's draws; and rounds to reach that
_CHUNK_SECONDS = 0.5  # of work between two looks at the time limit
_NEAR_POWER = 0.45  # weights that need no more flattening come from near the posterior
_DEAR_SECONDS = 0.05  # for one estimate, past which twice the variance is worth its heavier tails
_DEAR_ROUND = 2.0  # seconds, past which one round near the posterior must do
_WORTH_GUIDING = 2.5  # how many times cheaper an approximation must be
_EXPLORED_DRAWS = 20  # for each dimension: the most that the approximation's map is worth
_ROWS_TO_AFFORD = 400  # effort is not raised past where so many would fill the time limit


class Emulated(NamedTuple):
    """A log density to integrate in the posterior's place."""

    log_density: LogDensity
    seconds: float


class _Prior(NamedTuple):
    space: Space

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        return self.space.draw(random, count)

    def log_density(self, positions: Floats) -> Floats:
        return self.space.log_prior(positions)


class Sampler:
    """Work is sized by the likelihood's own reckoning of its cost, and never by the clock, so that
    results repeat. The clock only ever stops it."""

    def __init__(self, likelihood: Scored, run: Run, emulated: Emulated | None = None) -> None:
        self.likelihood, self.space, self.run = likelihood, likelihood.space, run
        self.emulated, self.random = emulated, run.generator()
        self.effort, self.spent = _FIRST_EFFORT, 0.0  # seconds, as reckoned
        self.proposal: Proposal = _Prior(self.space)
        self.explored: Sample | None = None  # the approximation's map of an irregular posterior
        self.gap: Gap = no_gap  # added to the approximation
        self.latest: Sample | None = None  # all that there is to show, if time runs out

    def seconds(self, is_guide: bool = False) -> float:
        """For one draw."""
        if self.emulated:
            return self.emulated.seconds
        return self.likelihood.cost(0 if is_guide else self.effort)

    def values(self, positions: Floats) -> Values:
        return as_rows(self.space.values(positions), len(positions))

    def draw(self, count: int, is_guide: bool = False) -> Sample:
        """As many of these as there is time for, and a few at least."""
        positions, heights = self.proposal.draw(self.random, count), np.zeros(0)
        while len(heights) < count and (len(heights) < 32 or self.run.seconds_left > 0):
            size = max(int(_CHUNK_SECONDS / self.seconds(is_guide)), 8)
            try:
                more = self._heights(positions[len(heights) :][:size], is_guide)
            except OutOfTime:
                if not len(heights):
                    raise
                break
            heights = np.append(heights, more)
        positions, source = positions[: len(heights)], (self.proposal, len(heights))
        self.spent += len(heights) * self.seconds(is_guide)
        log_priors = self.space.log_prior(positions)
        log_proposals = self.proposal.log_density(positions)
        sample = Sample(positions, heights, log_priors, log_proposals, (source,))
        if sample.matched > 1 and not is_guide:
            self.latest = sample
        return sample

    def _heights(self, positions: Floats, is_guide: bool) -> Floats:
        if self.emulated:
            return self.emulated.log_density(positions)
        values, likelihood = self.values(positions), self.likelihood
        if is_guide:
            found = likelihood.approximate(values, self.run) + self.gap(positions)
        else:
            found = likelihood.log_estimates(values, self.effort, self.run)
        return found + self.space.log_prior(positions)

    def refit(self, positions: Floats, log_weights: Floats, enough: float) -> float:
        """Returns the power that flattened the weights until `enough` of them were effective."""
        enough = min(enough, np.isfinite(log_weights).sum() / 2)
        power = flattening(log_weights, enough, FLATTENING, step=0.8)
        if self.likelihood.is_irregular and len(self.space):
            self.proposal = self._bent(positions, power * log_weights)
        elif len(self.space):
            self.proposal = Mixture.fitted(positions, power * log_weights)
        return power

    def _bent(self, positions: Floats, log_weights: Floats) -> Proposal:
        """A few noisy draws must not undo what exploring found, so that counts beside them."""
        if self.explored is not None:
            earlier = FLATTENING * self.explored.log_weights
            worth = min(effective_count(earlier), _EXPLORED_DRAWS * len(self.space))
            own = log_weights - logsumexp(log_weights) + np.log(effective_count(log_weights))
            log_weights = np.append(own, earlier - logsumexp(earlier) + np.log(worth))
            positions = np.concatenate([positions, self.explored.positions])
        is_logit = np.array([each.support[1] < np.inf for each in self.space.parameters])
        return BentMixture.fitted(positions, log_weights, is_logit)

    def tune(self, positions: Floats, log_weights: Floats, wanted: float, least: int = 0) -> float:
        """Set the effort that would give this variance at typical points, if time allows.

        Returns the variance as it was measured, over the one wanted.
        """
        if not self.likelihood.is_noisy:
            return 0.0
        is_dear = self.seconds() > _DEAR_SECONDS
        wanted, pairs = (2 * wanted, 14) if is_dear else (wanted, 28)
        chosen = self.values(positions[resample(log_weights, pairs, self.random)])
        excess = self.likelihood.variance(chosen, self.effort, self.run) / wanted
        effort: float = self.effort * min(max(excess, 0.4) ** 0.9, 6)
        while effort > self.effort and self._is_too_slow(int(effort)):
            effort = max(0.8 * effort, self.effort)
        self.effort = max(int(effort), least, _LEAST_EFFORT)
        return excess

    def _has_used(self, share: float) -> bool:
        return self.spent > share * self.run.time_limit or self.run.seconds_left <= 0

    def _is_too_slow(self, effort: int) -> bool:
        return _ROWS_TO_AFFORD * self.likelihood.cost(effort) > self.run.time_limit

    def adapt(self, peak: Peak | None) -> None:
        """Refit the proposal to its own weighted draws, with the weights flattened as far as
        needed. Flattening shrinks any noise too, so the early rounds take little effort.

        A likelihood's approximation finds the peak, if it has one. If that is far cheaper, it
        stands in for the likelihood in these rounds too.
        """
        size, run, likelihood = len(self.space), self.run, self.likelihood
        is_guide = likelihood.is_guided and likelihood.is_noisy
        if is_guide:
            peak = guided_peak(likelihood, run)
            if likelihood.is_irregular and self._refine(peak):
                peak = guided_peak(likelihood, run)
            is_dear = likelihood.cost(_GUIDED_EFFORT) > _DEAR_SECONDS + 4 * likelihood.cost(0)
            self.effort = _LEAST_EFFORT if is_dear else _GUIDED_EFFORT
            is_guide = self.seconds() > _WORTH_GUIDING * self.seconds(is_guide=True)
            self.explored = explore(self, peak) if likelihood.is_irregular and size else None
            peak = peak if likelihood.is_smooth and self.explored is None else None
        if self.explored is not None and is_guide:
            self._settle_effort(self.explored.positions, self.explored.log_weights)
            return
        fewest = _ROUND_DRAWS[0] * (size + 1)
        if peak is not None and is_guide:
            if (gap := slight_gap(likelihood, peak, self.effort, run)) is None:
                self._climb(peak)
                return
            self.gap = gap
        if peak is not None:
            self.proposal = Mixture.around(peak.position, peak.root)
        is_blind = peak is None and self.explored is None
        sample = self._first_draws(is_guide) if is_blind else self._round(is_guide)
        # Rounds near the posterior still to make. A rough one may have several peaks to find.
        is_brief = run.is_rough or (is_guide and fewest * self.seconds(is_guide) > _DEAR_ROUND)
        unsettled = 1 if is_brief else 2 + (not likelihood.is_smooth)
        first, count = self.proposal, self._round_size(is_guide)
        is_cheap = is_guide and count > fewest  # so it is worth polishing the proposal on it
        for done in range(12 + 3 * size):
            run.report("fitting a proposal")
            if sample.matched <= size + 1:
                raise failure(sample, likelihood)
            positions, log_weights = sample.positions, sample.log_weights
            power = self.refit(positions, log_weights, max(fewest / 5, len(sample) / 12))
            likelihood.focus(
                self.values(positions[resample(power * log_weights, 50, self.random)]), run
            )
            wanted = VARIANCE / min(2 * power, 1) ** 2
            is_quiet = is_guide or self.tune(positions, power * log_weights, wanted) < 2.5
            is_near = power > _NEAR_POWER
            is_poor = effective_count(log_weights[-count:]) < _GOOD_SHARE * count
            if is_near and is_quiet and not (is_cheap and is_poor and done < _MOST_POLISHING):
                unsettled -= 1
            if unsettled <= 0 or self._has_used(0.5):
                break
            if is_guide and not is_near and peak is not None and done >= 1:
                # It has led far from its own peak, to where it may be no likeness at all.
                is_guide, self.proposal = False, first
                likelihood.focus(self.values(peak.position[None]), run)
            new = self._round(is_guide)
            is_thin = new.matched < 4 * (size + 1) and self.proposal is not first
            sample = sample + new if is_near or is_thin else new
        if is_guide:
            self._settle_effort(positions, log_weights)

    def _climb(self, peak: Peak) -> None:
        """Leave a misleading approximation behind: first at little effort, and then at enough."""
        likelihood, run = self.likelihood, self.run
        run.report("fitting a proposal")
        peak = true_peak(likelihood, peak, self.effort, run, is_quiet=False)
        typical = peak.position + self.random.standard_normal((50, len(self.space))) @ peak.root.T
        self._settle_effort(typical, np.zeros(len(typical)))
        peak = true_peak(likelihood, peak, max(self.effort // 3, _LEAST_EFFORT), run, is_quiet=True)
        self.proposal = Mixture.around(peak.position, peak.root)

    def _refine(self, peak: Peak | None) -> bool:
        """Have any steps in time made fine enough, judged a deviation either side of the peak."""
        if peak is None:
            positions = self.likelihood.starting_points()[:1]
        else:
            positions = peak.position + np.concatenate([peak.root.T, -peak.root.T])
        return self.likelihood.refine(self.values(positions), self.run.precision / 2, self.run)

    def _settle_effort(self, positions: Floats, log_weights: Floats) -> None:
        for _ in range(3):
            if self.tune(positions, log_weights, VARIANCE) < 5 or self.run.seconds_left < 0:
                break

    def _round_size(self, is_guide: bool) -> int:
        seconds = max(_ROUND_SECONDS, _ROUND_ESTIMATES * self.seconds() * is_guide)
        each = np.clip(seconds / self.seconds(is_guide), *_ROUND_DRAWS)
        return int(each) * (len(self.space) + 1)

    def _round(self, is_guide: bool) -> Sample:
        return self.draw(self._round_size(is_guide), is_guide)

    def _first_draws(self, is_guide: bool) -> Sample:
        """From the prior, and from near the likelihood's own guess, until enough match the data."""
        size = len(self.space)
        guess, sample = self.likelihood.starting_points().mean(axis=0), Sample.none(size)
        for _ in range(7):
            near = Mixture.around(guess, np.eye(size)) if size else _Prior(self.space)
            for proposal in (near, _Prior(self.space)):
                self.proposal = proposal
                sample += self.draw(self._round_size(is_guide) // 2, is_guide)
            if sample.matched >= 6 * (size + 1) or self._has_used(0.3):
                break
            if sample.matched:
                guess = sample.positions[np.nanargmax(sample.heights)]
            self.effort *= 2 if sample.matched else 3
        return sample


def failure(sample: Sample, likelihood: Scored) -> OutOfReach:
    """Why too few of these draws matched the record."""
    if np.isnan(sample.heights).mean() > 0.3:
        return OutOfReach(likelihood.too_costly)
    if not likelihood.is_noisy:
        return OutOfReach("its likelihood is zero almost wherever it was tried")
    return OutOfReach(
        "the particle filter found too few histories that match the record, which this model "
        "may make impossible"
    )
