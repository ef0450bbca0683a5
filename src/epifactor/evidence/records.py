"""What the estimators take and return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import NamedTuple

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import SettingsError
from epifactor.evidence.sample import Sample

DRAWS = 4000  # how many posterior draws an estimator returns, at most
_LONGEST_LADDER = {"rungs": 1_000, "iterations": 10_000_000, "replicates": 1_000}


@dataclass(frozen=True)
class Ladder:
    """Settings of the paper's Algorithm 1, whose temperatures are (j / rungs) ** exponent.

    `iterations` at each temperature include the `burn_in`. The whole algorithm is run
    `replicates` times.
    """

    rungs: int = 20
    exponent: float = 5.0
    iterations: int = 27_000
    burn_in: int = 2_000
    thin: int = 5
    replicates: int = 2

    def __post_init__(self) -> None:
        for name in ("rungs", "iterations", "burn_in", "thin", "replicates"):
            value, least = getattr(self, name), 0 if name == "burn_in" else 1
            if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
                raise SettingsError(f"{name} must be a whole number, {least} or more: {value!r}.")
        for name, most in _LONGEST_LADDER.items():
            if getattr(self, name) > most:
                raise SettingsError(f"{name} can be at most {most:,}, not {getattr(self, name):,}.")
        if not isinstance(self.exponent, Real) or not 1 <= self.exponent <= 50:
            raise SettingsError(f"The ladder's exponent must be from 1 to 50: {self.exponent!r}.")
        if (self.iterations - self.burn_in) // self.thin < 40:
            raise SettingsError(
                "The ladder keeps fewer than 40 draws at each temperature. Raise iterations, or "
                "lower burn_in or thin."
            )


@dataclass(frozen=True)
class TemperatureCurve:
    """The mean and variance, at each temperature, of what the temperature multiplies."""

    quantity: str  # "log-likelihood", or "log posterior / reference" for `tempering`
    temperatures: tuple[float, ...]
    means: tuple[float, ...]
    variances: tuple[float, ...]


@dataclass(frozen=True)
class Deviance:
    """DIC6 and its standard error. Lower is better."""

    value: float
    error: float
    warnings: tuple[str, ...] = ()


class WeightedPoints(NamedTuple):
    """Points, by parameter, with log weights that sum to the evidence.

    For quadrature nodes, `cosets` and `edge` let a reweighted sum be checked; see `Lattice`.
    Without them the points are independent draws.
    """

    values: Mapping[str, Floats]
    log_weights: Floats
    cosets: Integers | None = None
    edge: Flags | None = None


@dataclass(frozen=True)
class Evidence:
    """A normalised log evidence with its standard error, and draws as (chain, draw) arrays."""

    log_evidence: float
    error: float
    method: str
    draws: Mapping[str, Floats] = field(default_factory=dict)
    independent_draws: bool = False
    warnings: tuple[str, ...] = ()
    replicates: tuple[float, ...] = ()
    details: Mapping[str, float | str] = field(default_factory=dict)
    temperatures: TemperatureCurve | None = None
    points: WeightedPoints | None = None
    sample: Sample | None = None  # that importance sampling drew
