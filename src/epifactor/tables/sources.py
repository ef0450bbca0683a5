"""Turn a path, standard input, a DataFrame or a list of times into a table of text."""

import os
import sys
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from epifactor.errors import DataError, SettingsError
from epifactor.tables import delimited, workbook
from epifactor.tables.cells import cell_text, one_line, quote
from epifactor.tables.limits import MOST_BYTES, MOST_ROWS, check_shape
from epifactor.tables.table import Table, find_table, name_columns, tidy


class Hints(NamedTuple):
    """What the user said that helps to find the table in a file."""

    sheet: str | None = None
    encoding: str | None = None
    columns: tuple[str, ...] = ()  # names that the header should hold


def load_table(source: Any, hints: Hints, notices: list[str]) -> Table:
    if isinstance(source, str) and source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise DataError("Nothing is piped to standard input. Give the path of a file instead.")
        source, name = getattr(sys.stdin, "buffer", sys.stdin), "standard input"
    elif isinstance(source, str | os.PathLike):
        path = Path(source)
        return _from_content(read_bytes(path, MOST_BYTES), one_line(path.stem), hints, notices)
    else:
        name = "outbreak"
    if isinstance(source, Mapping) or hasattr(source, "columns") or not hasattr(source, "read"):
        return _from_memory(source)
    try:
        content = source.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise DataError(f"The input cannot be read ({error}). Give its path instead.") from error
    _check_size(len(content), MOST_BYTES)
    return _from_content(content, name, hints, notices)


def read_bytes(path: Path, most: int) -> bytes:
    shown = quote(str(path), 300)
    try:
        path = path.expanduser()
        _check_size(path.stat().st_size, most)
        with path.open("rb") as file:
            content = file.read(most + 1)  # a pipe has no size until it is read
    except DataError:
        raise
    except FileNotFoundError:
        raise DataError(f"There is no file {shown}. Check its name and folder.") from None
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read {shown}: {reason}. Give the path of a file.") from error
    _check_size(len(content), most)
    return content


def _check_size(size: int, most: int) -> None:
    if size > most:
        raise DataError(
            f"The file is larger than the limit of {most // 10**6:,} MB. Keep only what one "
            "outbreak needs."
        )


def _from_content(content: bytes | str, name: str, hints: Hints, notices: list[str]) -> Table:
    if isinstance(content, bytes) and workbook.is_workbook(content):
        grid, sheet = workbook.read_sheet(content, hints.sheet, notices)
        return Table(
            *find_table(grid, hints.columns, notices), name, f"workbook, sheet {quote(sheet)}"
        )
    if hints.sheet is not None:
        raise SettingsError("--sheet is for workbooks, but this is a text file. Leave it out.")
    form = "text"
    if isinstance(content, bytes):
        content, encoding = delimited.decode(content, hints.encoding, notices)
        form = f"{encoding} text"
    grid, separator = delimited.split(content)
    if separator:
        form += f", separated by {delimited.SEPARATORS.get(separator, quote(separator))}"
    columns, rows = find_table(grid, hints.columns, notices, ragged=True)
    return Table(columns, rows, name, form, semicolons=separator == ";")


def _from_memory(source: Any) -> Table:
    if hasattr(source, "columns") and hasattr(source, "items"):
        named_levels = [level for level in source.index.names if level is not None]
        given = [(level, source.index.get_level_values(level)) for level in named_levels]
        given = [(level, values) for level, values in given if level not in source.columns]
        given += source.items()
    elif hasattr(source, "columns") and hasattr(source, "schema"):  # Polars
        given = [(column, source[column]) for column in source.columns]
    elif isinstance(source, Mapping):
        given = list(source.items())
    else:
        given = [("removal", source)]
    columns = [_texts(values) for _, values in given]
    lengths = {len(cells) for cells in columns}
    if len(lengths) != 1:
        raise DataError("Give at least one column, and the same number of values in each.")
    check_shape(min(lengths), len(columns))
    named = name_columns([cell_text(name) for name, _ in given], columns)
    return Table(named, range(1, min(lengths) + 1), "outbreak", "table in memory")


def _texts(values: Any) -> list[str]:
    flat = isinstance(values, Iterable) and getattr(values, "ndim", 1) == 1
    if not flat or isinstance(values, str | bytes):
        raise DataError(
            f"Cannot read an outbreak from this {type(values).__name__}. Give a path, a "
            "DataFrame, a dict of columns or a flat list of removal times."
        )
    return tidy([cell_text(value) for value in islice(values, MOST_ROWS + 1)])
