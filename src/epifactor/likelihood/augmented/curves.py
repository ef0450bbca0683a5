"""Straighten the bends in the parameters' posterior, by shears that keep volume."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from epifactor.arrays import Flags, Floats
from epifactor.kernels.sampler.layout import FIRST_STAGE, PERIOD
from epifactor.numerics.shear import Shear

_LEAST_SPREAD = 0.25  # a shorter ridge is straight enough already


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


def fit_curves(positions: Floats, shapes: Flags, periods: list[int], levels: Floats) -> Curves:
    """One curve for each parameter that shapes a route, and two for the ridge between stages.

    `levels` are the slopes of each stage's mean log length in the parameters.
    """
    size = positions.shape[1]
    ridge = _ridge(positions, levels[FIRST_STAGE], levels[PERIOD], ~shapes)
    shifted, straight = ~shapes & ~np.isin(range(size), periods), positions - ridge.shift(positions)
    shear = Shear.fitted(straight, np.ones(len(positions)), shapes, shifted)
    used = shear.slopes.any(axis=0)
    others = np.eye(size)[used], shear.midpoints[used], shear.slopes.T[used]
    return Curves(*map(np.concatenate, zip(ridge, others, strict=True)))


def _ridge(positions: Floats, first: Floats, second: Floats, shifted: Flags) -> Curves:
    """Removals fix the sum of two unrecorded stages far better than their ratio. In logarithms
    that ridge is bent like an L, and the rates of infection follow it."""
    ratio = (first - second) * shifted
    along = positions @ ratio
    if not (first.any() and second.any()) or along.std() < _LEAST_SPREAD:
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
