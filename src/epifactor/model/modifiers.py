"""Factors on a route's rate, by time or by chance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from epifactor.errors import ModelError
from epifactor.model.distributions import Distribution, Exp, Gamma, LogNormal, Uniform, Weibull
from epifactor.model.formula import Slotter
from epifactor.model.part import (
    MOMENT,
    NON_NEGATIVE,
    POSITIVE,
    Prior,
    Range,
    Slot,
    show,
)
from epifactor.model.pooling import By
from epifactor.model.reach import RouteForm
from epifactor.model.schedule import Piece
from epifactor.model.scheduled import Scheduled
from epifactor.model.setting import Scales, Setting
from epifactor.model.transmission import Modifier, Route
from epifactor.record.people import People

FACTOR_PRIOR = LogNormal(0, 1)  # as likely to be halved as doubled
_DECAY_PER_OUTBREAK = 2.0


@dataclass(frozen=True, repr=False)
class TimeModifier(Modifier):
    """A factor that depends on time alone. It adds `pieces` to its routes' schedules."""

    @property
    def claim(self) -> str:
        """Words that complete "there is evidence for ..."."""
        raise NotImplementedError

    def __rmul__(self, other: Any) -> Scheduled:
        return Scheduled(other, (self,))

    def placed(self, setting: Setting) -> Self:
        dated = (name for name, allowed in self.ranges.items() if allowed.takes_dates)
        return replace(self, **{name: as_time(getattr(self, name), setting) for name in dated})


@dataclass(frozen=True, repr=False)
class Decay(TimeModifier):
    """Multiply by exp(-rate t), where t is 0 at the first recorded time.

    With `after`, a time or a date, the factor is 1 until then, and t is measured from it.
    """

    rate: Slot = None
    after: "Slot | str" = -math.inf

    positional = 1

    @property
    def _is_delayed(self) -> bool:
        return self.after != -math.inf

    @property
    def ranges(self) -> Mapping[str, Range]:  # type: ignore[override]
        return {"rate": NON_NEGATIVE} | ({"after": MOMENT} if self._is_delayed else {})

    @property
    def _when(self) -> str:
        return f"from {spoken_time(self.after)}" if self._is_delayed else "over time"

    def describe(self) -> str:
        return f"transmission fades {self._when}"

    @property
    def claim(self) -> str:
        return f"transmission fading {self._when}"

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        if slot == "after":
            return Uniform(*scales.extent)
        return Exp(scales.span / _DECAY_PER_OUTBREAK)

    def pieces(self, slot: Slotter) -> list[Piece]:
        return [Piece(slot(self.after) if self._is_delayed else None, decay=slot(self.rate))]


@dataclass(frozen=True, repr=False)
class Step(TimeModifier):
    """Multiply by `factor` after the time or date `at`."""

    at: "Slot | str" = None
    factor: Slot = None

    ranges: ClassVar = {"at": MOMENT, "factor": NON_NEGATIVE}
    positional = 1

    @property
    def _when(self) -> str:
        return f"{'on' if isinstance(self.at, str) else 'at'} {spoken_time(self.at)}"

    def describe(self) -> str:
        return f"transmission changes {self._when}"

    @property
    def claim(self) -> str:
        return f"a change in transmission {self._when}"

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        return Uniform(*scales.extent) if slot == "at" else FACTOR_PRIOR

    def pieces(self, slot: Slotter) -> list[Piece]:
        return [Piece(slot(self.at), level=slot(self.factor))]


def spoken_time(moment: Any) -> str:
    if isinstance(moment, str):
        return moment
    return f"time {show(moment)}" if isinstance(moment, float) else "an unknown time"


def as_time(moment: Any, setting: Setting) -> Any:
    """A time as the user gave it, or its prior, on the axis of the record."""
    match moment:
        case str():
            return setting.time(moment)
        case Uniform(low=str() as low, high=str() as high):
            return Uniform(setting.time(low), setting.time(high))
        case By():
            return replace(moment, prior=as_time(moment.prior, setting))
        case Mapping():
            return {level: as_time(each, setting) for level, each in moment.items()}
    return moment if setting.typed_unit == 1 else _stretched(moment, setting.typed_unit)


def _stretched(moment: Any, factor: float) -> Any:
    if not isinstance(moment, Distribution):
        return moment * factor if isinstance(moment, float) else moment
    match moment, moment.numbers() if moment.is_known else ():
        case Uniform(), (low, high):
            return Uniform(low * factor, high * factor)
        case Gamma(), (shape, rate):
            return Gamma(shape, rate / factor)
        case Weibull(), (shape, scale):
            return Weibull(shape, scale * factor)
        case LogNormal(), (mu, sigma):
            return LogNormal(mu + math.log(factor), sigma)
    raise ModelError(
        f"The prior {moment!r} is on a week number, and cannot be turned into days. Use Uniform, "
        "Gamma, Weibull or LogNormal, or leave out --resolution to count in weeks."
    )


@dataclass(frozen=True, repr=False)
class Superspreading(Modifier):
    """Multiply each case's infectiousness by its own draw from Gamma(k, k), k the `dispersion`.

    The smaller k is, the more of the spread is due to a few cases.
    """

    dispersion: Slot = None

    ranges: ClassVar = {"dispersion": POSITIVE}
    positional = 1

    def describe(self) -> str:
        return "some cases are far more infectious than others"

    def check_route(self, route: Route) -> None:
        require_infectors(self, route)

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        return LogNormal(math.log(0.5), 1)

    def applied(self, route: RouteForm, slot: Slotter, people: People) -> RouteForm:
        return route._replace(is_superspread=True)


def require_infectors(modifier: Modifier, route: Route) -> None:
    if not route.is_linear:
        raise ModelError(
            f"{modifier!r} cannot multiply {route!r}, in which no one case does the infecting. "
            "Apply it to the other routes only."
        )
