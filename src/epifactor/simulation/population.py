"""Who is at risk in a simulation, and in which groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from epifactor import datasets
from epifactor.arrays import Floats, Integers
from epifactor.errors import DataError, SettingsError, list_some, suggest, whole_number
from epifactor.reading.read import read_people
from epifactor.record.groups import Grouping
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import People, label_key

_NOBODY = People(())
_MOST_IN_GROUPS = 2_000_000  # each gets a row


@dataclass(frozen=True)
class AtRisk:
    """In groups, everyone is listed. The grouping has no starts or ends."""

    listed: People
    population: int
    grouping: Grouping | None = None

    @property
    def everyone(self) -> People | None:
        return self.listed if len(self.listed) == self.population else None

    @property
    def sizes(self) -> Integers:
        return np.array([self.population]) if self.grouping is None else self.grouping.populations

    @property
    def notices(self) -> tuple[str, ...]:
        if self.everyone or not self.listed.columns:
            return ()
        return (
            f"Only {len(self.listed):,} of the {self.population:,} people are listed, so their ids "
            "and covariates are not used.",
        )

    def index_rows(self, index: Any, index_case: Any) -> Integers:
        """The rows of the people whom either of these arguments of `simulate` names."""
        hidden = self._rows_of(index_case, "index_case")
        shown = self._rows_of(None if isinstance(index, bool) else index, "index")
        if len(hidden) and len(shown):
            raise SettingsError("Give index or index_case, not both.")
        return shown if len(shown) else hidden

    def _rows_of(self, ids: Any, option: str) -> Integers:
        """The rows of one id, of several, or of none."""
        ids = [] if ids is None else [ids] if isinstance(ids, str) or not np.iterable(ids) else ids
        if not (names := list(map(str, ids))):
            return np.arange(0)
        if self.everyone is None:
            raise SettingsError(
                f"{option} names some of the people, so it needs a list of them all."
            )
        rows = {label_key(name): row for row, name in reversed(list(enumerate(self.listed.ids)))}
        for name in names:
            if label_key(name) not in rows:
                raise SettingsError(f"Nobody has the id {name!r}. {suggest(name, self.listed.ids)}")
        return np.unique(np.array([rows[label_key(name)] for name in names], dtype=np.int64))

    def by_group(self, column: str) -> Floats:
        """The numbers in a column that is constant within groups."""
        assert self.grouping is not None
        return _constant(self.listed.numbers(column), self.grouping, column)


def at_risk(people: Any, population: Any, group: str | None, groups: int | None) -> AtRisk:
    """From the arguments of `simulate` that have these names."""
    if group is not None:
        listed = listed_people(people)
        if listed and groups is not None:
            listed = _repeated(listed, group, whole_number("groups", groups, 1))
        return _listed_groups(listed, group, population)
    is_several = isinstance(population, Sequence | np.ndarray) and not isinstance(population, str)
    if groups is None and not is_several:
        return AtRisk(*people_at_risk(people, population))
    if people is not None:
        raise SettingsError("To divide the people into groups, name their column with group.")
    if population is None:
        raise SettingsError("Give the population of each group.")
    count = len(population) if groups is None else whole_number("groups", groups, 1)
    if is_several and not 0 < count == len(population):
        raise SettingsError(f"There are {len(population):,} populations for {count:,} groups.")
    sizes = [whole_number("population", n, 1) for n in (population if is_several else [population])]
    _check_total(sum(sizes) * (1 if is_several else count))
    names = tuple(str(number + 1) for number in range(count))
    return _filled(People(names, {"group": names}), "group", np.resize(sizes, count))


def people_at_risk(
    people: Any, population: int | None, folder: Path | None = None
) -> tuple[People, int]:
    """Whoever is listed, and the population. A file is looked for in `folder`."""
    people = _looked_up(people)
    if isinstance(people, Outbreak) and population is None:
        population = people.population
    people = listed_people(people, folder)
    if population is None and not people:
        raise SettingsError("Give the population, or a list of the people at risk.")
    count = whole_number("population", len(people) if population is None else population, 1)
    if count > 2**53:
        raise SettingsError(f"A population of {count:,} is too large. Check the number.")
    if len(people) > count:
        raise DataError(
            f"{len(people):,} people are listed, but the population is only {count:,}. "
            "Leave the population out to use the list."
        )
    return people, count


def listed_people(people: Any, folder: Path | None = None) -> People:
    people = _looked_up(people)
    if isinstance(people, str) and folder is not None:
        people = folder / Path(people).expanduser()
    if isinstance(people, Outbreak):
        return people.people
    if people is None or isinstance(people, People):
        return people or _NOBODY
    return read_people(people)


def _looked_up(people: Any) -> Any:
    """The bundled outbreak, if this is the name of one."""
    is_built_in = isinstance(people, str) and people in datasets.BUILT_IN
    return getattr(datasets, people)() if is_built_in else people


def _listed_groups(people: People, column: str, population: Any) -> AtRisk:
    if not people:
        raise SettingsError("group names a column, so it needs the people. Or give groups=COUNT.")
    grouping = _grouping(people, column)
    if population is None:
        return AtRisk(people, len(people), grouping)
    if isinstance(population, str):
        sizes = _constant(people.numbers(population), grouping, population)
    else:
        sizes = np.full(len(grouping), float(whole_number("population", population, 1)))
    if (sizes == grouping.populations).all():
        return AtRisk(people, len(people), grouping)
    wrong = (grouping.populations > 1) | (sizes < 1) | (sizes % 1 != 0)
    if names := [grouping.names[group] for group in np.flatnonzero(wrong)]:
        raise DataError(
            f"The population does not suit the rows of {column} {list_some(names)}. Give one row "
            "for each person, or one for each group with its whole number of people."
        )
    _check_total(sizes.sum())
    return _filled(people, column, sizes[grouping.members].astype(np.int64))


def _repeated(people: People, column: str, count: int) -> People:
    """The listed groups in turn, until there are so many. Groups and people are renumbered."""
    patterns = _grouping(people, column).rows()
    _check_total(count * len(people) // len(patterns))
    chosen = [patterns[number % len(patterns)] for number in range(count)]
    names = tuple(str(number + 1) for number, rows in enumerate(chosen) for _ in rows)
    columns = people.among(np.concatenate(chosen)).columns
    columns = {k: names if label_key(k) == label_key(column) else v for k, v in columns.items()}
    return People(tuple(str(row + 1) for row in range(len(names))), columns, (), people.dates)


def _filled(groups: People, column: str, sizes: Integers) -> AtRisk:
    """Turn a row for each group into a row for each of its people."""
    columns = groups.among(np.repeat(np.arange(len(groups)), sizes)).columns
    people = People(tuple(str(row + 1) for row in range(sizes.sum())), columns, (), groups.dates)
    return AtRisk(people, len(people), _grouping(people, column))


def _grouping(people: People, column: str) -> Grouping:
    codes, levels = people.groups(column)
    if blank := [people.ids[row] for row in np.flatnonzero(codes < 0)]:
        raise DataError(f"Everyone needs a {column}, but it is blank for {list_some(blank)}.")
    order = np.argsort(np.unique(codes, return_index=True)[1])  # as they first appear
    members, unknown = np.argsort(order)[codes], np.full(len(levels), np.nan)
    names = tuple(levels[code] for code in order)
    return Grouping(column, names, members, np.bincount(members), unknown, unknown)


def _constant(numbers: Floats, grouping: Grouping, column: str) -> Floats:
    values = np.empty(len(grouping))
    values[grouping.members] = numbers
    mixed = np.unique(grouping.members[values[grouping.members] != numbers])
    if names := [grouping.names[group] for group in mixed]:
        raise DataError(
            f"Column {column!r} needs one value for each {grouping.column}, but it varies within "
            f"{grouping.column} {list_some(names)}. Correct it."
        )
    return values


def _check_total(people: float) -> None:
    if people > _MOST_IN_GROUPS:
        raise SettingsError(
            f"The groups hold {people:,.0f} people, and at most {_MOST_IN_GROUPS:,} can be "
            "simulated in groups. Use fewer or smaller groups."
        )
