"""Text files: their encoding, their separator and their rows."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

from epifactor.errors import DataError
from epifactor.tables import headers
from epifactor.tables.limits import check_cells, check_shape
from epifactor.tables.table import is_blank, looks_like_time, tidy

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF8, "UTF-8"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_NO_SEPARATOR = "\x1f"
_SAMPLE_LINES = 200


def decode(data: bytes, encoding: str | None, notices: list[str]) -> tuple[str, str]:
    """The text of a file, and the name of its encoding."""
    chosen = encoding or _evident_encoding(data)
    if not chosen and (text := _mixed_text(data)):
        notices.append("The file mixes UTF-8 with another encoding, which was taken as cp1252.")
        return text, "UTF-8 and cp1252"
    for attempt in [chosen] if chosen else ["UTF-8", "cp1252"]:
        try:
            text = data.decode(attempt)
        except (ValueError, LookupError):
            continue
        if "\0" in text.rstrip("\0"):
            break
        if attempt == "cp1252" and not chosen:
            notices.append(
                "The file is not UTF-8, so it was read as cp1252 (Western European). "
                "If accented letters look wrong, give --encoding."
            )
        return text, attempt
    raise DataError(
        f"The file is not text in {chosen or 'UTF-8, UTF-16 or cp1252'}. Save it as CSV or "
        "xlsx, or name its encoding with --encoding."
    )


def _mixed_text(data: bytes) -> str | None:
    """The text of a mostly UTF-8 file into which other bytes were pasted."""
    text = data.decode(errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if not strays or "\0" in text or len(data) - len(text) < strays:
        return None
    return _STRAY_BYTE.sub(
        lambda byte: bytes([ord(byte[0]) % 256]).decode("cp1252", "replace"), text
    )


def _evident_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    start = data[:2000]
    for name, high_bytes in (("UTF-16-LE", start[1::2]), ("UTF-16-BE", start[0::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return name
    return None


def split(text: str) -> tuple[list[list[str]], str | None]:
    """The rows of cells in a text, and the separator unless there is just one column."""
    text = re.sub("\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\0\x1a"))
    check_shape(text.count("\n") - 1, 1)
    if "```" in text:  # pasted from a message, with its fence
        text = re.sub("(?m)^```[a-z]*$", "", text)
    if declared := re.match(r'"?sep=([^"\n])"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        text, separator = text[declared.end() :], declared[1]
    else:
        lines = islice((line for line in io.StringIO(text) if line.strip()), _SAMPLE_LINES)
        separator = _choose_separator([line.rstrip("\n")[:100_000] for line in lines])
    check_cells(text.count(separator))
    if separator == " ":
        text = re.sub("(?m)^ +| +$", "", re.sub("[ \t\xa0]+", " ", text))
    grid = _rows(text, separator)
    if separator in " \t":
        _name_row_names(grid)
    return grid, None if separator == _NO_SEPARATOR else separator


def _cells(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _choose_separator(lines: list[str]) -> str:
    if _is_one_column(tidy([line.replace("\t", "|") for line in lines])):
        return _NO_SEPARATOR

    def merit(separator: str) -> tuple[bool, int]:
        rows = [row for line in lines if len(row := _cells(line, separator)) > 1]
        named = any(headers.is_familiar(cell) for row in rows[:30] for cell in row[:200])
        return named, max(Counter(map(len, rows)).values(), default=0)

    best = max("\t;,|", key=merit)
    named, agreeing = merit(best)
    if best == "\t" and _mixes_spaces_and_tabs(lines):
        return " "
    if named or 2 * agreeing > len(lines):
        return best
    # Words in a title or a date are spaced too, so spaces must split every line alike.
    spaced = [_cells(line, " ") for line in lines]
    widths = {len(row) for row in spaced[1:]} or {len(spaced[0]) if spaced else 0}
    alike = len(widths) == 1 and min(widths) > 1 and any(map(looks_like_time, spaced[-1]))
    if alike and (len(spaced[0]) > 1 or spaced[-1][0].isdigit()):
        return " "
    return best if agreeing > 1 else _NO_SEPARATOR


def _mixes_spaces_and_tabs(lines: list[str]) -> bool:
    """Whether white space splits all lines alike, where tabs do not or leave numbers joined."""
    if len(lines) < 2 or not any("\t" in line for line in lines):
        return False
    if len({len(_cells(line, " ")) for line in lines}) > 1:
        return False
    tabbed = [_cells(line, "\t") for line in lines]
    joined = any(
        len(parts := cell.split()) > 1
        and any(map(looks_like_time, parts))
        and not looks_like_time(cell)
        for cell in tabbed[-1]
    )
    return joined or len(set(map(len, tabbed))) > 1


def _is_one_column(lines: list[str]) -> bool:
    """Whether whole lines are times, as with 1,5 or Jan 5, 2020, whose commas separate nothing."""
    is_time = [looks_like_time(line) or is_blank(line) for line in lines]
    if True not in is_time:
        return len(lines) == 1 and headers.is_familiar(lines[0])
    first = is_time.index(True)
    if 2 * sum(is_time[first:]) <= len(lines) - first:
        return False
    if first and headers.is_familiar(lines[first - 1]):
        return True
    if first and re.search("[,;|]", lines[first - 1]):
        return False
    pairs = [bool(re.fullmatch(r"[-\d.]+,[-\d.]+", line)) for line in lines[first:]]
    return not all(pairs) and not any(re.search("[;|]", line) for line in lines[first:])


def _rows(text: str, separator: str, strict: bool = True) -> list[list[str]]:
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    grid: list[list[str]] = []
    try:
        grid.extend(reader)
        # Stray spaces after a closing quote are harmless, unless quotes have swallowed rows.
        if strict or reader.line_num == len(grid):
            return grid
        row = next(at for at, cells in enumerate(grid, start=1) if "\n" in "".join(cells))
    except csv.Error:
        row = len(grid) + 1
        if strict and re.search('" ', text):
            return _rows(text, separator, strict=False)
    raise DataError(
        f'Row {row} has a quotation mark (") that is not closed where its cell ends, or a cell '
        "of enormous length. Close or remove the quotation mark."
    )


def _name_row_names(grid: list[list[str]]) -> None:
    """R's write.table leaves the header one cell short, with none for the row names."""
    rows = [row for row in grid if row]
    if len(rows) > 1 and all(
        len(row) == len(rows[0]) + 1 and row[0].isdigit() and row[-1] for row in rows[1:]
    ):
        rows[0].insert(0, "")
