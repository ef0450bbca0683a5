"""A proposal that follows a thin and bent ridge, such as that on which a product is constant.

The parameters are taken in turn, and each has a curve in the earlier ones taken off it. That keeps
volume, and leaves a straight cloud for a mixture to fit.
"""

import math
from dataclasses import dataclass

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.numerics.mixture import Mixture

_PLAIN_SHARE = 0.15  # of the draws, in case the curves go astray in the tails
_DRAWS_PER_TERM = 6.0  # effective, for a curve to be fitted
_WORTH_BENDING = 0.8  # the share of a straight line's residual variance that a curve may leave


@dataclass(frozen=True)
class BentMixture:
    """The curves are sums of log(1 + exp(position - `knees`)). With a knee at 0 that turns a logit
    into the log of its share, and elsewhere it is a parabola with straight tails."""

    order: list[int]
    knees: Floats
    slopes: Floats  # (parameter, earlier parameter)
    straight: Mixture
    plain: Mixture

    @classmethod
    def fitted(
        cls, positions: Floats, log_weights: Floats, is_logit: Flags
    ) -> "BentMixture | Mixture":
        weights, plain = (
            np.exp(log_weights - log_weights.max()),
            Mixture.fitted(positions, log_weights),
        )
        effective, weights = weights.sum() ** 2 / (weights**2).sum(), weights / weights.sum()
        offsets = positions - (centre := weights @ positions)
        order = np.lexsort([-(weights @ offsets**2), ~is_logit]).tolist()
        knees, slopes = np.where(is_logit, 0.0, centre), np.zeros((len(order), len(order)))
        curves, roots = np.logaddexp(0, positions - knees), np.sqrt(weights)[:, None]
        lines, bends = offsets * roots, (curves - weights @ curves) * roots
        for turn, column in enumerate(order):
            earlier, terms = order[:turn], 2 * turn + 1
            if turn and effective > _DRAWS_PER_TERM * terms:
                found, left = _regress(
                    np.hstack([lines[:, earlier], bends[:, earlier]]), lines[:, column]
                )
                optimism = (effective + turn) / (effective - turn)
                if (
                    left * optimism
                    < _WORTH_BENDING * _regress(lines[:, earlier], lines[:, column])[1]
                ):
                    slopes[column, earlier] = found[turn:]
        if not slopes.any():
            return plain
        return cls(
            order, knees, slopes, Mixture.fitted(positions - curves @ slopes.T, log_weights), plain
        )

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        positions = self.straight.draw(random, count)
        for column in self.order:
            positions[:, column] += np.logaddexp(0, positions - self.knees) @ self.slopes[column]
        is_plain = random.random((count, 1)) < _PLAIN_SHARE
        return np.where(is_plain, self.plain.draw(random, count), positions)

    def log_density(self, positions: Floats) -> Floats:
        straightened = positions - np.logaddexp(0, positions - self.knees) @ self.slopes.T
        return np.logaddexp(
            self.straight.log_density(straightened) + math.log1p(-_PLAIN_SHARE),
            self.plain.log_density(positions) + math.log(_PLAIN_SHARE),
        )


def _regress(predictors: Floats, values: Floats) -> tuple[Floats, float]:
    found = np.linalg.lstsq(predictors, values, rcond=1e-4)[0]
    return found.astype(np.float64), float(((values - predictors @ found) ** 2).sum())
