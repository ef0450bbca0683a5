"""Distributions, which serve both as priors and as the lengths of periods."""

import copy
import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from epifactor.arrays import Floats
from epifactor.errors import ModelError
from epifactor.model.formula import Formula, Slotter
from epifactor.model.part import MOMENT, POSITIVE, REAL, Part, Prior, Slot, extent, show
from epifactor.model.setting import Scales


@dataclass(frozen=True, repr=False)
class Distribution(Prior):
    """The kernels know a few families by name, and compile `scalar_log_density` for any other."""

    family: ClassVar[str] = "compiled"
    scalar_log_density: ClassVar[Any] = None  # of a length and then each slot
    scale_slot: ClassVar[str | None] = None  # the slot that `mean=` can stand in for

    def __post_init__(self) -> None:
        super().__post_init__()
        given = Part.slots(self)
        if self.scale_slot and None not in (given[self.scale_slot], given["mean"]):
            raise ModelError(f"Give {type(self).__name__} a {self.scale_slot} or a mean, not both.")

    def slots(self) -> dict[str, Any]:
        """The slots in use: `mean` replaces the scale when it is given."""
        slots = super().slots()
        if self.scale_slot:
            del slots["mean" if slots["mean"] is None else self.scale_slot]
        return slots

    def numbers(self) -> tuple[float, ...]:
        """The standard arguments, with any `mean` converted."""
        return self.standard(**self.slots())

    def standard(self, **slots: Any) -> tuple[Any, ...]:
        """The standard arguments for these slot values, which may be arrays."""
        return tuple(slots.values())

    def expectation(self, *arguments: Any) -> Any:
        """The mean, for these standard arguments or else the distribution's own."""
        raise NotImplementedError

    def log_density(self, x: ArrayLike) -> Floats:
        points = np.asarray(x, dtype=np.float64)
        low, high = self.support
        with np.errstate(all="ignore"):
            return np.where((points >= low) & (points <= high), self._log_density(points), -np.inf)

    def _log_density(self, x: Floats) -> Floats:
        raise NotImplementedError

    def sample_rows(self, random: np.random.Generator, shape: Any, slots: dict[str, Any]) -> Floats:
        """A table of draws. Each slot holds a number, or a column with one for each row."""
        columns = copy.copy(self)
        vars(columns).update(slots)
        return columns.sample(random, shape)

    def describe(self, stage: str) -> str:
        return f"{type(self).__name__} {stage}"

    def formula(self, slot: Slotter) -> Formula:
        """The log density, for the kernels. Its slots are in the order of `slots`, scale last."""
        slots = sorted(self.slots().items(), key=lambda item: item[0] in (self.scale_slot, "mean"))
        return Formula(self.family, tuple(slot(held) for _, held in slots), self.scalar_log_density)


@dataclass(frozen=True, repr=False)
class Gamma(Distribution):
    """Gamma(shape, rate), with mean shape / rate."""

    shape: Slot = None
    rate: Slot = None
    mean: Slot = field(default=None, kw_only=True)

    ranges: ClassVar = {"shape": POSITIVE, "rate": POSITIVE, "mean": POSITIVE}
    positional = 2
    scale_slot = "rate"
    family = "gamma"

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        return LogNormal(math.log(4), 1)

    def describe(self, stage: str) -> str:
        shape = f"shape {show(self.shape)}" if isinstance(self.shape, float) else "unknown shape"
        return f"gamma {stage} of {shape}"

    def standard(self, **slots: Any) -> tuple[Any, ...]:
        shape = slots.get("shape", 1.0)
        return shape, slots["rate"] if "rate" in slots else shape / slots["mean"]

    def expectation(self, *arguments: Any) -> Any:
        shape, rate = arguments or self.numbers()
        return shape / rate

    def _log_density(self, x: Floats) -> Floats:
        shape, rate = self.numbers()
        power = 0.0 if shape == 1 else (shape - 1) * np.log(x)
        return shape * math.log(rate) - math.lgamma(shape) + power - rate * x

    def quantile(self, probability: ArrayLike) -> Floats:
        shape, rate = self.numbers()
        if shape == 1:
            return -np.log1p(-np.asarray(probability, dtype=np.float64)) / rate
        from scipy.special import gammaincinv

        return gammaincinv(shape, probability) / rate

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        shape, rate = self.numbers()
        return random.standard_gamma(shape, size) / rate

    def widened(self, factor: float, low: float, high: float) -> Distribution:
        shape, rate = self.numbers()
        if shape == 1:
            return Exp(rate / factor)
        return Gamma(shape / factor if shape > 1 else shape, rate / factor)


@dataclass(frozen=True, repr=False)
class Exp(Gamma):
    """Exp(rate), with mean 1 / rate."""

    shape: Slot = field(default=1.0, init=False, repr=False)

    ranges: ClassVar = {"rate": POSITIVE, "mean": POSITIVE}

    def describe(self, stage: str) -> str:
        return f"exponential {stage}"

    def formula(self, slot: Slotter) -> Formula:
        return Formula(self.family, (slot(1.0), *map(slot, self.slots().values())))

    def __repr__(self) -> str:
        # The hidden shape comes first among the fields, so a known rate would print by name.
        text = super().__repr__()
        return text.replace("rate=", "", 1) if isinstance(self.rate, float) else text


@dataclass(frozen=True, repr=False)
class Weibull(Distribution):
    """Weibull(shape, scale), with survival function exp(-(x / scale) ** shape)."""

    shape: Slot = None
    scale: Slot = None
    mean: Slot = field(default=None, kw_only=True)

    ranges: ClassVar = {"shape": POSITIVE, "scale": POSITIVE, "mean": POSITIVE}
    positional = 2
    scale_slot = "scale"
    family = "weibull"

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        return LogNormal(0.7, 0.5)

    def standard(self, **slots: Any) -> tuple[Any, ...]:
        shape = slots["shape"]
        if "scale" in slots:
            return shape, slots["scale"]
        return shape, slots["mean"] / self.expectation(shape, 1.0)

    def expectation(self, *arguments: Any) -> Any:
        from scipy.special import gamma

        shape, scale = arguments or self.numbers()
        return scale * gamma(1 + 1 / shape)

    def _log_density(self, x: Floats) -> Floats:
        shape, scale = self.numbers()
        power = 0.0 if shape == 1 else (shape - 1) * np.log(x / scale)
        return math.log(shape / scale) + power - (x / scale) ** shape

    def quantile(self, probability: ArrayLike) -> Floats:
        shape, scale = self.numbers()
        with np.errstate(over="ignore"):  # a shape near 0 has a tail beyond any number
            return scale * Exp(1).quantile(probability) ** (1 / shape)

    def widened(self, factor: float, low: float, high: float) -> Distribution:
        shape, scale = self.numbers()
        if shape > 1:
            return Weibull(shape / math.sqrt(factor), scale)
        return Weibull(shape, scale * factor)


@dataclass(frozen=True, repr=False)
class LogNormal(Distribution):
    """LogNormal(mu, sigma): the logarithm is normal with this mean and standard deviation."""

    mu: Slot = None
    sigma: Slot = None
    mean: Slot = field(default=None, kw_only=True)

    ranges: ClassVar = {"mu": REAL, "sigma": POSITIVE, "mean": POSITIVE}
    positional = 2
    scale_slot = "mu"
    family = "log normal"

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        return LogNormal(-0.7, 0.5)

    def standard(self, **slots: Any) -> tuple[Any, ...]:
        sigma = slots["sigma"]
        return slots["mu"] if "mu" in slots else np.log(slots["mean"]) - sigma**2 / 2, sigma

    def expectation(self, *arguments: Any) -> Any:
        mu, sigma = arguments or self.numbers()
        return np.exp(mu + sigma**2 / 2)

    def _log_density(self, x: Floats) -> Floats:
        mu, sigma = self.numbers()
        log = np.log(x)
        density = -log - ((log - mu) / sigma) ** 2 / 2 - math.log(sigma * math.sqrt(2 * math.pi))
        return np.where(x > 0, density, -np.inf)

    def quantile(self, probability: ArrayLike) -> Floats:
        from scipy.special import ndtri

        mu, sigma = self.numbers()
        return np.exp(mu + sigma * ndtri(probability))

    def widened(self, factor: float, low: float, high: float) -> Distribution:
        mu, sigma = self.numbers()
        return LogNormal(mu, sigma * math.sqrt(factor))


@dataclass(frozen=True, repr=False)
class Uniform(Distribution):
    """Uniform(low, high). As the prior of a time, its ends may be dates."""

    low: "Slot | str" = None
    high: "Slot | str" = None

    ranges: ClassVar = {"low": MOMENT, "high": MOMENT}
    positional = 2
    family = "uniform"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low is None or self.high is None:
            raise ModelError("Uniform needs both of its ends, as in Uniform(0, 0.5).")
        if isinstance(self.low, str) != isinstance(self.high, str):
            raise ModelError(f"The ends of {self!r} must be two numbers or two dates.")
        if not isinstance(self.low, str):
            (_, top), (bottom, _) = extent(self.low), extent(self.high)
            if top > bottom or (top == bottom and self.is_known):
                raise ModelError(f"The low end of {self!r} must always lie below its high end.")

    @property
    def support(self) -> tuple[float, float]:
        if isinstance(self.low, str):
            return -math.inf, math.inf
        return extent(self.low)[0], extent(self.high)[1]

    def expectation(self, *arguments: Any) -> Any:
        low, high = arguments or self.numbers()
        return (low + high) / 2

    def _log_density(self, x: Floats) -> Floats:
        low, high = self.numbers()
        return np.full_like(x, -math.log(high - low))

    def quantile(self, probability: ArrayLike) -> Floats:
        low, high = self.numbers()
        return low + (high - low) * np.asarray(probability, dtype=np.float64)

    def widened(self, factor: float, low: float, high: float) -> Distribution:
        """The width is multiplied by the factor, about the centre unless it starts at a limit."""
        start, end = self.numbers()
        pivot = start if start == low else (start + end) / 2
        return Uniform(
            max(low, pivot + (start - pivot) * factor), min(high, pivot + (end - pivot) * factor)
        )
