"""Cells that hold something other than a true value: errors, codes and places that are nowhere."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from epifactor.errors import DataError
from epifactor.record.people import People, label_key
from epifactor.tables import headers
from epifactor.tables.cells import SHEET_ERRORS, UNSAVED, plain_number, quote
from epifactor.tables.problems import as_argument, name_rows
from epifactor.tables.table import Table

_NOT_STORED = (
    "whose values are not stored in the workbook. Open it in a spreadsheet and save it again"
)
_MOST_LABELS = 5000
_CODES = {"-9999", "-999", "-99", "-88", "-9", "-1", "888", "999", "9999", "99999"}


def refuse_unsaved_formulas(table: Table, ignored: Collection[str]) -> None:
    for column, cells in table.columns.items():
        if column in ignored:
            continue
        if UNSAVED in cells:
            rows = name_rows(table.rows_where([cell == UNSAVED for cell in cells]))
            raise DataError(
                f"Column {quote(column)} has formulas in {rows} {_NOT_STORED}, or give --ignore "
                f"{as_argument(column)}."
            )
        if UNSAVED in column:
            raise DataError(f"The header has formulas {_NOT_STORED}.")


def blank_errors(table: Table, spared: Collection[str | None], notices: list[str]) -> Table:
    """Blank errors such as #REF!, except in the `spared` columns, where a blank would mislead."""
    blanked: dict[str, list[str]] = {}
    for column, cells in table.columns.items():
        if column not in spared and (errors := SHEET_ERRORS.intersection(cells)):
            rows = table.rows_where([cell in errors for cell in cells])
            notices.append(f"Read {min(errors)} in {quote(column)} as blank ({name_rows(rows)}).")
            blanked[column] = ["" if cell in errors else cell for cell in cells]
    return replace(table, columns={**table.columns, **blanked}) if blanked else table


def suspect_covariates(people: People) -> list[str]:
    """Warn of values that are allowed, but more often stand for one that is not known."""
    pairs = headers.coordinates(people.columns)
    notices = [notice for x, y, _ in pairs for notice in _suspect_places(people, x, y)]
    for column, cells in people.columns.items():
        distinct = set(cells)
        for code in sorted(_CODES & distinct):
            rest = np.array([plain_number(cell) for cell in distinct - _CODES if cell], dtype=float)
            distance = np.abs(rest - float(code)).min(initial=np.inf)
            if len(rest) > 2 and (distance > np.ptp(rest) or (float(code) < 0 <= rest.min())):
                notices.append(
                    f"In {quote(column)}, {code} ({people.name([cell == code for cell in cells])}) "
                    "looks like a code for no value. If it is, give --missing "
                    f"{quote(f'{column}={code}')}."
                )
    return notices


def _suspect_places(people: People, x: str, y: str) -> list[str]:
    columns = people.columns[x], people.columns[y]
    numbers = {cell: plain_number(cell or "") for cell in {*columns[0], *columns[1]}}
    if 0 not in numbers.values():
        return []
    places = np.array([[numbers[cell] for cell in cells] for cells in columns], dtype=np.float64)
    is_zero = places == 0
    rest = places[:, ~is_zero.all(axis=0) & ~np.isnan(places).any(axis=0)]
    clear = places[:, (np.abs(places) > 0).all(axis=0)]
    suspect = np.zeros(len(people), dtype=bool)
    if rest.size and np.hypot(*rest).min() > np.hypot(*np.ptp(rest, axis=1)):
        suspect |= is_zero.all(axis=0)
    if clear.shape[1] > 2:  # one coordinate may be lost without the other
        is_far = np.abs(clear).min(axis=1) > 5 * np.hypot(*np.ptp(clear, axis=1))
        suspect |= is_zero[is_far].any(axis=0)
    return [
        f"A place at 0 in {quote(x)} and {quote(y)} ({people.name(suspect)}) is far from all the "
        "others, and is suspect: 0, 0 often stands for an unknown place, and would distort any "
        "model of distance. Correct it, or give --exclude."
    ] * bool(suspect.any())


def suspect_labels(table: Table, columns: Collection[str], group: str | None) -> list[str]:
    """Warn of what would split one household or pen in two."""
    notices = []
    for column in (c for c in columns if c == group or headers.is_group(c)):
        cells = table.columns[column]
        written = [cell for cell in cells if cell]
        # Merged cells leave their label in the first row alone when they are saved as text.
        if cells[0] and 1 < len(set(written)) == len(written) < len(cells):
            notices.append(
                f"Each label in {quote(column)} appears once, with blanks below it. The blanks "
                f"were read as in no {column}; if they continue the label above, fill them in."
            )
        spelt: dict[str, str] = {}
        for label in table.filled(column)[:_MOST_LABELS]:
            bare = re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)|(?<![\d.])0+(?=\d)", "", label_key(label))
            if bare and label_key(other := spelt.setdefault(bare, label)) != label_key(label):
                notices.append(
                    f"In {quote(column)}, {quote(other)} and {quote(label)} were read as different "
                    "groups. If they are one, write them alike."
                )
                break
    return notices
