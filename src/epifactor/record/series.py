"""Columns of numbers measured over time, such as people in bed, admissions and deaths."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import DataError


@dataclass(frozen=True, eq=False)
class Series:
    """One entry for each row, in order of group and then of time.

    A size is measured at the row's own time. A flow is counted over the row's interval, from
    `opens` up to `closes`; intervals never overlap, and may leave gaps. In `columns`, NaN was not
    measured. With groups, `members` has each row's; all that follows is about one group's rows.
    """

    times: Floats
    opens: Floats
    closes: Floats
    columns: Mapping[str, Floats]
    members: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    time_column: str = "time"

    def __post_init__(self) -> None:
        for name in ("times", "opens", "closes"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=np.float64))
        columns = {name: np.asarray(row, dtype=np.float64) for name, row in self.columns.items()}
        members = np.asarray(self.members if len(self.members) else np.zeros(len(self)), np.int64)
        object.__setattr__(self, "columns", columns)
        object.__setattr__(self, "members", members)
        rows = (self.opens, self.closes, members, *columns.values())
        if not columns or any(row.shape != self.times.shape for row in rows):
            raise DataError("Give at least one series, with one value for each time.")
        follows = np.diff(members) == 0
        is_tidy = (self.opens <= self.times) & (self.times <= self.closes)
        is_tidy &= (self.opens < self.closes) & np.isfinite(self.closes - self.opens)
        is_tidy[1:] &= ~follows | ((self.opens[1:] >= self.closes[:-1]) & (np.diff(self.times) > 0))
        if not is_tidy.all() or (np.diff(members) < 0).any():
            raise DataError(
                "The rows of a series must be in order of time, each within an interval that "
                "overlaps no other. ef.read(..., series=) sees to that."
            )

    @classmethod
    def of(cls, times: Floats, columns: Mapping[str, Floats], width: float) -> "Series":
        """Rows that each stand for the `width` from their own time."""
        times = np.asarray(times, dtype=np.float64)
        return cls(times, times, np.minimum(times + width, [*times[1:], np.inf]), columns)

    def __len__(self) -> int:
        return len(self.times)

    @property
    def values(self) -> Floats:
        """[row, series]."""
        return np.column_stack(list(self.columns.values()))

    @property
    def is_measured(self) -> Flags:
        """Whether each row has any value."""
        return np.asarray(~np.isnan(self.values).all(axis=1))

    @property
    def length(self) -> float:
        return float(self.closes.max() - self.opens.min())

    @property
    def start_window(self) -> tuple[float, float]:
        """Where an unknown start lies: it is as long as the record, and ends with the first row
        that is not 0, or else with the last."""
        stirring = np.flatnonzero(np.nan_to_num(self.values).any(axis=1))
        end = float(self.closes[stirring[0] if len(stirring) else -1])
        return end - self.length, end

    def among(self, rows: Flags) -> "Series":
        columns = {name: values[rows] for name, values in self.columns.items()}
        times = self.times[rows], self.opens[rows], self.closes[rows]
        return Series(*times, columns, self.members[rows], self.time_column)

    def of_group(self, number: int) -> "Series":
        own = self.among(self.members == number)
        return Series(own.times, own.opens, own.closes, own.columns, time_column=self.time_column)
