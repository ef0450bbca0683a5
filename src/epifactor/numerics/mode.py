"""Find the peak of a smooth log density that is evaluated in batches."""

from collections.abc import Callable
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats
from epifactor.numerics.weights import without_nan

# Positions as (point, parameter) to log densities. NaN marks a point too costly to evaluate.
LogDensity = Callable[[Floats], Floats]

SLOPE_POINTS = 8  # for each dimension, to fit a slope to noisy heights
SETTLED = 2.0  # standard deviations: a peak that moves less has been found
_RESHAPED = 0.6, 1.3  # and so has its shape, if its widths change by no more than these factors
_WIDEST = 1.5  # a flat direction is explored in steps no longer than this
_WILD_FALL = 30.0
_LONGEST_CLIMB, _STIFFNESS = 4.0, 25.0  # in deviations; and in points' worth


class OutOfReach(Exception):
    """A direct calculation would take too long or cannot be trusted. The message says which."""


class Peak(NamedTuple):
    position: Floats
    height: float
    root: Floats  # its columns are the axes of a normal approximation, one deviation long


def find_peak(
    log_density: LogDensity,
    starts: Floats,
    root: Floats | None = None,
    steps: int = 60,
    reach: float = 0.5,
) -> Peak:
    """Newton's method from the best start, with differences taken along the current axes.

    They `reach` so many standard deviations. Farther is less exact, but less upset by roughness.
    """
    heights = without_nan(log_density(starts))
    position, height, size = starts[heights.argmax()], float(heights.max()), starts.shape[1]
    if height == -np.inf:
        raise OutOfReach("its likelihood could not be evaluated at any starting point")
    axes, pairs = np.eye(size), list(combinations(range(size), 2))
    diagonals = np.array([axes[i] + axes[j] for i, j in pairs]).reshape(len(pairs), size)
    stencil = reach * np.concatenate([axes, diagonals])
    root = 0.2 * axes if root is None else root
    for _ in range(steps if size else 0):
        offsets = stencil @ root.T
        ahead, behind = np.split(log_density(position + np.concatenate([offsets, -offsets])), 2)
        if not np.isfinite(ahead + behind).all():
            root = root / 3
            continue
        bends = (2 * height - ahead - behind) / reach**2
        curvature = np.diag(bends[:size])
        for (i, j), bend in zip(pairs, bends[size:], strict=True):
            curvature[i, j] = curvature[j, i] = (bend - bends[i] - bends[j]) / 2
        inverse = np.linalg.inv(root)
        gradient = inverse.T @ (ahead - behind)[:size] / (2 * reach)
        strengths, directions = np.linalg.eigh(inverse.T @ curvature @ inverse)
        last, root = root, directions / np.sqrt(np.maximum(np.abs(strengths), _WIDEST**-2))
        step = root @ (root.T @ gradient)
        step *= min(1.0, _WIDEST / (np.linalg.norm(step) + 1e-300))
        trials = position + np.outer([2.0, 1.0, 0.4, 0.1], step)
        heights = without_nan(log_density(trials))
        gain = float(heights.max()) - height
        if gain > 0:
            position, height = trials[heights.argmax()], height + gain
        rescaled = np.linalg.svd(np.linalg.solve(last, root), compute_uv=False)
        if gain < 0.02 and np.abs(np.log(rescaled)).max() < 0.5:
            break
    return Peak(position, height, root)


def about(peak: Peak, random: np.random.Generator) -> Floats:
    """Enough positions, spread widely enough, to fit a slope to noisy heights."""
    size = len(peak.position)
    return (
        peak.position
        + 1.6 * random.standard_normal((SLOPE_POINTS * (size + 1), size)) @ peak.root.T
    )


def climb(
    log_density: LogDensity,
    peak: Peak,
    random: np.random.Generator,
    rounds: int,
    is_quiet: bool = True,
) -> Peak:
    """Find the peak from near it, by heights that are only estimates. Very noisy ones show only
    where it lies. Quiet ones show its shape too, and that must settle as well: a ridge that was
    taken for narrow may hide a long way still to go."""
    positions, heights = np.zeros((0, len(peak.position))), np.zeros(0)
    for _ in range(rounds):
        new = about(peak, random)
        positions, heights = np.concatenate([positions, new]), np.append(heights, log_density(new))
        last, (peak, moved) = peak, _climbed(peak, positions, heights)
        factors = np.linalg.svd(np.linalg.solve(last.root, peak.root), compute_uv=False)
        is_shaped = _RESHAPED[0] < factors.min() and factors.max() < _RESHAPED[1]
        if (moved < SETTLED / 2 and is_shaped) if is_quiet else moved < SETTLED:
            break
    return peak


def _climbed(peak: Peak, positions: Floats, heights: Floats) -> tuple[Peak, float]:
    """One step of Newton's method on heights too noisy for differences, and its length in
    deviations. A quadratic is fitted to those near this peak, and held towards its curvature."""
    is_near = heights > np.median(without_nan(heights)) - _WILD_FALL
    if is_near.sum() < len(heights) / 2:
        return peak, 0.0
    offsets = np.linalg.solve(peak.root, (positions[is_near] - peak.position).T).T
    size, squares = offsets.shape[1], (offsets**2).sum(axis=1)
    pairs = list(combinations_with_replacement(range(size), 2))
    products = [offsets[:, i] * offsets[:, j] / (1 + (i == j)) for i, j in pairs]
    terms = np.column_stack([np.ones(len(offsets)), offsets, *products])
    weighed = terms.T / (1 + (squares / (6 * size)) ** 2)
    held = np.diag([1e-6] * (size + 1) + [_STIFFNESS] * len(pairs))
    fit = np.linalg.solve(weighed @ terms + held, weighed @ (heights[is_near] + squares / 2))
    curvature = np.eye(size)
    for (i, j), bend in zip(pairs, fit[size + 1 :], strict=True):
        curvature[i, j] = curvature[j, i] = (i == j) - bend
    strengths, directions = np.linalg.eigh(curvature)
    axes = directions / np.sqrt(np.clip(strengths, 0.4, 4))
    step = axes @ (axes.T @ fit[1 : size + 1])
    length = float(np.linalg.norm(step))
    step *= min(1.0, _LONGEST_CLIMB / (length + 1e-300))
    return Peak(peak.position + peak.root @ step, float(fit[0]), peak.root @ axes), length
