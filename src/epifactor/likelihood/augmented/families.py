"""The reference's density for one coordinate, from its moments. One family to each kind."""

from functools import cache
from typing import Any

import numpy as np
from scipy import special

from epifactor.arrays import Floats
from epifactor.kernels.sampler.layout import FIT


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
