"""A smooth stand-in for a costly function, fitted to its values at scattered points.

It is a polynomial plus a polyharmonic spline. A log-likelihood is often nearer a polynomial in a
parameter itself, or in its inverse, than in its logarithm, so each axis is first stretched in
whichever way suits a quadratic best.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit

from epifactor.arrays import Floats

Stretch = Callable[[Floats, float], Floats]  # of positions along one axis, and their centre

_STRETCHES: tuple[Stretch, ...] = (
    lambda x, centre: x,
    lambda x, centre: np.exp(np.minimum(x - centre, 30)),
    lambda x, centre: np.exp(np.minimum(centre - x, 30)),
    lambda x, centre: expit(x),
)
_POINTS_PER_TERM = 1.5
_REACH = 1.25  # how far it extrapolates, as a multiple of the farthest point's distance


def least_points(size: int, degree: int = 2) -> int:
    return math.ceil(_POINTS_PER_TERM * math.comb(size + degree, degree))


class Emulator:
    def __init__(self, positions: Floats, heights: Floats) -> None:
        from scipy.interpolate import RBFInterpolator

        size = positions.shape[1]
        self.centre, self.stretches = np.median(positions, axis=0), [_STRETCHES[0]] * size
        for column in [*range(size)] * 2:
            misfits = []
            for self.stretches[column] in _STRETCHES:
                misfits.append(_quadratic_misfit(self._stretched(positions), heights))
            self.stretches[column] = _STRETCHES[int(np.argmin(misfits))]
        self.mean, self.whitening = _whitening(self._stretched(positions))
        scores = (self._stretched(positions) - self.mean) @ self.whitening
        self.radius = _REACH * float(np.linalg.norm(scores, axis=1).max())
        degree = max(d for d in (2, 3, 4) if d == 2 or len(heights) >= least_points(size, d))
        # A little smoothing keeps two points that nearly coincide from making a spike.
        self.spline = RBFInterpolator(
            scores, heights, kernel="quintic", degree=degree, smoothing=1e-3
        )
        self.middle = float(self.spline(np.zeros((1, size)))[0])

    def __call__(self, positions: Floats) -> Floats:
        """Beyond its reach it falls a little too gently, so that a search is drawn out there."""
        scores = (self._stretched(positions) - self.mean) @ self.whitening
        distances = np.maximum(np.linalg.norm(scores, axis=1), self.radius)
        inside = self.spline(scores * (self.radius / distances)[:, None])
        fall = np.maximum(0.8 * (self.middle - inside), self.radius**2 / 4)
        return inside - fall * ((distances / self.radius) ** 2 - 1)

    def _stretched(self, positions: Floats) -> Floats:
        axes = zip(self.stretches, positions.T, self.centre, strict=True)
        return np.column_stack([stretch(column, centre) for stretch, column, centre in axes])


def _whitening(points: Floats) -> tuple[Floats, Floats]:
    mean, spread = points.mean(axis=0), points.std(axis=0) + 1e-300
    _, sizes, axes = np.linalg.svd((points - mean) / spread, full_matrices=False)
    return mean, axes.T / spread[:, None] * (math.sqrt(len(points)) / (sizes + 1e-12))


def _quadratic_misfit(points: Floats, heights: Floats) -> float:
    mean, whitening = _whitening(points)
    terms = np.column_stack([np.ones(len(points)), (points - mean) @ whitening])
    first, second = np.triu_indices(terms.shape[1])
    terms = terms[:, first] * terms[:, second]
    return float(np.abs(terms @ np.linalg.lstsq(terms, heights, rcond=None)[0] - heights).sum())
