"""Ratios of normalising constants between neighbouring rungs, by Bennett's bridge.

For any constant c, Z(upper) / Z(lower) = e^c E_lower[s(d - c)] / E_upper[s(c - d)], where d is
the log ratio of the two densities and s the logistic function. Every term lies between 0 and 1,
so no draw can dominate, and an infeasible draw simply counts as 0.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from epifactor.arrays import Floats

_TINY = 1e-300


class Differences(NamedTuple):
    """The log ratio d for each pair of rungs, along the last axis, on draws from either."""

    lower: Floats
    upper: Floats

    @classmethod
    def between(cls, terms: Floats, weights: Floats) -> "Differences":
        """From terms as (..., rung, term)."""
        steps = np.diff(weights, axis=0)
        return cls(
            *(
                np.einsum("...rt,rt->...r", t, steps)
                for t in (terms[..., :-1, :], terms[..., 1:, :])
            )
        )

    def shares(self, constants: Floats) -> Floats:
        """The two logistic terms, as (..., lower | upper, pair)."""
        return np.stack([expit(self.lower - constants), expit(constants - self.upper)], axis=-2)

    def best_constants(self) -> Floats:
        """The constants that make the bridge most precise, which are the log ratios themselves."""
        flat = [side.reshape(-1, side.shape[-1]) for side in self]
        sample = Differences(*(side[:: 1 + len(side) // 2000] for side in flat))
        constants = np.median(sample.upper, axis=0)
        for _ in range(50):
            change = log_ratios(sample.shares(constants).mean(axis=0))
            constants = constants + np.clip(change, -30, 30) * 0.9
            if np.abs(change).max() < 0.05:
                break
        return constants

    def rejection_rates(self) -> Floats:
        """How often a swap between each pair fails: a measure of the distance between them."""
        gain = np.minimum(self.lower - self.upper, 0.0)
        return 1 - np.exp(gain).reshape(-1, gain.shape[-1]).mean(axis=0)


def log_ratios(mean_shares: Floats) -> Floats:
    """What must be added to each constant."""
    logs = np.log(mean_shares + _TINY)
    return logs[..., 0, :] - logs[..., 1, :]


def influence(sums: Floats, counts: Floats) -> Floats:
    """Each batch's first-order contribution to the error of the summed log ratios.

    `sums` are shares summed over each batch, as (..., lower | upper, pair), and `counts` are the
    sizes of the batches. The last two axes stay, as the caller knows which are independent.
    """
    batches = tuple(range(counts.ndim))
    total = sums.sum(axis=batches) + _TINY
    relative = sums / total - (counts / counts.sum())[..., None, None]
    return relative * np.array([[1.0], [-1.0]])
