"""Rows divided into separate outbreaks, and what each of these has one value of."""

import re
from dataclasses import dataclass

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import list_some
from epifactor.reading.columns.covariates import gather_people
from epifactor.reading.options import Options
from epifactor.record.people import label_key
from epifactor.tables.cells import quote
from epifactor.tables.problems import Problems, as_argument
from epifactor.tables.table import Table, places


@dataclass(frozen=True)
class Division:
    """Without a column, all the rows are one group."""

    column: str | None
    names: tuple[str, ...]
    codes: Integers  # of each row

    def __len__(self) -> int:
        return len(self.names)

    def place(self, group: int) -> str:
        """Words to end a clause that is about one group."""
        return f" in {self.column} {as_argument(self.names[group])}" if self.column else ""

    def listed(self, groups: list[int]) -> str:
        return f"{self.column} {list_some([as_argument(self.names[group]) for group in groups])}"

    def total(self, values: Integers) -> Integers:
        return np.bincount(self.codes, weights=values, minlength=len(self)).astype(np.int64)

    def constant(self, table: Table, column: str, values: Floats, flag: str) -> Floats:
        """Each group's one value, which may be written in any of its rows; NaN if in none."""
        known = np.flatnonzero(~np.isnan(values))[::-1]
        first = np.full(len(self), -1)
        first[self.codes[known]] = known
        each = np.where(first >= 0, values[first], np.nan)
        problems, cells = Problems(), table.columns[column]
        for at in places(~np.isnan(values) & (values != each[self.codes])):
            other = first[self.codes[at]]
            fault = f"differs from {quote(cells[other])} in row {table.rows[other]}"
            advice = f"{flag} needs one value for each " + (self.column or "outbreak; see --group")
            problems.add(
                table.rows[at],
                column,
                cells[at],
                f"{fault}{self.place(self.codes[at])}",
                f"{advice}.",
            )
        problems.raise_any()
        return each


def label_codes(table: Table, column: str) -> tuple[list[str], Integers]:
    """A column's distinct labels in natural order, and each row's place among them, or -1."""
    spelling: dict[str, str] = {}
    for label in sorted(table.filled(column)):
        spelling.setdefault(label_key(label), label)
    keys = sorted(spelling, key=lambda key: re.sub(r"\d+", lambda n: n[0].zfill(20), key))
    place = {key: at for at, key in enumerate(keys)}
    code = {label: place[label_key(label)] for label in table.filled(column)}
    codes = np.array([code.get(cell, -1) for cell in table.columns[column]], dtype=np.int64)
    return [spelling[key] for key in keys], codes


def divide(table: Table, column: str | None) -> Division:
    if column is None:
        return Division(None, ("",), np.zeros(len(table), dtype=np.int64))
    names, codes = label_codes(table, column)
    problems = Problems()
    for at in places(codes < 0):
        advice = (
            f"Give every row its {column}, or keep only those that have one with --where "
            f"'{column}!='."
        )
        problems.add(table.rows[at], column, table.columns[column][at], "names no group", advice)
    problems.raise_any()
    return Division(column, tuple(names), codes)


def describe_groups(
    table: Table, division: Division, columns: list[str], options: Options
) -> dict[str, tuple[str | None, ...]]:
    """Each group's value of those columns that have at most one value in each."""
    described = {}
    for column in columns:
        codes = label_codes(table, column)[1]
        filled = np.flatnonzero(codes >= 0)
        rows = np.unique(division.codes, return_index=True)[1]
        rows[division.codes[filled]] = filled
        if (codes == codes[rows][division.codes])[filled].all():
            groups = gather_people(table, [column], division.names, rows.tolist(), options, [])
            described[column] = groups.columns[column]
    return described
