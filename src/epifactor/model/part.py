"""What all parts of a model share: slots that hold a number or a prior, and an expression."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from datetime import date, datetime
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from epifactor.arrays import Floats
from epifactor.errors import ModelError
from epifactor.model.setting import Scales, Setting

AnyPart = TypeVar("AnyPart", bound="Part")


class Range(NamedTuple):
    """The values that a slot can take."""

    low: float
    high: float
    words: str
    includes_low: bool = False
    takes_dates: bool = False

    def holds(self, value: float) -> bool:
        above = self.low < value or (self.includes_low and value == self.low)
        return above and value <= self.high and value < math.inf


POSITIVE = Range(0.0, math.inf, "a positive finite number")
NON_NEGATIVE = Range(0.0, math.inf, "a finite number, zero or more", includes_low=True)
CHANCE = Range(0.0, 1.0, "a chance, above 0 and at most 1")
REAL = Range(-math.inf, math.inf, "a finite number")
MOMENT = Range(-math.inf, math.inf, 'a finite number or a date like "2024-03-01"', takes_dates=True)


@dataclass(frozen=True)
class Parameter:
    """An unknown in a bound model. It stands in the slot where its prior was."""

    name: str
    prior: "Prior"
    range: Range
    is_default: bool = False
    inverted: bool = False  # the slot's value is 1 / this parameter

    @property
    def support(self) -> tuple[float, float]:
        return self.prior.support

    def log_prior(self, values: Mapping[str, Any]) -> Floats:
        """Of its own value, given that of any parameter on which its prior rests."""
        law, scale = self.prior.split(values)
        return law.log_density(values[self.name] / scale) - np.log(scale)


def without_level(name: str) -> str:
    """A parameter's name less any level from `By`, such as [arm=x]. A route's own [1] stays."""
    return re.sub(r"\[[^=\]]+=.*\]$", "", name)


# A number is known, a distribution is a prior, and None asks for the default prior.
Slot: TypeAlias = "float | Prior | Pooling | Parameter | None"


@dataclass(frozen=True, repr=False)
class Part:
    ranges: ClassVar[Mapping[str, Range]] = {}
    positional: ClassVar[int] = 0  # how many leading arguments print without their names

    def __post_init__(self) -> None:
        for name, allowed in self.ranges.items():
            label = f"{type(self).__name__}'s {name}"
            object.__setattr__(self, name, checked_slot(getattr(self, name), allowed, label))

    def slots(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.ranges}

    def slot_range(self, name: str) -> Range:
        return self.ranges[name]

    def with_slots(self, slots: Mapping[str, Any]) -> Self:
        return replace(self, **slots)

    def parameter_name(self, label: str, slot: str) -> str:
        return f"{label}.{slot}"

    def placed(self, setting: Setting) -> Self:
        """The part, checked against the people, with dates and levels as the data have them."""
        return self

    def default_prior(self, slot: str, scales: Scales) -> "Prior":
        """For an unset slot. Slots that come before it in `slots` are already bound."""
        raise NotImplementedError

    def __repr__(self) -> str:
        arguments: list[str] = []
        unnamed = 0
        for position, field in enumerate(
            sorted(fields(self), key=lambda field: bool(field.kw_only))
        ):
            value = getattr(self, field.name)
            if not field.repr or value == field.default:
                continue
            if position == unnamed < self.positional and not isinstance(value, Part | Parameter):
                arguments.append(show(value))
                unnamed += 1
            else:
                arguments.append(f"{field.name}={show(value)}")
        return f"{type(self).__name__}({', '.join(arguments)})"


@dataclass(frozen=True, repr=False)
class Prior(Part):
    """What a slot needs of a distribution. The numerical methods need `is_known`."""

    @property
    def is_known(self) -> bool:
        return all(isinstance(value, float | str) for value in self.slots().values())

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def numbers(self) -> tuple[float, ...]:
        """The standard arguments."""
        raise NotImplementedError

    def split(self, values: Mapping[str, Any]) -> "tuple[Prior, Any]":
        """Given the other parameters, a draw from this prior is one from a law times a scale."""
        return self, 1.0

    def log_density(self, x: ArrayLike) -> Floats:
        raise NotImplementedError

    def quantile(self, probability: ArrayLike) -> Floats:
        raise NotImplementedError

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return self.quantile(random.random(size))

    def widened(self, factor: float, low: float, high: float) -> "Prior | None":
        """A wider or narrower prior within the given limits, or None if there is no such thing.

        A density that falls from zero is stretched by the factor. A peaked one keeps its centre
        and has its variance multiplied by the factor.
        """
        return None


@dataclass(frozen=True, repr=False)
class Pooling(Part):
    """What stands in a slot whose value differs from group to group."""

    def checked(self, allowed: Range, label: str) -> Self:
        raise NotImplementedError

    @property
    def support(self) -> tuple[float, float]:
        raise NotImplementedError

    def describe(self, name: str) -> str:
        raise NotImplementedError

    @property
    def typical(self) -> Any:
        """What the slot holds in some group."""
        raise NotImplementedError


def extent(slot: Any) -> tuple[float, float]:
    """The least and greatest values that a slot's content can take."""
    return (slot, slot) if isinstance(slot, float) else getattr(slot, "support", (0.0, math.inf))


def at_prior_median(part: AnyPart) -> AnyPart:
    """A bound part with each parameter fixed at its prior's median."""
    return part.with_slots({name: _median(slot) for name, slot in part.slots().items()})


def _median(slot: Any) -> Any:
    if isinstance(slot, Pooling):
        return _median(slot.typical)
    if not isinstance(slot, Parameter):
        return slot
    median = float(slot.prior.quantile(0.5))
    if slot.support[0] == 0:  # that of Gamma(1e-4, 1e-4) would round to 0
        median = max(median, 1e-200)
    return 1 / median if slot.inverted else median


def show(value: Any) -> str:
    """A value as it is written in an expression."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
    if isinstance(value, str):
        quoted = repr(value)
        return quoted if '"' in value or "'" in value else f'"{quoted[1:-1]}"'
    if isinstance(value, Parameter):
        return f"1 / {value.prior!r}" if value.inverted else repr(value.prior)
    if type(value) is tuple:
        return f"[{', '.join(map(show, value))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{show(key)}: {show(item)}" for key, item in value.items()) + "}"
    return repr(value)


def checked_slot(value: Any, allowed: Range, label: str) -> Any:
    """The slot's content in standard form, or an error that says what is wrong with it."""
    if value is None or isinstance(value, Parameter):
        return value
    if isinstance(value, Prior):
        return _checked_prior(value, allowed, label)
    if isinstance(value, Pooling):
        return value.checked(allowed, label)
    if allowed.takes_dates and isinstance(value, str | date):
        return _checked_date(value, label)
    if isinstance(value, Real) and not isinstance(value, bool):
        too_large = isinstance(value, int) and abs(value) > 1e300
        number = math.inf if too_large or abs(float(value)) >= 1e300 else float(value)
        if allowed.holds(number):
            return number
        raise ModelError(
            f"{label} must be {allowed.words}, not {show(number)}. Every distribution must be "
            "proper, since an improper prior leaves the evidence undefined."
        )
    raise ModelError(f"{label} must be a number or a prior such as Exp(1), not {value!r}.")


def _checked_prior(prior: Prior, allowed: Range, label: str) -> Prior:
    if not prior.is_known:
        raise ModelError(
            f"The prior {prior!r} for {label} is incomplete. Give a number for each of a "
            "prior's own arguments, as in Exp(1) or Gamma(2, 0.5)."
        )
    low, high = prior.support
    dated = any(isinstance(value, str) for value in prior.slots().values())
    if low < allowed.low or high > allowed.high or (dated and not allowed.takes_dates):
        raise ModelError(
            f"The prior {prior!r} does not suit {label}, which must be {allowed.words}. "
            "Choose a prior within that range."
        )
    return prior


def _checked_date(value: str | date, label: str) -> str:
    text = value if isinstance(value, str) else value.isoformat()
    try:
        datetime.fromisoformat(text)
    except ValueError:
        raise ModelError(f'{label} is not a date: {text!r}. Write it as "2024-03-01".') from None
    return text


def checked_level(value: Any, label: str) -> str | float | None:
    """One of a column's levels, as plain Python even if it came from an array."""
    plain = value.item() if isinstance(value, np.generic) else value
    if not isinstance(plain, str | int | float | None):
        raise ModelError(f"{label} must be one level of its column, not {value!r}.")
    return plain


def check_flag(value: Any, label: str) -> None:
    if not isinstance(value, bool):
        raise ModelError(f"{label} must be True or False.")


def check_text(value: Any, label: str) -> None:
    if not isinstance(value, str) or not value.strip():
        raise ModelError(f'{label} must be a name in quotes, such as "household", not {value!r}.')
