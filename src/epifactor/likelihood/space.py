"""Parameters mapped onto the whole real line, where the estimators work."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epifactor.arrays import Floats
from epifactor.kernels.densities import LARGEST_EXPONENT
from epifactor.model.part import Parameter

_FARTHEST_START = 25.0


@dataclass(frozen=True)
class Space:
    """A *position* has the logit of each bounded parameter and the log of each other.

    Positions run along the last axis.
    """

    parameters: tuple[Parameter, ...]

    def __len__(self) -> int:
        return len(self.parameters)

    def plain(self, positions: Floats) -> Floats:
        """As logits and logs. A subclass may work in other coordinates, if they keep volume."""
        return positions

    def from_plain(self, plain: Floats) -> Floats:
        return plain

    def values(self, positions: Floats) -> dict[str, Floats]:
        values, positions = {}, self.plain(positions)
        for column, parameter in enumerate(self.parameters):
            low, high = parameter.prior.support
            odds = np.exp(np.clip(positions[..., column], -LARGEST_EXPONENT, LARGEST_EXPONENT))
            inside = odds if high == np.inf else (high - low) * (odds / (1 + odds))
            values[parameter.name] = np.minimum(low + inside, high)
        return values

    def positions(self, values: Mapping[str, Floats]) -> Floats:
        columns = []
        for parameter in self.parameters:
            (low, high), value = parameter.prior.support, values[parameter.name]
            above = np.log(np.maximum(value - low, 1e-300))
            below = 0.0 if high == np.inf else np.log(np.maximum(high - value, 1e-300))
            columns.append(above - below)
        return self.from_plain(np.stack(columns, axis=-1)) if columns else np.empty((1, 0))

    def log_prior(self, positions: Floats) -> Floats:
        total, values = np.zeros(positions.shape[:-1]), self.values(positions)
        positions = self.plain(positions)
        for column, parameter in enumerate(self.parameters):
            (low, high), coordinate = parameter.prior.support, positions[..., column]
            total += parameter.log_prior(values) + coordinate
            if high < np.inf:
                total += np.log(high - low) - 2 * np.logaddexp(0, coordinate)
            # Values stop at e^-300, so carry on the density's power law below that.
            beyond = np.minimum(coordinate + LARGEST_EXPONENT, 0.0)
            if low == 0 and beyond.any():
                ends = parameter.prior.log_density(
                    np.exp([-LARGEST_EXPONENT, 1 - LARGEST_EXPONENT])
                )
                total += beyond * (ends[1] - ends[0] if np.isfinite(ends).all() else 0.0)
        return total

    def quantiles(self, probabilities: Floats) -> Floats:
        """The positions at these prior probabilities, which run along the last axis."""
        if not self.parameters:
            return probabilities
        columns = enumerate(self.parameters)
        return self.positions({p.name: p.prior.quantile(probabilities[..., c]) for c, p in columns})

    def central(self, probabilities: Floats) -> Floats:
        """Like `quantiles`, but short of the extremes where the vaguest priors put their bulk."""
        return np.clip(self.quantiles(probabilities), -_FARTHEST_START, _FARTHEST_START)

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        if not self.parameters:
            return np.empty((count, 0))
        values = {p.name: p.prior.sample(random, count) for p in self.parameters}
        for parameter in self.parameters:
            law, scale = parameter.prior.split(values)
            if law is not parameter.prior:
                values[parameter.name] = scale * law.sample(random, count)
        return self.positions(values)
