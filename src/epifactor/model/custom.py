"""Parts that users write: period distributions, responses to the number infective, kernels."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from epifactor.arrays import Floats
from epifactor.errors import ModelError
from epifactor.model.compiled import CompiledFunction, argument_names, compile_sampler
from epifactor.model.distributions import Distribution
from epifactor.model.formula import Formula, Slotter
from epifactor.model.part import REAL, Part, Pooling, Prior, Range, checked_slot, show


@dataclass(frozen=True, repr=False)
class CustomPart(Part):
    function: CompiledFunction
    values: tuple[Any, ...]

    def __post_init__(self) -> None:
        name, checked = self.function.name, []
        for slot, value in self.slots().items():
            if value is None:
                raise ModelError(f"{name}'s {slot} has no default; give a number or a prior.")
            checked.append(checked_slot(value, REAL, f"{name}'s {slot}"))
        object.__setattr__(self, "values", tuple(checked))

    def slots(self) -> dict[str, Any]:
        return dict(zip(self.function.parameters, self.values, strict=True))

    def slot_range(self, name: str) -> Range:
        """A parameter whose prior is positive is taken to be positive."""
        slot = self.slots()[name]
        low = slot.support[0] if isinstance(slot, Prior | Pooling) else -math.inf
        return Range(0.0, math.inf, "positive") if low >= 0 else REAL

    def with_slots(self, slots: Mapping[str, Any]) -> Self:
        return replace(self, values=tuple((self.slots() | dict(slots)).values()))

    def apply(self, x: Floats) -> Floats:
        """The function's value at each point, for known slots. It must be a valid rate."""
        results = self.function.apply(x, self.values)
        self._refuse(x, results, ~((results >= 0) & (results < np.inf)), "finite and not negative")
        return results

    def formula(self, slot: Slotter) -> Formula:
        def checked(x: Floats, *values: float) -> Floats:
            return replace(self, values=tuple(map(float, values))).apply(x)

        return Formula("compiled", tuple(map(slot, self.values)), checked, self.function)

    def _refuse(self, x: Floats, results: Floats, wrong: Any, rule: str) -> None:
        if wrong.any():
            raise ModelError(
                f"{self!r} gave {results[wrong][0]} at {x[wrong][0]:g}. Its function must raise "
                f"no error, and its value must be {rule}."
            )

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={show(value)}" for name, value in self.slots().items())
        return f"{self.function.name}({arguments})"


class CustomResponse(CustomPart):
    """A user's function of the number infective, for `MassAction(response=)`."""


class CustomKernel(CustomPart):
    """A user's function of the distance between two people, for `Distance(kernel=)`."""


@dataclass(frozen=True, repr=False)
class CustomDistribution(CustomPart, Distribution):
    """A user's distribution of positive lengths."""

    sampler: Callable[..., Floats]
    limits: tuple[float, float]

    @property
    def support(self) -> tuple[float, float]:
        return self.limits

    def describe(self, stage: str) -> str:
        return f"{self.function.name} {stage}"

    def _log_density(self, x: Floats) -> Floats:
        results = self.function.apply(x, self.values)
        inside = (x > self.limits[0]) & (x < self.limits[1])
        self._refuse(x, results, inside & ~(results < np.inf), "a finite number or -inf")
        return results

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return self.sampler(random, size, self.values)

    def sample_rows(self, random: np.random.Generator, shape: Any, slots: dict[str, Any]) -> Floats:
        rows = np.hstack([np.broadcast_to(slot, (shape[0], 1)) for slot in slots.values()])
        return np.reshape([self.sampler(random, shape[1], row) for row in rows], shape)

    @cached_property
    def _sorted_sample(self) -> Floats:
        return np.sort(self.sample(np.random.default_rng(0), 4000))

    def quantile(self, probability: ArrayLike) -> Floats:
        """Approximate, which is enough for starting points and plots."""
        return np.quantile(self._sorted_sample, np.asarray(probability))

    def expectation(self, *arguments: Any) -> Any:
        if arguments:
            means = np.vectorize(lambda *values: replace(self, values=values).expectation())
            return means(*arguments)
        x, mass = self._masses(400)
        return float(x @ mass / mass.sum())

    def _masses(self, count: int) -> tuple[Floats, Floats]:
        """The midpoint rule on cells that are narrow where the sampler's draws are dense."""
        draws = np.sort(self.sample(np.random.default_rng(0), count))
        tails = np.geomspace(1.05, 1e6, 200)
        edges = np.concatenate([draws[0] / tails[::-1], draws, draws[-1] * tails])
        edges = np.interp(np.arange(4 * len(edges) - 3) / 4, np.arange(len(edges)), edges)
        edges = np.clip(edges, *self.limits)
        middles = (edges[1:] + edges[:-1]) / 2
        return middles, np.exp(self.log_density(middles)) * np.diff(edges)

    def check(self) -> None:
        """Refuse a density that is not normalised, or that is not the sampler's."""
        draws, (low, high) = self._sorted_sample, self.limits
        if not (np.isfinite(draws).all() and draws[0] >= low and draws[-1] <= high):
            raise ModelError(f"The sampler of {self!r} must give numbers from {low} to {high}.")
        x, mass = self._masses(4000)
        if not abs(mass.sum() - 1) < 0.005:
            raise ModelError(
                f"The density of {self!r} integrates to {mass.sum():.4g}, not 1. The evidence "
                "needs the full log-density, with its normalising constant."
            )
        gap = np.abs(np.cumsum(mass) - np.searchsorted(draws, x) / len(draws)).max()
        if gap > 3 / math.sqrt(len(draws)):  # a true sampler fails once in 30 million times
            raise ModelError(
                f"The sampler and the density of {self!r} describe different distributions: "
                f"their cumulative probabilities differ by {gap:.2f}. Check their parameters."
            )


def _constructor(function: CompiledFunction, kind: Any, *extra: Any) -> Callable[..., Any]:
    def construct(*arguments: Any, **named: Any) -> Any:
        slots = dict(zip(function.parameters, arguments, strict=False))
        if len(arguments) > len(slots) or not set(named) <= set(function.parameters) - set(slots):
            raise ModelError(f"{function.name} takes ({', '.join(function.parameters)}).")
        return kind(function, tuple((slots | named).get(p) for p in function.parameters), *extra)

    return construct


def define_distribution(
    name: str,
    log_density: Callable[..., float],
    sample: Callable[..., float],
    *,
    support: tuple[float, float] = (0.0, math.inf),
) -> Callable[..., Distribution]:
    """Make a period distribution from `log_density(x, ...)` and `sample(random, ...)`.

    The remaining arguments, at most four and the same in both, become its slots. `sample`
    returns one draw from a NumPy generator. Numba must be able to compile `log_density`.
    """
    function = CompiledFunction(name, log_density)
    if argument_names(name, sample)[1:] != function.parameters:
        expected = ", ".join(["random", *function.parameters])
        raise ModelError(f"The sampler of {name} must take ({expected}), to match its density.")
    if not 0 <= support[0] < support[1]:
        raise ModelError(f"The support of {name} must be (low, high) with 0 <= low < high.")
    limits = float(support[0]), float(support[1])
    return _constructor(function, CustomDistribution, compile_sampler(name, sample), limits)


def define_response(name: str, response: Callable[..., float]) -> Callable[..., CustomResponse]:
    """Make a replacement for Y^p from `response(infective, ...)`, which is called for Y >= 1."""
    return _constructor(CompiledFunction(name, response), CustomResponse)


def define_kernel(name: str, kernel: Callable[..., float]) -> Callable[..., CustomKernel]:
    """Make a pair kernel from `kernel(distance, ...)`, with the distance in the route's unit."""
    return _constructor(CompiledFunction(name, kernel), CustomKernel)
