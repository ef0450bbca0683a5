"""Integrate a costly likelihood through an emulator, which is tested on points it has not seen.

Each round draws points from a flattened copy of the emulator's posterior, and evaluates the
likelihood there. Their weighted misfit estimates the mean of |likelihood / emulator - 1| over the
posterior, which bounds the relative error of the evidence. Then they join the emulator.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epifactor.arrays import Floats
from epifactor.evidence.records import Evidence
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
_MISFIT = 0.005


def emulate(
    likelihood: Evaluated,
    peak: Peak,
    integrate: Callable[[LogDensity, Peak, bool], Evidence],
    run: Run,
) -> Evidence:
    """`peak` need only be near. `integrate` takes a log density, its peak, and whether roughly."""
    space, size = likelihood.space, len(peak.position)
    random = np.random.default_rng(0)  # so that an exact evidence does not depend on the seed
    batch = _BATCH * math.ceil(least_points(size, 3) / _BATCH)
    new = peak.position + 1.5 * random.standard_normal((batch, size)) @ peak.root.T
    positions, logs, misfit = np.zeros((0, size)), np.zeros(0), math.inf
    expected = weights = np.zeros(0)
    for _ in range(_MOST_ROUNDS):
        run.report(f"emulating the likelihood from {len(logs) + len(new)} points")
        found = likelihood.log_likelihood(space.values(new), run)
        if len(expected):
            ratios = np.exp(np.nan_to_num(np.minimum(found - expected, 50), nan=-np.inf))
            misfit = float(np.average(np.abs(ratios - 1), weights=weights))
        positions, logs = np.concatenate([positions, new]), np.append(logs, found)
        log_density, best = _fitted(likelihood, positions, logs)
        peak = find_peak(log_density, best[None], peak.root)
        wanted = run.precision_at(peak.height) / 3
        if misfit <= (wanted if run.is_rough or wanted > run.precision else min(wanted, _MISFIT)):
            break
        if run.seconds_left < 0:
            break
        new, weights = _next_points(log_density, peak, integrate, likelihood, batch, random)
        expected = log_density(new) - space.log_prior(new)
    if misfit > run.precision_at(peak.height):
        raise OutOfReach("its likelihood is costly, and too irregular to emulate")
    evidence = integrate(log_density, peak, False)
    details = {**evidence.details, "emulated from points": len(logs)}
    return replace(evidence, error=evidence.error + misfit, details=details)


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
    log_density: LogDensity,
    peak: Peak,
    integrate: Callable[[LogDensity, Peak, bool], Evidence],
    likelihood: Evaluated,
    count: int,
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Draws from the flattened posterior, and the weights that turn them into the posterior."""
    wide = Peak(peak.position, _FLATTENING * peak.height, peak.root / math.sqrt(_FLATTENING))
    points = integrate(lambda positions: _FLATTENING * log_density(positions), wide, True).points
    assert points is not None
    chosen = resample(points.log_weights, count, random)
    positions = likelihood.space.positions(points.values)[chosen]
    positions += 0.2 * random.standard_normal(positions.shape) @ peak.root.T
    heights = (1 - _FLATTENING) * log_density(positions)
    return positions, np.exp(heights - heights.max())
