"""Points weighted by their logarithms, as importance sampling leaves them."""

import math

import numpy as np
from scipy.special import logsumexp

from epifactor.arrays import Floats, Integers


def without_nan(logs: Floats) -> Floats:
    """A point that could not be evaluated counts for nothing."""
    return np.where(np.isnan(logs), -np.inf, logs)


def effective_count(log_weights: Floats) -> float:
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights**2).sum())


def log_mean(log_weights: Floats) -> tuple[float, float]:
    """With its standard error, if the weights are independent."""
    count = len(log_weights)
    error = math.sqrt(max(1 / effective_count(log_weights) - 1 / count, 0.0))
    return float(logsumexp(log_weights) - math.log(count)), error


def flattening(log_weights: Floats, enough: float, power: float, step: float) -> float:
    """A power of the weights, from this one down by steps, at which `enough` are effective."""
    while effective_count(power * log_weights) < enough:
        power *= step
    return power


def resample(log_weights: Floats, count: int, random: np.random.Generator) -> Integers:
    """Systematic resampling, in random order."""
    cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
    marks = (np.arange(count) + random.random()) / count * cumulative[-1]
    return random.permutation(np.searchsorted(cumulative, marks))
