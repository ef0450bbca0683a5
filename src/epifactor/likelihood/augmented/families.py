"""The reference's density for one coordinate, from its moments. One family to each kind."""

from functools import cache
from typing import Any

import numpy as np
from scipy import special

from epifactor.arrays import Flags, Floats
from epifactor.kernels.sampler.layout import FIT

_LABEL_DRAWS, _LABEL_ROUNDS, _RAREST_LABEL = 400, 12, 1e-4


@cache
def _skewness_table() -> tuple[Floats, Floats]:
    shapes = np.geomspace(0.2, 400, 60)
    return 2 * special.zeta(3, shapes) / special.zeta(2, shapes) ** 1.5, shapes


def for_lengths(mean: Floats, gain: Any, deviation: Floats, skewness: Floats) -> Any:
    """Scaled log-gamma densities for log lengths. They are skewed left unless reflected."""
    table, shapes = _skewness_table()
    shape = np.interp(
        np.where(skewness > 0, np.minimum(skewness, 0.7), -skewness), table[::-1], shapes[::-1]
    )
    scale = deviation / np.sqrt(special.zeta(2, shape))
    fits = np.zeros(mean.shape, dtype=FIT)
    fits["location"], fits["gain"], fits["shape"] = mean, gain, shape
    fits["scale"], fits["offset"] = np.where(skewness > 0, -scale, scale), special.digamma(shape)
    fits["constant"] = -special.gammaln(shape) - np.log(scale)
    return fits


def for_shares(mean: Floats, variance: Floats) -> Any:
    """Beta densities for places within windows."""
    worth = np.clip(mean * (1 - mean) / variance - 1, 0.7, 1e5)
    first, second = np.maximum(worth * mean, 0.3), np.maximum(worth * (1 - mean), 0.3)
    fits = np.zeros(mean.shape, dtype=FIT)
    fits["shape"], fits["other"], fits["constant"] = first, second, -special.betaln(first, second)
    return fits


def for_multipliers(mean: Floats, mean_log: Floats, dispersions: Floats, central: float) -> Any:
    """Gamma(k + shape, gain x k + other), where k is the dispersion.

    Given who infected whom, a multiplier is Gamma(k + offspring, k + exposure). `dispersions` are
    quantiles of k, and `central` is its value at the reference's centre.
    """
    k, typical = dispersions[:, None], dispersions.mean()
    low, high = np.zeros(len(mean)), np.full(len(mean), 1e4)
    for _ in range(30):  # the mean logarithm rises with the shape
        shape = np.sqrt((low + 1e-3) * (high + 1e-3)) - 1e-3
        rate = (typical + shape) / mean
        gain, other = np.minimum(rate / typical, 1.0), np.maximum(rate - typical, 0.0)
        is_low = (special.digamma(k + shape) - np.log(gain * k + other)).mean(axis=0) < mean_log
        low, high = np.where(is_low, shape, low), np.where(is_low, high, shape)
    fits = np.zeros(mean.shape, dtype=FIT)
    fits["location"], fits["shape"], fits["gain"], fits["other"] = central, low, gain, other
    return fits


def for_labels(
    means: Floats, allowed: Flags, offsets: Floats, drawn: Floats
) -> tuple[Floats, Floats]:
    """A multinomial logistic regression on the parameters, with slopes that all cases share.

    `means` and `allowed` are by (case, label), `offsets` by (draw, parameter) and `drawn` by
    (draw, case). Returns the odds at an offset of 0, and the slopes by (label, parameter).
    """
    used, every = np.flatnonzero(allowed.any(axis=0)), 1 + len(drawn) // _LABEL_DRAWS
    means = (np.maximum(means, _RAREST_LABEL) * allowed)[:, used]
    means /= means.sum(axis=1, keepdims=True)
    offsets, counts = offsets[::every], (drawn[::every, :, None] == used).sum(axis=1)
    middle, counts = offsets.mean(axis=0), counts - counts.mean(axis=0) + means.sum(axis=0)
    offsets, odds, slopes = offsets - middle, means.copy(), np.zeros((len(used), len(middle)))
    ridge = np.diag((offsets**2).mean(axis=0) + 1e-12)  # lest labels that seldom change run away

    def chances() -> Floats:
        weights = odds * np.exp(np.clip(offsets @ slopes.T, -50, 50))[:, None]
        return weights / weights.sum(axis=2, keepdims=True)

    for _ in range(_LABEL_ROUNDS):
        for label in range(1, len(used)):  # a step of Newton's method
            own = chances()[:, :, label]
            score = offsets.T @ (counts[:, label] - own.sum(axis=1)) - ridge @ slopes[label]
            information = offsets.T @ (offsets * (own * (1 - own)).sum(axis=1, keepdims=True))
            step = np.linalg.solve(information + ridge, score)
            slopes[label] += step / max((offsets @ step).std(), 1.0)
        odds *= means / np.maximum(chances().mean(axis=0), 1e-300)
        odds /= odds.sum(axis=1, keepdims=True)
    all_odds, all_slopes = np.zeros(allowed.shape), np.zeros((allowed.shape[1], len(middle)))
    all_odds[:, used], all_slopes[used] = odds * np.exp(np.clip(-slopes @ middle, -50, 50)), slopes
    return all_odds, all_slopes
