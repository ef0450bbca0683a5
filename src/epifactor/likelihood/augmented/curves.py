"""Straighten the bends in the parameters' posterior, by shears that keep volume."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from epifactor.arrays import Flags, Floats
from epifactor.kernels.sampler.layout import FIRST_STAGE, PERIOD
from epifactor.numerics.shear import Shear

_LEAST_SPREAD, _LEAST_BLAME = 0.25, 0.7  # a shorter ridge is straight enough already


class Curves(NamedTuple):
    """A position is shifted by `slopes` times the logistic of (sources x position - midpoints).

    No shift changes a source, so the shear undoes itself exactly.
    """

    sources: Floats  # (curve, parameter)
    midpoints: Floats
    slopes: Floats  # (curve, parameter)

    @classmethod
    def none(cls, size: int) -> "Curves":
        return cls(np.zeros((0, size)), np.zeros(0), np.zeros((0, size)))

    def shift(self, positions: Floats) -> Floats:
        return expit(positions @ self.sources.T - self.midpoints) @ self.slopes


def fit_curves(
    positions: Floats, shapes: Flags, periods: list[int], levels: Floats, blame: Floats
) -> Curves:
    """One curve for each parameter that shapes a route, and two for the ridge between stages.

    `levels` are the slopes of each stage's mean log length in the parameters, and `blame` those of
    the log odds that a case is put down to an exposure. If that ranges widely, the data fix the sum
    of two causes and not their ratio. That ridge is then the only one to be straightened.
    """
    size, (first, second) = positions.shape[1], levels[[FIRST_STAGE, PERIOD]]
    if (positions @ blame).std() > _LEAST_BLAME:
        return _ridge(positions, blame, np.ones(size, bool))
    ridge = _ridge(positions, (first - second) * ~shapes * first.any() * second.any(), ~shapes)
    shifted, straight = ~shapes & ~np.isin(range(size), periods), positions - ridge.shift(positions)
    shear = Shear.fitted(straight, np.ones(len(positions)), shapes, shifted)
    used = shear.slopes.any(axis=0)
    others = np.eye(size)[used], shear.midpoints[used], shear.slopes.T[used]
    return Curves(*map(np.concatenate, zip(ridge, others, strict=True)))


def _ridge(positions: Floats, ratio: Floats, shifted: Flags) -> Curves:
    """Removals fix the sum of two unrecorded stages far better than their ratio. In logarithms
    such a ridge is bent like an L, and the other parameters follow it."""
    along = positions @ ratio
    if along.std() < _LEAST_SPREAD:
        return Curves.none(len(ratio))
    steepness = 1.5 / along.std()
    midpoints = steepness * along.mean() + np.array([-1.5, 1.5])
    predictors = np.column_stack([expit(steepness * along[:, None] - midpoints), along])
    predictors -= predictors.mean(axis=0)
    slopes = np.linalg.lstsq(predictors, positions - positions.mean(axis=0), rcond=1e-6)[0][:2]
    slopes *= shifted
    slopes -= np.outer(slopes @ ratio, ratio) / (ratio @ ratio)
    # The third curve is level, and takes away the mean shift.
    mean_shift = expit(steepness * along[:, None] - midpoints).mean(axis=0) @ slopes
    sources = np.outer([steepness, steepness, 0.0], ratio)
    return Curves(sources, np.append(midpoints, 0.0), np.vstack([slopes, -2 * mean_shift]))
