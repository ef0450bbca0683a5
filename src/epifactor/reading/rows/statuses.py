"""What other columns say about whether a row is a case."""

import re
from collections.abc import Collection

import numpy as np

from epifactor.arrays import Flags
from epifactor.errors import DataError
from epifactor.reading.columns.contents import holds_times
from epifactor.reading.columns.roles import Roles
from epifactor.tables import headers
from epifactor.tables.cells import NO, YES, as_word, quote
from epifactor.tables.problems import as_argument, name_all, name_rows
from epifactor.tables.table import Table

ILL = YES | {"case", "ill", "sick", "infected", "positive", "symptomatic", "confirmed"}
ILL |= {"probable", "suspected", "recovered", "died", "dead", "death", "removed"}
_NO_CASE = {
    "control",
    "negative",
    "susceptible",
    "not ill",
    "uninfected",
    "not infected",
    "escaped",
}
WELL = NO | _NO_CASE | {"well", "healthy"}
_STRUCK = (
    "discard(ed)?|exclu(de|ded|e|ido)|ruledout|rejected|duplicated?|deleted|cancell?ed|invalid|"
    "omit(ted)?|descartad[oa]|denotified|withdrawn|falsepositive"
)
_STRUCK_VALUE = re.compile(f"(?:case)?(?:{_STRUCK})(?:case)?|(?:nota|not|non|no)(?:un)?cas[eo]?")
_STRUCK_HEADER = re.compile(f"(?:is)?(?:{_STRUCK})")
_CASE_HEADER = re.compile("(?:is|was)?(?:case|ill|sick|infected|included?|valid)")
_TEST_HEADER = re.compile("(?:lab|test|pcr|final)(?:test)?(?:result)?|result")
_LATER_EVENT = re.compile("death|recovery|removal|admission|discharge|isolation|hospitali[sz]ation")
_MOST_LEVELS = 50


def holding(table: Table, columns: Collection[str], values: Collection[str]) -> Flags:
    found, words = np.zeros(len(table), dtype=bool), set(map(as_word, values))
    for column in columns:
        cells = table.columns[column]
        matching = {cell for cell in set(cells) if as_word(cell) in words}
        found |= np.array([cell in matching for cell in cells], dtype=bool)
    return found


def status_columns(table: Table, roles: Roles) -> list[str]:
    spoken_for = {roles.id, *roles.time_columns}
    return [
        column
        for column in table.columns
        if headers.is_status(column) and column not in spoken_for and not holds_times(table, column)
    ]


def statuses(table: Table, roles: Roles) -> tuple[Flags, Flags]:
    """Which rows are marked as ill, and which as not."""
    columns = status_columns(table, roles)
    ill = holding(table, columns, ILL)
    # An outcome of "well" describes a case who got better.
    well = holding(table, [c for c in columns if "outcome" not in headers.squash(c)], WELL)
    for column in columns:
        well |= holding(table, [column], _denials(table, column))
    return ill, well & ~ill


def _denials(table: Table, column: str) -> list[str]:
    """The values of a column that say that a row is no case."""
    name, levels = headers.squash(column), table.filled(column)
    if len(levels) > _MOST_LEVELS:
        return []
    words: Collection[str] = ()
    if _STRUCK_HEADER.fullmatch(name):
        words = YES
    elif _CASE_HEADER.fullmatch(name) and set(map(as_word, levels)) <= YES | NO:
        words = NO
    elif headers.is_status(column) and "outcome" not in name:
        words = _NO_CASE

    def denies(cell: str) -> bool:
        start = headers.squash(re.split("[(:;,]| - ", cell)[0])  # a reason may follow
        return as_word(cell) in words or bool(_STRUCK_VALUE.fullmatch(start))

    return list(filter(denies, levels))


def refuse_non_cases(
    table: Table, roles: Roles, has_times: Flags, settled: Collection[str], notices: list[str]
) -> None:
    """A row with times that is marked as discarded may be a mistake, or someone who escaped."""
    for column in table.columns:
        if column in (roles.id, roles.group, *roles.time_columns, *roles.counts, *settled):
            continue
        tests = [column] if _TEST_HEADER.fullmatch(headers.squash(column)) else []
        if rows := table.rows_where(has_times & holding(table, tests, ("negative", "neg"))):
            notices.append(
                f"Counted {name_rows(rows)} as cases, though {quote(column)} is negative. To leave "
                "them out, give --where."
            )
        if not (denials := _denials(table, column)):
            continue
        if rows := table.rows_where(has_times & holding(table, [column], denials)):
            test = f"{column}!=" + ",".join(f'"{d}"' if "," in d else d for d in denials)
            raise DataError(
                f"Column {quote(column)} marks {name_rows(rows)} as no case ({name_all(denials)}), "
                "but there is a time there. To leave such rows out, give --where "
                f"{quote(test, 300)}; blank their times instead if the population is to count "
                "them. To count them as "
                f"cases, give --ignore {as_argument(column)}."
            )


def refuse_mixed_events(table: Table, roles: Roles, settled: Collection[str]) -> None:
    """In a log of events, one person's onset and death are two rows, but not two cases."""
    if len(roles.times) > 1 or any(map(headers.time_kind, roles.time_columns)):
        return
    for column in table.columns:
        levels = table.filled(column)
        if column in (roles.group, *settled) or len(levels) > _MOST_LEVELS:
            continue
        onsets = [level for level in levels if "onset" in headers.squash(level)]
        if onsets and (others := [level for level in levels if _LATER_EVENT.search(level.lower())]):
            raise DataError(
                f"Column {quote(column)} mixes kinds of event, {name_all(onsets + others)}, so one "
                "person may be counted twice. Keep one with --where "
                f"{quote(f'{column}={onsets[0]}')}. "
                f"If nobody is, give --ignore {as_argument(column)}."
            )
