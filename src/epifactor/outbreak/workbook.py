"""Spreadsheet files: xlsx, and the older and open formats that the same library reads."""

import io
import re
import zipfile

from epifactor.errors import DataError, EpifactorError, suggest
from epifactor.outbreak.cells import cell_text, printable, quote
from epifactor.outbreak.limits import MOST_UNPACKED_BYTES, check_cells, check_shape
from epifactor.outbreak.problems import name_all

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})([0-9]{1,9})"[^>]*(?<!/)>')
_ERROR_CELL = re.compile(rb'(<(?:\w+:)?c [^>]*?\bt=)"e"')


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def read_sheet(data: bytes, sheet: str | None) -> tuple[list[list[str]], str]:
    """The cells of the chosen sheet, or of the only one in use, and that sheet's name."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_checked(data)))
        if sheet is None:
            shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
            name = _only([name for name in shown if book.get_sheet_by_name(name).height])
        else:
            name = _named(sheet, book.sheet_names)
        cells = book.get_sheet_by_name(name)
        check_shape(cells.total_height, cells.total_width)
        rows = cells.to_python(skip_empty_area=False)
    except (EpifactorError, KeyboardInterrupt):
        raise
    except BaseException as error:  # the library's panics do not derive from Exception
        raise DataError(
            f"The file cannot be opened as a workbook ({printable(str(error))}). If it is "
            "damaged, zipped or protected by a password, save it again as plain xlsx or CSV."
        ) from error
    return [[cell_text(value) for value in row] for row in rows], printable(name)


def _only(names: list[str]) -> str:
    if not names:
        raise DataError("The workbook is empty. It needs a row for each case, person or day.")
    if len(names) > 1:
        raise DataError(f"The workbook has the sheets {name_all(names)}. Choose one with --sheet.")
    return names[0]


def _named(sheet: str, names: list[str]) -> str:
    for name in names:
        if name.strip().casefold() == sheet.casefold():
            return name
    by_number = {str(number): name for number, name in enumerate(names, start=1)}
    if sheet not in by_number:
        advice = suggest(sheet, map(printable, names))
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
    last_row, columns = 0, set()
    for cell in _FILLED_CELL.finditer(sheet):
        columns.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    widths = (
        sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
        for letters in columns
    )
    check_cells(last_row * max(widths, default=0))
