"""Draws from proposals, each with the posterior's density there or an unbiased estimate of it."""

from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from scipy.special import expit, logsumexp, softmax

from epifactor.arrays import Floats
from epifactor.numerics.weights import without_nan

_NEIGHBOURS = 5


class Proposal(Protocol):
    def draw(self, random: np.random.Generator, count: int) -> Floats: ...

    def log_density(self, positions: Floats) -> Floats: ...


@dataclass(frozen=True)
class Sample:
    positions: Floats
    heights: Floats  # log(prior x likelihood); NaN where the likelihood gave up
    log_priors: Floats
    log_proposals: Floats  # of each draw, under the proposal that it came from
    sources: tuple[tuple[Proposal, int], ...] = field(default=())  # with how many each gave

    @classmethod
    def none(cls, size: int) -> "Sample":
        return cls(np.zeros((0, size)), np.zeros(0), np.zeros(0), np.zeros(0))

    def __add__(self, other: "Sample") -> "Sample":
        return Sample(
            np.concatenate([self.positions, other.positions]),
            np.append(self.heights, other.heights),
            np.append(self.log_priors, other.log_priors),
            np.append(self.log_proposals, other.log_proposals),
            self.sources + other.sources,
        )

    def __len__(self) -> int:
        return len(self.heights)

    @property
    def log_weights(self) -> Floats:
        """Each is unbiased for the evidence."""
        return without_nan(self.heights - self.log_proposals)

    def pooled(self) -> "Sample":
        """As if all were drawn from the mixture of the proposals. Then a draw that is rare for its
        own proposal gets no great weight, if another proposal covers it."""
        parts = [each.log_density(self.positions) + np.log(count) for each, count in self.sources]
        mixed = logsumexp(parts, axis=0) - np.log(len(self))
        return replace(self, log_proposals=mixed)

    @property
    def matched(self) -> int:
        return int(np.isfinite(self.heights).sum())

    def lost_share(self, log_factors: Floats | float = 0.0) -> float:
        """Of the evidence, in the draws given up. `log_factors` change the prior.

        Each is given the log-likelihood of a neighbour, carried on outwards along a parabola from
        the posterior's centre. So a slope goes on falling, and a plateau stays level.
        """
        lost = np.isnan(self.heights)
        if not lost.any() or lost.all() or not self.positions.size:
            return float(lost.mean()) if lost.any() else 0.0
        from scipy.spatial import KDTree

        log_ratios = self.log_priors - self.log_proposals + log_factors
        log_likelihoods = without_nan(self.heights - self.log_priors)[~lost]
        log_weights = log_likelihoods + log_ratios[~lost]
        if not np.isfinite(log_weights).any():
            return 1.0
        shares = softmax(without_nan(log_weights))
        scaled = (self.positions - shares @ self.positions[~lost]) / (
            self.positions.std(axis=0) + 1e-300
        )
        nearest = KDTree(scaled[~lost]).query(scaled[lost], min(_NEIGHBOURS, len(shares)))[1]
        nearest, squares = nearest.reshape(lost.sum(), -1), (scaled**2).sum(axis=1) + 1e-12
        usual = shares[shares > 0] @ log_likelihoods[shares > 0]
        farther = np.maximum(squares[lost, None] / squares[~lost][nearest], 1.0)
        falls = np.maximum(usual - log_likelihoods[nearest], 0.0) * (farther - 1 + 1e-12)
        guesses = np.sort(log_likelihoods[nearest] - falls)[:, nearest.shape[1] // 2]
        missing = logsumexp(without_nan(guesses + log_ratios[lost]))
        return float(expit(missing - logsumexp(without_nan(log_weights))))
