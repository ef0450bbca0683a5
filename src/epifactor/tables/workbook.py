"""Spreadsheet files: xlsx, and the older and open formats that the same library reads."""

import io
import re
import zipfile
from functools import cache
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from epifactor.errors import DataError, EpifactorError, suggest
from epifactor.tables import headers
from epifactor.tables.cells import UNSAVED, cell_text, one_line, quote
from epifactor.tables.limits import MOST_CELLS, MOST_UNPACKED_BYTES, check_cells, check_shape
from epifactor.tables.problems import name_all
from epifactor.tables.table import looks_like_time

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_EXCEL_ROWS = 2**20
_ANY_COLUMN = re.compile(rb' r="([A-Z]{1,3})')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})([0-9]{1,9})"[^>]*(?<!/)>')
_ERROR_CELL = re.compile(rb'(<(?:\w+:)?c [^>]*?\bt=)"e"')
_FORMULA_CELL = re.compile(
    rb"<(?P<space>\w+:|)c (?P<marks>[^>]*)(?<!/)>\s*<(?:\w+:)?f\b(?P<rest>.*?)</(?:\w+:)?c>", re.S
)
_STORED = re.compile(rb"<(?:\w+:)?[vt](?: [^>]*)?(?<!/)>([^<]*)")
_OPEN_FORMAT_MERGE = re.compile(rb'number-rows-spanned="(?!1")')

Span = tuple[tuple[int, int], tuple[int, int]]  # the first and last cells, by row and column


class Sheet(NamedTuple):
    name: str
    grid: list[list[str]]
    merged: list[tuple[int, int]]  # the row and column of each cell that a merge filled


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def read_sheet(data: bytes, sheet: str | None, notices: list[str]) -> Sheet:
    """The chosen sheet, or the only likely one."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_checked(data)))
        if sheet is None:
            shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
            name = _only(book, shown, notices)
        else:
            name = _named(sheet, book.sheet_names)
        cells = book.get_sheet_by_name(name)
        check_shape(cells.total_height, cells.total_width)
        rows = cells.to_python(skip_empty_area=False)
        spans = cells.merged_cell_ranges or []
    except (EpifactorError, KeyboardInterrupt):
        raise
    except BaseException as error:  # the library's panics do not derive from Exception
        raise DataError(
            f"The file cannot be opened as a workbook ({one_line(str(error))}). If it is "
            "damaged, zipped or protected by a password, save it again as plain xlsx or CSV."
        ) from error
    grid = [[cell_text(value) for value in row] for row in rows]
    return Sheet(one_line(name), grid, _fill_merges(grid, spans))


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
    tops = {name: book.get_sheet_by_name(name).to_python(nrows=30) for name in shown}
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


def _checked(data: bytes) -> bytes:
    """The workbook, known to fit in memory, with error cells such as #REF! turned into text.

    The library lays out each sheet as a full rectangle, so one far cell could exhaust memory,
    and it reads error cells and formulas with no stored value as blanks, which would pass for
    people who were never infected.
    """
    if not data.startswith(_ZIP):
        return data
    unpacked = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(unpacked, "w") as copy:
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise DataError(
                f"The workbook unpacks to more than the limit of {MOST_UNPACKED_BYTES // 10**6:,} "
                "MB. Save the one sheet as CSV."
            )
        books = [member for member in archive.namelist() if member.endswith("workbook.xml")]
        uncalculated = any(b"fullCalcOnLoad" in archive.read(member) for member in books)
        for member in archive.namelist():
            content = archive.read(member)
            if "worksheets/" in member and member.endswith(".xml"):
                _check_extent(content)
                if b't="e"' in content:
                    content = _ERROR_CELL.sub(rb'\1"str"', content)
                content = _mark_unsaved(content, uncalculated)
            elif member == "content.xml" and _OPEN_FORMAT_MERGE.search(content):
                raise DataError(
                    "The workbook has merged cells, which cannot be read from this format. Save "
                    "it as xlsx."
                )
            copy.writestr(member, content)
    return unpacked.getvalue()


def _mark_unsaved(sheet: bytes, uncalculated: bool) -> bytes:
    if b"<f" not in sheet and b":f" not in sheet:
        return sheet

    def stored(cell: re.Match[bytes]) -> bytes:
        value = _STORED.search(cell["rest"])
        return value[1] if value else b""

    # Programs that write formulas without working them out store nothing, or 0 for all.
    all_unsaved = uncalculated and {*map(stored, _FORMULA_CELL.finditer(sheet))} <= {b"", b"0"}

    def marked(cell: re.Match[bytes]) -> bytes:
        is_empty_text = b't="str"' in cell["marks"] and re.search(rb"<(\w+:)?v\b", cell["rest"])
        if not all_unsaved and (stored(cell) or is_empty_text):
            return cell[0]
        space, marks = cell["space"], re.sub(rb'\bt="\w*"', b"", cell["marks"])
        value = b"<%sv>%s</%sv>" % (space, UNSAVED.encode(), space)
        return b'<%sc %s t="str">%s</%sc>' % (space, marks, value, space)

    return _FORMULA_CELL.sub(marked, sheet)


def _check_extent(sheet: bytes) -> None:
    width = max(map(_column_number, set(_ANY_COLUMN.findall(sheet))), default=0)
    if width * _MOST_EXCEL_ROWS > MOST_CELLS:  # cells that are only formatted do not count
        width = height = 0
        for cell in _FILLED_CELL.finditer(sheet):
            width, height = max(width, _column_number(cell[1])), max(height, int(cell[2]))
        check_cells(width * height)


@cache
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
