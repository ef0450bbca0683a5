"""How a table is found among titles, notes and empty rows."""

import re
from collections.abc import Collection, Sequence
from itertools import zip_longest

from epifactor.errors import DataError
from epifactor.tables import headers
from epifactor.tables.cells import NEVER, looks_numeric, one_line, quote
from epifactor.tables.dates import read_moment
from epifactor.tables.limits import check_shape
from epifactor.tables.problems import Problems, name_rows
from epifactor.tables.table import (
    LEAST_DATED_HEADERS,
    Table,
    header_time,
    is_blank,
    looks_like_time,
    loosely,
    name_columns,
    tidy,
)

_HEADER_SEARCH = 60
_UNITS = re.compile(
    r"[-=: ]+|[(\[<].*[)\]>]|days?|hours?|years?|date(time)?|m|km|[dmy]+([-/.][dmy]+){2}|"
    r"string|text|character|factor|integer|int|number|numeric|float|double",
    re.I,
)
# Rows that label the columns a second time, for machines: HXL hashtags, and survey exports.
_TAG = re.compile(r'#[a-z][a-z0-9_]*( ?\+ ?[a-z0-9_]+)*|\{"ImportId".*')
_FOOTER = re.compile(r"(grand )?totals?\b|sum$|(source|note|key)s? ?:|[#*] |\(\d+ rows", re.I)


def find_table(
    grid: list[list[str]],
    wanted: Collection[str],
    notices: list[str],
    *,
    ragged: bool = False,
    merged: Collection[tuple[int, int]] = (),
) -> Table:
    """The named columns of a file's rows, and the row numbers of their cells.

    `wanted` holds column names that the user gave, which help to spot the header. `ragged` says
    that rows may differ in length, so that one longer than the header has been split wrongly.
    `merged` holds the places in the grid of cells that a merge filled.
    """
    check_shape(1, max(map(len, grid), default=0))
    used = [at for at, row in enumerate(grid) if one_line("".join(row)).strip()]
    if not used:
        raise DataError("The file is empty. It needs a row for each case, person or day.")
    used = _without_tags(grid, used, notices)
    top = [_outline(grid[at]) for at in used[:_HEADER_SEARCH]]
    start, has_header = _find_header(top, {loosely(name) for name in wanted})
    if start:
        notices.append(f"Skipped the title in {name_rows([at + 1 for at in used[:start]])}.")
    header = grid[used[start]] if has_header else []
    body = _without_notes(grid, used[start + has_header :], header, notices)
    if not has_header and len(body) == 1 and len(top[start]) > 2:
        cells = top[start]
        if all(map(looks_like_time, cells)):
            notices.append(f"Read the single row as a list of {len(cells):,} times.")
            return Table({"column 1": cells}, [body[0] + 1] * len(cells))
    if ragged and has_header:
        _refuse_overflow(grid, body, header)
    width = max([len(header), *(len(grid[at]) for at in body)])
    check_shape(len(body), width)
    columns = [tidy(cells) for cells in zip_longest(*(grid[at] for at in body), fillvalue="")]
    columns += [[""] * len(body) for _ in range(width - len(columns))]
    named = name_columns([*header, *[""] * (width - len(header))], columns)
    if len(named) == 1 and body:
        _note_gaps(grid, range(used[start] + 1, body[-1]), notices)
    name_of = {id(cells): name for name, cells in named.items()}
    kept = set(body) if merged else set()
    filled = frozenset((row + 1, name_of[id(columns[at])]) for row, at in merged if row in kept)
    return Table(named, [at + 1 for at in body], merged=filled)


def _without_tags(grid: list[list[str]], used: list[int], notices: list[str]) -> list[int]:
    def is_tags(at: int) -> bool:
        cells = _filled(grid[at])
        return bool(cells) and all(map(_TAG.fullmatch, cells))

    # Tags in the very first row may be the only header there is.
    tags = [at for at in used[1:_HEADER_SEARCH] if is_tags(at)]
    if not tags:
        return used
    notices.append(f"Skipped the tags in {name_rows([at + 1 for at in tags])}.")
    return [at for at in used if at not in tags]


def _note_gaps(grid: list[list[str]], span: range, notices: list[str]) -> None:
    if gaps := [at + 1 for at in span if not one_line("".join(grid[at])).strip()]:
        notices.append(
            f"Skipped empty {name_rows(gaps)}. Fill in any that stands for a case with no time."
        )


def _filled(row: Sequence[str]) -> list[str]:
    return [cell for cell in tidy(row) if cell]


def _outline(row: Sequence[str]) -> list[str]:
    """A row's filled cells, counting the unnamed column of row labels that pandas and R write."""
    cells = _filled(row)
    labelled = len(cells) == len(row) - 1 and not row[0] and not any(map(_is_value, cells))
    return [""] * labelled + cells or [""]


def _find_header(top: list[list[str]], wanted: set[str]) -> tuple[int, bool]:
    """Where the table starts among the first rows, and whether it starts with a header."""
    widths = sorted(len(cells) for cells in top)
    single = widths[len(widths) * 3 // 4] == 1 and all(
        len(cells) == 1 for cells in top if any(map(headers.is_familiar, cells))
    )
    if single:
        first = next((at for at, cells in enumerate(top) if _is_value(cells[0])), len(top))
        familiar = [at for at in range(first) if headers.is_familiar(top[at][0])]
        named = [at for at in range(first) if loosely(top[at][0]) in wanted]
        if first == len(top) or first == 0:
            return (named or familiar or [0])[-1], first > 0
        # With no familiar header, a mistyped first time must not pass for one.
        last = (named or familiar or [first - 1])[-1]
        mistyped = re.fullmatch(r"\d.*|.?\d[\d.,/-]*", top[last][0])
        return last, bool(named or familiar) or not mistyped

    dated = [sum(header_time(cell) is not None for cell in cells) for cells in top]
    wide = dated.index(max(dated))  # a column for each date, with few dates in the rows below
    least = max(LEAST_DATED_HEADERS, 3 * max(dated[wide + 1 :], default=dated[wide]))
    is_first = all(len(cells) < len(top[wide]) for cells in top[:wide])
    if dated[wide] >= least and is_first and any(map(looks_numeric, top[wide + 1])):
        return wide, True

    def merit(at: int) -> tuple[bool, bool, int]:
        cells = top[at]
        known = any(headers.is_familiar(cell) or loosely(cell) in wanted for cell in cells)
        values = sum(map(looks_like_time, cells))
        return known and len(cells) > 1, values == 0, len(cells)

    best = max(range(len(top)), key=merit)
    known, no_values, width = merit(best)
    if known and (no_values or all(len(cells) < width for cells in top[:best])):
        return best, True
    usual = widths[len(widths) // 2]
    first = next(at for at, cells in enumerate(top) if len(cells) >= max(min(usual, 2), usual / 2))
    return first, 2 * sum(map(looks_like_time, top[first])) < len(top[first]) and not any(
        map(read_moment, top[first])
    )


def _is_value(cell: str) -> bool:
    return looks_like_time(cell) or is_blank(cell) or cell.lower() in NEVER


def _without_notes(
    grid: list[list[str]], body: list[int], header: list[str], notices: list[str]
) -> list[int]:
    """Leave out repeats of the header, units, and totals and notes beneath the table."""
    if repeats := {at for at in body if grid[at] == header}:
        notices.append(
            f"Skipped the repeated header in {name_rows(sorted(r + 1 for r in repeats))}."
        )
        body = [at for at in body if at not in repeats]
    if len(header) > 1 and body and _starts_with_units(grid, body):
        notices.append(f"Skipped the units in row {body[0] + 1}, below the header.")
        body = body[1:]
    end = len(body)
    for position in range(len(body) - 1, max(0, len(body) - 20), -1):
        cells = _filled(grid[body[position]])
        prose = len(cells) == 1 and len(cells[0].split()) > 2 and not _is_value(cells[0])
        # A long name alone in its row is a person, if others have such names too.
        apart = body[position] - body[position - 1] > 1 or not any(
            " " in grid[at][0].strip() for at in body[: min(position, 50)]
        )
        if not cells or _FOOTER.match(cells[0]) or (prose and apart and grid[body[position]][0]):
            end = position
        elif not prose:
            break
    if end < len(body):
        rows = name_rows([at + 1 for at in body[end:]])
        text = quote(" ".join(_filled(grid[body[end]])))
        notices.append(f"Skipped the total or note in {rows}, below the table: {text}.")
    return body[:end]


def _starts_with_units(grid: list[list[str]], body: list[int]) -> bool:
    """A lone M may be metres or a man, but a unit is not also a value of its column."""
    first = grid[body[0]]
    if not all(map(_UNITS.fullmatch, _filled(first))):
        return False
    return not _filled(first) or any(
        all(grid[at][column : column + 1] != [cell] for at in body[1:])
        for column, cell in enumerate(first)
        if cell.strip()
    )


def _refuse_overflow(grid: list[list[str]], body: list[int], header: list[str]) -> None:
    problems = Problems()
    for at in body:
        if len(grid[at]) > len(header) and (extra := _filled(grid[at][len(header) :])):
            problems.add(
                at + 1,
                f"column {len(header) + 1}",
                extra[0],
                "lies beyond the last header",
                "Put quotes round any value that holds the separator, such as a decimal comma, "
                "or give the extra column a header.",
            )
    problems.raise_any()
