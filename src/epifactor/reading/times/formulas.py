"""Times derived from other columns, such as `min(rash + 3, death)`."""

import ast
import keyword
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import DataError, suggest
from epifactor.tables.cells import quote
from epifactor.tables.limits import DEEPEST_FORMULA, LARGEST_TIME, LONGEST_FORMULA
from epifactor.tables.table import Table


def _first_recorded(first: Floats, second: Floats) -> Floats:
    return np.where(np.isnan(first), second, first)


# Each passes over blanks, so that a death date matters only for those who died.
_FUNCTIONS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "min": np.fmin,
    "max": np.fmax,
    "first": _first_recorded,
}
_BETWEEN = "between"
_WORD = re.compile(r"""'[^']*'|"[^"]*"|\w+""")
_GRAMMAR = (
    "A formula holds columns (in quotes if their names have spaces), plus or minus a number of "
    "days, and min(...), max(...), first(...) or between(a, b) of these."
)


@dataclass(frozen=True)
class Formula:
    """A column, or a function of formulas, moved by some days."""

    head: str
    arguments: tuple["Formula", ...] = ()
    shift: float = 0.0

    @property
    def columns(self) -> list[str]:
        if not self.arguments:
            return [self.head]
        return list(dict.fromkeys(name for part in self.arguments for name in part.columns))

    @property
    def ranges(self) -> list["Formula"]:
        """Each `between` that the formula holds."""
        own = [self] if self.arguments and self.head == _BETWEEN else []
        return own + [inner for part in self.arguments for inner in part.ranges]

    def evaluate(self, times: Mapping[str, Floats], is_latest: bool = False) -> Floats:
        """The earliest times from the columns' earliest, or the latest from their latest."""
        if not self.arguments:
            return times[self.head] + self.shift
        parts = [part.evaluate(times, is_latest) for part in self.arguments]
        if self.head == _BETWEEN:
            return np.where(np.isnan(parts[0] + parts[1]), np.nan, parts[is_latest]) + self.shift
        return reduce(_FUNCTIONS[self.head], parts) + self.shift

    def written(self, table: Table, at: int) -> str:
        """The cells of one row that the formula reads."""
        return ", ".join(filter(None, (table.columns[column][at] for column in self.columns)))

    def __str__(self) -> str:
        text = self.head
        if self.arguments:
            text += f"({', '.join(map(str, self.arguments))})"
        return f"{text} {'+-'[self.shift < 0]} {abs(self.shift):g}" if self.shift else text


def parse_formula(text: str, table: Table, flag: str) -> Formula:
    """A column's name, or failing that a formula of columns."""
    if table.match(text) or not set(text) & set("+-(\"'"):
        return Formula(table.find(text, flag))
    if len(text) > LONGEST_FORMULA:
        raise DataError(f"The formula for {flag} is over {LONGEST_FORMULA:,} characters long.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(_WORD.sub(_quoted_if_reserved, text), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise _neither(text, table, flag) from None

    def build(node: ast.expr, depth: int) -> Formula:
        if depth > DEEPEST_FORMULA:
            raise DataError(f"The formula for {flag} is nested over {DEEPEST_FORMULA} deep.")
        match node:
            case ast.Name(id=name) | ast.Constant(value=str(name)):
                return Formula(table.find(name, flag))
            case ast.Call(func=ast.Name(id=name), args=[_, *_] as parts, keywords=[]):
                if name in _FUNCTIONS or (name == _BETWEEN and len(parts) == 2):
                    return Formula(name, tuple(build(part, depth + 1) for part in parts))
            case ast.BinOp(
                moved, ast.Add() | ast.Sub() as sign, ast.Constant(int() | float() as days)
            ) | ast.BinOp(ast.Constant(int() | float() as days), ast.Add() as sign, moved) if (
                days <= LARGEST_TIME
            ):
                inner = build(moved, depth + 1)
                shift = days if isinstance(sign, ast.Add) else -days
                return Formula(inner.head, inner.arguments, inner.shift + shift)
        raise _neither(text, table, flag)

    return build(tree, 0)


def _quoted_if_reserved(word: re.Match[str]) -> str:
    """Python keeps some words for itself, but `from` is a usual name for a column."""
    return repr(word[0]) if keyword.iskeyword(word[0]) else word[0]


def _neither(text: str, table: Table, flag: str) -> DataError:
    advice = suggest(text, table.columns)
    return DataError(f"{flag} {quote(text)} is not a column or a formula. {advice} {_GRAMMAR}")
