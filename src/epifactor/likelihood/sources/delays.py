"""A period's distribution function, for many values of its parameters at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from epifactor.arrays import Floats
from epifactor.model.form import Law


class Delay:
    """Its arguments are arrays, which broadcast against the lengths that it is asked about."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    @property
    def mean(self) -> Any:
        raise NotImplementedError

    def density(self, lengths: Floats) -> Floats:
        raise NotImplementedError

    def tail(self, lengths: Floats, weighted: bool = False) -> tuple[Floats, Any]:
        """The chance of a shorter length, less 1 where that is more exact; and where that is.

        If `weighted`, each length counts in proportion to itself.
        """
        raise NotImplementedError

    def quantile(self, chances: Any, from_above: Any) -> Floats:
        raise NotImplementedError

    def chance(self, low: Floats, high: Floats, is_point: bool = False) -> Floats:
        """Of a length from `low` to `high`, or for a point its density."""
        if is_point:
            return np.where(low >= 0, self.density(np.maximum(low, 1e-300)), 0.0)
        return self._between(np.stack(np.broadcast_arrays(low, high, *self.arguments)[:2]))[0]

    def cells(self, edges: Floats) -> tuple[Floats, Floats]:
        """The chance and the mean length in each cell. The edges run along the first axis."""
        chances = self._between(edges)
        means = self.mean * self._between(edges, weighted=True) / chances
        return chances, np.clip(np.where(np.isfinite(means), means, 0.0), edges[:-1], edges[1:])

    def draw(self, low: Floats, high: Floats, random: np.random.Generator) -> Floats:
        """Given that it lies between these."""
        low = np.maximum(low, 0.0)
        first, is_late = self.tail(low)
        chances = first + random.random(low.shape) * self.chance(low, high)
        return np.clip(self.quantile(np.abs(chances), is_late), low, np.maximum(low, high))

    def _between(self, edges: Floats, weighted: bool = False) -> Floats:
        tails, is_late = self.tail(np.maximum(edges, 0.0), weighted)
        passes = is_late[1:].astype(np.int8) - is_late[:-1]
        return np.maximum(tails[1:] - tails[:-1] + passes, 0.0)


def _gamma_tail(shape: Any, scaled: Floats) -> tuple[Floats, Any]:
    is_late = scaled > shape
    if np.all(shape == 1):
        return np.where(is_late, -np.exp(-scaled), -np.expm1(-scaled)), is_late
    shape, scaled = np.broadcast_arrays(shape, scaled)
    tails = np.empty(scaled.shape)
    tails[is_late] = -special.gammaincc(shape[is_late], scaled[is_late])
    tails[~is_late] = special.gammainc(shape[~is_late], scaled[~is_late])
    return tails, is_late


class _Gamma(Delay):
    @property
    def mean(self) -> Any:
        return self.arguments[0] / self.arguments[1]

    def density(self, lengths: Floats) -> Floats:
        shape, rate = self.arguments
        scaled = rate * lengths
        return rate * np.exp(special.xlogy(shape - 1, scaled) - scaled - special.gammaln(shape))

    def tail(self, lengths: Floats, weighted: bool = False) -> tuple[Floats, Any]:
        shape, rate = self.arguments
        return _gamma_tail(shape + weighted, rate * lengths)

    def quantile(self, chances: Any, from_above: Any) -> Floats:
        shape, rate, chances, from_above = np.broadcast_arrays(*self.arguments, chances, from_above)
        scaled = np.empty(shape.shape)
        scaled[from_above] = special.gammainccinv(shape[from_above], chances[from_above])
        scaled[~from_above] = special.gammaincinv(shape[~from_above], chances[~from_above])
        return scaled / rate


class _Weibull(Delay):
    @property
    def mean(self) -> Any:
        return self.arguments[1] * special.gamma(1 + 1 / self.arguments[0])

    def density(self, lengths: Floats) -> Floats:
        shape, scale = self.arguments
        scaled = lengths / scale
        return shape / scale * np.exp((shape - 1) * np.log(scaled) - scaled**shape)

    def tail(self, lengths: Floats, weighted: bool = False) -> tuple[Floats, Any]:
        shape, scale = self.arguments
        return _gamma_tail(1 + weighted / shape, (lengths / scale) ** shape)

    def quantile(self, chances: Any, from_above: Any) -> Floats:
        shape, scale = self.arguments
        return scale * (-np.where(from_above, np.log(chances), np.log1p(-chances))) ** (1 / shape)


class _LogNormal(Delay):
    @property
    def mean(self) -> Any:
        return np.exp(self.arguments[0] + self.arguments[1] ** 2 / 2)

    def density(self, lengths: Floats) -> Floats:
        (mu, sigma), logs = self.arguments, np.log(lengths)
        return np.exp(-(((logs - mu) / sigma) ** 2) / 2 - logs) / (sigma * np.sqrt(2 * np.pi))

    def tail(self, lengths: Floats, weighted: bool = False) -> tuple[Floats, Any]:
        mu, sigma = self.arguments
        scores = (np.log(lengths) - (mu + weighted * sigma**2)) / sigma
        return np.copysign(special.ndtr(-np.abs(scores)), -scores), ~np.signbit(scores)

    def quantile(self, chances: Any, from_above: Any) -> Floats:
        mu, sigma = self.arguments
        return np.exp(mu + sigma * special.ndtri(chances) * np.where(from_above, -1, 1))


class _Uniform(Delay):
    @property
    def mean(self) -> Any:
        return sum(self.arguments) / 2

    def density(self, lengths: Floats) -> Floats:
        low, high = self.arguments
        return ((low <= lengths) & (lengths <= high)) / (high - low)

    def tail(self, lengths: Floats, weighted: bool = False) -> tuple[Floats, Any]:
        low, high, held = (x ** (1 + weighted) for x in (*self.arguments, lengths))
        tails = np.clip((held - low) / (high - low), 0.0, 1.0)
        return tails, np.zeros(tails.shape, bool)

    def quantile(self, chances: Any, from_above: Any) -> Floats:
        low, high = self.arguments
        return low + (high - low) * np.where(from_above, 1 - chances, chances)


class Given(Delay):
    """For `Observed()`: every length that is not negative has the weight 1."""

    mean = 1.0

    def density(self, lengths: Floats) -> Floats:
        return np.ones(np.shape(lengths))

    def tail(self, lengths: Floats, weighted: bool = False) -> tuple[Floats, Any]:
        return lengths**2 / 2 if weighted else lengths, np.zeros(np.shape(lengths), bool)

    def quantile(self, chances: Any, from_above: Any) -> Floats:
        return np.asarray(chances)


FAMILIES = {"gamma": _Gamma, "weibull": _Weibull, "log normal": _LogNormal, "uniform": _Uniform}


def delay_of(law: Law | None, values: Mapping[str, Floats]) -> Delay:
    return Given() if law is None else FAMILIES[law.formula.family](*law.arguments(values))
