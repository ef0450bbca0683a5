"""What a column's cells show it to be, judged from a sample."""

from epifactor.tables import headers
from epifactor.tables.cells import (
    NEVER,
    NO,
    YES,
    as_word,
    looks_numeric,
    plain_number,
    suppressed_range,
)
from epifactor.tables.dates import read_moment
from epifactor.tables.periods import read_period, split_range, week_number
from epifactor.tables.table import Table, looks_like_time

_SAMPLE = 200
_LEAST_SERIAL = 8


def _sample(table: Table, column: str) -> list[str]:
    return [cell for cell in table.filled(column)[:_SAMPLE] if cell.lower() not in NEVER]


def holds_times(table: Table, column: str) -> bool:
    """Whether a column holds mostly numbers or dates, and is more than a yes-or-no flag."""
    cells = _sample(table, column)
    times = [
        c for c in cells if looks_like_time(week_number(c)) or read_period(c) or split_range(c)
    ]
    return not is_flag(table, column) and 2 * len(times) >= len(cells) > 0


def is_flag(table: Table, column: str) -> bool:
    """Whether a column says yes or no. In a tiny outbreak, 0 and 1 may well be times."""
    cells, name = set(map(as_word, _sample(table, column))), headers.squash(column)
    if headers.names_a_time(column) or name == "removal":
        return False
    if cells <= {"0", "1"}:
        return name.endswith("ed") or headers.is_status(column) or len(table) > 5
    return cells <= (YES | NO) - {"0", "1"}


def holds_counts(table: Table, column: str) -> bool:
    cells = [cell for cell in _sample(table, column) if not suppressed_range(cell)]
    numbers = [plain_number(cell.replace(",", "")) for cell in cells]
    return bool(numbers) and all(n is not None and n >= 0 and n.is_integer() for n in numbers)


def numbers_the_rows(table: Table, column: str) -> bool:
    """Whether a column with a name like `number` runs 1, 2, 3 and on, but for a slip or two."""
    is_named = headers.may_be_id(column) or headers.squash(column) == "n"
    if len(table) < _LEAST_SERIAL or not is_named:
        return False
    # Beside nothing but distinct times, such numbers may as well be a running total.
    others = [other for other in table.columns if other != column]
    if len(others) == 1 and len(table.filled(others[0])) == len(table):
        return False
    return len({*table.columns[column]} & {*map(str, range(len(table) + 1))}) >= 0.85 * len(table)


def holds_numbers(table: Table, column: str) -> bool:
    cells = [cell for cell in _sample(table, column) if not suppressed_range(cell)]
    return 4 * sum(map(looks_numeric, cells)) >= 3 * len(cells) > 0


def holds_dates(table: Table, column: str) -> bool:
    cells = _sample(table, column)
    return 2 * sum(read_moment(cell) is not None for cell in cells) > len(cells)
