"""A record in which every time is an interval, so that a simulation can match it exactly."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

KINDS = ("infection", "onset", "removal")


@dataclass(frozen=True)
class Rounded:
    """The times that a model uses, with one entry for each recorded case.

    An entry is t (from t to t + `resolution`), a pair (earliest, latest) taken as it stands,
    None (missing) or `math.inf` (it had not happened when recording stopped). `until` includes
    its own interval. `columns` list the cases first, then others, and `index` names their rows.
    """

    population: int
    removal: Sequence | None = None
    onset: Sequence | None = None
    infection: Sequence | None = None
    resolution: float = 1.0
    until: float | None = None
    start: float | None = None
    index: Sequence[int] = ()
    columns: Mapping[str, Sequence] = field(default_factory=dict)
    known_at: str | None = None  # the event that puts a case in the record; by default the first

    @property
    def kinds(self):
        return [kind for kind in KINDS if getattr(self, kind) is not None]

    @property
    def entry(self):
        return self.known_at or self.kinds[0]

    @property
    def cases(self):
        return len(getattr(self, self.kinds[0]))

    @property
    def end(self):
        return math.inf if self.until is None else self.until + self.resolution

    def windows(self):
        """[case, kind, (earliest, latest)], where a kind that was not recorded is any time."""
        windows = np.tile([-math.inf, math.inf], (self.cases, len(KINDS), 1))
        for kind in self.kinds:
            for case, time in enumerate(getattr(self, kind)):
                if time is None:
                    time = (-math.inf, self.end if kind == self.entry else math.inf)
                elif time == math.inf:
                    time = (self.end, math.inf)
                elif np.isscalar(time):
                    time = (time, time + self.resolution)
                windows[case, KINDS.index(kind)] = time
        return windows

    @property
    def first_time(self):
        """Where a decay's clock reads 0."""
        starts = self.windows()[:, KINDS.index(self.kinds[0]), 0]
        return min(starts[np.isfinite(starts)], default=self.start)

    def likeness(self, are_all_different):
        """A number for each person, shared by those whom nothing tells apart."""
        marks = [
            person
            if are_all_different or person in self.index
            else tuple(cells[person] for name, cells in self.columns.items() if name != "id")
            for person in range(self.population)
        ]
        return np.array([marks.index(mark) for mark in marks])

    def log_constant(self, likeness):
        """From the expected number of ways to match the rows, to the evidence."""
        people, cases = Counter(likeness), Counter(likeness[: self.cases])
        total = -sum(math.log(math.perm(people[mark], count)) for mark, count in cases.items())
        widths = np.diff(self.windows(), axis=2)
        total -= np.log(widths[np.isfinite(widths)]).sum()
        if self.cases and not self.index:
            total += math.log(self.population / (self.cases if self.infection is None else 1))
        return total
