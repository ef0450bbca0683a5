"""Who each row is about. Some rows are not further people, and some people are not cases."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epifactor.arrays import Flags
from epifactor.errors import DataError, counted, list_some, suggest
from epifactor.reading.columns.roles import Roles
from epifactor.record.people import label_key
from epifactor.tables import headers
from epifactor.tables.cells import NO, UNKNOWN, YES, as_word, quote
from epifactor.tables.problems import Problems, as_argument, name_all, name_rows
from epifactor.tables.table import Table, is_blank, places

_TICKED = YES | {"x"}


def identify(table: Table, column: str | None, group: str | None = None) -> dict[int, str]:
    """The id for each row number. Without a column of ids, rows are counted from 1.

    If each group numbers its own people, an id is the group's name, a slash and the number.
    """
    if column is None:
        return {row: str(number) for number, row in enumerate(table.rows, start=1)}
    cells = table.columns[column]
    if group:
        pairs = list(zip(table.columns[group], cells, strict=True))
        if len({pair for pair in pairs if not is_blank(pair[1])}) > len(table.filled(column)):
            cells = [cell if is_blank(cell) else f"{name}/{cell}" for name, cell in pairs]
    rows = zip(table.rows, cells, strict=True)
    return {row: f"row {row}" if is_blank(cell) else cell for row, cell in rows}


def one_row_each(
    table: Table,
    ids: dict[int, str],
    column: str | None,
    timed: Sequence[str],
    problems: Problems,
    notices: list[str],
) -> Table:
    """Join the rows of a person's visits, if they agree on the `timed` columns. Refuse others."""
    if column is None or len({label_key(ids[row]) for row in table.rows}) == len(table):
        return table
    rows_of: dict[str, list[int]] = {}
    for at, row in enumerate(table.rows):
        rows_of.setdefault(label_key(ids[row]), []).append(at)
    repeated = [rows for rows in rows_of.values() if len(rows) > 1]
    columns = {name: list(cells) for name, cells in table.columns.items()}
    has_visits = any(map(headers.is_visit, columns))
    varying: dict[str, None] = {}
    for first, *others in repeated:
        values = {
            name: list(
                dict.fromkeys(cells[at] for at in (first, *others) if not is_blank(cells[at]))
            )
            for name, cells in columns.items()
            if name != column
        }
        agree = all(len(values.get(name, ())) <= 1 for name in timed)
        if not (has_visits and agree):
            advice = _advice(table, column, is_same=all(len(each) <= 1 for each in values.values()))
            fault = f"repeats the id in row {table.rows[first]}"
            fault += "" if agree else " with another time"
            for at in others:
                problems.add(table.rows[at], column, columns[column][at], fault, advice)
        for name, each in values.items():
            # "unknown" is the only sign that someone with no time is a case, so it outlasts blanks.
            written = (columns[name][at] for at in (first, *others))
            kept = each or [cell for cell in written if cell.lower() in UNKNOWN] or [""]
            columns[name][first] = kept[0]
            varying |= {name: None} if len(each) > 1 else {}
    if problems:
        return table
    notices.append(
        f"Joined the repeat visits of {counted(len(repeated), 'person', 'people')}, so "
        f"{len(table):,} rows are {len(rows_of):,} people."
        + f" Each keeps their first value of {name_all(varying)}."
        * bool(varying)
    )
    firsts = {rows[0] for rows in rows_of.values()}
    return replace(table, columns=dict(columns)).keep([at in firsts for at in range(len(table))])


def _advice(table: Table, column: str, is_same: bool) -> str:
    advice = "Each person needs one row, so delete duplicates or keep one visit with --where."
    if is_same:
        return advice
    if groups := [c for c in table.columns if headers.is_group(c) and c != column]:
        pairs = zip(table.columns[groups[0]], table.columns[column], strict=True)
        if len(set(pairs)) == len(table):
            advice += (
                f" If each {groups[0]} is a separate outbreak, give --group "
                f"{as_argument(groups[0])}."
            )
    return (
        f"{advice} Only if every row is a different person, give --id with another column, or "
        f"--ignore {as_argument(column)}."
    )


def note_repeats(table: Table, roles: Roles, cases: Sequence[int], notices: list[str]) -> None:
    """Without ids, equal rows may be different people. That is unlikely if they say a lot."""
    spoken_for = {*roles.time_columns, *roles.bounds.values(), roles.group, roles.size}
    others = [column for column in table.columns if column not in spoken_for]
    if roles.id or not others:
        return
    rows = list(zip(*table.columns.values(), strict=True))
    first: dict[tuple[str, ...], int] = {}
    repeats = [at for at in cases if first.setdefault(rows[at], at) != at]
    if not repeats:
        return
    is_named = any(len({table.columns[c][at] for at in cases}) == len(first) > 1 for c in others)
    half = len(rows) // 2
    if is_named or len(others) > 1 or rows[:half] == rows[half:]:
        notices.append(
            f"There are no ids, and {name_rows([table.rows[at] for at in repeats])} "
            f"repeat{'s' * (len(repeats) == 1)} an earlier case in every column. Each was read as "
            "another person; delete any that is a duplicate."
        )


def find_index_rows(
    table: Table,
    names: Sequence[str],
    wanted: Sequence[str],
    roles: Roles,
    notices: list[str],
    flag: str = "--index",
) -> list[int]:
    """The places among `names` of those whom a flag names. For a column, they follow the rows."""
    if not wanted:
        return []
    found: list[int] = []
    known: dict[str, list[int]] = {}
    for at, name in enumerate(names):
        known.setdefault(label_key(name), []).append(at)
        if roles.group and roles.id and (own := table.columns[roles.id][at]) != name:
            known.setdefault(label_key(own), []).append(at)
    for listed in wanted:
        if listed == roles.index:
            found += _marked(table, table.find(listed, "--index"))
            continue
        for who in [listed] if label_key(listed) in known else listed.split(","):
            if not (rows := known.get(label_key(who.strip()))):
                advice = suggest(who, names[:1000])
                raise DataError(f"There is nobody with the id {quote(who)} for {flag}. {advice}")
            if len(rows) > 1:
                notices.append(
                    f"{flag} {as_argument(who)} names {list_some([names[at] for at in rows])}."
                )
            found += rows
    return sorted(set(found))


def marks(table: Table, column: str, advice: str, yes: str = "yes", no: str = "no") -> Flags:
    """Which rows a yes-or-no column marks. A blank is no. It may use two words of its own."""
    ticked = _TICKED | {yes}
    problems, cells = Problems(), table.columns[column]
    for row, cell in zip(table.rows, cells, strict=True):
        if as_word(cell) not in ticked | NO | {no} and not is_blank(cell):
            problems.add(row, column, cell, "is not yes or no", advice)
    problems.raise_any()
    return np.array([as_word(cell) in ticked for cell in cells], dtype=bool)


def _marked(table: Table, column: str) -> list[int]:
    marked = places(marks(table, column, "Mark each index case yes, or 1."))
    if not marked:
        raise DataError(f"Column {quote(column)} marks nobody as an index case. Leave out --index.")
    return marked
