"""A finished outbreak in a closed population, as it was recorded."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from epifactor.arrays import Floats
from epifactor.errors import DataError, list_some
from epifactor.record.people import People


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Outbreak:
    """The recorded times of each case, and the size of the population.

    `people` lists the cases first, in the order of the times, then anyone known to have
    escaped. `origin` is the calendar moment of time 0 when the data had dates; times are then
    in days. `notices` are what the user should know about how the data were read.
    """

    removal: Floats
    population: int
    infection: Floats | None
    onset: Floats | None
    people: People
    origin: datetime | None
    name: str
    notices: tuple[str, ...]

    def __init__(
        self,
        removal: ArrayLike,
        population: int,
        *,
        infection: ArrayLike | None = None,
        onset: ArrayLike | None = None,
        people: People | None = None,
        origin: datetime | None = None,
        name: str = "outbreak",
        notices: tuple[str, ...] = (),
    ) -> None:
        removals = _times("removal", removal)
        values = {
            "removal": removals,
            "population": _whole_population(population),
            "infection": None if infection is None else _times("infection", infection),
            "onset": None if onset is None else _times("onset", onset),
            "people": people or People(tuple(str(row + 1) for row in range(len(removals)))),
            "origin": origin,
            "name": name,
            "notices": tuple(notices),
        }
        for key, value in values.items():
            object.__setattr__(self, key, value)
        self._check_sizes()
        self._check_times()

    @property
    def cases(self) -> int:
        return len(self.removal)

    @property
    def recorded(self) -> dict[str, Floats]:
        """The times that were recorded, by kind, in the order they happen."""
        kinds = {"infection": self.infection, "onset": self.onset, "removal": self.removal}
        return {kind: times for kind, times in kinds.items() if times is not None}

    def __repr__(self) -> str:
        kinds = " and ".join(self.recorded)
        return f"<Outbreak {self.name!r}: {self.cases} of {self.population} people, {kinds} times>"

    def _check_sizes(self) -> None:
        if self.cases == 0:
            raise DataError("There are no cases. Give at least one removal time.")
        if max(self.cases, len(self.people)) > self.population:
            what = "cases" if self.cases > self.population else "people listed"
            count = self.cases if self.cases > self.population else len(self.people)
            raise DataError(
                f"There are {count:,} {what} but a population of only {self.population:,}. "
                "The population counts everyone at risk, cases included, and the models let "
                "each person be infected once."
            )
        lengths = {kind: len(times) for kind, times in self.recorded.items()}
        if len(set(lengths.values())) > 1 or len(self.people) < self.cases:
            raise DataError(
                f"Give one time of each kind, and one id, for every case; got {lengths} and "
                f"{len(self.people)} ids."
            )

    def _check_times(self) -> None:
        for kind, times in self.recorded.items():
            self._refuse(~np.isfinite(times), f"The {kind} time is missing or infinite")
        kinds = list(self.recorded.items())
        for position, (earlier, first) in enumerate(kinds):
            for later, second in kinds[position + 1 :]:
                self._refuse(second < first, f"The {later} comes before the {earlier}")

    def _refuse(self, faulty: ArrayLike, fault: str) -> None:
        names = [self.people.ids[row] for row in np.flatnonzero(faulty)]
        if names:
            raise DataError(f"{fault} for case {list_some(names)}. Correct or exclude these.")


def _times(kind: str, values: ArrayLike) -> Floats:
    try:
        times = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"The {kind} times must be numbers; ef.read handles dates.") from error
    if times.ndim != 1:
        raise DataError(f"The {kind} times must be a flat list, one for each case.")
    times.flags.writeable = False
    return times


def _whole_population(population: object) -> int:
    if isinstance(population, int | float | np.integer | np.floating):
        number = float(population)
        if not isinstance(population, bool) and number >= 1 and number.is_integer():
            return int(number)
    raise DataError(
        f"The population must be a whole number of people, not {population!r}. Give the number "
        "at risk at the start, cases included."
    )
