"""A file or DataFrame of contacts: a list of pairs, or a square matrix."""

import math
import re
from collections.abc import Sequence
from itertools import dropwhile
from pathlib import Path
from typing import Any, NamedTuple

from epifactor.errors import DataError
from epifactor.tables import headers
from epifactor.tables.cells import UNSAVED, cell_text, looks_numeric, quote, read_numbers
from epifactor.tables.limits import MOST_BYTES
from epifactor.tables.memory import from_memory
from epifactor.tables.problems import Problems, name_all
from epifactor.tables.sources import Hints, read_bytes, read_grid
from epifactor.tables.table import Table, is_blank, looks_like_time, name_columns, tidy

Edge = tuple[str, str, float]

_FROM = re.compile("(from|source|src|infector|ego|sender)(id|node)?")
_TO = re.compile("(to|target|dst|infectee|alter|receiver)(id|node)?")
_WEIGHT = re.compile(
    "weights?|w|wt|strength|intensity|rate|value|n|count|contacts|frequency|freq|duration|"
    "hours|minutes|seconds"
)


class EdgeList(NamedTuple):
    edges: list[Edge]
    from_matrix: bool
    heading: tuple[str, ...] = ()  # what was taken for the header of the two columns of ids


def read_edges(source: Any, notices: list[str]) -> EdgeList:
    """The contacts in the file at a path, or in a DataFrame."""
    if not isinstance(source, Path):
        if list(map(cell_text, source.columns)) != list(
            map(cell_text, getattr(source, "index", ()))
        ):
            table = from_memory(source)
            has_header = not all(map(looks_numeric, table.columns))
            return _from_pairs(table, has_header, notices)
        cells = [[cell_text(value) for value in row] for row in source.itertuples()]
        return _from_matrix([row[0] for row in cells], dict(enumerate(cells, start=1)), False)
    grid = read_grid(read_bytes(source, MOST_BYTES), Hints(), notices)
    rows = _trimmed(grid.rows)
    (top, header), *body = rows.items()
    if body and header[1:] == [row[0] for _, row in body]:
        return _from_matrix(header[1:], dict(body), grid.semicolons)
    has_header = _is_header(header, [row for _, row in body])
    if has_header:
        del rows[top]
    columns = [[row[at] for row in rows.values()] for at in range(len(header))]
    named = name_columns(header if has_header else [""] * len(header), columns)
    return _from_pairs(Table(named, list(rows), semicolons=grid.semicolons), has_header, notices)


def _trimmed(grid: list[list[str]]) -> dict[int, list[str]]:
    """The rows by number, of one width, without a title, empty rows or empty columns."""
    used = [(number, row) for number, row in enumerate(map(tidy, grid), start=1) if any(row)]
    used = list(dropwhile(lambda item: sum(map(bool, item[1])) < 2, used))
    if not used:
        raise DataError("It holds no contacts. Give two columns of ids, such as from,to.")
    kept = sorted({at for _, row in used for at, cell in enumerate(row) if cell})
    return {number: [row[at] if at < len(row) else "" for at in kept] for number, row in used}


def _is_header(first: list[str], body: list[list[str]]) -> bool:
    ids = {cell for row in body for cell in row[:2]} - {""}
    return not any(map(looks_like_time, first)) and not ids & set(first[:2])


def _from_matrix(ids: list[str], rows: dict[int, list[str]], semicolons: bool) -> EdgeList:
    """Each row is an id, then its weight on each of `ids`. A blank is no contact."""
    distinct = {cell for row in rows.values() for cell in row[1:]}
    numbers, _ = read_numbers(distinct - {""}, None, semicolons)
    problems, edges = Problems(), []
    for number, (source, *cells) in rows.items():
        for target, cell in zip(ids, cells, strict=True):
            is_empty = cell == "" or (source == target and is_blank(cell))
            if not is_empty and (weight := _weight(numbers, number, target, cell, problems)):
                edges.append((source, target, weight))
    problems.raise_any()
    return EdgeList(edges, from_matrix=True)


def _from_pairs(table: Table, has_header: bool, notices: list[str]) -> EdgeList:
    ends = _id_columns(table, has_header)
    others = [c for c in table.columns if c not in ends and table.filled(c)]
    problems = Problems()
    weights = [1.0] * len(table)
    if column := _weight_column(table, others, has_header, notices):
        numbers, _ = read_numbers(table.filled(column), None, table.semicolons)
        cells = zip(table.rows, table.columns[column], strict=True)
        weights = [_weight(numbers, row, column, cell, problems) for row, cell in cells]
    for end in ends:
        for row, cell in zip(table.rows, table.columns[end], strict=True):
            if cell in ("", UNSAVED):
                problems.add(
                    row, end, cell, "is no id", "Each contact needs the ids of two people."
                )
    problems.raise_any()
    edges = list(zip(table.columns[ends[0]], table.columns[ends[1]], weights, strict=True))
    return EdgeList(edges, False, tuple(ends) if has_header else ())


def _id_columns(table: Table, has_header: bool) -> list[str]:
    ends = [
        column
        for pattern in (_FROM, _TO)
        for column in table.columns
        if pattern.fullmatch(headers.squash(column))
    ]
    if len(ends) == 2:
        return ends
    ends = list(table.columns)
    if has_header and len(ends) > 2:
        # pandas and R write row numbers first, under no header.
        ends = [c for c in ends if not (c == "column 1" or _is_weight(c) or _is_when(c))]
    if len(ends) < 2:
        raise DataError("Contacts need two columns of ids. Head them from and to.")
    return ends[:2]


def _weight_column(
    table: Table, others: Sequence[str], has_header: bool, notices: list[str]
) -> str | None:
    if not has_header:
        if len(others) > 1:
            raise DataError("With over three columns it needs a header, such as from,to,weight.")
        return next(iter(others), None)
    others = [column for column in others if column != "column 1"]
    named = [c for c in others if headers.squash(c) == "weight"] or list(filter(_is_weight, others))
    numeric = [c for c in others if not _is_when(c) and all(map(looks_numeric, table.filled(c)))]
    if len(named) > 1 or (numeric and not named):
        raise DataError(
            f"It is not clear whether {name_all(named or numeric)} holds the contacts' weights. "
            "Head the column of weights 'weight', or delete it if all contacts count alike."
        )
    if unused := [column for column in others if column not in named]:
        notices.append(
            f"The contacts' {name_all(unused)} is not used: each contact lasts the whole outbreak"
            + (f", weighted by {quote(named[0])}." if named else ", and all count alike.")
        )
    return next(iter(named), None)


def _is_weight(column: str) -> bool:
    return any(map(_WEIGHT.fullmatch, headers.words(column)))


def _is_when(column: str) -> bool:
    return not _is_weight(column) and (headers.is_bare_time(column) or headers.names_a_time(column))


def _weight(
    numbers: dict[str, float], row: int, column: str, cell: str, problems: Problems
) -> float:
    weight = numbers.get(cell, math.nan)
    if not 0 <= weight < math.inf:
        advice = "Each weight must be a finite number of zero or more, with no thousands mark."
        problems.add(row, column, cell, "is not a weight", advice)
    return weight
