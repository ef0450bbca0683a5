"""A factor on transmission on Saturdays and Sundays."""

from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import ClassVar, Self

from epifactor.errors import ModelError
from epifactor.model.formula import Slotter
from epifactor.model.modifiers import FACTOR_PRIOR, TimeModifier
from epifactor.model.part import NON_NEGATIVE, Prior, Slot
from epifactor.model.schedule import Piece
from epifactor.model.setting import Scales, Setting

_SATURDAY = 5  # as `datetime.weekday` counts


@dataclass(frozen=True, repr=False)
class Weekends(TimeModifier):
    """Multiply by `factor` on every Saturday and Sunday. The times must be dates."""

    factor: Slot = None
    _saturday: float = field(default=0.0, kw_only=True, repr=False)  # when one begins, once placed

    ranges: ClassVar = {"factor": NON_NEGATIVE}
    positional = 1

    def describe(self) -> str:
        return "transmission differs at weekends"

    @property
    def claim(self) -> str:
        return "a difference in transmission at weekends"

    def placed(self, setting: Setting) -> Self:
        if (origin := setting.origin) is None:
            raise ModelError(
                "Weekends needs dates, but the times are plain numbers. Record them as dates, or "
                "in a simulation give a date as the start. During(start, end) takes numbers."
            )
        midnight = origin.replace(hour=0, minute=0, second=0, microsecond=0)
        since_midnight = (origin - midnight) / timedelta(days=1)
        return replace(self, _saturday=_SATURDAY - origin.weekday() - since_midnight)

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        return FACTOR_PRIOR

    def pieces(self, slot: Slotter) -> list[Piece]:
        return [Piece(slot(self._saturday), slot(self._saturday + 2), slot(self.factor), every=7.0)]
