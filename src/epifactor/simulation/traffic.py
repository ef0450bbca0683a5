"""Who comes and goes in a simulation, and who arrives infected."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import DataError, SettingsError
from epifactor.record.moments import Axis, as_date, as_number, is_whole_day, on_axis
from epifactor.record.people import People
from epifactor.record.windows import Windows
from epifactor.simulation.population import AtRisk


class Traffic(NamedTuple):
    presence: Windows | None
    imports: Integers  # rows of the people, in order
    import_times: Floats  # when each was infected

    def among(self, rows: Integers) -> "Traffic":
        """For these people, whose rows are in order."""
        is_own = np.isin(self.imports, rows) if len(self.imports) else np.zeros(0, dtype=bool)
        presence = self.presence and Windows(*(ends[rows] for ends in self.presence))
        return Traffic(presence, rows.searchsorted(self.imports[is_own]), self.import_times[is_own])


def traffic_of(
    who: AtRisk, axis: Axis, imported: Any, entry: str | None, leaving: str | None, index: Integers
) -> Traffic:
    """From the arguments of `simulate`. `index` has the rows of the named index cases."""
    imports, times = _imports(who, axis, imported)
    if len(both := np.intersect1d(imports, index)):
        raise SettingsError(f"{who.listed.ids[both[0]]!r} cannot be imported and an index case.")
    if entry is None and leaving is None:
        return Traffic(None, imports, times)
    first, last = np.full(who.population, -np.inf), np.full(who.population, np.inf)
    if entry is not None:
        first = np.nan_to_num(_column(who, "entry", entry, axis), posinf=-np.inf)
    if leaving is not None:
        last = _column(who, "exit", leaving, axis)
        last += list(map(is_whole_day, _cells(who.listed, leaving)))
    if (last < first).any():
        raise DataError(
            f"The exit comes before the entry for {who.listed.name(last < first)}. Correct these."
        )
    return Traffic(Windows(first, last), imports, times)


def traced_share(traced: Any) -> float:
    share = as_number(traced)
    if share is None or not 0 <= share <= 1:
        raise SettingsError(f"traced must be a share from 0 to 1, not {traced!r}.")
    return share


def _imports(who: AtRisk, axis: Axis, imported: Any) -> tuple[Integers, Floats]:
    if imported is None:
        return np.arange(0), np.empty(0)
    if isinstance(imported, str):
        parts = imported.split(",")
        if all(as_number(part) is None and as_date(part) is None for part in parts):
            times = _column(who, "imported", imported, axis)
            if np.isinf(times).all():
                raise DataError(f"Column {imported!r} has no times, so nobody is imported.")
            return np.flatnonzero(times < np.inf), times[times < np.inf]
        imported = parts
    moments = list(imported) if isinstance(imported, Iterable) else [imported]
    if who.everyone is not None:
        raise SettingsError(
            "With people or groups, imported must say who: name a column of the people that has "
            "each imported case's time of infection, and is blank for the rest."
        )
    if not 0 < len(moments) <= who.population:
        raise SettingsError(f"imported has {len(moments):,} times for {who.population:,} people.")
    times = np.array([on_axis("imported", moment, axis.origin) for moment in moments])
    return np.arange(len(times)), times


def _cells(people: People, column: str) -> list[str | None]:
    return [people.dates.get(cell or "", cell) for cell in people.column(column)]


def _column(who: AtRisk, option: str, column: str, axis: Axis) -> Floats:
    if who.everyone is None:
        raise SettingsError(f"{option} names a column, so it needs a list of all the people.")
    if axis.origin is None and any(map(as_date, set(_cells(who.everyone, column)))):
        raise SettingsError(f"Column {column!r} holds dates, so give start as a date too.")
    return who.everyone.times(column, axis)
