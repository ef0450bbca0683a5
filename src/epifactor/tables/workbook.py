"""Spreadsheet files: xlsx, and the older and open formats that the same library reads."""

import inspect
import io
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from epifactor.errors import DataError, EpifactorError, suggest
from epifactor.tables import headers, markup
from epifactor.tables.cells import cell_text, one_line, quote
from epifactor.tables.limits import check_shape
from epifactor.tables.problems import name_all, name_rows
from epifactor.tables.table import looks_like_time

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"

Span = tuple[tuple[int, int], tuple[int, int]]  # the first and last cells, by row and column


class Sheet(NamedTuple):
    name: str
    grid: list[list[str]]
    merged: list[tuple[int, int]]  # the row and column of each cell that a merge filled
    counts_from_1904: bool


def is_workbook(data: bytes) -> bool:
    return data.startswith((markup.ZIP, _OLD_EXCEL))


def read_sheet(data: bytes, sheet: str | None, notices: list[str]) -> Sheet:
    """The chosen sheet, or the only likely one."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        prepared = markup.prepared(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(prepared.content))
        if sheet is None:
            shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
            name = _only(book, shown, notices)
        else:
            name = _named(sheet, book.sheet_names)
        cells = _cells(book, name, with_merges=not prepared.is_open_format)
        check_shape(cells.total_height, cells.total_width)
        rows = cells.to_python(skip_empty_area=False)
        spans = [] if prepared.is_open_format else cells.merged_cell_ranges or []
    except (EpifactorError, KeyboardInterrupt):
        raise
    except BaseException as error:  # the library's panics do not derive from Exception
        raise DataError(
            f"The file cannot be opened as a workbook ({one_line(str(error))}). If it is "
            "damaged, zipped or protected by a password, save it again as plain xlsx or CSV."
        ) from error
    grid = [[cell_text(value) for value in row] for row in rows]
    hidden = (
        range(span.start, min(span.stop, len(grid) + 1)) for span in prepared.hidden.get(name, ())
    )
    if unseen := [row for span in hidden for row in span if any(grid[row - 1])]:
        notices.append(
            f"The sheet hides {name_rows(unseen)}, as a filter does, but every row was read. To "
            "leave some out, give --where or --exclude."
        )
    return Sheet(one_line(name), grid, _fill_merges(grid, spans), prepared.counts_from_1904)


def _cells(book: "CalamineWorkbook", name: str, with_merges: bool) -> "CalamineSheet":
    """Newer versions of the library must be asked for merged cells. None has them for ods."""
    if "load_merged_cells" in inspect.signature(book.get_sheet_by_name).parameters:
        return book.get_sheet_by_name(name, load_merged_cells=with_merges)
    return book.get_sheet_by_name(name)


def _fill_merges(grid: list[list[str]], spans: list[Span]) -> list[tuple[int, int]]:
    """Give each cell of a merge the value that it shows, which is stored only in the first."""
    filled = []
    for (top, left), (bottom, right) in spans:
        if top >= len(grid) or left >= len(grid[top]) or not grid[top][left]:
            continue
        # A title or a heading that spans columns is not a value of each.
        if sum(map(bool, grid[top])) == 1 or not any(map(looks_like_time, grid[top])):
            right = left
        for row in range(top, min(bottom + 1, len(grid))):
            for column in range(left, min(right + 1, len(grid[row]))):
                if (row, column) != (top, left):
                    grid[row][column] = grid[top][left]
                    filled.append((row, column))
    return filled


def _only(book: "CalamineWorkbook", shown: list[str], notices: list[str]) -> str:
    """The one sheet in use or, among notes and summaries, the one with times in its header."""
    tops = {name: _cells(book, name, with_merges=False).to_python(nrows=30) for name in shown}
    used = [name for name in shown if tops[name]]
    if not used:
        raise DataError("The workbook is empty. It needs a row for each case, person or day.")
    if len(used) == 1:
        return used[0]
    timed = [name for name in used if any(map(_names_times, chain.from_iterable(tops[name])))]
    if len(timed) != 1:
        raise DataError(f"The workbook has the sheets {name_all(used)}. Choose one with --sheet.")
    notices.append(f"Read the sheet {quote(timed[0])}, the only one with a column of times.")
    return timed[0]


def _names_times(cell: object) -> bool:
    text = cell_text(cell)
    return headers.is_familiar(text) and bool(headers.time_kind(text) or headers.is_bare_time(text))


def _named(sheet: str, names: list[str]) -> str:
    for name in names:
        if name.strip().casefold() == sheet.casefold():
            return name
    by_number = {str(number): name for number, name in enumerate(names, start=1)}
    if sheet not in by_number:
        advice = suggest(sheet, map(one_line, names))
        raise DataError(f"The workbook has no sheet {quote(sheet)}. {advice}")
    return by_number[sheet]
