"""How many fell ill in each of many groups, with no times."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from epifactor.arrays import Flags, Integers
from epifactor.errors import DataError, list_some
from epifactor.record.groups import Grouping
from epifactor.record.people import Groups, People

ESCAPED, INFECTED, INTRODUCED = range(3)


def noun_for(column: str) -> str:
    """What to call the groups of a column with this name."""
    return "household" if re.search("house|hh|home|famil", column.casefold()) else "group"


def _nobody() -> Integers:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class FinalSizes:
    """A table in which each row stands for so many identical `households`.

    `size` and `cases` both count those `introduced`, who were infectious at the start. `names`
    are the rows' values of the group `column`, and `columns` holds what else describes them.

    From a line list, each row is one group. `members` then has the row of each person whom the
    outbreak lists, and `outcomes` says whether they escaped, were infected or were introduced.
    """

    size: Integers
    cases: Integers
    introduced: Integers
    households: Integers
    column: str
    names: tuple[str, ...]
    columns: Mapping[str, tuple[str | None, ...]] = field(default_factory=dict)
    members: Integers = field(default_factory=_nobody)
    outcomes: Integers = field(default_factory=_nobody)
    at_least_one_case: bool = False  # groups with no case could not have been in the data
    noun: str = "group"

    def __post_init__(self) -> None:
        for name in ("size", "cases", "introduced", "households", "members", "outcomes"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=np.int64))
        self._refuse(self.size < 1, "There is nobody", "Give its size, or leave it out.")
        self._refuse(
            self.cases > self.size,
            "There are more cases than people",
            "The size counts everyone at risk, cases included.",
        )
        self._refuse(
            self.introduced > self.cases,
            "More people were introduced than fell ill",
            "The cases include those introduced, and so does the size.",
        )
        self._refuse(
            (self.cases == 0) & self.at_least_one_case,
            "There is no case",
            "With --at-least-one-case every group must have one. Leave out that option or these.",
        )

    def __len__(self) -> int:
        return len(self.size)

    @property
    def groups(self) -> int:
        return int(self.households.sum())

    @property
    def population(self) -> int:
        return int(self.households @ self.size)

    @property
    def total_cases(self) -> int:
        return int(self.households @ self.cases)

    @property
    def counts(self) -> Integers:
        """[row, (escaped, infected, introduced)]."""
        infected = self.cases - self.introduced
        return np.column_stack([self.size - self.cases, infected, self.introduced])

    def levels(self, column: str, people: People) -> Groups:
        """Each row's level of a column that must be constant within groups."""
        untimed = np.full(len(self), np.nan)
        own = {"size": tuple(map(str, self.size.tolist())), **self.columns}
        rows = Grouping(self.column, self.names, self.members, self.size, untimed, untimed, own)
        return rows.levels(column, people if len(people) else People(self.names, own))

    def _refuse(self, faulty: Flags, fault: str, mend: str) -> None:
        if names := [self.names[row] for row in np.flatnonzero(faulty)]:
            raise DataError(f"{fault} in {self.column} {list_some(names)}. {mend}")
