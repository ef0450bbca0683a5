"""Factors on a route's rate, by time or by who is involved."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import DataError, ModelError, list_some, suggest
from epifactor.model.part import (
    MOMENT,
    NON_NEGATIVE,
    Range,
    Slot,
    check_text,
    checked_level,
    checked_slot,
    show,
)
from epifactor.model.routes import Background, MassAction
from epifactor.model.transmission import Modifier, Route
from epifactor.record.people import Groups, People


@dataclass(frozen=True, repr=False)
class Decay(Modifier):
    """Multiply by exp(-rate t), where t is 0 at the first recorded time."""

    rate: Slot = None

    ranges: ClassVar = {"rate": NON_NEGATIVE}
    positional = 1

    def describe(self) -> str:
        return "transmission fades over time"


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


@dataclass(frozen=True, repr=False)
class LevelModifier(Modifier):
    """A factor for each level of a column, relative to a reference level.

    `factor` is one number or prior for every level but the reference, which is the commonest
    unless named. Or it maps levels to their own, and the levels left out are the reference.
    """

    column: str
    factor: "Slot | Mapping[Any, Slot]" = field(default=None, hash=False)
    reference: str | float | None = None

    positional = 1

    def __post_init__(self) -> None:
        kind = type(self).__name__
        check_text(self.column, f"{kind}'s column")
        object.__setattr__(self, "reference", checked_level(self.reference, f"{kind}'s reference"))
        factor: Any
        if isinstance(self.factor, Mapping):
            if self.reference is not None:
                raise ModelError(
                    f"Leave out {kind}'s reference when factors are given by level: the levels "
                    "without one are the reference."
                )
            factor = {
                str(level): checked_slot(slot, NON_NEGATIVE, f"{kind}'s factor for {level!r}")
                for level, slot in self.factor.items()
            }
        else:
            factor = checked_slot(self.factor, NON_NEGATIVE, f"{kind}'s factor")
        object.__setattr__(self, "factor", factor)

    def describe(self) -> str:
        return f"{self.label} differs by {self.column}"

    def slots(self) -> dict[str, Any]:
        """The factor of each level that has its own; see `by_level`."""
        return dict(self.factor) if isinstance(self.factor, Mapping) else {}

    def slot_range(self, name: str) -> Range:
        return NON_NEGATIVE

    def with_slots(self, slots: Mapping[str, Any]) -> Self:
        return replace(self, factor=self.slots() | dict(slots), reference=None)

    def groups(self, people: People) -> Groups:
        groups = people.groups(self.column)
        if blank := [people.ids[row] for row in np.flatnonzero(groups.codes < 0)]:
            raise DataError(
                f"{self!r} needs {self.column!r} for everyone, but it is blank for "
                f"{list_some(blank)}. Fill it in, with a level such as 'unknown' if need be."
            )
        return groups

    def by_level(self, people: People) -> Self:
        """The same modifier with a slot for each level, spelt as in the data."""
        groups = self.groups(people)
        if isinstance(self.factor, Mapping):
            slots = {self._level(groups, level): slot for level, slot in self.factor.items()}
        else:
            commonest = groups.levels[int(np.bincount(groups.codes).argmax())]
            reference = commonest if self.reference is None else self._level(groups, self.reference)
            slots = {level: self.factor for level in groups.levels if level != reference}
        return replace(self, factor=slots, reference=None)

    def weights(self, people: People) -> Floats:
        """Each person's factor, for known slots."""
        groups, slots = self.groups(people), self.by_level(people).slots()
        return np.array([slots.get(level, 1.0) for level in groups.levels])[groups.codes]

    def _level(self, groups: Groups, label: object) -> str:
        code = groups.find(label)
        if code is None:
            advice = suggest(str(label), groups.levels)
            raise DataError(f"Nobody has {label!r} in column {self.column!r}. {advice}")
        return groups.levels[code]


@dataclass(frozen=True, repr=False)
class Susceptibility(LevelModifier):
    """Multiply the rate at which a person is infected by a factor for their level of a column."""


@dataclass(frozen=True, repr=False)
class Infectiousness(LevelModifier):
    """Multiply the rate at which a case infects by a factor for their level of a column."""

    def check_route(self, route: Route) -> None:
        if isinstance(route, Background) or (isinstance(route, MassAction) and not route.is_linear):
            raise ModelError(
                f"{self!r} cannot multiply {route!r}, in which no one case does the infecting. "
                "Apply it to the other routes only."
            )
