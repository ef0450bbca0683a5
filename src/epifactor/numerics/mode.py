"""Find the peak of a smooth log density that is evaluated in batches."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats
from epifactor.numerics.weights import without_nan

# Positions as (point, parameter) to log densities. NaN marks a point too costly to evaluate.
LogDensity = Callable[[Floats], Floats]

_WIDEST = 1.5  # a flat direction is explored in steps no longer than this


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
