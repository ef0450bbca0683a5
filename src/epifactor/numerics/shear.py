"""Straighten the bend that a shape parameter puts in a posterior.

The log of a route's beta rises roughly in step with its decay, not with the decay's log, so the
posterior is a banana where the estimators work. A shear takes that out, and keeps volume.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from epifactor.arrays import Flags, Floats

_REACH = 1.5  # how far above its mean a source still acts like its own exponential
_LEAST_SPREAD = 0.25  # a narrower source is straight enough already


class Shear(NamedTuple):
    """Each position is shifted by `slopes` times the logistic of (position - midpoints).

    No parameter is both shifted and a source of shifts, so the shear undoes itself exactly.
    """

    midpoints: Floats
    slopes: Floats  # (shifted parameter, source)

    @classmethod
    def none(cls, size: int) -> "Shear":
        return cls(np.zeros(size), np.zeros((size, size)))

    @classmethod
    def fitted(cls, positions: Floats, weights: Floats, sources: Flags, shifted: Flags) -> "Shear":
        weights = weights / weights.sum()
        offsets = positions - (mean := weights @ positions)
        shear = cls(mean + _REACH, np.zeros((len(mean), len(mean))))
        sources = sources & (weights @ offsets**2 > _LEAST_SPREAD**2)
        if sources.any():
            curves = expit(offsets[:, sources] - _REACH)
            predictors = np.column_stack([curves - weights @ curves, offsets[:, ~shifted]])
            scale = np.sqrt(weights)[:, None]
            found = np.linalg.lstsq(predictors * scale, offsets[:, shifted] * scale, rcond=1e-6)[0]
            shear.slopes[np.ix_(shifted, sources)] = found[: sources.sum()].T
        return shear

    def shift(self, positions: Floats) -> Floats:
        return expit(positions - self.midpoints) @ self.slopes.T
