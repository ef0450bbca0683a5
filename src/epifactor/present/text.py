"""Numbers, times and tables as text. The terminal, notebooks and reports all share these."""

import math
import re
import sys
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from rich.cells import cell_len

from epifactor.record.moments import moment as moment

WIDTH = 80
BLANK = "-"
_GAP = "  "
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_QUOTED_OR_DECIMAL = re.compile(r"""("[^"]*"|'[^']*')|(?<![\w.])\d+\.\d{6,}(?:e[-+]?\d+)?""")


@dataclass(frozen=True)
class Table:
    """Cells that are already text. `align` has an "l" or an "r" for each column."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    note: str = ""
    marked: frozenset[tuple[int, int]] = frozenset()  # (row, column) of cells that signal trouble

    def without(self, *headings: str) -> "Table":
        kept = [column for column, name in enumerate(self.headings) if name not in headings]
        return Table(
            [self.headings[column] for column in kept],
            [[row[column] for column in kept] for row in self.rows],
            "".join(self.align[column] for column in kept),
            self.note,
            frozenset((row, kept.index(column)) for row, column in self.marked if column in kept),
        )

    def without_empty_columns(self) -> "Table":
        columns = enumerate(self.headings)
        return self.without(*(name for at, name in columns if not any(r[at] for r in self.rows)))


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot move the cursor or break a line."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def number(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, with an exponent only when very large or small."""
    if value is None or math.isnan(value):
        return BLANK
    if value == 0 or math.isinf(value):
        return f"{value + 0:g}"
    if not 1e-4 <= abs(value) < 1e7:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{mantissa}e{int(exponent)}"
    size = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:.{max(digits - 1 - size, 0)}f}"


def with_error(value: float | None, error: float | None, decimals: int = 2) -> str:
    """`value ± error`. An error too small to show is rounded up, never down to nothing."""
    if value is None or not math.isfinite(value):
        return number(value)
    shown = f"{value:z.{decimals}f}"
    if error is None or value == error == 0:  # the latter is a model set against itself
        return shown
    if not math.isfinite(error):
        return f"{shown} ± ?"
    return f"{shown} ± {error and max(error, 10.0**-decimals):.{decimals}f}"


def from_log(logarithm: float) -> str:
    """The number whose natural logarithm this is, however far beyond floating point."""
    if not math.isfinite(logarithm) or abs(logarithm) < 9:
        return number(math.exp(logarithm))
    exponent, fraction = divmod(logarithm / math.log(10), 1)
    mantissa, carry = f"{10**fraction:.1e}".split("e")
    return f"{mantissa}e{int(exponent) + int(carry)}"


def probability(value: float) -> str:
    """Never rounded to certainty."""
    if value in (0, 1):
        return f"{value:g}"
    return "<0.001" if value < 0.001 else ">0.999" if value > 0.999 else f"{value:.3f}"


def percent(share: float) -> str:
    """To two figures, as far as a hundredth of a per cent."""
    return f"{100 * share:.{2 if share < 0.00995 else 1 if share < 0.0995 else 0}f}%"


def rounded_expression(expression: str) -> str:
    """An expression with its long decimals shortened, for display only."""
    return _QUOTED_OR_DECIMAL.sub(lambda m: m[1] or f"{float(m[0]):.4g}", expression)


def paragraph(text: str, indent: str = "", hanging: str | None = None) -> str:
    """Wrapped at spaces only, so that no name or number is ever split."""
    wrapped = textwrap.fill(
        printable(text).replace("± ", "±\0"),  # the sign stays with its number
        WIDTH,
        initial_indent=indent,
        subsequent_indent=indent if hanging is None else hanging,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return wrapped.replace("\0", " ")


def table_text(table: Table, indent: str = "") -> str:
    """Aligned columns. If they are too wide, a long first cell gets a line to itself."""
    rows = [[printable(cell) for cell in row] for row in (table.headings, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    room = WIDTH - len(indent) - sum(widths[1:]) - len(_GAP) * (len(widths) - 1)
    widths[0] = min(widths[0], max(room, cell_len(rows[0][0])))
    rows.insert(1, ["-" * width for width in widths])
    lines = []
    for first, *others in rows:
        if cell_len(first) > widths[0]:
            lines.append(indent + first)
            first = ""
        cells = zip([first, *others], widths, table.align, strict=True)
        lines.append((indent + _GAP.join(_padded(*cell) for cell in cells)).rstrip())
    return "\n".join([*lines, *([paragraph(table.note, indent)] if table.note else [])])


def show_result(text: str) -> None:
    """Print to standard output, spelling out whatever its encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    if "±".encode(encoding, errors="ignore") == b"":
        text = text.replace("±", "+/-")
    print(text.encode(encoding, errors="backslashreplace").decode(encoding), flush=True)


def show_notices(notices: Sequence[str]) -> None:
    for notice in notices:
        with suppress(OSError):  # a full log must not end the run
            print(paragraph(f"Note: {notice}", hanging="  "), file=sys.stderr)


def _padded(cell: str, width: int, side: str) -> str:
    padding = " " * (width - cell_len(cell))
    return cell + padding if side == "l" else padding + cell
