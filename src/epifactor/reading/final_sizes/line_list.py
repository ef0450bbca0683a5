"""A list of people, with the group of each and whether they fell ill."""

import re
from dataclasses import replace

import numpy as np

from epifactor.arrays import Flags
from epifactor.errors import DataError
from epifactor.reading.columns.covariates import gather_people, ignored_columns
from epifactor.reading.columns.roles import Roles
from epifactor.reading.final_sizes import columns
from epifactor.reading.final_sizes.table import introduced_column
from epifactor.reading.options import Options
from epifactor.reading.rows.groups import describe_groups, divide
from epifactor.reading.rows.people import find_index_rows, identify, one_row_each
from epifactor.reading.rows.selection import filtered_columns
from epifactor.reading.rows.sizes import given_sizes
from epifactor.reading.rows.statuses import ILL, WELL, refuse_non_cases
from epifactor.record.final_sizes import INFECTED, INTRODUCED, FinalSizes, noun_for
from epifactor.record.people import People, label_key
from epifactor.tables import headers
from epifactor.tables.cells import NEVER, UNKNOWN, as_word, quote
from epifactor.tables.problems import Problems, as_argument, name_all
from epifactor.tables.table import Table, is_blank, looks_like_time, places

_STATUS = re.compile("(?:case|illness|disease|infection|final)?status")
_INDEX_WORDS = {"index", "index case", "primary", "introduced", "inoculated"}


def read_line_list(
    table: Table,
    known: Roles,
    ids: dict[int, str],
    free: list[str],
    options: Options,
    notices: list[str],
) -> tuple[Roles, FinalSizes, People]:
    """`known` has any columns already found for who fell ill, the ids and the groups' sizes."""
    group, size = _group_column(table, options, free, notices), known.size
    identity = columns.taken(known.id, free) if known.id not in (None, group) else None
    if identity != known.id or len(set(ids.values())) < len(ids):
        ids = identify(table, identity, group)
    timed = _time_columns(table, options, free)
    ill = known.count or columns.named(table, _STATUS, free, "who fell ill")
    problems, marking = Problems(), [ill] if ill else timed
    table = one_row_each(table, ids, identity, marking, problems, notices)
    problems.raise_any()
    before = list(free)
    division, names = divide(table, group), [ids[row] for row in table.rows]
    is_ill = _who_fell_ill(table, ill, timed, notices)
    roles = Roles(id=identity, group=group, size=size)
    if timed and not ill:
        settled = {*timed, *ignored_columns(table, options), *filtered_columns(table, options)}
        refuse_non_cases(table, roles, is_ill, settled, notices)
    is_introduced = _who_was_introduced(table, roles, ill, names, free, options, notices)
    if faulty := [names[at] for at in places(is_introduced & ~is_ill)]:
        raise DataError(f"Those introduced must be cases, but {name_all(faulty)} did not fall ill.")
    listed = division.total(np.ones(len(table), np.int64))
    given = given_sizes(
        table, division, replace(options, population=size or options.population), notices
    )
    if given is None and is_ill.all() and options.population != "listed":
        raise DataError(
            "Everyone listed is a case, so the groups' sizes are not known. Add those who escaped, "
            "or give --population a column or a number; or listed, if they all fell ill."
        )
    if given is not None and (crowded := places(listed > given)):
        where = division.listed(crowded) if group else "the group"
        what = "cases" if is_ill.all() else "people listed"
        raise DataError(f"There are more {what} in {where} than its size, which counts everyone.")
    order = np.argsort(~is_ill, kind="stable")
    people = gather_people(
        table, free, [names[at] for at in order], order.tolist(), options, notices
    )
    members, outcomes = (
        division.codes[order],
        np.where(is_introduced, INTRODUCED, is_ill * INFECTED)[order],
    )
    introduced, described = division.total(1 * is_introduced), {}
    if isinstance(options.introduced, int):  # nobody is named, so the people cannot be told apart
        introduced += options.introduced
        described = describe_groups(table, division, free, options)
        if lost := [column for column in free if column not in described]:
            notices.append(
                f"--introduced gives a number and not who, so {name_all(lost)} cannot be used. To "
                "use them, give it a column that marks those people."
            )
        people, members, outcomes = People(()), members[:0], outcomes[:0]
    sizes = FinalSizes(
        listed if given is None else given,
        division.total(1 * is_ill),
        introduced,
        np.ones(len(division), np.int64),
        group or "group",
        division.names if group else ("1",),
        described,
        members,
        outcomes,
        options.at_least_one_case,
        noun_for(group or ""),
    )
    index = next((column for column in before if column not in free), None)
    return replace(roles, index=index, others=dict.fromkeys(marking, "who fell ill")), sizes, people


def _group_column(
    table: Table, options: Options, free: list[str], notices: list[str]
) -> str | None:
    if options.group:
        return columns.taken(table.find(options.group, "--group"), free)
    found = [column for column in free if headers.is_group(column)]
    found = [column for column in found if noun_for(column) == "household"] or found
    if len(found) > 1:
        raise DataError(f"Any of {name_all(found)} could be the groups. Name one with --group.")
    if found:
        notices.append(f"Took each {quote(found[0])} as a separate group; --group names another.")
        return columns.taken(found[0], free)
    if options.population is None:
        raise DataError(
            "--final-size needs a table with the columns size and cases, or a row for each person "
            "with --group COLUMN. For one group alone, give --population N, or listed."
        )
    return None


def _time_columns(table: Table, options: Options, free: list[str]) -> list[str]:
    kinds = {
        "--infection": options.infection,
        "--onset": options.onset,
        "--removal": options.removal,
    }
    given = [table.find(name, kind) for kind, name in kinds.items() if name and name != "none"]
    found = [column for column in free if headers.time_kind(column) or headers.is_bare_time(column)]
    for column in {*given, *found}:
        columns.taken(column, free)
    return given or [column for column in found if headers.time_kind(column)]


def _who_fell_ill(table: Table, column: str | None, timed: list[str], notices: list[str]) -> Flags:
    if column:
        notices.append(f"Took who fell ill from {quote(column)}.")
        return _marks(table, column, ILL | _INDEX_WORDS, notices)
    if not timed:
        notices.append("No column says who fell ill, so every row was read as a case.")
        return np.ones(len(table), dtype=bool)
    problems, is_ill = Problems(), np.zeros(len(table), dtype=bool)
    for name in timed:
        cells = table.columns[name]
        words = {cell for cell in set(cells) if not looks_like_time(cell)}
        is_ill |= [cell not in words for cell in cells]
        odd = {w for w in words if w.lower() in UNKNOWN or not (is_blank(w) or w.lower() in NEVER)}
        for at in places([cell in odd for cell in cells]):
            advice = "Give a time or a blank; or name a yes-or-no column with --count."
            problems.add(table.rows[at], name, cells[at], "leaves open if they fell ill", advice)
    problems.raise_any()
    notices.append(f"Took those with a time in {name_all(timed)} as the cases, and no more of it.")
    return is_ill


def _marks(table: Table, column: str, yes: frozenset[str], notices: list[str]) -> Flags:
    """A blank is a no only in a column that has no other way to say so."""
    cells, problems = table.columns[column], Problems()
    words = {cell: as_word(cell) for cell in set(cells)}
    denials = {cell for cell, word in words.items() if word in WELL}
    if not denials:
        denials = {cell for cell, word in words.items() if is_blank(cell) and word not in UNKNOWN}
        notices += [f"Read a blank in {quote(column)} as no."] * bool(denials)
    odd = {cell for cell, word in words.items() if word not in yes and cell not in denials}
    for at in places([cell in odd for cell in cells]) if odd else ():
        advice = (
            "Give yes or no for everyone. Leave out a group with an unknown outcome whole, with "
            f"--where; or if {as_argument(column)} is the wrong column, set it aside with --ignore."
        )
        problems.add(table.rows[at], column, cells[at], "is not yes or no", advice)
    problems.raise_any()
    return np.array([cell not in denials for cell in cells], dtype=bool)


def _who_was_introduced(
    table: Table,
    roles: Roles,
    ill: str | None,
    names: list[str],
    free: list[str],
    options: Options,
    notices: list[str],
) -> Flags:
    marked = np.zeros(len(table), dtype=bool)
    if isinstance(options.introduced, int):
        if options.index:
            raise DataError("--introduced and --index both say who was introduced. Give one.")
        return marked
    if ill:
        marked |= [cell.lower() in _INDEX_WORDS for cell in table.columns[ill]]
    if column := introduced_column(table, options, free):
        marked |= _marks(_without_blanks(table, column), column, ILL | _INDEX_WORDS, [])
    known, people = set(map(label_key, names)) if options.index else set(), []
    for listed in options.index:
        if label_key(listed) not in known and (column := table.match(listed)):
            marked |= _marks(_without_blanks(table, columns.taken(column, free)), column, ILL, [])
        else:
            people.append(listed)
    marked[find_index_rows(table, names, people, roles, notices)] = True
    return marked


def _without_blanks(table: Table, column: str) -> Table:
    """Those who escaped often have nothing in a column that marks the index cases."""
    return replace(table, columns={column: [cell or "no" for cell in table.columns[column]]})
