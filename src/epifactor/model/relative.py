"""A prior on one parameter's ratio to another."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from epifactor.arrays import Floats
from epifactor.model.distributions import Distribution, LogNormal
from epifactor.model.formula import Formula, Slotter
from epifactor.model.part import Parameter, Prior

_LEVELS = (np.arange(400) + 0.5) / 400


@dataclass(frozen=True, repr=False)
class Relative(Distribution):
    """The parameter is a draw from `ratio`, times the `anchor` raised to `power`, which is 1 or -1.

    Its own density and quantiles take no account of the anchor's value, and serve for plots and
    starting points. They are exact if the anchor's prior is log-normal.
    """

    ratio: LogNormal
    anchor: Parameter
    power: float

    family: ClassVar[str] = "relative"

    def split(self, values: Mapping[str, Any]) -> tuple[Prior, Any]:
        return self.ratio, values[self.anchor.name] ** self.power

    @cached_property
    def marginal(self) -> LogNormal:
        (mu, sigma), (centre, spread) = self.ratio.numbers(), log_moments(self.anchor.prior)
        return LogNormal(mu + self.power * centre, math.hypot(sigma, spread))

    def _log_density(self, x: Floats) -> Floats:
        return self.marginal.log_density(x)

    def quantile(self, probability: ArrayLike) -> Floats:
        return self.marginal.quantile(probability)

    def widened(self, factor: float, low: float, high: float) -> "Relative":
        return replace(self, ratio=self.ratio.widened(factor, low, high))  # type: ignore[arg-type]

    def formula(self, slot: Slotter) -> Formula:
        mu, sigma = self.ratio.numbers()
        return Formula(self.family, tuple(map(slot, (sigma, mu, self.anchor, self.power))))

    def __repr__(self) -> str:
        return f"{self.ratio!r} {'*' if self.power > 0 else '/'} {self.anchor.name}"


def log_moments(prior: Prior) -> tuple[float, float]:
    """The mean and standard deviation of the logarithm."""
    if isinstance(prior, Relative):
        prior = prior.marginal
    if isinstance(prior, LogNormal):
        mu, sigma = prior.numbers()
        return mu, sigma
    logs = np.log(np.clip(prior.quantile(_LEVELS), 1e-20, 1e20))
    return float(logs.mean()), float(logs.std())
