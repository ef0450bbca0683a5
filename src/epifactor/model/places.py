"""Where people are, and how far apart."""

import math
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import DataError, list_some
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import People

EARTH_RADIUS_KM = 6371.0088
_MOST_CASES_SAMPLED = 200


class Places(NamedTuple):
    """A row for each person: points of the plane or, if `geographic`, of the unit sphere."""

    positions: Floats
    unit: float
    geographic: bool

    @staticmethod
    def of(people: People, x: str, y: str, geographic: bool, unit: float = 1.0) -> "Places":
        east, north = people.numbers(x), people.numbers(y)
        if not geographic:
            return Places(np.column_stack([east, north]), unit, False)
        astray = np.flatnonzero((np.abs(north) > 90) | (np.abs(east) > 360))
        if astray.size:
            raise DataError(
                f"With geographic=True, {x!r} must be longitude and {y!r} latitude, in "
                f"degrees; they are not for {list_some([people.ids[row] for row in astray])}."
            )
        east, north = np.radians(east), np.radians(north)
        axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
        return Places(np.column_stack(axes), unit, True)

    def separation(self, here: Floats, there: Floats) -> Floats:
        """Distances in `unit`s between positions; the two arrays broadcast."""
        axes = range(here.shape[-1])
        straight = np.sqrt(sum((here[..., axis] - there[..., axis]) ** 2 for axis in axes))
        if self.geographic:
            straight = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(straight / 2, 1.0))
        return straight / self.unit

    def from_cases(self, outbreak: Outbreak) -> list[Floats]:
        """From evenly spread cases to everyone else; the choice does not depend on row order."""
        positions = self.positions
        cases = np.lexsort(positions[: outbreak.cases or None].T)
        chosen = cases[:: math.ceil(len(cases) / _MOST_CASES_SAMPLED)]
        return [np.delete(self.separation(positions[case], positions), case) for case in chosen]

    def typical_distance(self, outbreak: Outbreak) -> float:
        apart = np.concatenate([row[row > 0] for row in self.from_cases(outbreak)])
        return float(apart.mean()) if apart.size else 3.0
