"""Long tables of counts, which stack several series. Only some kinds of series can be added up."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import DataError
from epifactor.reading.columns.contents import holds_dates, holds_numbers
from epifactor.reading.columns.roles import Roles
from epifactor.reading.options import Options
from epifactor.reading.rows.groups import Division, label_codes
from epifactor.reading.times.axis import TimeAxis
from epifactor.tables import headers
from epifactor.tables.cells import quote
from epifactor.tables.problems import Problems, as_argument, name_all
from epifactor.tables.table import Table, places

_REPORT = re.compile("report|issue|version|vintage|asof|delay|lag|publish|release|snapshot|update")
_EVENT = re.compile(
    "onset|death|died|dead|deceased|recover|hospitali|admi[ts]|discharg|^(new|total)?cases$|"
    "^active|cumul|^test(s|ed)$"
)
_TOTAL = re.compile("(grand)?totals?|all(ages|regions|areas|cases)?|overall|both(sexes)?|national")
_ADD_UP = "If every row counts different people, give --count-kind new to add them up."
_LABEL = "If the rows are of different places, add a column that names them."


def combined(*codes: Integers) -> Integers:
    """One code for each distinct combination."""
    together = np.zeros(len(codes[0]), dtype=np.int64)
    for each in codes:
        together = np.unique(together * (each.max() + 2) + each + 1, return_inverse=True)[1]
    return together


class Stacks(NamedTuple):
    """How the rows that share a time differ. Each array has a code for each row."""

    slots: Integers  # of its group and time
    strata: dict[str, Integers]  # by column
    reports: list[str]  # those of the strata that date a report
    series: Integers


def find_stacks(table: Table, roles: Roles, time: Floats, division: Division) -> Stacks:
    slots = combined(division.codes, np.unique(time, return_inverse=True)[1])
    strata = _strata(table, roles, slots) if slots.max() + 1 < len(table) else {}
    reports = [c for c in strata if _REPORT.search(headers.squash(c)) or holds_dates(table, c)]
    reports = [c for c in reports if not headers.is_group(c.removeprefix("reporting"))]
    others = [codes for column, codes in strata.items() if column not in reports]
    return Stacks(slots, strata, reports, combined(division.codes, *others))


def settle_stacks(
    table: Table,
    roles: Roles,
    stacks: Stacks,
    counts: Floats,
    are_totals: bool,
    division: Division,
    options: Options,
    notices: list[str],
) -> Flags:
    """Refuse what cannot be added up, and mark the rows that no later report supersedes.

    If the counts may be running totals, no message may offer `--count-kind new`.
    """
    slots, strata, reports, series = stacks
    kept, others = np.ones(len(table), dtype=bool), [c for c in strata if c not in reports]
    is_settled = options.is_new
    if not is_settled:
        advice = "Delete any duplicate row. " + (_LABEL if are_totals else _ADD_UP)
        _refuse_repeats(table, roles, combined(slots, *strata.values()), division, advice)
    if reports and options.count_kind in ("latest", "cumulative"):
        kept = _last_reports(table, reports[0], combined(slots, series), options)
        notices.append(f"Took each count from its last {quote(reports[0])}.")
    elif reports and not is_settled:
        raise DataError(
            f"Each {quote(roles.time_columns[0])} has a count for several values of "
            f"{quote(reports[0])}. If each report gives the total so far, give "
            "--count-kind latest. If it gives only the cases added, give --count-kind new."
        )
    for column in others:
        if not is_settled and not any(table.match(name) == column for name in options.ignore):
            advice = _ADD_UP
            if are_totals or options.count_kind:
                advice = advice.replace("--count-kind new", f"--ignore {as_argument(column)}")
            _refuse_overlap(table, column, strata[column][kept], counts[kept], slots[kept], advice)
    if others or (reports and is_settled):
        notices.append(
            f"Added up the counts over {name_all(others or reports)}, as one outbreak. To keep one "
            "series give --where" + ("." if roles.group else ", or to keep them apart --group.")
        )
    return kept


def _strata(table: Table, roles: Roles, slots: Integers) -> dict[str, Integers]:
    """The columns of labels that tell apart the rows of one time."""
    strata: dict[str, Integers] = {}
    spoken_for = {roles.id, *roles.counts, *roles.time_columns}
    labels = [
        column
        for column in table.columns
        if column not in spoken_for
        and not (headers.is_tally(column) and holds_numbers(table, column))
    ]
    told = slots
    for column in sorted(labels, key=lambda column: holds_numbers(table, column)):
        codes = label_codes(table, column)[1]
        is_series = codes.max() + 1 < len(table) or holds_dates(table, column)
        if (is_series or not holds_numbers(table, column)) and (
            finer := combined(told, codes)
        ).max() > told.max():
            strata[column], told = codes, finer
    return strata


def _refuse_repeats(
    table: Table, roles: Roles, keys: Integers, division: Division, advice: str
) -> None:
    column, problems = roles.time_columns[0], Problems()
    first = np.unique(keys, return_index=True)[1][keys]
    for at in places(first != np.arange(len(table))):
        fault = (
            f"repeats the day in row {table.rows[first[at]]}{division.place(division.codes[at])}"
        )
        problems.add(table.rows[at], column, table.columns[column][at], fault, advice)
    problems.raise_any()


def _last_reports(table: Table, column: str, keys: Integers, options: Options) -> Flags:
    problems = Problems()
    reported = TimeAxis(table, [column], options, []).read(table, column, problems)
    for at in places(np.isnan(reported)):
        problems.add(table.rows[at], column, "", "does not date the report", "Fill it in.")
    problems.raise_any()
    last = np.full(keys.max() + 1, -np.inf)
    np.maximum.at(last, keys, reported)
    return np.asarray(reported == last[keys])


def _refuse_overlap(
    table: Table, column: str, codes: Integers, counts: Floats, slots: Integers, advice: str
) -> None:
    """Places and kinds of people can be added up. Kinds of event, and totals, cannot."""
    levels = label_codes(table, column)[0]
    totals = [level for level in levels if _TOTAL.fullmatch(headers.squash(level))]
    totals = totals or _sums_of_the_rest(levels, codes, counts, slots)
    if totals:
        test = as_argument(f"{column}={totals[0]}")
        raise DataError(
            f"In {quote(column)}, {quote(totals[0])} seems to be the total of the other rows. Keep "
            f"it alone with --where {test}, or drop it with --where "
            f"{test.replace('=', '!=', 1)}. {advice}"
        )
    events = [level for level in levels if _EVENT.search(headers.squash(level))]
    is_place = headers.is_attribute(column) and not headers.is_bare_time(column)
    if events or not is_place:
        likely = min(levels, key=lambda level: not re.search("onset|case|confirm", level.lower()))
        raise DataError(
            f"The table stacks a series of counts for each {quote(column)}: {name_all(levels)}. If "
            "one person can be in several, as with onsets and deaths, keep one with --where "
            f"{as_argument(f'{column}={likely}')}. {advice}"
        )


def _sums_of_the_rest(
    levels: Sequence[str], codes: Integers, counts: Floats, slots: Integers
) -> list[str]:
    overall = np.bincount(slots, weights=counts)
    sizes = np.bincount(codes + 1, weights=counts, minlength=len(levels) + 1)[1:]
    largest = int(sizes.argmax())
    own = np.bincount(slots, weights=counts * (codes == largest))
    is_total = (sizes > 0).sum() > 2 and (own > 0).sum() > 2 and (2 * own == overall).all()
    return [levels[largest]] if is_total else []
