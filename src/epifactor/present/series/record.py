"""A record of series and what was assumed of it, in words, and as a file that reads back."""

import csv
import io
import math
import shlex

import numpy as np

from epifactor.errors import counted, joined
from epifactor.present.text import Table, moment
from epifactor.present.units import UNKNOWN_UNIT, length_words, time_unit
from epifactor.record.outbreak import Outbreak
from epifactor.record.series import Series
from epifactor.tables.cells import guarded

_MOST_ROWS_LISTED = 2000


def rows_of(outbreak: Outbreak) -> Series:
    assert outbreak.series is not None
    return outbreak.series


def headline(outbreak: Outbreak) -> str:
    rows = rows_of(outbreak)
    groups = f" in {counted(len(outbreak.grouping), 'group')}" if outbreak.grouping else ""
    return (
        f"{counted(len(rows), 'row')} of {joined(list(rows.columns))}, among "
        f"{counted(outbreak.population, 'person', 'people')}{groups}"
    )


def assumptions(outbreak: Outbreak) -> list[tuple[str, str]]:
    population = f"{outbreak.population:,} in all the compartments, with no one joining or leaving."
    if outbreak.grouping:
        population += f" Each {outbreak.grouping.column} had an outbreak of its own."
    unit = time_unit(outbreak)
    times = "In the data's own unit" if unit == UNKNOWN_UNIT else f"In {unit}s"
    instant = ", which for a date is its first moment" * bool(outbreak.origin)
    times += (
        f", as are all rates. A size is taken at its row's own time{instant}, and a flow over "
        f"{intervals(outbreak)}. A blank was not measured."
    )
    ending = "Nothing is assumed after the last row."
    return [
        ("Population", population),
        ("Times", times),
        ("Start and end", f"{beginning(outbreak)} {ending}"),
    ]


def intervals(outbreak: Outbreak) -> str:
    rows = rows_of(outbreak)
    if not outbreak.resolution:
        widths = rows.closes - rows.opens
        span = f"{widths.min():g} to {length_words(widths.max(), outbreak, '1 ')}"
        return f"its row's own interval, of {span}"
    side = "starts" if (rows.times == rows.opens).all() else "ends"
    return f"the {length_words(outbreak.resolution, outbreak)} that the row {side}"


def beginning(outbreak: Outbreak) -> str:
    if outbreak.start is not None:
        when = f"{'at time ' * (not outbreak.origin)}{moment(outbreak.start, outbreak.origin)}"
        return f"The initial numbers held {'as of ' * bool(outbreak.origin)}{when}."
    if all(group.start is not None for group in outbreak.groups):
        return "The initial numbers held at each group's given start."
    if outbreak.grouping:
        return (
            "A start that was not given is uniform over a stretch as long as its group's record, "
            "which ends with the first row that is not 0."
        )
    low, high = (moment(time, outbreak.origin) for time in rows_of(outbreak).start_window)
    return f"The start was not given, so it is uniform from {low} to {high}."


def facts(outbreak: Outbreak) -> list[tuple[str, str]]:
    rows = rows_of(outbreak)
    first, last = (moment(time, outbreak.origin) for time in (rows.times.min(), rows.times.max()))
    found = [("Times", f"{first} to {last}, from {rows.time_column}")]
    return found + [(name, contents(outbreak, name)) for name in rows.columns]


def contents(outbreak: Outbreak, name: str) -> str:
    rows = rows_of(outbreak)
    values = rows.columns[name]
    if (blanks := int(np.isnan(values).sum())) == len(values):
        return "all blank"
    peak = moment(rows.times[np.nanargmax(values)], outbreak.origin)
    words = f"{np.nanmin(values):,.10g} to {np.nanmax(values):,.10g}, highest at {peak}"
    return words + f"; {blanks:,} blank" * bool(blanks)


def listing(outbreak: Outbreak) -> Table:
    header, *rows = _cells(outbreak)
    left = len(rows) - _MOST_ROWS_LISTED
    note = f"result.json holds these and {counted(left, 'further row')}." if left > 0 else ""
    return Table(header, rows[:_MOST_ROWS_LISTED], "l" + "r" * (len(header) - 1), note)


def as_csv(outbreak: Outbreak) -> str:
    """Of a simulated record, whose rows each start their interval."""
    header, *rows = _cells(outbreak)
    if grouping := outbreak.grouping:
        header.append("population")
        for row, member in zip(rows, rows_of(outbreak).members, strict=True):
            row[0] = guarded(row[0])
            row += [str(grouping.populations[member])]
            row += [guarded(each[member] or "") for each in _levels(outbreak).values()]
    buffer = io.StringIO()
    header = [guarded(name) for name in (*header, *_levels(outbreak))]
    csv.writer(buffer, lineterminator="\n").writerows([header, *rows])
    return buffer.getvalue()


def reading_options(outbreak: Outbreak) -> str:
    options = [word for name in rows_of(outbreak).columns for word in ("--series", name)]
    if outbreak.grouping:
        options += ["--group", outbreak.grouping.column, "--population", "population"]
    else:
        options += ["--population", str(outbreak.population)]
    if outbreak.start is not None:
        options += ["--start", moment(outbreak.start, outbreak.origin)]
    return shlex.join([*options, "--resolution", f"{outbreak.resolution:.12g}"])


def _levels(outbreak: Outbreak) -> dict[str, tuple[str | None, ...]]:
    grouping = outbreak.grouping
    columns = grouping.columns.items() if grouping else ()
    return {n: each for n, each in columns if grouping and n not in (grouping.column, "population")}


def _cells(outbreak: Outbreak) -> list[list[str]]:
    rows, grouping = rows_of(outbreak), outbreak.grouping
    cells = [[grouping.column] if grouping else []]
    cells[0] += [rows.time_column, *rows.columns]
    for member, time, values in zip(rows.members, rows.times, rows.values.tolist(), strict=True):
        numbers = ["" if math.isnan(value) else f"{value:.15g}" for value in values]
        group = [grouping.names[member]] if grouping else []
        cells.append([*group, moment(time, outbreak.origin), *numbers])
    return cells
