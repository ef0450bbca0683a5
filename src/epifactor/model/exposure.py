"""A shared exposure, such as a meal: a route on which no case does the infecting."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import DataError, ModelError
from epifactor.model.distributions import Exp, LogNormal, Uniform
from epifactor.model.formula import Slotter
from epifactor.model.modifiers import TimeModifier, as_time, spoken_time
from epifactor.model.part import (
    MOMENT,
    NON_NEGATIVE,
    POSITIVE,
    Prior,
    Range,
    Slot,
    at_prior_median,
    check_text,
    show,
)
from epifactor.model.reach import Reach, Source
from epifactor.model.setting import Scales, Setting
from epifactor.model.transmission import Modifier, Route, Transmission
from epifactor.record.moments import Axis
from epifactor.record.people import People
from epifactor.tables.cells import NO, YES, as_word

_AT_THE_START = -math.inf


@dataclass(frozen=True, repr=False)
class Exposure(Route):
    """Each susceptible escapes with chance exp(-dose), at `at` or evenly over `lasting` from it.

    `at` is a time, a date, a prior, or a column of each person's own time, in which a blank is
    never. Left out, the exposure is the start of the outbreak. `among` names a yes-or-no column
    of who was exposed, in which a blank is unknown.
    """

    dose: Slot = None
    at: "Slot | str" = _AT_THE_START
    lasting: Slot = 0.0
    among: str | None = None
    _axis: Axis = field(default=Axis(), kw_only=True, repr=False, compare=False)

    strength_slot = "dose"
    positional = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.among is not None:
            check_text(self.among, "Exposure's among")

    @property
    def is_dated(self) -> bool:
        return self.at != _AT_THE_START

    @property
    def time_column(self) -> str | None:
        """Text that starts with a digit is meant as a date."""
        is_name = isinstance(self.at, str) and not self.at.strip()[:1].isdigit()
        return self.at if is_name else None  # type: ignore[return-value]

    @property
    def ranges(self) -> Mapping[str, Range]:  # type: ignore[override]
        shared = {"at": MOMENT} if self.is_dated and self.time_column is None else {}
        return {"dose": POSITIVE, **shared, "lasting": NON_NEGATIVE}

    @property
    def label(self) -> str:
        return "exposure" if self.among is None else f"exposure[{self.among}]"

    @property
    def is_linear(self) -> bool:
        return False

    def describe(self) -> str:
        words = "a shared exposure" if self.lasting == 0 else "a lasting exposure"
        if self.among is not None:
            words += f" among those marked in {self.among}"
        if self.time_column is not None:
            words += f" at each person's time in {self.time_column}"
        elif self.is_dated:
            link = "from" if self.lasting != 0 else "on" if isinstance(self.at, str) else "at"
            words += f" {link} {spoken_time(self.at)}"
        if isinstance(self.lasting, float) and self.lasting:
            words += f", of length {show(self.lasting)}"
        return words

    def check_modifier(self, modifier: Modifier) -> None:
        if isinstance(modifier, TimeModifier):
            raise ModelError(
                f"{modifier!r} cannot multiply {self!r}, whose timing is set by at= and lasting=. "
                "Apply it to the other routes only, or add up several exposures."
            )

    def placed(self, setting: Setting) -> Self:
        if self.among is not None or self.time_column is not None:
            setting.require_everyone(repr(self))
        if self.among is not None and not (answers(setting.people, self.among) == 1).any():
            raise DataError(f"Nobody has yes in column {self.among!r}, so nobody was exposed.")
        if self.time_column is None:
            return replace(self, at=as_time(self.at, setting)) if self.is_dated else self
        axis = Axis(setting.origin, setting.typed_unit)
        if np.isinf(setting.people.times(self.time_column, axis)).all():
            raise DataError(f"Column {self.time_column!r} is blank, so nobody was exposed.")
        return replace(self, _axis=axis)

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        if slot == "at":
            first, last = scales.extent
            return Uniform(first - scales.span, last)
        if slot == "lasting":
            return LogNormal(math.log(scales.span / 3), 1)
        if self.among is not None or self.time_column is not None:
            return Exp(1)  # every attack rate is as likely
        # Of a whole population, anything from one person to everyone may have been infected.
        size = math.log(scales.typical.population)
        return LogNormal(-size / 2, max(size / 3, 1))

    def reach(self, slot: Slotter, people: People) -> Reach:
        exposed = None
        if self.among is not None:
            exposed = answers(people, self.among)
            answered = exposed[~np.isnan(exposed)]
            exposed[np.isnan(exposed)] = answered.mean() if answered.size else 0.5
        return Source(
            at=slot(self.at) if "at" in self.ranges else None,
            own=None if self.time_column is None else people.times(self.time_column, self._axis),
            lasting=None if self.lasting == 0 else slot(self.lasting),
            exposed=exposed,
        )

    def typical_time(self, people: People) -> float:
        """When a bound exposure begins, to tell which of several is the first."""
        if self.time_column is not None:
            return float(people.times(self.time_column, self._axis).min(initial=math.inf))
        return at_prior_median(self).at  # type: ignore[return-value]


def answers(people: People, column: str) -> Floats:
    """A yes-or-no column as 1 and 0, with NaN for a blank."""
    cells = people.column(column)
    meanings: dict[Any, float] = {None: math.nan}
    for cell in set(cells):
        if cell is not None and (word := as_word(cell)) in YES | NO:
            meanings[cell] = float(word in YES)
    if any(unread := [cell not in meanings for cell in cells]):
        raise DataError(
            f"Column {column!r} must hold yes or no, but does not for {people.name(unread)}: the "
            f"first is {cells[unread.index(True)]!r:.60}. Write yes or no, or a blank if unknown."
        )
    return np.array([meanings[cell] for cell in cells])


def exposures(transmission: Transmission) -> dict[int, Exposure]:
    """Each exposure, by its place among the routes."""
    routes = enumerate(term.route for term in transmission.terms())
    return {place: route for place, route in routes if isinstance(route, Exposure)}
