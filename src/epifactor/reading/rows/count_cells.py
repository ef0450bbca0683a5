"""The cells of a column of counts, some of which may be blank, negative or suppressed."""

import math

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import counted
from epifactor.reading.columns.count_column import prevalence_error
from epifactor.reading.options import Options
from epifactor.tables import headers
from epifactor.tables.cells import quote, read_numbers, suppressed_range
from epifactor.tables.limits import MOST_CASES
from epifactor.tables.problems import Problems, name_rows
from epifactor.tables.table import Table, is_blank


def read_counts(
    table: Table, column: str, options: Options, problems: Problems, notices: list[str]
) -> Floats:
    """Whole numbers, which may be negative, and NaN for a blank."""
    if headers.is_prevalence(column) and options.count_kind is None:
        raise prevalence_error(table, column)
    cells = table.columns[column]
    numbers, torn = read_numbers(
        table.filled(column), options.decimal, table.semicolons, whole=True
    )
    hidden = {cell: ends for cell in table.filled(column) if (ends := suppressed_range(cell))}
    if hidden and options.suppressed is not None:
        given = options.suppressed
        numbers |= {cell: float(min(given, most)) for cell, (_, most) in hidden.items()}
        rows = table.rows_where([cell in hidden for cell in cells])
        notices.append(
            f"Took the {counted(len(rows), 'suppressed count')} in {quote(column)} as {given}, or "
            f"the most that the cell allows ({name_rows(rows)}). Try other values of --suppressed, "
            "to see whether the verdict holds."
        )
    counts = np.full(len(table), math.nan)
    for at, cell in enumerate(cells):
        number = numbers.get(cell, math.nan)
        advice = "Each count must be a whole number of new cases, with 0 for none."
        if is_blank(cell):
            continue
        if (table.rows[at], column) in table.merged and number and not options.is_cumulative:
            fault, advice = "is merged with another cell", "Give each row a count of its own."
        elif abs(number) <= MOST_CASES and float(number).is_integer():
            counts[at] = number
            continue
        elif cell in hidden:
            fault, advice = _about_suppressed(*hidden[cell])
        elif cell in torn:
            fault, advice = "could be a decimal or thousands", "Give --decimal comma or point."
        elif number > MOST_CASES:
            fault = f"is above the limit of {MOST_CASES:,} cases"
        else:
            fault = "is not a count"
        problems.add(table.rows[at], column, cell, fault, advice)
    return counts


def _about_suppressed(least: float, most: float) -> tuple[str, str]:
    if most == math.inf:
        return "is a suppressed count", "Say how many each stands for, as in --suppressed 2."
    return (
        f"is a suppressed count, of {least:g} to {most:g}",
        f"Say how many each stands for, as in --suppressed {(least + most) // 2:g}.",
    )
