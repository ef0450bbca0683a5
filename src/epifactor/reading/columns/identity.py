"""The column that says who each row is about."""

from epifactor.errors import DataError
from epifactor.reading.columns.contents import is_flag
from epifactor.reading.options import Options
from epifactor.tables import headers
from epifactor.tables.cells import quote
from epifactor.tables.problems import as_argument
from epifactor.tables.table import Table, is_blank


def find_id(table: Table, options: Options, free: list[str], notices: list[str]) -> str | None:
    if options.id is not None:
        return table.find(options.id, "--id")
    named = [column for column in free if headers.is_id(column) and table.filled(column)]
    if named:
        plain = [column for column in named if headers.squash(column) == "id"]
        distinct = [column for column in named if len(table.filled(column)) == len(table)]
        has_visits = any(map(headers.is_visit, free))  # a distinct id may then be the visit's own
        repeating = [c for c in named if has_visits and _are_visits(table, c)]
        return (repeating or plain or distinct or named)[0]
    has_header = any(not column.startswith("column ") for column in table.columns)
    group = options.group and table.match(options.group)
    visits = list(filter(headers.is_visit, free))
    for column in free:
        labels = table.filled(column)
        if headers.may_be_count(column) or (column == "column 1" and has_header):
            serial = [str(number) for number in range(len(table) + 1)]
            if len(table) > 1 and labels in (serial[1:], serial[:-1]) and not visits:
                return column
        elif headers.may_be_id(column) and len(labels) > 1 and not is_flag(table, column):
            pairs = zip(table.columns[group or column], table.columns[column], strict=True)
            if len(set(pairs)) == len(table) and not any(map(is_blank, table.columns[column])):
                return column
            rows = set(zip(*table.columns.values(), strict=True))
            has_visits = (visits or 4 * len(labels) <= 3 * len(table)) and _are_visits(
                table, column
            )
            if len(rows) == len(labels) > len(table) / 2 or has_visits:
                return column  # its repeats are one person's, and will be joined or refused
            if len(labels) > len(table) / 2:
                notices.append(
                    f"Column {quote(column)} has repeated or blank values, so it was not taken as "
                    f"the id. If it is the id, --id {as_argument(column)} lists the repeats."
                )
    if visits:
        _refuse_unjoined_visits(table, free, visits[0])
    return None


def _are_visits(table: Table, column: str) -> bool:
    """Whether a column repeats, and the rows that share a value never differ in an event's time."""
    cells = table.columns[column]
    if not 1 < len(table.filled(column)) < len(table) or any(map(is_blank, cells)):
        return False
    events = list(filter(headers.time_kind, table.columns))
    for times in events:
        pairs = {
            pair for pair in zip(cells, table.columns[times], strict=True) if not is_blank(pair[1])
        }
        if len(pairs) > len({who for who, _ in pairs}):
            return False
    return bool(events)


def _refuse_unjoined_visits(table: Table, free: list[str], visit: str) -> None:
    for column in free:
        pairs = zip(table.columns[column], table.columns[visit], strict=True)
        is_time = (
            headers.time_kind(column) or headers.is_bare_time(column) or headers.is_visit(column)
        )
        if not is_time and len(set(pairs)) == len(table) and _are_visits(table, column):
            if headers.is_attribute(column) and not {"id", "code"} & set(headers.words(column)):
                continue
            raise DataError(
                f"Column {quote(visit)} suggests several rows for one person. If so, name the "
                f"column that identifies people, as in --id {as_argument(column)}. If each row is "
                f"a different person, give --ignore {as_argument(visit)}."
            )
