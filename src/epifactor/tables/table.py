"""A table of text cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from epifactor.errors import DataError, suggest
from epifactor.tables.cells import MISSING, looks_numeric, one_line, quote, unguarded
from epifactor.tables.dates import read_moment
from epifactor.tables.periods import read_period, split_range, week_number

LEAST_DATED_HEADERS = 3  # that show a table to have a column for each date


@dataclass(frozen=True)
class Table:
    columns: dict[str, Sequence[str]]
    rows: Sequence[int]  # each row's number as the user sees it in the source
    name: str = "outbreak"
    form: str = "table in memory"  # what kind of source it was, in words
    semicolons: bool = False
    merged: frozenset[tuple[int, str]] = frozenset()  # row and column of cells filled by a merge
    count: str | None = None  # the column that the source itself marks as counts
    weekly: tuple[str, int] | None = None  # a pandas index's column, and its frequency in weeks
    counts_from_1904: bool = False  # as the day numbers of some workbooks do
    _filled: dict[str, list[str]] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    def match(self, name: str) -> str | None:
        """The column that a user means by `name`, in any case or spacing."""
        if name in self.columns:
            return name
        for key in (str.casefold, loosely):
            matches = [column for column in self.columns if key(column) == key(name)]
            if len(matches) == 1:
                return matches[0]
        return None

    def find(self, name: str, purpose: str) -> str:
        column = self.match(name)
        if column is None:
            advice = suggest(name, self.columns)
            raise DataError(f"There is no column {quote(name)} for {purpose}. {advice}")
        return column

    def filled(self, column: str) -> list[str]:
        """The distinct cells of a column that are not missing, in order of appearance."""
        if column not in self._filled:
            distinct = dict.fromkeys(self.columns[column])
            self._filled[column] = [cell for cell in distinct if cell.lower() not in MISSING]
        return self._filled[column]

    def rows_where(self, flags: ArrayLike) -> list[int]:
        return [self.rows[at] for at in places(flags)]

    def keep(self, kept: Sequence[bool]) -> "Table":
        columns = {name: list(compress(cells, kept)) for name, cells in self.columns.items()}
        return replace(self, columns=dict(columns), rows=list(compress(self.rows, kept)))

    def rearranged(self, order: ArrayLike) -> "Table":
        chosen = np.asarray(order).tolist()
        columns = {name: [cells[at] for at in chosen] for name, cells in self.columns.items()}
        return replace(self, columns=dict(columns), rows=[self.rows[at] for at in chosen])


def places(flags: ArrayLike) -> list[int]:
    return np.flatnonzero(flags).tolist()


def loosely(name: str) -> str:
    return re.sub(r"[\s_.]", "", name).casefold()


def is_blank(cell: str) -> bool:
    return cell.lower() in MISSING


def looks_like_time(cell: str) -> bool:
    if looks_numeric(cell) or read_moment(cell):
        return True
    return cell[:4].isdigit() and read_period(cell) is not None  # `March 2020` may be a title


def header_time(header: str) -> str | None:
    """The date, week or day that heads a column. R writes 4/11/22 there as X4.11.22."""
    text = re.sub(r"^X(?=\d)", "", header)
    if read_moment(text) or split_range(text) or (read_period(text) and not looks_numeric(text)):
        return text
    numbered = re.fullmatch(r"(?i)(?:day|week)[ _.]?(\d+)", text)
    return numbered[1] if numbered else week_number(text) if week_number(text) != text else None


def tidy(cells: Sequence[str]) -> list[str]:
    together = "".join(cells)
    if not (together.isascii() and together.isprintable()):
        cells = [one_line(cell) for cell in cells]
    if '="' in together:  # how exports stop a spreadsheet from reformatting a value
        cells = [re.sub('^="(.*)"$', r"\1", cell) for cell in cells]
    if "'" in together:
        cells = [unguarded(cell) for cell in cells]
    return [cell.strip() for cell in cells] if " " in together else list(cells)


def name_columns(
    header: Sequence[str], columns: Sequence[Sequence[str]]
) -> dict[str, Sequence[str]]:
    """Give every column a name of its own, and drop those with neither name nor contents."""
    named: dict[str, Sequence[str]] = {}
    for number, (name, cells) in enumerate(zip(tidy(header), columns, strict=True), start=1):
        if name or any(cells):
            name = name or f"column {number}"
            while name in named:
                name = f"{name} ({number})"
            named[name] = cells
    return named
