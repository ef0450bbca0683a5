"""Take a record's times and sizes as they were given, and refuse those that cannot be right."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epifactor.arrays import Floats
from epifactor.errors import DataError, list_some
from epifactor.record.people import People
from epifactor.record.windows import Windows


def as_times(kind: str, values: ArrayLike) -> Floats:
    try:
        times = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"The {kind} times must be numbers; ef.read handles dates.") from error
    if times.ndim != 1:
        raise DataError(f"The {kind} times must be a flat list, one for each case.")
    times.flags.writeable = False
    return times


def unless_all(blank: int, values: ArrayLike | None, kind: type) -> Any:
    array: Any = None if values is None else np.array(values, dtype=kind)
    return None if array is None or (array == blank).all() else array


def as_presence(ends: tuple[ArrayLike, ArrayLike] | None) -> Windows | None:
    if ends is None:
        return None
    stays = Windows(as_times("entry", ends[0]), as_times("exit", ends[1]))
    return None if (stays.earliest == -np.inf).all() and (stays.latest == np.inf).all() else stays


def whole_population(population: object) -> int:
    if isinstance(population, int | float | np.integer | np.floating):
        number = float(population)
        if not isinstance(population, bool) and number >= 1 and number.is_integer():
            return int(number)
    raise DataError(
        f"The population must be a whole number of people, not {population!r}. Give the number "
        "at risk at the start, cases included."
    )


def excess(cases: int, people: int, population: int, is_counted: bool) -> DataError:
    """For more cases, or people listed, than the population has."""
    if is_counted:
        return DataError(
            f"The counts sum to {cases:,} cases, more than the population of "
            f"{population:,}. The models let each person be infected once, so they cannot "
            "describe reinfection. For that, or for numbers ill on each day (prevalence), read "
            "the column with --series. If the counts are only rough, give the models "
            'recording=NegativeBinomial(), and in Python count_kind="rough". Otherwise check '
            "the population, and that these are new cases rather than running totals."
        )
    count, what = (cases, "cases") if cases > population else (people, "people listed")
    return DataError(
        f"There are {count:,} {what} but a population of only {population:,}. "
        "The population counts everyone at risk, cases included, and the models let "
        "each person be infected once."
    )


def check_order(
    people: People,
    windows: Mapping[str, Windows],
    known_at: str | None,
    start: float | None,
    until: float | None,
) -> None:
    """`windows` has each kind of event that was recorded, in the order that they must happen."""
    if known_at is not None:
        if known_at not in windows:
            raise DataError(f"known_at must be a kind of time that was recorded, not {known_at!r}.")
        refuse(people, windows[known_at].is_pending, f"The {known_at} had not come by --until")
    kinds = list(windows.items())
    for position, (earlier, first) in enumerate(kinds):
        refuse(people, ~(first.widths >= 0), f"The {earlier}'s interval ends before it starts")
        for later, second in kinds[position + 1 :]:
            refuse(
                people, second.over_by(first.earliest), f"The {later} comes before the {earlier}"
            )
        if start is not None:
            mend = "Give an earlier --start, or correct or exclude these."
            refuse(people, first.over_by(start), f"The {earlier} comes before --start", mend)
        if until is not None:
            is_late = (first.earliest > until) & (first.latest < np.inf)
            refuse(people, is_late, f"The {earlier} comes after --until")
    if start is not None and until is not None and start >= until:
        raise DataError("--start must come before --until.")


def refuse(
    people: People, faulty: ArrayLike, fault: str, mend: str = "Correct or exclude these."
) -> None:
    if names := [people.ids[row] for row in np.flatnonzero(faulty)]:
        raise DataError(f"{fault} for case {list_some(names)}. {mend}")
