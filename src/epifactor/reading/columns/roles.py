"""Which column plays which part: the user's choice first, then what the headers say."""

from dataclasses import dataclass

from epifactor.errors import DataError
from epifactor.reading.options import Options
from epifactor.reading.times.formulas import Formula, parse_formula
from epifactor.tables import headers
from epifactor.tables.cells import NEVER, plain_number, quote
from epifactor.tables.dates import read_moment
from epifactor.tables.problems import as_argument, name_all
from epifactor.tables.table import Table, looks_like_time

KINDS = ("infection", "onset", "removal")
_SAMPLE = 200
_AS_REMOVAL = (
    "is treated as the removal time, as if each case stopped being infectious when it appeared."
)


@dataclass(frozen=True)
class Roles:
    times: dict[str, Formula]  # by kind, in the order they happen
    count: str | None
    id: str | None

    @property
    def time_columns(self) -> list[str]:
        return list(dict.fromkeys(name for time in self.times.values() for name in time.columns))


def find_id(table: Table, options: Options, free: list[str], notices: list[str]) -> str | None:
    if options.id is not None:
        return table.find(options.id, "--id")
    named = [column for column in free if headers.is_id(column) and table.filled(column)]
    if named:
        plain = [column for column in named if headers.squash(column) == "id"]
        distinct = [column for column in named if len(table.filled(column)) == len(table)]
        return (plain or distinct or named)[0]
    has_header = any(not column.startswith("column ") for column in table.columns)
    for column in free:
        labels = table.filled(column)
        if headers.may_be_count(column) or (column == "column 1" and has_header):
            serial = [str(number) for number in range(len(table) + 1)]
            if len(table) > 1 and labels in (serial[1:], serial[:-1]):
                return column
        elif (
            headers.may_be_id(column)
            and len(labels) > max(1, len(table) / 2)
            and not _is_flag(table, column)
        ):
            if len(labels) == len(table):
                return column
            notices.append(
                f"Column {quote(column)} has repeated or blank values, so it was not taken as the "
                f"id. If it is the id, --id {as_argument(column)} lists the repeats."
            )
    return None


def assign_roles(table: Table, options: Options, notices: list[str]) -> Roles:
    times = {
        kind: parse_formula(text, table, f"--{kind}")
        for kind in KINDS
        if (text := getattr(options, kind)) is not None
    }
    count = None if options.count is None else table.find(options.count, "--count")
    # A column inside a formula keeps its own part: removal may be `onset + 7`.
    taken = {str(time) for time in times.values()} | {count}
    taken |= {table.find(name, "--ignore") for name in options.ignore}
    free = [column for column in table.columns if column not in taken]
    identity = find_id(table, options, free, notices)
    free = [column for column in free if column != identity]
    if count is None and (count := _find_count(table, free, bool(times), identity, notices)):
        free.remove(count)
    if count is None and identity is None:
        _refuse_unnamed_counts(table, free, chosen=bool(times))
    if count and any(map(headers.is_bare_time, table.columns)):
        # Beside a column of days, `onset` and `recovered` are further series of counts.
        free = [
            column
            for column in free
            if headers.names_a_time(column)
            or not (headers.time_kind(column) and holds_counts(table, column))
        ]
    for kind in KINDS:
        if kind not in times and (column := _find_time(table, free, kind, notices)):
            times[kind] = Formula(column)
            free.remove(column)
    if "removal" not in times:
        times = _stand_in_for_removal(table, times, free, count, notices)
    elif (column := str(times["removal"])) in table.columns and headers.time_kind(
        column
    ) == "onset":
        notices.append(f"The onset, {quote(column)}, {_AS_REMOVAL}")
    return Roles({kind: times[kind] for kind in KINDS if kind in times}, count, identity)


def _sample(table: Table, column: str) -> list[str]:
    return [cell for cell in table.filled(column)[:_SAMPLE] if cell.lower() not in NEVER]


def holds_times(table: Table, column: str) -> bool:
    """Whether a column holds mostly numbers or dates, and is more than a yes-or-no flag."""
    cells = _sample(table, column)
    return not _is_flag(table, column) and 2 * sum(map(looks_like_time, cells)) >= len(cells) > 0


def _is_flag(table: Table, column: str) -> bool:
    """Whether a column says yes or no. In a tiny outbreak, 0 and 1 may well be times."""
    cells, name = {cell.lower() for cell in _sample(table, column)}, headers.squash(column)
    if headers.names_a_time(column) or name == "removal":
        return False
    if cells <= {"0", "1"}:
        return name.endswith("ed") or headers.is_status(column) or len(table) > 5
    return cells <= {"y", "n", "yes", "no", "true", "false"}


def holds_counts(table: Table, column: str) -> bool:
    numbers = [plain_number(cell.replace(",", "")) for cell in _sample(table, column)]
    return bool(numbers) and all(n is not None and n >= 0 and n.is_integer() for n in numbers)


def _find_time(table: Table, free: list[str], kind: str, notices: list[str]) -> str | None:
    named = [column for column in free if headers.time_kind(column) == kind]
    exact = [column for column in named if headers.squash(column) == kind]
    # A column that is plainly named as a time is taken even when it is unreadable, to say why.
    candidates = [column for column in named if holds_times(table, column)] or [
        column
        for column in named
        if (column in exact and kind == "removal")
        or (headers.names_a_time(column) and table.filled(column))
        or (column in exact and table.filled(column) and not _is_flag(table, column))
    ]
    exact = [column for column in exact if column in candidates]
    if len(exact) == 1 and not any(other.startswith(f"{exact[0]} (") for other in candidates):
        if others := [column for column in candidates if column not in exact]:
            notices.append(f"Took {quote(exact[0])} as the {kind} time, not {name_all(others)}.")
        return exact[0]
    for column in named:
        if column not in candidates and (headers.names_a_time(column) or not candidates):
            notices.append(
                f"Column {quote(column)} holds no dates or day numbers, so it is not used."
            )
    if len(candidates) > 1:
        raise _choice(f"the {kind} time", f"--{kind}", candidates)
    if candidates and kind not in headers.squash(candidates[0]):
        notices.append(f"Took {quote(candidates[0])} as the {kind} time.")
    return next(iter(candidates), None)


def _choice(what: str, flag: str, columns: list[str]) -> DataError:
    flags = " or ".join(f"{flag} {as_argument(column)}" for column in columns[:6])
    return DataError(f"The columns {name_all(columns)} could each be {what}. Choose: {flags}.")


def _find_count(
    table: Table, free: list[str], has_time: bool, identity: str | None, notices: list[str]
) -> str | None:
    named = [column for column in free if headers.squash(column) == "count"]
    named = named or list(filter(headers.is_count, free))
    if not named and identity is None:
        named = [
            column
            for column in free
            if headers.may_be_count(column) and holds_counts(table, column)
        ]
    # `removals` is a count beside a column of days, but is itself the time when it stands alone.
    others = [column for column in free if column not in named]
    has_time = has_time or any(
        headers.is_bare_time(column) or headers.time_kind(column) or _holds_dates(table, column)
        for column in others
    )
    named = [column for column in named if not _holds_dates(table, column)]
    if not named or not (has_time or (others and not headers.time_kind(named[0]))):
        return None
    if len(named) > 1:
        raise _choice("the count of new cases", "--count", named)
    if (
        headers.may_be_count(named[0])
        and len(table.columns) > 2
        and not any(map(headers.is_bare_time, others))
    ):
        column = as_argument(named[0])
        raise DataError(
            f"Column {quote(named[0])} may be the number of cases in each row. If it is, give "
            f"--count {column}. If each row is one person, give --ignore {column}."
        )
    if headers.squash(named[0]) not in ("count", "removals"):
        notices.append(f"Took {quote(named[0])} as the number of new cases in each row.")
    return named[0]


def _holds_dates(table: Table, column: str) -> bool:
    cells = _sample(table, column)
    return 2 * sum(read_moment(cell) is not None for cell in cells) > len(cells)


def _refuse_unnamed_counts(table: Table, free: list[str], chosen: bool) -> None:
    """A table with one row a day must not pass for a list with one case a day."""
    days = [
        column
        for column in free
        if headers.is_bare_time(column) and len(table.filled(column)) == len(table) > 1
    ]
    numbers = [column for column in free if column not in days and holds_counts(table, column)]
    if chosen or not days or not numbers:
        return
    if in_bed := list(filter(headers.is_prevalence, numbers)):
        raise prevalence_error(table, in_bed[0])
    flags = " or ".join(f"--count {as_argument(column)}" for column in numbers[:6])
    case_times = [column for column in free if headers.time_kind(column) == "removal"] or days
    raise DataError(
        f"Each row has its own {quote(days[0])}, so this may be a table of counts. If it is, "
        f"name the column of new cases: {flags}. If each row is one case, name its time: "
        f"--removal {as_argument(case_times[0])}."
    )


def prevalence_error(table: Table, column: str) -> DataError:
    total = sum(plain_number(cell) or 0 for cell in table.columns[column])
    return DataError(
        f"Column {quote(column)} is a prevalence: the number ill on each day, not new cases. "
        f"Each person is counted on every day of their illness, which is why it sums to "
        f"{total:,.0f}. The models need the number of new cases or removals on each day, and "
        "that cannot be worked out from these."
    )


def _stand_in_for_removal(
    table: Table, times: dict[str, Formula], free: list[str], count: str | None, notices: list[str]
) -> dict[str, Formula]:
    if list(times) == ["onset"]:
        others = [c for c in free if headers.names_a_time(c) and holds_times(table, c)]
        notices.append(
            f"There is no removal column, so the onset, {quote(str(times['onset']))}, "
            + _AS_REMOVAL
            + (f" To use {name_all(others)} instead, give --removal." if others else "")
        )
        return {"removal": times["onset"]}
    if times:
        raise _no_removal(table, f"The data have {' and '.join(times)} times but no removal times")
    bare = list(filter(headers.is_bare_time, free))
    bare = [column for column in bare if holds_times(table, column)] or bare
    if count and not bare:
        bare = [column for column in free if _holds_dates(table, column)]
    if count and len(bare) > 1:  # a date and a day number that label the same rows
        dated = [column for column in bare if _holds_dates(table, column)]
        bare = dated if len(dated) == 1 else bare
    unnamed_id = "column 1" in table.columns and "column 1" not in free
    if not bare and len(free) == 1 and len(table.columns) == 1 + (count is not None or unnamed_id):
        bare = free
    if len(bare) > 1:
        raise _choice("the removal time", "--removal", bare)
    if not bare:
        raise _no_removal(table, "No column is named as the removal time")
    if count and "onset" in headers.squash(count):
        notices.append(f"The day of onset {_AS_REMOVAL}")
    elif not (count and "remov" in headers.squash(count)) and bare[0] != "column 1":
        notices.append(f"Took {quote(bare[0])} as the removal time.")
    return {"removal": Formula(bare[0])}


def _no_removal(table: Table, fault: str) -> DataError:
    return DataError(
        f"{fault}. Give --removal with a column, or with a formula such as 'onset + 7'. "
        f"The columns are {name_all(table.columns)}."
    )
