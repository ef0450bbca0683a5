"""Factors on a route's rate that depend on a column: by level, or as a power of a number."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from epifactor.errors import DataError, ModelError, list_some, suggest
from epifactor.model.distributions import LogNormal
from epifactor.model.formula import Slotter
from epifactor.model.modifiers import FACTOR_PRIOR, require_infectors
from epifactor.model.part import (
    NON_NEGATIVE,
    POSITIVE,
    REAL,
    Prior,
    Range,
    Slot,
    check_text,
    checked_level,
    checked_slot,
)
from epifactor.model.reach import PersonFactor, RouteForm
from epifactor.model.setting import Scales, Setting
from epifactor.model.transmission import Modifier, Route
from epifactor.record.people import Groups, People, label_key


@dataclass(frozen=True, repr=False)
class LevelModifier(Modifier):
    """A factor for each level of a column, relative to a reference level.

    `factor` is one number or prior for every level but the reference, which is the commonest
    unless named. Or it maps levels to their own, and the levels left out are the reference.

    With `per`, the column is a number x, and the multiplier is factor^((x - reference) / per).
    The reference is then the column's mean unless it is given.
    """

    column: str
    factor: "Slot | Mapping[Any, Slot]" = field(default=None, hash=False)
    reference: str | float | None = None
    per: float | None = field(default=None, kw_only=True)

    positional = 1

    def __post_init__(self) -> None:
        kind = type(self).__name__
        check_text(self.column, f"{kind}'s column")
        object.__setattr__(self, "reference", checked_level(self.reference, f"{kind}'s reference"))
        factor: Any
        if self.per is not None:
            self._check_numeric(kind)
            factor = checked_slot(self.factor, POSITIVE, f"{kind}'s factor")
        elif isinstance(self.factor, Mapping):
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

    def _check_numeric(self, kind: str) -> None:
        per = checked_slot(self.per, POSITIVE, f"{kind}'s per")
        if not isinstance(per, float) or isinstance(self.reference, str):
            raise ModelError(f"{kind}'s per, and its reference with it, must be plain numbers.")
        if self.reference is not None:
            checked_slot(self.reference, REAL, f"{kind}'s reference")
        object.__setattr__(self, "per", per)

    def describe(self) -> str:
        return f"{self.label} {'changes with' if self.per else 'differs by'} {self.column}"

    def slots(self) -> dict[str, Any]:
        """A numeric column's one factor, or that of each level that has its own."""
        if self.per:
            return {"factor": self.factor}
        return dict(self.factor) if isinstance(self.factor, Mapping) else {}

    def slot_range(self, name: str) -> Range:
        return POSITIVE if self.per else NON_NEGATIVE

    def with_slots(self, slots: Mapping[str, Any]) -> Self:
        if self.per:
            return replace(self, **slots)
        return replace(self, factor=self.slots() | dict(slots), reference=None)

    def parameter_name(self, label: str, slot: str) -> str:
        return f"{label}[{self.column}]" if self.per else f"{label}[{self.column}={slot}]"

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        """A numeric column's is as wide for two of its standard deviations as a level's is."""
        if not self.per:
            return FACTOR_PRIOR
        spread = 2 * float(scales.outbreak.people.numbers(self.column).std())
        return LogNormal(0, float(f"{min(self.per / spread, 10):.6g}") if spread else 1.0)

    def placed(self, setting: Setting) -> Self:
        setting.require_everyone(type(self).__name__)
        if not self.per:
            return self.by_level(setting.people)
        mean = float(setting.people.numbers(self.column).mean())
        return replace(self, reference=mean if self.reference is None else self.reference)

    def person_factor(self, slot: Slotter, people: People) -> PersonFactor:
        if self.per:
            exponents = (people.numbers(self.column) - self.reference) / self.per  # type: ignore[operator]
            return PersonFactor(np.full(len(people), slot(self.factor)), exponents)
        groups, own = self.groups(people), {label_key(k): v for k, v in self.slots().items()}
        slots = np.array([slot(own.get(label_key(level), 1.0)) for level in groups.levels])
        return PersonFactor(slots[groups.codes], np.ones(len(people)))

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
            slots: dict[str, Any] = {}
            for label, slot in self.factor.items():
                if slots.setdefault(level := self._level(groups, label), slot) != slot:
                    raise ModelError(f"{self!r} names the level {level!r} twice. Keep one.")
        else:
            commonest = groups.levels[int(np.bincount(groups.codes).argmax())]
            reference = commonest if self.reference is None else self._level(groups, self.reference)
            slots = {level: self.factor for level in groups.levels if level != reference}
        return replace(self, factor=slots, reference=None)

    def _level(self, groups: Groups, label: object) -> str:
        code = groups.find(label)
        if code is None:
            advice = suggest(str(label), groups.levels)
            raise DataError(f"Nobody has {label!r} in column {self.column!r}. {advice}")
        return groups.levels[code]


@dataclass(frozen=True, repr=False)
class Susceptibility(LevelModifier):
    """Multiply the rate at which a person is infected by a factor that depends on a column."""

    def applied(self, route: RouteForm, slot: Slotter, people: People) -> RouteForm:
        factor = self.person_factor(slot, people)
        return route._replace(susceptibility=(*route.susceptibility, factor))


@dataclass(frozen=True, repr=False)
class Infectiousness(LevelModifier):
    """Multiply the rate at which a case infects by a factor that depends on a column."""

    def check_route(self, route: Route) -> None:
        require_infectors(self, route)

    def applied(self, route: RouteForm, slot: Slotter, people: People) -> RouteForm:
        factor = self.person_factor(slot, people)
        return route._replace(infectiousness=(*route.infectiousness, factor))
