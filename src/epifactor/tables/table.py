"""A table of text cells, and how it is found among titles, notes and empty rows."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, zip_longest

import numpy as np
from numpy.typing import ArrayLike

from epifactor.errors import DataError, suggest
from epifactor.tables import headers
from epifactor.tables.cells import MISSING, NEVER, looks_numeric, one_line, quote
from epifactor.tables.dates import read_moment
from epifactor.tables.limits import check_shape
from epifactor.tables.problems import Problems, name_rows

_HEADER_SEARCH = 60
_UNITS = re.compile(
    r"[-=: ]+|[(\[].*[)\]]|days?|hours?|years?|date|m|km|[dmy]+([-/.][dmy]+){2}", re.I
)
_FOOTER = re.compile(r"(grand )?totals?\b|sum$|(source|note|key)s? ?:|[#*] |\(\d+ rows", re.I)


@dataclass(frozen=True)
class Table:
    columns: dict[str, Sequence[str]]
    rows: Sequence[int]  # each row's number as the user sees it in the source
    name: str
    form: str  # what kind of source it was, in words
    semicolons: bool = False
    _filled: dict[str, list[str]] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    def match(self, name: str) -> str | None:
        """The column that a user means by `name`, in any case or spacing."""
        if name in self.columns:
            return name
        for key in (str.casefold, _loosely):
            matches = [column for column in self.columns if key(column) == key(name)]
            if len(matches) == 1:
                return matches[0]
        return None

    def find(self, name: str, purpose: str) -> str:
        column = self.match(name)
        if column is None:
            advice = suggest(name, self.columns)
            raise DataError(f"There is no column {quote(name)} for {purpose}. {advice}")
        return column

    def filled(self, column: str) -> list[str]:
        """The distinct cells of a column that are not missing, in order of appearance."""
        if column not in self._filled:
            distinct = dict.fromkeys(self.columns[column])
            self._filled[column] = [cell for cell in distinct if cell.lower() not in MISSING]
        return self._filled[column]

    def rows_where(self, flags: ArrayLike) -> list[int]:
        return [self.rows[at] for at in places(flags)]

    def keep(self, kept: Sequence[bool]) -> "Table":
        columns = {name: list(compress(cells, kept)) for name, cells in self.columns.items()}
        return replace(self, columns=dict(columns), rows=list(compress(self.rows, kept)))


def places(flags: ArrayLike) -> list[int]:
    return np.flatnonzero(flags).tolist()


def _loosely(name: str) -> str:
    return re.sub(r"[\s_.]", "", name).casefold()


def is_blank(cell: str) -> bool:
    return cell.lower() in MISSING


def looks_like_time(cell: str) -> bool:
    return looks_numeric(cell) or read_moment(cell) is not None


def tidy(cells: Sequence[str]) -> list[str]:
    together = "".join(cells)
    if not (together.isascii() and together.isprintable()):
        cells = [one_line(cell) for cell in cells]
    if '="' in together:  # how exports stop a spreadsheet from reformatting a value
        cells = [re.sub('^="(.*)"$', r"\1", cell) for cell in cells]
    return [cell.strip() for cell in cells] if " " in together else list(cells)


def name_columns(
    header: Sequence[str], columns: Sequence[Sequence[str]]
) -> dict[str, Sequence[str]]:
    """Give every column a name of its own, and drop those with neither name nor contents."""
    named: dict[str, Sequence[str]] = {}
    for number, (name, cells) in enumerate(zip(tidy(header), columns, strict=True), start=1):
        if name or any(cells):
            name = name or f"column {number}"
            while name in named:
                name = f"{name} ({number})"
            named[name] = cells
    return named


def find_table(
    grid: list[list[str]], wanted: Collection[str], notices: list[str], *, ragged: bool = False
) -> tuple[dict[str, Sequence[str]], list[int]]:
    """The named columns of a file's rows, and the row numbers of their cells.

    `wanted` holds column names that the user gave, which help to spot the header. `ragged` says
    that rows may differ in length, so that one longer than the header has been split wrongly.
    """
    check_shape(1, max(map(len, grid), default=0))
    used = [at for at, row in enumerate(grid) if one_line("".join(row)).strip()]
    if not used:
        raise DataError("The file is empty. It needs a row for each case, person or day.")
    top = [_outline(grid[at]) for at in used[:_HEADER_SEARCH]]
    start, has_header = _find_header(top, {_loosely(name) for name in wanted})
    if start:
        notices.append(f"Skipped the title in {name_rows([at + 1 for at in used[:start]])}.")
    header = grid[used[start]] if has_header else []
    body = _without_notes(grid, used[start + has_header :], header, notices)
    if not has_header and len(body) == 1 and len(top[start]) > 2:
        cells = top[start]
        if all(map(looks_like_time, cells)):
            notices.append(f"Read the single row as a list of {len(cells):,} times.")
            return {"column 1": cells}, [body[0] + 1] * len(cells)
    if ragged and has_header:
        _refuse_overflow(grid, body, header)
    width = max([len(header), *(len(grid[at]) for at in body)])
    check_shape(len(body), width)
    columns = [tidy(cells) for cells in zip_longest(*(grid[at] for at in body), fillvalue="")]
    columns += [[""] * len(body) for _ in range(width - len(columns))]
    named = name_columns([*header, *[""] * (width - len(header))], columns)
    if (
        len(named) == 1
        and body
        and (gaps := sorted(set(range(used[start] + 1, body[-1])) - set(body)))
    ):
        empty = name_rows([at + 1 for at in gaps])
        notices.append(f"Skipped empty {empty}. Fill in any that stands for a case with no time.")
    return named, [at + 1 for at in body]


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
        named = [at for at in range(first) if _loosely(top[at][0]) in wanted]
        if first == len(top) or first == 0:
            return (named or familiar or [0])[-1], first > 0
        # With no familiar header, a mistyped first time must not pass for one.
        last = (named or familiar or [first - 1])[-1]
        mistyped = re.fullmatch(r"\d.*|.?\d[\d.,/-]*", top[last][0])
        return last, bool(named or familiar) or not mistyped

    def merit(at: int) -> tuple[bool, bool, int]:
        cells = top[at]
        known = any(headers.is_familiar(cell) or _loosely(cell) in wanted for cell in cells)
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
    if len(header) > 1 and body and all(map(_UNITS.fullmatch, _filled(grid[body[0]]))):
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
