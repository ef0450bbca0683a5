"""The columns of --infector, --imported, --entry and --exit, as parts of a record."""

from collections.abc import Mapping, Sequence

import numpy as np

from epifactor.arrays import Flags, Integers
from epifactor.errors import DataError, counted, list_some
from epifactor.reading.cases import Cases
from epifactor.reading.columns.roles import Roles
from epifactor.reading.rows.people import find_index_rows, marks
from epifactor.record.outbreak import Outbreak, Windows
from epifactor.record.people import label_key
from epifactor.tables.cells import MISSING, quote
from epifactor.tables.problems import Problems, name_rows
from epifactor.tables.table import Table, places

_NO_SUCH_ID = (
    "Give the id of one case in the file. If it is not known, leave the cell blank or name the "
    "code for that with --missing; if the infector was elsewhere, mark the case with --imported."
)
_NOT_A_CASE = (
    "An infector must be a case. Give it a time, or write 'unknown' as its time and give "
    "--undated unknown; or blank the link."
)


def read_infectors(
    table: Table,
    roles: Roles,
    cases: Cases,
    ids: Mapping[int, str],
    order: Sequence[int],
    untraced: Sequence[str],
    notices: list[str],
) -> Integers | None:
    """Each case's infector, as a place among the people.

    `ids` is by row number, and includes the rows that were left out. `order` has each person's
    place in the table.
    """
    if (column := roles.infector) is None:
        return None
    count = int(cases.counts.sum())
    row_of = {label_key(who): row for row, who in ids.items()}
    person_of = {label_key(cases.ids[at]): person for person, at in enumerate(order)}
    infectors, problems = np.full(count, -1), Problems()
    lost, unused, doubted = [], [], []
    untraced_at = set(find_index_rows(table, cases.ids, untraced, roles, notices, "--untraced"))
    for person, at in enumerate(order):
        row, cell = table.rows[at], table.columns[column][at]
        # Where each group numbers its own people, an id is the group's name and that number.
        spellings = [cell, f"{table.columns[roles.group][at]}/{cell}"] if roles.group else [cell]
        key = next((key for key in map(label_key, spellings) if key in row_of), None)
        if key is None and cell.lower() in MISSING | {"none"}:
            continue
        if at in untraced_at:
            doubted.append(f"{cell} to {cases.ids[at]}")
        elif person >= count:
            unused += [] if cases.later[at] else [row]
        elif key is None:
            problems.add(row, column, cell, "is nobody's id", _NO_SUCH_ID)
        elif key not in person_of or cases.later[order[person_of[key]]]:
            lost.append(row)
        elif person_of[key] >= count:
            problems.add(row, column, cell, "is not a case", _NOT_A_CASE)
        else:
            infectors[person] = person_of[key]
    problems.raise_any()
    if doubted:
        notices.append(f"Set aside {counted(len(doubted), 'traced link')}: {list_some(doubted)}.")
    if lost:
        notices.append(
            f"Took the infector as not known in {name_rows(lost)}, since the one named is left "
            "out or comes after --until."
        )
    if unused:
        notices.append(
            f"Column {quote(column)} names an infector for someone who is not a case "
            f"({name_rows(unused)}), which is not used. Check that they are not cases."
        )
    if not (infectors >= 0).any():
        notices.append(f"Column {quote(column)} gives no case an infector, so nothing is traced.")
    return infectors


def read_imports(table: Table, roles: Roles, cases: Cases, notices: list[str]) -> Flags | None:
    if (column := roles.imported) is None:
        return None
    case_rows = np.repeat(np.arange(len(table)), cases.counts)
    if cases.imports is not None:  # the first few of each row's cases
        turn = np.arange(len(case_rows)) - (np.cumsum(cases.counts) - cases.counts)[case_rows]
        imported = turn < cases.imports[case_rows]
        local = " + ".join(name for name in roles.counts if name != column)
        notices.append(
            f"Added the {counted(int(imported.sum()), 'imported case')} in {quote(column)} to the "
            f"{counted(int((~imported).sum()), 'local case')} in {quote(local)}. If that column "
            "includes the imports already, give --count a column of the local cases alone."
        )
        return imported
    is_marked = marks(table, column, "Mark each imported case yes, or 1.", "imported", "local")
    if rows := table.rows_where(is_marked & cases.others & ~cases.later):
        notices.append(
            f"Column {quote(column)} marks someone with no time as imported ({name_rows(rows)}). "
            "Only a case can be, so they count as susceptible."
        )
    if not is_marked[case_rows].any():
        notices.append(f"Column {quote(column)} marks no case as imported.")
    return is_marked[case_rows]


def read_presence(table: Table, roles: Roles, cases: Cases, order: Sequence[int]) -> Windows | None:
    """When each person was present, on the clock of `cases`."""
    if not roles.stay:
        return None
    clock = cases.clock
    entry, leaving = np.full(len(table), -np.inf), np.full(len(table), np.inf)
    if column := roles.stay.get("entry"):
        entry = np.where(np.isnan(clock.times[column]), entry, clock.times[column])
    if column := roles.stay.get("exit"):
        # A date, a week or a month lasts until its last moment.
        lengths = np.fmax(clock.widths[column], clock.axis.is_whole_day(table, column))
        leaving = np.where(np.isnan(clock.times[column]), leaving, clock.times[column] + lengths)
        problems = Problems()
        for at in places((leaving < entry) | ((leaving == entry) & (lengths > 0))):
            came = quote(table.columns[roles.stay["entry"]][at])
            fault, advice = f"is before the entry, {came}", "Correct the entry or the exit."
            problems.add(table.rows[at], column, table.columns[column][at], fault, advice)
        problems.raise_any()
    return Windows(entry[order], leaving[order])


def refuse_absent_cases(outbreak: Outbreak) -> None:
    """A model would take such a case for its index, but a slip in a date is far likelier."""
    for group in outbreak.groups if outbreak.presence is not None else ():
        if group.presence is None:
            continue
        entry, leaving = (ends[: group.cases] for ends in group.presence)
        first = np.maximum(entry, -np.inf if group.start is None else group.start)
        last = np.minimum(leaving, np.inf if group.until is None else group.until)
        is_missed = first >= last
        for kind in group.recorded:
            own = group.windows(kind)
            if kind == "infection":
                is_missed |= own.over_by(entry) | (own.earliest >= leaving)
            else:
                is_missed |= own.latest <= entry
        if (faulty := (is_missed & ~group.is_seed) | (entry == leaving)).any():
            raise DataError(
                "A case was never present when it could have been infected: "
                f"{group.people.name(faulty)}. Correct the times, or mark those who were infected "
                "elsewhere with --imported."
            )
