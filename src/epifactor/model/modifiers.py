"""Factors on a route's rate, by time or by chance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from epifactor.errors import ModelError
from epifactor.model.distributions import Exp, LogNormal, Uniform
from epifactor.model.formula import Slotter
from epifactor.model.part import (
    MOMENT,
    NON_NEGATIVE,
    POSITIVE,
    Prior,
    Slot,
    show,
)
from epifactor.model.pooling import By
from epifactor.model.reach import RouteForm
from epifactor.model.schedule import Piece
from epifactor.model.setting import Scales, Setting
from epifactor.model.transmission import Modifier, Route
from epifactor.record.people import People

FACTOR_PRIOR = LogNormal(0, 1)  # as likely to be halved as doubled
_DECAY_PER_OUTBREAK = 2.0


@dataclass(frozen=True, repr=False)
class Decay(Modifier):
    """Multiply by exp(-rate t), where t is 0 at the first recorded time."""

    rate: Slot = None

    ranges: ClassVar = {"rate": NON_NEGATIVE}
    positional = 1

    def describe(self) -> str:
        return "transmission fades over time"

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        return Exp(scales.span / _DECAY_PER_OUTBREAK)

    def pieces(self, slot: Slotter) -> list[Piece]:
        return [Piece(decay=slot(self.rate))]


@dataclass(frozen=True, repr=False)
class Step(Modifier):
    """Multiply by `factor` after the time or date `at`."""

    at: "Slot | str" = None
    factor: Slot = None

    ranges: ClassVar = {"at": MOMENT, "factor": NON_NEGATIVE}
    positional = 1

    def describe(self) -> str:
        if isinstance(self.at, str):
            return f"transmission changes on {self.at}"
        moment = f"time {show(self.at)}" if isinstance(self.at, float) else "an unknown time"
        return f"transmission changes at {moment}"

    def placed(self, setting: Setting) -> Self:
        return replace(self, at=_as_time(self.at, setting))

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        return Uniform(*scales.extent) if slot == "at" else FACTOR_PRIOR

    def pieces(self, slot: Slotter) -> list[Piece]:
        return [Piece(start=slot(self.at), level=slot(self.factor))]


def _as_time(moment: Any, setting: Setting) -> Any:
    match moment:
        case str():
            return setting.time(moment)
        case Uniform(low=str() as low, high=str() as high):
            return Uniform(setting.time(low), setting.time(high))
        case By():
            return replace(moment, prior=_as_time(moment.prior, setting))
        case Mapping():
            return {level: _as_time(each, setting) for level, each in moment.items()}
    return moment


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
