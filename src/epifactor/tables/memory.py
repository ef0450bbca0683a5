"""DataFrames, Series, dicts and lists as tables of text."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from epifactor.errors import DataError
from epifactor.tables import headers
from epifactor.tables.cells import cell_text, looks_numeric
from epifactor.tables.dates import read_moment
from epifactor.tables.limits import MOST_ROWS, check_shape
from epifactor.tables.periods import read_period, split_range
from epifactor.tables.table import Table, is_blank, name_columns, tidy

Columns = list[tuple[str, list[str]]]


def from_memory(source: Any) -> Table:
    count = None
    if hasattr(source, "columns") and hasattr(source, "items"):
        given = _index_columns(source.index, list(source.columns)) + _named(source.items())
    elif hasattr(source, "columns") and hasattr(source, "schema"):  # Polars
        given = _named((column, source[column]) for column in source.columns)
    elif isinstance(source, Mapping):
        given = _named(source.items())
    else:
        given, count = _series(source)
    columns = [cells for _, cells in given]
    lengths = {len(cells) for cells in columns}
    if len(lengths) != 1:
        raise DataError("Give at least one column, and the same number of values in each.")
    check_shape(min(lengths), len(columns))
    named = name_columns([name for name, _ in given], columns)
    weekly = _weekly_column(getattr(source, "index", None), named)
    return Table(named, range(1, min(lengths) + 1), count=count and list(named)[-1], weekly=weekly)


def _weekly_column(index: Any, columns: Mapping[str, Sequence[str]]) -> tuple[str, int] | None:
    """The one made from a level of a pandas index that has a weekly frequency."""
    for position, level in enumerate(getattr(index, "levels", [index])):
        if re.fullmatch(r"\d*W-\w+", str(getattr(level, "freqstr", ""))):
            cells = _texts(index.get_level_values(position))
            return next(((name, level.freq.n) for name in columns if columns[name] == cells), None)
    return None


def _series(source: Any) -> tuple[Columns, str | None]:
    """A flat list of times, unless a Series' name or index says otherwise, and any count's name."""
    values = _texts(source)
    name = cell_text(getattr(source, "name", None))
    name = "" if looks_numeric(name) else name  # as pandas numbers columns with no header
    index = getattr(source, "index", None)
    if index is None or not hasattr(index, "names"):
        return [(name or "removal", values)], None
    levels = _index_columns(index, [])
    if not levels and headers.is_count(name) and not hasattr(index, "step"):
        levels = [("time", _texts(index))]  # as value_counts() leaves it
    by_time = any(_is_time(*level) for level in levels)
    if (
        by_time
        and not headers.names_a_time(name)
        and all(looks_numeric(cell) or is_blank(cell) for cell in values)
    ):
        return [*levels, (name or "count", values)], name or "count"
    if not levels and index.dtype.kind == "O" and index.nlevels == 1:
        levels = [("id", _texts(index))]
    return [*levels, (name or "removal", values)], None


def _index_columns(index: Any, taken: list[Any]) -> Columns:
    """The levels of a pandas index that say something: those with names, and those of dates."""
    columns = []
    for position, name in enumerate(index.names):
        if name is None or name not in taken:
            cells = _texts(index.get_level_values(position))
            if name is not None:
                columns.append((cell_text(name), cells))
            elif _is_time("", cells) and "date" not in taken:
                columns.append(("date", cells))
    return columns


def _is_time(name: str, cells: list[str]) -> bool:
    named = headers.is_bare_time(name) or headers.time_kind(name) or headers.names_a_time(name)
    dated = [read_moment(cell) or split_range(cell) or read_period(cell) for cell in cells[:5]]
    return bool(named) or (bool(dated) and all(dated) and not cells[0].isdigit())


def _named(columns: Iterable[tuple[Any, Any]]) -> Columns:
    return [(cell_text(name), _texts(values)) for name, values in columns]


def _texts(values: Any) -> list[str]:
    if isinstance(values, Mapping):  # iterating would read its keys as the values
        raise DataError(
            "Each column must be a list of values, not a dict. From pandas, give the DataFrame "
            "itself, or to_dict('list')."
        )
    flat = isinstance(values, Iterable) and getattr(values, "ndim", 1) == 1
    if not flat or isinstance(values, str | bytes):
        raise DataError(
            f"Cannot read an outbreak from this {type(values).__name__}. Give a path, a "
            "DataFrame, a dict of columns or a flat list of removal times."
        )
    return tidy([cell_text(value) for value in islice(values, MOST_ROWS + 1)])
