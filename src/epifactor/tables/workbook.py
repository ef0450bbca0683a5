"""Spreadsheet files: xlsx, and the older and open formats that the same library reads."""

import io
import re
import zipfile
from functools import cache
from itertools import chain
from typing import TYPE_CHECKING

from epifactor.errors import DataError, EpifactorError, suggest
from epifactor.tables import headers
from epifactor.tables.cells import cell_text, one_line, quote
from epifactor.tables.limits import MOST_CELLS, MOST_UNPACKED_BYTES, check_cells, check_shape
from epifactor.tables.problems import name_all

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_EXCEL_ROWS = 2**20
_ANY_COLUMN = re.compile(rb' r="([A-Z]{1,3})')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})([0-9]{1,9})"[^>]*(?<!/)>')
_ERROR_CELL = re.compile(rb'(<(?:\w+:)?c [^>]*?\bt=)"e"')


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def read_sheet(data: bytes, sheet: str | None, notices: list[str]) -> tuple[list[list[str]], str]:
    """The cells of the chosen sheet, or of the only likely one, and that sheet's name."""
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
    except (EpifactorError, KeyboardInterrupt):
        raise
    except BaseException as error:  # the library's panics do not derive from Exception
        raise DataError(
            f"The file cannot be opened as a workbook ({one_line(str(error))}). If it is "
            "damaged, zipped or protected by a password, save it again as plain xlsx or CSV."
        ) from error
    return [[cell_text(value) for value in row] for row in rows], one_line(name)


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
    and it reads error cells as blanks, which would pass for people who were never infected.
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
        for member in archive.namelist():
            content = archive.read(member)
            if "worksheets/" in member and member.endswith(".xml"):
                _check_extent(content)
                if b't="e"' in content:
                    content = _ERROR_CELL.sub(rb'\1"str"', content)
            copy.writestr(member, content)
    return unpacked.getvalue()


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
