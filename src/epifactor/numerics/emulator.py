"""A smooth stand-in for a costly function, fitted to its values at scattered points.

It is kriging with a polynomial trend and the generalised covariance -r^5. A log-likelihood
is often nearer a polynomial in a parameter itself, or in its inverse, than in its logarithm, so
each axis is first stretched in whichever way suits a quadratic best.
"""

import math
from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import expit

from epifactor.arrays import Floats

Stretch = Callable[[Floats, float], Floats]  # of positions along one axis, and their centre

_STRETCHES: tuple[Stretch, ...] = (
    lambda x, centre: x,
    lambda x, centre: np.exp(np.minimum(x - centre, 30)),
    lambda x, centre: np.exp(np.minimum(centre - x, 30)),
    lambda x, centre: np.exp(np.minimum(x - centre, 90) / 3),  # suits a gamma's shape
    lambda x, centre: expit(x),
)
_POINTS_PER_TERM = 1.5
_REACH = 10.0  # how far it extrapolates, in deviations of its points
_HIGHEST = 50.0  # and how far above them


def least_points(size: int, degree: int = 2) -> int:
    return math.ceil(_POINTS_PER_TERM * math.comb(size + degree, degree))


class Emulator:
    def __init__(self, positions: Floats, heights: Floats, slack: Floats) -> None:
        """`slack` is how far, as a standard deviation, it may pass from each point."""
        count, size = positions.shape
        self.centre, self.stretches = np.median(positions, axis=0), [_STRETCHES[0]] * size
        for column in [*range(size)] * 2:
            misfits = []
            for stretch in _STRETCHES:
                self.stretches[column] = stretch
                misfits.append(_quadratic_misfit(self._stretched(positions), heights, slack))
            self.stretches[column] = _STRETCHES[int(np.argmin(misfits))]
        self.mean, self.whitening = _whitening(self._stretched(positions))
        self.scores = (self._stretched(positions) - self.mean) @ self.whitening
        self.degree = max(d for d in (2, 3, 4) if d == 2 or count >= least_points(size, d))
        rows = self._features(self.scores)
        terms = rows.shape[1] - count
        self.top, self.variance = heights.max(), _likeliest_variance(rows, heights, slack)
        system = np.vstack([rows, np.hstack([rows[:, count:].T, np.zeros((terms, terms))])])
        system[range(count), range(count)] += slack**2 / self.variance
        self.inverse = np.linalg.inv(system)
        self.weights = self.inverse[:, :count] @ (heights - self.top)

    def __call__(self, positions: Floats) -> Floats:
        """Marked down where it is unsure, since a polynomial can soar far from its points."""
        means, deviations = self.predict(positions)
        return means - 2 * deviations**2 / (1 + deviations)

    def predict(self, positions: Floats) -> tuple[Floats, Floats]:
        """The kriging mean and standard deviation."""
        scores = (self._stretched(positions) - self.mean) @ self.whitening
        distances = np.maximum(np.linalg.norm(scores, axis=1), _REACH)
        rows = self._features(scores * (_REACH / distances)[:, None])
        variances = self.variance * np.maximum(-((rows @ self.inverse) * rows).sum(axis=1), 0.0)
        means = self.top + np.minimum(rows @ self.weights, _HIGHEST)
        return means - (distances**2 - _REACH**2), np.sqrt(variances)

    def _features(self, scores: Floats) -> Floats:
        squares = (scores**2).sum(axis=1)[:, None] + (self.scores**2).sum(axis=1)
        squares = np.maximum(squares - 2 * scores @ self.scores.T, 0.0)
        return np.hstack([-(squares**2) * np.sqrt(squares), _monomials(scores, self.degree)])

    def _stretched(self, positions: Floats) -> Floats:
        axes = zip(self.stretches, positions.T, self.centre, strict=True)
        return np.column_stack([stretch(column, centre) for stretch, column, centre in axes])


def _whitening(points: Floats) -> tuple[Floats, Floats]:
    mean, spread = points.mean(axis=0), points.std(axis=0) + 1e-300
    _, sizes, axes = np.linalg.svd((points - mean) / spread, full_matrices=False)
    return mean, axes.T / spread[:, None] * (math.sqrt(len(points)) / (sizes + 1e-12))


def _quadratic_misfit(points: Floats, heights: Floats, slack: Floats) -> float:
    if not (points.std(axis=0) > 1e-9 * np.abs(points).max(axis=0)).all():
        return math.inf  # a stretch has squeezed them together
    (mean, whitening), weights = _whitening(points), 1 / (0.05 + slack)
    terms = _monomials((points - mean) @ whitening, 2) * weights[:, None]
    fitted = terms @ np.linalg.lstsq(terms, heights * weights, rcond=None)[0]
    return float(np.abs(fitted - heights * weights).sum())


def _likeliest_variance(rows: Floats, heights: Floats, slack: Floats) -> float:
    """Of the spline, by the likelihood of the contrasts that the polynomial cannot reach."""
    covariance, terms = np.split(rows / slack[:, None], [len(rows)], axis=1)
    contrasts = np.linalg.qr(terms, "complete")[0][:, terms.shape[1] :]
    sizes, axes = np.linalg.eigh(contrasts.T @ (covariance / slack) @ contrasts)
    squares = ((heights - heights.max()) / slack @ contrasts @ axes) ** 2
    trials = np.geomspace(1e-7, 1e3, 50)
    spreads = 1 + np.outer(trials, np.maximum(sizes, 0.0))
    return float(trials[(np.log(spreads) + squares / spreads).sum(axis=1).argmin()])


def _monomials(points: Floats, degree: int) -> Floats:
    columns = np.column_stack([np.ones(len(points)), points])
    choices = list(combinations_with_replacement(range(columns.shape[1]), degree))
    return columns[:, choices].prod(axis=2)
