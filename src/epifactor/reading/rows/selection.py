"""Ids, filters and exclusions. Each acts on whole rows."""

import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epifactor.arrays import Flags
from epifactor.errors import DataError, SettingsError, counted, list_some, suggest
from epifactor.reading.options import Options
from epifactor.reading.times.axis import TimeAxis
from epifactor.record.people import label_key
from epifactor.tables.cells import one_line, plain_number, quote, read_numbers
from epifactor.tables.dates import read_moment
from epifactor.tables.problems import Problems, as_argument
from epifactor.tables.table import Table, is_blank

_TEST = re.compile(r"([^<>=!]+)(<=|>=|==|!=|=|<|>)(.*)", re.DOTALL)
_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "=": operator.eq,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_QUOTED_OR_BARE = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^,]*))\s*(?:,|$)""")


def filter_rows(table: Table, options: Options, notices: list[str]) -> Table:
    """Keep the rows that pass every `where` test."""
    kept = np.ones(len(table), dtype=bool)
    for test in options.where:
        match = _TEST.fullmatch(test)
        if not match:
            raise SettingsError(
                f"Cannot read the filter {quote(test)}. Write a column, a comparison and a value, "
                "like 'village=A', 'class=1,2', 'status!=suspect' or 'age<15'."
            )
        column = table.find(match[1].strip().strip("\"'"), "--where")
        sign, value = match[2], match[3].strip()
        on_dates = read_moment(value.strip("\"'")) and value not in table.columns[column]
        if sign not in ("=", "==", "!=") or on_dates:
            passes, blanks = _compare(table, kept, column, sign, value.strip("\"'"), options)
        else:
            passes, blanks = _among(table, column, value, options) != (sign == "!="), 0
        before = int(kept.sum())
        kept &= passes
        if not kept.any():
            raise DataError(f"No rows are left after the filter {quote(test)}. Loosen it.")
        notices.append(
            f"The filter {quote(test)} keeps {int(kept.sum()):,} of {counted(before, 'row')}."
            + (f" It drops {blanks:,} for having no value there." if blanks else "")
        )
    return table.keep(kept.tolist()) if options.where else table


def filtered_columns(table: Table, options: Options) -> set[str]:
    tests = filter(None, map(_TEST.fullmatch, options.where))
    return {table.find(test[1].strip().strip("\"'"), "--where") for test in tests}


def _among(table: Table, column: str, listed: str, options: Options) -> Flags:
    cells = table.columns[column]
    numbers, _ = read_numbers(table.filled(column), options.decimal, table.semicolons)

    def key(text: str, number: float | None) -> str | float:
        return "" if is_blank(text) else label_key(text) if number is None else number

    keys = {cell: key(cell, numbers.get(cell)) for cell in set(cells)}
    values = ["".join(parts).strip() for parts in _QUOTED_OR_BARE.findall(listed)]
    present = set(keys.values())
    # One label may hold commas of its own.
    values = [listed] if "," in listed and label_key(listed) in present else values[:-1] or values
    wanted = {key(value, plain_number(value)): value for value in values}
    for value_key, value in wanted.items():
        # A misspelt value after != would quietly keep every row.
        if value_key != "" and value_key not in present:
            advice = suggest(value, table.filled(column)[:1000])
            raise DataError(f"No row has {quote(value)} in column {quote(column)}. {advice}")
    return np.array([keys[cell] in wanted for cell in cells], dtype=bool)


def _compare(
    table: Table, kept: Flags, column: str, sign: str, value: str, options: Options
) -> tuple[Flags, int]:
    """Which rows pass a test of numbers or dates, and how many more it drops for being blank."""
    axis = TimeAxis(table, [column], replace(options, resolution="auto"), [])
    problems = Problems()
    values = np.full(len(table), np.nan)
    values[kept] = axis.read(table.keep(kept.tolist()), column, problems)
    problems.raise_any()
    bound, width = axis.locate(value, f"Compare column {quote(column)}")
    # A date or a week stands for the whole of it.
    values = np.where((values >= bound) & (values < bound + width), bound, values)
    passes = _COMPARISONS[sign](values, bound)
    return passes, int((np.isnan(values) & kept & ~passes).sum())


def exclude_rows(
    table: Table, ids: dict[int, str], exclude: Sequence[tuple[str, str]], notices: list[str]
) -> Table:
    if not exclude:
        return table
    known = {label_key(who) for who in ids.values()}
    reasons: dict[str, str] = {}
    for listed, reason in exclude:
        if label_key(listed) in known:
            reasons[listed] = reason
        elif listed.lower() != "none":
            reasons |= {who.strip(): reason for who in listed.split(",")}
    for who in reasons:
        if label_key(who) not in known:
            advice = suggest(who, list(ids.values())[:1000])
            raise DataError(f"There is nobody with the id {quote(who)} to exclude. {advice}")
    for reason in dict.fromkeys(reasons.values()):
        names = [as_argument(who) for who in reasons if reasons[who] == reason]
        because = f": {one_line(reason).rstrip('.')}" if reason else ""
        notices.append(f"Left out case{'s' * (len(names) > 1)} {list_some(names)}{because}.")
    excluded = {label_key(who) for who in reasons}
    return table.keep([label_key(ids[row]) not in excluded for row in table.rows])
