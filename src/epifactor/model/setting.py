"""What the parts of a model may ask about the data that they are bound to."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import DataError, ModelError
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import Groups, People


@dataclass(frozen=True)
class Setting:
    """Who is at risk. A simulation has this too, though it has no record."""

    people: People
    population: int
    origin: datetime | None = None
    levels: Callable[[str], Groups] | None = None  # each group's level of a column
    members: Integers | None = None  # each person's group
    typed_unit: float = 1.0  # of a time that is given as a number
    has_imports: bool = False

    def require_everyone(self, word: str) -> None:
        if len(self.people) < self.population:
            raise DataError(
                f"{word} needs a row for each of the {self.population:,} people, since those who "
                f"escaped count too, but only {len(self.people):,} are listed. Add the never "
                "infected as rows with blank times, or correct the population."
            )

    def time(self, date: str) -> float:
        if self.origin is None:
            raise ModelError(
                f"The model has the date {date}, but the times are plain numbers. "
                "Give that time as a number too."
            )
        return (_naive(datetime.fromisoformat(date)) - _naive(self.origin)) / timedelta(days=1)


def _naive(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


@dataclass(frozen=True)
class Scales:
    """What default priors are measured against, so that they are free of the unit of time.

    docs/models.md lists those priors.
    """

    outbreak: Outbreak

    @cached_property
    def typical(self) -> Outbreak:
        """The outbreak itself or, of several, the longest, which shows the most of the disease."""
        return max(self.outbreak.groups, key=lambda o: (_span(o), o.cases, o.population))

    @cached_property
    def span(self) -> float:
        """From the first recorded time to the last; one interval or unit if they are all tied."""
        return _span(self.typical) or self.outbreak.resolution or 1.0

    @property
    def generation(self) -> float:
        """A plausible time from one generation to the next. Cases take about log(cases)
        generations to rise, and as long to fall. But a case can infect only during its stay."""
        length = self.span / (1 + 2 * math.log(max(self.typical.cases, 1)))
        if (presence := self.typical.presence) is not None and self.typical.cases:
            return min(length, float(np.median(presence.widths[: self.typical.cases])))
        return length

    @property
    def recorded_period(self) -> float:
        """The mean time to removal from the recorded event before it, or 0 if none is known."""
        if len(self.outbreak.recorded) < 2:
            return 0.0
        *_, before, removal = (self.outbreak.windows(kind) for kind in self.outbreak.recorded)
        with np.errstate(invalid="ignore"):
            lengths = (removal.earliest + removal.latest - before.earliest - before.latest) / 2
        known = lengths[np.isfinite(lengths)]
        return float(known.mean()) if known.size else 0.0

    @cached_property
    def present(self) -> float:
        """The share of the population who were there at the time of a typical case."""
        outbreak = self.typical
        if outbreak.presence is None or not outbreak.cases:
            return 1.0
        entry, leaving = map(np.sort, outbreak.presence)
        times = outbreak.moments_present
        absent = (
            len(entry) - entry.searchsorted(times, "right") + leaving.searchsorted(times, "right")
        )
        return 1 - float(absent.mean()) / outbreak.population

    @property
    def outside_rate(self) -> float:
        """A plausible force from outside: it causes one case, and a tenth of those seen."""
        return (1 + self.typical.cases / 10) / (self.typical.population * self.present * self.span)

    @property
    def extent(self) -> tuple[float, float]:
        """The first and last recorded times of any group."""
        times = _times(self.outbreak)
        first = float(times.min()) if times.size else 0.0
        return first, first + (_span(self.outbreak) or self.span)


def _span(outbreak: Outbreak) -> float:
    times = _times(outbreak)
    return float(np.ptp(times)) if times.size else 0.0


def _times(outbreak: Outbreak) -> Floats:
    return outbreak.dated if outbreak.series is None else outbreak.series.times
