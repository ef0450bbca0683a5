"""What the library that reads workbooks passes over, taken from their XML."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import cache
from html import unescape
from typing import NamedTuple

from epifactor.errors import DataError
from epifactor.tables.cells import UNSAVED
from epifactor.tables.limits import MOST_CELLS, MOST_UNPACKED_BYTES, check_cells

ZIP = b"PK\x03\x04"
_MOST_EXCEL_ROWS = 2**20
_ANY_COLUMN = re.compile(rb' r="([A-Z]{1,3})')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})([0-9]{1,9})"[^>]*(?<!/)>')
_ERROR_CELL = re.compile(rb'(<(?:\w+:)?c [^>]*?\bt=)"e"')
_FORMULA_CELL = re.compile(
    rb"<(?P<space>\w+:|)c (?P<marks>[^>]*)(?<!/)>\s*<(?:\w+:)?f\b(?P<rest>.*?)</(?:\w+:)?c>", re.S
)
_STORED = re.compile(rb"<(?:\w+:)?[vt](?: [^>]*)?(?<!/)>([^<]*)")
_OPEN_FORMAT_MERGE = re.compile(rb'number-rows-spanned="(?!1")')
_OPEN_FORMAT_ERROR = re.compile(rb'<table:table-cell\b[^>]*\bvalue-type="error"[^>]*(?<!/)>')
_OPEN_FORMAT_ROW = re.compile(rb"<table:table(?:-row)?\s[^>]*>|<table:table-row/?>")
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\s[^>]*\bhidden="(?:1|true)"[^>]*>')
# As xlsx, ods and the binary xls say it.
_FROM_1904 = re.compile(rb'date1904="(?:1|true)"|table:null-date [^>]*"1904-01-01"')
_OLD_FROM_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"


class Workbook(NamedTuple):
    content: bytes
    hidden: dict[str, list[range]]  # the numbers of each sheet's hidden rows
    counts_from_1904: bool
    is_open_format: bool = False


def prepared(data: bytes) -> Workbook:
    """The workbook, known to fit in memory, with error cells such as #REF! turned into text.

    The library lays out each sheet as a full rectangle, so one far cell could exhaust memory,
    and it reads error cells and formulas with no stored value as blanks, which would pass for
    people who were never infected.
    """
    if not data.startswith(ZIP):
        return Workbook(data, {}, _OLD_FROM_1904 in data)
    unpacked = io.BytesIO()
    hidden: dict[str, list[range]] = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(unpacked, "w") as copy:
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise DataError(
                f"The workbook unpacks to more than the limit of {MOST_UNPACKED_BYTES // 10**6:,} "
                "MB. Save the one sheet as CSV."
            )
        heads = ("workbook.xml", "workbook.xml.rels")
        book = b"".join(archive.read(name) for name in archive.namelist() if name.endswith(heads))
        sheets = _sheet_names(book)
        for member in archive.namelist():
            content = archive.read(member)
            if "worksheets/" in member and member.endswith(".xml"):
                _check_extent(content)
                if b't="e"' in content:
                    content = _ERROR_CELL.sub(rb'\1"str"', content)
                content = _mark_unsaved(content, b"fullCalcOnLoad" in book)
                rows = (int(_attribute(tag, "r") or 0) for tag in _HIDDEN_ROW.findall(content))
                name = sheets.get(member.rpartition("/")[2], "")
                hidden[name] = [range(row, row + 1) for row in rows if row]
            elif member == "content.xml":
                book = content = _open_format(content)
                for name, span in _hidden_in_open_format(content):
                    hidden.setdefault(name, []).append(span)
            copy.writestr(member, content)
        is_open = "content.xml" in archive.namelist()
    return Workbook(unpacked.getvalue(), hidden, _FROM_1904.search(book) is not None, is_open)


def _attribute(tag: bytes, name: str) -> str:
    found = re.search(rb'\s(?:\w+:)?%s="([^"]*)"' % name.encode(), tag)
    return unescape(found[1].decode(errors="replace")) if found else ""


def _sheet_names(book: bytes) -> dict[str, str]:
    """By the name of each sheet's file."""
    links = re.findall(rb"<(?:\w+:)?Relationship\s[^>]*>", book)
    files = {_attribute(tag, "Id"): _attribute(tag, "Target").rpartition("/")[2] for tag in links}
    sheets = re.findall(rb"<(?:\w+:)?sheet\s[^>]*>", book)
    return {files.get(_attribute(tag, "id"), ""): _attribute(tag, "name") for tag in sheets}


def _open_format(content: bytes) -> bytes:
    if _OPEN_FORMAT_MERGE.search(content):
        raise DataError(
            "The workbook has merged cells, which cannot be read from this format. Save it as xlsx."
        )

    def as_text(cell: re.Match[bytes]) -> bytes:
        repeats = int(_attribute(cell[0], "number-columns-repeated") or 1)
        return (
            b'<table:table-cell office:value-type="string" table:number-columns-repeated="%d">'
            % repeats
        )

    return _OPEN_FORMAT_ERROR.sub(as_text, content) if b'"error"' in content else content


def _hidden_in_open_format(content: bytes) -> Iterator[tuple[str, range]]:
    sheet, row = "", 1
    for tag in _OPEN_FORMAT_ROW.findall(content) if b"table:visibility" in content else ():
        if not tag.startswith(b"<table:table-row"):
            sheet, row = _attribute(tag, "name"), 1
            continue
        first, row = row, row + int(_attribute(tag, "number-rows-repeated") or 1)
        if _attribute(tag, "visibility") in ("collapse", "filter"):
            yield sheet, range(first, row)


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
