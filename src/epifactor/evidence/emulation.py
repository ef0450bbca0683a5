"""Integrate a costly likelihood through an emulator, which is tested on points it has not seen.

Each round draws points from a flattened copy of the emulator's posterior, and evaluates the
likelihood there. Their weighted misfit estimates the mean of |likelihood / emulator - 1| over the
posterior, which bounds the relative error of the evidence. Then they join the emulator.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats
from epifactor.likelihood.interface import Evaluated
from epifactor.numerics.emulator import Emulator, least_points
from epifactor.numerics.mode import LogDensity, OutOfReach, Peak, find_peak
from epifactor.numerics.quadrature import resample
from epifactor.runtime import Run

MOST_DIMENSIONS = 5
_FLATTENING = 0.45
_DEEPEST = 100.0  # below the best, past which a point would only distort the fit
_BATCH = 16
_MOST_ROUNDS = 10
_CAUTION = 1.5  # the points come from the emulator, so they understate what it has missed

# From a log density and its peak, to weighted positions that stand for it.
Cover = Callable[[LogDensity, Peak], tuple[Floats, Floats]]


class Emulation(NamedTuple):
    log_density: LogDensity  # of the posterior
    peak: Peak
    error: float
    points: int


def emulate(
    likelihood: Evaluated, peak: Peak, wanted: float, cover: Cover, is_optional: bool, run: Run
) -> Emulation:
    """`peak` need only be near. If it `is_optional`, it stops once it seems unlikely to succeed."""
    space, size = likelihood.space, len(peak.position)
    random = np.random.default_rng(0)  # so that an exact evidence does not depend on the seed
    batch = _BATCH * math.ceil(least_points(size, 3) / _BATCH)
    new = peak.position + 1.5 * random.standard_normal((batch, size)) @ peak.root.T
    positions, logs, error = np.zeros((0, size)), np.zeros(0), math.inf
    expected = weights = np.zeros(0)
    for done in range(1, _MOST_ROUNDS + 1):
        run.report(f"emulating the likelihood from {len(logs) + len(new)} points")
        found = likelihood.log_likelihood(space.values(new), run)
        if len(expected):
            ratios = np.exp(np.nan_to_num(np.minimum(found - expected, 50), nan=-np.inf))
            error = _CAUTION * float(np.average(np.abs(ratios - 1), weights=weights))
        positions, logs = np.concatenate([positions, new]), np.append(logs, found)
        log_density, best = _fitted(likelihood, positions, logs)
        peak = find_peak(log_density, best[None], peak.root)
        is_hopeless = (
            is_optional and done >= 5 and error > wanted * 2.5 ** (_MOST_ROUNDS - 2 - done)
        )
        if error <= wanted or is_hopeless or done == _MOST_ROUNDS or run.seconds_left < 0:
            break
        new, weights = _next_points(log_density, peak, cover, batch, random)
        expected = log_density(new) - space.log_prior(new)
    return Emulation(log_density, peak, error, len(logs))


def _fitted(likelihood: Evaluated, positions: Floats, logs: Floats) -> tuple[LogDensity, Floats]:
    """The emulator's posterior density, and the best point yet."""
    space = likelihood.space
    heights = np.nan_to_num(logs + space.log_prior(positions), nan=-np.inf, neginf=-np.inf)
    least, order = least_points(len(space)), np.argsort(-heights)
    if np.isfinite(heights).sum() < least:
        raise OutOfReach("part of its posterior is too costly to evaluate")
    kept = order[: max(least, int((heights > heights.max() - _DEEPEST).sum()))]
    # Far below the peak a likelihood is computed less exactly, and matters less.
    slack = 1e-3 * (1 + (heights.max() - heights[kept]) ** 2 / 2)
    emulator = Emulator(positions[kept], logs[kept], slack)
    return lambda points: emulator(points) + space.log_prior(points), positions[kept[0]]


def _next_points(
    log_density: LogDensity, peak: Peak, cover: Cover, count: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draws from the flattened posterior, and the weights that turn them into the posterior."""
    wide = Peak(peak.position, _FLATTENING * peak.height, peak.root / math.sqrt(_FLATTENING))
    positions, log_weights = cover(lambda points: _FLATTENING * log_density(points), wide)
    positions = positions[resample(log_weights, count, random)]
    positions += 0.2 * random.standard_normal(positions.shape) @ peak.root.T
    heights = (1 - _FLATTENING) * log_density(positions)
    return positions, np.exp(heights - heights.max())
