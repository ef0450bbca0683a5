"""The beta distribution, for a chance such as that of being reported."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from epifactor.arrays import Floats
from epifactor.model.distributions import Distribution, LogNormal
from epifactor.model.part import POSITIVE, Prior, Slot
from epifactor.model.setting import Scales


@dataclass(frozen=True, repr=False)
class Beta(Distribution):
    """Beta(a, b) on 0 to 1, with mean a / (a + b)."""

    a: Slot = None
    b: Slot = None

    ranges: ClassVar = {"a": POSITIVE, "b": POSITIVE}
    positional = 2

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    @staticmethod
    def scalar_log_density(x: Any, a: float, b: float) -> Any:
        # Held off the ends, where rounding would turn a large density into an infinite one.
        low, high = np.maximum(x, 1e-300), np.maximum(1 - x, 1e-16)
        constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
        return constant + (a - 1) * np.log(low) + (b - 1) * np.log(high)

    def _log_density(self, x: Floats) -> Floats:
        return self.scalar_log_density(x, *self.numbers())

    def expectation(self, *arguments: Any) -> Any:
        a, b = arguments or self.numbers()
        return a / (a + b)

    def quantile(self, probability: ArrayLike) -> Floats:
        from scipy.special import betaincinv

        return betaincinv(*self.numbers(), probability)

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        a, b = self.numbers()
        return random.beta(a, b, size)

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        return LogNormal(0.7, 0.5)

    def widened(self, factor: float, low: float, high: float) -> Distribution:
        """Worth fewer observations about the same mean, until it would pile up at an end."""
        a, b = self.numbers()
        factor = min(factor, max(min(a, b), 1.0))
        return Beta(a / factor, b / factor)
