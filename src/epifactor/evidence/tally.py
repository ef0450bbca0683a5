"""Add up the rounds of a tempering run into an estimate and its error."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats
from epifactor.numerics.bridge import influence, log_ratios
from epifactor.numerics.diagnostics import effective_size

KEPT_DRAWS = 250  # for each replicate
BATCHES = 4  # in each round of each replicate
_FAR, _RARE = 3.0, 0.005  # in interquartile ranges; and the share of draws that makes a corner
_UNSEEN_VISITS = 6.0  # the rule of three, doubled since only the core of a visit is that far
_BURN_IN = 0.25  # at most this share of the measured sweeps is dropped again


class Round(NamedTuple):
    """What one round leaves, with a first axis for the replicates."""

    sums: Floats  # of the bridge's shares, by batch
    counts: Floats
    draws: Floats  # positions, then the log excess, at the last rung

    @property
    def sweeps(self) -> int:
        return int(self.counts[0].sum())


@dataclass
class Tally:
    constants: Floats
    rounds: list[Round] = field(default_factory=list)
    dropped: int = 0

    def add(self, new: Round) -> None:
        self.rounds.append(new)
        # A run that needs to be long mixes slowly, so its burn-in should grow with it.
        self.drop_first(_BURN_IN * (self.dropped + self.sweeps))

    def drop_first(self, sweeps: float) -> None:
        """Leave out the rounds that lie within so many sweeps of the very start."""
        while self.dropped + self.rounds[0].sweeps <= sweeps:
            self.dropped += self.rounds.pop(0).sweeps

    @property
    def sweeps(self) -> int:
        return sum(each.sweeps for each in self.rounds)

    def _joined(self, name: str) -> Floats:
        return np.concatenate([getattr(each, name) for each in self.rounds], axis=1)

    def estimate(self) -> float:
        return float((self.constants + log_ratios(self._joined("sums").sum(axis=(0, 1)))).sum())

    def drift(self) -> float:
        """The estimate from the later half of the run, less that from the earlier."""
        halves = np.array_split(self._joined("sums"), 2, axis=1)
        earlier, later = (log_ratios(half.sum(axis=(0, 1))).sum() for half in halves)
        return float(later - earlier)

    def by_replicate(self) -> tuple[float, ...]:
        ratios = self.constants + log_ratios(self._joined("sums").sum(axis=1))
        return tuple(ratios.sum(axis=1).tolist())

    def error(self) -> float:
        """From the spread between replicates, or between batches if that is larger.

        The first alone rests on few numbers, and would too often come out low.
        """
        parts = influence(self._joined("sums"), self._joined("counts")).sum(axis=(2, 3))
        between = (parts.sum(axis=1) ** 2).sum() * len(parts) / (len(parts) - 1)
        return math.sqrt(max(between, (parts**2).sum()))

    def unseen(self) -> float:
        """An allowance for visits that the run might have made to a corner of the target.

        Far above the reference, mass is measured only by counting visits. A run that happens to
        make few comes out low and, from its spread, looks precise. So allow for a few more.
        """
        excess = self.draws()[..., -1]
        low, middle, high = np.quantile(excess, [0.25, 0.5, 0.75])
        is_far = excess > middle + _FAR * (high - low) + 1
        return _UNSEEN_VISITS / effective_size(is_far * 1.0) if is_far.mean() > _RARE else 0.0

    def draws(self) -> Floats:
        """Evenly spaced over the whole run."""
        kept = [each.draws.shape[1] for each in self.rounds]
        ends = np.cumsum(
            np.repeat([each.sweeps for each in self.rounds], kept) / np.repeat(kept, kept)
        )
        wanted = np.linspace(0, self.sweeps, min(KEPT_DRAWS, self.sweeps), endpoint=False)
        return self._joined("draws")[:, np.unique(np.searchsorted(ends, wanted + 1e-6))]
