"""How a recorded number arises from what truly happened.

In `Compartments` each has a formula for what it measures, and its dispersion, sd or chance may be
a formula too. As a `recording`, `Poisson` and `NegativeBinomial` measure each interval's events.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.errors import ModelError
from epifactor.model.algebra import parse
from epifactor.model.distributions import Exp, Gamma, LogNormal, Uniform
from epifactor.model.part import (
    CHANCE,
    NON_NEGATIVE,
    POSITIVE,
    Part,
    Prior,
    Range,
    Slot,
    checked_slot,
)
from epifactor.model.setting import Scales, Setting

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DISPERSION_PRIOR = LogNormal(2.3, 1.5)  # large counts scatter by 7% to 140% of their mean
_DAY_PRIOR = Gamma(2, 2)  # over their mean, the seven weights are then 7 x Dirichlet(2, ..., 2)
_AVERAGE_WITHIN = 0.01


@dataclass(frozen=True, repr=False)
class Measurement(Part):
    _series: str = field(default="", kw_only=True, repr=False, compare=False)  # that it explains

    formula_field: ClassVar[str] = "mean"
    noise_field: ClassVar[str | None] = None  # its second argument, if it has one
    noise_range: ClassVar[Range] = POSITIVE
    is_count: ClassVar[bool] = False  # whether its values are whole numbers, zero or more
    words: ClassVar[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in (self.formula_field, self.noise_field):
            content = getattr(self, name or "", None)
            if isinstance(content, str) or (name == self.formula_field and content is not None):
                parse(content, f"{type(self).__name__}'s {name}")

    @property
    def ranges(self) -> Mapping[str, Range]:  # type: ignore[override]
        is_slot = self.noise_field and not isinstance(self.noise, str)
        return {self.noise_field: self.noise_range} if is_slot and self.noise_field else {}

    @property
    def measured(self) -> str | None:
        """The formula for what is measured."""
        return getattr(self, self.formula_field)

    @property
    def noise(self) -> Any:
        return getattr(self, self.noise_field) if self.noise_field else None

    def describe(self) -> str:
        return self.words

    def draw(self, random: np.random.Generator, measured: Floats, noise: Any) -> Floats:
        """A value for each of `measured`, in which any weekday and background are included."""
        raise NotImplementedError

    def expected(self, measured: Floats, noise: Floats) -> Floats:
        return measured

    def admits(self, measured: Floats, noise: Floats) -> Flags:
        """Where these are in range."""
        allowed, is_known = self.noise_range, np.isfinite(measured) & np.isfinite(noise)
        is_above = (noise > allowed.low) | (allowed is CHANCE) & (noise == 0)
        is_usable = is_above & (noise <= allowed.high) if self.noise_field else True
        return is_known & is_usable & ((measured >= 0) | (not self.is_count))

    def _usual_value(self, scales: Scales) -> float:
        """The mean size of the values that it explains, for default priors."""
        columns = scales.outbreak.series.columns if scales.outbreak.series else {}
        values = np.abs(columns.get(self._series, np.ones(1)))
        return float(np.nansum(values) / max(np.isfinite(values).sum(), 1)) or 1.0


@dataclass(frozen=True, repr=False)
class Count(Measurement):
    """Its mean is the day's weight x (what is measured + `background` x the interval's length).

    `weekdays` is False, True to infer the weights, or seven of them from Monday. Each day's is a
    slot, named as in `DAYS`, and is used over the mean of the seven.
    """

    is_count = True

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "weekdays", _checked_weekdays(self.weekdays, type(self).__name__))

    if TYPE_CHECKING:  # each subclass has these fields, in its own order
        weekdays: Any = False
        background: Any = 0.0

    @property
    def ranges(self) -> Mapping[str, Range]:  # type: ignore[override]
        return {**super().ranges, "background": NON_NEGATIVE}

    def slots(self) -> dict[str, Any]:
        days = (None,) * 7 if self.weekdays is True else self.weekdays or ()
        return super().slots() | dict(zip(DAYS, days, strict=False))

    def slot_range(self, name: str) -> Range:
        return NON_NEGATIVE if name in DAYS else self.ranges[name]

    def with_slots(self, slots: Mapping[str, Any]) -> Self:
        changes = {name: content for name, content in slots.items() if name not in DAYS}
        if len(changes) < len(slots):
            days = [{**self.slots(), **slots}[day] for day in DAYS]
            if all(isinstance(day, float) for day in days) and abs(sum(days) - 7) > 1e-9:
                days = [7 * day / sum(days) for day in days]
            changes["weekdays"] = days
        return replace(self, **changes)

    def placed(self, setting: Setting) -> Self:
        if self.weekdays and setting.origin is None:
            raise ModelError(
                "weekdays= needs dates, but the times are plain numbers. Record them as dates, or "
                "in a simulation give a date as the start."
            )
        return self

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        if slot != "background":
            return _DAY_PRIOR if slot in DAYS else _DISPERSION_PRIOR
        # It accounts for one of those counted, and a tenth of the rest.
        counted: float = scales.typical.cases
        if scales.typical.series is not None:
            counted = self._usual_value(scales) * len(scales.typical.series)
        return Exp(scales.span / (1 + counted / 10))

    def describe(self) -> str:
        extras = ["a weekly pattern"] * bool(self.weekdays)
        extras += ["a background of other cases"] * (self.background != 0)
        return f"{self.words} with {' and '.join(extras)}" if extras else self.words


@dataclass(frozen=True, repr=False)
class Poisson(Count):
    """A count whose variance is its mean."""

    weekdays: Any = False
    background: Slot = 0.0
    mean: str | None = field(default=None, kw_only=True)

    words = "Poisson counts"

    def draw(self, random: np.random.Generator, measured: Floats, noise: Any) -> Floats:
        return random.poisson(measured).astype(np.float64)


@dataclass(frozen=True, repr=False)
class NegativeBinomial(Count):
    """A count with variance mean + mean ** 2 / `dispersion`."""

    dispersion: "Slot | str" = None
    weekdays: Any = False
    background: Slot = 0.0
    mean: str | None = field(default=None, kw_only=True)

    positional = 1
    noise_field = "dispersion"
    words = "negative binomial counts"

    def draw(self, random: np.random.Generator, measured: Floats, noise: Any) -> Floats:
        return random.poisson(random.gamma(noise, measured / noise)).astype(np.float64)


@dataclass(frozen=True, repr=False)
class Gaussian(Measurement):
    """A normal error with standard deviation `sd`, about the formula `mean`."""

    sd: "Slot | str" = None
    mean: str | None = field(default=None, kw_only=True)

    positional = 1
    noise_field = "sd"
    words = "Gaussian values"

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        return LogNormal(float(np.log(self._usual_value(scales) / 5)), 1.5)

    def draw(self, random: np.random.Generator, measured: Floats, noise: Any) -> Floats:
        return random.normal(measured, noise)


@dataclass(frozen=True, repr=False)
class Binomial(Measurement):
    """Each of the people in the formula `of`, which is rounded, is counted with this `chance`."""

    chance: "Slot | str" = None
    of: str | None = field(default=None, kw_only=True)

    positional = 1
    formula_field = "of"
    noise_field = "chance"
    noise_range = CHANCE
    is_count = True
    words = "binomial counts"

    def expected(self, measured: Floats, noise: Floats) -> Floats:
        return np.floor(measured + 0.5) * noise

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        return Uniform(0, 1)

    def draw(self, random: np.random.Generator, measured: Floats, noise: Any) -> Floats:
        return random.binomial(np.floor(measured + 0.5).astype(np.int64), noise).astype(np.float64)


@dataclass(frozen=True, repr=False)
class Exactly(Measurement):
    """The value of the `formula`, with no error."""

    formula: str | None = None

    positional = 1
    formula_field = "formula"
    words = "exact values"

    def draw(self, random: np.random.Generator, measured: Floats, noise: Any) -> Floats:
        return measured


def _checked_weekdays(weekdays: Any, word: str) -> bool | tuple[Any, ...]:
    if weekdays is None or isinstance(weekdays, bool):
        return bool(weekdays)
    if not isinstance(weekdays, list | tuple | np.ndarray) or len(weekdays) != 7:
        raise ModelError(
            f"{word}'s weekdays must be True, or seven weights from Monday, not {weekdays!r}."
        )
    days = tuple(checked_slot(day, NON_NEGATIVE, f"Each of {word}'s weekdays") for day in weekdays)
    if all(isinstance(day, float) for day in days) and abs(sum(days) / 7 - 1) > _AVERAGE_WITHIN:
        raise ModelError(
            f"{word}'s weekdays must average 1, but they average {sum(days) / 7:.3g}. Divide each "
            "by that."
        )
    return True if all(day is None for day in days) else days
