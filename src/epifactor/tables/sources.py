"""Turn a path, standard input, a DataFrame or a list of times into a table of text."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from epifactor.errors import DataError, SettingsError
from epifactor.tables import delimited, workbook
from epifactor.tables.cells import one_line, quote
from epifactor.tables.layout import find_table
from epifactor.tables.limits import MOST_BYTES
from epifactor.tables.memory import from_memory
from epifactor.tables.problems import name_all
from epifactor.tables.table import Table


class Hints(NamedTuple):
    """What the user said that helps to find the table in a file."""

    sheet: str | None = None
    encoding: str | None = None
    columns: tuple[str, ...] = ()  # names that the header should hold


class Grid(NamedTuple):
    """A file's cells, before any header is found."""

    rows: list[list[str]]
    form: str
    ragged: bool = False
    semicolons: bool = False
    merged: Sequence[tuple[int, int]] = ()
    counts_from_1904: bool = False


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
        return from_memory(source)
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


def read_grid(content: bytes | str, hints: Hints, notices: list[str]) -> Grid:
    if isinstance(content, bytes) and workbook.is_workbook(content):
        sheet = workbook.read_sheet(content, hints.sheet, notices)
        form = f"workbook, sheet {quote(sheet.name)}"
        return Grid(sheet.grid, form, merged=sheet.merged, counts_from_1904=sheet.counts_from_1904)
    if hints.sheet is not None:
        raise SettingsError("--sheet is for workbooks, but this is a text file. Leave it out.")
    form = "text"
    if isinstance(content, bytes):
        content, encoding = delimited.decode(content, hints.encoding, notices)
        form = f"{encoding} text"
    rows, separator = delimited.split(content)
    if separator:
        form += f", separated by {delimited.SEPARATORS.get(separator, quote(separator))}"
    return Grid(rows, form, ragged=True, semicolons=separator == ";")


def _from_content(content: bytes | str, name: str, hints: Hints, notices: list[str]) -> Table:
    grid = read_grid(content, hints, notices)
    table = find_table(grid.rows, hints.columns, notices, ragged=grid.ragged, merged=grid.merged)
    if merged := sorted({column for _, column in table.merged}):
        notices.append(f"Merged cells in {name_all(merged)} apply to every row that they cover.")
    return replace(
        table,
        name=name,
        form=grid.form,
        semicolons=grid.semicolons,
        counts_from_1904=grid.counts_from_1904,
    )
