"""Which column plays which part in a file of final sizes, and the numbers that it holds."""

import re

import numpy as np

from epifactor.arrays import Integers
from epifactor.errors import DataError
from epifactor.reading.options import Options
from epifactor.tables import headers
from epifactor.tables.cells import read_numbers
from epifactor.tables.limits import MOST_PEOPLE
from epifactor.tables.problems import Problems, name_all
from epifactor.tables.table import Table, is_blank, places

_GROUP = "household|hh|house|home|family|group|pen|herd|ward|cluster"
_NUMBER = "(?:number|num|no|n|total)(?:of)?"
SIZE = re.compile(
    f"(?:{_GROUP})?size|population|(?:{_NUMBER})?(?:members|people|persons|animals|atrisk)"
)
CASES = re.compile(f"(?:{_NUMBER})?cases|{_NUMBER}(?:ill|sick|infected|positive)|finalsize")
ILLNESS = re.compile("(?:is|was|ever|fell)?(?:ill|sick|infected|case|positive|diseased)")
INTRODUCED = re.compile(
    f"(?:{_NUMBER}|is)?(?:introduced|index(?=case)|primary(?=case)|inoculated|seeded)(?:cases?)?"
)
HOUSEHOLDS = re.compile(f"(?:{_NUMBER})?(?:(?:{_GROUP})s|families)|freq(?:uency)?|counts?|number")


def named(table: Table, pattern: re.Pattern[str], free: list[str], what: str) -> str | None:
    """The one free column with such a header, if there is any. It is then no longer free."""
    found = [column for column in free if pattern.fullmatch(headers.squash(column))]
    if len(found) > 1:
        raise DataError(
            f"Any of {name_all(found)} could give {what}. Set all but one aside with --ignore."
        )
    return taken(found[0], free) if found else None


def taken(column: str, free: list[str]) -> str:
    if column in free:
        free.remove(column)
    return column


def size_column(table: Table, options: Options, free: list[str]) -> str | None:
    if options.population is None:
        return named(table, SIZE, free, "each group's size")
    if isinstance(options.population, str) and options.population != "listed":
        return taken(table.find(options.population, "--population"), free)
    return None


def whole_numbers(table: Table, column: str, options: Options, problems: Problems) -> Integers:
    numbers, _ = read_numbers(table.filled(column), options.decimal, table.semicolons, whole=True)
    cells = table.columns[column]
    values = np.array([numbers.get(cell, np.nan) for cell in cells], dtype=np.float64)
    is_whole = (values >= 0) & (values <= MOST_PEOPLE) & (np.floor(values) == values)
    for at in places(~is_whole):
        fault = "leaves the number unknown" if is_blank(cells[at]) else "is not a count"
        advice = f"Give a whole number from 0 to {MOST_PEOPLE:,}, and delete any row of totals."
        problems.add(table.rows[at], column, cells[at], fault, advice)
    return np.where(is_whole, values, 0).astype(np.int64)
