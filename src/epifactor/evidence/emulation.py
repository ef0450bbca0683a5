"""Integrate a costly likelihood through an emulator, which is tested on points it has not seen.

Each round draws points from a flattened copy of the emulator's posterior, and evaluates the
likelihood there. Their weighted misfit estimates the mean of |likelihood / emulator - 1| over the
posterior, which bounds the relative error of the evidence. Then they join the emulator.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from epifactor.arrays import Floats
from epifactor.likelihood.interface import Evaluated
from epifactor.likelihood.space import Space
from epifactor.numerics.emulator import Emulator, least_points
from epifactor.numerics.mode import LogDensity, OutOfReach, Peak, find_peak
from epifactor.numerics.weights import resample, without_nan
from epifactor.runtime import Run

MOST_DIMENSIONS = 4
_FLATTENING = 0.45
_DEEPEST = 100.0  # below the best, past which a point would only distort the fit
_BATCH = 16
_ONE_IN, _PUSH = 4, 1.5
_MOST_DOUBT = 2.0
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
    expected = log_weights = np.zeros(0)
    for done in range(1, _MOST_ROUNDS + 1):
        run.report(f"emulating the likelihood from {len(logs) + len(new)} points")
        found = likelihood.log_likelihood(space.values(new), run)
        if len(expected):
            truth = np.exp(without_nan(np.minimum(found + log_weights, 50)))
            error = _CAUTION * float(np.abs(truth - np.exp(expected + log_weights)).sum())
        positions, logs = np.concatenate([positions, new]), np.append(logs, found)
        emulator, best = _fitted(space, positions, logs)
        log_density = partial(_log_density, emulator, space)
        peak = find_peak(log_density, best[None], peak.root)
        new, log_weights, doubt = _next_points(emulator, space, peak, cover, batch, random)
        expected, error = emulator(new), max(error, doubt)
        hope = wanted * 2.5 ** (_MOST_ROUNDS - done) if is_optional and done >= 5 else math.inf
        if error <= wanted or error > hope or run.seconds_left < 0:
            break
    return Emulation(log_density, peak, error, len(logs))


def _log_density(emulator: Emulator, space: Space, positions: Floats) -> Floats:
    return emulator(positions) + space.log_prior(positions)


def _fitted(space: Space, positions: Floats, logs: Floats) -> tuple[Emulator, Floats]:
    """The emulator, and the best point yet."""
    heights = without_nan(logs + space.log_prior(positions))
    least, order = least_points(len(space)), np.argsort(-heights)
    if np.isfinite(heights).sum() < least:
        raise OutOfReach("part of its posterior is too costly to evaluate")
    kept = order[: max(least, int((heights > heights.max() - _DEEPEST).sum()))]
    # Far below the peak a likelihood is computed less exactly, and matters less.
    slack = 1e-3 * (1 + (heights.max() - heights[kept]) ** 2 / 2)
    return Emulator(positions[kept], logs[kept], slack), positions[kept[0]]


def _next_points(
    emulator: Emulator,
    space: Space,
    peak: Peak,
    cover: Cover,
    count: int,
    random: np.random.Generator,
) -> tuple[Floats, Floats, float]:
    """Points to try, the log of what each one's likelihood counts for in the evidence, and the
    relative error that the emulator itself expects.

    They come from the flattened posterior, and favour where the emulator is unsure. Some are
    pushed farther out, to find any tail that it has wrongly cut off.
    """
    log_density = partial(_log_density, emulator, space)

    def log_proposal(points: Floats) -> Floats:
        deviations = np.minimum(emulator.predict(points)[1], _MOST_DOUBT)
        return _FLATTENING * log_density(points) + np.log(deviations + 0.003) / 2

    wide = Peak(peak.position, _FLATTENING * peak.height, peak.root / math.sqrt(_FLATTENING))
    nodes, flat = cover(lambda points: _FLATTENING * log_density(points), wide)
    nodes, flat = nodes[flat > -np.inf], flat[flat > -np.inf]
    volumes = flat - _FLATTENING * (heights := log_density(nodes))
    chances, masses = volumes + log_proposal(nodes), volumes + heights
    new = nodes[resample(chances, count, random)] - peak.position
    new += 0.1 * random.standard_normal(new.shape) @ peak.root.T
    new[::_ONE_IN] *= _PUSH
    inner, outer = (log_proposal(peak.position + new / push) for push in (1, _PUSH))
    density = np.logaddexp(inner + math.log(_ONE_IN - 1), outer - len(space) * math.log(_PUSH))
    density += math.log(count / _ONE_IN) - logsumexp(chances)
    new += peak.position
    doubt = softmax(masses) @ np.expm1(np.minimum(emulator.predict(nodes)[1], _MOST_DOUBT)) / 2
    return new, space.log_prior(new) - density - logsumexp(masses), float(doubt)
