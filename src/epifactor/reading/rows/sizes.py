"""The number of people at risk, in the outbreak or in each of its groups."""

import numpy as np

from epifactor.arrays import Flags, Integers
from epifactor.errors import DataError
from epifactor.reading.columns.roles import size_column
from epifactor.reading.options import Options
from epifactor.reading.rows.groups import Division, label_codes
from epifactor.record.people import label_key
from epifactor.tables.cells import quote, read_numbers
from epifactor.tables.limits import MOST_PEOPLE
from epifactor.tables.problems import Problems
from epifactor.tables.table import Table, is_blank, places

_MOST_EXCESS = 1.5  # times the population, that noise might make of the counts


def given_sizes(
    table: Table, division: Division, options: Options, notices: list[str]
) -> Integers | None:
    """Each group's population, if it was given as a number or a column."""
    if isinstance(options.population, int):
        if len(division) > 1:
            notices.append(f"Took {options.population:,} as the size of each {division.column}.")
        return np.full(len(division), options.population)
    if not (column := size_column(table, options)):
        return None
    numbers, _ = read_numbers(table.filled(column), options.decimal, table.semicolons, whole=True)
    cells, problems = table.columns[column], Problems()
    values = np.array([numbers.get(cell) for cell in cells], dtype=np.float64)
    advice = "Give the number at risk at the start, cases included."
    for at in places(~((values >= 1) & (values <= MOST_PEOPLE) & (np.floor(values) == values))):
        if not is_blank(cells[at]):
            fault = f"is not a whole number of people{division.place(division.codes[at])}"
            problems.add(table.rows[at], column, cells[at], fault, advice)
    problems.raise_any()
    sizes = division.constant(table, column, values, "--population")
    if lacking := places(np.isnan(sizes)):
        raise DataError(
            f"Column {quote(column)} gives no size{division.place(lacking[0])}. {advice}"
        )
    return sizes.astype(np.int64)


def unlisted_rows(
    listed: Table, division: Division, dated: Integers, sizes: Integers | None, options: Options
) -> Flags:
    """The rows of groups that have more people than rows."""
    if sizes is None:
        return np.zeros(len(dated), dtype=bool)
    if division.column is None:
        return np.full(len(dated), sizes[0] > len(listed))
    if options.population == len(listed) and len(division) > 1 and not dated.all():
        raise DataError(
            f"With --group, --population is the size of each {division.column}, but "
            f"{len(listed):,} is the number of rows. If the file lists everyone, leave it out."
        )
    names, codes = label_codes(listed, division.column)
    rows_of = dict(zip(map(label_key, names), np.bincount(codes + 1)[1:], strict=True))
    rows = np.array([rows_of[label_key(name)] for name in division.names])
    # One row with no time is how a list of cases names a group that had none.
    is_empty = (rows == 1) & (division.total(dated) == 0)
    return np.asarray(((sizes > rows) & ~is_empty)[division.codes])


def check_sizes(
    division: Division, counts: Integers, others: Flags, sizes: Integers, count_column: str
) -> None:
    cases, people = division.total(counts), division.total(counts + others)
    for group in places((people > sizes) | (sizes < 1)):
        place, size = division.place(group), sizes[group]
        if not size:
            raise DataError(f"Nobody is listed{place}. Give its size with --population.")
        if count_column and cases[group] <= _MOST_EXCESS * size:
            continue  # only a model of noisy counts will take them
        if count_column:
            raise DataError(
                f"The counts in {quote(count_column)} sum to {cases[group]:,} cases{place}, more "
                f"than the population of {size:,}. The models let each person be infected once, so "
                "they cannot describe reinfection. For that, or for numbers ill on each day "
                "(prevalence), read the column with --series. Otherwise check the population, and "
                "that these are new cases rather than running totals."
            )
        many = (
            f"{cases[group]:,} cases" if cases[group] > size else f"{people[group]:,} people listed"
        )
        raise DataError(
            f"There are {many}{place} but a population of only {size:,}. The population counts "
            "everyone at risk, cases included, and the models let each person be infected once."
        )
