"""Tables of counts with a column for each date, turned so that each date has rows of its own."""

import re
from dataclasses import replace

from epifactor.tables import headers
from epifactor.tables.cells import looks_numeric, quote, suppressed_range
from epifactor.tables.limits import check_shape
from epifactor.tables.table import LEAST_DATED_HEADERS, Table, header_time


def lengthen(table: Table, notices: list[str]) -> Table:
    """Any other table comes back as it is."""
    times = {column: time for column in table.columns if (time := header_time(column))}
    labels = [column for column in table.columns if column not in times]
    if len(times) < LEAST_DATED_HEADERS or any(map(headers.time_kind, labels)):
        return table
    cells = {cell for column in times for cell in table.filled(column)}
    numbers = [cell for cell in cells if looks_numeric(cell) or suppressed_range(cell)]
    # Beside ids, nothing but 0 and 1 says who was ill on each day.
    has_ids = any(headers.is_id(label) or headers.may_be_id(label) for label in labels)
    if 2 * len(numbers) <= len(cells) or (has_ids and cells <= {"0", "1"}):
        return table
    check_shape(len(table) * len(times), len(labels) + 2)
    first, *_, last = times
    is_weekly = re.search(r"(?i)(?<![a-z])(w|wk|week|kw)[ _.]?\d", first)
    unit = "week" if is_weekly else "day" if first.lower().startswith("day") else "date"
    time, count = _unused(unit, labels), _unused("count", labels)
    columns = {label: [cell for cell in table.columns[label] for _ in times] for label in labels}
    columns[time] = list(times.values()) * len(table)
    columns[count] = [
        cell for row in zip(*map(table.columns.get, times), strict=True) for cell in row
    ]
    notices.append(
        f"Read the columns from {quote(first)} to {quote(last)} as a {quote(count)} of cases for "
        f"each {quote(time)}."
    )
    return replace(
        table,
        columns=dict(columns),
        rows=[row for row in table.rows for _ in times],
        merged=frozenset(
            (row, count if column in times else column) for row, column in table.merged
        ),
        count=count,
    )


def _unused(name: str, taken: list[str]) -> str:
    while name in map(str.casefold, taken):
        name += "_"
    return name
