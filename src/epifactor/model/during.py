"""A factor on transmission that holds for a while, such as a school's closure."""

from dataclasses import dataclass
from typing import ClassVar, Self

from epifactor.errors import ModelError
from epifactor.model.distributions import Uniform
from epifactor.model.formula import Slotter
from epifactor.model.modifiers import FACTOR_PRIOR, TimeModifier, spoken_time
from epifactor.model.part import MOMENT, NON_NEGATIVE, Prior, Slot, extent
from epifactor.model.schedule import Piece
from epifactor.model.setting import Scales, Setting


@dataclass(frozen=True, repr=False)
class During(TimeModifier):
    """Multiply by `factor` from the time or date `start` until `end`.

    A date means its first moment. Where their priors let `end` come first, nothing changes.
    """

    start: "Slot | str" = None
    end: "Slot | str" = None
    factor: Slot = None

    ranges: ClassVar = {"start": MOMENT, "end": MOMENT, "factor": NON_NEGATIVE}
    positional = 2

    @property
    def _when(self) -> str:
        return f"from {spoken_time(self.start)} until {spoken_time(self.end)}"

    def describe(self) -> str:
        return f"transmission differs {self._when}"

    @property
    def claim(self) -> str:
        return f"a change in transmission {self._when}"

    def placed(self, setting: Setting) -> Self:
        timed = super().placed(setting)
        if timed.start is not None and extent(timed.end)[1] <= extent(timed.start)[0]:
            raise ModelError(
                f"{self!r} ends before it starts. Give the start first and a later end; a date "
                "means its first moment, so one day runs until the next day's date."
            )
        return timed

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        """A time is uniform over the part of the record that the other time leaves open to it."""
        first, last = scales.extent
        if slot == "start":
            last = min(last, extent(self.end)[1])
            return Uniform(first if first < last else last - scales.span, last)
        if slot == "end":
            first = max(first, extent(self.start)[0])
            return Uniform(first, last if first < last else first + scales.span)
        return FACTOR_PRIOR

    def pieces(self, slot: Slotter) -> list[Piece]:
        return [Piece(slot(self.start), slot(self.end), slot(self.factor))]
