"""Sizes past which input is refused at once. All are far above any real outbreak's."""

from epifactor.errors import DataError

MOST_BYTES = 200_000_000
MOST_UNPACKED_BYTES = 1_000_000_000  # of a workbook, which is a zip archive
MOST_ROWS = 2_000_000
MOST_CELLS = 40_000_000
MOST_COLUMNS = 20_000
MOST_CASES = 2_000_000
MOST_PEOPLE = 10**11
LARGEST_TIME = 1e15
LONGEST_FORMULA = 1_000
DEEPEST_FORMULA = 20
MOST_ANALYSIS_BYTES = 1_000_000


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that is too large, before it is built."""
    _check(rows, MOST_ROWS, "rows")
    _check(columns, MOST_COLUMNS, "columns")
    check_cells(rows * columns)


def check_cells(cells: int) -> None:
    _check(cells, MOST_CELLS, "cells")


def _check(size: int, most: int, what: str) -> None:
    if size > most:
        raise DataError(
            f"The table has more than the limit of {most:,} {what}. Keep only the rows and "
            "columns of one outbreak, and delete stray cells far from them."
        )
