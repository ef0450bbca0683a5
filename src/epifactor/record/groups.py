"""How the people of one record fall into separate outbreaks."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import DataError, list_some
from epifactor.record.people import Groups, People, label_key


@dataclass(frozen=True, eq=False)
class Grouping:
    """`members` has the group of each listed person. All else has one entry for each group.

    A start or an end that was not given is NaN. `columns` describes whole groups, and is needed
    only for those in which nobody is listed.
    """

    column: str
    names: tuple[str, ...]
    members: Integers
    populations: Integers
    starts: Floats
    untils: Floats
    columns: Mapping[str, tuple[str | None, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("members", "populations"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=np.int64))
        for name in ("starts", "untils"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=np.float64))

    def __len__(self) -> int:
        return len(self.names)

    def rows(self) -> list[Integers]:
        """The listed people of each group, in their own order."""
        ends = np.cumsum(np.bincount(self.members, minlength=len(self)))
        return np.split(np.argsort(self.members, kind="stable"), ends[:-1])

    def levels(self, column: str, people: People) -> Groups:
        """Each group's level of a column that must be constant within groups."""
        own = {self.column: self.names, **self.columns}
        if label_key(column) in map(label_key, own):
            found = People(self.names, own).groups(column)
        else:
            each, codes = people.groups(column), np.full(len(self), -1)
            np.maximum.at(codes, self.members, each.codes)
            differs = (each.codes >= 0) & (each.codes != codes[self.members])
            if mixed := [self.names[group] for group in np.unique(self.members[differs])]:
                raise DataError(
                    f"By({column!r}) needs one value for each {self.column}, but it varies within "
                    f"{self.column} {list_some(mixed)}. Correct it, or use Susceptibility or "
                    "Infectiousness for what differs from person to person."
                )
            found = Groups(codes, each.levels)
        if blank := [self.names[group] for group in np.flatnonzero(found.codes < 0)]:
            raise DataError(
                f"By({column!r}) needs a value for each {self.column}, but it is blank for "
                f"{self.column} {list_some(blank)}. Fill it in."
            )
        return found
