"""The settings of a comparison, checked once."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from epifactor.errors import SettingsError, suggest, whole_number
from epifactor.evidence.records import Ladder
from epifactor.model.distributions import Distribution
from epifactor.model.expression import parse_distribution
from epifactor.model.part import POSITIVE, checked_slot
from epifactor.record.moments import as_number

METHODS = ("auto", "exact", "tempering", "power-posterior")
_LATER = ("period_mean", "latent_mean", "foods", "served")
_FINEST_PRECISION = 1e-9


@dataclass(frozen=True)
class Settings:
    """The keyword arguments of `ef.compare` that decide its results; see there for each."""

    seed: int | None = None
    method: str = "auto"
    precision: float = 0.05
    start_rate: float | None = None
    prior: Distribution | None = None
    prior_probabilities: Mapping[str, float] | None = None
    drop_one: bool = False
    dic: bool = False
    checks: bool = True
    time_limit: float = 300.0
    ladder: Ladder = field(default_factory=Ladder)
    period_mean: tuple[float, float] | None = None
    latent_mean: tuple[float, float] | None = None
    foods: tuple[str, ...] | None = None
    served: float | str | None = None

    def __repr__(self) -> str:
        """Saved work is keyed on this, so later settings that are not given stay out of it."""
        shown = [(k, v) for k, v in vars(self).items() if v is not None or k not in _LATER]
        return f"Settings({', '.join(f'{name}={value!r}' for name, value in shown)})"

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            advice = suggest(str(self.method), METHODS)
            raise SettingsError(f"There is no method {self.method!r}. {advice}")
        if self.seed is not None:
            self._set("seed", whole_number("seed", self.seed, least=0))
        for name in ("precision", "time_limit"):
            self._set(name, positive_number(name, getattr(self, name)))
        if self.precision < _FINEST_PRECISION:
            raise SettingsError(
                f"A precision of {self.precision:g} cannot be reached; the least is "
                f"{_FINEST_PRECISION:g}. It is the error of a log evidence, and 0.01 is ample."
            )
        if self.start_rate is not None:
            self._set("start_rate", positive_number("start_rate", self.start_rate))
        for name in ("drop_one", "dic", "checks"):
            if not isinstance(getattr(self, name), bool):
                raise SettingsError(f"{name} must be true or false, not {getattr(self, name)!r}.")
        self._check_priors()
        self._check_foods()
        for name in ("period_mean", "latent_mean"):
            if getattr(self, name) is not None:
                self._set(name, _plausible_range(name, getattr(self, name)))
        if isinstance(self.ladder, Mapping):
            for key in set(self.ladder) - set(vars(Ladder())):
                raise SettingsError(f"A ladder has no {key!r}. {suggest(key, vars(Ladder()))}")
            self._set("ladder", Ladder(**self.ladder))
        if not isinstance(self.ladder, Ladder):
            raise SettingsError(f"ladder must be a Ladder(...), not {self.ladder!r}.")

    @property
    def means(self) -> dict[str, tuple[float, float]]:
        """The range given for the mean of each stage. That of `latent` serves an incubation too."""
        latent = dict.fromkeys(["latent", "incubation"], self.latent_mean)
        return {
            stage: ends for stage, ends in {"period": self.period_mean, **latent}.items() if ends
        }

    def _check_priors(self) -> None:
        if isinstance(self.prior, str):
            self._set("prior", parse_distribution(self.prior))
        if not isinstance(self.prior, Distribution | None):
            raise SettingsError(f"prior must be a distribution such as Exp(1), not {self.prior!r}.")
        checked_slot(self.prior, POSITIVE, "every unset rate")
        weights = self.prior_probabilities
        if weights is not None:
            if not isinstance(weights, Mapping):
                raise SettingsError("prior_probabilities must map each model's name to a weight.")
            checked = {
                name: positive_number(f"The prior probability of {name!r}", weight)
                for name, weight in weights.items()
            }
            self._set("prior_probabilities", checked)

    def _check_foods(self) -> None:
        given: Any = self.foods
        if given is not None:
            names = given.split(",") if isinstance(given, str) else given
            is_list = isinstance(names, Iterable) and len(names := list(names)) > 0
            if not is_list or not all(isinstance(name, str) and name.strip() for name in names):
                raise SettingsError(f'foods must be "all" or a list of columns, not {given!r}.')
            self._set("foods", tuple(name.strip() for name in names))
        if self.served is not None:
            if given is None:
                raise SettingsError("served is when the foods were eaten. Give --foods too.")
            number = as_number(self.served)
            self._set("served", str(self.served) if number is None else number)

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)


def _plausible_range(name: str, given: Any) -> tuple[float, float]:
    with suppress(TypeError, ValueError):
        low, high = map(
            float, re.split(r"(?<!\.)\.\.(?!\.)", given) if isinstance(given, str) else given
        )
        if 1e-100 < low < high < 1e100:
            return low, high
    raise SettingsError(
        f"{name} must be a range LOW..HIGH, such as 2..5, with 0 < LOW < HIGH, not {given!r}. "
        "It holds the mean with 95% probability, in the unit of the times."
    )


def positive_number(name: str, value: Any) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf:
        return float(value)
    raise SettingsError(f"{name} must be a positive finite number, not {value!r}.")
